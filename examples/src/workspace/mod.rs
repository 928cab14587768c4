//! An issue tracker with expenses and documents. Every rule is in `policies/workspace.toml`, and no
//! handler has one of its own.

mod handlers;
mod models;
mod samples;

use std::error::Error;

use axum::Router;
use axum::routing::{get, post, put};
use iam_axum::{IamLayer, require};
use iam_core::{Iam, Source};
use iam_store_sea::SeaStore;
use sea_orm::{Database, DatabaseConnection};

use handlers::{Doc, Expense, Issue, Report};
use models::{doc, expense, issue};

const POLICY: &str = include_str!("../../policies/workspace.toml");
const FRONT_PAGE: &str = "A workspace. The terminal that started this shows requests to try.\n";

/// The application, on a SQLite database in memory. So that it is easy to try, the header `X-User`
/// names the caller: a real application uses its own authentication, or iam's.
pub async fn start() -> Result<Router, Box<dyn Error>> {
    let db = Database::connect("sqlite::memory:").await?;
    let policy = Source::new("workspace.toml", POLICY);
    // A field that the policy does not declare, or declares with another type, fails here.
    let iam = Iam::builder(SeaStore::new(db.clone()))
        .object::<issue::Model>()
        .object::<expense::Model>()
        .object::<doc::Model>()
        .policy(policy.clone())
        .build()
        .await?;
    iam.system().import(&[policy]).await?;
    samples::fill(&db).await?;

    let caller = IamLayer::new(iam)
        .identify(|request| request.headers.get("x-user")?.to_str().ok().map(String::from));
    Ok(routes(db).layer(caller))
}

fn routes(db: DatabaseConnection) -> Router {
    // A guard runs before the row is loaded, so it asks only whether some row could be allowed.
    let in_project = require(Issue::View).in_path("project").any_object();
    let in_org = |permission: Report| require(permission).in_path("org");
    Router::new()
        .route("/", get(async || FRONT_PAGE))
        .route("/issues", get(handlers::issues).route_layer(require(Issue::View).anywhere()))
        .route("/projects/{project}/issues", get(handlers::issues_in).route_layer(in_project))
        .route("/issues/{id}/close", post(handlers::close))
        .route(
            "/approvals",
            get(handlers::approvals).route_layer(require(Expense::Approve).anywhere()),
        )
        .route("/expenses/{id}/approve", post(handlers::approve))
        .route(
            "/orgs/{org}/report",
            get(async || "All is well\n").route_layer(in_org(Report::View)),
        )
        .route(
            "/orgs/{org}/export",
            get(async || "status\nwell\n").route_layer(in_org(Report::Export)),
        )
        .route("/docs", get(handlers::docs).route_layer(require(Doc::View).anywhere()))
        .route("/docs/{id}", get(handlers::read))
        .route("/docs/{id}/readers/{user}", put(handlers::share).delete(handlers::unshare))
        .with_state(db)
}

/// Requests to try in this order: the user, the request, the status to expect, and why.
pub const TOUR: [(&str, &str, u16, &str); 22] = [
    ("engineer", "GET /issues", 200, "a member sees all but those of the private project"),
    ("boss", "GET /issues", 200, "an administrator sees those too"),
    ("visitor", "GET /projects/site/issues", 200, "a guest sees only what they watch"),
    ("engineer", "GET /projects/merger/issues", 403, "the project is private"),
    ("contractor", "POST /issues/1/close", 403, "it is assigned to someone else"),
    ("engineer", "POST /issues/1/close", 200, "the assignee closes it"),
    ("root", "POST /issues/2/close", 403, "a locked issue stops a superuser too"),
    ("lead", "GET /approvals", 200, "filtered in SQL: up to their limit, and not their own"),
    ("lead", "POST /expenses/1/approve", 200, "500 is within their limit"),
    ("lead", "POST /expenses/2/approve", 403, "501 is not"),
    ("lead", "POST /expenses/3/approve", 403, "nobody approves their own"),
    ("boss", "GET /orgs/acme/export", 200, "acme has the Enterprise plan"),
    ("boss", "GET /orgs/globe/export", 403, "globe has the free one"),
    ("boss", "GET /orgs/globe/report", 403, "and allows reports only from its own networks"),
    ("visitor", "GET /docs", 200, "one document of the private project is shared with the guest"),
    ("engineer", "GET /docs/18", 403, "another is shared with nobody"),
    ("lawyer", "PUT /docs/18/readers/engineer", 403, "a writer may not share it"),
    (
        "boss",
        "PUT /docs/18/readers/engineer",
        200,
        "the share and the row change in one transaction",
    ),
    ("engineer", "GET /docs/18", 200, "and at once it can be read"),
    ("engineer", "GET /docs", 200, "and is listed"),
    ("boss", "DELETE /docs/18/readers/engineer", 200, "the share ends"),
    ("engineer", "GET /docs/18", 403, "and so does the access"),
];
