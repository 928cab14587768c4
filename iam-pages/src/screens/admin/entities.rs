//! The screens that list entities and create one.

use std::collections::BTreeSet;

use iam_core::{
    Entity, EntityId, ErrorKind, Manager, PageRequest, Place, Search,
    required_permissions as required,
};

use super::{privacy, shared_objects};
use crate::context::{RequestContext, is_allowed};
use crate::notice::Notice;
use crate::path;
use crate::reply::{EarlyResponse, Reply};
use crate::screens::names::{entity_url, name_of, private_badge};
use crate::ui::{
    Block, Cell, Field, Form, Inline, Link, Node, Section, Table, Tone, Url, View, cells, phrase,
};

/// Up to this many entities are drawn as one tree. More are shown as a list, one level at a time.
const DRAWN: usize = 200;
const TYPES_OFFERED: usize = 12;
/// An integer id that no entity is likely to have, for dry runs.
const UNUSED_ID: &str = "-9223372036854775808";

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let view = View::new("Organizations").actions(creation_links(context, None).await?);
    context.with_results(
        view,
        context.filter([Field::search("Name or id")]),
        sections(context).await,
    )
}

async fn sections(context: &RequestContext) -> Reply<Vec<Section>> {
    let mut sections = vec![Section::new().with(results(context).await?)];
    // The objects of all tenants together are too many to list.
    if !context.can(required::SEE_ENTITIES) {
        sections.extend(shared_objects::section(context, &context.search()).await?);
    }
    Ok(sections)
}

async fn results(context: &RequestContext) -> Reply<Block> {
    let (manager, is_search) = (context.manager()?, context.query.has("q"));
    if !is_search {
        let all = manager.entities(&Search::all(), PageRequest::first(DRAWN)).await?;
        if all.cursor().is_none() && !all.items().is_empty() {
            return Ok(Block::Tree(tree(all.items())));
        }
    }
    let search = if !is_search && context.can(required::SEE_ENTITIES) {
        Search::all().at(Place::System)
    } else {
        context.search()
    };
    let found = manager.entities(&search, context.page()).await?;
    Ok(context.paged(table(found.items(), "There is none."), &found).into())
}

pub(super) fn table(entities: &[Entity], when_empty: &'static str) -> Table {
    let rows = entities
        .iter()
        .map(|entity| cells![link(entity), Inline::code(entity.id()), badges(entity)]);
    Table::new(["Name", "Id", "Type"], when_empty).rows(rows)
}

fn link(entity: &Entity) -> Link {
    Link::new(name_of(entity).to_owned(), entity_url(entity.id()))
}

pub(super) fn badges(entity: &Entity) -> Cell {
    let kind = Inline::badge(Tone::Plain, entity.id().entity_type().to_owned());
    let shared = (!entity.shared_with().is_empty()).then(|| Inline::badge(Tone::Main, "Shared"));
    let disabled = entity.is_disabled().then(|| Inline::badge(Tone::Bad, "Disabled"));
    (kind, vec![shared, entity.is_private().then(private_badge), disabled]).into()
}

fn tree(all: &[Entity]) -> Vec<Node> {
    let (ids, mut drawn) = (BTreeSet::from_iter(all.iter().map(Entity::id)), BTreeSet::new());
    let roots =
        all.iter().filter(|entity| !entity.parents().iter().any(|parent| ids.contains(parent)));
    roots.map(|root| node(root, all, &mut drawn)).collect()
}

/// An entity appears under each of its parents, but its children are listed only the first time.
fn node<'a>(entity: &'a Entity, all: &'a [Entity], drawn: &mut BTreeSet<&'a EntityId>) -> Node {
    let is_first = drawn.insert(entity.id());
    let children = all.iter().filter(|child| is_first && child.parents().contains(entity.id()));
    Node {
        label: (link(entity), badges(entity)).into(),
        children: children.map(|child| node(child, all, drawn)).collect(),
    }
}

