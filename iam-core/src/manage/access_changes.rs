//! Who gains and who loses what by a change: the difference between two access reviews.

use std::collections::{BTreeMap, BTreeSet};

use super::overlay::differences;
use super::prospect::Prospect;
use super::{Draft, Manager};
use crate::decide::{Authority, Condition, Right, ScopePath, Snapshot, Way};
use crate::list::AssignedUsers;
use crate::model::{Definitions, Micros, Name, Place, RoleHome, Subject, UserId, required};
use crate::store::AssignmentFilter;
use crate::{Result, limits};

const USERS_AT_ONCE: usize = 1000;

/// A permission that someone gains or loses in one scope, wholly or on some targets.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AccessChange {
    user: Option<UserId>,
    permission: Name,
    place: Place,
    is_in_private: bool,
    before: Option<Condition>,
    after: Option<Condition>,
    gains: bool,
    loses: bool,
}

impl AccessChange {
    /// The user, or `None` for everyone.
    pub fn user(&self) -> Option<&UserId> {
        self.user.as_ref()
    }

    /// The permission.
    pub fn permission(&self) -> &Name {
        &self.permission
    }

    /// Where the role that grants it is held, or was.
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// Whether this is about the private entities under that place alone.
    pub fn is_in_private(&self) -> bool {
        self.is_in_private
    }

    /// When the roles there granted it, or `None` if they did not.
    pub fn before(&self) -> Option<&Condition> {
        self.before.as_ref()
    }

    /// When they will, or `None` if they will not.
    pub fn after(&self) -> Option<&Condition> {
        self.after.as_ref()
    }

    /// Whether it may be allowed where it was not. Conditions are compared by their form, so one that
    /// is rewritten both gains and [loses](Self::loses).
    pub fn gains(&self) -> bool {
        self.gains
    }

    /// Whether it may be denied where it was not.
    pub fn loses(&self) -> bool {
        self.loses
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct AccessChanges {
    pub(super) listed: Vec<AccessChange>,
    pub(super) has_more: bool,
}

impl Manager<'_> {
    /// From the store, or from what `old` would make of it, to what `new` would.
    pub(crate) async fn access_changes(
        self,
        old: Option<&Draft<'_>>,
        new: &Draft<'_>,
    ) -> Result<AccessChanges> {
        let (unchanged, now) = (Draft::new(self, new.base.clone()), new.now);
        let scoped_roles =
            if old.is_none() { self.roles_of_the_affected(new).await? } else { None };
        let old = old.unwrap_or(&unchanged);
        let catalogues = [old, new].map(Draft::catalogue_after);
        let prospects = catalogues.each_ref().map(|catalogue| Prospect {
            catalogue,
            has_edits: true,
            all_enabled: false,
        });

        let filter = scoped_roles.as_deref().map_or(AssignmentFilter::All, AssignmentFilter::Roles);
        let mut assigned = AssignedUsers::new(self.reader(), filter, None);
        let holders = new.assignments.edited_keys().filter_map(|key| key.subject.user());
        let mut edited = BTreeSet::from_iter(holders.chain(new.users.edited_keys()).cloned());

        let (mut changes, mut of_everyone) = (AccessChanges::default(), BTreeMap::new());
        let mut subjects = vec![Subject::Everyone];
        while !subjects.is_empty() && changes.listed.len() <= limits::ACCESS_CHANGES {
            let before = old.snapshot(prospects[0], &subjects).await?;
            let after = new.snapshot(prospects[1], &subjects).await?;
            for change in compare([&before, &after], &subjects, now) {
                let key = (change.place.clone(), change.permission.clone(), change.is_in_private);
                let sides = (change.before.clone(), change.after.clone());
                if change.user.is_none() {
                    of_everyone.insert(key, sides);
                } else if of_everyone.get(&key) == Some(&sides) {
                    continue;
                }
                let is_shown = new
                    .caller
                    .as_ref()
                    .is_none_or(|caller| is_shown(&change, caller, [&before, &after]));
                changes.has_more |= !is_shown;
                changes.listed.extend(is_shown.then_some(change));
            }
            subjects = next_users(&mut assigned, &mut edited).await?;
        }
        changes.has_more |= changes.listed.len() > limits::ACCESS_CHANGES;
        changes.listed.truncate(limits::ACCESS_CHANGES);
        Ok(changes)
    }

    /// Whoever is affected, and is not edited in the draft, holds one of these. `None` if anyone may be.
    async fn roles_of_the_affected(self, draft: &Draft<'_>) -> Result<Option<Vec<(Place, Name)>>> {
        let (old, new) = (draft.base.definitions(), draft.definitions());
        let declared = Vec::from_iter(differences(&old.roles, &new.roles).map(|(key, ..)| key));
        let without_roles =
            |all: &Definitions| Definitions { roles: BTreeMap::new(), ..all.clone() };
        if without_roles(old) != without_roles(new)
            || declared.iter().any(|key| key.home != RoleHome::System)
            || draft.entities.differences().next().is_some()
            || draft.assignments.written().any(|each| each.key.subject.user().is_none())
        {
            return Ok(None);
        }

        let homes = draft.custom_roles.edited_keys().filter_map(|key| key.home.entity());
        let mut scoped_roles = self.iam.custom_roles_in(&Vec::from_iter(homes.cloned())).await?;
        let of_groups = draft.assignments.deleted().filter(|key| key.subject.user().is_none());
        scoped_roles.extend(of_groups.map(|key| (key.place.clone(), key.role.clone())));
        if !declared.is_empty() {
            let after = draft.catalogue_after();
            let changed = old.roles_at(&Place::System).filter(|role| {
                draft.base.compiled_role(&role.key) != after.compiled_role(&role.key)
            });
            scoped_roles.extend(changed.map(|role| (Place::System, role.name().clone())));
        }
        self.iam.with_memberships(&draft.base, scoped_roles).await.map(Some)
    }
}

/// The next of the users with assignments and of the `edited`, by id. There are none at the end.
async fn next_users(
    assigned: &mut AssignedUsers<'_>,
    edited: &mut BTreeSet<UserId>,
) -> Result<Vec<Subject>> {
    let mut users =
        BTreeSet::from_iter(assigned.next_batch(USERS_AT_ONCE).await?.unwrap_or_default());
    let last = users.last().cloned();
    users.extend(edited.extract_if(.., |user| last.as_ref().is_none_or(|last| user <= last)));
    Ok(users.into_iter().map(Subject::User).collect())
}

fn compare(snapshots: [&Snapshot; 2], subjects: &[Subject], now: Micros) -> Vec<AccessChange> {
    let mut sides = snapshots.map(|snapshot| (snapshot, snapshot.effective_bindings()));
    let mut changes = Vec::new();
    for subject in subjects {
        let [before, after] = sides.each_mut().map(|(snapshot, bindings_of)| {
            bindings_of(subject).rights(&snapshot.catalogue, None, |_| true, now)
        });
        if before != after {
            let reviews = [Review::new(snapshots[0], &before), Review::new(snapshots[1], &after)];
            let keys = BTreeSet::from_iter(reviews.iter().flat_map(|review| review.rights.keys()));
            changes.extend(keys.into_iter().flat_map(|key| changes_of(subject, *key, &reviews)));
        }
    }
    changes
}

/// The change on the open targets, and the one on the private ones if it is another.
fn changes_of(
    subject: &Subject,
    key: (&Place, &Name),
    [old, new]: &[Review<'_>; 2],
) -> impl Iterator<Item = AccessChange> + use<> {
    let [open, private] = [false, true].map(|is_in_private| {
        let (before, after) =
            (old.condition(key, is_in_private), new.condition(key, is_in_private));
        let gains = after.is_some_and(|after| !old.covers(after, key, is_in_private, new.snapshot));
        let loses =
            before.is_some_and(|before| !new.covers(before, key, is_in_private, old.snapshot));
        (gains || loses).then(|| AccessChange {
            user: subject.user().cloned(),
            permission: key.1.clone(),
            place: key.0.clone(),
            is_in_private,
            before: before.cloned(),
            after: after.cloned(),
            gains,
            loses,
        })
    });
    let private = private.filter(|private| {
        open.as_ref() != Some(&AccessChange { is_in_private: false, ..private.clone() })
    });
    open.into_iter().chain(private)
}

/// One subject's rights.
struct Review<'a> {
    snapshot: &'a Snapshot,
    rights: BTreeMap<(&'a Place, &'a Name), &'a Right>,
}

impl<'a> Review<'a> {
    fn new(snapshot: &'a Snapshot, rights: &'a [Right]) -> Self {
        Self {
            snapshot,
            rights: rights
                .iter()
                .map(|right| ((right.place(), right.permission()), right))
                .collect(),
        }
    }

