//! The traits that a store implements. Only authors of stores need this module.
//!
//! A store has no rules and no clock. It answers a few reads, and applies a [`ChangeSet`]
//! atomically. It compares and sorts names byte for byte. The feature `conformance` exports the
//! suite that tests all this.
//!
//! Authorization needs a [`PolicyStore`] alone. Accounts need an [`AccountStore`] too.
//!
//! Records serialize with serde, and that is how a store keeps and rebuilds the fields that it
//! does not search by.
//!
//! The enums here may grow. A store answers a variant that it does not know with
//! [`StoreError::Unsupported`], and new methods come with defaults.

mod accounts;
mod audit;
mod capabilities;
mod change;
#[cfg(feature = "conformance")]
pub mod conformance;
mod heartbeat;
mod query;
mod reader;
#[cfg_attr(
    not(feature = "accounts"),
    expect(dead_code, reason = "only accounts define kinds of record")
)]
pub(crate) mod records;

mod retry;
mod topic;

use std::any::Any;

use async_trait::async_trait;

pub use crate::model::{CommitId, Definitions, Facts, FeatureLevel};
pub use accounts::{AccountRecord, AccountStore, RecordFilter, RecordKey, Swap};
pub use audit::{AuditField, AuditFilter, AuditRecord};
pub use capabilities::Capabilities;
pub use change::{Change, ChangeLog, ChangeSet, Precondition, Write};
pub use heartbeat::Heartbeat;
pub use query::{AssignmentFilter, EntityFilter, RoleFilter, Wanted};

#[doc(hidden)]
pub use crate::{
    condition::{AttributeRef, Formula, Literal, Operand, Operator, RowTest, Source},
    decide::{Clause, Held, Rows, Targets, Visibility},
    model::Hierarchy,
};
pub use topic::Topic;

pub(crate) use audit::{rows_from, spell_actor};
pub(crate) use reader::{Reader, within};
pub(crate) use retry::retry;

use crate::model::{
    Assignment, AssignmentKey, Entity, EntityId, Revision, Role, RoleKey, User, UserId,
};
use crate::{Error, ErrorKind};

/// The result of a store's method.
pub type StoreResult<T> = Result<T, StoreError>;

/// Why a store's method failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// A precondition does not hold. The operation reads again and retries.
    #[error("a concurrent change got in the way; nothing was written")]
    Conflict,
    /// The request holds a variant that this store does not know.
    #[error("the store does not support this request")]
    Unsupported,
    /// The store refuses, and a retry would not help. The text names the cause.
    #[error("{1}")]
    Refused(ErrorKind, String),
    /// The store could not be reached, or failed.
    #[error("the store failed or is out of reach")]
    Unavailable(#[source] Box<dyn std::error::Error + Send + Sync>),
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        let message = error.to_string();
        match error {
            StoreError::Conflict => Self::new(ErrorKind::Conflict, message),
            StoreError::Unsupported => Self::new(ErrorKind::Unsupported, message),
            StoreError::Refused(kind, _) => Self::new(kind, message),
            StoreError::Unavailable(cause) => {
                Self::caused_by(ErrorKind::Unavailable, message, cause)
            }
        }
    }
}

/// Stores the catalogue, entities, custom roles, users, assignments, audit log and change log.
///
/// A paged read returns the first `limit` records whose key is greater than `after`, in key order,
/// and fewer only if there are no more.
#[async_trait]
pub trait PolicyStore: Send + Sync {
    /// Runs when an instance starts, before any other call and with no timeout. A database is
    /// migrated here.
    async fn prepare(&self) -> StoreResult<()> {
        Ok(())
    }

    /// What this store and its [`AccountStore`] keep beyond the basics. A store that wraps another
    /// passes this on.
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    /// Reads everything wanted from one snapshot, which includes every commit that returned before
    /// the call.
    async fn facts(&self, wanted: &Wanted) -> StoreResult<Facts>;

    /// The first `limit` commits after `after`, of those that the log still has.
    async fn changes(&self, after: Revision, limit: usize) -> StoreResult<ChangeLog>;

    /// A page of assignments, expired or not.
    async fn assignments(
        &self,
        filter: AssignmentFilter<'_>,
        after: Option<&AssignmentKey>,
        limit: usize,
    ) -> StoreResult<Vec<Assignment>>;

    /// A page of entities, of one type or of all.
    async fn entities(
        &self,
        filter: EntityFilter<'_>,
        entity_type: Option<&str>,
        after: Option<&EntityId>,
        limit: usize,
    ) -> StoreResult<Vec<Entity>>;

    /// A page of custom roles.
    async fn custom_roles(
        &self,
        filter: RoleFilter<'_>,
        after: Option<&RoleKey>,
        limit: usize,
    ) -> StoreResult<Vec<Role>>;

    /// A page of users' records.
    async fn users(&self, after: Option<&UserId>, limit: usize) -> StoreResult<Vec<User>>;

    /// A page of the audit log, by number. Rows become visible in that order.
    async fn audit_records(&self, after: u64, limit: usize) -> StoreResult<Vec<AuditRecord>>;

    /// The latest `limit` matching rows of the audit log, in descending order of time and then
    /// number.
    async fn find_audit_records(
        &self,
        filter: &AuditFilter,
        limit: usize,
    ) -> StoreResult<Vec<AuditRecord>>;

    /// Atomically checks the preconditions, applies the swaps and then the writes in order, appends
    /// the events, and logs the touched topics under the next revision.
    ///
    /// Commits become visible in the order of their revisions, which have no gaps. A store that is
    /// rolled back to an earlier state must roll its change log back too, or else continue from a
    /// higher revision than it ever had, with an empty log.
    async fn commit(&self, changes: ChangeSet) -> StoreResult<Revision>;

    /// Like [`Self::commit`], for changes that touch no topic, and so need no revision.
    async fn amend(&self, changes: ChangeSet) -> StoreResult<()> {
        self.commit(changes).await.map(drop)
    }

    /// Returns when there may be a new commit, so that the change log is read early. It may miss a
    /// commit or return spuriously, and is often cancelled. By default it never returns.
    async fn wait_for_commit(&self) {
        std::future::pending().await
    }

    /// The store for accounts, if there is one. A store without it is never sent a swap or a
    /// [`Write::DeleteRecordsOf`].
    fn accounts(&self) -> Option<&dyn AccountStore> {
        None
    }

    /// The value that [`Iam::store`](crate::Iam::store) downcasts. A store with methods of its own
    /// returns itself, and a wrapper forwards the call.
    #[doc(hidden)]
    fn as_any(&self) -> Option<&dyn Any> {
        None
    }
}
