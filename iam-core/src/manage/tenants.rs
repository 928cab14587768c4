//! Operations on entities and users.

use super::catalogue::{named, not_found, refuse_if_found, refuse_renaming};
use super::{Draft, Manager, Outcome};
use crate::Result;
use crate::model::required::{self, RequiredPermissions};
use crate::model::{Entity, EntityId, Place, User, UserId, UserStatus};

pub(super) const DELETE_ENTITY: &str = "delete_entity";

/// Entities and users.
impl Manager<'_> {
    /// Registers an entity. Naming one in an assignment, as a parent, as a share or as the home of
    /// a custom role registers it too. A user who creates one gets its type's
    /// [creator's role](crate::EntityType::creator_role).
    ///
    /// The id counts as the host's choice, such as the key of a row that it has just made. For one
    /// from a user's request, call [`Self::new_entity_id`] first.
    ///
    /// # Errors
    /// If it is registered already, its type does not allow one of its parents, or the parents
    /// would form a cycle or too long a chain.
    pub async fn create_entity(self, entity: Entity) -> Result<Outcome> {
        let entity = &Entity { object: false, ..entity };
        entity.links().chain([&entity.id]).try_for_each(EntityId::validate)?;
        self.run("create_entity", |mut draft| async move {
            draft.named_by_host = Some(entity.id.clone());
            draft.authorize_creation(entity).await?;
            draft.load_entities(vec![entity.id.clone()]).await?;
            refuse_if_found(draft.entities.get(&entity.id), &named("entity", &entity.id))?;
            draft.entities.put(entity.id.clone(), entity.clone());
            Ok(draft)
        })
        .await
    }

    /// Moves, shares, renames or disables an entity, makes it private, or sets its attributes. `change`
    /// runs again if another commit got in between.
    ///
    /// # Errors
    /// If it is not registered, and as [`Self::create_entity`] for its parents.
    pub async fn update_entity(
        self,
        id: impl Into<EntityId>,
        change: impl Fn(Entity) -> Entity,
    ) -> Result<Outcome> {
        let id = &id.into();
        self.edit_entity("update_entity", required::ENTITIES.update, id, |draft| {
            let old = draft.entities.get(id).ok_or_else(|| not_found(&named("entity", id), ""))?;
            let new = Entity { object: old.object, ..change(old.clone()) };
            refuse_renaming(new.id == *id)?;
            draft.entities.put(id.clone(), new);
            Ok(())
        })
        .await
    }

    /// Deletes an entity with its custom roles, the assignments in it and of its members as a
    /// group, the shares with it, its mentions under `within`, and the records of the shared objects
    /// under it. It need not be registered.
    ///
    /// # Errors
    /// If it is the parent of another entity, or if a role of the policy file lists it under `within`.
    pub async fn delete_entity(self, id: impl Into<EntityId>) -> Result<Outcome> {
        let id = &id.into();
        self.edit_entity(DELETE_ENTITY, required::ENTITIES.delete, id, |draft| {
            draft.entities.delete(id.clone());
            Ok(())
        })
        .await
    }

    async fn edit_entity(
        self,
        operation: &'static str,
        required: RequiredPermissions,
        id: &EntityId,
        edit: impl Fn(&mut Draft<'_>) -> Result<()>,
    ) -> Result<Outcome> {
        id.validate()?;
        let edit = &edit;
        self.run(operation, |mut draft| async move {
            draft.require_of_caller(required, &id.into()).await?;
            draft.load_entities(vec![id.clone()]).await?;
            edit(&mut draft).map(|()| draft)
        })
        .await
    }

    /// Creates a user's record, or takes a deleted user's id into use again.
    ///
    /// # Errors
    /// If the id has a record that is not deleted.
    pub async fn create_user(self, user: User) -> Result<Outcome> {
        self.edit_user("create_user", required::USERS.create, &user.id, |old| {
            let living = old.filter(|old| old.status != UserStatus::Deleted);
            refuse_if_found(living, &named("user", &user.id)).map(|()| user.clone())
        })
        .await
    }

    /// Changes a user's record, starting from an active one if there is none. `change` runs again
    /// if another commit got in between.
    ///
    /// # Errors
    /// If the result is malformed.
    pub async fn update_user(
        self,
        id: impl Into<UserId>,
        change: impl Fn(User) -> User,
    ) -> Result<Outcome> {
        let id = &id.into();
        self.edit_user("update_user", required::USERS.update, id, |old| {
            let new = change(old.cloned().unwrap_or_else(|| User::new(id)));
            refuse_renaming(new.id == *id).map(|()| new)
        })
        .await
    }

    /// Deletes a user's assignments and address, and erases their account. The id stays, marked
    /// deleted, because an id without a record would count as active.
    ///
    /// # Errors
    /// If the id is malformed.
    pub async fn delete_user(self, id: impl Into<UserId>) -> Result<Outcome> {
        let id = &id.into();
        self.edit_user("delete_user", required::USERS.delete, id, |_| {
            Ok(User::new(id).with_status(UserStatus::Deleted))
        })
        .await
    }

    async fn edit_user(
        self,
        operation: &'static str,
        required: RequiredPermissions,
        id: &UserId,
        edit: impl Fn(Option<&User>) -> Result<User>,
    ) -> Result<Outcome> {
        let edit = &edit;
        self.run(operation, |mut draft| async move {
            draft.require_of_caller(required, &Place::System).await?;
            draft.load_users(vec![id.clone()]).await?;
            let user = edit(draft.users.get(id))?;
            draft.users.put(id.clone(), user);
            Ok(draft)
        })
        .await
    }
}
