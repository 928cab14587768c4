//! Changes that open or close a way down to an entity, for the roles that are held above it.

use std::collections::BTreeSet;

use super::catalogue::require_superuser;
use super::forbidden;
use super::grants::{ProposedGrant, Purpose, Version};
use crate::Result;
use crate::decide::Authority;
use crate::manage::Draft;
use crate::model::{Entity, EntityId, Hierarchy, Micros, Place, Role, RoleHome, RoleKey};
use crate::store::RoleFilter;
use crate::wording::Quoted;

/// Which of the roles in an entity are affected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Roles {
    All,
    /// Those that do not see private entities.
    StoppedByPrivacy,
}

/// The entities whose roles get to one entity: to it alone, or to all under it too.
struct Ways {
    any: [BTreeSet<EntityId>; 2],
    open: [BTreeSet<EntityId>; 2],
    private_ancestors: BTreeSet<EntityId>,
}

impl Ways {
    fn new<'a>(id: &'a EntityId, hierarchy: impl Hierarchy<'a>) -> Self {
        let any = [hierarchy.reach(id), hierarchy.ancestors(id)];
        let open = [hierarchy.open_reach(id), hierarchy.open_ancestors(id)];
        let ancestors = hierarchy.ancestors(id).into_nodes().into_iter();
        let [any, open] =
            [any, open].map(|walks| walks.map(|walk| walk.nodes().cloned().collect()));
        Self {
            any,
            open,
            private_ancestors: ancestors
                .filter(|each| hierarchy.is_private(each))
                .cloned()
                .collect(),
        }
    }
}

fn only_in(one: &[BTreeSet<EntityId>; 2], other: &[BTreeSet<EntityId>; 2]) -> Vec<EntityId> {
    Vec::from_iter(&(&one[0] - &other[0]) | &(&one[1] - &other[1]))
}

impl Draft<'_> {
    /// To make an entity private or public, or to move it out from under a private one, takes all that
    /// anyone would gain or lose by it. Any move takes the named roles that it leaves behind.
    pub(super) async fn authorize_ways(
        &mut self,
        caller: &Authority,
        old: &Entity,
        new: &Entity,
    ) -> Result<()> {
        let (id, now) = (&old.id, self.now);
        self.load_entities(new.links().cloned().collect()).await?;
        let [before, after] = [old, new].map(|form| {
            Ways::new(
                id,
                |each: &EntityId| if each == id { Some(form) } else { self.entity_before(each) },
            )
        });
        let (opened, closed) =
            (only_in(&after.open, &before.open), only_in(&before.open, &after.open));
        let left = only_in(&before.any, &after.any);

        let leaves_private = !before.private_ancestors.is_subset(&after.private_ancestors);
        let mut is_held = self
            .holds_all_from(caller, &opened, id, Roles::StoppedByPrivacy, Micros::NEVER)
            .await?;
        if leaves_private || old.private != new.private {
            is_held = is_held
                && self.holds_all_from(caller, &closed, id, Roles::StoppedByPrivacy, now).await?
                && self.holds_all_from(caller, &left, id, Roles::All, now).await?;
        }
        if is_held && self.assigns_named_roles_in(caller, &left, now).await? {
            return Ok(());
        }
        Err(forbidden(format!(
            "this would give or take a right on {} that you do not hold",
            Quoted(id)
        )))
    }

    /// Whether the caller holds, on `id`, all that is granted in `sources` or `within` them.
    pub(super) async fn holds_all_from(
        &mut self,
        caller: &Authority,
        sources: &[EntityId],
        id: &EntityId,
        roles: Roles,
        until: Micros,
    ) -> Result<bool> {
        let mut granting = Vec::new();
        for (home, name) in self.roles_held_in(sources).await? {
            granting.extend(self.active_role_at(&home, &name).await?);
        }
        granting.retain(|role| roles == Roles::All || !self.sees_private(Version::AsStored, role));

        for entity in sources {
            self.load_custom_roles(RoleFilter::Within(entity)).await?;
        }
        let listing =
            self.base.roles().chain(self.custom_roles.current()).filter(|role| role.active);
        granting.extend(listing.filter_map(|role| {
            let plain = granted_within(role, sources)?;
            Some(plain.with_sees_private(
                roles == Roles::All && self.is_in_seeing_role(Version::AsStored, role),
            ))
        }));

        let place = &Place::from(id);
        for role in &granting {
            let grant =
                ProposedGrant { purpose: Purpose::Reach, ..ProposedGrant::new(role, place, until) };
            if !self.holds(caller, grant).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the caller could give each role that is held in these entities and that a condition names.
    pub(super) async fn assigns_named_roles_in(
        &mut self,
        caller: &Authority,
        entities: &[EntityId],
        until: Micros,
    ) -> Result<bool> {
        if !self.base.names_any_role() {
            return Ok(true);
        }
        for (place, name) in self.roles_held_in(entities).await? {
            let role = self.active_role_at(&place, &name).await?;
            let is_named = role.is_some_and(|role| {
                self.parts(Version::AsStored, &role)
                    .iter()
                    .any(|part| self.base.is_named_by_condition(&part.key))
            });
            if is_named && !self.could_give(caller, &name, &place, until).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A role that comes to see private entities takes all its grants there, and so do the roles that
    /// include it.
    pub(super) async fn authorize_new_sight(
        &mut self,
        caller: &Authority,
        before: Option<&Role>,
        after: &Role,
    ) -> Result<()> {
        let saw = |role: &Role| role.active && self.sees_private(Version::AsStored, role);
        if before.is_none_or(saw) || !after.active || !self.sees_private(Version::AsWritten, after)
        {
            return Ok(());
        }
        if matches!(after.key.home, RoleHome::EntityType(_)) {
            return require_superuser(caller, "let an entity role see private entities");
        }
        let place = &after.key.home.managed_at();
        for role in Vec::from_iter(self.including(Version::AsWritten, after).cloned()) {
            let unnamed = Role { key: RoleKey::first_of(&role.key.home), ..role };
            self.require_held(caller, ProposedGrant::new(&unnamed, place, Micros::NEVER)).await?;
        }
        Ok(())
    }

    /// Whether its grants pass through private entities, for its holders or those of a role that includes
    /// it.
    pub(super) fn is_in_seeing_role(&self, version: Version, role: &Role) -> bool {
        let mut roles = self.roles_beside(&role.key.home).chain([role]);
        roles.any(Role::sees_private)
            && self.including(version, role).any(|whole| self.sees_private(version, whole))
    }

    /// The role, and the active roles beside it that include it.
    fn including<'r>(&'r self, version: Version, role: &'r Role) -> impl Iterator<Item = &'r Role> {
        let others = self.roles_beside(&role.key.home).filter(move |whole| {
            whole.active
                && whole.key != role.key
                && self.parts(version, whole).iter().any(|part| part.key == role.key)
        });
        std::iter::once(role).chain(others)
    }
}

/// What `role` grants within any of `entities`, as a role that grants it always.
fn granted_within(role: &Role, entities: &[EntityId]) -> Option<Role> {
    let listed =
        role.within.iter().filter(|(_, listed)| entities.iter().any(|id| listed.contains(id)));
    let plain =
        Role::new(RoleKey::first_of(&role.key.home)).with_permissions(listed.map(|(name, _)| name));
    (!plain.permissions.is_empty()).then_some(plain)
}
