//! One entity: its members, its children and its settings.

use std::collections::BTreeSet;

use iam_core::{Entity, EntityId, Place, Search, required_permissions as required};

use super::entities::{self, badges, creation_links};
use super::members::{self, ListedBy};
use super::{entity_attributes, privacy, shared_objects};
use crate::context::{RequestContext, is_allowed};
use crate::notice::Notice;
use crate::path;
use crate::reply::{EarlyResponse, Reply};
use crate::screens::lists::ROWS;
use crate::screens::names::{entity_url, name_of};
use crate::screens::pickers;
use crate::ui::{Block, Button, Cell, Field, Form, Link, Section, Table, Url, View, cells, phrase};

async fn frame(context: &RequestContext, entity: &Entity) -> Reply<View> {
    let tabs = [("Overview", path::ENTITY), ("Settings and sharing", path::ENTITY_SETTINGS)];
    let may_change = [required::ENTITIES.update, required::ENTITIES.delete].concat();
    let has_tabs = !entity.is_object() && context.can_at(&may_change, &entity.id().into()).await?;
    let tabs = context.tabs(&entity_url(entity.id()), if has_tabs { &tabs } else { &[] });
    Ok(View::new(name_of(entity).to_owned())
        .up(Link::new("Organizations", Url::new(path::ENTITIES)))
        .lead(entity.id().to_string())
        .badges(badges(entity))
        .tabs(tabs))
}

async fn names(context: &RequestContext, ids: &BTreeSet<EntityId>) -> Reply<Vec<Cell>> {
    let mut names = Vec::new();
    for id in ids.iter().take(ROWS) {
        names.push(context.listed_place(&id.into()).await?);
    }
    names.extend((ids.len() > ROWS).then(|| phrase!("And {0} more", ids.len() - ROWS).into()));
    Ok(names)
}

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let entity = context.queried_entity().await?;
    let (id, place) = (entity.id(), Place::from(entity.id()));
    let attributes = entity_attributes::listed(context, &entity).await?;
    let has_facts = entity.links().next().is_some() || !attributes.is_empty();
    let facts = Block::facts([
        ("Parents", names(context, entity.parents()).await?.into()),
        ("Shared with", names(context, entity.shared_with()).await?.into()),
        ("Attributes", attributes.into()),
    ]);
    let mut offers = Vec::new();
    for (permissions, label, path) in [
        (required::SEE_ROLES, "Roles", path::ROLES),
        (required::INVITATIONS.create, "Invite", path::INVITE),
        (required::MEMBERS.create, "Add member", path::ASSIGN),
    ] {
        if !entity.is_object() && context.can_at(permissions, &place).await? {
            offers.extend(context.offer(Link::button, label, Url::new(path).with("entity", id)));
        }
    }
    let mut view =
        frame(context, &entity).await?.section(has_facts.then(|| Section::new().with(facts)));
    if context.can_at(required::SEE_MEMBERS, &place).await? {
        view = view.section(
            Section::titled("Members")
                .actions(offers)
                .with(context.filter([Field::search("Name or address")]).hidden("id", id))
                .with(members::table(context, &context.search().at(id), ListedBy::Entity).await?),
        );
    }
    if entity.is_object() {
        return view.show();
    }

    let children =
        context.manager()?.entities(&Search::all().at(id), context.page_in("child", ROWS)).await?;
    let creations = creation_links(context, Some(id)).await?;
    let is_wanted =
        !creations.is_empty() || !children.items().is_empty() || children.cursor().is_some();
    let table = entities::table(children.items(), "It contains nothing yet.")
        .paged(context.pager_in("child", &children), children.cursor());
    view.section(
        is_wanted.then(|| Section::titled("Teams and other parts").actions(creations).with(table)),
    )
    .section(shared_objects::section(context, &Search::all().at(id)).await?)
    .show()
}

/// The entity whose settings are asked for. A shared object has none: the application says where it
/// lies.
async fn configurable(context: &RequestContext) -> Reply<Entity> {
    Some(context.queried_entity().await?)
        .filter(|entity| !entity.is_object())
        .ok_or_else(EarlyResponse::not_found)
}

