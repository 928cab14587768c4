//! Compares iam with a naive evaluator on random policies that have conditions, deny rules, private
//! entities and objects, after each of a list of random changes.

mod changes;
mod compare;
mod evaluate;
mod forms;
mod language;
pub(crate) mod model;
mod policy;
pub(crate) mod tree;
mod values;

use std::collections::BTreeMap;

use iam_core::{Iam, Reason};
use iam_store_memory::MemoryStore;
use proptest::option;
use proptest::prelude::*;

use super::cases::{check, list, once_in, one_of};
use super::naive::At;
use crate::support::{block_on, clock};
use changes::{Change, Driver, USERS, change, setup};
use model::Question;
use policy::{Entry, GROUPS, OBJECTS, PERMISSIONS, entries};
use values::passed;

const STEPS: usize = 12;

#[derive(Debug, Clone)]
struct Case {
    catalogue: Vec<Entry>,
    setup: Vec<Change>,
    steps: Vec<Step>,
}

#[derive(Debug, Clone)]
struct Step {
    change: Change,
    follower_catches_up: bool,
    /// One for each place, so that the caches are warm for the next change.
    questions: Vec<Question<'static>>,
    /// The question, modulo their number, that the listings are asked too.
    listed: usize,
    where_can: Vec<(&'static str, &'static str)>,
    page_limit: usize,
}

#[derive(Debug, Default)]
struct Coverage {
    reasons: BTreeMap<Reason, usize>,
    /// The answers that an edit of a role or of the catalogue changed.
    previewed: usize,
}

fn case() -> impl Strategy<Value = Case> {
    let where_can = list(vec![(one_of(&USERS), one_of(&PERMISSIONS)); 3]);
    let step =
        (questions(), 0..256_usize, where_can, one_of(&[100, 2, 1]), once_in(3), change())
            .prop_map(|(questions, listed, where_can, page_limit, follower_catches_up, change)| {
                Step { change, follower_catches_up, questions, listed, where_can, page_limit }
            });
    (list(vec![step.boxed(); STEPS]), setup(), entries())
        .prop_map(|(steps, setup, catalogue)| Case { catalogue, setup, steps })
}

fn questions() -> impl Strategy<Value = Vec<Question<'static>>> {
    let entities = GROUPS.into_iter().chain(OBJECTS).chain(["doc:new"]).map(At::Entity);
    list([At::System, At::Anywhere].into_iter().chain(entities).map(question).collect())
}

fn question(at: At<'static>) -> BoxedStrategy<Question<'static>> {
    let under = match at {
        At::Entity(id) if id.starts_with("doc:") => {
            option::weighted(0.7, one_of(&[&GROUPS[..], &["team:new"]].concat())).boxed()
        }
        At::Entity("team:b") => option::weighted(0.2, one_of(&GROUPS[..4])).boxed(),
        _ => Just(None).boxed(),
    };
    (under, once_in(4), option::of(one_of(&USERS)), passed(), passed())
        .prop_map(move |(under, any_object, owner, resource, context)| Question {
            at,
            under,
            any_object,
            owner,
            resource,
            context,
        })
        .boxed()
}

#[test]
fn every_answer_with_conditions_is_the_naive_one_through_random_changes() {
    let mut seen = Coverage::default();
    check(18, case(), |number, case| block_on(run(case, [0, 6000, 12_000][number % 3], &mut seen)));
    println!("{seen:?}");
    let has_each_reason =
        seen.reasons.len() == 7 && seen.reasons.values().all(|count| *count > 500);
    assert!(has_each_reason && seen.previewed > 200, "too little was covered: {seen:?}");
}

async fn run(case: Case, small_cache_bytes: usize, seen: &mut Coverage) {
    tokio::time::pause();
    let (store, clock) = (MemoryStore::new(), clock());
    let instance = || Iam::builder(store.clone()).clock(clock.clone());
    // One instance writes, one follows several commits at a time, and one evicts all the time.
    let writer = instance().build().await.unwrap();
    let follower = instance().build().await.unwrap();
    let evicting = instance().cache_bytes(small_cache_bytes).build().await.unwrap();

    let mut driver =
        Driver::start(writer.system(), clock.clone(), case.catalogue, case.setup).await;
    for step in case.steps {
        let before = driver.model.clone();
        let preview = driver.apply(step.change).await;
        let model = &driver.model;
        let answers = compare::answers(model, &step.questions);
        answers.iter().for_each(|it| *seen.reasons.entry(it.verdict.reason).or_default() += 1);

        compare::checks(&writer, &answers).await;
        if step.follower_catches_up {
            follower.catch_up_to(writer.revision()).await.unwrap();
            compare::checks(&follower, &answers).await;
        }
        if let Some(preview) = preview {
            assert!(!preview.has_more_access_changes());
            let before = compare::answers(&before, &step.questions);
            seen.previewed += compare::preview(model, preview.access_changes(), &before, &answers);
        }

        evicting.catch_up_to(writer.revision()).await.unwrap();
        let Some(question) = step.questions.iter().cycle().nth(step.listed) else { continue };
        compare::listings(&evicting, model, question, step.page_limit).await;
        for asked in step.where_can {
            compare::where_can(&evicting, model, asked, &question.context, step.page_limit).await;
        }
    }
}
