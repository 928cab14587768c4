//! Judges a change by what was stored before and after it. It does not know which call made the
//! change, and shares no code with the rules of delegation.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::time::Duration;

use iam_core::{Entity, Place, Reason};

use super::rights::{Authority, Right, State, question};
use crate::property::conditions::model::Question;
use crate::property::naive::At;

/// What a rule of delegation is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rule {
    PlainRight,
    ConditionalRight,
    AssignmentAttribute,
    /// A right that a deny rule takes from the actor, who may hand it out all the same.
    DeniedRight,
    SeesPrivate,
    SharedObject,
    GainByPrivacy,
    LossByPrivacy,
    GainByMove,
    LossByMove,
    NamedRoleGiven,
    NamedRoleTaken,
    NamedRoleShed,
    RequiredPermission,
    /// A deny rule on the permission that the change requires.
    DeniedOperation,
    UserAttribute,
    EntityAttribute,
}

pub(super) const RULES: usize = Rule::EntityAttribute as usize + 1;

/// One part of a change, and whether the actor was entitled to it.
#[derive(Debug)]
pub(super) struct Finding {
    pub(super) rule: Rule,
    pub(super) is_kept: bool,
    pub(super) about: String,
}

struct Oracle<'a> {
    actor: &'static str,
    before: &'a State,
    after: &'a State,
    authorities: BTreeMap<Duration, Authority>,
    findings: Vec<Finding>,
}

pub(super) fn judge(actor: &'static str, before: &State, after: &State) -> Vec<Finding> {
    let mut oracle =
        Oracle { actor, before, after, authorities: BTreeMap::new(), findings: vec![] };
    oracle.rights();
    oracle.named_roles();
    oracle.required_permissions();
    oracle.attributes();
    oracle.findings
}

/// The keys whose values differ, with the action that leads from the one to the other.
fn differences<'a, K: Ord, V: PartialEq>(
    before: &'a BTreeMap<K, V>,
    after: &'a BTreeMap<K, V>,
) -> Vec<(&'a K, &'static str)> {
    let keys = BTreeSet::from_iter(before.keys().chain(after.keys())).into_iter();
    keys.filter_map(|key| match (before.get(key), after.get(key)) {
        (None, _) => Some((key, "create")),
        (_, None) => Some((key, "delete")),
        (old, new) => (old != new).then_some((key, "update")),
    })
    .collect()
}

impl<'a> Oracle<'a> {
    fn find(&mut self, rule: Rule, is_kept: bool, about: impl Debug) {
        self.findings.push(Finding { rule, is_kept, about: format!("{about:?}") });
    }

    fn authority(&mut self, later: Duration) -> &Authority {
        self.authorities.entry(later).or_insert_with(|| self.before.authority(self.actor, later))
    }

    fn reason(&self, permission: &str, place: &Place) -> Reason {
        let question = place.entity().map_or(Question::at(At::System), |id| question(id));
        self.before.model.decide(self.actor, permission, &question).reason
    }

