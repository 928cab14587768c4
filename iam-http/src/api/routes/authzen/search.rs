//! The subject, resource and action searches. An unknown type or action gives no results, and is
//! not an error.

use std::collections::BTreeSet;

use iam_core::{Acting, Page, PageRequest, Search, UserId, UserStatus, UserSummary};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::question::{Action, RequestContext, Resource, Subject, USER, is_entity_type};
use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::maybe;
use crate::api::input::Body;
use crate::api::output::{Json, Reply};
use crate::api::paging::{LARGEST_PAGE, from_cursor, page_after, to_cursor};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct PageWanted {
    /// The `next_token` of the previous page.
    token: Option<String>,
    /// From 1 to 1,000, which is the default.
    limit: Option<usize>,
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct Paged {
    page: Option<PageWanted>,
}

impl Paged {
    fn request(self) -> Result<PageRequest, Refusal> {
        let PageWanted { token, limit } = self.page.unwrap_or_default();
        Ok(page_after(
            from_cursor(token.as_deref())?,
            limit.unwrap_or(LARGEST_PAGE).min(LARGEST_PAGE),
        ))
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "{T}Results")]
pub(in crate::api) struct Results<T> {
    page: ResultsPage,
    results: Vec<T>,
}

#[derive(Serialize, JsonSchema)]
struct ResultsPage {
    /// Empty on the last page.
    next_token: String,
    count: usize,
}

impl<T> Results<T> {
    fn new(results: Vec<T>, next: Option<String>) -> Reply<Json<Self>> {
        let page = ResultsPage { next_token: next.unwrap_or_default(), count: results.len() };
        Ok(Json(Self { page, results }))
    }

    fn none() -> Reply<Json<Self>> {
        Self::new(Vec::new(), None)
    }

    fn of<S>(page: &Page<S>, result: impl Fn(&S) -> Option<T>) -> Reply<Json<Self>> {
        Self::new(page.items().iter().filter_map(result).collect(), page.cursor().map(to_cursor))
    }
}

/// A subject or a resource that was found.
#[derive(Serialize, JsonSchema)]
pub(in crate::api) struct Hit {
    r#type: String,
    id: String,
}

/// What is searched for.
#[derive(Deserialize, JsonSchema)]
struct Kind {
    r#type: String,
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct WhichSubjects {
    subject: Kind,
    action: Action,
    resource: Resource,
    context: Option<RequestContext>,
}

pub(in crate::api) async fn subjects(
    call: Call,
    Body(asked): Body<WhichSubjects>,
    Body(paged): Body<Paged>,
) -> Reply<Json<Results<Hit>>> {
    let (iam, page) = (call.iam(), paged.request()?);
    let catalogue = iam.catalogue().await?;
    let permission = asked.action.permission(&catalogue, &asked.resource.r#type);
    let located = asked.resource.locate(iam, &catalogue, None).await?;
    let Some((permission, located)) =
        permission.zip(located).filter(|_| asked.subject.r#type == USER)
    else {
        return Results::none();
    };
    let hit = |user: &UserId| Some(Hit { r#type: USER.into(), id: user.to_string() });
    let target = located.target(asked.context.as_ref());
    let mut allowed = iam.allowed_users(&permission, target, page.clone()).await?;
    if !allowed.is_everyone_except() {
        return Results::of(allowed.users(), hit);
    }
    // The standard cannot say "everyone except", so this lists the known users without the
    // exceptions. Both come by id, and the exceptions are read as far as this page of users goes.
    let known = iam.system().users(&Search::all().with_status(UserStatus::Active), page).await?;
    let (last, mut exceptions) = (known.items().last().map(UserSummary::id), BTreeSet::new());
    loop {
        exceptions.extend(allowed.users().items().iter().cloned());
        let Some(cursor) = allowed.users().cursor().filter(|_| exceptions.last() < last) else {
            break;
        };
        let next = PageRequest::first(LARGEST_PAGE).after(cursor.clone());
        allowed = iam.allowed_users(&permission, target, next).await?;
        if !allowed.is_everyone_except() {
            return Err(Refusal::changed_meanwhile());
        }
    }
    Results::of(&known, |user| hit(user.id()).filter(|_| !exceptions.contains(user.id())))
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct WhichResources {
    subject: Subject,
    action: Action,
    resource: Resources,
    context: Option<RequestContext>,
}

/// The resources that are searched.
#[derive(Deserialize, JsonSchema)]
struct Resources {
    r#type: String,
    /// The attributes that each of them is taken to have.
    #[schemars(with = "Option<serde_json::Map<String, Value>>")]
    properties: Option<Value>,
}

/// Only entities are found, as the host's other objects are not known here.
pub(in crate::api) async fn resources(
    call: Call,
    Body(asked): Body<WhichResources>,
    Body(paged): Body<Paged>,
) -> Reply<Json<Results<Hit>>> {
    let (catalogue, page, kind) =
        (call.iam().catalogue().await?, paged.request()?, &asked.resource.r#type);
    let permission =
        asked.action.permission(&catalogue, kind).filter(|_| is_entity_type(&catalogue, kind));
    let Some((user, permission)) = asked.subject.user().zip(permission) else {
        return Results::none();
    };
    let context = RequestContext::values(asked.context.as_ref());
    let subject = maybe(Acting::from(user), context, Acting::with_context);
    let attributes = asked.resource.properties.as_ref().filter(|given| given.is_object());
    let allowed = call.iam().where_can_with(subject, &permission, kind, attributes, page).await?;
    Results::of(allowed.entities(), |entity| {
        Some(Hit { r#type: kind.clone(), id: entity.id().into() })
    })
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct WhichActions {
    subject: Subject,
    resource: Resource,
    context: Option<RequestContext>,
}

/// The actions of the resource's type, or whole permissions if the type has none of its own.
pub(in crate::api) async fn actions(
    call: Call,
    Body(asked): Body<WhichActions>,
    Body(paged): Body<Paged>,
) -> Reply<Json<Results<Action>>> {
    let (iam, page, kind) = (call.iam(), paged.request()?, &asked.resource.r#type);
    let (catalogue, user) = (iam.catalogue().await?, asked.subject.user());
    let Some((user, located)) = user.zip(asked.resource.locate(iam, &catalogue, user).await?)
    else {
        return Results::none();
    };
    let prefix = format!("{kind}:");
    let has_actions = catalogue.scopes().any(|scope| scope.permission().starts_with(&prefix));
    if !has_actions && !is_entity_type(&catalogue, kind) {
        return Results::none();
    }
    let prefix = if has_actions { prefix.as_str() } else { "" };
    let allowed = iam.what_can(user, located.target(asked.context.as_ref()), page).await?;
    Results::of(&allowed, |name| Some(Action { name: name.strip_prefix(prefix)?.into() }))
}
