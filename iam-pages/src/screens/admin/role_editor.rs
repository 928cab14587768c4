//! Edits a role's permissions, one page at a time.

use std::collections::{BTreeMap, BTreeSet};

use iam_core::{Access, Catalogue, Condition, PageRequest, Place, Role, RoleHome, Scope, Search};

use super::conditions::{deny_note, described, is_unconditional};
use super::roles;
use crate::context::RequestContext;
use crate::reply::Reply;
use crate::screens::lists::maybe;
use crate::screens::names::{home_id, place_of};
use crate::ui::{
    Block, ConditionSelect, Control, Field, Form, Grant, Inline, Link, Section, Text, Tone, phrase,
};

const SCOPES: usize = 100;
/// How many permission definitions to read at once, when looking for those that the role has.
const READ_AT_ONCE: usize = 2000;

// The options of the drop-down that are not conditions. No condition has such a name.
const ALWAYS: &str = "";
const OWN: &str = ":own";
const OWN_OR_CONDITION: &str = ":either";

/// Limits a search to the permissions that a role of this home may hold.
pub(super) fn for_home(search: Search, home: &RoleHome) -> Search {
    match home {
        RoleHome::EntityType(name) => search.of_type(name),
        RoleHome::Entity(entity) => search.of_type(entity.entity_type()),
        _ => search.at(Place::System),
    }
}

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let (role, may_edit, view) = roles::open(context).await?;
    // A read-only role shows only its own permissions by default.
    let shown = context.query.get("show").unwrap_or(if may_edit { "all" } else { "granted" });
    let filter = context
        .filter([
            Field::search("Permission or group"),
            Field::one_of(
                "show",
                "Show",
                &[("all", "All permissions"), ("granted", "Those that it has")],
            )
            .value(shown),
        ])
        .hidden("home", home_id(role.key().home()))
        .hidden("name", role.name());
    context.with_results(view, filter, editor(context, &role, may_edit, shown == "granted").await)
}

async fn editor(
    context: &RequestContext,
    role: &Role,
    may_edit: bool,
    only_granted: bool,
) -> Reply<Vec<Section>> {
    let (scopes, pager) = scopes(context, role, only_granted).await?;
    let access = context.access_at(&place_of(role.key().home().entity())).await?;
    let catalogue = context.iam().catalogue().await?;
    let mut groups: Vec<(Text, Vec<Grant>)> = Vec::new();
    for same in scopes.chunk_by(|(one, _), (next, _)| group_of(one) == group_of(next)) {
        let grants = same.iter().map(|(scope, condition)| {
            let may_change = may_edit && holds(&access, scope.permission());
            grant(&catalogue, role, scope, condition.as_ref(), may_change)
        });
        groups
            .extend(same.first().map(|(scope, _)| (Text::data(group_of(scope)), grants.collect())));
    }
    let section = if groups.is_empty() {
        Section::new().with("No permission matches.")
    } else {
        let field = Field::new("grants", "Permissions", Control::Grants(groups));
        let field = if may_edit {
            field.hint("You can grant only what you hold yourself. “Own only” confines a permission to what the user owns.")
        } else {
            field
        };
        Section::new().with(
            Form::new("save", "Save permissions").hidden("version", role.version()).field(field),
        )
    };
    Ok(vec![section.with(Block::Pager(pager))])
}

/// Whether a role gives the user the permission. A condition or a deny rule that is in their way just
/// now does not keep them from handing it on.
fn holds(access: &Access, permission: &str) -> bool {
    let user = access.user().as_str();
    access.can_owned_by(permission, user)
        || access.denial(permission, Some(user)).is_ok_and(|denial| denial.is_some())
}

/// A permission's heading: its group, or else its resource. Ungrouped permissions are sorted by
/// name, so those of one resource are adjacent.
fn group_of(scope: &Scope) -> &str {
    scope.group().unwrap_or_else(|| {
        scope
            .permission()
            .rsplit_once([':', '.'])
            .map_or(scope.permission(), |(resource, _)| resource)
    })
}

/// A page of permission definitions, each with the condition under which the role has it.
async fn scopes(
    context: &RequestContext,
    role: &Role,
    only_granted: bool,
) -> Reply<(Vec<(Scope, Option<Condition>)>, Vec<Link>)> {
    let (manager, search) = (context.manager()?, for_home(context.search(), role.key().home()));
    let (mut next, mut granted) = (
        Some(if only_granted {
            PageRequest::first(READ_AT_ONCE)
        } else {
            context.page_in("after", SCOPES)
        }),
        Vec::new(),
    );
    let wanted =
        context.query.text("from").parse::<usize>().unwrap_or_default().saturating_add(SCOPES);
    while let Some(request) = next.filter(|_| granted.len() <= wanted) {
        let page = manager.scopes(&search, request).await?;
        let conditions = manager
            .role_grants(role.key(), &Vec::from_iter(page.items().iter().map(Scope::permission)))
            .await?;
        if !only_granted {
            let pager = context.pager_in("after", &page);
            return Ok((page.into_items().into_iter().zip(conditions).collect(), pager));
        }
        next = page.next();
        let all = page.into_items().into_iter().zip(conditions);
        granted.extend(all.filter(|(scope, condition)| {
            condition.is_some() || listed(role, scope.permission()).is_some()
        }));
    }
    Ok(context.slice("from", granted, SCOPES))
}

