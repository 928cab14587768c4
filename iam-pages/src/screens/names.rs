//! Display names for users, entities and roles. A user who may not see a record is shown its id
//! instead.

use iam_core::{
    AssignmentKey, Entity, EntityId, Place, RoleHome, RoleKey, Subject, UserId, UserStatus,
    UserSummary, required_permissions as required,
};

use crate::context::{RequestContext, unless_refused};
use crate::fields::Fields;
use crate::path;
use crate::reply::{EarlyResponse, Reply};
use crate::ui::{Button, Cell, Inline, Link, Tone, Url, phrase};

pub(super) fn user_url(id: &UserId) -> Url {
    Url::new(path::USER).with("id", id)
}

pub(super) fn entity_url(id: &EntityId) -> Url {
    Url::new(path::ENTITY).with("id", id)
}

pub(super) fn role_url(key: &RoleKey) -> Url {
    Url::new(path::ROLE).with("home", home_id(key.home())).with("name", key.name())
}

/// A role's home as a query value: an entity type, an entity's id, or empty for the system.
pub(super) fn home_id(home: &RoleHome) -> &str {
    match home {
        RoleHome::EntityType(name) => name,
        RoleHome::Entity(id) => id,
        _ => "",
    }
}

pub(super) fn place_id(place: &Place) -> &str {
    place.entity().map_or("", EntityId::as_str)
}

pub(super) fn place_of(entity: Option<&EntityId>) -> Place {
    entity.map_or(Place::System, Place::from)
}

