use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::{check_count, check_optional_text, check_type, graph_problem};
use crate::graph::{GraphError, find_cycle_or_too_deep};
use crate::manage::fault::Faults;
use crate::manage::{Draft, Item};
use crate::model::{AccessType, Name, Role, RoleHome, RoleKey, Scope, check_name};
use crate::store::RoleFilter;
use crate::wording::{Quoted, did_you_mean, quoted_list};
use crate::{ErrorKind, Problem, Result, limits};

/// The role that an entry of `assigns` names: `NAME` in the same place, or else `TYPE/NAME`.
pub(in crate::manage) fn assigned_role<'a>(
    draft: &'a Draft,
    home: &RoleHome,
    entry: &Name,
) -> Option<&'a Role> {
    let beneath =
        || entry.split_once('/').and_then(|(home, name)| draft.role(&RoleKey::of_type(home, name)));
    draft.role_beside(home, entry).or_else(beneath)
}

/// Loads the custom roles that have the name of a new entity role.
pub(super) async fn load_namesakes(draft: &mut Draft<'_>) -> Result<()> {
    let is_new = |key: &&RoleKey| {
        matches!(key.home, RoleHome::EntityType(_))
            && !draft.base.definitions().roles.contains_key(key)
    };
    let new = draft.written_roles.iter().filter(is_new).map(|key| key.name.clone());
    let names: Vec<Name> = new.filter(|name| check_name("", name).is_ok()).collect();
    if names.is_empty() {
        return Ok(());
    }
    draft.load_custom_roles(RoleFilter::Named(&names)).await
}

pub(super) fn validate(draft: &Draft<'_>, faults: &mut Faults) {
    if draft.written_roles.is_empty() {
        return;
    }
    let scopes: Vec<Scope>;
    let declared: HashMap<&str, &Scope> = match &draft.edited_definitions {
        Some(definitions) => {
            scopes = definitions.all_scopes().into_values().collect();
            scopes.iter().map(|scope| (scope.permission.as_str(), scope)).collect()
        }
        None => draft.base.scopes().map(|scope| (scope.permission.as_str(), scope)).collect(),
    };
    for role in draft.written_roles.iter().filter_map(|key| draft.role(key)) {
        validate_form(draft, role, faults);
        validate_grants(draft, role, &declared, faults);
        validate_references(draft, role, faults);
    }
    validate_custom_homes(draft, faults);
    validate_includes(draft, faults);
}

fn validate_form(draft: &Draft<'_>, role: &Role, faults: &mut Faults) {
    let item = Item::Role(role.key.clone());
    faults.check(check_name("role name", role.name()), || item.whole());
    check_optional_text(faults, &item, "description", role.description());
    let Some(entity_type) = role.key.home.entity_type() else { return };
    check_type(faults, draft.definitions(), entity_type, || item.whole());
    for (field, is_set) in [("superuser", role.superuser), ("on_signup", role.on_signup)] {
        if is_set {
            faults.invalid(item.field(field), || {
                format!("only a system role can have `{field}`, not {}", role.key.in_words())
            });
        }
    }
}

fn validate_grants(
    draft: &Draft<'_>,
    role: &Role,
    declared: &HashMap<&str, &Scope>,
    faults: &mut Faults,
) {
    let item = Item::Role(role.key.clone());
    let level = draft.definitions().level_of(&role.key.home);
    let always = role.permissions.iter().map(|name| ("permissions", name));
    let own = role.own.iter().map(|name| ("own", name));
    let within = role.within.keys().map(|name| ("within", name));
    let when = role.when.keys().map(|name| ("when", name));
    for (field, permission) in always.chain(own).chain(within).chain(when) {
        match declared.get(permission.as_str()) {
            None => faults.add(item.value(field, permission), || {
                Problem::invalid(
                    Problem::undeclared(permission, declared.keys().copied()).message(),
                )
            }),
            Some(scope) if !scope.fits(level) && scope.levels != Some(AccessType::empty()) => {
                faults.invalid(item.value(field, permission), || {
                    let allowed = scope.levels.into_iter().flat_map(|mask| mask.spellings());
                    let allowed = quoted_list(allowed).replace(", ", " or ");
                    let held = level.map_or_else(
                        || "no level".to_owned(),
                        |level| quoted_list(level.spellings()),
                    );
                    format!(
                        "{} can be held only at the level {allowed}, and {} is held at {held}",
                        Quoted(permission),
                        role.key.in_words()
                    )
                })
            }
            Some(_) => {}
        }
    }
    for (permission, entities) in &role.within {
        if entities.is_empty() {
            faults.invalid(item.value("within", permission), || {
                format!("`within` lists no entity for {}", Quoted(permission))
            });
        }
        for entity in entities {
            let site = || item.value("within", entity);
            if faults.check(entity.validate(), site) {
                check_type(faults, draft.definitions(), entity.entity_type(), site);
            }
        }
    }
}

