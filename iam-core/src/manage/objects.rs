//! Objects of the host's, which have a record only while they are shared.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::assignments::held_beside;
use super::delegation::forbidden;
use super::{Draft, Manager, Outcome};
use crate::model::{
    Assignment, AssignmentKey, Entity, EntityId, EntityType, FeatureLevel, Hierarchy, Location,
    Name, Place, Subject, Target, TargetIds, required,
};
use crate::store::{AssignmentFilter, EntityFilter, Topic};
use crate::wording::{Quoted, quoted_list};
use crate::{Problem, Result};

/// Sharing one object. It is named by its [row](crate::Object), or by
/// [`Target::under`]. Its parent is taken on trust, so it must come from the host's data, and never
/// from a request.
///
/// ```
/// # use iam_core::{Iam, Target};
/// # async fn example(iam: Iam) -> iam_core::Result<()> {
/// let document = Target::entity("doc:17").under("project:api");
/// iam.acting_as("42").share(document, "43", "reader").await?;
/// iam.acting_as("42").unshare(document, "43").await?;
/// # Ok(()) }
/// ```
impl Manager<'_> {
    /// Gives `subject` a role in the object, and notes its parent, by which the administrators there
    /// [find the share](Self::shared_objects). A user needs what any assignment takes.
    ///
    /// # Errors
    /// As [`Self::assign`]; and if the target is not an object under a parent that its type allows,
    /// or is an entity that is registered under another.
    pub async fn share(
        self,
        object: impl Into<Target<'_>>,
        subject: impl Into<Subject>,
        role: impl Into<Name>,
    ) -> Result<Outcome> {
        self.put_share(object.into(), subject.into(), role.into(), None).await
    }

    /// As [`Self::share`], until the given time.
    ///
    /// # Errors
    /// As [`Self::share`].
    pub async fn share_until(
        self,
        object: impl Into<Target<'_>>,
        subject: impl Into<Subject>,
        role: impl Into<Name>,
        until: DateTime<Utc>,
    ) -> Result<Outcome> {
        self.put_share(object.into(), subject.into(), role.into(), Some(until)).await
    }

    async fn put_share(
        self,
        object: Target<'_>,
        subject: Subject,
        role: Name,
        until: Option<DateTime<Utc>>,
    ) -> Result<Outcome> {
        let (id, parent) = &placement(object)?;
        let assignment = &Assignment::new(
            self.resolve_key(&AssignmentKey::new(subject, role, id)).await?,
            until,
        );
        self.run("share", |mut draft| async move {
            draft.place_object(id, parent).await?;
            draft.refuse_disabled_parent(parent)?;
            draft.grant(assignment).await.map(|_| draft)
        })
        .await
    }

    /// Takes all the roles of `subject` in the object away. Its record goes with its last share.
    ///
    /// # Errors
    /// If the target is not an object under a parent.
    pub async fn unshare(
        self,
        object: impl Into<Target<'_>>,
        subject: impl Into<Subject>,
    ) -> Result<Outcome> {
        let (id, parent) = &placement(object.into())?;
        let any_role = &self.resolve_key(&AssignmentKey::new(subject, "*", id)).await?;
        self.run("unshare", |mut draft| async move {
            draft.place_object(id, parent).await?;
            let is_own =
                |user| draft.caller.as_ref().is_some_and(|caller| caller.may_leave_as(user));
            if !any_role.subject.user().is_some_and(is_own) {
                draft.require_of_caller(required::MEMBERS.delete, &id.into()).await?;
            }
            let held = held_beside(&mut draft, any_role).await?;
            if held.is_empty() {
                draft.entities.retain_written(|_| false);
            }
            held.into_iter().for_each(|key| draft.assignments.delete(key));
            Ok(draft)
        })
        .await
    }

    /// Notes the new parent of an object, if it is shared, so that the administrators there find its
    /// shares. A row that has lost its parent is checked by the recorded one until this is called. When
    /// the row is deleted, call [`Self::delete_entity`].
    ///
    /// # Errors
    /// If the target is no entity, or its type does not allow the parent. A user needs
    /// `iam.entities:update` system-wide.
    pub async fn move_object(self, object: impl Into<Target<'_>>) -> Result<Outcome> {
        let TargetIds { location, parent, .. } = &object.into().ids()?;
        let id = location
            .as_ref()
            .entity()
            .ok_or_else(|| Problem::invalid("the target names no object"))?;
        self.run("move_object", |mut draft| async move {
            draft.require_of_caller(required::ENTITIES.update, &Place::System).await?;
            draft.load_entities(vec![id.clone()]).await?;
            match (draft.entities.get(id).cloned(), parent) {
                (Some(_), Some(parent)) => draft.place_object(id, parent).await?,
                (Some(known), None) if known.object => {
                    draft.entities.put(id.clone(), Entity { parents: BTreeSet::new(), ..known })
                }
                _ => {}
            }
            Ok(draft)
        })
        .await
    }
}

