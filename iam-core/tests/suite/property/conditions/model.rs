//! The naive evaluator's decision with conditions, deny rules, private entities and objects.

use std::collections::{BTreeMap, BTreeSet};

use iam_core::{AssignmentKey, EntityId, Name, Reason, Role, RoleKey, Subject, Target, UserStatus};
use serde_json::{Value as Json, json};

use super::evaluate::Facts;
use super::tree::{Attribute, Tree};
use crate::property::naive::{At, Naive, manages};

pub(crate) type Attributes = BTreeMap<Name, Json>;

#[derive(Debug, Clone, Default)]
pub(crate) struct Model {
    pub(crate) naive: Naive,
    /// Each named condition by its name, and each condition of a role by its text.
    pub(crate) trees: BTreeMap<String, Tree>,
    pub(crate) deny_rules: BTreeMap<&'static str, DenyRule>,
    pub(crate) user_attributes: BTreeMap<String, Attributes>,
    pub(crate) assignment_attributes: BTreeMap<AssignmentKey, Attributes>,
}

#[derive(Debug, Clone)]
pub(crate) struct DenyRule {
    pub(crate) permissions: BTreeSet<&'static str>,
    pub(crate) when: Option<Tree>,
}

/// A target, with what the host passes.
#[derive(Debug, Clone)]
pub(crate) struct Question<'a> {
    pub(crate) at: At<'a>,
    pub(crate) under: Option<&'a str>,
    pub(crate) any_object: bool,
    pub(crate) owner: Option<&'a str>,
    pub(crate) resource: Json,
    pub(crate) context: Json,
}

/// A counting assignment whose place reaches the target, with its role and all that it includes.
pub(crate) struct Held<'a> {
    pub(crate) key: &'a AssignmentKey,
    roles: Vec<&'a Role>,
    sees_private: bool,
}

/// When a role grants a permission on a target.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Grant<'a> {
    Always,
    Own,
    When(&'a str),
}

#[derive(Debug)]
pub(crate) struct Verdict<'a> {
    pub(crate) reason: Reason,
    /// The deny rules that apply, or else the conditions that are not met.
    pub(super) causes: Vec<&'a str>,
}

impl<'a> Question<'a> {
    pub(crate) fn at(at: At<'a>) -> Self {
        let (resource, context) = (json!({}), json!({}));
        Self { at, under: None, any_object: false, owner: None, resource, context }
    }

    /// Whether it asks what could be allowed.
    pub(super) fn is_open(&self) -> bool {
        self.any_object || self.at == At::Anywhere
    }

    pub(super) fn target(&self) -> Target<'_> {
        self.target_without_context().with_context(&self.context)
    }

    pub(super) fn target_without_context(&self) -> Target<'_> {
        let target = crate::property::target(self.at, self.owner).with_resource(&self.resource);
        let target = self.under.map_or(target, |parent| target.under(parent));
        if self.any_object { target.any_object() } else { target }
    }
}

impl Verdict<'_> {
    pub(crate) fn is_allowed(&self) -> bool {
        matches!(self.reason, Reason::Superuser | Reason::SystemRole | Reason::EntityRole)
    }
}

impl DenyRule {
    fn lists(&self, permission: &str) -> bool {
        self.permissions.iter().any(|listed| {
            ["*", permission].contains(listed)
                || manages(listed, permission)
                || manages(permission, listed)
        })
    }
}

