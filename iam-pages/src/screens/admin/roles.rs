//! The screens that list roles, create one, and edit a role's settings.

use iam_core::{
    EntityId, PageRequest, Role, RoleHome, RoleKey, Search, required_permissions as required,
};

use super::{access_changes, privacy};
use crate::context::{RequestContext, is_allowed, unless_refused};
use crate::notice::Notice;
use crate::path;
use crate::reply::{EarlyResponse, Reply};
use crate::screens::lists::{ROWS, maybe};
use crate::screens::names::{place_of, role_url};
use crate::screens::pickers;
use crate::ui::{
    Block, Button, Cell, Choice, Control, Field, Form, Inline, Link, Section, Table, Tone, Url,
    View, cells, phrase,
};

/// With more roles than this in a scope, included roles are typed into a text area and not ticked.
const OFFERED: usize = 60;

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let new = Url::new(path::NEW_ROLE).with("entity", context.query.text("entity"));
    let view = View::new("Roles").actions(context.offer(Link::main, "New role", new));
    context.with_results(
        view,
        context.filter([Field::search("Name or description"), pickers::entity("entity", "Scope")]),
        results(context).await,
    )
}

async fn results(context: &RequestContext) -> Reply<Vec<Section>> {
    let roles = context
        .manager()?
        .roles(&maybe(context.search(), context.query.get("entity"), Search::at), context.page())
        .await?;
    let mut table = Table::new(["Role", "Held in", "Includes", "Notes"], "No role matches.");
    for role in roles.items() {
        table.row(cells![
            (
                Link::new(role.name().to_string(), role_url(role.key())),
                role.description().map(|text| Inline::aside(text.to_owned()))
            ),
            context.home_name(role.key().home()).await?,
            Some(listed(role.includes())).filter(|names| !names.is_empty()),
            badges(role),
        ]);
    }
    Ok(vec![Section::new().with(context.paged(table, &roles))])
}

fn listed(names: impl IntoIterator<Item = impl ToString>) -> String {
    Vec::from_iter(names.into_iter().map(|name| name.to_string())).join(", ")
}

fn badges(role: &Role) -> Cell {
    let marks = [
        (role.is_superuser(), Tone::Warn, "Superuser"),
        (role.sees_private(), Tone::Warn, "Sees private"),
        (!role.is_active(), Tone::Bad, "Inactive"),
        (role.is_requestable(), Tone::Good, "Requestable"),
        (role.is_on_signup(), Tone::Good, "On sign-up"),
        (role.is_locked(), Tone::Plain, "Built in"),
        (!role.is_locked(), Tone::Main, "Custom"),
    ];
    Vec::from_iter(
        marks
            .into_iter()
            .filter(|(applies, ..)| *applies)
            .map(|(_, tone, label)| Inline::badge(tone, label)),
    )
    .into()
}

pub(super) fn key(context: &RequestContext) -> RoleKey {
    RoleKey::new(context.query.role_home("home"), context.query.text("name"))
}

/// Loads the role, whether the user may change it, and the header that its pages share.
pub(super) async fn open(context: &RequestContext) -> Reply<(Role, bool, View)> {
    let role =
        context.manager()?.role(&key(context)).await?.ok_or_else(EarlyResponse::not_found)?;
    let reworded = |role: Role| {
        role.clone().with_description(if role.description().is_some_and(|text| text == "?") {
            "!"
        } else {
            "?"
        })
    };
    let may_edit = is_allowed(context.dry_run()?.update_role(role.key(), reworded).await)?;
    let home = context.home_name(role.key().home()).await?.plain();
    let view = View::new(role.name().to_string())
        .up(Link::new("Roles", Url::new(path::ROLES)))
        .lead(role.description().map_or_else(|| home.clone(), |text| format!("{home} · {text}")))
        .badges(badges(&role))
        .tabs(context.tabs(
            &role_url(role.key()),
            &[("Permissions", path::ROLE), ("Settings", path::ROLE_SETTINGS)],
        ));
    let why_not = if role.is_locked() {
        "The application's policy declares this role, so it cannot be changed here."
    } else {
        "Your roles do not let you change this role."
    };
    Ok((
        role,
        may_edit,
        view.section(
            (!may_edit).then(|| Section::bare(Block::Callout(Tone::Plain, why_not.into()))),
        ),
    ))
}

pub(crate) async fn show_new(context: &RequestContext) -> Reply {
    let (place, chooser) = context.place_for_form(required::ROLES.create).await?;
    let catalogue = context.iam().catalogue().await?;
    let types = catalogue
        .entity_types()
        .map(|each| Choice::new(each.name(), phrase!("Every {0}", each.name())));
    let home = place.entity().is_none().then(|| {
        Field::select(
            "home",
            "Held in",
            [Choice::new("", "The whole system")].into_iter().chain(types),
        )
    });
    let form = Form::new("create", "Create role")
        .fields(chooser)
        .field(Field::text("name", "Name").required())
        .field(Field::text("description", "Description"))
        .fields(home);
    View::new("New role")
        .lead("You choose its permissions next.")
        .up(context.offer(Link::new, "Roles", Url::new(path::ROLES)))
        .narrow()
        .section(
            Section::titled(super::members::in_place(context, &place).await?)
                .with(form.default_error_field("name")),
        )
        .show()
}

