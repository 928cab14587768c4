//! What is left of the policy once the user, the permission and the time are known:
//! `any(allow) && !any(deny)`, over tests of the target alone.

use std::hint::{black_box, select_unpredictable};

use super::bindings::{Binding, FEW_BINDINGS};
use super::conditions::CompiledDeny;
use super::environment::Situation;
use super::{Bindings, Decision, Denial, PermissionIndex, Predicate, Query, Reason, TargetFacts};
use crate::condition::{Expr, Expression, Operator, Polarity, Term};
use crate::model::{EntityId, Location, Place, Subject, Time, UserId, Value};

/// A view of the user's bindings, so that to make one and evaluate it allocates nothing.
#[derive(Clone, Copy)]
pub(crate) struct Residual<'a, G, T> {
    pub(crate) query: Query<'a>,
    /// `None` for what everyone holds, whoever they are.
    pub(crate) user: Option<&'a str>,
    pub(crate) own: &'a Bindings,
    /// Gives the groups that the user is in now, each with its bindings. Most checks never call it.
    pub(crate) groups: G,
    pub(crate) time: T,
}

/// The source of [`Residual::groups`].
pub(crate) trait Groups<'a>: Copy {
    fn iter(self) -> impl Iterator<Item = (&'a Subject, &'a Bindings)>;
}

impl<'a, F: FnOnce() -> I + Copy, I: Iterator<Item = (&'a Subject, &'a Bindings)>> Groups<'a>
    for F
{
    #[inline(always)]
    fn iter(self) -> impl Iterator<Item = (&'a Subject, &'a Bindings)> {
        self()
    }
}

