use serde::{Deserialize, Serialize};

/// What a release must understand to use a store safely.
///
/// It is raised by the first commit that stores something which an older release would misread or
/// erase, and only a restore lowers it. An instance that finds a level above [`Self::LATEST`] stops.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct FeatureLevel(u32);

impl FeatureLevel {
    /// The level of a store that has none stored. Release 0.1.0 knows no other.
    pub const INITIAL: Self = Self(1);
    /// The highest that this release knows.
    pub const LATEST: Self = Self(3);

    /// An entity type's `id_format` or `id_source`.
    pub(crate) const ID_RULES: Self = Self(2);
    /// A profile that is hidden from an entity's administrators.
    pub(crate) const HIDDEN_PROFILES: Self = Self(2);
    /// Attributes, conditions, deny rules, private entities and shared objects.
    #[doc(hidden)]
    pub const CONDITIONS: Self = Self(3);

    /// The level with this number.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// Its number.
    pub const fn number(self) -> u32 {
        self.0
    }
}

impl Default for FeatureLevel {
    fn default() -> Self {
        Self::INITIAL
    }
}