pub(crate) async fn create(context: &RequestContext) -> Reply {
    let (form, (place, _)) = (&context.form, context.chosen_place(required::ROLES.create).await?);
    let key = RoleKey::new(
        place.entity().cloned().map_or_else(|| form.role_home("home"), RoleHome::Entity),
        form.text("name"),
    );
    context
        .manager()?
        .create_role(maybe(Role::new(key.clone()), form.get("description"), Role::with_description))
        .await?;
    role_url(&key).redirect(Notice::Created)
}

pub(crate) async fn show_settings(context: &RequestContext) -> Reply {
    let (role, may_edit, view) = open(context).await?;
    let view = view.narrow();
    if !may_edit {
        let or_none =
            |names: String| if names.is_empty() { "None".into() } else { Cell::from(names) };
        let facts = Block::facts([
            ("Includes", or_none(listed(role.includes()))),
            ("May assign", or_none(listed(role.assigns()))),
            ("Must keep a holder", if role.keeps_one() { "Yes" } else { "No" }.into()),
        ]);
        return view.with(facts).section(confined(context, &role, false)).show();
    }
    let is_system = *role.key().home() == RoleHome::System;
    let form = Form::new("save", "Save")
        .hidden("version", role.version())
        .field(
            Field::text("description", "Description").value(role.description().unwrap_or_default()),
        )
        .fields(includes_field(context, &role).await?)
        .field(
            Field::lines("assigns", "May assign", role.assigns())
                .hint("Roles that its holders may assign without having them, one on each line."),
        )
        .field(
            Field::switch("active", "Active", role.is_active())
                .hint("An inactive role grants nothing."),
        )
        .fields(sees_private_field(context, &role).await?)
        .field(Field::switch("requestable", "Users may request it", role.is_requestable()))
        .fields(
            (!is_system).then(|| Field::switch("keep_one", "Must keep a holder", role.keeps_one())),
        )
        .fields(is_system.then(|| {
            Field::switch("on_signup", "Everyone who signs up gets it", role.is_on_signup())
        }));
    let may_delete = is_allowed(context.dry_run()?.delete_role(role.key()).await)?;
    let delete = Section::titled("Delete this role")
        .note("Everyone who holds it loses it.")
        .actions(Button::dangerous("delete", "Delete"));
    let rename = Form::new("rename", "Rename")
        .minor()
        .field(Field::text("name", "Name").value(role.name()).required())
        .default_error_field("name");
    let rename = Section::titled("Rename this role")
        .note("Its holders, invitations and requests follow, and so do the roles that include it.")
        .with(rename);
    view.with(form)
        .section(confined(context, &role, true))
        .section(rename)
        .section(may_delete.then_some(delete))
        .show()
}

/// A system role takes no notice of privacy, so it has no use for this.
async fn sees_private_field(context: &RequestContext, role: &Role) -> Reply<Option<Field>> {
    let turn_on = |role: Role| role.with_sees_private(true);
    let is_offered = role.sees_private()
        || (*role.key().home() != RoleHome::System
            && privacy::is_in_use(context).await?
            && is_allowed(context.dry_run()?.update_role(role.key(), turn_on).await)?);
    Ok(is_offered.then(|| {
        Field::switch("sees_private", "Sees private", role.sees_private())
            .hint("It also counts in the private entities under where it is held.")
    }))
}

async fn includes_field(context: &RequestContext, role: &Role) -> Reply<Option<Field>> {
    let search = match role.key().home() {
        RoleHome::EntityType(name) => Search::all().of_type(name),
        home => Search::all().at(place_of(home.entity())),
    };
    let beside =
        unless_refused(context.dry_run()?.roles(&search, PageRequest::first(OFFERED)).await)?;
    let Some(beside) = beside.filter(|page| page.cursor().is_none()) else {
        return Ok(Some(
            Field::lines("includes", "Includes", role.includes()).hint("One on each line."),
        ));
    };
    let is_beside = |other: &&Role| {
        other.key() != role.key()
            && (other.key().home().entity().is_none() || other.key().home() == role.key().home())
    };
    let choices =
        Vec::from_iter(beside.items().iter().filter(is_beside).map(|other| {
            Choice::named(other.name()).on_if(role.includes().contains(other.name()))
        }));
    Ok((!choices.is_empty()).then(|| {
        Field::new("includes", "Includes", Control::Checks(choices))
            .hint("It has all that these roles have.")
    }))
}