impl<'a, G: Groups<'a>, T: Time> Residual<'a, G, T> {
    /// The check. For a policy with no conditions it is a bit test for each binding.
    #[inline(always)]
    pub(crate) fn evaluate(self, target: &TargetFacts<'_>) -> Decision {
        if !self.own.active {
            return Decision(Reason::UserNotActive);
        }
        let question = Question { permission: self.query.permission, target };
        let mut reason = question.best_reason(self.own, self.time);
        if !self.own.groups().is_empty() {
            reason = reason.min(question.best_reason_of_groups(self.groups.iter(), self.time));
        }
        if self.query.boundary.is_none() && self.query.catalogue.conditions.is_empty() {
            return Decision(reason);
        }
        // Built anew, field by field, so that only this branch has to put it into memory.
        let Self { query: Query { catalogue, permission, boundary }, user, own, groups, time } =
            self;
        let whole =
            Self { query: Query { catalogue, permission, boundary }, user, own, groups, time };
        Decision(whole.evaluate_conditions(reason, target))
    }

    /// Adds the grants of `when` to the `reason` that the others gave, and then the deny rules.
    #[inline(never)]
    fn evaluate_conditions(self, mut reason: Reason, target: &TargetFacts<'_>) -> Reason {
        let (situation, mut has_failed) = (Situation::new(&self, target), false);
        self.any_condition(target, |place, condition| {
            let given = Reason::of_role(place, false);
            if given < reason {
                let is_met = situation.finds(condition, true);
                (reason, has_failed) = if is_met { (given, has_failed) } else { (reason, true) };
            }
            false
        });
        match reason {
            Reason::NotGranted if has_failed => Reason::ConditionNotMet,
            Reason::NotGranted => reason,
            _ if !self.query.is_within_boundary() => Reason::Narrowed,
            _ if self.deny_rules().any(|rule| !situation.finds(&rule.when, false)) => {
                Reason::DenyRule
            }
            _ => reason,
        }
    }

    /// Whether a deny rule applies, should a role grant the permission.
    pub(super) fn is_denied(&self, target: &TargetFacts<'_>) -> bool {
        let situation = Situation::new(self, target);
        self.deny_rules().any(|rule| !situation.finds(&rule.when, false))
    }

    /// The deny rule or the condition that `decision` is due to, if it is due to one.
    pub(crate) fn denial(self, decision: Decision, target: &TargetFacts<'_>) -> Option<Denial> {
        let (situation, mut failed) = (Situation::new(&self, target), Vec::new());
        let not_supplied = |condition| situation.not_supplied(condition);
        match decision.reason() {
            Reason::DenyRule => {
                let rule = self.deny_rules().find(|rule| !situation.finds(&rule.when, false))?;
                let declared = self.query.catalogue.definitions().deny_rules.get(&rule.name)?;
                // A rule whose condition is true applies whatever else was left out.
                let is_true = situation.finds(&rule.when, true);
                let lacking = if is_true { Vec::new() } else { not_supplied(&rule.when) };
                Some(Denial::by_rule(declared, &rule.when, lacking))
            }
            Reason::ConditionNotMet => {
                self.any_condition(target, |_, condition| {
                    failed.push(Denial::by_condition(condition, not_supplied(condition)));
                    false
                });
                // A forgotten attribute is the more useful thing to hear of.
                failed.into_iter().min_by_key(|denial| denial.not_supplied().is_empty())
            }
            _ => None,
        }
    }

    /// The deny rules that bind the user. So that no policy locks its operators out, none takes a
    /// management permission from a superuser.
    #[inline]
    pub(super) fn deny_rules(&self) -> impl Iterator<Item = &'a CompiledDeny> + use<'a, G, T> {
        let Query { catalogue, permission, .. } = self.query;
        let is_spared = catalogue.conditions.of(permission).is_some_and(|of| of.is_management)
            && self.any_near(&TargetFacts::at(Location::System), |each| each.role.is_superuser());
        catalogue.conditions.deny_rules(permission).filter(move |_| !is_spared)
    }

    /// Whether `test` passes for a condition on which a role that reaches the target grants the
    /// permission.
    #[inline]
    fn any_condition(
        &self,
        target: &TargetFacts<'_>,
        mut test: impl FnMut(&'a Place, &'a Expression) -> bool,
    ) -> bool {
        self.any_near(target, |Binding { role, place, .. }| {
            role.expressions(self.query.permission).any(|condition| {
                target.is_reached_from(place, role.sees_private()) && test(place, condition)
            })
        })
    }

    /// Whether `test` passes for a binding that counts now. It is given each that reaches the
    /// target, and maybe others.
    #[inline]
    pub(super) fn any_near(
        &self,
        target: &TargetFacts<'_>,
        mut test: impl FnMut(&'a Binding) -> bool,
    ) -> bool {
        let mut any_of = |bindings: &'a Bindings| {
            let mut test = |binding: &'a Binding| self.time.is_ahead(binding.end) && test(binding);
            if bindings.all().len() <= FEW_BINDINGS || matches!(target.location, Location::Anywhere)
            {
                return bindings.all().iter().any(test);
            }
            bindings.at(None).any(&mut test)
                || target.sources().any(|entity| bindings.at(Some(entity)).any(&mut test))
        };
        self.own.active
            && (any_of(self.own)
                || (!self.own.groups().is_empty()
                    && self.groups.iter().any(|(_, each)| any_of(each))))
    }

    /// The user's own bindings, then each group's.
    pub(super) fn subjects(&self) -> impl Iterator<Item = (Option<&'a Subject>, &'a Bindings)> {
        self.own.with_groups(self.groups.iter())
    }

    /// The bindings that count now.
    pub(super) fn current(&self) -> impl Iterator<Item = &'a Binding> {
        self.subjects().flat_map(|(_, bindings)| bindings.current(self.time))
    }

    /// The conditions of all the grants and deny rules. There are none if no role may grant it.
    pub(crate) fn conditions(&self) -> Vec<&'a Expression> {
        let permission = self.query.permission;
        let may_grant = self.current().any(|binding| binding.role.may_grant(permission));
        let grants = self.current().flat_map(|binding| binding.role.expressions(permission));
        grants.chain(self.deny_rules().map(|rule| &*rule.when).filter(|_| may_grant)).collect()
    }

    /// The ids that these conditions compare `user.id` with. `None` if one tests a part of it.
    pub(crate) fn ids_named(
        &self,
        conditions: &[&Expression],
        target: &TargetFacts<'_>,
    ) -> Option<Vec<UserId>> {
        let (situation, mut ids, mut is_whole) = (Situation::new(self, target), Vec::new(), true);
        let mut add = |value: Value<'_>| {
            ids.extend(value.text(&mut Default::default()).map(UserId::from));
            false
        };
        for condition in conditions {
            condition.expr.each_test(Polarity::Both, &mut |test, _| {
                let (Expr::Compare(Term::UserId, operator, other)
                | Expr::Compare(other, operator, Term::UserId)) = test
                else {
                    return;
                };
                is_whole &= matches!(operator, Operator::Equal | Operator::In);
                match other.value(&situation) {
                    Ok(Value::List(list)) => list.any(&mut add),
                    value => value.is_ok_and(&mut add),
                };
            });
        }
        is_whole.then_some(ids)
    }

    /// For a listing: every allowed target that the user does not own is reached by one of these
    /// entities, which are sorted. `None` if any target may be allowed. Check each candidate.
    pub(crate) fn candidate_roots(&self) -> Option<Vec<EntityId>> {
        let mut roots = Vec::new();
        for Binding { role, place, .. } in
            self.current().filter(|_| self.query.is_within_boundary())
        {
            for predicate in role.predicates(self.query.permission) {
                match predicate {
                    Predicate::Always | Predicate::When(_) => roots.push(place.entity()?),
                    Predicate::Within(listed) => roots.extend(listed.iter()),
                    Predicate::IsOwner => {}
                }
            }
        }
        roots.sort_unstable();
        roots.dedup();
        Some(roots.into_iter().cloned().collect())
    }
}

