//! Resources and entity types. One screen edits the record that its query names, or else adds a new
//! one.

use iam_core::{AccessType, EntityType, Resource, required_permissions as required};

use super::conditions;
use crate::context::RequestContext;
use crate::notice::Notice;
use crate::path;
use crate::reply::{EarlyResponse, Reply};
use crate::screens::lists::{maybe, version_of};
use crate::ui::{
    Button, Choice, Field, Form, Inline, Link, Section, Table, Tone, Url, View, cells, phrase,
};

async fn frame(context: &RequestContext) -> Reply<View> {
    let mut tabs = vec![("Resources", path::RESOURCES), ("Entity types", path::ENTITY_TYPES)];
    if conditions::are_declared(&*context.iam().catalogue().await?) {
        tabs.push(("Conditions", path::CONDITIONS));
    }
    Ok(View::new("Catalogue").tabs(context.tabs(&Url::new(context.path), &tabs)))
}

async fn list(context: &RequestContext, add: Link, table: Reply<Table>) -> Reply {
    let view =
        frame(context).await?.actions(context.can(required::CATALOGUE.create).then_some(add));
    context.with_results(
        view,
        context.filter([Field::search("Name")]),
        table.map(|table| vec![Section::new().with(table)]),
    )
}

/// A record's name, linked if it can be edited, and its description.
fn entry(
    context: &RequestContext,
    path: &'static str,
    name: &str,
    description: Option<&str>,
    is_locked: bool,
) -> (Inline, Option<Inline>) {
    let is_open = !is_locked && context.can(required::CATALOGUE.update);
    let label = if is_open {
        Link::new(name.to_owned(), Url::new(path).with("name", name)).into()
    } else {
        name.to_owned().into()
    };
    (label, description.map(|text| Inline::aside(text.to_owned())))
}

fn origin(is_locked: bool) -> Inline {
    if is_locked {
        Inline::badge(Tone::Plain, "Built in")
    } else {
        Inline::badge(Tone::Main, "Custom")
    }
}

fn joined(names: impl IntoIterator<Item = impl ToString>) -> Option<String> {
    Some(Vec::from_iter(names.into_iter().map(|name| name.to_string())).join(", "))
        .filter(|text| !text.is_empty())
}

/// The editor around `fields`, for the record in the query or for a new one.
fn editor(
    context: &RequestContext,
    new_title: &'static str,
    back: &'static str,
    version: String,
    fields: Vec<Field>,
) -> Reply {
    let name = context.query.get("name");
    let form = Form::new("save", "Save")
        .hidden("version", version)
        .fields(name.is_none().then(|| Field::text("name", "Name").required()))
        .fields(fields);
    let delete = Section::titled("Delete it")
        .note("This cannot be undone.")
        .actions(Button::dangerous("delete", "Delete"));
    name.map_or_else(|| View::new(new_title), |name| View::new(name.to_owned()))
        .up(Link::new("Catalogue", Url::new(back)))
        .narrow()
        .with(form.default_error_field("name"))
        .section((name.is_some() && context.can(required::CATALOGUE.delete)).then_some(delete))
        .show()
}

pub(crate) async fn show_resources(context: &RequestContext) -> Reply {
    let table = async {
        let resources = context.manager()?.resources(&context.search(), context.page()).await?;
        let rows = resources.items().iter().map(|each| {
            let name =
                entry(context, path::RESOURCE, each.name(), each.description(), each.is_locked());
            cells![
                name,
                joined(each.actions()),
                each.path().map(Inline::code),
                origin(each.is_locked())
            ]
        });
        Ok(context.paged(
            Table::new(["Resource", "Actions", "Path", "Origin"], "There is none.").rows(rows),
            &resources,
        ))
    };
    list(context, Link::main("New resource", Url::new(path::RESOURCE)), table.await).await
}

pub(crate) async fn show_resource(context: &RequestContext) -> Reply {
    let resource = match context.query.get("name") {
        Some(name) => {
            context.manager()?.resource(name).await?.ok_or_else(EarlyResponse::not_found)?
        }
        None => Resource::new(""),
    };
    let fields = vec![
        Field::text("description", "Description").value(resource.description().unwrap_or_default()),
        Field::lines("actions", "Actions", resource.actions())
            .hint("One on each line. Each makes a permission, such as invoice:view."),
        Field::text("path", "Path")
            .value(resource.path().unwrap_or_default())
            .hint("Where the application serves it, if its routes are guarded by path."),
    ];
    editor(context, "New resource", path::RESOURCES, version_of(&resource), fields)
}

pub(crate) async fn save_resource(context: &RequestContext) -> Reply {
    let (form, manager) = (&context.form, context.manager()?);
    let resource = Resource::new(context.query.get("name").unwrap_or(form.text("name")))
        .with_actions(form.lines("actions"));
    let resource = maybe(
        maybe(resource, form.get("description"), Resource::with_description),
        form.get("path"),
        Resource::with_path,
    );
    let Some(name) = context.query.get("name") else {
        manager.create_resource(resource).await?;
        return Url::new(path::RESOURCES).redirect(Notice::Created);
    };
    let old = manager.resource(name).await?.ok_or_else(EarlyResponse::not_found)?;
    form.require_version_of(&old)?;
    if let Some(dropped) = joined(old.actions().difference(resource.actions())) {
        context.confirm(
            phrase!("Remove the actions {0}?", dropped),
            "Their permissions leave every role.",
            "Remove",
        )?;
    }
    manager.update_resource(name, |_| resource.clone()).await?;
    Url::new(path::RESOURCES).redirect(Notice::Saved)
}

