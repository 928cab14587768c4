//! Nobody grants what they do not hold.

use std::collections::BTreeSet;

use super::forbidden;
use crate::Result;
use crate::decide::{Authority, Extent, Terms};
use crate::graph::Walk;
use crate::manage::Draft;
use crate::model::{
    Assignment, Attributes, EntityId, Hierarchy, Micros, Name, Place, Role, RoleHome, RoleKey,
    Subject,
};
use crate::store::AssignmentFilter;
use crate::wording::Quoted;

const PROBED_AT_ONCE: usize = 500;

/// Whether to read records as they are in the store, or with the draft's edits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    AsStored,
    AsWritten,
}

/// A role that the caller wants to give at a place, for a time.
#[derive(Debug, Clone, Copy)]
pub(super) struct ProposedGrant<'g> {
    pub(super) role: &'g Role,
    pub(super) place: &'g Place,
    pub(super) until: Micros,
    /// Those of the assignment. `None` if they may be any.
    pub(super) attributes: Option<&'g Attributes>,
    pub(super) purpose: Purpose,
}

/// Why the caller must be able to give a role.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// To give it, or to take it.
    Give,
    /// To change what its permissions reach, which `has_role` takes no notice of.
    Reach,
    /// To act on the account of its holder. No role that restricts them shields it.
    Account,
}

impl<'g> ProposedGrant<'g> {
    pub(super) fn new(role: &'g Role, place: &'g Place, until: Micros) -> Self {
        Self { role, place, until, attributes: None, purpose: Purpose::Give }
    }
}

/// What a grant would give, and the caller may not delegate.
#[derive(Debug)]
pub(super) enum Missing {
    Permission(Name),
    SeesPrivate,
    /// A role that a condition names.
    NamedRole(Name),
}

/// One of the roles that a grant gives, or lets its holder give.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Step {
    extent: Extent,
    /// Whether the role is included by another, and not held by itself.
    is_part: bool,
    /// Whether the holder has it through the grant itself, with the attributes of that.
    is_held: bool,
    /// Whether it gets into private entities through the role that includes or assigns it.
    passes_private: bool,
}

