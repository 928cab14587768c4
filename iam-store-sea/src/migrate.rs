//! Schema migrations. SeaORM's migrator is not used: it has no lock against a concurrent run, and
//! it refuses a database that a newer release has migrated.

use iam_core::ErrorKind;
use iam_core::store::{StoreError, StoreResult};
use sea_orm::DatabaseConnection;

use crate::db::{Db, Purpose, begin, bigint, uncancelled};
use crate::failure::failed;
use crate::schema::{LATER_TABLES, MIGRATIONS, NewColumn, TABLES, migrations_table};
use crate::sql::Dialect;

const LATEST: u64 = MIGRATIONS.len() as u64;
/// The version of release 0.1.0, which this one can read as it is.
const READABLE: u64 = 2;

/// The advisory lock's key. It is arbitrary, but must be the same in every release.
const POSTGRES_LOCK: i64 = 0x6961_6d5f_6d69_6772;
/// MySQL's named locks are server-wide and their names are short, so use a hash of the database's
/// name.
const MYSQL_LOCK: &str = "CONCAT('iam_', LEFT(SHA2(DATABASE(), 256), 32))";
const MYSQL_LOCK_SECONDS: u32 = 600;

/// Applies the pending migrations, and returns how many there were.
pub(crate) async fn migrate(pool: &DatabaseConnection) -> StoreResult<u64> {
    if version(Db::pool(pool)?).await? >= LATEST {
        return Ok(0);
    }
    let pool = pool.clone();
    // MySQL's lock belongs to the connection, so it must be released before that returns to the
    // pool.
    uncancelled(async move {
        let transaction = begin(&pool, Purpose::Write).await?;
        let db = Db::transaction(&transaction)?;
        lock(db).await?;
        let applied = apply(db).await;
        if db.dialect == Dialect::MySql {
            db.run_sql(format!("DO RELEASE_LOCK({MYSQL_LOCK})")).await?;
        }
        let applied = applied?;
        transaction.commit().await.map_err(failed)?;
        Ok(applied)
    })
    .await
}

async fn lock(db: Db<'_>) -> StoreResult<()> {
    match db.dialect {
        Dialect::Sqlite => Ok(()),
        Dialect::Postgres => {
            db.run_sql(format!("SELECT pg_advisory_xact_lock({POSTGRES_LOCK})")).await
        }
        Dialect::MySql => {
            let sql = format!("SELECT GET_LOCK({MYSQL_LOCK}, {MYSQL_LOCK_SECONDS})");
            match db.row(db.params().statement(sql)).await?.get::<Option<i64>>(0)? {
                Some(1) => Ok(()),
                Some(_) => Err(failed("another migration is under way, and did not end in time")),
                None => Err(failed("the connection names no database")),
            }
        }
    }
}

async fn apply(db: Db<'_>) -> StoreResult<u64> {
    if let Some(table) = foreign_table(db).await? {
        let message = format!(
            "the database has a table {table} that iam did not make, and iam needs that name"
        );
        return Err(StoreError::Refused(ErrorKind::AlreadyExists, message));
    }
    for sql in migrations_table(db.dialect) {
        db.run_sql(sql).await?;
    }
    let found = version(db).await?;
    for (number, migration) in (1..).zip(&MIGRATIONS).filter(|(number, _)| *number > found) {
        for sql in (migration.statements)(db.dialect) {
            db.run_sql(sql).await?;
        }
        for NewColumn { table, name, definition } in (migration.columns)(db.dialect) {
            if !has_column(db, table, name).await? {
                db.run_sql(format!("ALTER TABLE {table} ADD COLUMN {name} {definition}")).await?;
            }
        }
        let mut params = db.params();
        let [number, needs] = [number, migration.needs].map(|each| params.bind(bigint(each)));
        db.run(params.statement(format!("INSERT INTO iam_migrations VALUES ({number}, {needs})")))
            .await?;
    }
    Ok(LATEST.saturating_sub(found))
}

