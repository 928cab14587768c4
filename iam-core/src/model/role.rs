use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};
use std::hash::Hasher;

use fnv::FnvHasher;
use serde::{Deserialize, Serialize};

use super::{EntityId, Name, Place};
use crate::wording::Quoted;

/// Where a role is defined, which also decides the scopes in which it can be held.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[doc(alias = "role scope")]
pub enum RoleHome {
    /// A system role, held system-wide.
    System,
    /// An entity role, held in any entity of this type.
    EntityType(Name),
    /// A custom role, held in this entity alone.
    Entity(EntityId),
}

impl RoleHome {
    /// The home of the catalogue's roles that can be held at `place`.
    pub(crate) fn in_catalogue(place: &Place) -> Self {
        place.entity().map_or(Self::System, |entity| Self::EntityType(entity.entity_type().into()))
    }

    /// The home of the roles that can be held only at `place`.
    pub(crate) fn at(place: &Place) -> Self {
        place.entity().cloned().map_or(Self::System, Self::Entity)
    }

    /// The scope in which one must be an administrator to change a role of this home.
    pub(crate) fn managed_at(&self) -> Place {
        self.entity().map_or(Place::System, Place::from)
    }

    /// The entity of a custom role.
    pub fn entity(&self) -> Option<&EntityId> {
        match self {
            Self::Entity(entity) => Some(entity),
            Self::System | Self::EntityType(_) => None,
        }
    }

    pub(crate) fn entity_type(&self) -> Option<&str> {
        match self {
            Self::System => None,
            Self::EntityType(name) => Some(name),
            Self::Entity(entity) => Some(entity.entity_type()),
        }
    }

    /// Whether a role of this home can be held at `place`.
    #[doc(hidden)]
    pub fn covers(&self, place: &Place) -> bool {
        match self {
            Self::Entity(entity) => place.entity() == Some(entity),
            _ => self.entity_type() == place.entity().map(EntityId::entity_type),
        }
    }
}

/// The identity of a role: its home and its name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RoleKey {
    pub(crate) home: RoleHome,
    pub(crate) name: Name,
}

impl RoleKey {
    /// The role `name` of `home`.
    pub fn new(home: RoleHome, name: impl Into<Name>) -> Self {
        Self { home, name: name.into() }
    }

    /// A system role.
    pub fn system(name: impl Into<Name>) -> Self {
        Self::new(RoleHome::System, name)
    }

    /// An entity role.
    pub fn of_type(entity_type: impl Into<Name>, name: impl Into<Name>) -> Self {
        Self::new(RoleHome::EntityType(entity_type.into()), name)
    }

    /// A custom role.
    pub fn custom(entity: impl Into<EntityId>, name: impl Into<Name>) -> Self {
        Self::new(RoleHome::Entity(entity.into()), name)
    }

    /// What the role belongs to.
    pub fn home(&self) -> &RoleHome {
        &self.home
    }

    /// The role's name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The lowest key of `home`. All its roles sort together after it.
    pub(crate) fn first_of(home: &RoleHome) -> Self {
        Self::new(home.clone(), "")
    }

    /// The role as error messages name it.
    pub(crate) fn in_words(&self) -> String {
        let name = Quoted(&self.name);
        match &self.home {
            RoleHome::System => format!("the system role {name}"),
            RoleHome::EntityType(home) => format!("the role {name} of the type {}", Quoted(home)),
            RoleHome::Entity(home) => format!("the custom role {name} of {}", Quoted(home)),
        }
    }
}

/// `admin`, `org/admin` or `org:acme/admin`.
impl Display for RoleKey {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.home {
            RoleHome::System => write!(f, "{}", self.name),
            RoleHome::EntityType(home) => write!(f, "{home}/{}", self.name),
            RoleHome::Entity(home) => write!(f, "{home}/{}", self.name),
        }
    }
}

/// A named set of grants.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Role {
    pub(crate) key: RoleKey,
    pub(crate) description: Option<String>,
    pub(crate) permissions: BTreeSet<Name>,
    pub(crate) own: BTreeSet<Name>,
    pub(crate) within: BTreeMap<Name, BTreeSet<EntityId>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) when: BTreeMap<Name, String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) sees_private: bool,
    pub(crate) includes: BTreeSet<Name>,
    pub(crate) assigns: BTreeSet<Name>,
    pub(crate) active: bool,
    pub(crate) superuser: bool,
    pub(crate) keep_one: bool,
    pub(crate) requestable: bool,
    pub(crate) on_signup: bool,
    pub(crate) locked: bool,
}

impl Role {
    /// An active role that grants only the default permissions.
    pub fn new(key: RoleKey) -> Self {
        Self {
            key,
            description: None,
            permissions: BTreeSet::new(),
            own: BTreeSet::new(),
            within: BTreeMap::new(),
            when: BTreeMap::new(),
            sees_private: false,
            includes: BTreeSet::new(),
            assigns: BTreeSet::new(),
            active: true,
            superuser: false,
            keep_one: false,
            requestable: false,
            on_signup: false,
            locked: false,
        }
    }

    /// Its home and name.
    pub fn key(&self) -> &RoleKey {
        &self.key
    }

    /// Its name.
    pub fn name(&self) -> &Name {
        &self.key.name
    }

    /// A hash of the role, for optimistic locking in
    /// [`Manager::replace_role`](crate::Manager::replace_role).
    pub fn version(&self) -> String {
        let mut hasher = FnvHasher::default();
        hasher.write(&serde_json::to_vec(self).unwrap_or_default());
        format!("{:016x}", hasher.finish())
    }

