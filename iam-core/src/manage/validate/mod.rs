//! The rules that must hold once a draft is committed.

mod assignments;
mod attributes;
mod catalogue;
mod conditions;
mod entities;
mod roles;

pub(super) use assignments::assignment_form;
pub(super) use roles::assigned_role;

use super::fault::Faults;
use super::{Draft, Item, Site};
use crate::graph::GraphError;
use crate::model::{Definitions, EntityId, Name, check_name, check_text};
use crate::wording::{Quoted, did_you_mean};
use crate::{ErrorKind, Problem, Result, limits};

const CYCLE_STEPS_SHOWN: usize = 10;

/// Reports the records whose ids are malformed, and takes them out of the draft.
pub(super) fn drop_malformed(draft: &mut Draft<'_>) {
    let faults = &mut draft.faults;
    draft.assignments.retain_written(|assignment| {
        let site = |field| Item::Assignment(assignment.key.clone()).field(field);
        assignment_form(&assignment.key)
            .map_err(|(field, problem)| faults.add(site(field), || problem))
            .is_ok()
    });
    draft.users.retain_written(|user| {
        faults.check(user.id.validate(), || Item::User(user.id.clone()).whole())
    });
    draft.entities.retain_written(|entity| {
        let item = Item::Entity(entity.id.clone());
        let parents = entity.parents.iter().map(|id| ("parents", id));
        let links = parents.chain(entity.shared_with.iter().map(|id| ("shared_with", id)));
        let bad_links = links
            .filter(|(field, id)| !faults.check(id.validate(), || item.value(field, id)))
            .count();
        faults.check(entity.id.validate(), || item.whole()) && bad_links == 0
    });
    draft.custom_roles.retain_written(|role| {
        let home = role.key.home.entity().map_or(Ok(()), EntityId::validate);
        faults.check(home.and(check_name("role name", role.name())), || {
            Item::Role(role.key.clone()).whole()
        })
    });
}

pub(super) async fn all(draft: &mut Draft<'_>) -> Result<()> {
    roles::load_namesakes(draft).await?;
    let affected = entities::load_affected(draft).await?;
    let one_role_is_new = assignments::load_all_if_one_role_is_new(draft).await?;

    let mut faults = std::mem::take(&mut draft.faults);
    if let Some(definitions) = &draft.edited_definitions {
        catalogue::validate(definitions, &mut faults);
        attributes::validate_declarations(definitions, &mut faults);
        conditions::validate_catalogue(definitions, &mut faults);
    }
    roles::validate(draft, &mut faults);
    draft
        .custom_roles
        .written()
        .filter(|role| draft.written_roles.contains(&role.key))
        .for_each(|role| conditions::validate_role(draft.definitions(), role, &mut faults));
    attributes::validate_values(draft, &mut faults);
    entities::validate(draft, &affected, &mut faults);
    assignments::validate(draft, one_role_is_new, &mut faults);
    for user in draft.users.written() {
        faults.check(user.email.as_deref().map_or(Ok(()), email_form), || {
            Item::User(user.id.clone()).field("email")
        });
    }
    draft.faults = faults;
    Ok(())
}

fn email_form(email: &str) -> Result<(), Problem> {
    check_name("e-mail address", email)?;
    match email.rsplit_once('@') {
        Some((local, domain))
            if !local.is_empty() && !domain.is_empty() && !email.contains(char::is_whitespace) =>
        {
            Ok(())
        }
        _ => Err(Problem::invalid(format!("{} is not an e-mail address", Quoted(email)))),
    }
}

fn check_optional_text(faults: &mut Faults, item: &Item, field: &'static str, text: Option<&str>) {
    faults.check(text.map_or(Ok(()), |text| check_text(field, text)), || item.field(field));
}

fn check_count(
    faults: &mut Faults,
    site: impl FnOnce() -> Site,
    what: &str,
    count: usize,
    limit: usize,
) {
    if count > limit {
        faults.add(site(), || {
            Problem::new(
                ErrorKind::TooLarge,
                format!("there are {count} {what}, and the limit is {limit}"),
            )
        });
    }
}

/// Reports an undeclared type, and tells whether it is declared.
fn check_type(
    faults: &mut Faults,
    definitions: &Definitions,
    name: &str,
    site: impl FnOnce() -> Site,
) -> bool {
    let types = &definitions.entity_types;
    let is_declared = types.contains_key(name);
    if !is_declared {
        faults.invalid(site(), || {
            let hint = did_you_mean(name, types.keys().map(Name::as_str));
            format!("the entity type {} is not declared{hint}", Quoted(name))
        });
    }
    is_declared
}

/// `links` says what the arrows are: "parents", or "included roles".
fn graph_problem<N>(
    graph_error: &GraphError<N>,
    links: &str,
    name: impl Fn(&N) -> &str,
) -> Problem {
    match graph_error {
        GraphError::Cycle(nodes) => {
            let mut steps: Vec<String> = nodes
                .iter()
                .take(CYCLE_STEPS_SHOWN)
                .map(|node| Quoted(name(node)).to_string())
                .collect();
            steps.extend((nodes.len() > CYCLE_STEPS_SHOWN).then(|| "…".to_owned()));
            steps.extend(steps.first().cloned());
            Problem::invalid(format!("the {links} form a cycle: {}", steps.join(" → ")))
        }
        GraphError::TooDeep(node) => {
            let (start, limit) = (Quoted(name(node)), limits::DEPTH);
            let message = format!(
                "the chain of {links} from {start} is too deep: the depth limit is {limit}"
            );
            Problem::new(ErrorKind::TooLarge, message)
        }
    }
}
