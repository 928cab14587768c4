use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::resource::DEFAULT_ACTIONS;
use super::{
    AccessType, AttributeType, Declarations, DenyRule, EntityType, FeatureLevel, Name,
    NamedCondition, Place, Resource, Role, RoleHome, RoleKey, Scope,
};

const BUILT_IN_RESOURCES: [&str; 11] = [
    "iam.alerts",
    "iam.audit",
    "iam.catalogue",
    "iam.clients",
    "iam.decisions",
    "iam.entities",
    "iam.invitations",
    "iam.members",
    "iam.role_requests",
    "iam.roles",
    "iam.users",
];

/// The management rights that every policy has. They are not stored, so adding one needs no
/// migration.
pub(crate) fn built_in_permissions() -> impl Iterator<Item = Name> {
    let usual = BUILT_IN_RESOURCES
        .into_iter()
        .flat_map(|resource| DEFAULT_ACTIONS.map(|action| format!("{resource}:{action}").into()));
    usual.chain(["iam.role_requests:approve".into()])
}

const POLICIES_REMEMBERED: usize = 1000;

/// The `[settings]` of a policy.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub(crate) one_role: bool,
    pub(crate) scope_groups: Vec<String>,
    pub(crate) locked: bool,
    /// The fingerprints of the policies that were applied, the one in force last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) applied_policies: Vec<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) user_attributes: Declarations,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) assignment_attributes: Declarations,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) context_attributes: Declarations,
}

impl Settings {
    /// Whether a user has at most one system role, and one role in each entity.
    pub fn one_role(&self) -> bool {
        self.one_role
    }

    /// The groups of permissions, in display order.
    pub fn scope_groups(&self) -> &[String] {
        &self.scope_groups
    }

    /// The attributes that conditions read as `user.NAME`.
    pub fn user_attributes(&self) -> &BTreeMap<Name, AttributeType> {
        &self.user_attributes
    }

    /// The attributes that conditions read as `assignment.NAME`.
    pub fn assignment_attributes(&self) -> &BTreeMap<Name, AttributeType> {
        &self.assignment_attributes
    }

    /// The attributes that conditions read as `context.NAME`.
    pub fn context_attributes(&self) -> &BTreeMap<Name, AttributeType> {
        &self.context_attributes
    }

    pub(crate) fn declarations(&self) -> [&Declarations; 3] {
        [&self.user_attributes, &self.assignment_attributes, &self.context_attributes]
    }

    /// Whether these policy files were applied earlier, alone or with others, and have been replaced.
    pub(crate) fn has_moved_past(&self, policy: &str) -> bool {
        let had_it = |applied: &String| policy.split(' ').all(|file| applied.contains(file));
        let last = self.applied_policies.split_last();
        last.is_some_and(|(last, earlier)| !had_it(last) && earlier.iter().any(had_it))
    }

    pub(crate) fn note_applied(&mut self, policy: String) {
        let applied = &mut self.applied_policies;
        applied.retain(|each| *each != policy);
        applied.push(policy);
        applied.drain(..applied.len().saturating_sub(POLICIES_REMEMBERED));
    }
}

/// The records of the catalogue, as a store keeps them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Definitions {
    /// [`FeatureLevel::INITIAL`] unless one was put.
    pub feature_level: FeatureLevel,
    /// The policy's settings.
    pub settings: Settings,
    /// By name.
    pub resources: BTreeMap<Name, Resource>,
    /// By permission. A resource's action has a record only if it has a description or the like.
    pub scopes: BTreeMap<Name, Scope>,
    /// By name.
    pub entity_types: BTreeMap<Name, EntityType>,
    /// The system roles and the entity roles, but no custom role. They are the bulk of a large
    /// catalogue, and so are shared between its copies.
    pub roles: BTreeMap<RoleKey, Arc<Role>>,
    /// By name.
    pub conditions: BTreeMap<Name, NamedCondition>,
    /// By name.
    pub deny_rules: BTreeMap<Name, DenyRule>,
}

impl Definitions {
    /// Every declared permission, with or without a record of its own.
    pub(crate) fn all_scopes(&self) -> BTreeMap<Name, Scope> {
        let mut scopes = self.scopes.clone();
        let built_in = built_in_permissions().map(|permission| (permission, true));
        let of_resources = self.resources.values().flat_map(|resource| {
            resource.permissions().map(|permission| (permission, resource.locked))
        });
        for (permission, locked) in built_in.chain(of_resources) {
            let scope = Scope::new(&permission);
            scopes.entry(permission).or_insert(scope).locked |= locked;
        }
        scopes
    }

    /// Whether it has an attribute, a condition, a deny rule or a role that sees private entities.
    pub(crate) fn uses_conditions(&self) -> bool {
        !(self.conditions.is_empty() && self.deny_rules.is_empty())
            || self.settings.declarations().iter().any(|each| !each.is_empty())
            || self.resources.values().any(|each| !each.attributes.is_empty())
            || self.entity_types.values().any(|each| !each.attributes.is_empty())
            || self.all_roles().any(|role| role.sees_private || !role.when.is_empty())
    }

    pub(crate) fn role(&self, key: &RoleKey) -> Option<&Role> {
        self.roles.get(key).map(Arc::as_ref)
    }

    pub(crate) fn all_roles(&self) -> impl Iterator<Item = &Role> {
        self.roles.values().map(Arc::as_ref)
    }

    pub(crate) fn roles_of(&self, home: &RoleHome) -> impl Iterator<Item = &Role> + use<'_> {
        let (roles, home) = (self.roles.range(RoleKey::first_of(home)..), home.clone());
        roles.map(|(_, role)| &**role).take_while(move |role| role.key.home == home)
    }

    /// The catalogue's roles that can be held at `place`.
    pub(crate) fn roles_at(&self, place: &Place) -> impl Iterator<Item = &Role> + use<'_> {
        self.roles_of(&RoleHome::in_catalogue(place))
    }

    /// The level at which the roles of `home` are held.
    pub(crate) fn level_of(&self, home: &RoleHome) -> Option<AccessType> {
        match home.entity_type() {
            None => Some(AccessType::SYSTEM_OWNER),
            Some(entity_type) => self.entity_types.get(entity_type)?.level,
        }
    }
}
