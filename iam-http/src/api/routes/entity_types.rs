use std::collections::{BTreeMap, BTreeSet};

use iam_core::{EntityType, IdFormat, IdSource, Name};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::call::Call;
use crate::api::fields::{Level, Patch, declarations, maybe};
use crate::api::input::{Id, Query, Strict};
use crate::api::output::{Created, Json, Reply, found};
use crate::api::paging::{Listed, Paging, listed};

/// A type of entity, such as `org` or `team`.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "EntityType")]
pub(in crate::api) struct EntityTypeView {
    name: Name,
    description: Option<String>,
    level: Option<Level>,
    parents: BTreeSet<Name>,
    creator_role: Option<Name>,
    id_format: Option<IdFormat>,
    id_source: IdSource,
    /// The type of each `TYPE.NAME`. Only a policy file declares them.
    attributes: BTreeMap<Name, String>,
    /// The attributes that an entity's own administrators may set.
    tenant_editable: BTreeSet<Name>,
    /// Whether it can be changed only in the policy file.
    locked: bool,
}

impl From<EntityType> for EntityTypeView {
    fn from(kind: EntityType) -> Self {
        let editable = kind.attributes().keys().filter(|name| kind.is_tenant_editable(name));
        Self {
            name: kind.name().clone(),
            description: kind.description().map(String::from),
            level: kind.level().map(Level),
            parents: kind.parents().clone(),
            creator_role: kind.creator_role().cloned(),
            id_format: kind.id_format(),
            id_source: kind.id_source(),
            attributes: declarations(kind.attributes()),
            tenant_editable: editable.cloned().collect(),
            locked: kind.is_locked(),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct NewEntityType {
    name: Name,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(in crate::api) struct EntityTypeFields {
    description: Patch<String>,
    level: Patch<Level>,
    /// The types that its entities may have as parents.
    parents: Option<BTreeSet<Name>>,
    /// If set, any user may create an entity of this type, and gets this role in it.
    creator_role: Patch<Name>,
    id_format: Patch<IdFormat>,
    id_source: Option<IdSource>,
}

impl EntityTypeFields {
    fn over(&self, old: &EntityType) -> EntityType {
        let kind = EntityType::new(old.name())
            .with_parents(self.parents.as_ref().unwrap_or(old.parents()))
            .with_id_source(self.id_source.unwrap_or(old.id_source()));
        let kind = maybe(kind, self.id_format.over(old.id_format()), EntityType::with_id_format);
        let level = self.level.over(old.level().map(Level));
        let kind = maybe(kind, level.map(|level| level.0), EntityType::with_level);
        let kind =
            maybe(kind, self.creator_role.over(old.creator_role()), EntityType::with_creator_role);
        maybe(kind, self.description.over(old.description()), EntityType::with_description)
    }
}

pub(in crate::api) async fn list(
    call: Call,
    Query(paging): Query<Paging>,
) -> Listed<EntityTypeView> {
    listed(call.manager()?.entity_types(&paging.search(), paging.page()?).await?)
}

pub(in crate::api) async fn read(call: Call, Id(name): Id) -> Reply<Json<EntityTypeView>> {
    found(call.manager()?.entity_type(&name).await?, "entity type")
}

pub(in crate::api) async fn create(
    call: Call,
    Strict(NewEntityType { name }): Strict<NewEntityType>,
    Strict(fields): Strict<EntityTypeFields>,
) -> Reply<Created<EntityTypeView>> {
    let new = fields.over(&EntityType::new(name));
    call.manager()?.create_entity_type(new.clone()).await?;
    Ok(Json(new.into()))
}

pub(in crate::api) async fn update(
    call: Call,
    Id(name): Id,
    Strict(fields): Strict<EntityTypeFields>,
) -> Reply<Json<EntityTypeView>> {
    call.manager()?.update_entity_type(&name, |old| fields.over(&old)).await?;
    found(call.system_manager().entity_type(&name).await?, "entity type")
}

pub(in crate::api) async fn delete(call: Call, Id(name): Id) -> Reply<()> {
    call.manager()?.delete_entity_type(&name).await?;
    Ok(())
}
