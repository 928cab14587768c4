//! The tables, as the migrations make them. A released migration is never edited.

use crate::sql::Dialect;

pub(crate) struct Migration {
    /// The lowest schema version that a release must know to keep working after this migration.
    pub(crate) needs: u64,
    /// MySQL commits each statement separately, so each must be idempotent.
    pub(crate) statements: fn(Dialect) -> Vec<String>,
    /// Each is added unless it is there. MySQL and SQLite have no `ADD COLUMN IF NOT EXISTS`.
    pub(crate) columns: fn(Dialect) -> Vec<NewColumn>,
}

pub(crate) struct NewColumn {
    pub(crate) table: &'static str,
    pub(crate) name: &'static str,
    pub(crate) definition: &'static str,
}

/// A migration's version is its position, counted from 1.
pub(crate) const MIGRATIONS: [Migration; 3] = [
    Migration { needs: 1, statements: first, columns: |_| Vec::new() },
    Migration { needs: 1, statements: accounts, columns: |_| Vec::new() },
    Migration { needs: 1, statements: entity_attributes, columns: attributes_and_privacy },
];

/// Every table that the migrations create.
pub(crate) const TABLES: [&str; 13] = [
    "iam_assignments",
    "iam_audit",
    "iam_catalogue",
    "iam_changes",
    "iam_custom_roles",
    "iam_entities",
    "iam_entity_attributes",
    "iam_head",
    "iam_mentions",
    "iam_migrations",
    "iam_reach",
    "iam_records",
    "iam_users",
];

/// The tables that came after release 0.1.0, whose names a host may have taken since, each with a
/// column by which ours is known.
pub(crate) const LATER_TABLES: [(&str, &str); 1] = [("iam_entity_attributes", "is_string_list")];

pub(crate) fn migrations_table(dialect: Dialect) -> Vec<String> {
    create(
        dialect,
        "iam_migrations",
        "version BIGINT NOT NULL, needs BIGINT NOT NULL",
        "version",
        &[],
    )
}

fn first(dialect: Dialect) -> Vec<String> {
    // Names are compared and sorted byte for byte, whatever the database's default is.
    let (name, json, bytes, integer, uuid) = match dialect {
        Dialect::Sqlite => ("TEXT", "TEXT", "BLOB", "BIGINT", "BLOB"),
        Dialect::Postgres => ("TEXT COLLATE \"C\"", "TEXT", "BYTEA", "BIGINT", "UUID"),
        Dialect::MySql => ("VARBINARY(300)", "LONGBLOB", "LONGBLOB", "DECIMAL(20)", "BINARY(16)"),
    };
    let text = if dialect == Dialect::MySql { "VARBINARY(1024)" } else { name };
    let [name, text, json, bytes] =
        [name, text, json, bytes].map(|kind| format!("{kind} NOT NULL"));
    let (number, flag) = ("BIGINT NOT NULL", "SMALLINT NOT NULL");
    let tables: [(&str, String, &str, &[Index]); _] = [
        // One row. Each commit locks it, so revisions are given out in the order of the commits.
        ("iam_head", format!("id {number}, revision {number}, last_event {number}"), "id", &[]),
        // The change log. A topic is eight bytes, big-endian.
        ("iam_changes", format!("revision {number}, topics {bytes}"), "revision", &[]),
        // The time is in microseconds since 1970.
        (
            "iam_audit",
            format!(
                "number {number}, occurred_at {number}, actor {text}, operation {text}, resource {text}, \
                 resource_id {text}, entity {text}, user_id {text}, body {json}, address {text}, \
                 device {text}, salt {text}, seal {text}"
            ),
            "number",
            &[
                ("time", "occurred_at, number"),
                ("actor", "actor, occurred_at, number"),
                ("operation", "operation, occurred_at, number"),
                ("resource", "resource, occurred_at, number"),
                ("resource_id", "resource_id, occurred_at, number"),
                ("entity", "entity, occurred_at, number"),
                ("user_id", "user_id, occurred_at, number"),
                ("address", "address, occurred_at, number"),
            ],
        ),
        (
            "iam_catalogue",
            format!("kind {name}, home {name}, name {name}, record {json}"),
            "kind, home, name",
            &[],
        ),
        (
            "iam_custom_roles",
            format!("home {name}, name {name}, record {json}"),
            "home, name",
            &[("name", "name, home")],
        ),
        // The entities that each custom role lists under `within`.
        (
            "iam_mentions",
            format!("home {name}, name {name}, entity {name}"),
            "home, name, entity",
            &[("entity", "entity, home, name")],
        ),
        ("iam_entities", format!("id {name}, record {json}"), "id", &[]),
        // Derived from the entities: see `write::reach`.
        (
            "iam_reach",
            format!(
                "target {name}, source {name}, is_lineage {flag}, is_link {flag}, is_enabled {flag}, \
                 target_integer {integer}, target_uuid {uuid}"
            ),
            "target, source",
            &[("source", "source, target, is_enabled, target_integer, target_uuid")],
        ),
        ("iam_users", format!("id {name}, record {json}"), "id", &[]),
        // The end is in microseconds since 1970, which no database rounds or shifts.
        (
            "iam_assignments",
            format!("subject {name}, place {name}, role {name}, ends_at BIGINT"),
            "subject, place, role",
            &[("place", "place, role, subject")],
        ),
    ];
    let tables = tables
        .into_iter()
        .flat_map(|(table, columns, key, indexes)| create(dialect, table, &columns, key, indexes));
    let head = match dialect {
        Dialect::MySql => "INSERT IGNORE INTO iam_head VALUES (1, 0, 0)",
        Dialect::Sqlite | Dialect::Postgres => {
            "INSERT INTO iam_head VALUES (1, 0, 0) ON CONFLICT DO NOTHING"
        }
    };
    tables.chain([head.to_owned()]).collect()
}

