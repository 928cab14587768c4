//! Compares the evaluator, the caches, `explain` and the listings with a naive evaluator, after
//! each of a list of random changes.

pub(crate) mod cases;
mod changes;
pub(crate) mod conditions;
pub(crate) mod naive;

use std::collections::BTreeMap;

use iam_core::{Iam, Reason, Subject, Target};
use iam_store_memory::MemoryStore;
use proptest::prelude::*;

use crate::support::{block_on, clock, where_can, who_can};
use cases::{check, list, once_in, one_of};
use changes::{Change, Driver, ENTITIES, PERMISSIONS, TYPES, USERS, change, setup};
use naive::{At, Naive};

const STEPS: usize = 40;
const STRANGER: &str = "stranger";

#[derive(Debug, Clone)]
struct Case {
    setup: Vec<Change>,
    steps: Vec<Step>,
}

#[derive(Debug, Clone)]
struct Step {
    change: Change,
    follower_catches_up: bool,
    queries: Vec<Query>,
}

/// The arguments for one call each of `check`, `explain`, `who_can`, `where_can` and `access`.
#[derive(Debug, Clone)]
struct Query {
    user: &'static str,
    permission: &'static str,
    at: At<'static>,
    owner: Option<&'static str>,
    entity_type: &'static str,
    limit: usize,
}

fn case() -> impl Strategy<Value = Case> {
    let step = (list(vec![query(); 3]), once_in(4), change()).prop_map(
        |(queries, follower_catches_up, change)| Step { change, follower_catches_up, queries },
    );
    (list(vec![step.boxed(); STEPS]), setup()).prop_map(|(steps, setup)| Case { setup, steps })
}

fn query() -> BoxedStrategy<Query> {
    let (at, limit) = (one_of(&places()), one_of(&[100, 2, 1]));
    (one_of(&USERS), one_of(&PERMISSIONS), at, 0..3_usize, one_of(&TYPES), limit)
        .prop_map(|(user, permission, at, owner, entity_type, limit)| {
            let owner = [None, Some(user), Some(STRANGER)][owner];
            Query { user, permission, at, owner, entity_type, limit }
        })
        .boxed()
}

fn places() -> Vec<At<'static>> {
    [At::System, At::Anywhere, At::Entity("org:unknown")]
        .into_iter()
        .chain(ENTITIES.map(At::Entity))
        .collect()
}

fn target<'a>(at: At<'a>, owner: Option<&'a str>) -> Target<'a> {
    let target = match at {
        At::System => Target::system(),
        At::Entity(entity) => Target::entity(entity),
        At::Anywhere => Target::anywhere(),
    };
    owner.map_or(target, |owner| target.owned_by(owner))
}

fn allows(naive: &Naive, user: &str, permission: &str, at: At<'_>, owner: Option<&str>) -> bool {
    naive.decide(user, permission, at, owner == Some(user)) < Reason::NotGranted
}

#[test]
fn every_answer_is_the_naive_one_through_random_changes() {
    let mut seen: BTreeMap<Reason, usize> = BTreeMap::new();
    check(10, case(), |number, case| block_on(run(case, [0, 6000, 12_000][number % 3], &mut seen)));
    assert!(
        seen.len() == 5 && seen.values().all(|count| *count > 1000),
        "too little was covered: {seen:?}"
    );
}

async fn run(case: Case, small_cache_bytes: usize, seen: &mut BTreeMap<Reason, usize>) {
    tokio::time::pause();
    let (store, clock) = (MemoryStore::new(), clock());
    let instance = || Iam::builder(store.clone()).clock(clock.clone());
    // One instance writes, one follows several commits at a time, and one evicts all the time.
    let writer = instance().build().await.unwrap();
    let follower = instance().build().await.unwrap();
    let evicting = instance().cache_bytes(small_cache_bytes).build().await.unwrap();

    let mut driver = Driver::start(writer.system(), clock.clone(), &case.setup).await;
    for step in case.steps {
        driver.apply(&step.change).await;
        let mut instances = vec![&writer];
        if step.follower_catches_up {
            follower.catch_up_to(writer.revision()).await.unwrap();
            instances.push(&follower);
        }
        compare_checks(&instances, &driver.naive, seen).await;
        evicting.catch_up_to(writer.revision()).await.unwrap();
        for query in &step.queries {
            compare_query(&evicting, &driver.naive, query).await;
        }
    }
}

/// Compares every possible check, which also leaves the caches warm for the next change.
async fn compare_checks(instances: &[&Iam], naive: &Naive, seen: &mut BTreeMap<Reason, usize>) {
    for (user, at) in USERS
        .into_iter()
        .chain([STRANGER])
        .flat_map(|user| places().into_iter().map(move |at| (user, at)))
    {
        for (permission, owner) in PERMISSIONS
            .into_iter()
            .flat_map(|permission| [(permission, None), (permission, Some(user))])
        {
            let expected = naive.decide(user, permission, at, owner.is_some());
            *seen.entry(expected).or_default() += 1;
            for iam in instances {
                let decision = iam.check(user, permission, target(at, owner)).await.unwrap();
                assert_eq!(decision.reason(), expected, "{user:?} {permission} {at:?} {owner:?}");
            }
        }
    }
}

async fn compare_query(iam: &Iam, naive: &Naive, query: &Query) {
    let Query { user, permission, at, owner, entity_type, limit } = *query;
    let (target, context) = (target(at, owner), format!("{query:?}"));

    let expected = naive.decide(user, permission, at, owner == Some(user));
    assert_eq!(iam.check(user, permission, target).await.unwrap().reason(), expected, "{context}");
    let explanation = iam.explain(user, permission, target).await.unwrap();
    assert_eq!(explanation.decision().reason(), expected, "{context}");
    assert_eq!(
        explanation.chain().map(|chain| chain.obstacles().len()),
        (expected < Reason::NotGranted).then_some(0),
        "{context}"
    );
    assert!(
        explanation.misses().iter().all(|miss| !miss.obstacles().is_empty()),
        "{explanation}\n{context}"
    );

    let mut users: Vec<&str> = USERS
        .into_iter()
        .chain([STRANGER])
        .filter(|user| allows(naive, user, permission, at, owner))
        .collect();
    users.sort_unstable();
    let everyone = allows(naive, "nobody", permission, at, owner);
    assert_eq!(
        who_can(iam, permission, target, limit).await,
        if everyone { vec!["*"] } else { users },
        "{context}"
    );

    // A system-wide grant lists only the entities that are registered.
    let everywhere = allows(naive, user, permission, At::System, None);
    let entities = ENTITIES.into_iter().filter(|id| {
        id.starts_with(entity_type) && (!everywhere || naive.entities.contains_key(*id))
    });
    let entities: Vec<&str> =
        entities.filter(|id| allows(naive, user, permission, At::Entity(id), None)).collect();
    assert_eq!(where_can(iam, user, permission, entity_type, limit).await, entities, "{context}");

    let access = iam.access(user).await.unwrap();
    let has_right = access.rights().iter().any(|right| *right.permission() == permission);
    assert_eq!(has_right, allows(naive, user, permission, At::Anywhere, None), "{context}");
    for entity in ENTITIES {
        assert_eq!(
            access.is_member_of(entity),
            access.is_active() && naive.is_one_of(user, &Subject::members_of(entity)),
            "{entity} {context}"
        );
    }
}