/// An assignment's key as the fields of a form or a query.
pub(super) fn key_fields(key: &AssignmentKey) -> [(&'static str, &str); 3] {
    let subject = match key.subject() {
        Subject::User(user) => ("user", user.as_str()),
        Subject::MembersOf(group) => ("group", group.as_str()),
        _ => ("everyone", "yes"),
    };
    [("role", key.role()), ("entity", place_id(key.place())), subject]
}

pub(super) fn assignment_button(button: Button, key: &AssignmentKey) -> Button {
    key_fields(key).into_iter().fold(button, |button, (name, value)| button.with(name, value))
}

impl Fields {
    pub(super) fn place(&self, name: &str) -> Place {
        self.get(name).map_or(Place::System, Place::from)
    }

    /// The assignment that [`key_fields`] has written.
    pub(super) fn assignment_key(&self) -> Reply<AssignmentKey> {
        let subject = match (self.get("user"), self.get("group")) {
            (Some(user), _) => user.into(),
            (_, Some(group)) => Subject::members_of(group),
            _ if self.has("everyone") => Subject::Everyone,
            _ => return Err(EarlyResponse::not_found()),
        };
        Ok(AssignmentKey::new(subject, self.text("role"), self.place("entity")))
    }

    pub(super) fn role_home(&self, name: &str) -> RoleHome {
        match self.get(name) {
            None | Some("*") => RoleHome::System,
            Some(entity) if entity.contains(':') => RoleHome::Entity(entity.into()),
            Some(entity_type) => RoleHome::EntityType(entity_type.into()),
        }
    }
}

pub(super) fn full_name(first: Option<&str>, last: Option<&str>) -> Option<String> {
    Some(Vec::from_iter(first.into_iter().chain(last)).join(" ")).filter(|name| !name.is_empty())
}

/// The user's e-mail address, or else their id. Unlike their name, it is unique.
pub(super) fn identifier_of(user: &UserSummary) -> &str {
    user.email().unwrap_or(user.id())
}

pub(super) fn name_of(entity: &Entity) -> &str {
    entity.name().unwrap_or(entity.id())
}

pub(super) fn status_badge(status: UserStatus) -> Inline {
    match status {
        UserStatus::Active => Inline::badge(Tone::Good, "Active"),
        UserStatus::Pending => Inline::badge(Tone::Warn, "Pending"),
        UserStatus::Suspended => Inline::badge(Tone::Bad, "Suspended"),
        _ => Inline::badge(Tone::Plain, "Deleted"),
    }
}

pub(super) fn private_badge() -> Inline {
    Inline::badge(Tone::Warn, "Private")
}

impl RequestContext {
    /// The entity that the query's `id` names.
    pub(super) async fn queried_entity(&self) -> Reply<Entity> {
        self.manager()?.entity(self.query.text("id")).await?.ok_or_else(EarlyResponse::not_found)
    }

    pub(super) async fn user_name(&self, id: &UserId) -> Reply<Inline> {
        self.remember("user", id, async {
            let user = unless_refused(self.dry_run()?.user(id).await)?.flatten();
            Ok(user.map_or_else(
                || Inline::code(id),
                |user| Link::new(identifier_of(&user).to_owned(), user_url(id)).into(),
            ))
        })
        .await
    }

    pub(super) async fn optional_user_name(&self, id: Option<&UserId>) -> Reply<Option<Inline>> {
        match id {
            Some(id) => self.user_name(id).await.map(Some),
            None => Ok(None),
        }
    }

    /// An entity's display name. Its members see that even without the permission to list entities.
    pub(super) async fn entity_name(&self, id: &EntityId) -> Reply<Inline> {
        self.remember("entity", id, async {
            let name = |entity: Entity| {
                self.response.lock().private.extend(entity.is_private().then(|| id.clone()));
                name_of(&entity).to_owned()
            };
            if self.can_anywhere(required::SEE_ENTITIES)
                && let Some(entity) = unless_refused(self.dry_run()?.entity(id).await)?.flatten()
            {
                return Ok(Link::new(name(entity), entity_url(id)).into());
            }
            let own = if self.belongs_in(id).await? {
                self.iam().system().entity(id).await?
            } else {
                None
            };
            Ok(own.map_or_else(|| Inline::code(id), |entity| name(entity).into()))
        })
        .await
    }

    /// Whether the entity is private, as far as the user may see it.
    pub(super) async fn is_private(&self, id: &EntityId) -> Reply<bool> {
        self.entity_name(id).await?;
        Ok(self.response.lock().private.contains(id))
    }

    /// A scope as a list shows it: its name, and a mark if it is private.
    pub(super) async fn listed_place(&self, place: &Place) -> Reply<Cell> {
        let is_private = match place.entity() {
            Some(id) => self.is_private(id).await?,
            None => false,
        };
        Ok((self.place_name(place).await?, is_private.then(private_badge)).into())
    }

    /// Whether the user is a member of the entity, or has any right there that they lack
    /// system-wide.
    async fn belongs_in(&self, id: &EntityId) -> Reply<bool> {
        let (access, user) = (self.access()?, self.principal()?.user());
        let count = |access: &iam_core::Access| access.permissions(Some(user)).count();
        Ok(access.is_member_of(id)
            || unless_refused(access.at(id).await)?
                .is_some_and(|there| count(&there) > count(access)))
    }

    pub(super) async fn place_name(&self, place: &Place) -> Reply<Inline> {
        match place.entity() {
            Some(id) => self.entity_name(id).await,
            None => Ok("The whole system".into()),
        }
    }

    pub(super) async fn subject_name(&self, subject: &Subject) -> Reply<Inline> {
        match subject {
            Subject::User(user) => self.user_name(user).await,
            Subject::MembersOf(group) => {
                Ok(phrase!("The members of {0}", self.entity_name(group).await?.plain()).into())
            }
            _ => Ok("Everyone".into()),
        }
    }

    pub(super) async fn home_name(&self, home: &RoleHome) -> Reply<Inline> {
        match home {
            RoleHome::EntityType(name) => Ok(phrase!("Every {0}", name).into()),
            _ => self.place_name(&place_of(home.entity())).await,
        }
    }

    async fn remember(
        &self,
        kind: &'static str,
        id: &str,
        look_up: impl Future<Output = Reply<Inline>>,
    ) -> Reply<Inline> {
        let key = (kind, id.to_owned());
        let known = self.response.lock().names.get(&key).cloned();
        let name = match known {
            Some(name) => name,
            None => look_up.await?,
        };
        self.response.lock().names.insert(key, name.clone());
        Ok(name)
    }
}
