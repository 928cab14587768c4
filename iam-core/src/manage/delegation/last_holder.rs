//! The last active superuser, and the last holder of a `keep_one` role, stay.
//!
//! This finds the assignments that a change may put out of use. Each protected role among them must
//! then be [usable](super::holders) for as long as it was.

use std::collections::BTreeSet;

use super::grants::Version;
use super::holders::{Counted, Protected};
use crate::manage::Draft;
use crate::manage::overlay::differences;
use crate::model::{
    Assignment, AssignmentKey, EntityId, Hierarchy, Micros, Name, Place, Role, RoleHome, Subject,
    UserStatus, required,
};
use crate::store::{AssignmentFilter, EntityFilter, Topic};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Result};

/// A role that may lose a holder at a place.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Loss {
    place: Place,
    role: Name,
    /// Whether a custom role is protected from it. Any tenant can give anyone a custom role, so that
    /// must not keep a user from leaving or being suspended.
    protects_custom: bool,
}

impl Loss {
    fn of(key: &AssignmentKey, protects_custom: bool) -> Self {
        Self { place: key.place.clone(), role: key.role.clone(), protects_custom }
    }
}

impl Draft<'_> {
    pub(in crate::manage) async fn keep_last_holders(&mut self, has_accounts: bool) -> Result<()> {
        let mut losses = BTreeSet::from_iter(self.losses_by_users().await?);
        losses.extend(self.losses_by_entities().await?);
        losses.extend(self.losses_by_roles().await?);

        let mut at_risk = BTreeSet::new();
        for Loss { place, role, protects_custom } in losses {
            if place.entity().is_some_and(|id| self.entities.is_deleted(id)) {
                continue;
            }
            self.role_at(Version::AsStored, &place, &role).await?;
            let mut protected = self.protected_in(Version::AsStored, &place, &role);
            protected.retain(|each| protects_custom || !self.is_custom(&place, each));
            at_risk.extend(protected.into_iter().map(|each| (place.clone(), each)));
        }
        for (place, protected) in at_risk {
            for needs_record in
                [true, false].into_iter().filter(|needs_record| has_accounts || !needs_record)
            {
                let counted = |version| Counted { version, needs_record };
                let after =
                    self.usable_until(counted(Version::AsWritten), &place, &protected).await?;
                if after == Micros::NEVER {
                    break;
                }
                if after < self.usable_until(counted(Version::AsStored), &place, &protected).await?
                {
                    return Err(no_holder(&place, &protected, "appoint another first"));
                }
            }
        }
        Ok(())
    }

    /// By assignments that end sooner, and by users who are no longer active.
    async fn losses_by_users(&mut self) -> Result<Vec<Loss>> {
        let cut = self.assignments.differences().filter(|(key, before, after)| {
            before.map(Assignment::end) > after.map(Assignment::end) && !self.is_renamed(key)
        });
        let mut lost = Vec::from_iter(cut.map(|(key, ..)| key.clone()));
        let shut_out = self.users.written().filter(|user| user.status != UserStatus::Active);
        for user in Vec::from_iter(shut_out.map(|user| Subject::from(&user.id))) {
            self.read.insert(Topic::subject(&user));
            let held = self.reader.assignments(AssignmentFilter::Of(&user)).await?;
            lost.extend(held.into_iter().map(|held| held.key));
        }
        let mut losses =
            Vec::from_iter(lost.iter().map(|key| Loss::of(key, self.is_taken_by_another(key))));

        let memberships = lost.iter().filter(|key| key.subject.user().is_some());
        let teams = Vec::from_iter(memberships.filter_map(|key| key.place.entity()).cloned());
        let of_groups = self.held_by_members_of(teams).await?;
        losses.extend(of_groups.iter().map(|held| Loss::of(&held.key, false)));
        Ok(losses)
    }

    fn is_taken_by_another(&self, key: &AssignmentKey) -> bool {
        key.subject.user().is_none_or(|user| {
            self.caller.as_ref().is_some_and(|caller| caller.user != *user)
                && !self.users.is_edited(user)
        })
    }

    /// By entities that are disabled or moved, which ends memberships in and under them.
    async fn losses_by_entities(&mut self) -> Result<Vec<Loss>> {
        let changed = self.entities.differences().filter_map(|(id, before, after)| {
            let (before, after) = before.zip(after)?;
            let (is_disabled, is_moved) =
                (after.disabled && !before.disabled, before.parents != after.parents);
            (is_disabled || is_moved).then(|| (id.clone(), is_disabled, is_moved))
        });
        let mut losses = Vec::new();
        for (id, is_disabled, is_moved) in Vec::from_iter(changed) {
            let under = self.subtree(&id).await?;
            if is_moved {
                // These places may have left the tree of the team that holds their role.
                let held = self.roles_held_in(&under).await?.into_iter();
                losses.extend(held.map(|(place, role)| Loss {
                    place,
                    role,
                    protects_custom: true,
                }));
            }
            if is_disabled {
                self.refuse_lock_out(&id, &under).await?;
            }
            let of_groups = self.held_by_members_of(under).await?;
            losses.extend(of_groups.iter().map(|held| Loss::of(&held.key, true)));
        }
        Ok(losses)
    }

    /// One who disables an entity by a right that is held in it could never enable it again.
    async fn refuse_lock_out(&mut self, id: &EntityId, under: &[EntityId]) -> Result<()> {
        let parents = self.hierarchy_before().parents(id).map(Place::from);
        let above =
            Vec::from_iter(parents.chain([Place::System]).map(|place| self.path_to(&place)));
        if self.caller.as_ref().is_none_or(|caller| {
            above.iter().any(|path| caller.has(required::ENTITIES.update, path))
        }) {
            return Ok(());
        }
        for (place, role) in self.roles_held_in(under).await? {
            if let Some(protected) = self.protected_in(Version::AsStored, &place, &role).first() {
                return Err(no_holder(&place, protected, "only someone above it may disable it"));
            }
        }
        Ok(())
    }

    /// By roles that are edited. An edit can take superuser or `keep_one` status from the roles that
    /// include the role, and an inactive role makes nobody a member.
    async fn losses_by_roles(&mut self) -> Result<Vec<Loss>> {
        let declared = differences(&self.base.definitions().roles, &self.definitions().roles);
        let edited = declared.map(|(key, ..)| key).chain(self.custom_roles.edited_keys());
        let mut losses = Vec::new();
        for home in BTreeSet::from_iter(edited.map(|key| key.home.clone())) {
            let (weakened, ends_memberships) = self.weakened_roles(&home);
            let places = match &home {
                _ if weakened.is_empty() && !ends_memberships => continue,
                RoleHome::EntityType(name) => {
                    let entities = self.find_entities(EntityFilter::All, Some(name)).await?;
                    entities.into_iter().map(Place::from).collect()
                }
                _ => vec![home.managed_at()],
            };
            for (place, role) in
                places.iter().flat_map(|place| weakened.iter().map(move |role| (place, role)))
            {
                losses.push(Loss {
                    place: place.clone(),
                    role: role.clone(),
                    protects_custom: true,
                });
            }
            if ends_memberships {
                let teams = places.iter().filter_map(Place::entity).cloned().collect();
                let of_groups = self.held_by_members_of(teams).await?;
                losses.extend(of_groups.iter().map(|held| Loss::of(&held.key, false)));
            }
        }
        Ok(losses)
    }

    /// The roles of `home` that no longer hold some protected role, and whether any turns inactive.
    fn weakened_roles(&self, home: &RoleHome) -> (Vec<Name>, bool) {
        // No entity has an empty id, so this place has the type's roles and no custom one.
        let place = &match home {
            RoleHome::EntityType(name) => EntityId::new(name, "").into(),
            _ => home.managed_at(),
        };
        let stored = || self.roles_at_place(Version::AsStored, place);
        let is_weakened = |role: &&Role| {
            let kept =
                self.protected_in(Version::AsWritten, place, &self.key_after(&role.key).name);
            self.protected_in(Version::AsStored, place, role.name())
                .iter()
                .any(|each| !kept.contains(each))
        };
        let turns_inactive = |role: &Role| {
            role.active && self.role(&self.key_after(&role.key)).is_some_and(|new| !new.active)
        };
        let weakened = stored().filter(is_weakened).map(|role| role.name().clone());
        (weakened.collect(), stored().any(turns_inactive))
    }

    fn is_custom(&self, place: &Place, protected: &Protected) -> bool {
        let Protected::Role(name) = protected else { return false };
        let role = self.role_in(Version::AsStored, &RoleHome::at(place), name);
        role.is_some_and(|role| role.key.home.entity().is_some())
    }
}

fn no_holder(place: &Place, protected: &Protected, advice: &str) -> Error {
    let holder = match protected {
        Protected::Superuser => "superuser".to_owned(),
        Protected::Role(name) => format!("holder of {} {}", Quoted(name), place.in_words()),
    };
    Error::new(ErrorKind::InUse, format!("this would leave no active {holder}; {advice}"))
}
