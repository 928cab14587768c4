//! The users and roles of each domain, and what they hold.

use std::collections::{BTreeMap, BTreeSet};

use super::Faults;
use crate::graph::{GraphError, Walk, find_cycle_or_longer_than};
use crate::model::{EntityId, Name};
use crate::wording::Quoted;

/// The subject of a rule for everyone. No user or role can have this name.
pub(super) const EVERYONE: &str = "*";

/// Casbin stops following `g` rules after 9 links in Rust, and 10 in Go, where iam would go on.
const MAX_ROLE_LINKS: usize = 9;

/// A user or a role in one domain. Casbin does not distinguish the two.
#[derive(Debug, Default)]
pub(super) struct Holder {
    /// Its direct permissions, each with the offset of its rule.
    pub(super) permissions: BTreeMap<Name, usize>,
    /// The permissions that it has where any one of the conditions holds.
    pub(super) conditional: BTreeMap<Name, BTreeSet<String>>,
    pub(super) roles: BTreeMap<Name, usize>,
    /// The empty roles that it includes, by which deny rules know it.
    pub(super) markers: BTreeSet<Name>,
    /// Whether a `g` rule assigns it to another name.
    pub(super) is_role: bool,
}

impl Holder {
    pub(super) fn has_rules(&self) -> bool {
        !(self.permissions.is_empty() && self.conditional.is_empty() && self.markers.is_empty())
    }
}

pub(super) type Domain = BTreeMap<Name, Holder>;

#[derive(Debug, Default)]
pub(super) struct Holders {
    /// `None` is system-wide: all of a model without domains, or else the rules for every domain.
    pub(super) domains: BTreeMap<Option<EntityId>, Domain>,
    /// The names that the rules use for users and roles.
    pub(super) taken: BTreeSet<Name>,
    /// The domains in which each role is assigned.
    homes: BTreeMap<Name, BTreeSet<Option<EntityId>>>,
}

impl Holders {
    pub(super) fn get_mut(&mut self, name: &str, domain: Option<EntityId>) -> &mut Holder {
        self.domains.entry(domain).or_default().entry(name.into()).or_default()
    }

    pub(super) fn add_role(&mut self, role: &str, domain: Option<EntityId>) {
        self.taken.insert(role.into());
        self.homes.entry(role.into()).or_default().insert(domain.clone());
        self.get_mut(role, domain).is_role = true;
    }

    pub(super) fn add_link(&mut self, name: &str, role: &str, domain: Option<EntityId>, at: usize) {
        // In Casbin every name already has itself as a role.
        if name != role {
            self.taken.insert(name.into());
            self.get_mut(name, domain.clone()).roles.insert(role.into(), at);
            self.add_role(role, domain);
        }
    }

    /// The domains in which a `g` rule assigns `name` to another.
    pub(super) fn homes(&self, name: &str) -> impl Iterator<Item = &Option<EntityId>> + use<'_> {
        self.homes.get(name).into_iter().flatten()
    }

    pub(super) fn is_role(&self, name: &str) -> bool {
        self.homes.contains_key(name)
    }

    /// A name for a role that the conversion adds.
    pub(super) fn unused_name(&self, mut name: String) -> String {
        while self.taken.contains(name.as_str()) {
            name.push('_');
        }
        name
    }

    pub(super) fn check_chains(&self, faults: &mut Faults) {
        for domain in self.domains.values() {
            let next = |name| roles_of(domain, name);
            let (name, cause) = match find_cycle_or_longer_than(MAX_ROLE_LINKS, domain.keys(), next)
            {
                None => continue,
                Some(GraphError::Cycle(names)) => {
                    (names.first().copied(), "form a cycle; take one of them out".to_owned())
                }
                Some(GraphError::TooDeep(name)) => {
                    let cause = format!(
                        "form a chain of more than {MAX_ROLE_LINKS} links, a depth past which Casbin \
                         stops following them; give the last role more directly"
                    );
                    (Some(name), cause)
                }
            };
            let offset = name.and_then(|name| domain.get(name)?.roles.values().next().copied());
            let name = Quoted(name.map_or("", |name| name));
            faults.add(offset.unwrap_or_default(), format!("the `g` rules from {name} {cause}"));
        }
    }
}

/// The holder `name`, and the roles that it has at any depth.
pub(super) fn with_roles<'a>(domain: &'a Domain, name: &'a Name) -> Vec<&'a Holder> {
    let names = Walk::new(name, |name| roles_of(domain, name)).into_nodes();
    names.into_iter().filter_map(|name| domain.get(name)).collect()
}

fn roles_of<'a>(domain: &'a Domain, name: &Name) -> impl Iterator<Item = &'a Name> + use<'a> {
    domain.get(name).into_iter().flat_map(|holder| holder.roles.keys())
}
