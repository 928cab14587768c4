//! The in-memory store of iam: for tests, for tools, and for policies that are fixed in files.
//!
//! ```
//! use iam_core::{Iam, Source, Target};
//! use iam_store_memory::MemoryStore;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> iam_core::Result<()> {
//! let iam = Iam::builder(MemoryStore::new()).build().await?;
//! let grants = Source::new("grants.csv", "role,permission\nclerk,invoice:view\n");
//! let staff = Source::new("staff.csv", "user,role\n42,clerk\n");
//! iam.system().import(&[grants, staff]).await?;
//!
//! assert!(iam.check("42", "invoice:view", Target::system()).await?.is_allowed());
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

mod assignments;
mod audit;
mod entities;
mod range;
mod records;
mod state;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use async_trait::async_trait;
use iam_core::store::{
    AccountRecord, AccountStore, AssignmentFilter, AuditFilter, AuditRecord, Capabilities,
    ChangeLog, ChangeSet, EntityFilter, Facts, PolicyStore, RecordFilter, RoleFilter, StoreResult,
    Swap, Wanted,
};
use iam_core::{
    Assignment, AssignmentKey, Entity, EntityId, Revision, Role, RoleKey, User, UserId,
};
use parking_lot::RwLock;

use range::keys_after;
use state::State;

/// Keeps everything in memory, including the whole audit log, until the last clone is dropped.
/// Clones share their data, as instances share a database.
#[derive(Clone, Default)]
pub struct MemoryStore(Arc<RwLock<State>>);

impl MemoryStore {
    /// An empty store.
    pub fn new() -> Self {
        Self::default()
    }
}

#[async_trait]
impl PolicyStore for MemoryStore {
    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default();
        capabilities.feature_level = true;
        capabilities.conditions = true;
        capabilities
    }
    async fn facts(&self, wanted: &Wanted) -> StoreResult<Facts> {
        Ok(self.0.read().facts(wanted))
    }

    async fn changes(&self, after: Revision, limit: usize) -> StoreResult<ChangeLog> {
        Ok(self.0.read().changes(after, limit))
    }

    async fn assignments(
        &self,
        filter: AssignmentFilter<'_>,
        after: Option<&AssignmentKey>,
        limit: usize,
    ) -> StoreResult<Vec<Assignment>> {
        self.0.read().assignments.page(filter, after, limit)
    }

    async fn entities(
        &self,
        filter: EntityFilter<'_>,
        entity_type: Option<&str>,
        after: Option<&EntityId>,
        limit: usize,
    ) -> StoreResult<Vec<Entity>> {
        self.0.read().entities.page(filter, entity_type, after, limit)
    }

    async fn custom_roles(
        &self,
        filter: RoleFilter<'_>,
        after: Option<&RoleKey>,
        limit: usize,
    ) -> StoreResult<Vec<Role>> {
        self.0.read().custom_roles(filter, after, limit)
    }

    async fn users(&self, after: Option<&UserId>, limit: usize) -> StoreResult<Vec<User>> {
        let state = self.0.read();
        Ok(state
            .users
            .range::<UserId, _>(keys_after(after))
            .map(|(_, user)| user)
            .take(limit)
            .cloned()
            .collect())
    }

    async fn audit_records(&self, after: u64, limit: usize) -> StoreResult<Vec<AuditRecord>> {
        Ok(self.0.read().audit_log.after(after, limit))
    }

    async fn find_audit_records(
        &self,
        filter: &AuditFilter,
        limit: usize,
    ) -> StoreResult<Vec<AuditRecord>> {
        Ok(self.0.read().audit_log.find(filter, limit))
    }

    async fn amend(&self, changes: ChangeSet) -> StoreResult<()> {
        self.0.write().amend(changes)
    }

    async fn commit(&self, changes: ChangeSet) -> StoreResult<Revision> {
        self.0.write().commit(changes)
    }

    fn accounts(&self) -> Option<&dyn AccountStore> {
        Some(self)
    }
}

#[async_trait]
impl AccountStore for MemoryStore {
    async fn records(
        &self,
        filter: RecordFilter<'_>,
        limit: usize,
    ) -> StoreResult<Vec<AccountRecord>> {
        self.0.read().records.find(filter, limit)
    }

    async fn swap(&self, swaps: Vec<Swap>) -> StoreResult<()> {
        self.0.write().records.swap(swaps)
    }
}

impl Debug for MemoryStore {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").finish_non_exhaustive()
    }
}
