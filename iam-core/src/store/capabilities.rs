use super::{StoreError, StoreResult};
use crate::ErrorKind;
use crate::model::FeatureLevel;

/// What a store keeps beyond what release 0.1.0 asked of it. The default is nothing.
///
/// A feature that needs a capability is refused on a store that does not declare it, so that no
/// restriction is accepted and then dropped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// It takes [`Write::PutFeatureLevel`](super::Write::PutFeatureLevel), and returns the level in
    /// [`Definitions`](super::Definitions). An entity type's `id_format` and `id_source` need this.
    pub feature_level: bool,
    /// It takes the writes of named conditions and deny rules, and keeps attributes, `when`,
    /// `sees_private`, and private entities and objects. These also need `feature_level`.
    pub conditions: bool,
}

impl FeatureLevel {
    /// Fails if this is above [`Self::LATEST`].
    #[doc(hidden)]
    pub fn require_known(self) -> StoreResult<()> {
        if self > Self::LATEST { Err(too_new()) } else { Ok(()) }
    }
}

pub(super) fn too_new() -> StoreError {
    let message = format!(
        "this database needs a newer iam: its feature level is above {}, the highest that this release knows",
        FeatureLevel::LATEST.number()
    );
    StoreError::Refused(ErrorKind::Unavailable, message)
}
