//! Named conditions, deny rules and attribute declarations. Only a policy file changes them.

use std::collections::{BTreeMap, BTreeSet};

use iam_core::{DenyRule, Error, ErrorKind, Name, NamedCondition};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::declarations;
use crate::api::input::Query;
use crate::api::output::{Json, Reply};
use crate::api::paging::{Listed, Paging, listed};

/// A condition that a role can pick by its name.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Condition")]
pub(in crate::api) struct ConditionView {
    name: Name,
    description: Option<String>,
    when: String,
}

impl From<NamedCondition> for ConditionView {
    fn from(condition: NamedCondition) -> Self {
        Self {
            name: condition.name().clone(),
            description: condition.description().map(String::from),
            when: condition.when().into(),
        }
    }
}

/// A rule that takes its permissions from everyone, unless its condition is false.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DenyRule")]
pub(in crate::api) struct DenyRuleView {
    name: Name,
    permissions: BTreeSet<Name>,
    /// `null` if it always applies.
    when: Option<String>,
    message: Option<String>,
}

impl From<DenyRule> for DenyRuleView {
    fn from(rule: DenyRule) -> Self {
        Self {
            name: rule.name().clone(),
            permissions: rule.permissions().clone(),
            when: rule.when().map(String::from),
            message: rule.message().map(String::from),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct ForPermission {
    /// Only those that fit this permission.
    permission: Option<Name>,
}

/// An undeclared permission is the client's mistake here, and not the host's as in a guard.
fn refusal(error: Error) -> Refusal {
    match error.kind() {
        ErrorKind::UndeclaredPermission => Refusal::invalid_field("permission", &error.to_string()),
        _ => error.into(),
    }
}

pub(in crate::api) async fn list(
    call: Call,
    Query(paging): Query<Paging>,
    Query(ForPermission { permission }): Query<ForPermission>,
) -> Listed<ConditionView> {
    let (manager, search) = (call.manager()?, paging.search());
    listed(
        manager
            .conditions(permission.as_deref(), &search, paging.page()?)
            .await
            .map_err(refusal)?,
    )
}

pub(in crate::api) async fn deny_rules(
    call: Call,
    Query(paging): Query<Paging>,
    Query(ForPermission { permission }): Query<ForPermission>,
) -> Listed<DenyRuleView> {
    let (manager, search) = (call.manager()?, paging.search());
    listed(
        manager
            .deny_rules(permission.as_deref(), &search, paging.page()?)
            .await
            .map_err(refusal)?,
    )
}

/// The type of each declared attribute. Those of resources and entities are with their definitions.
#[derive(Serialize, JsonSchema)]
pub(in crate::api) struct AttributeDeclarations {
    user: BTreeMap<Name, String>,
    assignment: BTreeMap<Name, String>,
    context: BTreeMap<Name, String>,
}

pub(in crate::api) async fn attributes(call: Call) -> Reply<Json<AttributeDeclarations>> {
    let catalogue = call.manager()?.catalogue().await?;
    let settings = catalogue.settings();
    Ok(Json(AttributeDeclarations {
        user: declarations(settings.user_attributes()),
        assignment: declarations(settings.assignment_attributes()),
        context: declarations(settings.context_attributes()),
    }))
}
