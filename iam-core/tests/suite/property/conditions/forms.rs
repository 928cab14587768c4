//! Each form of the language comes out true, false and unknown where the naive evaluator says so.
//! A whole policy hides most of that: there, false and unknown both deny.

use std::collections::{BTreeMap, BTreeSet};

use iam_core::{Assignment, AssignmentKey, Place, Source};
use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::json;

use super::changes::{Change, Driver, USERS, setup};
use super::evaluate::{Facts, Truth};
use super::language::{NAMED, Reads, condition, test};
use super::model::{Attributes, Question};
use super::policy::{Entry, entries};
use super::questions;
use super::tree::{Term, Tree};
use super::values::{ATTRIBUTES, stored};
use crate::property::cases::{check, list};
use crate::support::{allows, block_on, builder, clock};

const CONDITIONS: usize = 100;
const FORMS: usize = 22;

#[derive(Debug, Clone)]
struct Case {
    trees: Vec<Tree>,
    questions: Vec<Question<'static>>,
    /// Those of each user's assignment of the role that has the conditions.
    attributes: Vec<Attributes>,
    setup: Vec<Change>,
    catalogue: Vec<Entry>,
}

fn case() -> impl Strategy<Value = Case> {
    let reads = Reads { resource: true, assignment: true };
    let tree = prop_oneof![test(reads), condition(reads, NAMED.len())].boxed();
    (list(vec![tree; CONDITIONS]), questions(), vec(stored(), USERS.len()), setup(), entries())
        .prop_map(|(trees, questions, attributes, setup, mut catalogue)| {
            catalogue.retain(|entry| !matches!(entry, Entry::Deny(..)));
            Case { trees, questions, attributes, setup, catalogue }
        })
}

#[test]
fn each_form_is_true_false_and_unknown_where_the_naive_evaluator_says_so() {
    let mut seen: BTreeMap<&str, BTreeSet<Truth>> = BTreeMap::new();
    check(12, case(), |_, case| block_on(run(case, &mut seen)));
    assert_eq!(seen.len(), FORMS, "{seen:?}");
    for (form, truths) in seen {
        assert_eq!(truths.len(), if form == "has_role" { 2 } else { 3 }, "{form}: {truths:?}");
    }
}

async fn run(case: Case, seen: &mut BTreeMap<&str, BTreeSet<Truth>>) {
    let clock = clock();
    let iam = builder().clock(clock.clone()).build().await.unwrap();
    // A superuser would be allowed whatever the condition.
    let catalogue = case.catalogue.into_iter().map(|entry| match entry {
        Entry::Role(role, when) => Entry::Role(Box::new(role.with_superuser(false)), when),
        other => other,
    });
    let mut model = Driver::start(iam.system(), clock, catalogue.collect(), case.setup).await.model;
    let files = [("policy.toml", model.policy()), ("probe.toml", probe(&case.trees))];
    iam.system().apply(&files.map(|(name, text)| Source::new(name, text))).await.unwrap();

    for (user, attributes) in USERS.into_iter().zip(case.attributes) {
        let key = AssignmentKey::new(user, "probe", Place::System);
        let set = |new: Assignment, (name, value)| new.with_attribute(name, value);
        let new = attributes.clone().into_iter().fold(Assignment::new(key.clone(), None), set);
        iam.system().assign_replacing(&new).await.unwrap();
        model.assignment_attributes.insert(key.clone(), attributes);

        for question in case.questions.iter().filter(|_| model.is_active(user)) {
            let facts = Facts { model: &model, user, question, assignment: Some(&key) };
            for (number, tree) in case.trees.iter().enumerate() {
                let outcomes = facts.outcomes(tree);
                for truth in [true, false] {
                    assert_eq!(
                        allows(&iam, user, &permission(number, truth), question.target()).await,
                        outcomes.contains(&Some(truth)),
                        "whether {tree:?} can be {truth} for {user:?} on {question:?}"
                    );
                }
                if !question.is_open() {
                    seen.entry(form(tree)).or_default().extend(outcomes);
                }
            }
        }
    }
}

fn permission(number: usize, truth: bool) -> String {
    format!("probe:{truth}{number}")
}

/// A role that grants one permission where a condition is true, and another where it is false.
fn probe(trees: &[Tree]) -> String {
    let (mut actions, mut grants) = (vec!["none".to_owned()], String::new());
    for (number, tree) in trees.iter().enumerate() {
        for (truth, tree) in [(true, tree.clone()), (false, Tree::Not(tree.clone().into()))] {
            actions.push(format!("{truth}{number}"));
            grants += &format!("'{}' = {}\n", permission(number, truth), json!(tree.to_string()));
        }
    }
    let attributes = ATTRIBUTES.map(|(name, kind)| format!("{name} = '{kind}'")).join(", ");
    let actions = json!(actions);
    format!(
        "resources.probe = {{ actions = {actions}, attributes = {{ {attributes} }} }}
        [roles.probe.when]\n{grants}"
    )
}

fn form(tree: &Tree) -> &'static str {
    match tree {
        Tree::Flag(_) => "flag",
        Tree::Test(Term::Sum(_, '+', _), ..) => "+",
        Tree::Test(Term::Sum(..), ..) => "-",
        Tree::Test(_, operator, _) => operator,
        Tree::Has(_) => "has",
        Tree::HasRole(_) => "has_role",
        Tree::Named(_) => "a name",
        Tree::Not(_) => "!",
        Tree::And(..) => "&&",
        Tree::Or(..) => "||",
    }
}
