//! A place with what lies above it, as delegation sees it.

use super::{Reach, Way};
use crate::model::{Entity, EntityId, Location, Place};

/// A role that is held at an ancestor of the place reaches all that one held at the place does, if
/// its way is open. That is not so of a role that reaches the place only through a share.
#[derive(Debug, Clone)]
pub(crate) struct ScopePath {
    pub(crate) place: Place,
    /// `None` for the whole system.
    pub(crate) reach: Option<Reach>,
}

impl ScopePath {
    pub(crate) const SYSTEM: Self = Self { place: Place::System, reach: None };

    pub(crate) fn new<'a>(
        place: &'a Place,
        find: impl Fn(&EntityId) -> Option<&'a Entity> + Copy,
    ) -> Self {
        Self { place: place.clone(), reach: place.entity().map(|entity| Reach::new(entity, find)) }
    }

    /// The entity and its ancestors, each with its way down to the entity.
    pub(crate) fn ancestors(&self) -> impl Iterator<Item = (&EntityId, Way)> {
        let all = self
            .reach
            .iter()
            .flat_map(|reach| reach.sources().map(|id| (id, reach.ways_from(id).0)));
        all.filter(|(_, way)| *way != Way::None)
    }

    /// Whether a role that is held at `place` reaches all that lies under this.
    pub(super) fn is_under(&self, place: &Place, sees_private: bool) -> bool {
        place.entity().is_none_or(|entity| {
            self.reach.as_ref().is_some_and(|reach| reach.ways_from(entity).0.admits(sees_private))
        })
    }

    pub(super) fn location(&self) -> Location<&Reach> {
        self.reach.as_ref().map_or(Location::System, Location::Entity)
    }
}
