use std::collections::{BTreeMap, BTreeSet};

use iam_core::{Entity, EntityId, EntityType, Name, Search};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::{Attributes, Patch, maybe, with_each};
use crate::api::input::{Id, Query, Strict};
use crate::api::output::{Created, Json, Reply, found};
use crate::api::paging::{Listed, Paging, listed};

/// A scope in which roles are assigned: an organization, a team, a project.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Entity")]
pub(in crate::api) struct EntityView {
    id: EntityId,
    r#type: Name,
    name: Option<String>,
    parents: BTreeSet<EntityId>,
    shared_with: BTreeSet<EntityId>,
    disabled: bool,
    private: bool,
    /// Whether it is an object that has a record only because it is shared.
    object: bool,
    /// The free attributes. No decision reads them.
    attributes: BTreeMap<Name, String>,
    /// The values of the attributes that its type declares.
    declared_attributes: Attributes,
}

impl From<Entity> for EntityView {
    fn from(entity: Entity) -> Self {
        Self {
            id: entity.id().clone(),
            r#type: entity.id().entity_type().into(),
            name: entity.name().map(String::from),
            parents: entity.parents().clone(),
            shared_with: entity.shared_with().clone(),
            disabled: entity.is_disabled(),
            private: entity.is_private(),
            object: entity.is_object(),
            attributes: entity.attributes().clone(),
            declared_attributes: entity.declared_attributes().clone(),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct NewEntity {
    /// Such as `org:acme`. Choosing the id requires `iam.entities:create` system-wide, or a type
    /// whose `id_source` is `user`.
    id: Option<EntityId>,
    /// In place of `id`. The entity then gets this type and a new UUID.
    r#type: Option<Name>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(in crate::api) struct EntityFields {
    name: Patch<String>,
    /// The entities whose roles apply to this one and to all its descendants.
    parents: Option<BTreeSet<EntityId>>,
    /// The entities whose roles apply to this one, but not to its descendants.
    shared_with: Option<BTreeSet<EntityId>>,
    disabled: Option<bool>,
    /// Whether the roles that are held above it stop short of it.
    private: Option<bool>,
    /// Replaces the free attributes, which no decision reads. A name that the type declares is read
    /// as in `declared_attributes`, unless it repeats the free value that the entity has.
    #[schemars(with = "Option<BTreeMap<Name, String>>")]
    attributes: Option<Attributes>,
    /// Sets these declared attributes, and keeps the others. `null` removes one.
    declared_attributes: Attributes,
}

impl EntityFields {
    /// Returns the change that these fields make to an entity of the type.
    async fn change(
        &self,
        call: &Call,
        entity_type: &str,
    ) -> Result<impl Fn(Entity) -> Entity + use<'_>, Refusal> {
        let catalogue = call.iam().catalogue().await?;
        let declared = catalogue.entity_type(entity_type).map(EntityType::attributes).ok();
        let is_declared = |name: &Name| declared.is_some_and(|all| all.contains_key(name));
        let mut routed = Attributes::new();
        for (name, value) in self.attributes.iter().flatten() {
            if is_declared(name) {
                routed.insert(name.clone(), value.clone());
            } else if !value.is_string() {
                let cause = "an attribute that its type does not declare must be a string";
                return Err(Refusal::invalid_field("attributes", cause));
            }
        }
        Ok(move |old: Entity| self.over(&old, routed.clone()))
    }

    /// `routed` is the part of `attributes` whose names are declared.
    fn over(&self, old: &Entity, mut routed: Attributes) -> Entity {
        // A client that sends back what it read does not confirm a value that a tenant once wrote.
        let stale = |name: &Name| old.attributes().get(name).map(String::as_str);
        routed.retain(|name, value| stale(name).is_none() || stale(name) != value.as_str());
        let free = self.attributes.as_ref().map(|given| {
            let free = given.iter().filter(|(name, _)| !routed.contains_key(*name));
            free.filter_map(|(name, value)| Some((name.clone(), Value::as_str(value)?.to_owned())))
                .collect()
        });
        let entity = Entity::new(old.id())
            .with_parents(self.parents.as_ref().unwrap_or(old.parents()))
            .with_shared_with(self.shared_with.as_ref().unwrap_or(old.shared_with()))
            .with_disabled(self.disabled.unwrap_or(old.is_disabled()))
            .with_private(self.private.unwrap_or(old.is_private()))
            .with_attributes(free.as_ref().unwrap_or(old.attributes()));
        let entity = [old.declared_attributes(), &routed, &self.declared_attributes]
            .into_iter()
            .fold(entity, |entity, values| with_each(entity, values, Entity::with_attribute));
        maybe(entity, self.name.over(old.name()), Entity::with_name)
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct EntityFilter {
    r#type: Option<Name>,
    /// Only the direct children of this entity.
    #[serde(alias = "entity")]
    parent: Option<EntityId>,
}

impl EntityFilter {
    fn apply(self, search: Search) -> Search {
        maybe(maybe(search, self.r#type, Search::of_type), self.parent, Search::at)
    }
}

pub(in crate::api) async fn list(
    call: Call,
    Query(paging): Query<Paging>,
    Query(filter): Query<EntityFilter>,
) -> Listed<EntityView> {
    listed(call.manager()?.entities(&filter.apply(paging.search()), paging.page()?).await?)
}

/// The objects that are shared with someone. Their shares are assignments in them. No route makes
/// one, because only the host knows which entity an object lies under.
pub(in crate::api) async fn list_shared(
    call: Call,
    Query(paging): Query<Paging>,
    Query(filter): Query<EntityFilter>,
) -> Listed<EntityView> {
    listed(call.manager()?.shared_objects(&filter.apply(paging.search()), paging.page()?).await?)
}

pub(in crate::api) async fn read(call: Call, Id(id): Id<EntityId>) -> Reply<Json<EntityView>> {
    found(call.manager()?.entity(id).await?, "entity")
}

pub(in crate::api) async fn create(
    call: Call,
    Strict(new): Strict<NewEntity>,
    Strict(fields): Strict<EntityFields>,
) -> Reply<Created<EntityView>> {
    let (entity_type, asked) = match (&new.id, &new.r#type) {
        (Some(id), kind) if kind.as_ref().is_none_or(|kind| *kind == id.entity_type()) => {
            id.validate().map_err(iam_core::Error::from)?;
            (id.entity_type(), Some(id.id()))
        }
        (None, Some(kind)) if !kind.contains(':') => (kind.as_str(), None),
        _ => {
            return Err(Refusal::invalid_field(
                "id",
                "give one such as `org:acme`, or a `type` alone",
            ));
        }
    };
    let id = call.manager()?.new_entity_id(entity_type, asked).await?;
    let entity = fields.change(&call, entity_type).await?(Entity::new(&id));
    call.manager()?.create_entity(entity).await?;
    found(call.system_manager().entity(id).await?, "entity")
}

pub(in crate::api) async fn update(
    call: Call,
    Id(id): Id<EntityId>,
    Strict(fields): Strict<EntityFields>,
) -> Reply<Json<EntityView>> {
    let change = fields.change(&call, id.entity_type()).await?;
    // Only the host knows where an object lies. The empty edit still refuses a caller without the right.
    call.manager()?
        .update_entity(&id, |old| if old.is_object() { old } else { change(old) })
        .await?;
    let entity = call.system_manager().entity(id).await?;
    if entity.as_ref().is_some_and(Entity::is_object) {
        return Err(Refusal::forbidden(
            "this is a shared object, which only the application changes",
        ));
    }
    found(entity, "entity")
}

pub(in crate::api) async fn delete(call: Call, Id(id): Id<EntityId>) -> Reply<()> {
    let outcome = call.manager()?.delete_entity(id).await?;
    outcome.changed().then_some(()).ok_or_else(|| Refusal::not_found("entity"))
}