pub(crate) async fn delete_resource(context: &RequestContext) -> Reply {
    let name = context.query.text("name");
    context.confirm(
        phrase!("Delete {0}?", name),
        "Its permissions leave every role. This cannot be undone.",
        "Delete",
    )?;
    context.manager()?.delete_resource(name).await?;
    Url::new(path::RESOURCES).redirect(Notice::Deleted)
}

pub(crate) async fn show_types(context: &RequestContext) -> Reply {
    let table = async {
        let types = context.manager()?.entity_types(&context.search(), context.page()).await?;
        let rows = types.items().iter().map(|each| {
            let name = entry(
                context,
                path::ENTITY_TYPE,
                each.name(),
                each.description(),
                each.is_locked(),
            );
            let level = joined(each.level().into_iter().flat_map(AccessType::spellings));
            cells![
                name,
                joined(each.parents()),
                level,
                joined(each.creator_role()),
                origin(each.is_locked())
            ]
        });
        Ok(context.paged(
            Table::new(["Type", "Parents", "Level", "Creator's role", "Origin"], "There is none.")
                .rows(rows),
            &types,
        ))
    };
    list(context, Link::main("New entity type", Url::new(path::ENTITY_TYPE)), table.await).await
}

pub(crate) async fn show_conditions(context: &RequestContext) -> Reply {
    let sections = conditions::sections(context, &*context.iam().catalogue().await?);
    let filter = context.filter([Field::search("Name")]);
    context.with_results(frame(context).await?, filter, Ok(sections))
}

const ID_FORMATS: [(&str, &str); 5] = [
    ("", "Not declared"),
    ("integer", "Integers"),
    ("uuid", "UUIDs"),
    ("slug", "Lower-case letters, digits and dashes"),
    ("text", "Any text, compared exactly"),
];
const ID_SOURCES: [(&str, &str); 3] = [
    ("generated", "It gets a new UUID"),
    ("user", "They choose its id"),
    ("host", "Only the application creates them"),
];

pub(crate) async fn show_type(context: &RequestContext) -> Reply {
    let entity_type = match context.query.get("name") {
        Some(name) => {
            context.manager()?.entity_type(name).await?.ok_or_else(EarlyResponse::not_found)?
        }
        None => EntityType::new(""),
    };
    let levels = [Choice::new("", "None")]
        .into_iter()
        .chain(AccessType::all().spellings().map(Choice::named));
    let level = entity_type.level().and_then(|level| level.spellings().next()).unwrap_or_default();
    let creator_role = entity_type.creator_role().map_or("", |role| role.as_str());
    let fields = vec![
        Field::text("description", "Description")
            .value(entity_type.description().unwrap_or_default()),
        Field::lines("parents", "Parents", entity_type.parents())
            .hint("The types that can be its parents, one on each line."),
        Field::select("level", "Level", levels)
            .value(level)
            .hint("Its roles can hold only the permissions of this level."),
        Field::text("creator_role", "Creator's role")
            .value(creator_role)
            .hint("With one, any user may create such an entity, and gets this role in it."),
        Field::one_of("id_format", "Its ids are", &ID_FORMATS)
            .value(entity_type.id_format().map(|format| format.to_string()).unwrap_or_default())
            .hint("Guards refuse any other spelling."),
        Field::one_of("id_source", "When a user creates one", &ID_SOURCES)
            .value(entity_type.id_source().to_string()),
    ];
    editor(context, "New entity type", path::ENTITY_TYPES, version_of(&entity_type), fields)
}

pub(crate) async fn save_type(context: &RequestContext) -> Reply {
    let (form, manager) = (&context.form, context.manager()?);
    let new = EntityType::new(context.query.get("name").unwrap_or(form.text("name")))
        .with_parents(form.lines("parents"));
    let new = maybe(
        maybe(new, form.get("description"), EntityType::with_description),
        form.get("creator_role"),
        EntityType::with_creator_role,
    );
    let level = form.get("level").map(|word| {
        AccessType::from_spelling(word)
            .ok_or_else(|| EarlyResponse::in_field("level", "Choose one of these."))
    });
    let new = maybe(new, level.transpose()?, EntityType::with_level);
    let new = maybe(new, form.variant("id_format"), EntityType::with_id_format);
    let new = maybe(new, form.variant("id_source"), EntityType::with_id_source);
    match context.query.get("name") {
        Some(name) => {
            form.require_version_of(
                &manager.entity_type(name).await?.ok_or_else(EarlyResponse::not_found)?,
            )?;
            manager.update_entity_type(name, |_| new.clone()).await?
        }
        None => manager.create_entity_type(new).await?,
    };
    Url::new(path::ENTITY_TYPES).redirect(Notice::Saved)
}

pub(crate) async fn delete_type(context: &RequestContext) -> Reply {
    let name = context.query.text("name");
    context.confirm(
        phrase!("Delete {0}?", name),
        "Its roles go with it. This cannot be undone.",
        "Delete",
    )?;
    context.manager()?.delete_entity_type(name).await?;
    Url::new(path::ENTITY_TYPES).redirect(Notice::Deleted)
}
