//! What a user may do to manage others, and what they may delegate.
//!
//! To act is a check, so conditions and deny rules bind it. To delegate asks about every target that
//! a grant would cover, and for how long; deny rules bind the receiver too, and so have no say.

use std::sync::Arc;

use super::{
    Catalogue, CompiledRole, Decision, EffectiveBindings, PermissionBoundary, PermissionIndex,
    Predicate, Query, Reach, Reason, ScopePath, Snapshot, TargetFacts, Way,
};
use crate::condition::Expr;
use crate::model::required::RequiredPermissions;
use crate::model::{
    Assignment, Attributes, EntityId, FeatureLevel, Inputs, Location, Micros, Name, Place, Role,
    RoleHome, RoleKey, Subject, Time, UserId,
};

/// Where a role is given: at a place itself, or in the entities beneath it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Extent {
    There,
    Beneath,
}

/// An entry under `assigns` of a role that the user holds at `place` until `end`.
#[derive(Debug)]
struct Assignable {
    role: RoleKey,
    extent: Extent,
    place: Place,
    sees_private: bool,
    end: Micros,
}

/// How a role is given.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Terms<'a> {
    pub(crate) at: &'a ScopePath,
    pub(crate) until: Micros,
    /// The attributes of the assignment. `None` if they may be any.
    pub(crate) attributes: Option<&'a Attributes>,
    /// Whether it is part of a role that sees private entities.
    pub(crate) sees_private: bool,
}

/// What is certain of some targets.
struct Case<'a> {
    /// Each is at or above every one of them.
    under: Vec<&'a ScopePath>,
    /// Whether a private entity may lie between.
    is_private: bool,
    is_owner: bool,
    meets: Option<&'a Expr>,
}

impl Case<'_> {
    fn is_reached_from(&self, place: &Place, sees_private: bool) -> bool {
        (sees_private || !self.is_private)
            && self.under.iter().any(|path| path.is_under(place, sees_private))
    }
}

/// Counts what has not ended now, and does not end before `until`.
#[derive(Clone, Copy)]
struct Lasting {
    now: Micros,
    until: Micros,
}

impl Time for Lasting {
    fn now(self) -> Micros {
        self.now
    }

    fn is_ahead(self, end: Micros) -> bool {
        end > self.now && end >= self.until
    }
}

#[derive(Debug)]
pub(crate) struct Authority {
    pub(crate) user: UserId,
    pub(crate) is_active: bool,
    pub(crate) own_assignments: usize,
    /// The attributes of the assignments that they hold, each set once.
    pub(crate) held_attributes: Vec<Attributes>,
    pub(super) catalogue: Arc<Catalogue>,
    pub(super) bindings: EffectiveBindings,
    assignable: Vec<Assignable>,
    boundary: Option<PermissionBoundary>,
    context: Option<serde_json::Value>,
    /// Whether this is for an offer that passed in its own request, whose context is gone.
    is_after_request: bool,
    pub(super) now: Micros,
}

impl Authority {
    /// `snapshot` has the user, and all their groups.
    pub(crate) fn new(
        snapshot: &Snapshot,
        user: &UserId,
        boundary: Option<PermissionBoundary>,
        context: Option<serde_json::Value>,
        now: Micros,
    ) -> Self {
        let own = (Subject::from(user), Micros::NEVER);
        let bindings = snapshot.effective_bindings()(&own.0);
        let (mut assignable, mut held_attributes) = (Vec::new(), Vec::new());
        for (subject, end) in
            bindings.groups().iter().chain([&own]).filter(|_| bindings.is_active())
        {
            for held in snapshot.assignments(subject) {
                assignable.extend(Assignable::through(snapshot, held, *end));
                if !held.attributes.is_empty() && !held_attributes.contains(&held.attributes) {
                    held_attributes.push(held.attributes.clone());
                }
            }
        }
        Self {
            user: user.clone(),
            is_active: bindings.is_active(),
            own_assignments: snapshot.assignments(&own.0).len(),
            held_attributes,
            catalogue: Arc::clone(&snapshot.catalogue),
            bindings,
            assignable,
            boundary,
            context,
            is_after_request: false,
            now,
        }
    }

    /// The same rights, for when a test of the request that is over may come out either way.
    #[cfg(feature = "accounts")]
    pub(crate) fn after_request(self) -> Self {
        Self { is_after_request: true, ..self }
    }

    /// An API key is never a superuser.
    pub(crate) fn is_superuser(&self, until: Micros) -> bool {
        let mut bindings = self.bindings.current(self.lasts(until));
        self.boundary.is_none() && bindings.any(|binding| binding.role.is_superuser())
    }

    pub(crate) fn is_member_of(&self, entity: &EntityId) -> bool {
        self.bindings.is_member(entity, self.now)
    }

    /// Whether the caller's credential may use the permission, should the user have it.
    pub(crate) fn is_within_boundary(&self, permission: &str) -> bool {
        self.boundary.as_ref().is_none_or(|boundary| boundary.covers(permission))
    }