/// The grants that count only within some entities.
fn confined(context: &RequestContext, role: &Role, may_edit: bool) -> Option<Section> {
    let pairs = role
        .within()
        .iter()
        .flat_map(|(permission, entities)| entities.iter().map(move |entity| (permission, entity)));
    let (shown, pager) = context.slice("after", Vec::from_iter(pairs), ROWS);
    let rows = shown.iter().map(|(permission, entity)| {
        let remove = Button::dangerous("unconfine", "Remove")
            .with("permission", permission)
            .with("within", entity)
            .about(permission);
        cells![Inline::code(permission), Inline::code(entity), may_edit.then_some(remove)]
    });
    let table =
        Table::new(["Permission", "Only within", ""], "It has none.").rows(rows).paged(pager, None);
    let fields =
        [pickers::permission("permission", "Permission"), pickers::entity("within", "Only within")]
            .map(|field| field.required().half());
    let form = may_edit.then(|| {
        Form::new("confine", "Add").minor().fields(fields).default_error_field("permission")
    });
    (may_edit || !shown.is_empty())
        .then(|| Section::titled("Permissions for one scope").with(table).with_all(form))
}

pub(crate) async fn save(context: &RequestContext) -> Reply {
    let (form, key) = (&context.form, key(context));
    let change = |role: Role| {
        let is_system = *key.home() == RoleHome::System;
        let keeps_one = if is_system { role.keeps_one() } else { form.has("keep_one") };
        role.with_description(form.text("description"))
            .with_includes(form.lines("includes"))
            .with_assigns(form.lines("assigns"))
            .with_active(form.has("active"))
            .with_sees_private(form.has("sees_private"))
            .with_requestable(form.has("requestable"))
            .with_keep_one(keeps_one)
            .with_on_signup(form.has("on_signup"))
    };
    replace(context, change).await
}

/// Saves a form that edits the role, after showing who gains and who loses by it.
pub(super) async fn replace(context: &RequestContext, change: impl Fn(Role) -> Role) -> Reply {
    let (manager, key, version) = (context.manager()?, key(context), context.form.text("version"));
    let preview = manager.preview().replace_role(&key, version, &change).await?;
    access_changes::confirm_save(context, key.name(), &preview).await?;
    manager.replace_role(&key, version, change).await?;
    context.back(Notice::Saved)
}

pub(crate) async fn rename(context: &RequestContext) -> Reply {
    let (key, name) = (key(context), context.form.text("name"));
    context.manager()?.rename_role(&key, name).await?;
    role_url(&RoleKey::new(key.home().clone(), name))
        .at(path::ROLE_SETTINGS)
        .redirect(Notice::Renamed)
}

/// Adds the form's permission within the form's entity to a role, or removes it.
fn change_within(context: &RequestContext, is_wanted: bool) -> impl Fn(Role) -> Role {
    let (permission, entity) =
        (context.form.text("permission"), EntityId::from(context.form.text("within")));
    move |role: Role| {
        let others =
            role.within().get(permission).into_iter().flatten().filter(|each| **each != entity);
        let entities = Vec::from_iter(others.chain(is_wanted.then_some(&entity)).cloned());
        if entities.is_empty() {
            let (always, own) = (role.permissions().clone(), role.own().clone());
            let when = role.when().get(permission).cloned();
            let role = role.without(permission).with_permissions(always).with_own(own);
            maybe(role, when, |role, when| role.granting_when(permission, when))
        } else {
            // Remove the unconditional grant, which would override the limit to these entities.
            let always = Vec::from_iter(
                role.permissions()
                    .iter()
                    .filter(|each| !is_wanted || **each != permission)
                    .cloned(),
            );
            role.with_permissions(always).granting_within(permission, entities)
        }
    }
}

pub(crate) async fn confine(context: &RequestContext) -> Reply {
    let (manager, key, change) = (context.manager()?, key(context), change_within(context, true));
    let preview = manager.preview().update_role(&key, &change).await?;
    access_changes::confirm_save(context, key.name(), &preview).await?;
    manager.update_role(&key, change).await?;
    context.back(Notice::Saved)
}

pub(crate) async fn unconfine(context: &RequestContext) -> Reply {
    let question = phrase!(
        "Remove {0} within {1}?",
        context.form.text("permission"),
        context.form.text("within")
    );
    let view = View::new(question).lead("The role's holders lose it at once.");
    let (manager, key, change) = (context.manager()?, key(context), change_within(context, false));
    let preview = manager.preview().update_role(&key, &change).await?;
    access_changes::confirm_removal(context, view, "Remove", &preview).await?;
    manager.update_role(&key, change).await?;
    context.back(Notice::Saved)
}

pub(crate) async fn delete(context: &RequestContext) -> Reply {
    let key = key(context);
    let view = View::new(phrase!("Delete the role {0}?", key.name()))
        .lead("Everyone who holds it loses it. This cannot be undone.");
    let preview = context.manager()?.preview().delete_role(&key).await?;
    access_changes::confirm_removal(context, view, "Delete", &preview).await?;
    context.manager()?.delete_role(&key).await?;
    Url::new(path::ROLES).redirect(Notice::Deleted)
}
