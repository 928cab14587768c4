//! Which permissions the converted file declares and grants. It declares each object with each
//! action, since Casbin answers for any pair.

use std::collections::{BTreeMap, BTreeSet};

use super::holders::{Domain, Holders, with_roles};
use super::rules::{Entry, Rules};
use super::{Faults, bad_name, unsupported};
use crate::model::{MANAGE, Name, built_in_permissions, check_name, split_permission};
use crate::wording::Quoted;
use crate::{Problem, limits};

/// A rule with a pattern or a list of words expands to many grants. More than this would not fit in
/// a policy file.
const MAX_GRANTS: usize = 10_000_000;

#[derive(Default)]
pub(super) struct Catalogue {
    /// The permissions that rules allow or deny, each with its object and its first rule's offset.
    named: BTreeMap<Name, (Name, usize)>,
    pub(super) declared: BTreeSet<Name>,
    /// Which object and action pairs are not declared, and why.
    pub(super) warnings: Vec<String>,
    built_in: BTreeSet<Name>,
    grants: usize,
}

impl Catalogue {
    /// Gives `holders` what the rules allow, and verifies that it means the same in iam.
    pub(super) fn of(rules: &Rules, holders: &mut Holders, faults: &mut Faults) -> Self {
        let mut catalogue = Self { built_in: built_in_permissions().collect(), ..Self::default() };
        for entry in &rules.entries {
            if faults.is_full() {
                return catalogue;
            }
            let added = catalogue.add(entry, rules, holders);
            added.unwrap_or_else(|problem| faults.push(entry.offset, problem));
        }
        for domain in holders.domains.values() {
            let widened = catalogue.widened(domain).take(limits::PROBLEMS + 1);
            widened.for_each(|(offset, cause)| faults.add(offset, cause));
        }
        catalogue.declare(rules, faults);
        catalogue
    }

    /// The `manage` of the same resource as `permission`, if a rule names it.
    pub(super) fn manage_beside(&self, permission: &str) -> Option<&Name> {
        let (resource, _) = split_permission(permission)?;
        self.named.get_key_value(format!("{resource}:{MANAGE}").as_str()).map(|(name, _)| name)
    }

    fn add(&mut self, entry: &Entry, rules: &Rules, holders: &mut Holders) -> Result<(), Problem> {
        let Entry { subject, offset, .. } = entry;
        let mut places = BTreeSet::from([entry.domain.clone()]);
        // A rule for every domain holds system-wide for the user of that name, and for the role in
        // each domain that assigns it.
        if entry.is_allow && entry.domain.is_none() && holders.is_role(subject) {
            places.extend(holders.homes(subject).cloned());
            holders.get_mut(subject, None).is_role = true;
        }
        for pair in rules.pairs(entry) {
            self.name(&pair.permission, pair.object, *offset)?;
            self.grants += places.len();
            if self.named.len() > limits::PERMISSIONS || self.grants > MAX_GRANTS {
                return Err(Problem::invalid(format!(
                    "the rules are past the limit of {} permissions or {MAX_GRANTS} grants; take some out",
                    limits::PERMISSIONS
                )));
            }
            if !pair.tests.is_empty() && is_manage(&pair.permission) {
                return Err(unsupported(
                    "a pattern with the action `manage`, which here stands for every action; rename it",
                ));
            }
            for place in places.iter().filter(|_| entry.is_allow) {
                let (holder, permission) =
                    (holders.get_mut(subject, place.clone()), pair.permission.clone());
                if pair.tests.is_empty() {
                    holder.permissions.insert(permission, *offset);
                } else {
                    holder
                        .conditional
                        .entry(permission)
                        .or_default()
                        .insert(pair.tests.join(" && "));
                }
            }
        }
        Ok(())
    }

    fn name(&mut self, permission: &Name, object: &Name, offset: usize) -> Result<(), Problem> {
        check_name("permission", permission).map_err(bad_name)?;
        if self.built_in.contains(permission) {
            return Err(Problem::invalid(format!(
                "{} is a built-in management right here; rename the object",
                Quoted(permission)
            )));
        }
        let (first, _) = self.named.entry(permission.clone()).or_insert((object.clone(), offset));
        if first == object { Ok(()) } else { Err(Problem::invalid(same_name(permission))) }
    }

