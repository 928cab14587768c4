use std::collections::{BTreeMap, BTreeSet};

use super::attributes::check_word;
use super::{check_count, check_optional_text};
use crate::condition::{ConditionError, Expression, Names};
use crate::decide::resource_of;
use crate::manage::fault::Faults;
use crate::manage::{Item, Site};
use crate::model::{Definitions, DenyRule, EVERY_PERMISSION, Name, Role, Scope, check_name};
use crate::wording::{Quoted, did_you_mean};
use crate::{Problem, limits};

/// Any change to the catalogue may take away what a condition names, so this compiles them all.
pub(super) fn validate_catalogue(definitions: &Definitions, faults: &mut Faults) {
    if !definitions.uses_conditions() {
        return;
    }
    let (site, before) = (|| Item::Settings.whole(), faults.0.len());
    check_count(faults, site, "named conditions", definitions.conditions.len(), limits::DENY_RULES);
    check_count(faults, site, "deny rules", definitions.deny_rules.len(), limits::DENY_RULES);
    for named in definitions.conditions.values() {
        let item = Item::Condition(named.name.clone());
        faults.check(check_word("condition", &named.name), || item.whole());
        check_optional_text(faults, &item, "description", named.description());
        if let Err(error) = definitions.compile_named(named) {
            report(
                error,
                item.field("when"),
                &format!("the condition {}", Quoted(&named.name)),
                faults,
            );
        }
    }
    // All that uses a faulty condition would repeat its error.
    if faults.0.len() > before {
        return;
    }
    let declared = definitions.all_scopes();
    definitions
        .deny_rules
        .values()
        .for_each(|rule| validate_rule(definitions, &declared, rule, faults));
    definitions.all_roles().for_each(|role| validate_role(definitions, role, faults));
}

fn validate_rule(
    definitions: &Definitions,
    declared: &BTreeMap<Name, Scope>,
    rule: &DenyRule,
    faults: &mut Faults,
) {
    let (item, what) =
        (Item::DenyRule(rule.name.clone()), format!("the deny rule {}", Quoted(&rule.name)));
    faults.check(check_name("name of a deny rule", &rule.name), || item.whole());
    check_optional_text(faults, &item, "message", rule.message());
    if rule.permissions.is_empty() {
        faults.invalid(item.field("permissions"), || {
            format!("{what} lists no permission; `\"*\"` stands for all")
        });
    }

    let mut resources = BTreeSet::new();
    for permission in &rule.permissions {
        if *permission == EVERY_PERMISSION || declared.contains_key(permission) {
            resources.insert(resource_of(permission));
            continue;
        }
        faults.invalid(item.value("permissions", permission), || {
            let problem = Problem::undeclared(permission, declared.keys().map(Name::as_str));
            format!("in {what}, {}", problem.message())
        });
    }
    let Some(when) = &rule.when else { return };
    let compile = |resource| {
        Expression::compile(when, Names { definitions, resource, has_assignment: false })
    };
    if let Some(error) = resources.into_iter().find_map(|resource| compile(resource).err()) {
        report(error, item.field("when"), &what, faults);
    }
}

pub(super) fn validate_role(definitions: &Definitions, role: &Role, faults: &mut Faults) {
    for (permission, when) in &role.when {
        let site = Item::Role(role.key.clone()).value("condition", permission);
        let names = Names { definitions, resource: resource_of(permission), has_assignment: true };
        if !role.locked && !definitions.conditions.contains_key(when.as_str()) {
            faults.add(site, || {
                let hint = did_you_mean(when, definitions.conditions.keys().map(Name::as_str));
                let message = format!(
                    "{} takes only the name of a condition that the policy declares, and {} is none{hint}",
                    role.key.in_words(),
                    Quoted(when)
                );
                Problem::invalid(message).in_field("when")
            });
        } else if let Err(error) = Expression::compile(when, names) {
            report(error, site, &role.key.in_words(), faults);
        }
    }
}

fn report(error: ConditionError, site: Site, what: &str, faults: &mut Faults) {
    faults.add_at(site, Some(error.offset), || error.problem.preceded_by(&format!("in {what}, ")));
}
