//! Traces a decision. The residual decides, and the [rules](super::rule) that it was compiled from
//! tell why: a compiled role no longer knows which role granted what, nor what did not count.

use std::collections::BTreeMap;

use super::environment::Situation;
use super::residual::Groups;
use super::rule::{Origin, Rule};
use super::{
    Chain, Condition, Explanation, Obstacle, PermissionIndex, Predicate, Reason, Snapshot,
    TargetFacts, Way,
};
use crate::Result;
use crate::graph::Walk;
use crate::model::{
    Assignment, Entity, EntityId, Hierarchy, Inputs, Micros, Name, Place, Subject, TargetIds,
    UserId, UserStatus,
};

const MISSES_SHOWN: usize = 10;

impl Snapshot {
    /// The snapshot must hold the user, all their possible groups, and the target.
    pub(crate) fn explain(
        &self,
        user: &UserId,
        permission: &str,
        (ids, inputs): (&TargetIds, &Inputs<'_>),
        now: Micros,
    ) -> Result<Explanation> {
        let query = self.catalogue.query(permission, None)?;
        query.check_inputs(inputs)?;
        let (located, bindings) = (self.locate(ids), self.effective_bindings()(&user.into()));
        let target = located.facts(ids.owner.as_ref() == Some(user), inputs);
        let residual = bindings.residual(query, now);
        let decision = residual.evaluate(&target);
        let denial = residual.denial(decision, &target);

        let entity = ids.location.as_ref().entity();
        let object = entity.zip(ids.parent.as_ref()).map(|(id, parent)| {
            self.entity(id).cloned().unwrap_or_else(|| Entity::new(id)).with_parents([parent])
        });
        let search = Search {
            snapshot: self,
            user,
            permission: permission.into(),
            index: query.permission,
            situation: Situation::new(&residual, &target),
            target,
            entity,
            object: object.as_ref(),
            now,
        };
        let mut chains = search.chains();
        chains.sort_by_key(|chain| (chain.obstacles.len(), reason(chain), chain.roles.len()));
        chains.truncate(MISSES_SHOWN);
        if let Some(rule) = denial.as_ref().and_then(|denial| denial.rule()) {
            let granting = chains.iter_mut().filter(|chain| chain.obstacles.is_empty());
            granting.for_each(|chain| chain.obstacles.push(Obstacle::DenyRule(rule.clone())));
        }
        let (chain, misses) = if decision.is_allowed() {
            (chains.into_iter().next(), Vec::new())
        } else {
            (None, chains)
        };
        Ok(Explanation { decision, status: self.status(user), denial, chain, misses })
    }
}

/// The reason that a chain gives when it has no obstacle.
fn reason(chain: &Chain) -> Reason {
    Reason::of_role(&chain.assignment.key.place, chain.origin == Origin::Superuser)
}

/// How the user belongs to a subject.
#[derive(Default)]
struct Membership {
    path: Vec<EntityId>,
    lapsed: bool,
}

struct Search<'a, 'b, G> {
    snapshot: &'a Snapshot,
    user: &'a UserId,
    permission: Name,
    index: PermissionIndex,
    situation: Situation<'a, 'b, G, Micros>,
    target: TargetFacts<'a>,
    entity: Option<&'a EntityId>,
    /// The target's record with the parent that it is under, if one is given.
    object: Option<&'a Entity>,
    now: Micros,
}

impl<'a, 'b, G: Groups<'b>> Search<'a, 'b, G> {
    fn hierarchy(&self) -> impl Hierarchy<'a> + use<'a, 'b, G> {
        let (snapshot, object) = (self.snapshot, self.object);
        move |id: &EntityId| {
            object.filter(|object| object.id == *id).or_else(|| snapshot.entity(id))
        }
    }

    /// The best chain of each assignment whose role mentions the permission.
    fn chains(&self) -> Vec<Chain> {
        let mut chains = Vec::new();
        // Reversed, so that of equal chains the user's own is named before a group's.
        for (subject, membership) in self.subjects().iter().rev() {
            let assignments = self.snapshot.assignments(subject).iter();
            chains.extend(assignments.filter_map(|each| self.best_chain(membership, each)));
        }
        chains
    }

    fn subjects(&self) -> BTreeMap<Subject, Membership> {
        let user = Subject::from(self.user);
        let mut subjects = BTreeMap::from([(Subject::Everyone, Membership::default())]);
        for own in self.snapshot.assignments(&user) {
            let Some(inner) = own.key.place.entity() else { continue };
            let lapsed =
                self.snapshot.binding(own).is_none_or(|(_, binding)| binding.end <= self.now);
            let groups = self.snapshot.hierarchy().groups(inner);
            for entity in groups.nodes() {
                let group = Subject::members_of(entity);
                if subjects.get(&group).is_none_or(|known| known.lapsed) {
                    let path = groups.path_to(entity).into_iter().flatten().cloned().collect();
                    subjects.insert(group, Membership { path, lapsed });
                }
            }
        }
        subjects.insert(user, Membership::default());
        subjects
    }

    fn lapses(&self, assignment: &Assignment) -> Vec<Obstacle> {
        let place = &assignment.key.place;
        let expired = assignment.until.filter(|_| assignment.end() <= self.now);
        let as_object = self.entity.filter(|entity| place.entity() == Some(entity));
        let disabled = self.snapshot.disabled_ancestor(place);
        let disabled = disabled.or_else(|| self.hierarchy().disabled_ancestors(as_object?).next());
        let disabled = disabled.cloned().map(Obstacle::EntityDisabled);
        expired.map(Obstacle::Expired).into_iter().chain(disabled).collect()
    }

    fn best_chain(&self, membership: &Membership, assignment: &Assignment) -> Option<Chain> {
        let (place, held) = (&assignment.key.place, &assignment.key.role);
        let through_active = self.snapshot.includes(place, held, |role| role.active);
        let through_any = self.snapshot.includes(place, held, |_| true);
        let mut active = through_active.nodes().filter_map(|name| self.snapshot.role(place, name));
        let sees_private = *place == Place::System || active.any(|role| role.sees_private);
        let path = place.entity().map(|entity| self.path_from(entity)).unwrap_or_default();
        let is_shared = self.entity.zip(path.iter().nth_back(1)).is_some_and(|(target, above)| {
            self.hierarchy().parents(target).all(|parent| parent != above)
        });

        let mut chains = Vec::new();
        for role in through_any.nodes().filter_map(|name| self.snapshot.role(place, name)) {
            for mut rule in
                self.snapshot.catalogue.rules(role).filter(|rule| rule.mentions(self.index))
            {
                if let Some(when) = rule.predicate.expression().filter(|when| when.needs_assignment)
                {
                    rule.predicate = Predicate::When(when.bound_to(&assignment.attributes).into());
                }
                let name = role.name();
                let roles = through_active.path_to(name).or_else(|| through_any.path_to(name))?;
                let mut chain = Chain {
                    user: self.user.clone(),
                    membership: membership.path.clone(),
                    assignment: assignment.clone(),
                    roles: roles.into_iter().cloned().collect(),
                    permission: self.permission.clone(),
                    origin: rule.origin.clone(),
                    condition: Condition::any_of([&rule.predicate])?,
                    path: path.clone(),
                    shared: is_shared,
                    obstacles: Vec::new(),
                };
                chain.obstacles = self.obstacles(&chain, membership, &rule, sees_private);
                chains.push(chain);
            }
        }
        chains.into_iter().min_by_key(|chain| (chain.obstacles.len(), reason(chain)))
    }

    /// The entities from `source` down to the target, by an open way if there is one.
    fn path_from(&self, source: &EntityId) -> Vec<EntityId> {
        let Some(target) = self.entity else { return Vec::new() };
        let path = |walk: Walk<&EntityId>| {
            let upwards = walk.path_to(walk.nodes().find(|each| *each == source)?)?;
            Some(upwards.into_iter().rev().cloned().collect())
        };
        let open = path(self.hierarchy().open_reach(target));
        open.or_else(|| path(self.hierarchy().reach(target))).unwrap_or_default()
    }

    /// The private entity nearest to the target, if `source` reaches the target only through one.
    fn private_below(&self, source: &EntityId) -> Option<Obstacle> {
        let path =
            (self.target.way_from(source) == Way::Private).then(|| self.path_from(source))?;
        let is_private = |id: &EntityId| self.snapshot.entity(id).is_some_and(Entity::is_private);
        path.into_iter().rfind(is_private).map(Obstacle::Private)
    }

    fn obstacles(
        &self,
        chain: &Chain,
        membership: &Membership,
        rule: &Rule,
        sees_private: bool,
    ) -> Vec<Obstacle> {
        let place = &chain.assignment.key.place;
        let status = self.snapshot.status(self.user);
        let unreached = (!self.target.is_reached_from(place, sees_private)).then(|| {
            match place.entity().map_or(Way::None, |entity| self.target.way_from(entity)) {
                Way::None => Some(Obstacle::HeldElsewhere),
                Way::Private | Way::Open => self.private_below(place.entity()?),
            }
        });
        let obstacles = [
            (status != UserStatus::Active).then_some(Obstacle::UserNotActive(status)),
            membership.lapsed.then_some(Obstacle::MembershipLapsed),
            unreached.flatten(),
            self.unmet(&rule.predicate, sees_private),
            rule.wrong_level.contains(self.index).then_some(Obstacle::WrongLevel),
        ];
        let mut obstacles = Vec::from_iter(obstacles.into_iter().flatten());
        obstacles.extend(self.lapses(&chain.assignment));
        let is_inactive =
            |name: &&Name| self.snapshot.role(place, name).is_some_and(|role| !role.active);
        obstacles
            .extend(chain.roles.iter().filter(is_inactive).cloned().map(Obstacle::RoleInactive));
        obstacles
    }

    fn unmet(&self, predicate: &Predicate, sees_private: bool) -> Option<Obstacle> {
        match predicate {
            Predicate::When(when) if self.situation.finds(when, true) => None,
            Predicate::When(when) => {
                let lacking = self.situation.not_supplied(when).into_iter().next();
                Some(lacking.map_or(Obstacle::ConditionNotMet, Obstacle::NotSupplied))
            }
            _ if predicate.is_met(&self.target, sees_private) => None,
            Predicate::Within(listed) => {
                let private = listed.iter().find_map(|entity| self.private_below(entity));
                private.or(Some(Obstacle::NotWithin))
            }
            Predicate::Always | Predicate::IsOwner => Some(Obstacle::NotOwner),
        }
    }
}
