//! The list filter under conditions, deny rules, privacy and shared objects.

mod forms;
mod objects;
mod policies;
mod question;
mod random;
mod rows;

use iam_core::store::{ChangeSet, PolicyStore, Write};
use iam_core::{ErrorKind, Iam, Target};
use iam_store_sea::{AttributeColumn, IamExt, IdColumn, SeaStore, VisibleBuilder};
use sea_orm::sea_query::{Condition, Order, Query};
use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend};
use serde_json::json;

use crate::server::Server;
use crate::support::{assert_refused, builder, connect, execute};

on_all_databases!(
    a_null_column_is_absent_and_a_missing_column_is_an_error,
    has_tests_the_column_and_no_grant_means_no_row,
    a_prefix_test_has_no_wildcards_and_keeps_case,
    a_deny_rule_whose_condition_is_unknown_hides_the_row,
    a_network_is_tested_in_rust_or_refused,
    the_longest_and_the_deepest_condition_have_sql,
    each_assignment_brings_its_own_limit,
    a_value_that_no_longer_fits_its_declaration_is_unknown,
);

mod an_enum_is_text_and_nan_is_unknown {
    on_database!(
        an_enum_is_text_and_nan_is_unknown,
        postgres,
        Postgres,
        ignore = "needs IAM_TEST_POSTGRES"
    );
}

const CATALOGUE: &str = r#"
    resources.doc.attributes = { title = "string", size = "int" }
    assignment_attributes.limit = "int"
    context_attributes = { prefix = "string", ip = "string" }
    entity_types.org.attributes = { networks = "list<string>" }
    roles.root.superuser = true
    assign = [{ user = "root", role = "root" }, { user = "ann", role = "reader" }]
"#;

/// The ids of the rows that a condition selects.
async fn selected(
    db: &DatabaseConnection,
    table: &'static str,
    condition: impl Into<Condition>,
) -> Vec<i32> {
    let mut select = Query::select();
    select.column("id").from(table).cond_where(condition.into()).order_by("id", Order::Asc);
    let rows = db.query_all(&select).await;
    let rows = rows
        .unwrap_or_else(|error| panic!("{}\n{error}", db.get_database_backend().build(&select)));
    rows.iter().map(|row| row.try_get_by_index(0).unwrap()).collect()
}

/// A table `doc`, and a policy under which `ann` is a `reader` and `root` a superuser.
struct Site {
    iam: Iam,
    store: SeaStore,
}

impl Site {
    /// Each row has a title and a size. Its id and its organization are its position, from 1.
    async fn new(server: &Server, rules: &str, rows: &[(Option<&str>, Option<i64>)]) -> Self {
        let store = connect(&server.database().await).await;
        let iam = builder(&store).build().await.unwrap();
        iam.system().import(&[format!("{CATALOGUE}{rules}").into()]).await.unwrap();
        execute(store.connection(), "CREATE TABLE doc (id INTEGER, title TEXT, size BIGINT)").await;
        let mut insert = Query::insert().into_table("doc").columns(["id", "title", "size"]).take();
        for (id, (title, size)) in (1..).zip(rows) {
            insert.values_panic([id.into(), (*title).into(), (*size).into()]);
        }
        store.connection().execute(&insert).await.unwrap();
        Self { iam, store }
    }

    fn filter<'a>(&'a self, user: &'a str, permission: &str) -> VisibleBuilder<'a> {
        let filter =
            self.iam.visible(user, permission).entity("org", IdColumn::integer("doc", "id"));
        filter
            .attribute("title", AttributeColumn::new("doc", "title"))
            .attribute("size", AttributeColumn::new("doc", "size"))
    }

    async fn ids(&self, filter: VisibleBuilder<'_>) -> Vec<i32> {
        selected(self.store.connection(), "doc", filter.await.unwrap()).await
    }

    async fn seen_by(&self, user: &str, permission: &str) -> Vec<i32> {
        self.ids(self.filter(user, permission)).await
    }
}

fn reader_when(condition: &str) -> String {
    format!("roles.reader.when.'doc:view' = {}\n", json!(condition))
}

const SIZES: [(Option<&str>, Option<i64>); 3] = [(None, Some(1)), (None, Some(9)), (None, None)];

async fn a_null_column_is_absent_and_a_missing_column_is_an_error(server: &Server) {
    let site =
        Site::new(server, &reader_when("!has(resource.size) || resource.size != 9"), &SIZES).await;
    assert_eq!(site.seen_by("ann", "doc:view").await, [1, 3]);
    for (row, expected) in [(json!({ "size": null }), true), (json!({}), false)] {
        let decision =
            site.iam.check("ann", "doc:view", Target::system().with_resource(&row)).await;
        assert_eq!(decision.unwrap().is_allowed(), expected);
    }
    // Not only for the users whose roles have the condition.
    for user in ["ann", "root", "nobody"] {
        let refused = site.iam.visible(user, "doc:view").await;
        assert_refused(
            refused,
            ErrorKind::Invalid,
            "`resource.size`, and the filter has no column",
        );
    }
    assert_eq!(site.ids(site.iam.visible("root", "doc:update")).await, [1, 2, 3]);
}

