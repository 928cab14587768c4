//! Running statements, on the pool or in a transaction.

use std::sync::Weak;
use std::time::Duration;

use iam_core::store::{Heartbeat, StoreResult};
use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseTransaction, IsolationLevel, QueryResult,
    SqliteTransactionMode, Statement, TransactionOptions, TransactionTrait, TryGetable,
};
use serde::de::DeserializeOwned;

use crate::failure::failed;
use crate::sql::{Dialect, Params};

/// How long work continues after its caller is cancelled. It is longer than a database waits for a
/// lock, so after it the connection is assumed dead.
const GRACE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
enum Connection<'a> {
    Pool(&'a DatabaseConnection),
    Transaction(&'a DatabaseTransaction),
}

/// The task that waits for a commit. `is_waiting` dangles once that task is cancelled.
pub(crate) struct Caller {
    pub(crate) heartbeat: Heartbeat,
    pub(crate) is_waiting: Weak<()>,
}

impl Caller {
    pub(crate) fn require_waiting(&self) -> StoreResult<()> {
        if self.is_waiting.strong_count() == 0 {
            Err(failed("the caller has given up"))
        } else {
            Ok(())
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Db<'a> {
    pub(crate) dialect: Dialect,
    connection: Connection<'a>,
    caller: Option<&'a Caller>,
    /// Whether the tables are as release 0.1.0 left them.
    pub(crate) is_outdated: bool,
}

impl<'a> Db<'a> {
    pub(crate) fn pool(pool: &'a DatabaseConnection) -> StoreResult<Self> {
        // SeaORM panics when asked for the backend of a disconnected pool.
        if matches!(pool.inner, sea_orm::DatabaseConnectionType::Disconnected) {
            return Err(failed("the connection was never opened"));
        }
        let dialect = Dialect::of(pool.get_database_backend())?;
        Ok(Self { dialect, connection: Connection::Pool(pool), caller: None, is_outdated: false })
    }

    pub(crate) fn transaction(transaction: &'a DatabaseTransaction) -> StoreResult<Self> {
        let dialect = Dialect::of(transaction.get_database_backend())?;
        Ok(Self {
            dialect,
            connection: Connection::Transaction(transaction),
            caller: None,
            is_outdated: false,
        })
    }

    /// After each statement, beats the caller's heartbeat, and fails if the caller was cancelled.
    pub(crate) fn reporting_to(self, caller: &'a Caller) -> Self {
        Self { caller: Some(caller), ..self }
    }

    pub(crate) fn on_outdated_tables(self, is_outdated: bool) -> Self {
        Self { is_outdated, ..self }
    }

    /// What `keys::parse_assignment` reads.
    pub(crate) fn assignment_columns(self) -> &'static str {
        if self.is_outdated {
            "subject, place, role, ends_at, NULL AS attributes"
        } else {
            "subject, place, role, ends_at, attributes"
        }
    }

    pub(crate) fn params(self) -> Params {
        Params::new(self.dialect)
    }

    pub(crate) async fn rows(self, statement: Statement) -> StoreResult<Vec<Row>> {
        let rows = match self.connection {
            Connection::Pool(pool) if self.dialect == Dialect::MySql => {
                let pool = pool.clone();
                uncancelled(async move { pool.query_all_raw(statement).await.map_err(failed) })
                    .await?
            }
            Connection::Pool(pool) => pool.query_all_raw(statement).await.map_err(failed)?,
            Connection::Transaction(transaction) => {
                transaction.query_all_raw(statement).await.map_err(failed)?
            }
        };
        self.report_progress()?;
        Ok(rows.into_iter().map(|result| Row { result, dialect: self.dialect }).collect())
    }

    pub(crate) async fn row(self, statement: Statement) -> StoreResult<Row> {
        self.rows(statement).await?.pop().ok_or_else(|| failed("a table of the store lacks a row"))
    }

    /// Deserializes the first column of each row from JSON.
    pub(crate) async fn records<T: DeserializeOwned>(
        self,
        statement: Statement,
    ) -> StoreResult<Vec<T>> {
        self.rows(statement).await?.iter().map(|row| row.record(0)).collect()
    }

    /// Returns the number of rows changed.
    pub(crate) async fn run(self, statement: Statement) -> StoreResult<u64> {
        let Connection::Transaction(transaction) = self.connection else {
            return Err(failed("a write needs a transaction"));
        };
        let result = transaction.execute_raw(statement).await.map_err(failed)?;
        self.report_progress()?;
        Ok(result.rows_affected())
    }

    fn report_progress(self) -> StoreResult<()> {
        self.caller
            .inspect(|caller| caller.heartbeat.beat())
            .map_or(Ok(()), Caller::require_waiting)
    }

    pub(crate) async fn run_sql(self, sql: impl Into<String>) -> StoreResult<()> {
        self.run(self.params().statement(sql)).await.map(drop)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Each statement sees everything committed before it. On SQLite this takes the write lock at
    /// once, because a transaction that has already read cannot wait for that lock.
    Write,
    /// All statements see one snapshot.
    Snapshot,
}

pub(crate) async fn begin(
    pool: &DatabaseConnection,
    purpose: Purpose,
) -> StoreResult<DatabaseTransaction> {
    let mut options = TransactionOptions::default();
    match (Db::pool(pool)?.dialect, purpose) {
        (Dialect::Sqlite, Purpose::Write) => {
            options.sqlite_transaction_mode = Some(SqliteTransactionMode::Immediate)
        }
        (Dialect::Sqlite, Purpose::Snapshot) => {}
        (_, Purpose::Write) => options.isolation_level = Some(IsolationLevel::ReadCommitted),
        (_, Purpose::Snapshot) => options.isolation_level = Some(IsolationLevel::RepeatableRead),
    }

    let pool = pool.clone();
    uncancelled(async move { pool.begin_with_options(options).await.map_err(failed) }).await
}

/// Runs `work` to completion even if the caller is cancelled, as when its client disconnects.
///
/// If cancelled halfway, sqlx returns a MySQL connection to the pool with an unread response, or
/// inside a transaction. Its next user would hang, or read an old snapshot.
pub(crate) async fn uncancelled<T: Send + 'static>(
    work: impl Future<Output = StoreResult<T>> + Send + 'static,
) -> StoreResult<T> {
    let (mut answer, answered) = tokio::sync::oneshot::channel();
    tokio::runtime::Handle::try_current().map_err(failed)?.spawn(async move {
        let abandoned = async {
            answer.closed().await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            result = work => drop(answer.send(result)),
            () = abandoned => {}
        }
    });
    answered.await.map_err(failed)?
}

pub(crate) struct Row {
    result: QueryResult,
    dialect: Dialect,
}

impl Row {
    pub(crate) fn get<T: TryGetable>(&self, column: usize) -> StoreResult<T> {
        self.result.try_get_by_index(column).map_err(failed)
    }

    pub(crate) fn count(&self, column: usize) -> StoreResult<u64> {
        u64::try_from(self.get::<i64>(column)?).map_err(failed)
    }

    pub(crate) fn text(&self, column: usize) -> StoreResult<String> {
        match self.dialect {
            Dialect::MySql => String::from_utf8(self.get(column)?).map_err(failed),
            Dialect::Sqlite | Dialect::Postgres => self.get(column),
        }
    }

    pub(crate) fn record<T: DeserializeOwned>(&self, column: usize) -> StoreResult<T> {
        serde_json::from_str(&self.text(column)?)
            .map_err(|cause| failed(format!("a stored record is damaged: {cause}")))
    }

    pub(crate) fn optional_record<T: DeserializeOwned>(
        &self,
        column: usize,
    ) -> StoreResult<Option<T>> {
        let is_set = match self.dialect {
            Dialect::MySql => self.get::<Option<Vec<u8>>>(column)?.is_some(),
            Dialect::Sqlite | Dialect::Postgres => self.get::<Option<String>>(column)?.is_some(),
        };
        is_set.then(|| self.record(column)).transpose()
    }
}

/// Converts a count to a `BIGINT`. Saturating is safe, since no stored value is larger.
pub(crate) fn bigint(count: impl TryInto<i64>) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}