/// A table that has one of our names, and is not ours.
async fn foreign_table(db: Db<'_>) -> StoreResult<Option<String>> {
    let tables = existing_tables(db).await?;
    let exists = |name: &str| tables.iter().any(|table| table == name);
    if !exists("iam_migrations") {
        return Ok(tables.first().cloned());
    }
    for (table, column) in LATER_TABLES {
        if exists(table) && !has_column(db, table, column).await? {
            return Ok(Some(table.to_owned()));
        }
    }
    Ok(None)
}

/// Fails unless this release can work on the tables as they are.
pub(crate) async fn require_usable(db: Db<'_>) -> StoreResult<u64> {
    require_at_least(db, LATEST).await
}

/// Fails unless this release can read the tables as they are. Returns whether they are outdated.
pub(crate) async fn require_readable(db: Db<'_>) -> StoreResult<bool> {
    Ok(require_at_least(db, READABLE).await? < LATEST)
}

async fn require_at_least(db: Db<'_>, lowest: u64) -> StoreResult<u64> {
    match version(db).await? {
        0 => Err(StoreError::Refused(
            ErrorKind::NotFound,
            "the database has no tables of iam; `iam migrate` or `SeaStore::migrate` makes them"
                .into(),
        )),
        found if found < lowest => Err(StoreError::Refused(
            ErrorKind::Unsupported,
            format!(
                "the tables are at version {found}, and this release needs {LATEST}; run `iam migrate` or `SeaStore::migrate`"
            ),
        )),
        found => Ok(found),
    }
}

/// As [`require_readable`], and fails on a newer schema, which may hold data that a copy would lose.
pub(crate) async fn require_known(db: Db<'_>) -> StoreResult<bool> {
    let found = require_at_least(db, READABLE).await?;
    if found > LATEST { Err(too_new(found)) } else { Ok(found < LATEST) }
}

/// The last applied migration. One from a newer release is accepted unless its `needs` is too high,
/// so that an old instance can restart during a rolling deploy.
async fn version(db: Db<'_>) -> StoreResult<u64> {
    if !existing_tables(db).await?.iter().any(|table| table == "iam_migrations") {
        return Ok(0);
    }
    let sql = "SELECT COALESCE(MAX(version), 0), COALESCE(MAX(needs), 0) FROM iam_migrations";
    let row = db.row(db.params().statement(sql)).await?;
    let (found, needs) = (row.count(0)?, row.count(1)?);
    if needs > LATEST { Err(too_new(found)) } else { Ok(found) }
}

async fn existing_tables(db: Db<'_>) -> StoreResult<Vec<String>> {
    let names = match db.dialect {
        Dialect::Sqlite => "SELECT lower(name) FROM sqlite_schema WHERE lower(name)",
        // Not `to_regclass`, whose cache may be from before another instance's migration.
        Dialect::Postgres => {
            "SELECT CAST(tablename AS TEXT) FROM pg_catalog.pg_tables \
             WHERE schemaname = ANY(current_schemas(false)) AND tablename"
        }
        Dialect::MySql => {
            "SELECT table_name FROM information_schema.tables \
             WHERE table_schema = DATABASE() AND table_name"
        }
    };
    let sql = format!("{names} IN ('{}')", TABLES.join("', '"));
    db.rows(db.params().statement(sql)).await?.iter().map(|row| row.text(0)).collect()
}

async fn has_column(db: Db<'_>, table: &'static str, column: &'static str) -> StoreResult<bool> {
    let columns = match db.dialect {
        Dialect::Sqlite => format!("pragma_table_info('{table}') WHERE name"),
        Dialect::Postgres => format!(
            "pg_catalog.pg_attribute WHERE attrelid = CAST('{table}' AS regclass) AND attname"
        ),
        Dialect::MySql => format!(
            "information_schema.columns \
             WHERE table_schema = DATABASE() AND table_name = '{table}' AND column_name"
        ),
    };
    let sql = format!("SELECT COUNT(*) FROM {columns} = '{column}'");
    Ok(db.row(db.params().statement(sql)).await?.count(0)? > 0)
}

fn too_new(found: u64) -> StoreError {
    let message = format!(
        "a newer release has migrated the tables to version {found}, and this one knows {LATEST}; upgrade it"
    );
    StoreError::Refused(ErrorKind::Unsupported, message)
}
