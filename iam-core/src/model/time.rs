use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

/// Microseconds since 1970: the finest precision that every supported database stores.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Micros(pub(crate) i64);

impl Micros {
    pub(crate) const NEVER: Self = Self(i64::MAX);

    #[inline]
    pub(crate) fn plus(self, span: Duration) -> Self {
        Self(self.0.saturating_add(i64::try_from(span.as_micros()).unwrap_or(i64::MAX)))
    }

    pub(crate) fn to_time(self) -> DateTime<Utc> {
        let bound = if self.0 < 0 { DateTime::<Utc>::MIN_UTC } else { DateTime::<Utc>::MAX_UTC };
        DateTime::from_timestamp_micros(self.0).unwrap_or(bound)
    }
}

/// The time of a decision, which is read only where an answer depends on it.
pub(crate) trait Time: Copy {
    fn now(self) -> Micros;

    /// Whether what ends at `end` still counts.
    #[inline(always)]
    fn is_ahead(self, end: Micros) -> bool {
        end > self.now()
    }
}

impl Time for Micros {
    #[inline(always)]
    fn now(self) -> Micros {
        self
    }
}

#[cfg(feature = "accounts")]
impl Micros {
    const IN_A_SECOND: i64 = 1_000_000;

    pub(crate) fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(Self::IN_A_SECOND))
    }

    pub(crate) fn minus(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(Self(0).plus(span).0))
    }

    /// Rounded down.
    pub(crate) fn seconds(self) -> i64 {
        self.0.div_euclid(Self::IN_A_SECOND)
    }

    /// The time from `self` to `later`, or zero if that is earlier.
    pub(crate) fn until(self, later: Self) -> Duration {
        Duration::from_micros(u64::try_from(later.0.saturating_sub(self.0)).unwrap_or_default())
    }
}

impl From<DateTime<Utc>> for Micros {
    fn from(time: DateTime<Utc>) -> Self {
        Self(time.timestamp_micros())
    }
}