    /// Finds the grants of `manage` that would give more in iam, where it stands for every action.
    fn widened<'a>(&'a self, domain: &'a Domain) -> impl Iterator<Item = (usize, String)> {
        let grants = domain
            .iter()
            .flat_map(|(name, holder)| holder.permissions.iter().map(move |grant| (name, grant)));
        grants.filter_map(move |(name, (permission, &offset))| {
            let (resource, _) =
                split_permission(permission).filter(|(_, action)| *action == MANAGE)?;
            let (holders, prefix) = (with_roles(domain, name), format!("{resource}:"));
            let gained = (self.named.range(Name::from(&prefix)..).map(|(other, _)| other))
                .take_while(|other| other.starts_with(&prefix))
                .filter(|other| split_permission(other).is_some_and(|(of, _)| of == resource))
                .find(|other| {
                    !holders.iter().any(|holder| holder.permissions.contains_key(*other))
                })?;
            let (permission, name, gained) = (Quoted(permission), Quoted(name), Quoted(gained));
            let cause = format!(
                "here `manage` stands for every action, so {permission} would give {name} {gained} \
                 too; rename the action"
            );
            Some((offset, cause))
        })
    }

    fn declare(&mut self, rules: &Rules, faults: &mut Faults) {
        self.declared.extend(self.named.keys().cloned());
        // A host takes an undeclared pair for one that no rule names, and asks for `*` instead.
        let require_all = |faults: &mut Faults, cause: &str| {
            let lead = "with a wildcard, each object must be declared with each action, but";
            let offsets = rules.first_wildcard().into_iter();
            offsets.for_each(|at| faults.push(at, unsupported(format_args!("{lead} {cause}"))));
        };
        let (objects, actions) = (&rules.objects.names, &rules.actions.names);
        if objects.len().saturating_mul(actions.len()) > limits::PERMISSIONS - self.built_in.len() {
            let (objects, actions, limit) = (objects.len(), actions.len(), limits::PERMISSIONS);
            let cause = format!(
                "{objects} objects with {actions} actions are past the limit of {limit} permissions"
            );
            self.warnings.push(format!("only the pairs that rules grant are declared: {cause}"));
            return require_all(faults, &cause);
        }

        let actions = Vec::from_iter(actions.iter().map(|action| Some(action.as_str())));
        let actions = if actions.is_empty() { vec![None] } else { actions };
        let mut managed = BTreeSet::new();
        for (object, action) in
            objects.iter().flat_map(|object| actions.iter().map(move |action| (object, action)))
        {
            let permission = rules.permission(object, *action);
            match (self.named.get(&permission), self.manage_beside(&permission)) {
                (Some((first, offset)), _) if first != object => {
                    faults.add(*offset, same_name(&permission));
                }
                (Some(_), _) => {}
                // Declaring it would grant it to those who hold `manage`.
                (None, Some(manage)) => drop(managed.insert(manage.clone())),
                // A built-in permission is already declared, and an overlong name can never be
                // checked.
                _ if self.built_in.contains(&permission) => {}
                _ if permission.len() > limits::NAME_BYTES => {
                    require_all(faults, &format!("{} is too long", Quoted(&permission)));
                }
                _ => drop(self.declared.insert(permission)),
            }
        }
        for manage in managed {
            let cause = format!("here {} stands for every action", Quoted(&manage));
            require_all(faults, &format!("{cause}; rename the action"));
            self.warnings.push(format!(
                "{cause}, so its object has only those that rules grant; rename the action to have \
                 them all"
            ));
        }
    }
}

fn is_manage(permission: &str) -> bool {
    split_permission(permission).is_some_and(|(_, action)| action == MANAGE)
}

fn same_name(permission: &str) -> String {
    format!("another object and action would become {} too; rename one of them", Quoted(permission))
}