/// The object and its parent.
fn placement(object: Target<'_>) -> Result<(EntityId, EntityId)> {
    match object.ids()? {
        TargetIds { location: Location::Entity(id), parent: Some(parent), .. } => Ok((id, parent)),
        // The entity of such a row is the tenant that it lies in, which is not what is meant.
        _ => Err(Problem::invalid(
            "only an object under a parent can be shared: give its row both `entity` and `under`, or use `Target::under`",
        )
        .into()),
    }
}

impl Draft<'_> {
    async fn place_object(&mut self, id: &EntityId, parent: &EntityId) -> Result<()> {
        self.base
            .entity_type(id.entity_type())
            .into_iter()
            .try_for_each(EntityType::check_for_objects)?;
        self.load_entities(vec![id.clone(), parent.clone()]).await?;
        let known = self.entities.get(id).cloned().unwrap_or_else(|| Entity::new(id));
        // An assignment may have registered it, with no word of where it lies.
        if known.object || known == Entity::new(id) {
            self.entities.put(id.clone(), Entity { object: true, ..known.with_parents([parent]) });
            self.placed_object = Some(id.clone());
        } else if !known.parents.contains(parent) {
            let shown = self.caller.is_none() && !known.parents.is_empty();
            let other = if shown {
                format!(" under {}", quoted_list(&known.parents))
            } else {
                String::new()
            };
            let message = format!(
                "{} is an entity of its own{other}; move it under {} first",
                Quoted(id),
                Quoted(parent)
            );
            return Err(Problem::invalid(message).into());
        }
        Ok(())
    }

    /// The caller's own roles in the object do not count there, though its record may say that they do.
    fn refuse_disabled_parent(&self, parent: &EntityId) -> Result<()> {
        let is_disabled = self.hierarchy_before().disabled_ancestors(parent).next().is_some();
        match &self.caller {
            Some(caller) if is_disabled && !caller.has_system_wide(required::MEMBERS.create) => {
                Err(forbidden("nothing can be shared under an entity that is disabled"))
            }
            _ => Ok(()),
        }
    }

    /// Deletes the record of each object that has lost its last share, and says nothing else.
    pub(super) async fn drop_unshared_objects(&mut self) -> Result<()> {
        if self.base.definitions().feature_level < FeatureLevel::CONDITIONS {
            return Ok(());
        }
        let mut ended: BTreeMap<EntityId, usize> = BTreeMap::new();
        for place in self.assignments.deleted().filter_map(|key| key.place.entity()) {
            *ended.entry(place.clone()).or_default() += 1;
        }
        let keys = self.assignments.written().map(Assignment::key);
        let named = keys.flat_map(|key| key.place.entity().into_iter().chain(key.subject.entity()));
        let in_use =
            BTreeSet::from_iter(named.chain(self.entities.written().flat_map(Entity::links)));
        ended.retain(|id, _| !in_use.contains(id));

        self.load_entities(ended.keys().cloned().collect()).await?;
        for (id, count) in ended {
            let is_bare = |entity: &Entity| {
                *entity == Entity { object: true, ..Entity::new(&id).with_parents(&entity.parents) }
            };
            if self.entities.get(&id).is_some_and(is_bare)
                && !self.is_object_in_use(&id, count).await?
            {
                self.unshared_objects.insert(id.clone());
                self.entities.delete(id);
            }
        }
        Ok(())
    }

    /// Whether it has more than the `ended` assignments, a custom role, a link to it, or members with
    /// roles.
    async fn is_object_in_use(&mut self, id: &EntityId, ended: usize) -> Result<bool> {
        self.read.insert(Topic::links_to(id));
        let (place, store) = (Place::from(id), self.reader.store);
        let roles = self.base.definitions().roles_at(&place);
        let scoped_roles = Vec::from_iter(roles.map(|role| (place.clone(), role.name().clone())));
        let held = store.assignments(AssignmentFilter::Roles(&scoped_roles), None, ended + 1);
        if self.reader.timed(held).await?.iter().any(|each| !self.assignments.is_deleted(&each.key))
        {
            return Ok(true);
        }
        self.load_custom_roles_of(vec![id.clone()]).await?;
        Ok(self.custom_roles.current().any(|role| role.key.home.entity() == Some(id))
            || !self
                .reader
                .timed(store.entities(EntityFilter::LinkedTo(id), None, None, 1))
                .await?
                .is_empty()
            || !self.assignments_of(vec![Subject::members_of(id)]).await?.is_empty())
    }
}
