//! Random rows of the host's, in columns of each kind, beside the values that a check is given.

use chrono::{DateTime, SecondsFormat};
use fastrand::Rng;
use iam_store_sea::{AttributeColumn, IdColumn};
use sea_orm::sea_query::{Expr, ExprTrait, Query};
use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend};
use serde_json::{Value, json};
use uuid::Uuid;

use super::policies::{COLUMNS, IDS, Type, USERS, UUID, pick, value};
use crate::support::execute;

pub(super) const TABLE: &str = "sheet";
const ROWS: i32 = 60;
const LINKED: [&str; 2] = ["watchers", "votes"];
const ARRAYS: [&str; 2] = ["labels", "sizes"];

#[derive(Debug)]
pub(super) struct Row {
    pub(super) id: i32,
    /// The columns `target` and `parent`. As integers they are `target_number` and `parent_number`.
    pub(super) ids: [Option<&'static str>; 2],
    pub(super) owner: Option<&'static str>,
    pub(super) resource: Value,
}

pub(super) fn attribute_column(backend: DbBackend, name: &'static str) -> AttributeColumn {
    let linked = |items| {
        AttributeColumn::link_table(
            items,
            IdColumn::integer(name, "id"),
            IdColumn::integer(TABLE, "id"),
        )
    };
    match name {
        "number" => IdColumn::integer(TABLE, name).into(),
        "token" => IdColumn::uuid(TABLE, name).into(),
        "watchers" => linked(IdColumn::text(name, "name")),
        "votes" => linked(IdColumn::integer(name, "name")),
        _ if is_array(backend, name) => AttributeColumn::array(TABLE, name),
        _ => AttributeColumn::new(TABLE, name),
    }
}

fn is_array(backend: DbBackend, name: &str) -> bool {
    backend == DbBackend::Postgres && ARRAYS.contains(&name)
}

/// No text column compares byte for byte, and no two have the same collation.
fn sql_type(backend: DbBackend, name: &str, of: Type) -> &'static str {
    let [sqlite, postgres, mysql] = match (name, of) {
        ("number", _) | (_, Type::Int) => ["BIGINT"; 3],
        ("token", _) => ["BLOB", "UUID", "BINARY(16)"],
        ("source", _) => {
            ["TEXT COLLATE RTRIM", "TEXT COLLATE \"und-x-icu\"", "TEXT COLLATE utf8mb4_bin"]
        }
        (_, Type::String) => ["TEXT COLLATE NOCASE", "VARCHAR(99) COLLATE nocase", "VARCHAR(99)"],
        (_, Type::Bool) => ["BOOLEAN"; 3],
        (_, Type::Double) => ["DOUBLE PRECISION"; 3],
        ("due", _) => ["TEXT", "TIMESTAMPTZ", "DATETIME(6)"],
        (_, Type::Timestamp) => ["timestamp_text", "TIMESTAMP", "DATETIME(6)"],
        ("labels", _) => ["TEXT", "TEXT[]", "TEXT"],
        ("sizes", _) => ["TEXT", "BIGINT[]", "JSON"],
        (_, Type::Strings) => ["json_text", "JSONB", "JSON"],
        (_, Type::Ints) => ["json_text", "JSON", "JSON"],
    };
    match backend {
        DbBackend::Postgres => postgres,
        DbBackend::MySql => mysql,
        _ => sqlite,
    }
}

