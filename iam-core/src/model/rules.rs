//! Named conditions and deny rules. Only a policy file declares them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Name;

/// In a deny rule's list, this stands for every permission.
pub(crate) const EVERY_PERMISSION: &str = "*";

/// A condition with a name, by which other conditions and tenants' custom roles use it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct NamedCondition {
    pub(crate) name: Name,
    pub(crate) description: Option<String>,
    pub(crate) when: String,
}

impl NamedCondition {
    /// Its name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// What it means, for those who pick it in a role editor.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// The condition, as the policy file writes it.
    pub fn when(&self) -> &str {
        &self.when
    }
}

/// Takes permissions from everyone, superusers too, unless its condition is false.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[doc(alias("forbid", "deny"))]
pub struct DenyRule {
    pub(crate) name: Name,
    pub(crate) permissions: BTreeSet<Name>,
    pub(crate) when: Option<String>,
    pub(crate) message: Option<String>,
}

impl DenyRule {
    /// Its name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The permissions that it lists. `resource:manage` stands for every action of the resource,
    /// and `*` for every permission.
    pub fn permissions(&self) -> &BTreeSet<Name> {
        &self.permissions
    }

    /// The condition, as the policy file writes it. Without one the rule always applies.
    pub fn when(&self) -> Option<&str> {
        self.when.as_deref()
    }

    /// What to tell a caller whom a role would have allowed.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }
}