async fn create_with(
    manager: Manager<'_>,
    (entity_type, id): (&str, Option<&str>),
    parent: Option<&EntityId>,
    name: &str,
    is_private: bool,
) -> iam_core::Result<EntityId> {
    let id = manager.new_entity_id(entity_type, id).await?;
    let entity = Entity::new(&id).with_parents(parent).with_name(name).with_private(is_private);
    manager.create_entity(entity).await?;
    Ok(id)
}

async fn may_create(
    context: &RequestContext,
    entity_type: &str,
    parent: Option<&EntityId>,
    is_private: bool,
) -> Reply<bool> {
    let manager = context.dry_run()?;
    let try_with = |id| create_with(manager, (entity_type, id), parent, entity_type, is_private);
    match try_with(None).await {
        // The type needs a chosen id, which the form will ask for.
        Err(error) if error.kind() == ErrorKind::Invalid => {
            is_allowed(try_with(Some(UNUSED_ID)).await)
        }
        outcome => is_allowed(outcome),
    }
}

/// A "New …" link for each entity type that the user may create under `parent`.
pub(crate) async fn creation_links(
    context: &RequestContext,
    parent: Option<&EntityId>,
) -> Reply<Vec<Link>> {
    let catalogue = context.iam().catalogue().await?;
    let fitting = catalogue.entity_types().filter(|each| match parent {
        Some(parent) => each.parents().contains(parent.entity_type()),
        None => each.parents().iter().all(|above| above == each.name()),
    });
    let mut links = Vec::new();
    for name in Vec::from_iter(fitting.take(TYPES_OFFERED).map(|each| each.name())) {
        if may_create(context, name, parent, false).await? {
            let url = Url::new(path::NEW_ENTITY)
                .with("type", name)
                .with("parent", parent.map_or("", EntityId::as_str));
            links.push(Link::button(phrase!("New {0}", name), url));
        }
    }
    Ok(links)
}

pub(crate) async fn show_new(context: &RequestContext) -> Reply {
    let (entity_type, parent) =
        (context.query.text("type"), context.query.get("parent").map(EntityId::from));
    context
        .iam()
        .catalogue()
        .await?
        .entity_type(entity_type)
        .map_err(|_| EarlyResponse::not_found())?;
    let may_ask = async |id| is_allowed(context.dry_run()?.new_entity_id(entity_type, id).await);
    let id = match (may_ask(Some(UNUSED_ID)).await?, may_ask(None).await?) {
        (true, true) => Some(
            Field::text("id", "Id")
                .hint("What your application calls it. Leave it empty to get a new one."),
        ),
        (true, false) => Some(Field::text("id", "Id").required()),
        (false, _) => None,
    };
    let may_be_private = parent.is_some()
        && privacy::is_in_use(context).await?
        && may_create(context, entity_type, parent.as_ref(), true).await?;
    let private = Field::switch("private", "Private", false).hint(privacy::MEANING);
    let form = Form::new("create", "Create")
        .field(Field::text("name", "Name").required().focused())
        .fields(id)
        .fields(may_be_private.then_some(private));
    let mut view = View::new(phrase!("New {0}", entity_type)).narrow();
    if let Some(parent) = &parent {
        view = view.lead(phrase!("In {0}", context.entity_name(parent).await?.plain()));
    }
    view.with(form.default_error_field(if context.form.has("id") { "id" } else { "name" })).show()
}

pub(crate) async fn create(context: &RequestContext) -> Reply {
    let (entity_type, parent) =
        (context.query.text("type"), context.query.get("parent").map(EntityId::from));
    context
        .iam()
        .catalogue()
        .await?
        .entity_type(entity_type)
        .map_err(|_| EarlyResponse::not_found())?;
    let name = context
        .form
        .get("name")
        .ok_or_else(|| EarlyResponse::in_field("name", "Give it a name."))?;
    let (asked, is_private) = ((entity_type, context.form.get("id")), context.form.has("private"));
    entity_url(&create_with(context.manager()?, asked, parent.as_ref(), name, is_private).await?)
        .redirect(Notice::Created)
}
