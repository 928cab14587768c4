//! The permission matrix: a column for each role, and a row for each permission.

use std::collections::BTreeMap;

use iam_core::{RoleHome, Scope, Search, required_permissions as required};

use super::conditions::{deny_note, deny_rules_section, marks};
use super::role_editor::for_home;
use crate::context::RequestContext;
use crate::reply::Reply;
use crate::ui::{Block, Cell, Field, Inline, Link, Section, Table, Text, View};

const ROLES: usize = 8;
const SCOPES: usize = 50;

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let (place, chooser) = context.chosen_place(required::SEE_ROLES).await?;
    let filter = context.filter([Field::search("Permission or group")].into_iter().chain(chooser));
    let home = place.entity().cloned().map_or(RoleHome::System, RoleHome::Entity);
    let view = View::new("Matrix").lead("What each role allows, with all that it includes.");
    context.with_results(view, filter, matrix(context, Search::all().at(place), &home).await)
}

async fn matrix(
    context: &RequestContext,
    at_place: Search,
    home: &RoleHome,
) -> Reply<Vec<Section>> {
    let (manager, catalogue) = (context.manager()?, context.iam().catalogue().await?);
    let roles = manager.roles(&at_place, context.page_in("role", ROLES)).await?;
    let scopes =
        manager.scopes(&for_home(context.search(), home), context.page_in("after", SCOPES)).await?;
    let permissions = Vec::from_iter(scopes.items().iter().map(Scope::permission));

    let mut rows = Vec::from_iter(scopes.items().iter().map(|scope| {
        vec![Cell::from((
            Inline::code(scope.permission()),
            (
                scope.title().map(|title| Inline::aside(title.to_owned())),
                deny_note(&catalogue, scope.permission()),
            ),
        ))]
    }));
    for role in roles.items() {
        for (row, condition) in
            rows.iter_mut().zip(manager.role_grants(role.key(), &permissions).await?)
        {
            row.push(condition.as_ref().map(marks).into());
        }
    }
    let titles = [Text::from("Permission")]
        .into_iter()
        .chain(roles.items().iter().map(|role| Text::data(role.name())));
    let table = context.paged(Table::grid(titles, "No permission matches.").rows(rows), &scopes);
    let first = context
        .query
        .has("role")
        .then(|| Link::button("First roles", context.here().without("role")));
    let more =
        roles.cursor().map(|next| Link::button("More roles", context.here().with("role", next)));
    let grid =
        Section::new().with(Block::Pager(first.into_iter().chain(more).collect())).with(table);
    let rules = permissions.iter().flat_map(|permission| catalogue.deny_rules_for(permission));
    let rules = BTreeMap::from_iter(rules.map(|rule| (rule.name(), rule)));
    let rules = deny_rules_section(context, &catalogue, rules.into_values().collect());
    Ok([grid].into_iter().chain(rules).collect())
}