pub(super) async fn create(db: &DatabaseConnection, random: &mut Rng) -> Vec<Row> {
    let backend = db.get_database_backend();
    if backend == DbBackend::Postgres {
        let options = "provider = icu, locale = 'und-u-ks-level1', deterministic = false";
        execute(db, &format!("CREATE COLLATION nocase ({options})")).await;
    }
    let text = sql_type(backend, "", Type::String);
    let own = Vec::from_iter(COLUMNS.into_iter().filter(|(name, _)| !LINKED.contains(name)));
    let columns = own.iter().map(|(name, of)| format!(", {name} {}", sql_type(backend, name, *of)));
    let ids = format!("target {text}, parent {text}, target_number INTEGER, parent_number BIGINT");
    let columns =
        format!("id INTEGER PRIMARY KEY, {ids}, owner {text}{}", String::from_iter(columns));
    execute(db, &format!("CREATE TABLE {TABLE} ({columns})")).await;
    execute(db, &format!("CREATE TABLE watchers (id INTEGER, name {text})")).await;
    execute(db, "CREATE TABLE votes (id INTEGER, name BIGINT)").await;

    let rows = Vec::from_iter((0..ROWS).map(|id| random_row(random, id)));
    let names = ["id", "target", "parent", "target_number", "parent_number", "owner"];
    let mut insert = Query::insert();
    insert.into_table(TABLE).columns(names.into_iter().chain(own.iter().map(|(name, _)| *name)));
    for row in &rows {
        let numbers = row.ids.map(|id| Expr::val(id.and_then(|id| id.parse::<i32>().ok())));
        let ids = [Expr::val(row.id)].into_iter().chain(row.ids.map(Expr::val)).chain(numbers);
        let cells =
            own.iter().map(|(name, of)| cell(random, backend, name, *of, &row.resource[name]));
        insert.values_panic(ids.chain([Expr::val(row.owner)]).chain(cells));
    }
    db.execute(&insert).await.unwrap();

    for (name, of) in LINKED.into_iter().zip([Type::String, Type::Int]) {
        let mut insert = Query::insert().into_table(name).columns(["id", "name"]).take();
        for row in &rows {
            for item in row.resource[name].as_array().unwrap() {
                insert.values_panic([row.id.into(), cell(random, backend, name, of, item)]);
            }
        }
        db.execute(&insert).await.unwrap();
    }
    rows
}

fn random_row(random: &mut Rng, id: i32) -> Row {
    let ids = [&IDS[..], &IDS, &["9"]].concat();
    let mut or_null = |all: &[&'static str]| (random.usize(..8) > 0).then(|| pick(random, all));
    let (ids, owner) = ([or_null(&ids), or_null(&ids)], or_null(&USERS));
    let resource = COLUMNS.map(|(name, of)| match name {
        _ if random.usize(..6) == 0 && !LINKED.contains(&name) => (name, Value::Null),
        "number" => (name, json!(pick(random, &["7", "-7"]))),
        "token" => (name, json!(pick(random, &[UUID, &Uuid::max().to_string()]))),
        _ => (name, value(random, of)),
    });
    Row { id, ids, owner, resource: resource.into_iter().collect() }
}

/// The value in one of the forms that a host may have stored it in.
fn cell(random: &mut Rng, backend: DbBackend, name: &str, of: Type, value: &Value) -> Expr {
    let is_json = matches!(of, Type::Strings | Type::Ints) && !is_array(backend, name);
    let cast = |text: String| match backend {
        DbBackend::Postgres => Expr::val(text).cast_as(sql_type(backend, name, of)),
        _ => Expr::val(text),
    };
    let text = || value.as_str().unwrap();
    match (name, of) {
        _ if value.is_null() && !(is_json && random.bool()) => Expr::null(),
        _ if is_json && random.bool() => cast(value.to_string().replace('é', "\\u00e9")),
        _ if is_json => cast(format!("{value:#}")),
        ("number", _) => text().parse::<i64>().unwrap().into(),
        ("token", _) => text().parse::<Uuid>().unwrap().into(),
        (_, Type::Bool) => value.as_bool().into(),
        (_, Type::Int) => value.as_i64().into(),
        (_, Type::Double) => value.as_f64().into(),
        (_, Type::String) => text().into(),
        (_, Type::Timestamp) => {
            let time = DateTime::parse_from_rfc3339(text()).unwrap();
            // Nanoseconds are cut off, and never rounded up.
            let late = time + chrono::TimeDelta::nanoseconds(999);
            cast(match (backend, random.usize(..4)) {
                (DbBackend::Sqlite, 0) => text().to_owned(),
                (DbBackend::Sqlite, 1) => late.to_rfc3339_opts(SecondsFormat::Nanos, false),
                (DbBackend::Sqlite, 2) => time.to_string(),
                (DbBackend::Postgres, _) if name == "due" => text().to_owned(),
                _ => time.naive_utc().to_string(),
            })
        }
        (_, Type::Strings | Type::Ints) => {
            cast(value.to_string().replace('[', "{").replace(']', "}"))
        }
    }
}
