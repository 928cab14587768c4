//! Invoices in organizations, behind guards.

use axum::Router;
use axum::extract::Path;
use axum::routing::{delete, get, post, put};
use iam_axum::{Caller, IamLayer, Refusal, require, require_member};
use iam_core::{EntityId, Iam, Target, permissions};

permissions! {
    /// What can be done to invoices.
    pub enum Invoice {
        View = "invoice:view",
        Create = "invoice:create",
        Delete = "invoice:delete",
    }
}

/// The routes. So that they are easy to try, the header `X-User` names the caller: a real
/// application asks its login, as [`crate::login`] does.
pub fn app(iam: Iam) -> Router {
    let caller = IamLayer::new(iam)
        .identify(|request| request.headers.get("x-user")?.to_str().ok().map(String::from));
    routes().layer(caller)
}

pub(crate) fn routes() -> Router {
    Router::new()
        .route("/orgs/{org}/invoices", get(list).route_layer(require(Invoice::View).in_path("org")))
        .route(
            "/orgs/{org}/invoices",
            post(create).route_layer(require(Invoice::Create).in_path("org")),
        )
        .route("/orgs/{org}/invoices/{number}", delete(remove).route_layer(require_member("org")))
        .route(
            "/orgs/{org}/members/{user}",
            put(add_member).route_layer(require("iam.members:create").in_path("org")),
        )
        .route("/orgs/{org}/why", get(why))
}

async fn list(caller: Caller, Path(org): Path<String>) -> Result<String, Refusal> {
    let may_create = caller.at(EntityId::new("org", &org)).await?.can(Invoice::Create);
    Ok(format!("The invoices of {org}. Show the button for a new one: {may_create}\n"))
}

async fn create(caller: Caller) -> String {
    format!("Created by {}\n", caller.user())
}

/// Who owns an invoice is known only once it is loaded, so this check is in the handler.
async fn remove(
    caller: Caller,
    Path((org, number)): Path<(String, u32)>,
) -> Result<String, Refusal> {
    let (org, author) = (EntityId::new("org", org), if number == 1 { "member" } else { "owner" });
    caller.require(Invoice::Delete, Target::entity(&org).owned_by(author)).await?;
    Ok(format!("Deleted invoice {number}\n"))
}

async fn add_member(
    caller: Caller,
    Path((org, user)): Path<(String, String)>,
) -> Result<String, Refusal> {
    caller.iam().system().assign(&user, "member", EntityId::new("org", &org)).await?;
    Ok(format!("{user} is now a member of {org}\n"))
}

async fn why(caller: Caller, Path(org): Path<String>) -> Result<String, Refusal> {
    let explanation =
        caller.iam().explain(caller.user(), Invoice::Delete, &EntityId::new("org", org)).await?;
    Ok(format!("{explanation}\n"))
}

/// Requests to try in this order: method, path, user, the status to expect, and why.
pub const TOUR: [(&str, &str, Option<&str>, u16, &str); 10] = [
    ("GET", "/orgs/acme/invoices", None, 401, "nobody is signed in"),
    ("GET", "/orgs/acme/invoices", Some("member"), 200, "a member may view"),
    ("GET", "/orgs/globe/invoices", Some("member"), 403, "but not in another organization"),
    ("GET", "/orgs/globe/invoices", Some("support"), 200, "a system role counts everywhere"),
    ("DELETE", "/orgs/acme/invoices/1", Some("member"), 200, "a member deletes their own invoice"),
    ("DELETE", "/orgs/acme/invoices/2", Some("member"), 403, "and no other"),
    ("POST", "/orgs/acme/invoices", Some("support"), 403, "support may not create"),
    ("PUT", "/orgs/acme/members/support", Some("owner"), 200, "the owner makes them a member"),
    ("POST", "/orgs/acme/invoices", Some("support"), 200, "and at once they may"),
    ("GET", "/orgs/acme/why", Some("member"), 200, "a decision, explained"),
];
