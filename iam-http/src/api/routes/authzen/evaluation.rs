use http::StatusCode;
use iam_core::{Iam, Reason};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::question::{Action, RequestContext, Resource, Subject};
use crate::Refusal;
use crate::api::call::Call;
use crate::api::input::Body;
use crate::api::output::{Json, Reply};

const LARGEST_BATCH: usize = 1000;

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct Question {
    subject: Subject,
    action: Action,
    resource: Resource,
    context: Option<RequestContext>,
}

#[derive(Serialize, JsonSchema)]
pub(in crate::api) struct Evaluation {
    decision: bool,
    context: EvaluationContext,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum EvaluationContext {
    Reason(String),
    /// Why the request could not be evaluated. The decision is then `false`.
    Error {
        status: u16,
        message: String,
    },
}

impl Evaluation {
    fn failed(status: StatusCode, message: &str) -> Self {
        Self {
            decision: false,
            context: EvaluationContext::Error {
                status: status.as_u16(),
                message: message.to_owned(),
            },
        }
    }
}

impl Question {
    async fn decide(&self, iam: &Iam) -> Result<Evaluation, Refusal> {
        let unknown = |message| Ok(Evaluation::failed(StatusCode::NOT_FOUND, message));
        let catalogue = iam.catalogue().await?;
        let Some(user) = self.subject.user() else { return unknown("the subject is not a `user`") };
        let Some(permission) = self.action.permission(&catalogue, &self.resource.r#type) else {
            return unknown("no such permission is declared");
        };
        let Some(located) = self.resource.locate(iam, &catalogue, Some(user)).await? else {
            return unknown("the entity's id is malformed");
        };
        let target = located.target(self.context.as_ref());
        let decision = iam.check(user, &permission, target).await?;
        let denial = match decision.reason() {
            Reason::DenyRule | Reason::ConditionNotMet => {
                iam.denial(user, &permission, target).await?
            }
            _ => None,
        };
        let reason = denial.map_or_else(|| decision.reason().to_string(), |why| why.to_string());
        Ok(Evaluation {
            decision: decision.is_allowed(),
            context: EvaluationContext::Reason(reason),
        })
    }
}

pub(in crate::api) async fn evaluate(
    call: Call,
    Body(question): Body<Question>,
) -> Reply<Json<Evaluation>> {
    question.decide(call.iam()).await.map(Json)
}

/// An access request whose parts may be missing: an item of a batch, or the batch's defaults.
#[derive(Default, Deserialize, JsonSchema)]
pub(in crate::api) struct Parts {
    subject: Option<Subject>,
    action: Option<Action>,
    resource: Option<Resource>,
    context: Option<RequestContext>,
}

impl Parts {
    /// Fills missing parts from `defaults`. The error names a part that is still missing.
    fn or(self, defaults: &Self) -> Result<Question, &'static str> {
        Ok(Question {
            subject: self.subject.or_else(|| defaults.subject.clone()).ok_or("subject")?,
            action: self.action.or_else(|| defaults.action.clone()).ok_or("action")?,
            resource: self.resource.or_else(|| defaults.resource.clone()).ok_or("resource")?,
            context: self.context.or_else(|| defaults.context.clone()),
        })
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct Batch {
    /// At most 1,000. Without any, this is a single evaluation.
    #[schemars(with = "Option<Vec<Parts>>")]
    evaluations: Option<Vec<serde_json::Value>>,
    options: Option<Options>,
}

#[derive(Deserialize, JsonSchema)]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub(in crate::api) enum Evaluations {
    Batch { evaluations: Vec<Evaluation> },
    Single(Evaluation),
}

pub(in crate::api) async fn evaluate_batch(
    call: Call,
    Body(defaults): Body<Parts>,
    Body(batch): Body<Batch>,
) -> Reply<Json<Evaluations>> {
    let items = batch.evaluations.unwrap_or_default();
    if items.is_empty() {
        let question = Parts::default().or(&defaults);
        let question = question.map_err(|part| Refusal::invalid_field(part, "it is required"))?;
        return Ok(Json(Evaluations::Single(question.decide(call.iam()).await?)));
    }
    if items.len() > LARGEST_BATCH {
        return Err(Refusal::invalid_field(
            "evaluations",
            &format!("it has at most {LARGEST_BATCH}"),
        ));
    }
    let last = match batch.options.and_then(|options| options.evaluations_semantic) {
        None | Some(Semantic::ExecuteAll) => None,
        Some(Semantic::DenyOnFirstDeny) => Some(false),
        Some(Semantic::PermitOnFirstPermit) => Some(true),
    };
    let mut evaluations: Vec<Evaluation> = Vec::new();
    for item in items {
        // A malformed item fails alone, and not the whole batch.
        let evaluation = match Parts::deserialize(item).map(|parts| parts.or(&defaults)) {
            Ok(Ok(question)) => match question.decide(call.iam()).await {
                Err(refusal) if refusal.status() == StatusCode::UNPROCESSABLE_ENTITY => {
                    Evaluation::failed(StatusCode::BAD_REQUEST, refusal.detail())
                }
                decided => decided?,
            },
            Ok(Err(part)) => {
                Evaluation::failed(StatusCode::BAD_REQUEST, &format!("`{part}` is required"))
            }
            Err(_) => Evaluation::failed(
                StatusCode::BAD_REQUEST,
                "a field is missing, or of the wrong type",
            ),
        };
        let is_last = last == Some(evaluation.decision);
        evaluations.push(evaluation);
        if is_last {
            break;
        }
    }
    Ok(Json(Evaluations::Batch { evaluations }))
}
