//! Delegation: who may change what.
//!
//! The rules look at a draft's edits, and not at the call that made them, so they hold for every
//! operation. All that they read goes into the commit's precondition, so the commit fails if the
//! caller loses a right meanwhile.
//!
//! A caller *dominates* a user, a group or a role if they could give every role that it holds, or
//! all that it grants. Only then may they edit it or take something from it.

mod assignments;
mod attributes;
mod catalogue;
mod entities;
mod escapes;
mod grants;
mod holders;
mod ids;
mod last_holder;
#[cfg_attr(not(feature = "accounts"), expect(dead_code, reason = "only accounts make offers"))]
mod offers;
mod privacy;
mod profiles;
mod users;

use std::sync::Arc;

use super::Draft;
use super::prospect::MAX_READS;
use crate::decide::{Authority, ScopePath, Snapshot};
use crate::model::required::{self, RequiredPermissions};
use crate::model::{Entity, EntityId, Hierarchy, Place, Subject, UserId};
use crate::store::{EntityFilter, StoreError, Topic, Wanted};
use crate::wording::Quoted;
use crate::{Acting, Error, ErrorKind, Result};

impl Draft<'_> {
    pub(crate) async fn authority_of(&mut self, caller: Acting<'_>) -> Result<Authority> {
        let user = UserId::from(caller.user);
        user.validate()?;
        let snapshot = self.snapshot_of(&user).await?;
        let authority = Authority::new(
            &snapshot,
            &user,
            caller.boundary.cloned(),
            caller.context.cloned(),
            self.now,
        );
        if !authority.is_active {
            return Err(forbidden("this account is not active"));
        }
        Ok(authority)
    }

    /// Fails unless the caller has one of `required` at `place`. An operation calls this first if
    /// its own errors would tell an unauthorized caller what exists.
    pub(crate) async fn require_of_caller(
        &mut self,
        required: RequiredPermissions,
        place: &Place,
    ) -> Result<()> {
        match self.caller.clone() {
            Some(caller) => self.require(&caller, required, place).await,
            None => Ok(()),
        }
    }

    /// Authorizes the edits that the caller asked for, before deletions cascade.
    pub(super) async fn authorize(&mut self, asked: &[EntityId]) -> Result<()> {
        let Some(caller) = self.caller.clone() else { return Ok(()) };
        self.authorize_catalogue(&caller).await?;
        let placed = self.placed_object.clone();
        for entity in asked.iter().filter(|id| Some(*id) != placed.as_ref()) {
            self.authorize_entity(&caller, entity).await?;
        }
        self.authorize_roles(&caller).await?;
        self.authorize_renames(&caller).await?;
        self.authorize_users(&caller).await?;
        self.authorize_assignments(&caller).await
    }

    pub(crate) async fn require(
        &mut self,
        caller: &Authority,
        required: RequiredPermissions,
        place: &Place,
    ) -> Result<()> {
        let path = self.scope_path(place).await?;
        if caller.has(required, &path) {
            return Ok(());
        }
        if let Some(denial) = caller.denial(required, &path) {
            let cause = denial.message().map_or_else(
                || format!("{}: {denial}", lacking(required, Some(place))),
                str::to_owned,
            );
            return Err(forbidden(cause));
        }
        if let Some(entity) = place.entity().filter(|_| caller.has_anywhere(required)) {
            self.require_known(caller, entity).await?;
        }
        Err(lacking(required, Some(place)))
    }

    /// Another tenant's entity is not found, just like one that does not exist.
    pub(super) async fn require_known(
        &mut self,
        caller: &Authority,
        entity: &EntityId,
    ) -> Result<()> {
        self.load_entities(vec![entity.clone()]).await?;
        if self.is_known(caller, entity) { Ok(()) } else { Err(no_entity(entity)) }
    }

    /// Whether the caller may learn of this entity, which is loaded.
    pub(super) fn is_known(&self, caller: &Authority, entity: &EntityId) -> bool {
        let reach = self.path_to(&entity.into()).reach;
        reach.is_some_and(|reach| caller.knows_of(&reach, required::SEE_ENTITIES))
    }

    async fn scope_path(&mut self, place: &Place) -> Result<ScopePath> {
        self.load_entities(Vec::from_iter(place.entity().cloned())).await?;
        Ok(self.path_to(place))
    }

    pub(super) fn path_to(&self, place: &Place) -> ScopePath {
        ScopePath::new(place, |id| self.entity_before(id))
    }

    /// The hierarchy that the caller's rights come from: as stored, with each new entity where it is
    /// being put, and an object where its row says.
    pub(super) fn hierarchy_before(&self) -> impl Hierarchy<'_> {
        |id: &EntityId| self.entity_before(id)
    }

    fn entity_before(&self, id: &EntityId) -> Option<&Entity> {
        let stored = self.entities.stored(id).filter(|_| self.placed_object.as_ref() != Some(id));
        stored.or_else(|| self.entities.get(id))
    }

    /// The entity, if it is registered, and all beneath it, with all that reaches any of them loaded.
    pub(super) async fn subtree(&mut self, root: &EntityId) -> Result<Vec<EntityId>> {
        let reached = EntityFilter::ReachedFrom(std::slice::from_ref(root));
        let mut under = self.find_entities(reached, None).await?;
        self.load_entities(under.clone()).await?;
        under.retain(|each| self.ancestors(each).contains(root));
        Ok(under)
    }

    pub(super) fn ancestors(&self, entity: &EntityId) -> Vec<EntityId> {
        self.hierarchy_before().ancestors(entity).nodes().cloned().collect()
    }

    /// One snapshot of the user and all their groups.
    async fn snapshot_of(&mut self, user: &UserId) -> Result<Snapshot> {
        let subject = Subject::from(user);
        let mut wanted = Wanted { subjects: vec![subject.clone()], ..Wanted::default() };
        self.read.extend([&subject, &Subject::Everyone].map(Topic::subject));
        for _ in 0..MAX_READS {
            let facts = self.reader.facts(&wanted).await?;
            self.read.extend(facts.entities.iter().flat_map(|Entity { id, .. }| {
                [
                    Topic::entity(id),
                    Topic::custom_roles_of(id),
                    Topic::subject(&Subject::members_of(id)),
                ]
            }));
            let snapshot = Snapshot::new(Arc::clone(&self.base), facts);
            let unread = snapshot.unread_groups(&wanted.subjects);
            if unread.is_empty() {
                return Ok(snapshot);
            }
            wanted.subjects.extend(unread);
        }
        Err(StoreError::Conflict.into())
    }
}

pub(crate) fn forbidden(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Forbidden, message)
}

pub(crate) fn lacking(required: RequiredPermissions, place: Option<&Place>) -> Error {
    let place = place.map(|place| format!(" {}", place.in_words())).unwrap_or_default();
    forbidden(format!("this needs the permission `{}`{place}", required.first().unwrap_or(&"")))
}

pub(crate) fn no_entity(entity: &EntityId) -> Error {
    Error::new(ErrorKind::NotFound, format!("the entity {} does not exist", Quoted(entity)))
}