pub(crate) async fn show_settings(context: &RequestContext) -> Reply {
    let entity = configurable(context).await?;
    let (id, mut view) = (entity.id(), frame(context, &entity).await?.narrow());
    if context.can_at(required::ENTITIES.update, &id.into()).await? {
        let rename = Form::new("rename", "Save")
            .field(Field::text("name", "Name").value(entity.name().unwrap_or_default()).required())
            .default_error_field("name");
        view = view
            .with(rename)
            .section(entity_attributes::section(context, &entity).await?)
            .section(entity_attributes::unconfirmed_section(context, &entity).await?)
            .section(privacy::section(context, &entity).await?);
        if !entity.is_private() {
            view = view.section(sharing(context, &entity).await?);
        }
        if context
            .iam()
            .catalogue()
            .await?
            .entity_type(id.entity_type())
            .is_ok_and(|found| !found.parents().is_empty())
        {
            let parents =
                Field::lines("parents", "Parents", entity.parents()).hint("An id on each line.");
            let form =
                Form::new("move", "Move").minor().field(parents).default_error_field("parents");
            let note = if entity.is_private() {
                "Of the roles that are held above it, only those that see private entities count in it."
            } else {
                "The roles that are held above it count in it too."
            };
            view = view.section(Section::titled("Move").note(note).with(form));
        }
    }
    let is_disabled = entity.is_disabled();
    // Offer the switch only for a permission held above the entity. One held in it stops counting
    // once it is disabled, so the user could not enable it again.
    let mut holds_from_above = context.can(required::ENTITIES.update);
    for parent in entity.parents().iter().take(ROWS) {
        holds_from_above |= context.can_at(required::ENTITIES.update, &parent.into()).await?;
    }
    let may_switch = holds_from_above
        && is_allowed(
            context.dry_run()?.update_entity(id, |entity| entity.with_disabled(!is_disabled)).await,
        )?;
    let switch = if is_disabled {
        Button::new("switch", "Enable")
    } else {
        Button::dangerous("switch", "Disable").with("off", "yes")
    };
    let deletion = context.dry_run()?.delete_entity(id).await;
    let buttons = Vec::from_iter(
        may_switch
            .then_some(switch)
            .into_iter()
            .chain(is_allowed(deletion)?.then(|| Button::dangerous("delete", "Delete"))),
    );
    let section = Section::titled("Disable or delete").note(
        "While it is disabled, no role in or under it counts. Only what is empty can be deleted.",
    );
    view.section((!buttons.is_empty()).then(|| section.with(Block::line(buttons)))).show()
}

async fn sharing(context: &RequestContext, entity: &Entity) -> Reply<Section> {
    let (shown, pager) = context.slice("after", Vec::from_iter(entity.shared_with()), ROWS);
    let mut table = Table::new(["Shared with", ""], "It is shared with nobody.");
    for other in shown {
        table.row(cells![
            context.entity_name(other).await?,
            Button::dangerous("unlink", "Stop sharing").with("other", other).about(other)
        ]);
    }
    let form = Form::new("link", "Share")
        .minor()
        .field(pickers::entity("other", "Share with").required().hint("An id, such as org:acme."))
        .default_error_field("other");
    Ok(Section::titled("Sharing")
        .note("The roles that are held there count on this too.")
        .with(table.paged(pager, None))
        .with(form))
}

async fn update(context: &RequestContext, change: impl Fn(Entity) -> Entity) -> Reply {
    context.manager()?.update_entity(context.query.text("id"), change).await?;
    context.back(Notice::Saved)
}

pub(crate) async fn rename(context: &RequestContext) -> Reply {
    let name = context
        .form
        .get("name")
        .ok_or_else(|| EarlyResponse::in_field("name", "Give it a name."))?;
    update(context, |entity| entity.with_name(name)).await
}

pub(crate) async fn link(context: &RequestContext) -> Reply {
    let other = EntityId::from(context.form.text("other"));
    context.require_registered("other", &other).await?;
    update(context, |entity| {
        entity.clone().with_shared_with(entity.shared_with().iter().chain([&other]))
    })
    .await
}

pub(crate) async fn unlink(context: &RequestContext) -> Reply {
    let other = EntityId::from(context.form.text("other"));
    context.confirm(
        phrase!("Stop sharing with {0}?", context.entity_name(&other).await?.plain()),
        "Its members lose their access to this at once.",
        "Stop sharing",
    )?;
    update(context, |entity| {
        entity.clone().with_shared_with(entity.shared_with().iter().filter(|each| **each != other))
    })
    .await
}

pub(crate) async fn move_under(context: &RequestContext) -> Reply {
    let (entity, change) = (configurable(context).await?, |entity: Entity| {
        entity.with_parents(context.form.lines("parents"))
    });
    for parent in context.form.lines("parents") {
        context.require_registered("parents", parent).await?;
    }
    context.dry_run()?.update_entity(entity.id(), change).await?;
    context.confirm(
        phrase!("Move {0}?", name_of(&entity)),
        "Users who have access through its old parents lose it.",
        "Move",
    )?;
    update(context, change).await
}

pub(crate) async fn switch(context: &RequestContext) -> Reply {
    let is_off = context.form.has("off");
    if is_off {
        let outcome = "No role in or under it counts until it is enabled again.";
        context.confirm(
            phrase!("Disable {0}?", name_of(&context.queried_entity().await?)),
            outcome,
            "Disable",
        )?;
    }
    update(context, |entity| entity.with_disabled(is_off)).await
}

pub(crate) async fn delete(context: &RequestContext) -> Reply {
    let entity = context.queried_entity().await?;
    context.confirm(
        phrase!("Delete {0}?", name_of(&entity)),
        "Its members lose their roles in it, and its own roles go. This cannot be undone.",
        "Delete",
    )?;
    context.manager()?.delete_entity(entity.id()).await?;
    Url::new(path::ENTITIES).redirect(Notice::Deleted)
}
