//! Caches compiled facts in memory, and keeps them consistent with the store.
//!
//! Every answer is the store's answer at one revision. That rests on two rules:
//!
//! 1. The entries that a change touches are invalidated before a [`View`] with its revision is
//!    published, and a load that a change overtook is not cached. So a cached entry is valid for
//!    every revision from its own to the published one.
//! 2. A reader picks a revision first, and then takes no entry that is newer.
//!
//! Both hold within one history. When the store's history forks, as after a failover, the cache is
//! emptied, and no load that started before that is cached.

#[cfg(feature = "_credentials")]
mod credential;
mod eviction;
mod follow;
mod load;
mod log;
mod recent;
mod snapshot;
mod table;
mod value;

use std::cell::Cell;
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;

#[cfg(feature = "_credentials")]
pub(crate) use credential::{Credential, Proof};
pub(crate) use load::Loaded;

use crate::Result;
use crate::clock::Clock;
use crate::decide::{
    Catalogue, Decision, PermissionBoundary, Query, Residual, RolePool, TargetFacts,
};
use crate::model::{Inputs, Location, Revision, TargetIds, Time};
use crate::store::{PolicyStore, Reader};
use follow::View;
use load::Flights;
use snapshot::{CacheSnapshot, SnapshotCell};
use value::Key;

#[derive(Debug, Clone, Copy)]
pub(crate) struct CacheSettings {
    pub(crate) max_bytes: usize,
    pub(crate) follow_within: Duration,
    pub(crate) max_staleness: Duration,
    pub(crate) store_timeout: Duration,
}

pub(crate) struct Cache {
    pub(crate) store: Arc<dyn PolicyStore>,
    pub(crate) clock: Clock,
    settings: CacheSettings,
    current: SnapshotCell,
    /// The number of the catch-up that must succeed before checks may use the cache. It is raised
    /// when syncing after a local commit fails, so that this instance still reads its own writes.
    pending_sync: AtomicU64,
    /// Whether the store is at a feature level that this release does not know.
    is_too_new: AtomicBool,
    catching_up: tokio::sync::Mutex<()>,
    attempts: AtomicU64,
    flights: Flights,
    custom_roles: Mutex<RolePool>,
}

impl Cache {
    /// Prepares the store, reads only the catalogue, and starts following the change log.
    pub(crate) async fn start(
        store: Arc<dyn PolicyStore>,
        clock: Clock,
        settings: CacheSettings,
    ) -> Result<Arc<Self>> {
        store.prepare().await?;
        let (asked, is_too_new) = (clock.coarse(), AtomicBool::new(false));
        let reader =
            Reader { store: &*store, timeout: settings.store_timeout, is_too_new: &is_too_new };
        let (catalogue, revision, commit) = log::read_catalogue(reader).await?;
        let view =
            View::confirmed(asked, (revision, commit), Arc::new(catalogue), revision, &settings);
        let cache = Arc::new(Self {
            store,
            clock,
            settings,
            current: SnapshotCell::new(view, settings.max_bytes),
            pending_sync: AtomicU64::new(0),
            is_too_new,
            catching_up: tokio::sync::Mutex::new(()),
            attempts: AtomicU64::new(0),
            flights: Flights::new(0),
            custom_roles: Mutex::default(),
        });
        follow::spawn_follower(&cache);
        Ok(cache)
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader {
            store: &*self.store,
            timeout: self.settings.store_timeout,
            is_too_new: &self.is_too_new,
        }
    }

    pub(crate) fn revision(&self) -> Revision {
        self.current.load().view.revision
    }

    /// The warm check, which does not lock, allocate or wait. `None` if it needs the cold path.
    pub(crate) fn check(
        &self,
        user: &str,
        boundary: Option<&PermissionBoundary>,
        permission: &str,
        location: Location<&str>,
        is_owner: bool,
    ) -> Option<Decision> {
        self.decide((user, boundary), permission, (location, None), is_owner, None)
    }

    /// As [`Self::check`], for a target with a parent or with inputs for conditions. It is a function
    /// of its own, so that other checks pay nothing for those.
    pub(crate) fn check_with(
        &self,
        user: &str,
        boundary: Option<&PermissionBoundary>,
        permission: &str,
        TargetIds { location, parent, owner }: TargetIds<&str, &str>,
        inputs: &Inputs<'_>,
    ) -> Option<Decision> {
        self.decide(
            (user, boundary),
            permission,
            (location, parent),
            owner == Some(user),
            Some(inputs),
        )
    }

    #[inline(always)]
    fn decide(
        &self,
        (user, boundary): (&str, Option<&PermissionBoundary>),
        permission: &str,
        (location, parent): (Location<&str>, Option<&str>),
        is_owner: bool,
        inputs: Option<&Inputs<'_>>,
    ) -> Option<Decision> {
        let now = self.clock.coarse();
        let published = self.current.load();
        let CacheSnapshot { view, table } = &**published;
        if !view.is_current(now) || self.has_pending_sync(view) {
            return None;
        }
        let catalogue = &*view.catalogue;
        let query = Query { catalogue, permission: catalogue.find(permission)?, boundary };
        inputs.map_or(Ok(()), |inputs| query.check_inputs(inputs)).ok()?;
        let reach = |entity| table.get(Key::reach(entity), view.revision)?.reach();
        let target = TargetFacts {
            location: location.try_map(reach)?,
            parent: match parent {
                Some(parent) => Some(reach(parent)?),
                None => None,
            },
            is_owner,
            inputs: inputs.unwrap_or(&Inputs::NONE),
        };
        // Look the user up last, so that the CPU fetches all of the entry's cache lines together.
        let own = table.get(Key::user(user), view.revision)?.bindings()?;

        let time = self.clock.since(now);
        let lacks_group = Cell::new(false);
        let groups = || {
            own.groups().iter().filter(|(_, end)| time.is_ahead(*end)).filter_map(|(group, _)| {
                let bindings =
                    table.get(Key::holder(group), view.revision).and_then(|value| value.bindings());
                lacks_group.set(lacks_group.get() || bindings.is_none());
                Some((group, bindings?))
            })
        };
        let decision = Residual { query, user: Some(user), own, groups, time }.evaluate(&target);
        (!lacks_group.get()).then_some(decision)
    }

    pub(crate) async fn catalogue(&self) -> Result<Arc<Catalogue>> {
        {
            let view = &self.current.load().view;
            if view.is_current(self.clock.coarse()) && !self.has_pending_sync(view) {
                return Ok(Arc::clone(&view.catalogue));
            }
        }
        Ok(Box::pin(self.fresh_view()).await?.catalogue)
    }

    /// The catalogue as it is cached, however old, if it declares any attribute of the context.
    #[inline]
    pub(crate) fn catalogue_with_context(&self) -> Option<Arc<Catalogue>> {
        let catalogue = &self.current.load().view.catalogue;
        (!catalogue.settings().context_attributes.is_empty()).then(|| Arc::clone(catalogue))
    }

    #[inline]
    fn has_pending_sync(&self, view: &View) -> bool {
        self.pending_sync.load(Ordering::Acquire) > view.attempt
    }
}

/// Omits the cache's content, because handles end up in logs.
impl Debug for Cache {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cache").field("revision", &self.revision()).finish_non_exhaustive()
    }
}
