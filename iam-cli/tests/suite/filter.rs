//! `iam filter`, whose output the databases' own clients run.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use iam_store_sea::SeaStore;
use iam_store_sea::sea_orm::prelude::Uuid;
use iam_store_sea::sea_orm::sea_query::{Expr, ExprTrait, Query};
use iam_store_sea::sea_orm::{ConnectionTrait, DbBackend, Statement};
use serde_json::json;
use url::Url;

use crate::server::Server;
use crate::shell::{command, folder_with, outcome, run_in};

on_all_databases!(what_it_prints_selects_the_allowed_rows);

const POLICY: &str = r#"
    resources.doc.attributes = { name = "string", locked = "bool", watchers = "list<string>", reviewer = "string" }
    context_attributes.name = "string"
    deny.locked = { permissions = ["doc:update"], when = "resource.locked || org.plan != 'paid'" }
    roles.finder.when."doc:view" = "resource.name == context.name"

    assign = [
        { user = "7", role = "member", in = "org:1" },
        { user = "7", role = "member", in = "org:2" },
        { user = "7", role = "reader", in = "doc:4" },
        { user = "finder", role = "finder" },
        { user = "00000000-0000-0000-0000-000000000003", role = "member", in = "org:00000000-0000-0000-0000-00000000000a" },
    ]

    [entity_types]
    org.attributes.plan = "string"
    project.parents = ["org"]
    doc = { parents = ["project"], roles.reader.permissions = ["doc:view"] }

    [entity_types.org.roles.member]
    permissions = ["doc:update"]
    own = ["doc:delete"]
    when."doc:view" = "user.id in resource.watchers || resource.reviewer == user.id"

    [entities]
    "org:1".attributes.plan = "paid"
    "project:a".parents = ["org:1"]
    "project:b" = { parents = ["org:1"], private = true }
    "project:c".parents = ["org:2"]
    "doc:4".parents = ["project:b"]
"#;

/// The names of the rows 1 to 8.
const NAMES: [&str; 8] =
    ["x' OR '1'='1", "a\\", "\\' --", "? $1 $$ %s", "\"`;", "é\n🦀", "plain", "Plain"];