/// Accounts, sessions, one-time tokens, counters and mail: see `AccountStore`.
fn accounts(dialect: Dialect) -> Vec<String> {
    let (name, json) = match dialect {
        Dialect::Sqlite => ("TEXT", "TEXT"),
        Dialect::Postgres => ("TEXT COLLATE \"C\"", "TEXT"),
        Dialect::MySql => ("VARBINARY(300)", "LONGBLOB"),
    };
    let columns = format!(
        "kind {name} NOT NULL, id {name} NOT NULL, stamp BIGINT NOT NULL, owner {name} NOT NULL, \
         due_at BIGINT, body {json} NOT NULL"
    );
    let indexes = [("owner", "owner, kind, id"), ("due", "kind, due_at")];
    create(dialect, "iam_records", &columns, "kind, id", &indexes)
}

/// Derived from the entities: see `write::attributes`.
fn entity_attributes(dialect: Dialect) -> Vec<String> {
    let (name, string) = match dialect {
        Dialect::Sqlite => ("TEXT", "TEXT"),
        Dialect::Postgres => ("TEXT COLLATE \"C\"", "BYTEA"),
        Dialect::MySql => ("VARBINARY(300)", "LONGBLOB"),
    };
    let columns = format!(
        "entity {name} NOT NULL, name {name} NOT NULL, item BIGINT NOT NULL, as_bool SMALLINT, \
         as_int BIGINT, as_double DOUBLE PRECISION, as_string {string}, as_timestamp BIGINT, \
         is_string_list SMALLINT NOT NULL, is_int_list SMALLINT NOT NULL"
    );
    create(dialect, "iam_entity_attributes", &columns, "entity, name, item", &[])
}

/// Release 0.1.0 leaves these at their defaults, which are right until the feature level is raised.
fn attributes_and_privacy(dialect: Dialect) -> Vec<NewColumn> {
    let json = if dialect == Dialect::MySql { "LONGBLOB" } else { "TEXT" };
    let flags = ["is_private", "crosses_private", "lineage_crosses_private"].map(|name| {
        NewColumn { table: "iam_reach", name, definition: "SMALLINT NOT NULL DEFAULT 0" }
    });
    let attributes = NewColumn { table: "iam_assignments", name: "attributes", definition: json };
    [attributes].into_iter().chain(flags).collect()
}

/// The suffix of an index's name, and its columns.
type Index = (&'static str, &'static str);

fn create(
    dialect: Dialect,
    table: &str,
    columns: &str,
    key: &str,
    indexes: &[Index],
) -> Vec<String> {
    let start = format!("CREATE TABLE IF NOT EXISTS {table} ({columns}, PRIMARY KEY ({key})");
    let indexes = indexes.iter().map(|(name, columns)| (format!("{table}_by_{name}"), columns));
    if dialect == Dialect::MySql {
        let indexes: String =
            indexes.map(|(name, columns)| format!(", INDEX {name} ({columns})")).collect();
        return vec![format!("{start}{indexes}) ENGINE = InnoDB ROW_FORMAT = DYNAMIC")];
    }
    let end = if dialect == Dialect::Sqlite { " WITHOUT ROWID" } else { "" };
    let indexes = indexes
        .map(|(name, columns)| format!("CREATE INDEX IF NOT EXISTS {name} ON {table} ({columns})"));
    [format!("{start}){end}")].into_iter().chain(indexes).collect()
}
