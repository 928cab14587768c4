//! A random catalogue, and its policy file.

use std::collections::BTreeMap;

use iam_core::{Role, RoleHome, RoleKey};
use proptest::collection::{btree_set, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::strategy::Union;
use serde_json::json;

use super::language::{NAMED, Reads, condition};
use super::model::{DenyRule, Model, role_key};
use super::tree::Tree;
use super::values::ATTRIBUTES;
use crate::property::cases::{once_in, one_of};

pub(super) const GROUPS: [&str; 5] = ["org:7", "org:07", "team:a", "team:A", "team:b"];
pub(super) const OBJECTS: [&str; 2] = ["doc:1", "doc:2"];

/// The first five have resource attributes. No role lists the last two: one has a level, and comes
/// through `note:manage` alone, and the other is a default.
pub(super) const PERMISSIONS: [&str; 10] = [
    "doc:view",
    "doc:edit",
    "doc:manage",
    "note:view",
    "note:manage",
    "17",
    "iam.members:view",
    "iam.members:manage",
    "note:edit",
    "zone:view",
];
const ROLES: [&str; 10] =
    ["r1", "r2", "r3", "org/r1", "org/r2", "org/r3", "team/r1", "team/r2", "team/r3", "doc/r1"];
const DENY_RULES: [&str; 3] = ["d1", "d2", "d3"];

/// One table of the policy file.
#[derive(Debug, Clone)]
pub(super) enum Entry {
    Named(&'static str, Tree),
    /// The role, and what it grants on a condition.
    Role(Box<Role>, Vec<(&'static str, Tree)>),
    Deny(&'static str, Option<DenyRule>),
}

/// A strategy for each table.
pub(super) fn entries() -> Vec<BoxedStrategy<Entry>> {
    let named = NAMED.into_iter().enumerate().map(|(position, (name, reads))| {
        condition(reads, position).prop_map(move |tree| Entry::Named(name, tree)).boxed()
    });
    let grant = for_each_resource(|listed, resource| {
        (one_of(listed), condition(Reads { resource, assignment: true }, NAMED.len()))
    });
    let roles = ROLES.map(|name| {
        (role(role_key(name)), vec(grant.clone(), 0..=3))
            .prop_map(|(role, when)| Entry::Role(Box::new(role), when))
            .boxed()
    });
    let rule = for_each_resource(|listed, resource| {
        let more: &[&str] = if resource { &["note:edit"] } else { &["zone:view", "*"] };
        let when = condition(Reads { resource, assignment: false }, NAMED.len());
        (btree_set(one_of(&[listed, more].concat()), 1..=2), option::weighted(0.9, when))
            .prop_map(|(permissions, when)| DenyRule { permissions, when })
    });
    let rules = DENY_RULES.map(|name| {
        option::weighted(0.7, rule.clone()).prop_map(move |rule| Entry::Deny(name, rule)).boxed()
    });
    named.chain(roles).chain(rules).collect()
}

/// A tenant's role, which can only name its conditions.
pub(super) fn custom_role() -> BoxedStrategy<Role> {
    let grant = for_each_resource(|listed, resource| {
        (one_of(listed), one_of(&Reads { resource, assignment: true }.named(NAMED.len())))
    });
    let roles = Union::new(GROUPS.map(|home| role(RoleKey::custom(home, "c1"))));
    (roles, vec(grant, 0..=2))
        .prop_map(|(role, when)| {
            when.into_iter().fold(role, |role, (listed, name)| role.granting_when(listed, name))
        })
        .boxed()
}

/// Calls `make` with the permissions that have resource attributes, and with those that have none.
fn for_each_resource<S: Strategy + 'static>(
    make: impl Fn(&[&'static str], bool) -> S,
) -> BoxedStrategy<S::Value> {
    Union::new_weighted(vec![
        (2, make(&PERMISSIONS[..5], true)),
        (1, make(&PERMISSIONS[5..8], false)),
    ])
    .boxed()
}

/// A role with no condition. It includes only roles of a lower number, so there is no cycle.
fn role(key: RoleKey) -> BoxedStrategy<Role> {
    let listed = || one_of(&PERMISSIONS[..8]);
    let within = option::of((listed(), one_of(&GROUPS)));
    let includes = match key.name().as_str() {
        "r1" => Just(None).boxed(),
        "r2" => option::of(Just("r1")).boxed(),
        _ => option::of(one_of(&["r1", "r2"])).boxed(),
    };
    let flags = (once_in(8), once_in(4), once_in(2));
    (option::of(listed()), option::of(listed()), within, includes, flags)
        .prop_map(move |(always, own, within, includes, (is_inactive, sees_private, is_root))| {
            let role = Role::new(key.clone())
                .with_permissions(always)
                .with_own(own)
                .with_includes(includes)
                .with_active(!is_inactive)
                .with_sees_private(sees_private && *key.home() != RoleHome::System)
                .with_superuser(is_root && key == RoleKey::system("r3"));
            within.into_iter().fold(role, |role, (listed, id)| role.granting_within(listed, [id]))
        })
        .boxed()
}

impl Model {
    pub(super) fn declare(&mut self, entry: Entry) {
        match entry {
            Entry::Named(name, tree) => _ = self.trees.insert(name.to_owned(), tree),
            Entry::Role(role, when) => {
                let mut role = *role;
                for (permission, tree) in when {
                    role = role.granting_when(permission, tree.to_string());
                    // The bare name of a condition is no text of its own.
                    if !matches!(tree, Tree::Named(_)) {
                        self.trees.insert(tree.to_string(), tree);
                    }
                }
                self.naive.roles.insert(role.key().clone(), role);
            }
            Entry::Deny(name, Some(rule)) => _ = self.deny_rules.insert(name, rule),
            Entry::Deny(name, None) => _ = self.deny_rules.remove(name),
        }
    }

    /// The policy file. Strings and lists are the same in JSON as in TOML.
    pub(super) fn policy(&self) -> String {
        let mut lines = vec![declarations()];
        for (name, _) in NAMED {
            let when = json!(self.trees[name].to_string());
            lines.push(format!("[conditions.{name}]\ndescription = 'If {name}'\nwhen = {when}"));
        }
        for (name, DenyRule { permissions, when }) in &self.deny_rules {
            let permissions = json!(permissions);
            lines
                .push(format!("[deny.{name}]\npermissions = {permissions}\nmessage = 'By {name}'"));
            lines.extend(when.iter().map(|when| format!("when = {}", json!(when.to_string()))));
        }
        for role in self.naive.roles.values() {
            let home = match role.key().home() {
                RoleHome::System => String::new(),
                RoleHome::EntityType(name) => format!("entity_types.{name}."),
                _ => continue,
            };
            lines.push(format!("[{home}roles.{}]", role.name()));
            let plain = json!({
                "permissions": role.permissions(), "own": role.own(), "includes": role.includes(),
                "active": role.is_active(), "superuser": role.is_superuser(),
                "sees_private": role.sees_private(),
            });
            let tables =
                [("", plain), ("within.", json!(role.within())), ("when.", json!(role.when()))];
            for (prefix, table) in tables {
                let fields = BTreeMap::from_iter(table.as_object().unwrap());
                lines
                    .extend(fields.iter().map(|(key, value)| format!("{prefix}'{key}' = {value}")));
            }
        }
        lines.join("\n")
    }
}

/// `note` has one more attribute than `doc`, so that the same name has another position.
fn declarations() -> String {
    let all = ATTRIBUTES.map(|(name, kind)| format!("{name} = '{kind}'")).join(", ");
    format!(
        "user_attributes = {{ {all} }}
        assignment_attributes = {{ {all} }}
        context_attributes = {{ {all} }}
        resources.doc = {{ actions = ['view', 'edit', 'manage'], attributes = {{ {all} }} }}
        resources.note = {{ actions = ['view', 'edit', 'manage'], attributes = {{ age = 'int', {all} }} }}
        scopes = {{ 17 = {{}}, 'note:edit'.levels = ['division'], 'zone:view'.default = true }}
        [entity_types.org]
        parents = ['org']
        level = 'division'
        attributes = {{ {all} }}
        [entity_types.team]
        parents = ['org', 'team']
        attributes = {{ {all} }}
        [entity_types.doc]
        parents = ['org', 'team']
        attributes = {{ {all} }}"
    )
}
