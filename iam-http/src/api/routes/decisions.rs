//! The caller's own permissions, by which a client decides what to show.

use std::collections::BTreeMap;

use iam_core::{Access, Denial, EntityId, Name, Target};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::{ObjectText, maybe};
use crate::api::input::{Query, Strict};
use crate::api::output::{Json, Reply};
use crate::context_attributes::FILLED_IN;

type Object = Map<String, Value>;

/// What a question is about. `O` is how it carries a JSON object: as it is in a body, and as text in
/// a query.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::api) struct About<O> {
    /// Default: system-wide. `*` means anywhere.
    entity: Option<EntityId>,
    /// The id of the user who owns the object.
    owner: Option<String>,
    /// The entity that `entity` lies under, if that is an object such as a document.
    under: Option<EntityId>,
    /// Asks whether it could be allowed on some object there.
    any_object: Option<bool>,
    /// The object's attributes, as a JSON object.
    resource: Option<O>,
    /// Context attributes, as a JSON object. Those that the server fills in are ignored.
    context: Option<O>,
}

impl From<ObjectText> for Object {
    fn from(ObjectText(object): ObjectText) -> Self {
        object
    }
}

impl<O: Into<Object>> About<O> {
    /// The caller's access to it, and its owner.
    async fn access(self, call: &Call) -> Result<(Access, Option<String>), Refusal> {
        let resource = self.resource.map(|resource| Value::Object(resource.into()));
        let context = self.context.map(|context| client_context(call, context.into()));
        let (access, placed) =
            (call.context.access().await?, locate(self.entity.as_ref(), self.under.as_ref())?);
        let (object, parent);
        let target = match self.entity.as_ref().zip(self.under.as_ref()) {
            Some((entity, under)) => {
                (object, parent) = call.iam().place_for(access.user(), entity, under).await?;
                maybe(Target::from(&object), parent.as_deref(), Target::under)
            }
            None => placed,
        };
        let target = if self.any_object == Some(true) { target.any_object() } else { target };
        let target = maybe(target, resource.as_ref(), Target::with_resource);
        let target = maybe(target, context.as_ref(), Target::with_context);
        Ok((access.on(target).await?, self.owner))
    }
}

fn locate<'a>(
    entity: Option<&'a EntityId>,
    under: Option<&'a EntityId>,
) -> Result<Target<'a>, Refusal> {
    let valid = |field: &str, id: &'a EntityId| match id.validate() {
        Ok(()) => Ok(id),
        Err(problem) => Err(Refusal::invalid_field(field, problem.message())),
    };
    match (entity, under) {
        (None, None) => Ok(Target::system()),
        (Some(entity), None) if *entity == "*" => Ok(Target::anywhere()),
        (Some(entity), None) => Ok(valid("entity", entity)?.into()),
        (Some(entity), Some(parent)) => {
            Ok(Target::from(valid("entity", entity)?).under(valid("under", parent)?))
        }
        (None, Some(_)) => Err(Refusal::invalid_field("under", "it needs `entity`")),
    }
}

/// Leaves out what the server knows of the request, so that the answer is the one a guard gives.
fn client_context(call: &Call, mut given: Object) -> Value {
    let is_known =
        |name: &str| call.context.attributes().is_some_and(|own| own.get(name).is_some());
    given.retain(|name, _| !FILLED_IN.contains(&name.as_str()) && !is_known(name));
    given.into()
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct CheckedPermission {
    permission: String,
}

#[derive(Serialize, JsonSchema)]
pub(in crate::api) struct Checked {
    allowed: bool,
    reason: String,
    /// Present if a role would have allowed it, but for a deny rule or a condition.
    #[serde(skip_serializing_if = "Option::is_none")]
    denial: Option<DenialView>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Denial")]
struct DenialView {
    /// The name of the deny rule.
    rule: Option<Name>,
    /// The deny rule's message, for the user.
    message: Option<String>,
    /// The condition that failed.
    condition: Option<String>,
    /// The attributes that it read, and that were not supplied.
    not_supplied: Vec<String>,
}

impl From<Denial> for DenialView {
    fn from(denial: Denial) -> Self {
        Self {
            rule: denial.rule().cloned(),
            message: denial.message().map(String::from),
            condition: denial.condition().map(String::from),
            not_supplied: denial.not_supplied().to_vec(),
        }
    }
}

pub(in crate::api) async fn check(
    call: Call,
    Strict(CheckedPermission { permission }): Strict<CheckedPermission>,
    Strict(about): Strict<About<Object>>,
) -> Reply<Json<Checked>> {
    let (access, owner) = about.access(&call).await?;
    let decision = access.check(&permission, owner.as_deref()).map_err(|error| {
        let field =
            if error.kind() == iam_core::ErrorKind::Invalid { "resource" } else { "permission" };
        Refusal::invalid_field(field, &error.to_string())
    })?;
    Ok(Json(Checked {
        allowed: decision.is_allowed(),
        reason: decision.reason().to_string(),
        denial: access.denial(&permission, owner.as_deref())?.map(Into::into),
    }))
}

/// Maps each resource to the caller's actions on it. A permission without `:` has an empty list.
pub(in crate::api) async fn permissions(
    call: Call,
    Query(about): Query<About<ObjectText>>,
) -> Reply<Json<BTreeMap<String, Vec<String>>>> {
    let (access, owner) = about.access(&call).await?;
    let mut actions: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for permission in access.permissions(owner.as_deref()) {
        let (resource, action) = permission.rsplit_once(':').unzip();
        actions
            .entry(resource.unwrap_or(permission).into())
            .or_default()
            .extend(action.map(String::from));
    }
    Ok(Json(actions))
}