impl Model {
    pub(crate) fn decide(&self, user: &str, permission: &str, question: &Question) -> Verdict<'_> {
        self.decide_by(&self.held(user, question), user, permission, question)
    }

    /// As [`Self::decide`], for one who has [`Self::held`] already.
    pub(super) fn decide_by<'a>(
        &'a self,
        held: &[Held<'a>],
        user: &str,
        permission: &str,
        question: &Question,
    ) -> Verdict<'a> {
        if !self.is_active(user) {
            return Verdict { reason: Reason::UserNotActive, causes: Vec::new() };
        }
        let facts = Facts { model: self, user, question, assignment: None };
        let (mut reasons, mut unmet) = (Vec::new(), Vec::new());
        for held in held {
            let is_system = held.key.place().entity().is_none();
            if is_system && held.roles.iter().any(|role| role.is_superuser()) {
                reasons.push(Reason::Superuser);
            }
            let facts = Facts { assignment: Some(held.key), ..facts };
            for grant in self.grants(held, permission, question) {
                match grant {
                    Grant::Own if question.owner != Some(user) && !question.is_open() => {}
                    Grant::When(text)
                        if !facts.outcomes(&self.trees[text]).contains(&Some(true)) =>
                    {
                        unmet.push(text)
                    }
                    _ if is_system => reasons.push(Reason::SystemRole),
                    _ => reasons.push(Reason::EntityRole),
                }
            }
        }
        let Some(reason) = reasons.into_iter().min() else {
            let reason =
                if unmet.is_empty() { Reason::NotGranted } else { Reason::ConditionNotMet };
            return Verdict { reason, causes: unmet };
        };

        let is_exempt = reason == Reason::Superuser && permission.starts_with("iam.");
        let applying = self.deny_rules.iter().filter(|(_, rule)| {
            let is_passed = |when| facts.outcomes(when).contains(&Some(false));
            !is_exempt && rule.lists(permission) && !rule.when.as_ref().is_some_and(is_passed)
        });
        let causes = Vec::from_iter(applying.map(|(name, _)| *name));
        Verdict { reason: if causes.is_empty() { reason } else { Reason::DenyRule }, causes }
    }

    pub(super) fn is_active(&self, user: &str) -> bool {
        self.naive.statuses.get(user).is_none_or(|status| *status == UserStatus::Active)
    }

    /// The user's counting assignments: their own, their groups' and everyone's.
    pub(crate) fn assignments_of(&self, user: &str) -> Vec<&AssignmentKey> {
        let keys = self.naive.assignments.keys();
        keys.filter(|key| self.naive.is_one_of(user, key.subject()) && self.naive.counts(key))
            .collect()
    }

    pub(crate) fn held(&self, user: &str, question: &Question) -> Vec<Held<'_>> {
        self.reaching(&self.assignments_of(user), question)
    }

    /// Those of these counting assignments that bear on the target.
    pub(crate) fn reaching<'a>(
        &'a self,
        keys: &[&'a AssignmentKey],
        question: &Question,
    ) -> Vec<Held<'a>> {
        let held = keys.iter().filter(|key| self.bears_on(key, question, true)).map(|key| {
            let roles = self.naive.with_includes(key.place(), key.role());
            let sees_private =
                key.place().entity().is_none() || roles.iter().any(|role| role.sees_private());
            Held { key, roles, sees_private }
        });
        held.filter(|held| self.bears_on(held.key, question, held.sees_private)).collect()
    }

    fn bears_on(&self, key: &AssignmentKey, question: &Question, sees_private: bool) -> bool {
        let Some(place) = key.place().entity() else { return true };
        let is_in_disabled_object = question.at == At::Entity(place)
            && question.under.is_some_and(|parent| self.naive.is_disabled(parent));
        !is_in_disabled_object && self.reaches(place, question, sees_private)
    }

    pub(crate) fn grants<'a>(
        &self,
        held: &Held<'a>,
        permission: &str,
        question: &Question,
    ) -> Vec<Grant<'a>> {
        let covers = |listed: &str| self.naive.covers(listed, permission, held.key.place());
        let is_within = |entity: &EntityId| self.reaches(entity, question, held.sees_private);
        let mut grants = Vec::new();
        if self.naive.scopes[permission].is_default() {
            grants.push(Grant::Always);
        }
        for role in &held.roles {
            let within = role.within().iter().filter(|(_, listed)| listed.iter().any(is_within));
            let listed = (role.permissions().iter().map(|name| (name, Grant::Always)))
                .chain(within.map(|(name, _)| (name, Grant::Always)))
                .chain(role.own().iter().map(|name| (name, Grant::Own)))
                .chain(role.when().iter().map(|(name, text)| (name, Grant::When(text))));
            grants.extend(listed.filter(|(name, _)| covers(name)).map(|(_, grant)| grant));
        }
        grants
    }

    /// `role` is `NAME` or `TYPE/NAME`.
    pub(crate) fn has_role(&self, user: &str, role: &str, question: &Question) -> bool {
        let wanted = role_key(role);
        self.assignments_of(user).into_iter().any(|key| {
            let roles = self.naive.with_includes(key.place(), key.role());
            roles.iter().any(|role| *role.key() == wanted) && self.bears_on(key, question, true)
        })
    }

    pub(super) fn groups(&self, user: &str) -> impl Iterator<Item = String> {
        let is_member = move |id: &&String| self.naive.is_one_of(user, &Subject::members_of(*id));
        self.naive.entities.keys().filter(is_member).cloned()
    }

    /// The attributes that the condition reads, through the conditions that it names too.
    pub(crate) fn reads(&self, tree: &Tree) -> Vec<Attribute> {
        match tree {
            Tree::Flag(term) => term.attributes(),
            Tree::Test(left, _, right) => [left.attributes(), right.attributes()].concat(),
            Tree::Has(attribute) => vec![*attribute],
            Tree::HasRole(_) => Vec::new(),
            Tree::Named(name) => self.reads(&self.trees[*name]),
            Tree::Not(inner) => self.reads(inner),
            Tree::And(left, right) | Tree::Or(left, right) => {
                [self.reads(left), self.reads(right)].concat()
            }
        }
    }
}

/// The ways up from a target.
impl Model {
    pub(super) fn reaches(&self, entity: &str, question: &Question, sees_private: bool) -> bool {
        let At::Entity(target) = question.at else { return question.at == At::Anywhere };
        let shares = self.naive.entities.get(target).into_iter().flat_map(|it| it.shared_with());
        let mut starts = shares.map(EntityId::as_str).chain([target]);
        starts.any(|start| self.way_up(start, question, sees_private).contains(&entity))
    }

    pub(super) fn entity_of_type<'a>(
        &'a self,
        entity_type: &str,
        question: &Question<'a>,
    ) -> Option<&'a str> {
        let At::Entity(target) = question.at else { return None };
        let is_of_type = |id: &&str| id.split(':').next() == Some(entity_type);
        if is_of_type(&target) {
            return Some(target);
        }
        let above = self.way_up(target, question, true).into_iter().filter(is_of_type);
        let mut above = BTreeSet::from_iter(above);
        above.pop_first().filter(|_| above.is_empty())
    }

    /// `start` and its ancestors, as far as a private entity lets a role through.
    fn way_up<'a>(
        &'a self,
        start: &'a str,
        question: &Question<'a>,
        sees_private: bool,
    ) -> Vec<&'a str> {
        let entity = self.naive.entities.get(start);
        let parents = match question.under {
            _ if entity.is_some_and(|entity| entity.is_private()) && !sees_private => Vec::new(),
            Some(parent) if question.at == At::Entity(start) => vec![parent],
            _ => entity.into_iter().flat_map(|it| it.parents()).map(EntityId::as_str).collect(),
        };
        let above = parents.into_iter().flat_map(|id| self.way_up(id, question, sees_private));
        above.chain([start]).collect()
    }
}

/// The role that `NAME` or `TYPE/NAME` stands for.
pub(crate) fn role_key(role: &str) -> RoleKey {
    role.split_once('/').map_or(RoleKey::system(role), |(home, name)| RoleKey::of_type(home, name))
}
