//! What the evaluator knows of a target.

use super::{Reach, Way};
use crate::model::{Attributes, EntityId, Inputs, Location, Place};

#[derive(Debug, Clone, Copy)]
pub(crate) struct TargetFacts<'a> {
    pub(crate) location: Location<&'a Reach>,
    /// The parent that stands in for the entity's stored ones.
    pub(crate) parent: Option<&'a Reach>,
    pub(crate) is_owner: bool,
    pub(crate) inputs: &'a Inputs<'a>,
}

/// The entities of a target, as they were loaded.
#[derive(Debug, Clone)]
pub(crate) struct Located {
    pub(crate) location: Location<Reach>,
    pub(crate) parent: Option<Reach>,
}

impl Located {
    #[inline(always)]
    pub(crate) fn facts<'a>(&'a self, is_owner: bool, inputs: &'a Inputs<'a>) -> TargetFacts<'a> {
        let (location, parent) = (self.location.as_ref(), self.parent.as_ref());
        TargetFacts { location, parent, is_owner, inputs }
    }
}

impl<'a> TargetFacts<'a> {
    /// A target that the user does not own, and of which nothing is supplied.
    pub(crate) fn at(location: Location<&'a Reach>) -> Self {
        Self { location, parent: None, is_owner: false, inputs: &Inputs::NONE }
    }

    /// Whether the question is if something could be allowed.
    #[inline]
    pub(super) fn is_any_object(&self) -> bool {
        self.inputs.any_object || matches!(self.location, Location::Anywhere)
    }

    /// Whether a role that is held at `place` applies to the target.
    #[inline(always)]
    pub(super) fn is_reached_from(&self, place: &Place, sees_private: bool) -> bool {
        match (place, self.location) {
            (Place::System, _) | (_, Location::Anywhere) => true,
            (Place::Entity(_), Location::System) => false,
            (Place::Entity(entity), Location::Entity(reach)) => {
                if self.parent.is_none() && !sees_private {
                    return reach.is_open_from(entity);
                }
                self.way_from(entity).admits(sees_private) && !self.is_disabled_object(entity)
            }
        }
    }

    #[inline(never)]
    pub(super) fn way_from(&self, entity: &EntityId) -> Way {
        let Location::Entity(object) = self.location else { return Way::None };
        let Some(parent) = self.parent else { return object.way_from(entity) };
        if entity == object.own() {
            return Way::Open;
        }
        let past_object = if object.is_private() { Way::Private } else { Way::Open };
        let ((by_parents, _), (_, by_share)) = (parent.ways_from(entity), object.ways_from(entity));
        by_parents.min(past_object).max(by_share)
    }

    /// Whether `entity` is the target, and the parent that it is under is disabled.
    pub(super) fn is_disabled_object(&self, entity: &EntityId) -> bool {
        self.parent.is_some_and(Reach::is_disabled)
            && self.location.entity().is_some_and(|object| object.own() == entity)
    }

    /// Every entity that reaches it, and maybe more.
    #[inline]
    pub(super) fn sources(&self) -> impl Iterator<Item = &'a EntityId> + use<'a> {
        self.parent.into_iter().chain(self.location.entity()).flat_map(Reach::sources)
    }

    /// Those of the target if it is of this type, or else of its only ancestor of this type.
    pub(super) fn attributes_of(&self, entity_type: &str) -> Option<&'a Attributes> {
        let object = self.location.entity()?;
        if object.own().is_of_type(entity_type) {
            return Some(object.attributes_of(object.own()));
        }
        let lowest = self.parent.unwrap_or(object);
        let mut ancestors = lowest.ancestors_of_type(entity_type);
        let (only, None) = (ancestors.next()?, ancestors.next()) else { return None };
        Some(lowest.attributes_of(only))
    }
}
