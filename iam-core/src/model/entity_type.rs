use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{
    AccessType, AttributeType, Declarations, EntityId, FeatureLevel, IdFormat, IdSource, Name,
};
use crate::Problem;
use crate::wording::Quoted;

/// A kind of entity, such as `org`, `team` or `division`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct EntityType {
    pub(crate) name: Name,
    pub(crate) description: Option<String>,
    pub(crate) level: Option<AccessType>,
    pub(crate) parents: BTreeSet<Name>,
    pub(crate) creator_role: Option<Name>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) id_format: Option<IdFormat>,
    #[serde(default, skip_serializing_if = "IdSource::is_default")]
    pub(crate) id_source: IdSource,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) attributes: Declarations,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) tenant_editable: BTreeSet<Name>,
    pub(crate) locked: bool,
}

impl EntityType {
    /// A type without a level, whose entities have no parents.
    pub fn new(name: impl Into<Name>) -> Self {
        Self {
            name: name.into(),
            description: None,
            level: None,
            parents: BTreeSet::new(),
            creator_role: None,
            id_format: None,
            id_source: IdSource::default(),
            attributes: Declarations::new(),
            tenant_editable: BTreeSet::new(),
            locked: false,
        }
    }

    /// Its name.
    pub fn name(&self) -> &Name {
        &self.name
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

    /// The one level at which roles in its entities are held.
    pub fn level(&self) -> Option<AccessType> {
        self.level
    }

    /// Sets [`Self::level`].
    #[must_use]
    pub fn with_level(mut self, level: AccessType) -> Self {
        self.level = Some(level);
        self
    }

    /// The types that its entities may have as parents.
    pub fn parents(&self) -> &BTreeSet<Name> {
        &self.parents
    }

    /// Replaces [`Self::parents`].
    #[must_use]
    pub fn with_parents(mut self, parents: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.parents = parents.into_iter().map(Into::into).collect();
        self
    }

    /// The role that a user gets in an entity of this type that they create. If it is set, any user
    /// may create such an entity: at the top level, or under one that they are a member of.
    pub fn creator_role(&self) -> Option<&Name> {
        self.creator_role.as_ref()
    }

    /// Sets [`Self::creator_role`].
    #[must_use]
    pub fn with_creator_role(mut self, role: impl Into<Name>) -> Self {
        self.creator_role = Some(role.into());
        self
    }

    /// The canonical form of its ids, if it declares one.
    pub fn id_format(&self) -> Option<IdFormat> {
        self.id_format
    }

    /// Sets [`Self::id_format`].
    #[must_use]
    pub fn with_id_format(mut self, format: IdFormat) -> Self {
        self.id_format = Some(format);
        self
    }

    /// Who chooses the ids of the entities that users create.
    pub fn id_source(&self) -> IdSource {
        self.id_source
    }

    /// Sets [`Self::id_source`].
    #[must_use]
    pub fn with_id_source(mut self, source: IdSource) -> Self {
        self.id_source = source;
        self
    }

    /// The attributes that a policy file declares for its entities.
    pub fn attributes(&self) -> &BTreeMap<Name, AttributeType> {
        &self.attributes
    }

    /// Whether an entity's own administrators may set this declared attribute. The others take a
    /// system-wide right.
    pub fn is_tenant_editable(&self, attribute: &str) -> bool {
        self.tenant_editable.contains(attribute)
    }

    /// Fails if the id is not in the format that this type declares.
    pub(crate) fn check_id(&self, entity: &EntityId) -> Result<(), Problem> {
        let Some(format) = self.id_format.filter(|format| !format.accepts(entity.id())) else {
            return Ok(());
        };
        let (entity, name, format) = (Quoted(entity), Quoted(&self.name), format.in_words());
        Err(Problem::invalid(format!(
            "{entity} is misspelt: the ids of the type {name} are {format}"
        )))
    }

    /// An object has no record to hold its id, so a user who may choose ids could take it, and give
    /// themselves a role in it.
    pub(crate) fn check_for_objects(&self) -> Result<(), Problem> {
        if self.id_source != IdSource::User {
            return Ok(());
        }
        Err(Problem::invalid(format!(
            "users choose the ids of the type {}, so it cannot be one of objects; drop its `id_source`",
            Quoted(&self.name)
        )))
    }

    /// Whether a policy file declares it, which locks it against changes at run time.
    pub fn is_locked(&self) -> bool {
        self.locked
    }

    /// The level that a store must be at to keep it.
    pub(crate) fn feature_level(&self) -> FeatureLevel {
        // Every field is named, so that a new one does not compile until it is given its level.
        let Self {
            name: _,
            description: _,
            level: _,
            parents: _,
            creator_role: _,
            locked: _,
            id_format,
            id_source,
            attributes,
            tenant_editable: _,
        } = self;
        if !attributes.is_empty() {
            FeatureLevel::CONDITIONS
        } else if id_format.is_some() || !id_source.is_default() {
            FeatureLevel::ID_RULES
        } else {
            FeatureLevel::INITIAL
        }
    }
}
