//! The first page of a million issues, under a condition and two deny rules.

use iam_core::{Iam, Source};
use iam_store_sea::{IamExt, SeaStore, VisibleBuilder};
use sea_orm::entity::prelude::*;
use sea_orm::{DbBackend, QueryOrder, QuerySelect};

use crate::databases::settle;
use crate::first_page::{self, PAGE};
use crate::server::Server;

const ORGS: usize = 10_000;
const USERS: usize = 100_000;
const ABOVE_ALL: usize = USERS;

const POLICY: &str = r#"
    [resources.issue]
    attributes = { assignee = "string", confidential = "bool", archived = "bool" }

    [conditions.open_or_assigned]
    when = "!resource.confidential || resource.assignee == user.id"

    [deny]
    archived = { permissions = ["issue:view"], when = "resource.archived" }
    unpaid = { permissions = ["issue:view"], when = "org.plan == 'unpaid'" }

    [entity_types.group]
    roles.member.when = { "issue:view" = "open_or_assigned" }

    [entity_types.org]
    parents = ["group"]
    attributes = { plan = "string" }
    roles.member.when = { "issue:view" = "open_or_assigned" }
"#;

const SELECT: &str = "SELECT i.id, i.org_id, i.title, i.assignee, i.confidential, i.archived";
const RULES: &str = "NOT i.archived AND (NOT i.confidential OR i.assignee = $1)";
const MEMBER: &str = "member m JOIN org o ON o.id = m.org_id \
                      WHERE m.org_id = i.org_id AND m.user_id = $1 AND o.plan <> 'unpaid'";
const ABOVE: &str = "org o JOIN group_member m ON m.group_id = o.group_id \
                     WHERE o.id = i.org_id AND m.user_id = $1 AND o.plan <> 'unpaid'";

#[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
#[sea_orm(table_name = "issue")]
pub(crate) struct Model {
    #[sea_orm(primary_key)]
    id: i32,
    org_id: i32,
    title: String,
    assignee: Option<i32>,
    confidential: bool,
    archived: bool,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub(crate) enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

pub(crate) async fn run(server: &Server) {
    let store = SeaStore::connect(&server.database().await).await.unwrap();
    let iam = Iam::builder(store.clone()).policy(POLICY).build().await.unwrap();
    fill(&iam, &store).await;

    // None of these is in an organization that has not paid.
    let in_one = Vec::from_iter((0..100).map(|user| user * 990 + 1));
    let db = store.connection();
    compare(&iam, db, "with conditions, in one tenant", &in_one, MEMBER, |all, _| all).await;
    compare(&iam, db, "narrowed to that tenant", &in_one, MEMBER, |all, user| {
        all.within(format!("org:{}", user % ORGS))
    })
    .await;
    compare(&iam, db, "with conditions, above all", &[ABOVE_ALL], ABOVE, |all, _| all).await;
}

/// One organization in ten has not paid. One issue in seven is confidential, one in eleven is
/// archived, and one in three has no assignee.
async fn fill(iam: &Iam, store: &SeaStore) {
    let orgs = (0..ORGS).map(|org| {
        let plan = if org % 10 == 0 { "unpaid" } else { "paid" };
        format!("[entities.'org:{org}']\nparents = ['group:1']\nattributes.plan = '{plan}'\n")
    });
    let members = (0..USERS).map(|user| format!("{user},member,org:{}\n", user % ORGS));
    let members =
        format!("user,role,entity\n{ABOVE_ALL},member,group:1\n{}", String::from_iter(members));
    let files =
        [Source::new("orgs.toml", String::from_iter(orgs)), Source::new("members.csv", members)];
    iam.system().import(&files).await.unwrap();

    let backend = store.connection().get_database_backend();
    let clustered = if backend == DbBackend::Sqlite { "WITHOUT ROWID" } else { "" };
    let tables = [
        "CREATE TABLE issue (id INTEGER PRIMARY KEY, org_id INTEGER, title TEXT, assignee INTEGER, \
         confidential BOOLEAN, archived BOOLEAN)"
            .to_owned(),
        format!(
            "INSERT INTO issue SELECT n, n * 7919 % {ORGS}, 'An issue', \
             CASE WHEN n % 3 > 0 THEN n * 7919 % {USERS} END, n % 7 = 0, n % 11 = 0 FROM million ORDER BY n"
        ),
        "CREATE INDEX issue_by_org ON issue (org_id)".to_owned(),
        format!(
            "CREATE TABLE member (user_id INTEGER, org_id INTEGER, PRIMARY KEY (user_id, org_id)) {clustered}"
        ),
        format!("INSERT INTO member SELECT n, n % {ORGS} FROM million WHERE n < {USERS} ORDER BY n"),
        "CREATE TABLE org (id INTEGER PRIMARY KEY, group_id INTEGER, plan VARCHAR(20))".to_owned(),
        format!(
            "INSERT INTO org SELECT n, 1, CASE WHEN n % 10 = 0 THEN 'unpaid' ELSE 'paid' END \
             FROM million WHERE n < {ORGS}"
        ),
        format!(
            "CREATE TABLE group_member (user_id INTEGER, group_id INTEGER, PRIMARY KEY (user_id, group_id)) {clustered}"
        ),
        format!("INSERT INTO group_member VALUES ({ABOVE_ALL}, 1)"),
        match backend {
            DbBackend::MySql => "ANALYZE TABLE issue, member, org, group_member".to_owned(),
            _ => "ANALYZE".to_owned(),
        },
    ];
    for sql in first_page::million().into_iter().chain(tables) {
        store.connection().execute_unprepared(&sql).await.unwrap();
    }
    settle(store).await;
}

/// `link` is the SQL that joins an issue `i` to the user `$1`.
async fn compare(
    iam: &Iam,
    db: &DatabaseConnection,
    who: &str,
    users: &[usize],
    link: &str,
    narrow: fn(VisibleBuilder<'_>, usize) -> VisibleBuilder<'_>,
) {
    let filtered = async |user: usize| {
        let id = user.to_string();
        let all = iam
            .visible(&id, "issue:view")
            .entity("org", Column::OrgId)
            .attribute("assignee", Column::Assignee)
            .attribute("confidential", Column::Confidential)
            .attribute("archived", Column::Archived);
        let visible = Entity::find().filter(narrow(all, user).await.unwrap());
        visible.order_by_asc(Column::Id).limit(PAGE).all(db).await.unwrap()
    };
    let by_hand = async |select: &str, user: usize| {
        Entity::find().from_raw_sql(first_page::statement(db, select, user)).all(db).await.unwrap()
    };
    // The plain join, and a rewrite for when the planner picks the wrong join order.
    let forms = [
        format!("{SELECT} FROM issue i, {link} AND {RULES}"),
        format!("{SELECT} FROM issue i WHERE {RULES} AND (SELECT 1 FROM {link} LIMIT 1) = 1"),
    ];
    first_page::compare(who, users, filtered, &forms, by_hand).await;
}
