//! Changes as part of the host's transaction.

use iam_core::store::{ChangeLog, ChangeSet, StoreError, StoreResult};
use iam_core::{ErrorKind, Iam, Manager, Revision};
use sea_orm::sqlx::error::DatabaseError;
use sea_orm::{DatabaseTransaction, DbErr, RuntimeErr};

use crate::db::Db;
use crate::log::{self, Head};
use crate::read::policy_store;
use crate::sql::Dialect;
use crate::write;

/// An instance, joined to one of the host's transactions by [`IamExt::join`](crate::IamExt::join).
#[derive(Debug)]
#[must_use]
pub struct Joined<'a> {
    iam: &'a Iam,
    store: InTransaction<'a>,
}

impl<'a> Joined<'a> {
    pub(crate) fn new(iam: &'a Iam, transaction: &'a DatabaseTransaction) -> Self {
        Self { iam, store: InTransaction(transaction) }
    }

    /// The trusted operations, as part of the transaction. Each sees what the transaction has done
    /// so far, and one that fails leaves nothing behind.
    ///
    /// From the first of them to the transaction's end, other changes of rights wait. Checks do
    /// not, and do not see its changes.
    ///
    /// [`ErrorKind::Conflict`] means that the transaction reads from a snapshot which another
    /// change has outdated: roll it back, and do it all again. That cannot happen to one from
    /// [`IamExt::begin`](crate::IamExt::begin).
    pub fn system(&self) -> Manager<'_> {
        self.iam.system().through(&self.store)
    }
}

#[derive(Debug)]
struct InTransaction<'a>(&'a DatabaseTransaction);

impl InTransaction<'_> {
    fn db(&self) -> StoreResult<Db<'_>> {
        Db::transaction(self.0)
    }

    /// Shuts other commits out, and makes sure that the transaction sees all the earlier ones.
    async fn take_turn(&self) -> StoreResult<()> {
        let db = self.db()?;
        let latest = Head::lock(db)
            .await
            .map_err(|error| if is_outdated(&error, db.dialect) { outdated() } else { error })?;
        // MySQL locks the latest row, and then goes on reading the old snapshot.
        if db.dialect == Dialect::MySql && Head::read(db).await?.revision != latest.revision {
            return Err(outdated());
        }
        Ok(())
    }
}

policy_store! {
    impl for InTransaction<'_> {
        // An operation begins with this read.
        async fn changes(&self, after: Revision, limit: usize) -> StoreResult<ChangeLog> {
            self.take_turn().await?;
            log::changes(self.db()?, after, limit).await
        }

        async fn commit(&self, changes: ChangeSet) -> StoreResult<Revision> {
            self.take_turn().await?;
            write::commit_within(self.0, changes).await
        }
    }
}

fn outdated() -> StoreError {
    let message = "another change got in between since this transaction first read; roll it back \
                   and try again, or start it with `IamExt::begin`";
    StoreError::Refused(ErrorKind::Conflict, message.into())
}

/// Whether the database refused the lock because of another transaction, which no wait would mend.
fn is_outdated(error: &StoreError, dialect: Dialect) -> bool {
    let StoreError::Unavailable(cause) = error else { return false };
    let Some(
        DbErr::Exec(RuntimeErr::SqlxError(cause)) | DbErr::Query(RuntimeErr::SqlxError(cause)),
    ) = cause.downcast_ref()
    else {
        return false;
    };
    let Some(cause) = cause.as_database_error() else { return false };
    match (dialect, cause.code().as_deref()) {
        // `SQLITE_BUSY` and `SQLITE_BUSY_SNAPSHOT`.
        (Dialect::Sqlite, code) => matches!(code, Some("5" | "517")),
        // A serialization failure, or a deadlock.
        (_, Some("40001" | "40P01")) => true,
        _ => is_changed_since_read(cause),
    }
}

/// MariaDB's serialization failure has no SQLSTATE of its own.
#[cfg(feature = "mysql")]
fn is_changed_since_read(cause: &(dyn DatabaseError + 'static)) -> bool {
    cause
        .try_downcast_ref::<sea_orm::sqlx::mysql::MySqlDatabaseError>()
        .is_some_and(|cause| cause.number() == 1020)
}

#[cfg(not(feature = "mysql"))]
fn is_changed_since_read(_: &(dyn DatabaseError + 'static)) -> bool {
    false
}
