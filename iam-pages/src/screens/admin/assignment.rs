//! Edits one assignment: its end and its attributes.

use chrono::{DateTime, Utc};
use iam_core::{Assignment, AssignmentKey, Catalogue, Name, required_permissions as required};
use serde_json::Value;

use crate::context::RequestContext;
use crate::notice::Notice;
use crate::path;
use crate::reply::{EarlyResponse, Reply};
use crate::screens::attributes;
use crate::screens::lists::version_of;
use crate::screens::names::{entity_url, key_fields, user_url};
use crate::ui::{Block, Field, Form, Link, Section, Url, View, phrase};

pub(super) fn until_field() -> Field {
    Field::input("until", "Until", "date")
        .hint("The role ends as that day begins, in UTC. Leave it empty for no end.")
}

/// They stand among other fields, under no heading, so each says what it is.
pub(super) fn attribute_fields(catalogue: &Catalogue, values: &attributes::Values) -> Vec<Field> {
    let fields = attributes::fields(catalogue.settings().assignment_attributes(), values);
    let hint = "Only a role with a condition that reads this needs it.";
    fields.into_iter().map(|field| field.hint_if_none(hint)).collect()
}

pub(super) fn chosen_end(context: &RequestContext) -> Reply<Option<DateTime<Utc>>> {
    match context.form.time("until")? {
        Some(end) if end <= context.iam().now() => {
            Err(EarlyResponse::in_field("until", "Choose a day that is yet to come."))
        }
        until => Ok(until),
    }
}

/// A later value replaces an earlier one of its name, and null removes it.
pub(super) fn build<'v>(
    key: &AssignmentKey,
    until: Option<DateTime<Utc>>,
    values: impl Iterator<Item = (&'v Name, &'v Value)>,
) -> Assignment {
    values.fold(Assignment::new(key.clone(), until), |assignment, (name, value)| {
        assignment.with_attribute(name, value.clone())
    })
}

/// The link to this screen. Without attributes, assigning the role again does all that it does.
pub(super) async fn edit_link(
    context: &RequestContext,
    key: &AssignmentKey,
) -> Reply<Option<Link>> {
    let is_offered =
        !context.iam().catalogue().await?.settings().assignment_attributes().is_empty()
            && context.can_at(required::MEMBERS.update, key.place()).await?;
    let fields = key_fields(key).into_iter();
    let url = fields.fold(Url::new(path::ASSIGNMENT), |url, (name, value)| url.with(name, value));
    Ok(is_offered.then(|| Link::button("Edit", url)))
}

async fn assignment(context: &RequestContext) -> Reply<Assignment> {
    let key = context.query.assignment_key()?;
    context.manager()?.assignment(&key).await?.ok_or_else(EarlyResponse::not_found)
}

fn end_date(assignment: &Assignment) -> String {
    assignment.until().map(|end| end.date_naive().to_string()).unwrap_or_default()
}

/// The page that lists the assignment.
fn list_url(key: &AssignmentKey) -> Url {
    let listed =
        key.place().entity().map(entity_url).or_else(|| key.subject().user().map(user_url));
    listed.unwrap_or_else(|| Url::new(path::USERS))
}

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let (held, catalogue) = (assignment(context).await?, context.iam().catalogue().await?);
    let key = held.key();
    let facts = Block::facts([
        ("Held by", context.subject_name(key.subject()).await?.into()),
        ("Scope", context.listed_place(key.place()).await?),
    ]);
    let form = Form::new("save", "Save")
        .hidden("version", version_of(&held))
        .field(until_field().value(end_date(&held)))
        .fields(attribute_fields(&catalogue, held.attributes()))
        .cancel(list_url(key));
    View::new(phrase!("Assignment of the role {0}", key.role()))
        .narrow()
        .section(Section::new().with(facts).with(form))
        .show()
}

pub(crate) async fn save(context: &RequestContext) -> Reply {
    let (old, catalogue) = (assignment(context).await?, context.iam().catalogue().await?);
    context.form.require_version_of(&old)?;
    // The field has only the day, so an end that the user left alone keeps its time of day.
    let is_moved = context.form.text("until") != end_date(&old);
    let moved_end = is_moved.then(|| chosen_end(context)).transpose()?;
    let declared = catalogue.settings().assignment_attributes();
    let edits = context.form.attribute_edits(declared, old.attributes())?;
    let change = |held: Assignment| {
        build(held.key(), moved_end.unwrap_or(held.until()), held.attributes().iter().chain(&edits))
    };
    context.manager()?.update_assignment(old.key(), change).await?;
    list_url(old.key()).redirect(Notice::Saved)
}
