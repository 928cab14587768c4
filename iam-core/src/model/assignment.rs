use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use chrono::{DateTime, SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Attribute, Attributes, EntityId, Micros, Name, UserId, attribute};
use crate::wording::Quoted;

/// Who holds a role: a user or a group. Anything that converts into a [`UserId`] converts into one.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[doc(alias("group", "assignee"))]
pub enum Subject {
    /// Every active user, with or without a record.
    Everyone,
    /// The members of an entity.
    MembersOf(EntityId),
    /// One user.
    User(UserId),
}

impl Subject {
    /// The members of `entity`.
    pub fn members_of(entity: impl Into<EntityId>) -> Self {
        Self::MembersOf(entity.into())
    }

    /// The user, unless this is a group.
    pub fn user(&self) -> Option<&UserId> {
        if let Self::User(user) = self { Some(user) } else { None }
    }

    /// The entity whose members are meant.
    pub fn entity(&self) -> Option<&EntityId> {
        if let Self::MembersOf(entity) = self { Some(entity) } else { None }
    }
}

impl Display for Subject {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Everyone => f.write_str("everyone"),
            Self::MembersOf(entity) => write!(f, "members of {entity}"),
            Self::User(user) => write!(f, "user {user}"),
        }
    }
}

/// The scope of an assignment: the whole system, or one entity. Anything that converts into an
/// [`EntityId`] converts into one.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[doc(alias("scope", "assignment scope"))]
pub enum Place {
    /// System-wide.
    System,
    /// In an entity.
    Entity(EntityId),
}

impl Place {
    /// The entity, unless the scope is the whole system.
    #[inline]
    pub fn entity(&self) -> Option<&EntityId> {
        if let Self::Entity(entity) = self { Some(entity) } else { None }
    }

    /// The scope as error messages name it.
    pub(crate) fn in_words(&self) -> String {
        self.entity().map_or_else(|| "system-wide".into(), |id| format!("in {}", Quoted(id)))
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::System => f.write_str("system-wide"),
            Self::Entity(entity) => write!(f, "in {entity}"),
        }
    }
}

macro_rules! variant_from {
    ($target:ident::$variant:ident: $($source:ty),+) => {$(
        impl From<$source> for $target {
            fn from(id: $source) -> Self {
                Self::$variant(id.into())
            }
        }
    )+};
}

variant_from!(Subject::User: UserId, &UserId, &str, String, &String, i32, i64, u32, u64, Uuid);
variant_from!(Place::Entity: EntityId, &EntityId, &str, String, &String);

/// The identity of an assignment. Keys sort by subject, then scope, then role.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AssignmentKey {
    pub(crate) subject: Subject,
    pub(crate) place: Place,
    pub(crate) role: Name,
}

impl AssignmentKey {
    /// `subject` holds `role` at `place`.
    pub fn new(
        subject: impl Into<Subject>,
        role: impl Into<Name>,
        place: impl Into<Place>,
    ) -> Self {
        Self { subject: subject.into(), place: place.into(), role: role.into() }
    }

    /// A key that sorts after all of this user's keys and before the next user's, since no id has a
    /// control character. With no user, it sorts after all the groups.
    pub(crate) fn past_user(user: Option<&UserId>) -> Self {
        Self::new(format!("{}\u{1}", user.map_or("", UserId::as_str)), "", Place::System)
    }

    /// Who holds the role.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// Where the role is held.
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// The role's name, which is unique among the roles that can be held in this scope.
    pub fn role(&self) -> &Name {
        &self.role
    }
}

impl Display for AssignmentKey {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} as {} {}", self.subject, self.role, self.place)
    }
}

/// Who holds which role, where, and until when.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[doc(alias("binding", "role binding"))]
pub struct Assignment {
    pub(crate) key: AssignmentKey,
    pub(crate) until: Option<DateTime<Utc>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) attributes: Attributes,
}

impl Assignment {
    /// An assignment that expires at `until`, rounded down to the microsecond, or never.
    pub fn new(key: AssignmentKey, until: Option<DateTime<Utc>>) -> Self {
        Self {
            key,
            until: until.map(|until| until.trunc_subsecs(6)),
            attributes: Attributes::new(),
        }
    }

    /// Who holds which role, and where.
    pub fn key(&self) -> &AssignmentKey {
        &self.key
    }

    /// When it expires: the first moment at which it no longer counts.
    pub fn until(&self) -> Option<DateTime<Utc>> {
        self.until
    }

    /// The values of its declared attributes, which conditions read.
    pub fn attributes(&self) -> &BTreeMap<Name, serde_json::Value> {
        &self.attributes
    }

    /// Sets one of [`Self::attributes`], or removes it if `value` is `None`.
    #[must_use]
    pub fn with_attribute(mut self, name: impl Into<Name>, value: impl Attribute) -> Self {
        attribute::set(&mut self.attributes, name.into(), &value);
        self
    }

    pub(crate) fn end(&self) -> Micros {
        self.until.map_or(Micros::NEVER, Micros::from)
    }
}
