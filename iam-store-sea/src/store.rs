use std::any::Any;
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use iam_core::store::{
    AccountRecord, AccountStore, ChangeLog, ChangeSet, RecordFilter, StoreError, StoreResult, Swap,
};
use iam_core::{Access, ErrorKind, Iam, Result, Revision};
use sea_orm::DatabaseConnection;
use tokio::sync::{Mutex, Semaphore};

use crate::db::Db;
use crate::failure::failed;
use crate::form_cache::FormCache;
use crate::read::policy_store;
use crate::sql::Dialect;
use crate::write::Logged;
use crate::{connect, log, migrate, read, write};

/// Leaves most of a default pool's ten connections for checks.
const SWAPS_AT_ONCE: usize = 4;

/// Keeps everything in the host's database, in tables whose names start with `iam_`. Clones are
/// cheap.
///
/// Any number of instances can share one database. Give each its primary server, never a replica
/// that may lag.
#[derive(Clone)]
pub struct SeaStore {
    pub(crate) shared: Arc<Shared>,
    migrates: bool,
    /// Whether the tables were found outdated, if that is [accepted](Self::for_reading).
    is_outdated: Option<Arc<AtomicBool>>,
}

pub(crate) struct Shared {
    pool: DatabaseConnection,
    /// Commits queue here. If they queued in the database, they would hold all of the pool's
    /// connections and starve the checks.
    commit_permit: Arc<Semaphore>,
    /// The queue for swaps, which need not wait for a commit except on SQLite.
    swap_permits: Arc<Semaphore>,
    /// Serializes calls on one host transaction, which the database's lock does not.
    pub(crate) joined_lock: Mutex<()>,
    pub(crate) forms: FormCache,
    #[cfg(feature = "sqlite")]
    spare: tokio::sync::OnceCell<Option<sea_orm::sqlx::SqliteConnection>>,
    #[cfg(feature = "postgres")]
    listener: std::sync::OnceLock<Option<crate::listen::Listener>>,
}

impl SeaStore {
    pub(crate) fn of(iam: &Iam) -> StoreResult<&Self> {
        Self::require(iam.store())
    }

    pub(crate) fn of_access(access: &Access) -> StoreResult<&Self> {
        Self::require(access.store())
    }

    fn require(store: Option<&Self>) -> StoreResult<&Self> {
        let message = "this needs an instance that was built on a `SeaStore`";
        store.ok_or_else(|| StoreError::Refused(ErrorKind::Unsupported, message.into()))
    }

    /// A store on the host's own connection pool. Its tables are created or migrated when an
    /// instance is [built](iam_core::Builder::build) on it.
    pub fn new(connection: DatabaseConnection) -> Self {
        let shared = Shared {
            pool: connection,
            commit_permit: Arc::new(Semaphore::new(1)),
            swap_permits: Arc::new(Semaphore::new(SWAPS_AT_ONCE)),
            joined_lock: Mutex::default(),
            forms: FormCache::new(),
            #[cfg(feature = "sqlite")]
            spare: Default::default(),
            #[cfg(feature = "postgres")]
            listener: Default::default(),
        };
        Self { shared: Arc::new(shared), migrates: true, is_outdated: None }
    }

    /// Like [`Self::new`], but opens its own pool: `sqlite://iam.db`, `sqlite::memory:`,
    /// `postgres://user:password@host/database` or `mysql://…`.
    ///
    /// A missing SQLite file is created, owner-only and with a write-ahead log, unless the URL ends
    /// in `?mode=rw`.
    ///
    /// # Errors
    /// If the URL is malformed, its database's feature is off, or it cannot be opened. No error
    /// repeats the URL.
    pub async fn connect(url: &str) -> Result<Self> {
        let store = Self::new(connect::open(url).await?);
        store.keep_alive().await?;
        Ok(store)
    }

    /// Leaves migrating to a deploy step. An instance then refuses to start on tables that are
    /// missing or out of date.
    #[must_use]
    pub fn without_migrating(self) -> Self {
        Self { migrates: false, ..self }
    }