/// How the role itself lists a permission, as the value of a [`ConditionSelect`].
fn listed<'r>(role: &'r Role, permission: &str) -> Option<&'r str> {
    match (role.own().contains(permission), role.when().get(permission)) {
        _ if role.permissions().contains(permission) => Some(ALWAYS),
        (true, None) => Some(OWN),
        (true, Some(_)) => Some(OWN_OR_CONDITION),
        (false, when) => when.map(String::as_str),
    }
}

fn grant(
    catalogue: &Catalogue,
    role: &Role,
    scope: &Scope,
    condition: Option<&Condition>,
    may_change: bool,
) -> Grant {
    let permission = scope.permission();
    let listed = listed(role, permission);
    let stored @ [is_granted, is_confined] =
        [listed.is_some(), matches!(listed, Some(OWN | OWN_OR_CONDITION))];
    let note = match condition {
        _ if scope.is_default() => Some("Every role has it"),
        Some(condition) if is_unconditional(condition) => {
            (listed != Some(ALWAYS)).then_some("Included")
        }
        Some(condition) if condition.is_own() => (!is_confined).then_some("Included, own only"),
        Some(condition) if !condition.within().is_empty() => Some("In some scopes"),
        _ => None,
    };
    let is_fixed = scope.is_default() || !may_change;
    let has_anyway = scope.is_default() || (is_fixed && condition.is_some_and(is_unconditional));

    let select = if is_fixed { None } else { select(catalogue, role, permission) };
    let own_condition = role.when().get(permission).map(|when| described(catalogue, when));
    let included = condition.into_iter().flat_map(Condition::when);
    let included = included.filter(|each| Some(*each) != own_condition);
    let mut notes = Vec::from_iter(note.map(|note| Inline::badge(Tone::Plain, note)));
    notes.extend(
        own_condition.filter(|_| is_fixed).map(|text| Inline::badge(Tone::Warn, text.to_owned())),
    );
    notes.extend(included.map(|text| Inline::badge(Tone::Plain, phrase!("Included: {0}", text))));
    notes.extend(scope.description().map(|text| Inline::aside(text.to_owned())));
    notes.extend(deny_note(catalogue, permission));
    Grant {
        permission: permission.to_string(),
        title: scope.title().map(String::from),
        notes: notes.into(),
        is_fixed,
        stored,
        shown: [is_granted || has_anyway, is_confined],
        select,
    }
}

/// The drop-down, for a permission that has a condition or could have one.
fn select(catalogue: &Catalogue, role: &Role, permission: &str) -> Option<ConditionSelect> {
    let stored = listed(role, permission).unwrap_or(ALWAYS);
    let mut named = Vec::from_iter(catalogue.conditions_for(permission).map(|each| {
        (each.name().to_string(), Text::data(each.description().unwrap_or(each.name())))
    }));
    // What the role has is always an option, so that saving the page keeps it.
    if let Some(when) = role.when().get(permission).map(|when| described(catalogue, when))
        && stored != ALWAYS
        && named.iter().all(|(name, _)| name != stored)
    {
        let label = if stored == OWN_OR_CONDITION {
            phrase!("Own, or: {0}", when)
        } else {
            Text::data(when)
        };
        named.push((stored.to_owned(), label));
    }
    let plain = [(ALWAYS.to_owned(), "No condition".into()), (OWN.to_owned(), "Own only".into())];
    (!named.is_empty()).then(|| ConditionSelect {
        choices: plain.into_iter().chain(named).collect(),
        stored: stored.to_owned(),
        shown: stored.to_owned(),
    })
}

/// Saves the permissions that were on the page, and leaves the role's others unchanged.
pub(crate) async fn save(context: &RequestContext) -> Reply {
    let form = &context.form;
    let [(granted, was_granted), (confined, _)] = Grant::FIELDS;
    let selected = BTreeMap::from_iter(
        form.pairs()
            .filter_map(|(name, value)| Some((name.strip_prefix(ConditionSelect::FIELD)?, value))),
    );
    let named = [granted, was_granted, confined].into_iter().flat_map(|field| form.all(field));
    let named = BTreeSet::from_iter(named.chain(selected.keys().copied()));
    let edit = |role: Role, permission: &&str| {
        let stored = listed(&role, permission);
        let how = match selected.get(permission) {
            Some(&how) if how != ALWAYS => how,
            _ if form.lists(confined, permission) => OWN,
            Some(_) => ALWAYS,
            // A form without the drop-down says nothing about the condition.
            None => stored.filter(|stored| *stored != OWN).unwrap_or(ALWAYS),
        };
        // Limiting a permission also grants it, unless the user has just unticked it.
        let is_limited = form.lists(confined, permission)
            || selected.get(permission).is_some_and(|how| *how != ALWAYS);
        let is_granted =
            form.lists(granted, permission) || (is_limited && !form.lists(was_granted, permission));
        match is_granted.then_some(how) {
            wanted if wanted == stored => role,
            wanted => relisted(role.clone(), permission, wanted),
        }
    };
    roles::replace(context, |role| named.iter().fold(role, edit)).await
}

/// Replaces how the role lists a permission. What it grants within some entities stays.
fn relisted(role: Role, permission: &str, how: Option<&str>) -> Role {
    let within = role.within().get(permission).cloned();
    let role = maybe(role.without(permission), within, |role, entities| {
        role.granting_within(permission, entities)
    });
    match how {
        None => role,
        Some(ALWAYS) => role.granting(permission),
        Some(OWN) => {
            let own = Vec::from_iter(role.own().iter().cloned().chain([permission.into()]));
            role.with_own(own)
        }
        Some(condition) => role.granting_when(permission, condition),
    }
}
