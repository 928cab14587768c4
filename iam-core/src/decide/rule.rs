//! What a role grants, as rules. The evaluator reads a role's lists here and nowhere else.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::permission_set::PermissionSet;
use super::{Catalogue, PermissionIndex, TargetFacts};
use crate::condition::Expression;
use crate::model::{EntityId, Location, Name, Role, RoleHome};

/// A test of the target, on which a rule applies.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Predicate {
    /// Every target meets it.
    Always,
    /// The user owns the target.
    IsOwner,
    /// One of these entities reaches the target. There is at least one.
    Within(Arc<BTreeSet<EntityId>>),
    /// The condition is true.
    When(Arc<Expression>),
}

impl Predicate {
    /// Whether the target alone meets it, which is never so of a condition. For any object, whether
    /// some could.
    #[inline]
    pub(super) fn is_met(&self, target: &TargetFacts<'_>, sees_private: bool) -> bool {
        match self {
            Self::Always => true,
            Self::IsOwner => target.is_owner || target.is_any_object(),
            Self::Within(listed) => {
                let is_listed = |entity| {
                    listed.contains(entity) && target.way_from(entity).admits(sees_private)
                };
                matches!(target.location, Location::Anywhere) || target.sources().any(is_listed)
            }
            Self::When(_) => false,
        }
    }

    pub(super) fn expression(&self) -> Option<&Expression> {
        if let Self::When(when) = self { Some(when) } else { None }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match self {
            Self::Always | Self::IsOwner => 0,
            Self::Within(listed) => 2 * listed.len() * size_of::<EntityId>(),
            Self::When(when) => when.bytes(),
        }
    }
}

/// The entry of a role that a rule comes from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Origin {
    /// It grants every permission, and lists none.
    Superuser,
    /// The permission itself, or the `manage` that stands for it.
    Listed(Name),
    /// A permission that every role has.
    Default,
}

/// Allows some permissions on the targets that meet a predicate.
#[derive(Debug)]
pub(super) struct Rule {
    pub(super) origin: Origin,
    pub(super) predicate: Predicate,
    pub(super) permissions: PermissionSet,
    /// What the entry stands for, and does not grant at the level where the role is held.
    pub(super) wrong_level: PermissionSet,
}

impl Rule {
    /// Whether it grants the permission, or would at another level.
    pub(super) fn mentions(&self, permission: PermissionIndex) -> bool {
        self.origin == Origin::Superuser
            || self.permissions.contains(permission)
            || self.wrong_level.contains(permission)
    }
}

impl Catalogue {
    /// The rules of `role` itself, without those of the roles that it includes.
    pub(super) fn rules(&self, role: &Role) -> impl Iterator<Item = Rule> {
        let level = self.definitions().level_of(&role.key.home);
        let fits = move |index| self.scope_at(index).is_some_and(|scope| scope.fits(level));
        let rule = move |origin, predicate, listed: Option<PermissionIndex>| {
            let (mut permissions, mut wrong_level) = <(PermissionSet, PermissionSet)>::default();
            for &each in listed.iter().flat_map(|listed| self.expand_manage(listed)) {
                let is_granted = listed.is_some_and(fits) && fits(each);
                if is_granted { &mut permissions } else { &mut wrong_level }.insert(each);
            }
            Rule { origin, predicate, permissions, wrong_level }
        };

        let superuser = (role.superuser && role.key.home == RoleHome::System)
            .then(|| rule(Origin::Superuser, Predicate::Always, None));
        let always = role.permissions.iter().map(|name| (name, Predicate::Always));
        let own = role.own.iter().map(|name| (name, Predicate::IsOwner));
        let within = role.within.iter().filter(|(_, entities)| !entities.is_empty());
        let within =
            within.map(|(name, entities)| (name, Predicate::Within(Arc::new(entities.clone()))));
        let when = role.when.iter().filter_map(|(name, when)| {
            Some((name, Predicate::When(Arc::new(self.grant_condition(name, when)?))))
        });
        let listed = always.chain(own).chain(within).chain(when).map(move |(name, predicate)| {
            rule(Origin::Listed(name.clone()), predicate, self.find(name))
        });
        let defaults =
            self.defaults().map(move |index| rule(Origin::Default, Predicate::Always, Some(index)));
        superuser.into_iter().chain(listed).chain(defaults)
    }
}