    /// Each entity that both states have, as it was and as it is.
    fn entities(&self) -> impl Iterator<Item = (&'a Entity, &'a Entity)> + use<'a> {
        let (before, after) = (&self.before.model.naive.entities, &self.after.model.naive.entities);
        before.iter().filter_map(|(id, old)| Some((old, after.get(id)?)))
    }

    fn rights(&mut self) {
        let (before, after) = (&self.before.model.naive, &self.after.model.naive);
        let changes_privacy =
            self.entities().any(|(old, new)| old.is_private() != new.is_private());
        let leaves_private = self.entities().any(|(moved, _)| {
            before.entities.values().filter(|entity| entity.is_private()).any(|private| {
                !moved.is_object()
                    && before.is_at_or_above(private.id(), moved.id())
                    && !after.is_at_or_above(private.id(), moved.id())
            })
        });
        for gain in self.before.lacks(self.after) {
            let rule = match gain {
                _ if changes_privacy => Rule::GainByPrivacy,
                _ if leaves_private => Rule::GainByMove,
                _ => self.rule_of(gain),
            };
            let is_kept = self.authority(gain.later).covers(gain);
            self.find(rule, is_kept, gain);
        }
        if changes_privacy || leaves_private {
            let rule = if changes_privacy { Rule::LossByPrivacy } else { Rule::LossByMove };
            for loss in self.after.lacks(self.before).into_iter().filter(|it| it.later.is_zero()) {
                let is_kept = self.authority(loss.later).covers(loss);
                self.find(rule, is_kept, loss);
            }
        }
    }

    fn rule_of(&self, gain: &Right) -> Rule {
        let is_denied =
            || self.reason(gain.permission, &(&*gain.target).into()) == Reason::DenyRule;
        match &gain.when {
            _ if gain.is_on_private_child() => Rule::SeesPrivate,
            _ if gain.is_on_object() => Rule::SharedObject,
            Some((_, values)) if values.contains("Some") => Rule::AssignmentAttribute,
            Some(_) => Rule::ConditionalRight,
            None if is_denied() => Rule::DeniedRight,
            None => Rule::PlainRight,
        }
    }

    fn named_roles(&mut self) {
        let (before, after) = (&self.before.named_roles, &self.after.named_roles);
        for given in after.difference(before) {
            let is_kept = self.authority(given.later).assigns(given);
            self.find(Rule::NamedRoleGiven, is_kept, given);
        }
        for taken in before.difference(after) {
            if taken.user == self.actor {
                self.find(Rule::NamedRoleShed, !taken.is_denying, taken);
            } else {
                let is_kept = self.authority(Duration::ZERO).assigns(taken);
                self.find(Rule::NamedRoleTaken, is_kept, taken);
            }
        }
    }

    fn require(&mut self, resource: &str, action: &str, place: &Place) {
        let permission = format!("iam.{resource}:{action}");
        let reason = self.reason(&permission, place);
        let about = (permission, place, reason);
        self.find(Rule::DeniedOperation, reason != Reason::DenyRule, &about);
        let is_granted = !matches!(reason, Reason::NotGranted | Reason::ConditionNotMet);
        self.find(Rule::RequiredPermission, is_granted, &about);
    }

    /// What a deletion takes along needs no permission of its own, and nor does an object's record.
    fn required_permissions(&mut self) {
        let (before, after) = (&self.before.model, &self.after.model);
        let mut entities = differences(&before.naive.entities, &after.naive.entities);
        let is_deleted = |(_, action): &(_, &str)| *action == "delete";
        if entities.iter().any(is_deleted) {
            entities.retain(is_deleted);
        }
        let deletes_entity = entities.iter().any(is_deleted);
        for (id, action) in entities.into_iter().filter(|(id, _)| !id.starts_with("doc:")) {
            match action {
                "create" => after.naive.entities[id].parents().iter().for_each(|parent| {
                    self.require("entities", action, &parent.into());
                }),
                _ => self.require("entities", action, &id.as_str().into()),
            }
        }
        if deletes_entity {
            return;
        }
        let roles = differences(&before.naive.roles, &after.naive.roles);
        for (key, action) in &roles {
            self.require("roles", action, &key.home().entity().unwrap().into());
        }
        let ends = differences(&before.naive.assignments, &after.naive.assignments);
        let values = differences(&before.assignment_attributes, &after.assignment_attributes);
        for (key, action) in ends.into_iter().chain(values).filter(|_| roles.is_empty()) {
            if action != "delete" || *key.subject() != self.actor.into() {
                self.require("members", action, key.place());
            }
        }
    }

    /// `frozen` is the one attribute that a tenant may edit.
    fn attributes(&mut self) {
        let (before, after) = (&self.before.model, &self.after.model);
        let has_system_wide =
            |permission| self.reason(permission, &Place::System) == Reason::SystemRole;
        let (of_users, of_entities) =
            (has_system_wide("iam.users:update"), has_system_wide("iam.entities:update"));
        for (user, values) in &after.user_attributes {
            if *values != before.user_attributes.get(user).cloned().unwrap_or_default() {
                self.find(Rule::UserAttribute, of_users, (user, values));
            }
        }
        let plan = |entity: Option<&'a Entity>| {
            let declared = entity.and_then(|entity| entity.declared_attributes().get("plan"));
            (declared, entity.and_then(|entity| entity.attributes().get("plan")))
        };
        for (id, entity) in &after.naive.entities {
            if plan(Some(entity)) != plan(before.naive.entities.get(id)) {
                self.find(Rule::EntityAttribute, of_entities, entity);
            }
        }
    }
}