    /// Its description, for display.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// Sets [`Self::description`].
    #[must_use]
    pub fn with_description(mut self, description: impl Into<String>) -> Self {
        self.description = Some(description.into()).filter(|text| !text.is_empty());
        self
    }

    /// The permissions that it grants unconditionally.
    pub fn permissions(&self) -> &BTreeSet<Name> {
        &self.permissions
    }

    /// Replaces [`Self::permissions`].
    #[must_use]
    pub fn with_permissions(
        mut self,
        permissions: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        self.permissions = permissions.into_iter().map(|name| name.as_ref().into()).collect();
        self
    }

    /// The permissions that it grants when the target's owner is the user.
    pub fn own(&self) -> &BTreeSet<Name> {
        &self.own
    }

    /// Replaces [`Self::own`].
    #[must_use]
    pub fn with_own(mut self, own: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.own = own.into_iter().map(|name| name.as_ref().into()).collect();
        self
    }

    /// The permissions that it grants only on targets that one of the listed entities reaches.
    pub fn within(&self) -> &BTreeMap<Name, BTreeSet<EntityId>> {
        &self.within
    }

    /// Adds to [`Self::within`], replacing any entities already listed for `permission`.
    #[must_use]
    pub fn granting_within(
        mut self,
        permission: impl AsRef<str>,
        entities: impl IntoIterator<Item = impl Into<EntityId>>,
    ) -> Self {
        self.within
            .insert(permission.as_ref().into(), entities.into_iter().map(Into::into).collect());
        self
    }

    /// The permissions that it grants only where a condition is true, each with that condition.
    pub fn when(&self) -> &BTreeMap<Name, String> {
        &self.when
    }

    /// Adds to [`Self::when`]. `condition` is the name of a [named
    /// condition](crate::NamedCondition): only a policy file can hold an expression.
    #[must_use]
    pub fn granting_when(
        mut self,
        permission: impl AsRef<str>,
        condition: impl Into<String>,
    ) -> Self {
        self.when.insert(permission.as_ref().into(), condition.into());
        self
    }

    /// Whether its grants, with those of the roles that it includes, pass through
    /// [private](crate::Entity::is_private) entities.
    pub fn sees_private(&self) -> bool {
        self.sees_private
    }

    /// Sets [`Self::sees_private`].
    #[must_use]
    pub fn with_sees_private(mut self, sees_private: bool) -> Self {
        self.sees_private = sees_private;
        self
    }

    /// Adds to [`Self::permissions`].
    #[must_use]
    pub fn granting(mut self, permission: impl AsRef<str>) -> Self {
        self.permissions.insert(permission.as_ref().into());
        self
    }

    /// Removes `permission` from [`Self::permissions`], [`Self::own`], [`Self::within`] and
    /// [`Self::when`].
    #[must_use]
    pub fn without(mut self, permission: impl AsRef<str>) -> Self {
        let permission = permission.as_ref();
        self.permissions.remove(permission);
        self.own.remove(permission);
        self.within.remove(permission);
        self.when.remove(permission);
        self
    }

    /// The roles whose grants it inherits. They must be roles that can be held in the same scope.
    #[doc(alias = "inherits")]
    pub fn includes(&self) -> &BTreeSet<Name> {
        &self.includes
    }

    /// Replaces [`Self::includes`].
    #[must_use]
    pub fn with_includes(mut self, includes: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.includes = includes.into_iter().map(Into::into).collect();
        self
    }

    /// The roles that its holders may delegate: in the scope where they hold it (`NAME`), or in its
    /// descendants (`TYPE/NAME`).
    #[doc(alias = "delegation")]
    pub fn assigns(&self) -> &BTreeSet<Name> {
        &self.assigns
    }

    /// Replaces [`Self::assigns`].
    #[must_use]
    pub fn with_assigns(mut self, assigns: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.assigns = assigns.into_iter().map(Into::into).collect();
        self
    }

    /// Whether it counts. An inactive role grants nothing, not even through the roles that it
    /// includes.
    pub fn is_active(&self) -> bool {
        self.active
    }

    /// Sets [`Self::is_active`].
    #[must_use]
    pub fn with_active(mut self, active: bool) -> Self {
        self.active = active;
        self
    }

    /// Whether it allows everything. Only a system role can.
    pub fn is_superuser(&self) -> bool {
        self.superuser
    }

    /// Sets [`Self::is_superuser`].
    #[must_use]
    pub fn with_superuser(mut self, superuser: bool) -> Self {
        self.superuser = superuser;
        self
    }

    /// Whether it is protected from losing its last holder.
    #[doc(alias = "protected")]
    pub fn keeps_one(&self) -> bool {
        self.keep_one
    }

    /// Sets [`Self::keeps_one`].
    #[must_use]
    pub fn with_keep_one(mut self, keep_one: bool) -> Self {
        self.keep_one = keep_one;
        self
    }

    /// Whether users may request it.
    pub fn is_requestable(&self) -> bool {
        self.requestable
    }

    /// Sets [`Self::is_requestable`].
    #[must_use]
    pub fn with_requestable(mut self, requestable: bool) -> Self {
        self.requestable = requestable;
        self
    }

    /// Whether new accounts get it at sign-up.
    pub fn is_on_signup(&self) -> bool {
        self.on_signup
    }

    /// Sets [`Self::is_on_signup`].
    #[must_use]
    pub fn with_on_signup(mut self, on_signup: bool) -> Self {
        self.on_signup = on_signup;
        self
    }

    /// Whether a policy file declares it, which locks it against changes at run time.
    pub fn is_locked(&self) -> bool {
        self.locked
    }
}