/// Evaluates the grants that have no `when`. Of several reasons to allow, the least is the best.
struct Question<'a> {
    permission: PermissionIndex,
    target: &'a TargetFacts<'a>,
}

impl Question<'_> {
    /// Not inlined, so that users without groups do not pay for its registers.
    #[inline(never)]
    fn best_reason_of_groups<'a>(
        &self,
        groups: impl Iterator<Item = (&'a Subject, &'a Bindings)>,
        time: impl Time,
    ) -> Reason {
        let reasons = groups.map(|(_, bindings)| self.best_reason(bindings, time));
        reasons.fold(Reason::NotGranted, Reason::min)
    }

    #[inline(always)]
    fn best_reason(&self, bindings: &Bindings, time: impl Time) -> Reason {
        if bindings.all().len() > FEW_BINDINGS {
            return self.best_reason_of_many(bindings, time);
        }
        let mut reason = Reason::NotGranted;
        for binding in bindings.all() {
            reason = reason.min(self.reason(binding, time));
        }
        reason
    }

    /// Looks only at the places that reach the target.
    #[inline(never)]
    fn best_reason_of_many(&self, bindings: &Bindings, time: impl Time) -> Reason {
        let reason = |binding| self.reason(binding, time);
        let system_wide = bindings.at(None).map(reason).min();
        let in_entity = match self.target.location {
            Location::System => None,
            Location::Anywhere => {
                bindings.all().iter().map(reason).find(|reason| *reason != Reason::NotGranted)
            }
            Location::Entity(_) => self.target.sources().find_map(|entity| {
                bindings.at(Some(entity)).map(reason).find(|reason| *reason != Reason::NotGranted)
            }),
        };
        system_wide.into_iter().chain(in_entity).fold(Reason::NotGranted, Reason::min)
    }

    #[inline(always)]
    fn reason(&self, binding: &Binding, time: impl Time) -> Reason {
        let Binding { role, place, .. } = binding;
        let (is_superuser, sees_private, is_granted) = match binding.packed {
            Some(packed) => (false, false, packed.contains(self.permission)),
            None => {
                let is_granted = role.grants(self.permission, place, self.target);
                (role.is_superuser(), role.sees_private(), is_granted)
            }
        };
        // The processor cannot predict the answer, so only a search of the reach is worth a branch.
        let (reason, is_met) = match place {
            Place::System => (Reason::of_role(place, is_superuser), is_granted),
            Place::Entity(_) => (
                Reason::of_role(place, false),
                is_granted && self.target.is_reached_from(place, sees_private),
            ),
        };
        // `black_box` keeps the compiler from splitting the select in two, one of them a branch.
        select_unpredictable(
            black_box(is_met & time.is_ahead(binding.end)),
            reason,
            Reason::NotGranted,
        )
    }
}
