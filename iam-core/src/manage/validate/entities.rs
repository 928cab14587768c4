use super::{check_count, check_optional_text, check_type, graph_problem};
use crate::graph::{GraphError, find_cycle_or_too_deep};
use crate::manage::fault::Faults;
use crate::manage::{Draft, Item};
use crate::model::{Definitions, Entity, EntityId, Name, check_name, check_text};
use crate::store::EntityFilter;
use crate::wording::{Quoted, quoted_list};
use crate::{Result, limits};

/// Loads the unedited entities that the change could make invalid: all under one that gained a
/// parent, and all of a type that lost a parent type or has a new id format.
pub(super) async fn load_affected(draft: &mut Draft<'_>) -> Result<Vec<EntityId>> {
    let gained_parent = |entity: &&Entity| {
        draft.entities.stored(&entity.id).is_some_and(|old| !entity.parents.is_subset(&old.parents))
    };
    let moved: Vec<EntityId> =
        draft.entities.written().filter(gained_parent).map(|entity| entity.id.clone()).collect();
    let narrowed: Vec<Name> = draft
        .base
        .entity_types()
        .filter(|old| {
            let new = draft.definitions().entity_types.get(&old.name);
            new.is_some_and(|new| {
                !old.parents.is_subset(&new.parents)
                    || (new.id_format.is_some() && new.id_format != old.id_format)
            })
        })
        .map(|old| old.name.clone())
        .collect();

    let mut affected = Vec::new();
    if !moved.is_empty() {
        affected.extend(draft.find_entities(EntityFilter::ReachedFrom(&moved), None).await?);
    }
    for entity_type in &narrowed {
        affected.extend(draft.find_entities(EntityFilter::All, Some(entity_type)).await?);
    }
    Ok(affected)
}

pub(super) fn validate(draft: &Draft<'_>, affected: &[EntityId], faults: &mut Faults) {
    let affected = || affected.iter().filter_map(|id| draft.entities.get(id));
    draft.entities.written().for_each(|entity| validate_form(entity, draft.definitions(), faults));
    for entity in draft.entities.written().chain(affected()) {
        validate_parents(entity, draft.definitions(), faults);
        validate_id(draft, &entity.id, faults);
    }

    let starts = draft.entities.written().chain(affected()).map(Entity::id);
    let parents =
        |id: &EntityId| draft.entities.get(id).into_iter().flat_map(|entity| &entity.parents);
    let Some(graph_error) = find_cycle_or_too_deep(starts, parents) else { return };
    let culprit = match &graph_error {
        GraphError::Cycle(ids) => ids.first(),
        GraphError::TooDeep(id) => Some(id),
    };
    let item = culprit.map_or(Item::Settings, |&id| Item::Entity(id.clone()));
    faults.add(item.field("parents"), || graph_problem(&graph_error, "parents", |id| id));
}

fn validate_id(draft: &Draft<'_>, id: &EntityId, faults: &mut Faults) {
    let entity_type = draft.definitions().entity_types.get(id.entity_type());
    let Some(Err(problem)) = entity_type.map(|found| found.check_id(id)) else { return };
    if draft.entities.stored(id).is_none() {
        return faults.add(Item::Entity(id.clone()).whole(), || problem);
    }
    faults.invalid(Item::EntityType(id.entity_type().into()).field("id_format"), || {
        format!("{}; it is registered, so delete it first", problem.message())
    });
}

fn validate_form(entity: &Entity, definitions: &Definitions, faults: &mut Faults) {
    let item = Item::Entity(entity.id.clone());
    check_type(faults, definitions, entity.id.entity_type(), || item.whole());
    check_optional_text(faults, &item, "name", entity.name());
    check_count(faults, || item.field("parents"), "parents", entity.parents.len(), limits::LINKS);
    check_count(
        faults,
        || item.field("shared_with"),
        "shares",
        entity.shared_with.len(),
        limits::LINKS,
    );
    check_count(
        faults,
        || item.field("attributes"),
        "attributes",
        entity.attributes.len(),
        limits::ATTRIBUTES,
    );
    for (key, value) in &entity.attributes {
        let form = check_name("attribute name", key).and_then(|()| check_text("attribute", value));
        faults.check(form, || item.value("attributes", key));
    }
    if entity.private && !entity.shared_with.is_empty() {
        faults.invalid(item.field("private"), || {
            format!("{} cannot be both private and shared", Quoted(&entity.id))
        });
    }
    for other in &entity.shared_with {
        check_type(faults, definitions, other.entity_type(), || item.value("shared_with", other));
        if *other == entity.id {
            faults.invalid(item.value("shared_with", other), || {
                format!("{} is shared with itself", Quoted(other))
            });
        }
    }
}

fn validate_parents(entity: &Entity, definitions: &Definitions, faults: &mut Faults) {
    let Some(entity_type) = definitions.entity_types.get(entity.id.entity_type()) else { return };
    for parent in
        entity.parents.iter().filter(|parent| !entity_type.parents.contains(parent.entity_type()))
    {
        faults.invalid(Item::Entity(entity.id.clone()).value("parents", parent), || {
            let allowed = if entity_type.parents.is_empty() {
                "no parents".to_owned()
            } else {
                format!("only parents of the type {}", quoted_list(&entity_type.parents))
            };
            let (child, parent, name) =
                (Quoted(&entity.id), Quoted(parent), Quoted(&entity_type.name));
            format!("{child} cannot have the parent {parent}: the type {name} allows {allowed}")
        });
    }
}