fn validate_references(draft: &Draft<'_>, role: &Role, faults: &mut Faults) {
    let (item, home) = (Item::Role(role.key.clone()), &role.key.home);
    let includes = role.includes.iter().filter(|name| draft.role_beside(home, name).is_none());
    let assigns = role.assigns.iter().filter(|entry| assigned_role(draft, home, entry).is_none());
    for (field, name) in
        includes.map(|name| ("includes", name)).chain(assigns.map(|name| ("assigns", name)))
    {
        faults.invalid(item.value(field, name), || {
            let mut known: Vec<String> =
                draft.roles_beside(home).map(|role| role.name().to_string()).collect();
            if field == "assigns" {
                known.extend(
                    draft
                        .definitions()
                        .roles
                        .keys()
                        .filter(|key| key.home != RoleHome::System)
                        .map(RoleKey::to_string),
                );
            }
            let hint = did_you_mean(name, known.iter().map(String::as_str));
            format!(
                "{} {field} {}, but no such role can be held there{hint}",
                role.key.in_words(),
                Quoted(name)
            )
        });
    }
}

/// Names are unique among the roles that can be held in one entity.
fn validate_custom_homes(draft: &Draft<'_>, faults: &mut Faults) {
    let mut counts: BTreeMap<&RoleHome, usize> = BTreeMap::new();
    for custom in draft.custom_roles.current().map(Role::key) {
        *counts.entry(&custom.home).or_default() += 1;
        let namesake =
            RoleKey::of_type(custom.home.entity_type().unwrap_or_default(), &custom.name);
        if draft.role(&namesake).is_some() {
            let culprit = if draft.written_roles.contains(custom) { custom } else { &namesake };
            faults.add(Item::Role(culprit.clone()).whole(), || {
                let message = format!(
                    "{} and {} cannot share a name; give the new one another, or delete the old one",
                    custom.in_words(),
                    namesake.in_words()
                );
                Problem::new(ErrorKind::AlreadyExists, message)
            });
        }
    }
    for key in &draft.written_roles {
        if let Some(count) = counts.remove(&key.home) {
            let site = || Item::Role(key.clone()).whole();
            check_count(faults, site, "custom roles in one entity", count, limits::CUSTOM_ROLES);
        }
    }
}

fn validate_includes(draft: &Draft<'_>, faults: &mut Faults) {
    // All the roles of each home, since a longer chain at the bottom deepens those above it.
    let homes: BTreeSet<&RoleHome> = draft.written_roles.iter().map(RoleKey::home).collect();
    let roles = draft.definitions().all_roles().chain(draft.custom_roles.current());
    let starts = roles.map(Role::key).filter(|key| homes.contains(&key.home));
    let includes = |key: &RoleKey| {
        draft.role(key).into_iter().flat_map(|role| {
            role.includes
                .iter()
                .filter_map(|name| draft.role_beside(&role.key.home, name))
                .map(Role::key)
        })
    };
    let Some(graph_error) = find_cycle_or_too_deep(starts, includes) else { return };
    let culprit = match &graph_error {
        GraphError::Cycle(keys) => {
            keys.iter().find(|key| draft.written_roles.contains(**key)).or(keys.first())
        }
        GraphError::TooDeep(key) => Some(key),
    };
    let item = culprit.map_or(Item::Settings, |&key| Item::Role(key.clone()));
    faults.add(item.field("includes"), || {
        graph_problem(&graph_error, "included roles", |key| &key.name)
    });
}
