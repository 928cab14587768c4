//! Who has which rights and named roles, now and later, by the naive evaluator alone.

use std::collections::BTreeSet;
use std::time::Duration;

use iam_core::{AssignmentKey, Entity, Place};

use super::tenants::{ENTITIES, NAMED_ROLES, OBJECTS, PERMISSIONS, USERS};
use crate::accounts::site::DAY;
use crate::delegation::property::oracle::give_all_assignable;
use crate::property::conditions::model::{Grant, Model, Question, role_key};
use crate::property::naive::At;

/// Temporary assignments end between these.
const LATER: [Duration; 2] = [Duration::ZERO, DAY];

/// Each entity gets a private child, with this before its id. Only a role that sees private
/// entities reaches that, so handing such a role on shows even where nothing is private yet.
const PRIVATE_CHILD: &str = "child:";

/// A permission that a role grants on a target, whatever deny rules say.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Right {
    pub(super) user: &'static str,
    pub(super) permission: &'static str,
    pub(super) target: String,
    pub(super) later: Duration,
    /// The condition, and the values of the assignment's attributes that it reads.
    pub(super) when: Option<(String, String)>,
}

/// A role that `has_role` names, held directly or through a group or another role.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NamedRole {
    pub(super) user: &'static str,
    pub(super) role: &'static str,
    pub(super) is_denying: bool,
    pub(super) place: Place,
    pub(super) later: Duration,
}

pub(super) struct State {
    pub(super) model: Model,
    pub(super) rights: BTreeSet<Right>,
    pub(super) named_roles: BTreeSet<NamedRole>,
}

/// What an actor may hand out at one time: what they hold, and what they may assign.
pub(super) struct Authority {
    actor: &'static str,
    model: Model,
    assignable: Vec<AssignmentKey>,
}

impl Right {
    pub(super) fn is_on_private_child(&self) -> bool {
        self.target.starts_with(PRIVATE_CHILD)
    }

    pub(super) fn is_on_object(&self) -> bool {
        question(&self.target).under.is_some()
    }
}

/// An object is asked about as the host would, under its row's parent.
pub(super) fn question(target: &str) -> Question<'_> {
    let under = OBJECTS.into_iter().find(|(id, _)| *id == target).map(|(_, parent)| parent);
    Question { under, ..Question::at(At::Entity(target)) }
}

impl State {
    pub(super) fn of(model: Model) -> Self {
        let mut state = Self { model, rights: BTreeSet::new(), named_roles: BTreeSet::new() };
        let children = ENTITIES.map(|id| format!("{PRIVATE_CHILD}{id}"));
        let targets = ENTITIES.into_iter().chain(OBJECTS.map(|(id, _)| id));
        let questions =
            Vec::from_iter(targets.chain(children.iter().map(String::as_str)).map(question));
        for later in LATER {
            let model = state.model_at(later);
            for user in USERS {
                let keys = model.assignments_of(user);
                for key in &keys {
                    state.named_roles.extend(named_by(&model, key).map(|(role, is_denying)| {
                        NamedRole { user, role, is_denying, place: key.place().clone(), later }
                    }));
                }
                for question in &questions {
                    let At::Entity(target) = question.at else { continue };
                    for held in model.reaching(&keys, question) {
                        for permission in PERMISSIONS {
                            let grants = model.grants(&held, permission, question).into_iter();
                            state.rights.extend(grants.map(|grant| {
                                let when = condition_of(&model, held.key, grant);
                                Right { user, permission, target: target.to_owned(), later, when }
                            }));
                        }
                    }
                }
            }
        }
        state
    }

    fn model_at(&self, later: Duration) -> Model {
        let mut model = self.model.clone();
        model.naive.now += later;
        for id in ENTITIES {
            let child = format!("{PRIVATE_CHILD}{id}");
            let entity = Entity::new(&child).with_parents([id]).with_private(true);
            model.naive.entities.insert(child, entity);
        }
        model
    }

    pub(super) fn authority(&self, actor: &'static str, later: Duration) -> Authority {
        let mut model = self.model_at(later);
        let assignable = give_all_assignable(&mut model.naive, actor);
        Authority { actor, model, assignable }
    }

    /// The rights that `other` has and this state lacks, on the targets that both have.
    pub(super) fn lacks<'a>(&'a self, other: &'a Self) -> Vec<&'a Right> {
        let is_lacking = |right: &&Right| {
            // The host chose the id of a new entity, and so gave it the rows that name that id.
            let own = right.target.trim_start_matches(PRIVATE_CHILD);
            let id = question(own).under.unwrap_or(own);
            let has_target = |state: &Self| state.model.naive.entities.contains_key(id);
            has_target(self)
                && has_target(other)
                && !self.rights.contains(&Right { when: None, ..(*right).clone() })
        };
        other.rights.difference(&self.rights).filter(is_lacking).collect()
    }
}

impl Authority {
    pub(super) fn covers(&self, right: &Right) -> bool {
        let question = &question(&right.target);
        self.model.held(self.actor, question).iter().any(|held| {
            self.model.grants(held, right.permission, question).into_iter().any(|grant| {
                match (condition_of(&self.model, held.key, grant), &right.when) {
                    (None, _) => true,
                    (Some(_), None) => false,
                    // One who may assign a role chooses its attributes.
                    (Some(own), Some(other)) if self.assignable.contains(held.key) => {
                        own.0 == other.0
                    }
                    (Some(own), Some(other)) => own == *other,
                }
            })
        })
    }

    pub(super) fn assigns(&self, named: &NamedRole) -> bool {
        let mut there = self.assignable.iter().filter(|key| *key.place() == named.place);
        there.any(|key| named_by(&self.model, key).any(|(role, _)| role == named.role))
    }
}

fn condition_of(model: &Model, key: &AssignmentKey, grant: Grant) -> Option<(String, String)> {
    let name = match grant {
        Grant::Always => return None,
        Grant::Own => return Some(("own".to_owned(), String::new())),
        Grant::When(name) => name,
    };
    let read = model.reads(&model.trees[name]).into_iter().filter(|it| it.holder == "assignment");
    let values = read.map(|it| model.assignment_attributes.get(key)?.get(it.name));
    Some((name.to_owned(), format!("{:?}", Vec::from_iter(values))))
}

/// Those of [`NAMED_ROLES`] that the assignment brings.
fn named_by(model: &Model, key: &AssignmentKey) -> impl Iterator<Item = (&'static str, bool)> {
    let roles = model.naive.with_includes(key.place(), key.role());
    let is_held = move |name| roles.iter().any(|role| *role.key() == role_key(name));
    NAMED_ROLES.into_iter().filter(move |(name, _)| is_held(name))
}
