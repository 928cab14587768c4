//! A handler of one row loads it and calls `require`. A list adds `visible` to its query.

use axum::Json;
use axum::extract::{Path, State};
use iam_axum::{Caller, Refusal};
use iam_core::permissions;
use iam_store_sea::{AccessExt, IamExt};
use sea_orm::{
    ActiveModelTrait, ColumnTrait, ConnectionTrait, DatabaseConnection, EntityTrait,
    PrimaryKeyTrait, QueryFilter, QueryOrder, QuerySelect, Select, Set,
};

use super::models::{doc, expense, issue};

const PAGE: u64 = 50;

type Db = State<DatabaseConnection>;
type Reply<T> = Result<Json<T>, Refusal>;

permissions! { pub(super) enum Issue { View = "issue:view", Update = "issue:update" } }
permissions! { pub(super) enum Expense { Approve = "expense:approve" } }
permissions! { pub(super) enum Report { View = "report:view", Export = "report:export" } }
permissions! { pub(super) enum Doc { View = "doc:view" } }

pub(super) async fn issues(caller: Caller, State(db): Db) -> Reply<Vec<issue::Model>> {
    let visible = caller.visible::<issue::Entity>(Issue::View).await?;
    first_page(&db, issue::Entity::find().filter(visible).order_by_asc(issue::Column::Id)).await
}

pub(super) async fn issues_in(
    caller: Caller,
    State(db): Db,
    Path(project): Path<String>,
) -> Reply<Vec<issue::Model>> {
    let visible = caller.visible::<issue::Entity>(Issue::View).await?;
    let in_project = issue::Entity::find().filter(issue::Column::Project.eq(project));
    first_page(&db, in_project.filter(visible).order_by_asc(issue::Column::Id)).await
}

pub(super) async fn close(
    caller: Caller,
    State(db): Db,
    Path(id): Path<i64>,
) -> Reply<issue::Model> {
    let issue = load::<issue::Entity>(&db, id).await?;
    caller.require(Issue::Update, &issue).await?;
    let closed = issue::ActiveModel { closed: Set(true), ..issue.into() };
    Ok(Json(closed.update(&db).await.map_err(Refusal::internal)?))
}

/// The open expenses that the caller may approve.
pub(super) async fn approvals(caller: Caller, State(db): Db) -> Reply<Vec<expense::Model>> {
    let approvable = caller.visible::<expense::Entity>(Expense::Approve).await?;
    let open = expense::Entity::find().filter(expense::Column::ApprovedBy.is_null());
    first_page(&db, open.filter(approvable).order_by_asc(expense::Column::Id)).await
}

pub(super) async fn approve(
    caller: Caller,
    State(db): Db,
    Path(id): Path<i64>,
) -> Reply<expense::Model> {
    let expense = load::<expense::Entity>(&db, id).await?;
    caller.require(Expense::Approve, &expense).await?;
    let approved_by = Set(Some(caller.user().to_string()));
    let approved = expense::ActiveModel { approved_by, ..expense.into() };
    Ok(Json(approved.update(&db).await.map_err(Refusal::internal)?))
}

pub(super) async fn docs(caller: Caller, State(db): Db) -> Reply<Vec<doc::Model>> {
    let visible = caller.visible::<doc::Entity>(Doc::View).await?;
    first_page(&db, doc::Entity::find().filter(visible).order_by_asc(doc::Column::Id)).await
}

pub(super) async fn read(caller: Caller, State(db): Db, Path(id): Path<i64>) -> Reply<doc::Model> {
    let doc = load::<doc::Entity>(&db, id).await?;
    caller.require(Doc::View, &doc).await?;
    Ok(Json(doc))
}

/// The row and the share change together, or not at all. `acting_as` decides who may share.
pub(super) async fn share(
    caller: Caller,
    Path((id, user)): Path<(i64, String)>,
) -> Reply<doc::Model> {
    let iam = caller.iam();
    let transaction = iam.begin().await?;
    let doc = load::<doc::Entity>(&transaction, id).await?;
    let last_shared_by = Set(Some(caller.user().to_string()));
    let changed = doc::ActiveModel { last_shared_by, ..doc.into() };
    let doc = changed.update(&transaction).await.map_err(Refusal::internal)?;
    iam.join(&transaction).system().acting_as(&caller).share(&doc, user, "reader").await?;
    iam.commit(transaction).await?;
    Ok(Json(doc))
}

pub(super) async fn unshare(
    caller: Caller,
    State(db): Db,
    Path((id, user)): Path<(i64, String)>,
) -> Result<String, Refusal> {
    let doc = load::<doc::Entity>(&db, id).await?;
    caller.iam().acting_as(&caller).unshare(&doc, &user).await?;
    Ok(format!("Document {id} is not shared with {user}\n"))
}

async fn load<E>(db: &impl ConnectionTrait, id: i64) -> Result<E::Model, Refusal>
where
    E: EntityTrait<PrimaryKey: PrimaryKeyTrait<ValueType = i64>>,
{
    let found = E::find_by_id(id).one(db).await.map_err(Refusal::internal)?;
    found.ok_or_else(|| Refusal::not_found(E::default().table_name()))
}

async fn first_page<E: EntityTrait>(
    db: &DatabaseConnection,
    query: Select<E>,
) -> Reply<Vec<E::Model>> {
    Ok(Json(query.limit(PAGE).all(db).await.map_err(Refusal::internal)?))
}