    /// Whether they may use one of `required` there now, by a role that is not there through a share.
    pub(crate) fn has(&self, required: &[&str], at: &ScopePath) -> bool {
        let unshared = at.reach.as_ref().and_then(Reach::without_shares);
        let locations = [Some(at.location()), unshared.as_ref().map(Location::Entity)];
        self.indices(required)
            .any(|permission| locations.iter().flatten().all(|each| self.allows(permission, *each)))
    }

    pub(crate) fn has_system_wide(&self, required: &[&str]) -> bool {
        self.has(required, &ScopePath::SYSTEM)
    }

    /// Whether a system-wide right lets them do it there. Deny rules count as they apply to that place,
    /// as one that reads an entity's attribute applies wherever there is no entity.
    pub(crate) fn has_from_system(&self, required: &[&str], at: &ScopePath) -> bool {
        let is_granted = |permission| {
            let decision = self.decide(permission, Location::System, false);
            decision.is_allowed() || decision.reason() == Reason::DenyRule
        };
        self.indices(required).any(|each| is_granted(each) && self.allows(each, at.location()))
    }

    pub(crate) fn has_anywhere(&self, required: RequiredPermissions) -> bool {
        self.indices(required).any(|permission| self.allows(permission, Location::Anywhere))
    }

    /// What to tell a caller who lacks `required` there only because of a deny rule or a condition.
    pub(crate) fn denial(&self, required: &[&str], at: &ScopePath) -> Option<super::Denial> {
        self.indices(required).find_map(|permission| {
            let (residual, inputs) =
                (self.bindings.residual(self.query(permission), self.now), self.inputs());
            let target = TargetFacts { inputs: &inputs, ..TargetFacts::at(at.location()) };
            residual.denial(residual.evaluate(&target), &target)
        })
    }

    /// For what any user may do without a role: whether their credential or a deny rule takes the
    /// permission for it away there.
    pub(crate) fn is_denied(&self, permission: &str, at: &ScopePath) -> bool {
        let inputs = self.inputs();
        let target = TargetFacts { inputs: &inputs, ..TargetFacts::at(at.location()) };
        let mut residuals = self
            .indices(std::slice::from_ref(&permission))
            .map(|each| self.bindings.residual(self.query(each), self.now));
        !self.is_within_boundary(permission)
            || residuals.any(|residual| residual.is_denied(&target))
    }

    /// Whether the user may learn that there is such an entity: as a member, by any role that reaches
    /// it, or by one of the permissions `to_see`.
    pub(crate) fn knows_of(&self, reach: &Reach, to_see: RequiredPermissions) -> bool {
        self.is_member_of(reach.own())
            || self.bindings.current(self.now).any(|binding| {
                let way = binding.place.entity().map_or(Way::None, |place| reach.way_from(place));
                way.admits(binding.role.sees_private())
            })
            || self.indices(to_see).any(|each| self.allows(each, Location::Entity(reach)))
    }

    /// Whether one of their roles names this one under `assigns`.
    pub(crate) fn assigns(&self, role: &RoleKey, extent: Extent, terms: Terms<'_>) -> bool {
        let entries = self.assignable.iter().filter(|entry| entry.role == *role);
        entries.filter(|entry| self.lasts(terms.until).is_ahead(entry.end)).any(|entry| {
            let is_same_place = entry.place == terms.at.place;
            let is_over = terms.at.is_under(&entry.place, entry.sees_private);
            match entry.extent {
                Extent::There => is_same_place && extent == Extent::There,
                Extent::Beneath if extent == Extent::There => is_over && !is_same_place,
                Extent::Beneath => {
                    let passes_private = entry.sees_private || entry.place == Place::System;
                    is_over && (passes_private || !terms.sees_private)
                }
            }
        })
    }

    /// Whether they hold a role there, or above, that sees private entities.
    pub(crate) fn sees_private(&self, Terms { at, until, .. }: Terms<'_>) -> bool {
        let mut bindings = self.bindings.current(self.lasts(until));
        bindings.any(|binding| binding.role.sees_private() && at.is_under(&binding.place, true))
    }

    /// Whether they hold the permission system-wide, on no condition and for good.
    pub(crate) fn holds_system_wide(&self, permission: &str) -> bool {
        let under = vec![&ScopePath::SYSTEM];
        let case = Case { under, is_private: true, is_owner: false, meets: None };
        self.catalogue.find(permission).is_some_and(|index| self.holds(index, &case, Micros::NEVER))
    }

