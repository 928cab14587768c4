use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{AttributeType, Declarations, MANAGE, Name};

pub(super) const DEFAULT_ACTIONS: [&str; 5] = ["view", "create", "update", "delete", MANAGE];

/// A kind of object. It declares the permission `name:action` for each of its actions.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resource {
    pub(crate) name: Name,
    pub(crate) description: Option<String>,
    pub(crate) path: Option<String>,
    pub(crate) actions: BTreeSet<Name>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) attributes: Declarations,
    pub(crate) locked: bool,
}

impl Resource {
    /// A resource with the actions view, create, update, delete and manage.
    pub fn new(name: impl Into<Name>) -> Self {
        let actions = DEFAULT_ACTIONS.into_iter().map(Name::from).collect();
        Self {
            name: name.into(),
            description: None,
            path: None,
            actions,
            attributes: Declarations::new(),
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

    /// The URL path under which it is served, such as `/orgs/{org}/invoices`.
    pub fn path(&self) -> Option<&str> {
        self.path.as_deref()
    }

    /// Sets [`Self::path`].
    #[must_use]
    pub fn with_path(mut self, path: impl Into<String>) -> Self {
        self.path = Some(path.into());
        self
    }

    /// What can be done to it.
    pub fn actions(&self) -> &BTreeSet<Name> {
        &self.actions
    }

    /// Replaces [`Self::actions`].
    #[must_use]
    pub fn with_actions(mut self, actions: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.actions = actions.into_iter().map(Into::into).collect();
        self
    }

    /// The attributes that a policy file declares for its objects.
    pub fn attributes(&self) -> &BTreeMap<Name, AttributeType> {
        &self.attributes
    }

    /// Whether a policy file declares it, which locks it against changes at run time.
    pub fn is_locked(&self) -> bool {
        self.locked
    }

    pub(crate) fn permissions(&self) -> impl Iterator<Item = Name> {
        self.actions.iter().map(|action| format!("{}:{action}", self.name).into())
    }
}