    fn condition(&self, key: (&Place, &Name), is_in_private: bool) -> Option<&'a Condition> {
        let right = self.rights.get(&key)?;
        if is_in_private && *key.0 != Place::System {
            right.in_private()
        } else {
            Some(right.condition())
        }
    }

    /// Whether a right at the place, or above it, applies wherever `other` does. `knowing` has the
    /// place.
    fn covers(
        &self,
        other: &Condition,
        (place, permission): (&Place, &Name),
        is_in_private: bool,
        knowing: &Snapshot,
    ) -> bool {
        let is_met_from = |place: &Place, passes_private| {
            self.condition((place, permission), passes_private)
                .is_some_and(|held| held.covers(other))
        };
        is_met_from(place, is_in_private)
            || is_met_from(&Place::System, false)
            || path_to(place, knowing)
                .ancestors()
                .any(|(above, way)| is_met_from(&above.into(), is_in_private || way != Way::Open))
    }
}

fn path_to(place: &Place, snapshot: &Snapshot) -> ScopePath {
    ScopePath { place: place.clone(), reach: place.entity().map(|entity| snapshot.reach(entity)) }
}

/// Whether the caller may see the members at the change's place, and its user among some members.
fn is_shown(change: &AccessChange, caller: &Authority, snapshots: [&Snapshot; 2]) -> bool {
    let sees =
        |place: &Place, snapshot| caller.has(required::SEE_MEMBERS, &path_to(place, snapshot));
    let sees_user = |snapshot: &Snapshot| {
        change.user.as_ref().is_none_or(|user| {
            let held = snapshot.assignments(&user.into()).iter().map(|held| &held.key.place);
            held.chain([&Place::System])
                .any(|place| caller.has(required::SEE_MEMBERS, &path_to(place, snapshot)))
        })
    };
    snapshots.into_iter().any(|snapshot| sees(&change.place, snapshot) && sees_user(snapshot))
}
