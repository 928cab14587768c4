use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::model::{Micros, Time};

/// A generous bound on how far the coarse clock lags the exact one, which is one kernel tick.
const COARSE_LAG: Micros = Micros(1_000_000);

/// A clock that moves only when told to, so that tests reach an expiry without sleeping.
/// Clones share one time. Give it to [`Builder::clock`](crate::Builder::clock).
#[derive(Debug, Clone)]
pub struct ManualClock(Arc<AtomicI64>);

impl ManualClock {
    /// A clock that reads `now`.
    pub fn new(now: DateTime<Utc>) -> Self {
        Self(Arc::new(AtomicI64::new(now.timestamp_micros())))
    }

    /// The clock's current time.
    pub fn now(&self) -> DateTime<Utc> {
        self.read().to_time()
    }

    /// Moves the clock to `now`, which may be earlier.
    pub fn set(&self, now: DateTime<Utc>) {
        self.0.store(now.timestamp_micros(), Ordering::SeqCst);
    }

    /// Moves the clock forward.
    pub fn advance(&self, by: Duration) {
        self.set(self.read().plus(by).to_time());
    }

    fn read(&self) -> Micros {
        Micros(self.0.load(Ordering::SeqCst))
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Clock {
    System,
    Manual(ManualClock),
}

impl Clock {
    #[cold]
    pub(crate) fn exact(&self) -> Micros {
        match self {
            #[expect(clippy::disallowed_methods, reason = "the one place that reads the time")]
            Self::System => Utc::now().into(),
            Self::Manual(clock) => clock.read(),
        }
    }

    /// The time as of the last kernel tick. Reading the exact time would double the cost of a
    /// check.
    #[inline]
    pub(crate) fn coarse(&self) -> Micros {
        #[cfg(target_os = "linux")]
        if let Self::System = self {
            let now = rustix::time::clock_gettime(rustix::time::ClockId::RealtimeCoarse);
            return Micros(now.tv_sec * 1_000_000 + i64::from(now.tv_nsec as u32 / 1000));
        }
        self.exact()
    }

    /// The time, given that the coarse clock has just read `coarse_now`.
    #[inline]
    pub(crate) fn since(&self, coarse_now: Micros) -> impl Time {
        Reading { clock: self, coarse_now }
    }
}

/// Reads the clock only for what has an end.
impl Time for &Clock {
    fn now(self) -> Micros {
        self.exact()
    }

    #[inline(always)]
    fn is_ahead(self, end: Micros) -> bool {
        end == Micros::NEVER || self.since(self.coarse()).is_ahead(end)
    }
}

#[derive(Clone, Copy)]
struct Reading<'a> {
    clock: &'a Clock,
    coarse_now: Micros,
}

impl Time for Reading<'_> {
    fn now(self) -> Micros {
        self.clock.exact()
    }

    /// Reads the exact clock only for an end that is too close to `coarse_now` to decide.
    #[inline(always)]
    fn is_ahead(self, end: Micros) -> bool {
        end.0 - COARSE_LAG.0 > self.coarse_now.0 || (end > self.coarse_now && end > self.now())
    }
}