impl Draft<'_> {
    /// Looks at the role itself, the roles that it includes, and the roles that it assigns.
    pub(super) async fn missing(
        &mut self,
        caller: &Authority,
        grant @ ProposedGrant { role, place, until, .. }: ProposedGrant<'_>,
        version: Version,
    ) -> Result<Option<Missing>> {
        if caller.is_superuser(until) {
            return Ok(None);
        }
        let at = &self.scope_path(place).await?;
        self.load_custom_roles_of(Vec::from_iter(role.key.home.entity().cloned())).await?;

        // An entity role at the system level stands for that role in every entity of its type.
        let is_everywhere = *place == Place::System && role.key.home != RoleHome::System;
        let extent = if is_everywhere { Extent::Beneath } else { Extent::There };
        let first = Step { extent, is_part: false, is_held: true, passes_private: false };
        let (mut pending, mut seen) = (vec![(role.clone(), first)], BTreeSet::new());
        while let Some((role, step)) = pending.pop() {
            if !seen.insert((role.key.clone(), step.clone())) {
                continue;
            }
            let sees_by_itself = self.sees_private(version, &role);
            let attributes = grant.attributes.filter(|_| step.is_held);
            let terms = Terms { at, until, attributes, sees_private: step.passes_private };
            // Leave to give a role is not leave to take it further than it goes alone.
            let goes_further = step.is_part && step.passes_private && !sees_by_itself;
            if !goes_further && caller.assigns(&role.key, step.extent, terms) {
                continue;
            }

            let terms = Terms { sees_private: step.passes_private || sees_by_itself, ..terms };
            let counts = |key: &RoleKey| match grant.purpose {
                Purpose::Account if until == self.now => false,
                Purpose::Account if step.is_held => self.base.is_favoured_by_condition(key),
                Purpose::Reach if step.extent == Extent::There => false,
                _ => self.base.is_named_by_condition(key),
            };
            if let Some(named) = self
                .parts(version, &role)
                .into_iter()
                .find(|part| !step.is_part && counts(&part.key))
            {
                return Ok(Some(Missing::NamedRole(named.name().clone())));
            }
            if sees_by_itself && grant.purpose == Purpose::Give && !caller.sees_private(terms) {
                return Ok(Some(Missing::SeesPrivate));
            }
            self.load_entities(role.within.values().flatten().cloned().collect()).await?;
            if let Some(permission) =
                caller.missing_permission(&role, terms, |id| self.path_to(&id.into()))
            {
                return Ok(Some(Missing::Permission(permission)));
            }
            pending.extend(self.next_steps(version, &role, &step, terms.sees_private));
        }
        Ok(None)
    }

    fn next_steps(
        &self,
        version: Version,
        role: &Role,
        step: &Step,
        sees_private: bool,
    ) -> Vec<(Role, Step)> {
        let beside = |name: &Name| self.role_in(version, &role.key.home, name);
        let included = role.includes.iter().filter_map(beside).filter(|part| part.active);
        let included = included.map(|part| {
            (part, Step { is_part: true, passes_private: sees_private, ..step.clone() })
        });

        let assigned = role.assigns.iter().filter_map(|entry| {
            let (other, extent) =
                beside(entry).map(|other| (other, step.extent)).or_else(|| {
                    let (home, name) = entry.split_once('/')?;
                    Some((
                        self.role_in(version, &RoleHome::EntityType(home.into()), name)?,
                        Extent::Beneath,
                    ))
                })?;
            let passes_private = sees_private && extent == Extent::Beneath;
            Some((other, Step { extent, is_part: false, is_held: false, passes_private }))
        });
        included.chain(assigned).map(|(role, step)| (role.clone(), step)).collect()
    }

    /// The role, and the active roles that it includes.
    pub(super) fn parts<'r>(&'r self, version: Version, role: &'r Role) -> Vec<&'r Role> {
        let find = |name: &Name| {
            if name == role.name() {
                Some(role)
            } else {
                self.role_in(version, &role.key.home, name).filter(|part| part.active)
            }
        };
        let names =
            Walk::new(role.name(), |name| find(name).into_iter().flat_map(|part| &part.includes));
        names.nodes().filter_map(find).collect()
    }

    pub(super) fn sees_private(&self, version: Version, role: &Role) -> bool {
        self.parts(version, role).iter().any(|part| part.sees_private)
    }

    pub(super) async fn require_held(
        &mut self,
        caller: &Authority,
        grant: ProposedGrant<'_>,
    ) -> Result<()> {
        let Some(missing) = self.missing(caller, grant, Version::AsWritten).await? else {
            return Ok(());
        };
        let for_now = ProposedGrant { until: self.now, ..grant };
        let is_about_time = self.missing(caller, for_now, Version::AsWritten).await?.is_none();
        let (what, how) = match missing {
            Missing::Permission(name) => (Quoted(&name).to_string(), "on all that it would reach"),
            Missing::SeesPrivate => ("`sees_private`".into(), "there"),
            Missing::NamedRole(name) if is_about_time => {
                (format!("the right to give {}", Quoted(&name)), "")
            }
            Missing::NamedRole(name) => {
                let name = Quoted(&name);
                return Err(forbidden(format!(
                    "a condition names the role {name}, so it, and any role that includes it, is given only through `assigns` or by a superuser"
                )));
            }
        };
        let how =
            if is_about_time { "for as long; give it an end no later than your own" } else { how };
        Err(forbidden(format!(
            "this would grant {what} {}, which you do not hold {how}",
            grant.place.in_words()
        )))
    }

    /// The stored role of this name there, unless it is inactive. Anyone could give one that is, as it
    /// grants nothing.
    pub(super) async fn active_role_at(
        &mut self,
        place: &Place,
        name: &Name,
    ) -> Result<Option<Role>> {
        Ok(self.role_at(Version::AsStored, place, name).await?.filter(|role| role.active))
    }

    /// Whether the caller could give the stored role of this name there, with any attributes.
    pub(super) async fn could_give(
        &mut self,
        caller: &Authority,
        name: &Name,
        place: &Place,
        until: Micros,
    ) -> Result<bool> {
        let Some(role) = self.active_role_at(place, name).await? else { return Ok(true) };
        self.holds(caller, ProposedGrant::new(&role, place, until)).await
    }

    pub(super) async fn holds(
        &mut self,
        caller: &Authority,
        grant: ProposedGrant<'_>,
    ) -> Result<bool> {
        Ok(self.missing(caller, grant, Version::AsStored).await?.is_none())
    }

    pub(crate) async fn active_roles_at(&mut self, place: &Place) -> Result<Vec<Role>> {
        self.load_custom_roles_of(Vec::from_iter(place.entity().cloned())).await?;
        Ok(self.roles_beside(&RoleHome::at(place)).filter(|role| role.active).cloned().collect())
    }

    pub(in crate::manage) async fn roles_to_give(&mut self, place: &Place) -> Result<Vec<Role>> {
        let (roles, mut held) = (self.active_roles_at(place).await?, Vec::new());
        let Some(caller) = self.caller.clone() else { return Ok(roles) };
        for role in roles {
            for attributes in [None].into_iter().chain(caller.held_attributes.iter().map(Some)) {
                let grant =
                    ProposedGrant { attributes, ..ProposedGrant::new(&role, place, self.now) };
                if self.holds(&caller, grant).await? {
                    held.push(role);
                    break;
                }
            }
        }
        Ok(held)
    }

    /// Whether the caller could have made each of these assignments that has not ended, up to `until`.
    pub(super) async fn could_give_all(
        &mut self,
        caller: &Authority,
        assignments: &[Assignment],
        until: Micros,
        purpose: Purpose,
    ) -> Result<bool> {
        for held @ Assignment { key, attributes, .. } in assignments {
            let role = self.active_role_at(&key.place, &key.role).await?;
            let Some(role) = role.filter(|_| held.end() > self.now) else { continue };
            let grant = ProposedGrant::new(&role, &key.place, held.end().min(until));
            if !self
                .holds(caller, ProposedGrant { attributes: Some(attributes), purpose, ..grant })
                .await?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A new member of `entity` gets the roles of that group and of its parent groups, and what conditions
    /// grant to their members, so the caller must be able to give those too.
    pub(super) async fn require_rights_of_members(
        &mut self,
        caller: &Authority,
        entity: &EntityId,
        until: Micros,
    ) -> Result<()> {
        self.require_roles_of_members(caller, entity, until).await?;
        self.require_grants_to_members(caller, entity, until).await
    }

    pub(super) async fn require_roles_of_members(
        &mut self,
        caller: &Authority,
        entity: &EntityId,
        until: Micros,
    ) -> Result<()> {
        if caller.is_superuser(until) {
            return Ok(());
        }
        let held = self.held_by_members_of(vec![entity.clone()]).await?;
        if self.could_give_all(caller, &held, until, Purpose::Give).await? {
            return Ok(());
        }
        // The message names no right, as it may be in another tenant.
        Err(forbidden(format!(
            "the members of {} hold a right that you do not, or not for as long",
            Quoted(entity)
        )))
    }

    /// What a condition on `user.groups` grants is handed on by a member, or by one who holds it without.
    pub(super) async fn require_grants_to_members(
        &mut self,
        caller: &Authority,
        entity: &EntityId,
        until: Micros,
    ) -> Result<()> {
        if !self.base.reads_groups() {
            return Ok(());
        }
        let above = self.ancestors(entity);
        self.load_custom_roles_of(above.clone()).await?;
        let groups = self.hierarchy_before().groups(entity).into_nodes().into_iter();
        // No row names a new entity yet, and an object is no group that a row would name.
        let groups = groups.filter(|group| {
            self.entities.stored(group).is_some_and(|stored| !stored.object)
                && !caller.is_member_until(group, until)
        });
        let custom = || {
            self.custom_roles
                .current()
                .filter(|role| role.key.home.entity().is_some_and(|home| above.contains(home)))
        };
        let granted = BTreeSet::from_iter(
            groups.flat_map(|group| self.base.granted_to_members(group, custom())),
        );

        let tops = above.iter().filter(|id| self.hierarchy_before().parents(id).next().is_none());
        for place in Vec::from_iter(tops.map(Place::from).filter(|_| !granted.is_empty())) {
            let role = Role::new(RoleKey::first_of(&RoleHome::in_catalogue(&place)))
                .with_permissions(&granted);
            if !self.holds(caller, ProposedGrant::new(&role, &place, until)).await? {
                let entity = Quoted(entity);
                return Err(forbidden(format!(
                    "a condition grants the members of {entity} a right that you do not hold; a member can add others, and so can one with the role under `assigns`"
                )));
            }
        }
        Ok(())
    }

    /// The assignments of these groups and of their parent groups.
    pub(in crate::manage) async fn held_by_members_of(
        &mut self,
        entities: Vec<EntityId>,
    ) -> Result<Vec<Assignment>> {
        self.load_entities(entities.clone()).await?;
        let groups =
            entities.iter().flat_map(|entity| self.hierarchy_before().groups(entity).into_nodes());
        let groups = BTreeSet::from_iter(groups.map(Subject::members_of));
        self.assignments_of(groups.into_iter().collect()).await
    }

    /// The roles that anyone holds in these entities, each with its place.
    pub(super) async fn roles_held_in(
        &mut self,
        entities: &[EntityId],
    ) -> Result<BTreeSet<(Place, Name)>> {
        self.load_custom_roles_of(entities.to_vec()).await?;
        let places = BTreeSet::from_iter(entities);
        let custom = self.custom_roles.current().filter_map(|role| {
            let home = role.key.home.entity().filter(|home| places.contains(home))?;
            Some((Place::from(home), role.name().clone()))
        });
        let declared = entities.iter().map(Place::from).flat_map(|place| {
            let roles = self.base.definitions().roles_at(&place);
            roles.map(move |role| (place.clone(), role.name().clone()))
        });
        let (mut scoped_roles, mut held) =
            (Vec::from_iter(declared.chain(custom)), BTreeSet::new());
        let mut after = None;
        while !scoped_roles.is_empty() {
            let filter = AssignmentFilter::Roles(&scoped_roles);
            let read = self.reader.store.assignments(filter, after.as_ref(), PROBED_AT_ONCE);
            let found = self.reader.timed(read).await?;
            after = found.get(PROBED_AT_ONCE - 1).map(|last| last.key.clone());
            let live = found.into_iter().filter(|assignment| assignment.end() > self.now);
            held.extend(live.map(|Assignment { key, .. }| (key.place, key.role)));
            scoped_roles.retain(|scoped_role| after.is_some() && !held.contains(scoped_role));
        }
        Ok(held)
    }

    pub(super) async fn role_at(
        &mut self,
        version: Version,
        place: &Place,
        name: &Name,
    ) -> Result<Option<Role>> {
        let home = RoleHome::at(place);
        if self.role_in(version, &home, name).is_none() {
            self.load_custom_roles_of(Vec::from_iter(place.entity().cloned())).await?;
        }
        Ok(self.role_in(version, &home, name).cloned())
    }

    /// The role `name` among those that can be held where the roles of `home` are.
    pub(super) fn role_in(&self, version: Version, home: &RoleHome, name: &str) -> Option<&Role> {
        let find = |key: RoleKey| match version {
            Version::AsWritten => self.role(&key),
            Version::AsStored => self.stored_role(&key),
        };
        find(RoleKey::new(home.clone(), name))
            .or_else(|| find(RoleKey::of_type(home.entity()?.entity_type(), name)))
    }

    pub(in crate::manage) fn stored_role(&self, key: &RoleKey) -> Option<&Role> {
        self.base.definitions().role(key).or_else(|| self.custom_roles.stored(key))
    }
}
