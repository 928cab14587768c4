use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Attribute, Attributes, EntityId, Name, attribute};

/// A scope in which roles are held: an organization, a team, a project.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[doc(alias("tenant", "organization"))]
pub struct Entity {
    pub(crate) id: EntityId,
    pub(crate) name: Option<String>,
    pub(crate) parents: BTreeSet<EntityId>,
    pub(crate) shared_with: BTreeSet<EntityId>,
    pub(crate) disabled: bool,
    pub(crate) attributes: BTreeMap<Name, String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) declared_attributes: Attributes,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) private: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) object: bool,
}

impl Entity {
    /// An enabled entity without parents.
    pub fn new(id: impl Into<EntityId>) -> Self {
        Self {
            id: id.into(),
            name: None,
            parents: BTreeSet::new(),
            shared_with: BTreeSet::new(),
            disabled: false,
            attributes: BTreeMap::new(),
            declared_attributes: Attributes::new(),
            private: false,
            object: false,
        }
    }

    /// Its `type:id`.
    pub fn id(&self) -> &EntityId {
        &self.id
    }

    /// Its display name.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Sets [`Self::name`].
    #[must_use]
    pub fn with_name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// The entities whose roles apply to this one and its descendants.
    pub fn parents(&self) -> &BTreeSet<EntityId> {
        &self.parents
    }

    /// Replaces [`Self::parents`].
    #[must_use]
    pub fn with_parents(mut self, parents: impl IntoIterator<Item = impl Into<EntityId>>) -> Self {
        self.parents = parents.into_iter().map(Into::into).collect();
        self
    }

    /// The entities whose roles apply to this one, but not to its descendants.
    pub fn shared_with(&self) -> &BTreeSet<EntityId> {
        &self.shared_with
    }

    /// Replaces [`Self::shared_with`].
    #[must_use]
    pub fn with_shared_with(
        mut self,
        shared_with: impl IntoIterator<Item = impl Into<EntityId>>,
    ) -> Self {
        self.shared_with = shared_with.into_iter().map(Into::into).collect();
        self
    }

    /// Whether it is disabled, so that roles held in it or in its descendants do not count.
    pub fn is_disabled(&self) -> bool {
        self.disabled
    }

    /// Sets [`Self::is_disabled`].
    #[must_use]
    pub fn with_disabled(mut self, disabled: bool) -> Self {
        self.disabled = disabled;
        self
    }

    /// Whether roles that are held above it stop here, unless they [see private
    /// entities](crate::Role::sees_private). System roles take no notice.
    pub fn is_private(&self) -> bool {
        self.private
    }

    /// Sets [`Self::is_private`].
    #[must_use]
    pub fn with_private(mut self, private: bool) -> Self {
        self.private = private;
        self
    }

    /// Whether it is an object of the host's that has a record only while it is
    /// [shared](crate::Manager::share).
    pub fn is_object(&self) -> bool {
        self.object
    }

    /// The values of the attributes that its type declares, which conditions read.
    pub fn declared_attributes(&self) -> &BTreeMap<Name, serde_json::Value> {
        &self.declared_attributes
    }

    /// Sets one of [`Self::declared_attributes`], or removes it if `value` is `None`. A free-form
    /// attribute of that name is dropped.
    #[must_use]
    pub fn with_attribute(mut self, name: impl Into<Name>, value: impl Attribute) -> Self {
        let name = name.into();
        self.attributes.remove(&name);
        attribute::set(&mut self.declared_attributes, name, &value);
        self
    }

    /// Free-form attributes, such as a code or a contact. No decision reads them, even once their
    /// name is declared, as a tenant may have written them.
    pub fn attributes(&self) -> &BTreeMap<Name, String> {
        &self.attributes
    }

    /// Replaces [`Self::attributes`].
    #[must_use]
    pub fn with_attributes(
        mut self,
        attributes: impl IntoIterator<Item = (impl Into<Name>, impl Into<String>)>,
    ) -> Self {
        self.attributes =
            attributes.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        self
    }

    /// Its parents, then the entities that it is shared with.
    #[doc(hidden)]
    pub fn links(&self) -> impl Iterator<Item = &EntityId> {
        self.parents.iter().chain(&self.shared_with)
    }
}