async fn has_tests_the_column_and_no_grant_means_no_row(server: &Server) {
    let rules = r#"
        [roles.reader.when]
        "doc:view" = "has(resource.size)"
        "doc:update" = "resource.size in []"
        "doc:delete" = "has(context.prefix) && has(context.ip)"
    "#;
    let site = Site::new(server, rules, &SIZES).await;
    assert_eq!(site.seen_by("ann", "doc:view").await, [1, 2]);
    for (user, permission) in [("ann", "doc:update"), ("ann", "doc:delete"), ("nobody", "doc:view")]
    {
        assert_eq!(site.seen_by(user, permission).await, [0; 0], "{user} {permission}");
    }
}

async fn a_prefix_test_has_no_wildcards_and_keeps_case(server: &Server) {
    let titles =
        ["ab", "Ab", "a%b", "a_b", "a\\b", "a b", "", "äb"].map(|title| (Some(title), None));
    let site =
        Site::new(server, &reader_when("resource.title.startsWith(context.prefix)"), &titles).await;
    for (prefix, expected) in [
        ("a", &[1, 3, 4, 5, 6][..]),
        ("A", &[2]),
        ("a%", &[3]),
        ("a_", &[4]),
        ("a\\", &[5]),
        ("a ", &[6]),
        ("ab ", &[]),
        ("a\0", &[]),
        ("%", &[]),
        ("", &[1, 2, 3, 4, 5, 6, 7, 8]),
    ] {
        let filter = site.filter("ann", "doc:view").context(json!({ "prefix": prefix }));
        assert_eq!(site.ids(filter).await, expected, "{prefix:?}");
    }
}

async fn a_deny_rule_whose_condition_is_unknown_hides_the_row(server: &Server) {
    let rules = r#"
        roles.reader = {}
        deny.large = { permissions = ["doc:view"], when = "resource.size > 5" }
        deny.draft = { permissions = ["doc:update"], when = "context.prefix == 'draft'" }
        deny.internal = { permissions = ["doc:delete"], when = "'10.0.0.0/8' in org.networks" }
        entities."org:2".attributes.networks = []
    "#;
    let site = Site::new(server, rules, &SIZES).await;
    assert_eq!(site.seen_by("root", "doc:view").await, [1]);
    assert_eq!(site.seen_by("root", "doc:update").await, [0; 0]);
    assert_eq!(site.seen_by("root", "doc:delete").await, [2]);
}

async fn a_network_is_tested_in_rust_or_refused(server: &Server) {
    let rules = reader_when("in_network(context.ip, org.networks)")
        + "entities.'org:2'.attributes.networks = ['192.0.2.0/24']";
    let site = Site::new(server, &rules, &SIZES).await;
    let from = |ip: &str| site.filter("ann", "doc:view").context(json!({ "ip": ip }));
    assert_refused(from("192.0.2.7").await, ErrorKind::Unsupported, "reads `org.networks`");
    assert_eq!(site.ids(from("192.0.2.7").within("org:2")).await, [2]);
    assert_eq!(site.ids(from("198.51.100.7").within("org:2")).await, [0; 0]);
    assert_eq!(site.ids(from("192.0.2.7").within("org:1")).await, [0; 0]);
}

async fn the_longest_and_the_deepest_condition_have_sql(server: &Server) {
    let tests =
        (0..iam_core::limits::CONDITION_TESTS).map(|size| format!("resource.size == {}", size + 2));
    let deep =
        (0..30).fold("has(org.networks) || resource.size == 1".to_owned(), |inner, level| {
            format!("resource.size < {} && (resource.size < -{level} || {inner})", 99 - level)
        });
    let rules = reader_when(&Vec::from_iter(tests).join(" || "))
        + &format!("roles.reader.when.'doc:update' = '{deep}'");
    let site = Site::new(server, &rules, &SIZES).await;
    assert_eq!(site.seen_by("ann", "doc:view").await, [2]);
    assert_eq!(site.seen_by("ann", "doc:update").await, [1]);
}

