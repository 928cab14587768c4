//! What the links between entities mean. The evaluator, delegation and the stores all ask here.

use super::{Entity, EntityId};
use crate::graph::Walk;

/// Entities with their links, as far as they are loaded. An unknown entity has no links.
pub trait Hierarchy<'a>: Copy {
    /// The entity's parents.
    fn parents(self, entity: &'a EntityId) -> impl Iterator<Item = &'a EntityId>;

    /// The entities that it is shared with.
    fn shared_with(self, entity: &'a EntityId) -> impl Iterator<Item = &'a EntityId>;

    /// Whether it is itself marked as disabled.
    fn is_disabled(self, entity: &'a EntityId) -> bool;

    /// Whether it is itself marked as private.
    fn is_private(self, entity: &'a EntityId) -> bool;

    /// The entity and its ancestors.
    fn ancestors(self, entity: &'a EntityId) -> Walk<&'a EntityId> {
        Walk::new(entity, |each| self.parents(each))
    }

    /// Reach, privacy aside: the entities whose roles apply to `target`. They are the target, those
    /// that it is shared with, and the ancestors of both. An ancestor's shares do not count.
    fn reach(self, target: &'a EntityId) -> Walk<&'a EntityId> {
        Walk::new(target, |each| {
            let shares = (each == target).then(|| self.shared_with(target));
            self.parents(each).chain(shares.into_iter().flatten())
        })
    }

    /// As [`Self::ancestors`], with each way up ending at the first private entity.
    fn open_ancestors(self, entity: &'a EntityId) -> Walk<&'a EntityId> {
        Walk::new(entity, |each| self.parents(each).filter(move |_| !self.is_private(each)))
    }

    /// As [`Self::reach`], with each way up ending at the first private entity.
    fn open_reach(self, target: &'a EntityId) -> Walk<&'a EntityId> {
        Walk::new(target, |each| {
            let shares = (each == target).then(|| self.shared_with(target));
            let links = self.parents(each).chain(shares.into_iter().flatten());
            links.filter(move |_| !self.is_private(each))
        })
    }

    /// Membership: the groups that a user joins by holding a role in `entity`. They are the entity,
    /// and those above it through parents of its own type.
    fn groups(self, entity: &'a EntityId) -> Walk<&'a EntityId> {
        Walk::new(entity, |each| {
            self.parents(each).filter(|parent| parent.is_parent_group_of(entity))
        })
    }

    /// The disabled ones among the entity and its ancestors, nearest first. While there is one, no
    /// role that is held in the entity counts.
    fn disabled_ancestors(self, entity: &'a EntityId) -> impl Iterator<Item = &'a EntityId> {
        self.ancestors(entity).into_nodes().into_iter().filter(move |each| self.is_disabled(each))
    }
}

impl EntityId {
    /// Whether a member of `child` is a member of this entity too, given that it is a parent.
    pub(crate) fn is_parent_group_of(&self, child: &Self) -> bool {
        self.entity_type() == child.entity_type()
    }
}

/// Any lookup of entities by id.
impl<'a, F: Fn(&EntityId) -> Option<&'a Entity> + Copy> Hierarchy<'a> for F {
    fn parents(self, entity: &'a EntityId) -> impl Iterator<Item = &'a EntityId> {
        self(entity).into_iter().flat_map(Entity::parents)
    }

    fn shared_with(self, entity: &'a EntityId) -> impl Iterator<Item = &'a EntityId> {
        self(entity).into_iter().flat_map(Entity::shared_with)
    }

    fn is_disabled(self, entity: &'a EntityId) -> bool {
        self(entity).is_some_and(Entity::is_disabled)
    }

    fn is_private(self, entity: &'a EntityId) -> bool {
        self(entity).is_some_and(Entity::is_private)
    }
}