/// Its columns `id`, `source` and `name` are named as columns of iam's tables.
async fn create_table(store: &SeaStore, backend: DbBackend) {
    let uuid = if backend == DbBackend::Postgres { "UUID" } else { "BINARY(16)" };
    let columns = format!(
        "id INTEGER, source TEXT, author INTEGER, name TEXT, locked BOOLEAN, watchers JSON, \
         checker INTEGER, tenant {uuid}, creator {uuid}"
    );
    store.connection().execute_unprepared(&format!("CREATE TABLE doc ({columns})")).await.unwrap();
    let names =
        ["id", "source", "author", "name", "locked", "watchers", "checker", "tenant", "creator"];
    let mut insert = Query::insert().into_table("doc").columns(names).take();
    for (id, (name, project)) in (1..).zip(NAMES.into_iter().zip("aabbccaA".chars())) {
        let watchers = Expr::val(if id % 2 == 1 { r#"["7"]"# } else { "[]" });
        let watchers =
            if backend == DbBackend::Postgres { watchers.cast_as("JSON") } else { watchers };
        let [author, checker] = [id + 5, if id == 2 { 7 } else { 0 }].map(Expr::val);
        let [tenant, creator] =
            [9 + id as u128 % 2, id as u128 / 2].map(Uuid::from_u128).map(Expr::val);
        let row = [
            id.into(),
            project.to_string().into(),
            author,
            name.into(),
            (id == 1).into(),
            watchers,
            checker,
            tenant,
            creator,
        ];
        insert.values_panic(row);
    }
    store.connection().execute(&insert).await.unwrap();
}

/// The database's own client, which reads a script and prints bare values.
fn client(url: &str) -> Command {
    let (parts, mut client) = (Url::parse(url).unwrap(), Command::new("sqlite3"));
    match parts.scheme() {
        "sqlite" => client.arg(parts.path()),
        "postgres" => {
            client = Command::new("psql");
            client.args(["--no-psqlrc", "--no-align", "--tuples-only", url])
        }
        _ => {
            client = Command::new("mariadb");
            let (host, port) =
                (parts.host_str().unwrap(), parts.port().unwrap_or(3306).to_string());
            client.env("MYSQL_PWD", parts.password().unwrap_or_default());
            client.args([
                "--skip-column-names",
                "--user",
                parts.username(),
                "--host",
                host,
                "--port",
                &port,
            ]);
            client.arg(parts.path().trim_start_matches('/'))
        }
    };
    client
}

fn ids_by_client(url: &str, select: &str) -> Vec<i32> {
    let mut child = client(url)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    writeln!(child.stdin.take().unwrap(), "{select};").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{select}");
    String::from_utf8(output.stdout).unwrap().lines().map(|id| id.parse().unwrap()).collect()
}

/// Each query that has a printed filter in it, with the ids that it must give.
async fn queries(server: &Server) -> (String, SeaStore, Vec<(String, Vec<i32>)>) {
    let (folder, url) = (server.folder.path(), server.database().await);
    fs::write(folder.join("p.toml"), POLICY).unwrap();
    assert_eq!(run_in(folder, &format!("import p.toml --db {url}")).0, 0);
    let store = SeaStore::connect(&url).await.unwrap();
    create_table(&store, server.backend).await;

    let columns = "--entity doc=id:int --under project=source --owner author:int --column reviewer=checker:int";
    let by_role = [("view", vec![1, 2, 4, 5, 7]), ("update", vec![2, 7]), ("delete", vec![2])];
    let by_role =
        by_role.map(|(action, ids)| (format!("7 doc:{action} {columns}"), json!({}), ids));
    let by_name = (1..).zip(NAMES).map(|(id, name)| {
        (format!("finder doc:view {columns}"), json!({ "name": name }), vec![id])
    });
    let by_uuid = ["delete", "view"].map(|action| {
        let columns =
            "--entity org=tenant:uuid --owner creator:uuid --column reviewer=creator:uuid";
        (format!("{} doc:{action} {columns}", Uuid::from_u128(3)), json!({}), vec![7])
    });
    let mut queries = Vec::new();
    for (question, context, ids) in by_role.into_iter().chain(by_name).chain(by_uuid) {
        for table in ["", "--table d"] {
            let mut filter = command(folder, &format!("filter {question} {table} --db {url}"));
            let (status, sql, errors) = outcome(filter.arg("--context").arg(context.to_string()));
            assert_eq!((status, errors.as_str(), sql.lines().count()), (0, "", 1));
            queries.push((
                format!("SELECT id FROM doc d WHERE {sql} AND id > 0 ORDER BY id"),
                ids.clone(),
            ));
        }
    }
    (url, store, queries)
}

async fn what_it_prints_selects_the_allowed_rows(server: &Server) {
    let (url, store, queries) = queries(server).await;
    for (select, expected) in queries {
        let rows =
            store.connection().query_all_raw(Statement::from_string(server.backend, &select)).await;
        let ids =
            Vec::from_iter(rows.unwrap().iter().map(|row| row.try_get_by_index::<i32>(0).unwrap()));
        assert_eq!(ids, expected, "{select}");
        if server.backend != DbBackend::Sqlite {
            assert_eq!(ids_by_client(&url, &select), expected, "{select}");
        }
    }
}

#[tokio::test]
#[ignore = "needs the command sqlite3"]
async fn what_it_prints_runs_in_sqlite3() {
    let server = Server::new(DbBackend::Sqlite);
    let (url, _store, queries) = queries(&server).await;
    for (select, expected) in queries {
        assert_eq!(ids_by_client(&url, &select), expected, "{select}");
    }
}

/// In double quotes it would be a string, which is not `NULL`, and is unequal to anything.
#[tokio::test]
async fn a_column_that_sqlite_lacks_fails_the_query() {
    let server = Server::new(DbBackend::Sqlite);
    let (url, store, _) = queries(&server).await;
    let (_, sql, _) = run_in(
        server.folder.path(),
        &format!("filter 7 doc:view --entity project=source --db {url}"),
    );
    let error =
        store.connection().execute_unprepared(&format!("SELECT id FROM doc WHERE {sql}")).await;
    assert!(error.unwrap_err().to_string().contains("no such column: reviewer"));
}

#[test]
fn a_filter_that_cannot_be_right_is_not_printed() {
    let folder = folder_with(&[("p.toml", POLICY)]);
    let folder: &Path = folder.path();
    assert_eq!(run_in(folder, "import p.toml").0, 0);
    for (arguments, cause) in [
        ("doc:view --from p.toml", "takes no `--from`"),
        ("doc:veiw", "`doc:view`?"),
        ("doc:view --entity doc", "it has no `=`"),
        ("doc:view --entity docs=id", "`doc`?"),
        ("doc:view --owner author:float", "COLUMN:int or COLUMN:uuid"),
        ("doc:view --under project=source", "--entity"),
        ("doc:view --column lokced=frozen", "declares no attribute \"lokced\""),
        ("doc:view --column locked=frozen:uuid", "declared as `bool`"),
        ("doc:view --context {\"name\":7}", "`context.name` takes `string`"),
    ] {
        let (status, output, errors) = run_in(folder, &format!("filter 7 {arguments}"));
        assert!(
            status == 2 && output.is_empty() && errors.contains(cause),
            "{arguments}: {errors}"
        );
    }
}