async fn each_assignment_brings_its_own_limit(server: &Server) {
    let rules = "roles.reader = {}\nentity_types.org.roles.approver.when.'doc:view' = 'resource.size <= assignment.limit'";
    let site = Site::new(server, rules, &[(None, Some(200)); 300]).await;
    let assign = async |orgs: std::ops::RangeInclusive<i32>| {
        let table = |org| {
            format!(
                "[[assign]]\nuser = 'ann'\nrole = 'approver'\nin = 'org:{org}'\nattributes.limit = {org}\n"
            )
        };
        site.iam.system().import(&[String::from_iter(orgs.map(table)).into()]).await.unwrap();
    };
    assign(1..=256).await;
    assert_eq!(site.seen_by("ann", "doc:view").await, Vec::from_iter(200..=256));
    assign(257..=257).await;
    assert_refused(
        site.filter("ann", "doc:view").await,
        ErrorKind::TooLarge,
        "257 different conditions",
    );
}

async fn a_value_that_no_longer_fits_its_declaration_is_unknown(server: &Server) {
    let rules = r#"
        roles.reader.when = { "doc:view" = "has(org.networks)", "doc:update" = "!has(org.networks)" }
        entities."org:1".attributes.networks = ["10.0.0.0/8"]
        entities."org:2".attributes.networks = []
    "#;
    let site = Site::new(server, rules, &SIZES).await;
    // A change through iam is refused while a value does not fit, so this one goes to the store.
    let org =
        serde_json::to_string(site.iam.catalogue().await.unwrap().entity_type("org").unwrap());
    let org = serde_json::from_str(&org.unwrap().replace("list<string>", "list<int>")).unwrap();
    let mut changes = ChangeSet::default();
    changes.writes.push(Write::PutEntityType(org));
    changes.touched.push(crate::feature_level::CATALOGUE);
    site.store.commit(changes).await.unwrap();
    site.iam.catch_up().await.unwrap();
    for (permission, expected) in [("doc:view", 2), ("doc:update", 3)] {
        assert_eq!(site.seen_by("ann", permission).await, [expected]);
        for org in 1..=3 {
            let decision = site.iam.check("ann", permission, &format!("org:{org}")).await.unwrap();
            assert_eq!(decision.is_allowed(), org == expected, "{permission} in {org}");
        }
    }
}

async fn an_enum_is_text_and_nan_is_unknown(server: &Server) {
    let rules = r#"
        resources.task.attributes = { state = "string", score = "double" }
        roles.reader.when."task:view" = "resource.state == 'open' || resource.state == 'no such state'"
        roles.reader.when."task:update" = "resource.score > 0.0 || !has(resource.score)"
    "#;
    let site = Site::new(server, rules, &SIZES).await;
    let db = site.store.connection();
    execute(db, "CREATE TYPE state AS ENUM ('open', 'done')").await;
    execute(db, "CREATE TABLE task (id INTEGER, state state, score DOUBLE PRECISION)").await;
    execute(
        db,
        "INSERT INTO task VALUES (1, 'open', 'NaN'), (2, 'done', 1), (3, NULL, 'Infinity')",
    )
    .await;
    for (permission, expected) in [("task:view", [1]), ("task:update", [2])] {
        let filter = ["state", "score"]
            .into_iter()
            .fold(site.iam.visible("ann", permission), |filter, name| {
                filter.attribute(name, AttributeColumn::new("task", name))
            });
        assert_eq!(selected(db, "task", filter.await.unwrap()).await, expected);
    }
}

#[tokio::test]
async fn a_filter_with_the_wrong_columns_is_refused() {
    use crate::filter::table::Column;
    let server = Server::new(DbBackend::Sqlite);
    let site = Site::new(&server, "roles.reader = {}", &SIZES).await;
    let (filter, bare) =
        (|| site.filter("ann", "doc:view"), || site.iam.visible("ann", "doc:view"));
    let linked = AttributeColumn::link_table(Column::OwnerText, Column::Id, Column::Id);
    for (refused, words) in [
        (filter().attribute("size", Column::Size), "declared as `int`: it is of the type Double"),
        (filter().attribute("size", IdColumn::text("doc", "title")), "it holds ids"),
        (filter().attribute("title", AttributeColumn::array("doc", "title")), "only PostgreSQL"),
        (filter().attribute("title", linked), "a list of doc.owner_text"),
        (filter().attribute("sise", Column::Id), "declares no attribute \"sise\""),
        (filter().context(json!({ "ip": 7 })), "`context.ip` takes `string`"),
        (filter().within("org:1").within("org:2"), "one entity to be `within`"),
        (bare().within("org:1"), "need the column with each row's entity"),
        (bare().under("org", Column::Id), "need the column with each row's entity"),
    ] {
        assert_refused(refused.await, ErrorKind::Invalid, words);
    }
    assert_refused(filter().within("orgs:1").await, ErrorKind::NotFound, "`org`?");
}