    /// Migrates nothing, and accepts the tables of release 0.1.0: for the commands that only read.
    #[doc(hidden)]
    #[must_use]
    pub fn for_reading(self) -> Self {
        Self { migrates: false, is_outdated: Some(Arc::default()), ..self }
    }

    /// Creates the tables or brings them up to date, and returns the number of migrations applied.
    /// Any number of processes can call it at once. The host's own tables are never touched.
    ///
    /// # Errors
    /// If the database is unreachable or refuses, or if a newer release has changed the tables
    /// so that this one cannot work on them.
    pub async fn migrate(&self) -> Result<u64> {
        self.keep_alive().await?;
        Ok(migrate::migrate(self.connection()).await?)
    }

    /// The pool, for the host's own queries.
    pub fn connection(&self) -> &DatabaseConnection {
        &self.shared.pool
    }

    pub(crate) fn db(&self) -> StoreResult<Db<'_>> {
        let is_outdated = self.is_outdated.as_ref().is_some_and(|is| is.load(Ordering::Relaxed));
        Ok(Db::pool(self.connection())?.on_outdated_tables(is_outdated))
    }

    async fn write(&self, changes: ChangeSet, logged: Logged) -> StoreResult<Revision> {
        let permit =
            Arc::clone(&self.shared.commit_permit).acquire_owned().await.map_err(failed)?;
        write::commit(self.connection().clone(), permit, changes, logged).await
    }

    async fn keep_alive(&self) -> StoreResult<()> {
        #[cfg(feature = "sqlite")]
        self.shared.spare.get_or_try_init(|| crate::sqlite::spare(self.connection())).await?;
        Ok(())
    }
}

policy_store! {
    impl for SeaStore {
        async fn prepare(&self) -> StoreResult<()> {
            self.keep_alive().await?;
            if let Some(is_outdated) = &self.is_outdated {
                is_outdated.store(migrate::require_readable(self.db()?).await?, Ordering::Relaxed);
                Ok(())
            } else if self.migrates {
                migrate::migrate(self.connection()).await.map(drop)
            } else {
                migrate::require_usable(self.db()?).await.map(drop)
            }
        }

        async fn changes(&self, after: Revision, limit: usize) -> StoreResult<ChangeLog> {
            log::changes(self.db()?, after, limit).await
        }

        async fn commit(&self, changes: ChangeSet) -> StoreResult<Revision> {
            self.write(changes, Logged::Yes).await
        }

        async fn amend(&self, changes: ChangeSet) -> StoreResult<()> {
            self.write(changes, Logged::No).await.map(drop)
        }

        async fn wait_for_commit(&self) {
            #[cfg(feature = "postgres")]
            if let Some(listener) =
                self.shared.listener.get_or_init(|| crate::listen::Listener::start(self.connection()))
            {
                return listener.wait().await;
            }
            std::future::pending().await
        }

        fn as_any(&self) -> Option<&dyn Any> {
            Some(self)
        }
    }
}

#[async_trait::async_trait]
impl AccountStore for SeaStore {
    async fn records(
        &self,
        filter: RecordFilter<'_>,
        limit: usize,
    ) -> StoreResult<Vec<AccountRecord>> {
        read::records(self.db()?, filter, limit).await
    }

    async fn swap(&self, swaps: Vec<Swap>) -> StoreResult<()> {
        let permits = match self.db()?.dialect {
            Dialect::Sqlite => &self.shared.commit_permit,
            Dialect::Postgres | Dialect::MySql => &self.shared.swap_permits,
        };
        let permit = Arc::clone(permits).acquire_owned().await.map_err(failed)?;
        write::swap(self.connection().clone(), permit, swaps).await
    }
}

/// Omits the pool, whose `Debug` may show the server's address and credentials.
impl Debug for SeaStore {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeaStore").field("migrates", &self.migrates).finish_non_exhaustive()
    }
}
