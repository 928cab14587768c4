//! The store's writes.

mod attributes;
mod audit;
mod batch;
mod reach;
mod swaps;
mod tree;
mod writer;

pub(crate) use writer::Writer;

use std::sync::Arc;
use std::time::Duration;

use iam_core::Revision;
use iam_core::store::{ChangeSet, StoreResult, Swap};
use sea_orm::{DatabaseConnection, DatabaseTransaction, TransactionTrait};
use tokio::sync::OwnedSemaphorePermit;

use crate::db::{Caller, Db, Purpose, begin, uncancelled};
use crate::failure::{Cause, cause_of, failed};
use crate::log::{self, Head};
use crate::sql::Dialect;

/// The pause between retries, in case the host has configured its database not to wait for locks.
const PAUSE: Duration = Duration::from_millis(10);

/// By default PostgreSQL waits for a lock forever, and keeps a disconnected client's lock for
/// hours.
const POSTGRES_LIMITS: &str = "SELECT set_config('lock_timeout', '10s', true), \
                               set_config('idle_in_transaction_session_timeout', '60s', true)";

/// Whether a commit gets a revision and an entry in the change log, which every instance reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Logged {
    Yes,
    No,
}

/// Commits `changes` in a new transaction. If the caller is cancelled, it rolls back after the
/// current statement, and only then releases `permit`.
pub(crate) async fn commit(
    pool: DatabaseConnection,
    permit: OwnedSemaphorePermit,
    changes: ChangeSet,
    logged: Logged,
) -> StoreResult<Revision> {
    let waiting = Arc::new(());
    let caller =
        Caller { heartbeat: changes.heartbeat.clone(), is_waiting: Arc::downgrade(&waiting) };
    uncancelled(async move {
        let _permit = permit;
        let (transaction, head) = retry_while_busy(&caller, || begin_locked(&pool)).await?;
        let revision =
            write(Db::transaction(&transaction)?.reporting_to(&caller), head, changes, logged)
                .await?;
        transaction.commit().await.map_err(failed)?;
        Ok(revision)
    })
    .await
}

/// Like [`commit`], but only for swaps, which do not lock the head.
pub(crate) async fn swap(
    pool: DatabaseConnection,
    permit: OwnedSemaphorePermit,
    swaps: Vec<Swap>,
) -> StoreResult<()> {
    let waiting = Arc::new(());
    let caller = Caller { heartbeat: Default::default(), is_waiting: Arc::downgrade(&waiting) };
    uncancelled(async move {
        let _permit = permit;
        let transaction = retry_while_busy(&caller, || begin_limited(&pool)).await?;
        swaps::apply(Db::transaction(&transaction)?.reporting_to(&caller), &swaps).await?;
        transaction.commit().await.map_err(failed)
    })
    .await
}

/// Retries while the database is busy and the caller is still waiting.
async fn retry_while_busy<T, F: Future<Output = StoreResult<T>>>(
    caller: &Caller,
    attempt: impl Fn() -> F,
) -> StoreResult<T> {
    loop {
        caller.require_waiting()?;
        match attempt().await {
            Err(error) if cause_of(&error) == Cause::Busy => tokio::time::sleep(PAUSE).await,
            result => return result,
        }
    }
}

/// Makes the changes under a savepoint of the host's transaction.
pub(crate) async fn commit_within(
    host_transaction: &DatabaseTransaction,
    changes: ChangeSet,
) -> StoreResult<Revision> {
    let savepoint = host_transaction.begin().await.map_err(failed)?;
    let db = Db::transaction(&savepoint)?;
    let revision = write(db, Head::lock(db).await?, changes, Logged::Yes).await?;
    savepoint.commit().await.map_err(failed)?;
    Ok(revision)
}

/// Begins a transaction and locks the head, which excludes every other commit.
pub(crate) async fn begin_locked(
    pool: &DatabaseConnection,
) -> StoreResult<(DatabaseTransaction, Head)> {
    let transaction = begin_limited(pool).await?;
    let head = Head::lock(Db::transaction(&transaction)?).await?;
    Ok((transaction, head))
}

async fn begin_limited(pool: &DatabaseConnection) -> StoreResult<DatabaseTransaction> {
    let transaction = begin(pool, Purpose::Write).await?;
    let db = Db::transaction(&transaction)?;
    if db.dialect == Dialect::Postgres {
        db.run_sql(POSTGRES_LIMITS).await?;
    }
    Ok(transaction)
}

async fn write(
    db: Db<'_>,
    mut head: Head,
    changes: ChangeSet,
    logged: Logged,
) -> StoreResult<Revision> {
    for precondition in &changes.preconditions {
        head.require(db, precondition).await?;
    }

    swaps::apply(db, &changes.swaps).await?;
    let mut writer = Writer::new(db);
    for write in changes.writes {
        writer.write(write).await?;
    }
    for event in &changes.events {
        head.last_event += 1;
        writer.audit(head.last_event, event).await?;
    }
    writer.finish(reach::MAX_GROWTH).await?;

    if logged == Logged::Yes {
        head.revision = head.revision.next();
        log::append(db, head.revision, &changes.touched).await?;
        log::announce(db).await?;
    }
    head.save(db).await?;
    Ok(head.revision)
}
