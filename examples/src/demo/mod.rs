//! Invoices in the projects of organizations. The app has one page of its own, and iam has all the others.

pub mod invoice;
mod samples;

use askama::Template;
use axum::Router;
use axum::extract::{Path, State};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use iam_axum::{Caller, IamLayer, Pages, Refusal, require};
use iam_core::{EntityId, Iam, PageRequest, permissions};
use iam_store_sea::AccessExt;
use sea_orm::{
    ActiveModelTrait, DatabaseConnection, EntityTrait, ModelTrait, QueryFilter, QueryOrder,
    QuerySelect, Set,
};

pub use samples::{Demo, SignIn};

use invoice::Column;

const ROWS: u64 = 50;
const NEW_AMOUNT: i64 = 250;

permissions! {
    enum Invoice {
        View = "invoice:view",
        Create = "invoice:create",
        Approve = "invoice:approve",
        Delete = "invoice:delete",
    }
}

#[derive(Clone)]
struct App {
    db: DatabaseConnection,
    sign_in_url: String,
}

/// iam's pages, as the demo has them.
pub fn pages(iam: &Iam) -> Pages {
    Pages::new(iam).home("Invoices", "/")
}

/// The whole app.
pub fn app(iam: Iam, db: DatabaseConnection) -> Router {
    let pages = pages(&iam);
    Router::new()
        .route("/", get(list))
        .route(
            "/projects/{project}/invoices",
            post(create).route_layer(require(Invoice::Create).in_path("project")),
        )
        .route("/invoices/{number}/approve", post(approve))
        .route("/invoices/{number}/delete", post(remove))
        .with_state(App { db, sign_in_url: pages.sign_in_url("/") })
        .merge(iam_axum::pages(pages))
        .nest("/api", iam_axum::routes(&iam))
        .layer(IamLayer::new(iam))
}

#[derive(Template)]
#[template(path = "invoices.html")]
struct List {
    rows: Vec<Row>,
    /// The id and name of each project in which the user may create an invoice.
    writable_projects: Vec<(String, String)>,
}

struct Row {
    number: i64,
    project: String,
    amount: i64,
    is_own: bool,
    is_approved: bool,
    may_approve: bool,
    may_delete: bool,
}

/// The database leaves out what the caller may not view.
async fn list(caller: Option<Caller>, State(app): State<App>) -> Result<Response, Refusal> {
    let Some(caller) = caller else { return Ok(Redirect::to(&app.sign_in_url).into_response()) };
    let (iam, user) = (caller.iam(), caller.user());
    let visible = caller.visible::<invoice::Entity>(Invoice::View).await?;
    let found = invoice::Entity::find().filter(visible).order_by_desc(Column::Number).limit(ROWS);

    let mut page = List { rows: Vec::new(), writable_projects: Vec::new() };
    for invoice in found.all(&app.db).await.map_err(Refusal::internal)? {
        let access = caller.on(&invoice).await?;
        page.rows.push(Row {
            number: invoice.number,
            project: name(iam, &EntityId::new("project", &invoice.project)).await?,
            amount: invoice.amount,
            is_own: invoice.author == user.as_str(),
            is_approved: invoice.approved,
            may_approve: !invoice.approved && access.can(Invoice::Approve),
            may_delete: access.can(Invoice::Delete),
        });
    }
    let writable =
        iam.where_can(&caller, Invoice::Create, "project", PageRequest::first(10)).await?;
    for project in writable.entities().items() {
        page.writable_projects.push((project.id().to_owned(), name(iam, project).await?));
    }
    Ok(Html(page.render().map_err(Refusal::internal)?).into_response())
}

async fn name(iam: &Iam, project: &EntityId) -> iam_core::Result<String> {
    let entity = iam.system().entity(project).await?;
    Ok(entity.as_ref().and_then(|entity| entity.name()).unwrap_or(project).to_owned())
}

async fn create(
    caller: Caller,
    State(app): State<App>,
    Path(project): Path<String>,
) -> Result<Redirect, Refusal> {
    let added = invoice::add(&app.db, &project, caller.user(), NEW_AMOUNT, false);
    added.await.map_err(Refusal::internal)?;
    Ok(Redirect::to("/"))
}

async fn find(app: &App, number: i64) -> Result<invoice::Model, Refusal> {
    let found = invoice::Entity::find_by_id(number).one(&app.db).await;
    found.map_err(Refusal::internal)?.ok_or(Refusal::not_found("invoice"))
}

async fn approve(
    caller: Caller,
    State(app): State<App>,
    Path(number): Path<i64>,
) -> Result<Redirect, Refusal> {
    let invoice = find(&app, number).await?;
    caller.require(Invoice::Approve, &invoice).await?;
    let approved = invoice::ActiveModel { approved: Set(true), ..invoice.into() };
    approved.update(&app.db).await.map_err(Refusal::internal)?;
    Ok(Redirect::to("/"))
}

async fn remove(
    caller: Caller,
    State(app): State<App>,
    Path(number): Path<i64>,
) -> Result<Redirect, Refusal> {
    let invoice = find(&app, number).await?;
    caller.require(Invoice::Delete, &invoice).await?;
    invoice.delete(&app.db).await.map_err(Refusal::internal)?;
    // Its shares go with it.
    caller.iam().system().delete_entity(EntityId::new("invoice", number)).await?;
    Ok(Redirect::to("/"))
}
