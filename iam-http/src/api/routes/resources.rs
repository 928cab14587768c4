use std::collections::{BTreeMap, BTreeSet};

use iam_core::{Name, Resource};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::call::Call;
use crate::api::fields::{Patch, declarations, maybe};
use crate::api::input::{Id, Query, Strict};
use crate::api::output::{Created, Json, Reply, found};
use crate::api::paging::{Listed, Paging, listed};

/// A kind of object. It declares the permission `name:action` for each of its actions.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Resource")]
pub(in crate::api) struct ResourceView {
    name: Name,
    description: Option<String>,
    path: Option<String>,
    actions: BTreeSet<Name>,
    /// The type of each `resource.NAME`. Only a policy file declares them.
    attributes: BTreeMap<Name, String>,
    /// Whether it can be changed only in the policy file.
    locked: bool,
}

impl From<Resource> for ResourceView {
    fn from(resource: Resource) -> Self {
        Self {
            name: resource.name().clone(),
            description: resource.description().map(String::from),
            path: resource.path().map(String::from),
            actions: resource.actions().clone(),
            attributes: declarations(resource.attributes()),
            locked: resource.is_locked(),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct NewResource {
    name: Name,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(in crate::api) struct ResourceFields {
    description: Patch<String>,
    /// The URL path under which it is served, such as `/orgs/{org}/invoices`.
    path: Patch<String>,
    /// Default for a new resource: view, create, update, delete and manage.
    actions: Option<BTreeSet<Name>>,
}

impl ResourceFields {
    fn over(&self, old: &Resource) -> Resource {
        let resource =
            Resource::new(old.name()).with_actions(self.actions.as_ref().unwrap_or(old.actions()));
        let resource = maybe(resource, self.path.over(old.path()), Resource::with_path);
        maybe(resource, self.description.over(old.description()), Resource::with_description)
    }
}

pub(in crate::api) async fn list(call: Call, Query(paging): Query<Paging>) -> Listed<ResourceView> {
    listed(call.manager()?.resources(&paging.search(), paging.page()?).await?)
}

pub(in crate::api) async fn read(call: Call, Id(name): Id) -> Reply<Json<ResourceView>> {
    found(call.manager()?.resource(&name).await?, "resource")
}

pub(in crate::api) async fn create(
    call: Call,
    Strict(NewResource { name }): Strict<NewResource>,
    Strict(fields): Strict<ResourceFields>,
) -> Reply<Created<ResourceView>> {
    let new = fields.over(&Resource::new(name));
    call.manager()?.create_resource(new.clone()).await?;
    Ok(Json(new.into()))
}

pub(in crate::api) async fn update(
    call: Call,
    Id(name): Id,
    Strict(fields): Strict<ResourceFields>,
) -> Reply<Json<ResourceView>> {
    call.manager()?.update_resource(&name, |old| fields.over(&old)).await?;
    found(call.system_manager().resource(&name).await?, "resource")
}

pub(in crate::api) async fn delete(call: Call, Id(name): Id) -> Reply<()> {
    call.manager()?.delete_resource(&name).await?;
    Ok(())
}
