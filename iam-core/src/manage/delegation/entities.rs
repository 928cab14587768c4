//! Changes to entities. Moving, sharing or enabling one grants rights with no new assignment.

use std::collections::BTreeSet;

use super::forbidden;
use super::privacy::Roles;
use crate::decide::{Authority, ScopePath};
use crate::manage::Draft;
use crate::model::{
    Assignment, AssignmentKey, Entity, EntityId, Hierarchy, Micros, Place, required,
};
use crate::store::EntityFilter;
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Result, limits};

const CREATE: &str = "iam.entities:create";

impl Draft<'_> {
    /// Authorizes the caller to create this entity, and gives them its type's `creator_role`.
    pub(in crate::manage) async fn authorize_creation(&mut self, entity: &Entity) -> Result<()> {
        let Some(caller) = self.caller.clone() else { return Ok(()) };
        let entity_type = self.base.definitions().entity_types.get(entity.id.entity_type());
        let role = entity_type.and_then(|found| found.creator_role.clone());
        self.require_may_create_under(&caller, &entity.id, &entity.parents, role.is_some()).await?;
        if let Some(role) = role {
            let key = AssignmentKey::new(&caller.user, role, &entity.id);
            self.assignments.put(key.clone(), Assignment::new(key.clone(), None));
            self.creator_assignment = Some(key);
        }
        Ok(())
    }

    async fn require_may_create_under(
        &mut self,
        caller: &Authority,
        id: &EntityId,
        parents: &BTreeSet<EntityId>,
        is_open: bool,
    ) -> Result<()> {
        let on_its_own = parents.is_empty().then_some(Place::System);
        for place in parents.iter().map(Place::from).chain(on_its_own) {
            // With no parent, the deny rules go by the new entity, which has no attributes yet.
            let at = match place {
                Place::System => ScopePath::new(&id.into(), |_| None),
                Place::Entity(_) => self.scope_path(&place).await?,
            };
            if caller.has_from_system(required::ENTITIES.create, &at) {
                continue;
            }
            let is_self_service = is_open
                && place.entity().is_none_or(|id| caller.is_member_of(id))
                && !caller.is_denied(CREATE, &at);
            match self.require(caller, required::ENTITIES.create, &place).await {
                Err(error) if !is_self_service || error.kind() == ErrorKind::Unavailable => {
                    return Err(error);
                }
                Err(_) if caller.own_assignments >= limits::FOUNDER_ASSIGNMENTS => {
                    let message = format!(
                        "a user who holds {} roles can create no more entities",
                        limits::FOUNDER_ASSIGNMENTS
                    );
                    return Err(Error::new(ErrorKind::TooLarge, message));
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) async fn authorize_entity(
        &mut self,
        caller: &Authority,
        id: &EntityId,
    ) -> Result<()> {
        let (before, after) = (self.entities.stored(id).cloned(), self.entities.get(id).cloned());
        match (before, after) {
            (old, None) => {
                self.require(caller, required::ENTITIES.delete, &id.into()).await?;
                let mut gone = self.find_entities(EntityFilter::LinkedTo(id), None).await?;
                gone.retain(|each| {
                    self.entities
                        .get(each)
                        .is_some_and(|each| each.object && each.parents.contains(id))
                });
                gone.push(id.clone());
                self.require_roles_in(caller, &gone, self.now).await?;
                old.iter().try_for_each(|old| self.authorize_lost_attributes(caller, old))?;
                // Without its record, an object under the same parent is private no more.
                if let Some(old) = old.filter(Entity::is_private) {
                    self.authorize_ways(caller, &old, &old.clone().with_private(false)).await?;
                }
                self.require_creator_role(caller, id).await
            }
            (None, Some(new)) => {
                if self
                    .creator_assignment
                    .as_ref()
                    .is_some_and(|key| key.place.entity() == Some(id))
                {
                    // The policy allows the creator's role, but not the roles of the parent groups.
                    self.require_rights_of_members(caller, id, Micros::NEVER).await?;
                } else {
                    self.require_may_create_under(caller, id, &new.parents, false).await?;
                }
                self.authorize_new_id(caller, id).await?;
                self.authorize_attributes(caller, required::ENTITIES.create, None, &new)?;
                self.authorize_links(caller, id, &new.shared_with).await?;
                if new.shared_with.is_empty() || caller.is_superuser(Micros::NEVER) {
                    return Ok(());
                }
                self.authorize_ways(
                    caller,
                    &Entity { shared_with: BTreeSet::new(), ..new.clone() },
                    &new,
                )
                .await
            }
            // An imported file may name an existing parent, and change nothing in it.
            (Some(old), Some(new)) if old == new => self.require_known(caller, id).await,
            (Some(old), Some(new)) => self.authorize_update(caller, &old, &new).await,
        }
    }

    /// Whoever deletes an entity can create it again, and then has this role in it for good.
    async fn require_creator_role(&mut self, caller: &Authority, id: &EntityId) -> Result<()> {
        let entity_type = self.base.definitions().entity_types.get(id.entity_type());
        let Some(role) = entity_type.and_then(|found| found.creator_role.clone()) else {
            return Ok(());
        };
        let place = &Place::from(id);
        if self.could_give(caller, &role, place, Micros::NEVER).await? {
            return Ok(());
        }
        Err(forbidden(format!(
            "to delete {} you must hold all that its role {} does, with no end",
            Quoted(id),
            Quoted(&role)
        )))
    }

    async fn authorize_update(
        &mut self,
        caller: &Authority,
        old: &Entity,
        new: &Entity,
    ) -> Result<()> {
        let id = &old.id;
        self.require(caller, required::ENTITIES.update, &id.into()).await?;
        // The row may have moved to another tenant since its parent was recorded.
        if old.object
            && !caller.has_from_system(required::ENTITIES.update, &self.path_to(&id.into()))
        {
            return Err(forbidden(format!(
                "only the application changes the object {}",
                Quoted(id)
            )));
        }
        self.authorize_attributes(caller, required::ENTITIES.update, Some(old), new)?;
        let shape = |entity: &Entity| {
            (entity.parents.clone(), entity.shared_with.clone(), entity.disabled, entity.private)
        };
        if shape(old) == shape(new) || caller.is_superuser(Micros::NEVER) {
            return Ok(());
        }
        // First, so that an id which nobody has is answered like another tenant's.
        for link in new
            .links()
            .filter(|link| !old.parents.contains(*link) && !old.shared_with.contains(*link))
        {
            self.require_known(caller, link).await?;
        }
        // What follows reads the stored hierarchy, which other edits in the same draft would outdate.
        let others = self.entities.differences().filter(|(other, ..)| *other != id);
        if others.count() + self.written_roles.len() + self.assignments.written().count() > 0 {
            let message = format!(
                "move, share or disable {}, or change its privacy, in a change of its own",
                Quoted(id)
            );
            return Err(forbidden(message));
        }

        let (left, joined) = (&old.parents - &new.parents, &new.parents - &old.parents);
        for parent in &left {
            self.require(caller, required::ENTITIES.update, &parent.into()).await?;
        }
        if !joined.is_empty() || (new.parents.is_empty() && !left.is_empty()) {
            self.require_may_create_under(caller, id, &joined, false).await?;
        }
        for team in joined.iter().filter(|parent| parent.is_parent_group_of(id)) {
            self.require_rights_of_members(caller, team, Micros::NEVER).await?;
        }
        self.authorize_links(caller, id, &(&joined | &(&new.shared_with - &old.shared_with)))
            .await?;

        self.authorize_ways(caller, old, new).await?;

        let is_off = |start| self.hierarchy_before().disabled_ancestors(start).next().is_some();
        let (was_off, will_be_off) = (is_off(id), new.disabled || new.parents.iter().any(is_off));
        if old.disabled == new.disabled && was_off == will_be_off {
            return Ok(());
        }
        // Enabling counts even under a disabled parent: whoever enables that is not asked about this one.
        let revives = (old.disabled && !new.disabled) || !will_be_off;
        let under = self.subtree(id).await?;
        let until = if revives { Micros::NEVER } else { self.now };
        for entity in self.require_roles_in(caller, &under, until).await?.iter().filter(|_| revives)
        {
            self.require_rights_of_members(caller, entity, until).await?;
        }
        Ok(())
    }

    /// With these links, the roles at and above them come to reach `id`.
    async fn authorize_links(
        &mut self,
        caller: &Authority,
        id: &EntityId,
        links: &BTreeSet<EntityId>,
    ) -> Result<()> {
        if links.is_empty() || caller.is_superuser(Micros::NEVER) {
            return Ok(());
        }
        for link in links {
            self.require_known(caller, link).await?;
        }
        let already = self.ancestors(id);
        let above = links.iter().flat_map(|link| self.ancestors(link));
        let gained =
            Vec::from_iter(BTreeSet::from_iter(above.filter(|each| !already.contains(each))));
        if self.holds_all_from(caller, &gained, id, Roles::All, Micros::NEVER).await?
            && self.assigns_named_roles_in(caller, &gained, Micros::NEVER).await?
        {
            return Ok(());
        }
        Err(forbidden(format!(
            "this would give others a right on {} that you do not hold",
            Quoted(id)
        )))
    }

    /// Requires that the caller could give every role that is held in these entities. Returns the
    /// entities in which any role is held.
    async fn require_roles_in(
        &mut self,
        caller: &Authority,
        entities: &[EntityId],
        until: Micros,
    ) -> Result<BTreeSet<EntityId>> {
        let mut with_holders = BTreeSet::new();
        if caller.is_superuser(until) {
            return Ok(with_holders);
        }

        for (place, role) in self.roles_held_in(entities).await? {
            if !self.could_give(caller, &role, &place, until).await? {
                let is_known = place.entity().is_none_or(|entity| self.is_known(caller, entity));
                let there = if is_known { place.in_words() } else { "in a private entity".into() };
                return Err(forbidden(format!("someone holds more {there} than you do")));
            }
            with_holders.extend(place.entity().cloned());
        }
        for entity in &with_holders {
            self.require_dominates_members(caller, entity).await?;
        }
        Ok(with_holders)
    }
}
