//! The store's writes.

mod batch;
mod reach;
mod tree;
mod writer;

pub(crate) use writer::Writer;

use std::sync::{Arc, Weak};

use iam_core::Revision;
use iam_core::store::{ChangeSet, StoreResult};
use sea_orm::{DatabaseTransaction, TransactionTrait};

use crate::db::{Caller, Db, failed, uncancelled};
use crate::log::{self, Head};

/// Makes the changes and commits. If the caller gives up, it rolls back after the statement that
/// is under way.
pub(crate) async fn commit(
    transaction: DatabaseTransaction,
    changes: ChangeSet,
) -> StoreResult<Revision> {
    let waiting = Arc::new(());
    uncancelled(write_and_commit(transaction, changes, Arc::downgrade(&waiting))).await
}

/// As [`commit`], for a savepoint. It spawns nothing, as the transaction is the host's to use next.
pub(crate) async fn commit_within(
    hosts: &DatabaseTransaction,
    changes: ChangeSet,
) -> StoreResult<Revision> {
    let waiting = Arc::new(());
    write_and_commit(hosts.begin().await.map_err(failed)?, changes, Arc::downgrade(&waiting)).await
}

async fn write_and_commit(
    transaction: DatabaseTransaction,
    changes: ChangeSet,
    is_waiting: Weak<()>,
) -> StoreResult<Revision> {
    let caller = Caller { heartbeat: changes.heartbeat, is_waiting };
    let db = Db::transaction(&transaction)?.reporting_to(&caller);
    let mut head = Head::lock(db).await?;
    for precondition in &changes.preconditions {
        head.require(db, precondition).await?;
    }

    let mut writer = Writer::new(db);
    for write in changes.writes {
        writer.write(write).await?;
    }
    for event in &changes.events {
        head.last_event += 1;
        writer.audit(head.last_event, event).await?;
    }
    writer.finish(reach::MAX_GROWTH).await?;

    head.revision = head.revision.next();
    log::append(db, head.revision, &changes.touched).await?;
    head.save(db).await?;
    transaction.commit().await.map_err(failed)?;
    Ok(head.revision)
}