    /// A permission that `role` itself grants on these terms, on some target where the user does
    /// not hold it.
    pub(crate) fn missing_permission(
        &self,
        role: &Role,
        terms: Terms<'_>,
        path_to: impl Fn(&EntityId) -> ScopePath,
    ) -> Option<Name> {
        // A system role ignores privacy, so it sees whatever is private in a store that can have any.
        let is_private = terms.sees_private
            || (role.key.home == RoleHome::System
                && self.catalogue.definitions().feature_level >= FeatureLevel::CONDITIONS);
        let mut role = CompiledRole::new(&self.catalogue, role);
        if role.is_superuser() && !self.is_superuser(terms.until) {
            return Some("superuser".into());
        }
        if let Some(attributes) = terms.attributes {
            role = role.bound_to(attributes);
        }
        role.rules().find_map(|(predicate, permissions)| {
            let plain = || Case { under: vec![terms.at], is_private, is_owner: false, meets: None };
            let listed: Vec<ScopePath>;
            let cases = match predicate {
                Predicate::Always => vec![plain()],
                Predicate::IsOwner => vec![Case { is_owner: true, ..plain() }],
                Predicate::When(when) => {
                    vec![Case { meets: (!when.needs_assignment).then_some(&when.expr), ..plain() }]
                }
                Predicate::Within(entities) => {
                    listed = entities.iter().map(&path_to).collect();
                    listed
                        .iter()
                        .map(|path| Case { under: vec![terms.at, path], ..plain() })
                        .collect()
                }
            };
            permissions.iter().find_map(|index| {
                // Every role has the default permissions, so to give a role does not delegate them.
                let scope = self.catalogue.scope_at(index).filter(|scope| !scope.default)?;
                let is_held = cases.iter().all(|case| self.holds(index, case, terms.until));
                (!is_held).then(|| scope.permission.clone())
            })
        })
    }

    /// Whether one of their grants is certain to cover every target of the case.
    fn holds(&self, permission: PermissionIndex, case: &Case<'_>, until: Micros) -> bool {
        let time = self.lasts(until);
        let ancestors = case.under.iter().flat_map(|path| path.ancestors()).map(|(id, _)| Some(id));
        let mut bindings = ancestors.chain([None]).flat_map(|place| {
            self.bindings.subjects(time).flat_map(move |(_, bindings)| bindings.at(place))
        });
        self.query(permission).is_within_boundary()
            && bindings.any(|binding| {
                let sees_private = binding.role.sees_private() || binding.place == Place::System;
                let is_certain = |predicate: &Predicate| match predicate {
                    Predicate::Always => true,
                    Predicate::IsOwner => case.is_owner,
                    Predicate::When(when) => case.meets == Some(&when.expr),
                    Predicate::Within(listed) => listed
                        .iter()
                        .any(|entity| case.is_reached_from(&entity.into(), sees_private)),
                };
                time.is_ahead(binding.end)
                    && case.is_reached_from(&binding.place, sees_private)
                    && binding.role.predicates(permission).any(is_certain)
            })
    }

    fn allows(&self, permission: PermissionIndex, location: Location<&Reach>) -> bool {
        let decision = self.decide(permission, location, false);
        match decision.reason() {
            Reason::DenyRule | Reason::ConditionNotMet if self.is_after_request => {
                self.decide(permission, location, true).is_allowed()
            }
            _ => decision.is_allowed(),
        }
    }

    fn decide(
        &self,
        permission: PermissionIndex,
        location: Location<&Reach>,
        any_object: bool,
    ) -> Decision {
        let inputs = Inputs { any_object, ..self.inputs() };
        let target = TargetFacts { inputs: &inputs, ..TargetFacts::at(location) };
        self.bindings.residual(self.query(permission), self.now).evaluate(&target)
    }

    fn inputs(&self) -> Inputs<'_> {
        Inputs::of_caller(self.context.as_ref())
    }

    fn query(&self, permission: PermissionIndex) -> Query<'_> {
        Query { catalogue: &self.catalogue, permission, boundary: self.boundary.as_ref() }
    }

    fn lasts(&self, until: Micros) -> Lasting {
        Lasting { now: self.now, until }
    }

    fn indices(&self, required: &[&str]) -> impl Iterator<Item = PermissionIndex> {
        required.iter().filter_map(|name| self.catalogue.find(name))
    }
}

impl Assignable {
    /// The entries of the assignment's role, and of the active roles that it includes.
    fn through(snapshot: &Snapshot, assignment: &Assignment, membership_end: Micros) -> Vec<Self> {
        let Some((_, binding)) = snapshot.binding(assignment) else { return Vec::new() };
        let (place, end) = (&binding.place, binding.end.min(membership_end));
        let names = snapshot.includes(place, &assignment.key.role, |role| role.active).into_nodes();
        let roles = names.into_iter().filter_map(|name| snapshot.role(place, name));
        let entries = roles.flat_map(|role| &role.assigns).filter_map(|entry| {
            let there = snapshot.role(place, entry).map(|role| (role.key.clone(), Extent::There));
            there.or_else(|| {
                let (home, name) = entry.split_once('/')?;
                Some((RoleKey::of_type(home, name), Extent::Beneath))
            })
        });
        let sees_private = binding.role.sees_private();
        entries
            .map(|(role, extent)| Self { role, extent, place: place.clone(), sees_private, end })
            .collect()
    }
}
