//! The first page of a million invoices: by the filter, and by a join on the host's own tables.

use iam_core::Source;
use iam_store_sea::IamExt;
use sea_orm::entity::prelude::*;
use sea_orm::{DbBackend, QueryOrder, QuerySelect};

use crate::databases::seconds;
use crate::dataset::Dataset;
use crate::first_page::{self, PAGE};
use crate::report;

#[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
#[sea_orm(table_name = "invoice")]
pub(crate) struct Model {
    #[sea_orm(primary_key)]
    id: i32,
    org_id: i32,
    title: String,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub(crate) enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

const MEMBER: &str = "member m WHERE m.org_id = i.org_id AND m.user_id = $1";
const ABOVE: &str =
    "org o JOIN group_member m ON m.group_id = o.group_id WHERE o.id = i.org_id AND m.user_id = $1";

pub(crate) async fn run(dataset: &Dataset) {
    let (above_all, in_all) = (dataset.users, dataset.users + 1);
    fill(dataset, above_all, in_all).await;
    let in_one: Vec<usize> = (0..100).map(|user| user * 9973).collect();
    compare(dataset, "in one tenant", &in_one, MEMBER).await;
    compare(dataset, "above all tenants", &[above_all], ABOVE).await;
    compare(dataset, "with 100,000 assignments", &[in_all], MEMBER).await;
}

async fn fill(dataset: &Dataset, above_all: usize, in_all: usize) {
    let rows =
        String::from_iter((0..dataset.orgs).map(|org| format!("{in_all},viewer,org:{org}\n")));
    let file = format!("user,role,entity\n{above_all},viewer,group:1\n{rows}");
    dataset.instance().await.system().import(&[Source::new("wide.csv", file)]).await.unwrap();

    let orgs = dataset.orgs;
    let backend = dataset.store.connection().get_database_backend();
    let clustered = if backend == DbBackend::Sqlite { "WITHOUT ROWID" } else { "" };
    let tables = "invoice, member, org, group_member";
    let statements = [
        "CREATE TABLE invoice (id INTEGER PRIMARY KEY, org_id INTEGER, title TEXT)".to_owned(),
        format!(
            "INSERT INTO invoice SELECT n, n * 7919 % {orgs}, 'An invoice' FROM million ORDER BY n"
        ),
        "CREATE INDEX invoice_by_org ON invoice (org_id)".to_owned(),
        format!(
            "CREATE TABLE member (user_id INTEGER, org_id INTEGER, PRIMARY KEY (user_id, org_id)) {clustered}"
        ),
        format!("INSERT INTO member SELECT n, n % {orgs} FROM million ORDER BY n"),
        format!("INSERT INTO member SELECT {in_all}, n FROM million WHERE n < {orgs}"),
        "CREATE TABLE org (id INTEGER PRIMARY KEY, group_id INTEGER)".to_owned(),
        format!("INSERT INTO org SELECT n, 1 FROM million WHERE n < {orgs}"),
        format!(
            "CREATE TABLE group_member (user_id INTEGER, group_id INTEGER, PRIMARY KEY (user_id, group_id)) {clustered}"
        ),
        format!("INSERT INTO group_member VALUES ({above_all}, 1)"),
        match backend {
            DbBackend::MySql => format!("ANALYZE TABLE {tables}"),
            _ => "ANALYZE".to_owned(),
        },
    ];
    for sql in first_page::million().into_iter().chain(statements) {
        dataset.execute(&sql).await;
    }
    dataset.settle().await;
}

/// `link` is the SQL that joins an invoice `i` to the user `$1`.
async fn compare(dataset: &Dataset, who: &str, users: &[usize], link: &str) {
    let (iam, db) = (dataset.instance().await, dataset.store.connection());
    let filter = async |user: usize| {
        iam.visible(&user.to_string(), "invoice:view").entity("org", Column::OrgId).await.unwrap()
    };
    let filtered = async |user: usize| {
        Entity::find()
            .filter(filter(user).await)
            .order_by_asc(Column::Id)
            .limit(PAGE)
            .all(db)
            .await
            .unwrap()
    };
    let by_hand = async |select: &str, user: usize| {
        Entity::find().from_raw_sql(first_page::statement(db, select, user)).all(db).await.unwrap()
    };
    // The plain join, and a rewrite for when the planner picks the wrong join order.
    let forms = [format!(", {link}"), format!(" WHERE (SELECT 1 FROM {link} LIMIT 1) = 1")]
        .map(|form| format!("SELECT i.id, i.org_id, i.title FROM invoice i{form}"));
    first_page::compare(who, users, filtered, &forms, by_hand).await;

    let visible = filter(users[0]).await;
    for (label, form) in [("ms: count", visible.clone()), ("ms: count, unpaged", visible.unpaged())]
    {
        report(
            label,
            seconds(async { Entity::find().filter(form).count(db).await.unwrap() }).await * 1e3,
        );
    }
}
