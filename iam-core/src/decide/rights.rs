//! A user's rights, as the access review lists them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use super::environment::Situation;
use super::{
    Catalogue, CompiledRole, EffectiveBindings, PermissionBoundary, PermissionIndex, Predicate,
    Query, TargetFacts,
};
use crate::condition::{Expression, Unsupplied};
use crate::model::{EntityId, Location, Name, Place, Subject, Time};

/// When a grant applies: always, or when any of its parts is met; and unless a deny rule applies.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Condition {
    own: bool,
    within: BTreeSet<EntityId>,
    when: BTreeSet<Arc<Expression>>,
    unless: BTreeMap<Name, Arc<Expression>>,
}

impl Condition {
    /// The condition that is met when any of these is. `None` if there are none.
    pub(super) fn any_of<'a>(predicates: impl IntoIterator<Item = &'a Predicate>) -> Option<Self> {
        let mut condition = Self::default();
        for predicate in predicates {
            match predicate {
                Predicate::Always => return Some(Self::default()),
                Predicate::IsOwner => condition.own = true,
                Predicate::Within(listed) => condition.within.extend(listed.iter().cloned()),
                Predicate::When(when) => _ = condition.when.insert(Arc::clone(when)),
            }
        }
        Some(condition).filter(Self::has_parts)
    }

    /// Whether there is no condition at all.
    pub fn is_always(&self) -> bool {
        !self.has_parts() && self.unless.is_empty()
    }

    /// Whether it is sure to be met when the target's owner is the user. It is not if a deny rule
    /// may apply.
    pub fn is_own(&self) -> bool {
        self.own && self.unless.is_empty()
    }

    /// It is sure to be met on a target that one of these entities reaches. There are none if a deny
    /// rule may apply.
    pub fn within(&self) -> &BTreeSet<EntityId> {
        const NONE: &BTreeSet<EntityId> = &BTreeSet::new();
        if self.unless.is_empty() { &self.within } else { NONE }
    }

    /// The conditions of `when` that can meet it, each by its description, or else its text.
    pub fn when(&self) -> impl Iterator<Item = &str> {
        self.when.iter().map(|when| &*when.label)
    }

    /// The names of the deny rules that may apply.
    pub fn unless(&self) -> impl Iterator<Item = &Name> {
        self.unless.keys()
    }

    fn has_parts(&self) -> bool {
        self.own || !self.within.is_empty() || !self.when.is_empty()
    }

    /// Whether this is met wherever `other` is. It says no when unsure.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        fn has<'a>(mut all: impl Iterator<Item = &'a Arc<Expression>>, one: &Expression) -> bool {
            all.any(|each| each.expr == one.expr)
        }
        let has_all_parts = other.has_parts()
            && self.own >= other.own
            && self.within.is_superset(&other.within)
            && other.when.iter().all(|when| has(self.when.iter(), when));
        (!self.has_parts() || has_all_parts)
            && self.unless.values().all(|rule| has(other.unless.values(), rule))
    }
}

/// Nothing, or such as `own or within org:a or when resource.public, unless denied by locked`.
impl Display for Condition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let own = self.own.then(|| "own".to_owned());
        let within = self.within.iter().map(|entity| format!("within {entity}"));
        let when = self.when().map(|when| format!("when {when}"));
        f.write_str(&Vec::from_iter(own.into_iter().chain(within).chain(when)).join(" or "))?;
        if self.unless.is_empty() {
            return Ok(());
        }
        let rules = Vec::from_iter(self.unless().map(Name::as_str)).join(" or ");
        write!(f, "{}unless denied by {rules}", if self.has_parts() { ", " } else { "" })
    }
}

/// A permission that someone holds at one place.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Right {
    permission: Name,
    place: Place,
    condition: Condition,
    in_private: Option<Condition>,
}

impl Right {
    /// What they may do.
    pub fn permission(&self) -> &Name {
        &self.permission
    }

    /// Where the role that grants it is held.
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// When it applies, by all their roles at that place together. What is known of the user and the
    /// time is settled already.
    pub fn condition(&self) -> &Condition {
        &self.condition
    }

    /// When it applies in the private entities under that place, by their roles there that
    /// [see those](crate::Role::sees_private). It is `None` for a system role, which ignores privacy.
    pub fn in_private(&self) -> Option<&Condition> {
        self.in_private.as_ref()
    }
}

impl CompiledRole {
    /// When `permission` is granted, or `None` if it never is.
    pub(crate) fn condition(&self, permission: PermissionIndex) -> Option<Condition> {
        Condition::any_of(self.predicates(permission))
    }
}

impl EffectiveBindings {
    /// Each right once for each place where it is held, by place and then by permission. Of their
    /// groups' roles, it lists those of the groups that `lists` accepts.
    pub(crate) fn rights(
        &self,
        catalogue: &Catalogue,
        boundary: Option<&PermissionBoundary>,
        lists: impl Fn(&Subject) -> bool,
        time: impl Time,
    ) -> Vec<Right> {
        // For each place, all its roles, and those that see private entities.
        let mut by_place: BTreeMap<&Place, [CompiledRole; 2]> = BTreeMap::new();
        for (_, bindings) in self.subjects(time).filter(|(group, _)| group.is_none_or(&lists)) {
            for binding in bindings.current(time) {
                let [all, seeing] = by_place.entry(&binding.place).or_default();
                all.include(&binding.role);
                if binding.role.sees_private() && binding.place != Place::System {
                    seeing.include(&binding.role);
                }
            }
        }

        let mut rights = Vec::new();
        for (place, [all, seeing]) in by_place {
            let mut permissions = BTreeSet::from_iter(all.rules().flat_map(|(_, set)| set.iter()));
            if all.is_superuser() {
                permissions.extend(0..catalogue.scopes().count());
            }
            rights.extend(permissions.into_iter().filter_map(|permission| {
                let query = Query { catalogue, permission, boundary };
                Some(Right {
                    permission: catalogue.scope_at(permission)?.permission.clone(),
                    place: place.clone(),
                    condition: self.settled(&all, query, time)?,
                    in_private: self.settled(&seeing, query, time),
                })
            }));
        }
        rights
    }

    /// When `role` gives this user the permission, without the tests whose outcome is sure.
    fn settled(&self, role: &CompiledRole, query: Query<'_>, time: impl Time) -> Option<Condition> {
        let (residual, anywhere) =
            (self.residual(query, time), TargetFacts::at(Location::Anywhere));
        let situation = Situation::new(&residual, &anywhere).for_review();
        let is_sure =
            |when: &Expression, outcome| when.expr.is(outcome, &situation, Unsupplied::Unknown);

        let predicates =
            role.predicates(query.permission).filter_map(|predicate| match predicate {
                Predicate::When(when) if is_sure(when, true) => Some(&Predicate::Always),
                Predicate::When(when) if !situation.finds(when, true) => None,
                _ => Some(predicate),
            });
        let mut condition = Condition::any_of(predicates).filter(|_| query.is_within_boundary())?;
        for rule in residual.deny_rules().filter(|rule| !is_sure(&rule.when, false)) {
            situation.finds(&rule.when, false).then_some(())?;
            condition.unless.insert(rule.name.clone(), Arc::clone(&rule.when));
        }
        Some(condition)
    }
}
