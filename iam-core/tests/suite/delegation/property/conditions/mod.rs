//! Users who are not superusers try random operations on a policy with conditions, deny rules, private
//! entities and shared objects. An oracle judges each change that is accepted.

mod operations;
mod oracle;
mod rights;
mod tenants;

use std::collections::BTreeMap;

use iam_core::ErrorKind::{AlreadyExists, Forbidden, InUse, Invalid, NotFound};
use iam_core::{Iam, Manager};
use proptest::prelude::*;

use crate::property::cases::{check, list};
use crate::support::{block_on, builder, clock, loaded_into, unless_refused};
use operations::{Operation, operation};
use oracle::{Finding, RULES, Rule, judge};
use rights::State;
use tenants::{USERS, policy, stored};

/// Few, as the users take each other's roles away.
const STEPS: usize = 30;

/// An operation that each user tries in turn until one is allowed, so that weak users often act.
#[derive(Debug, Clone)]
struct Attempt {
    operation: Operation,
    actors: [&'static str; USERS.len()],
}

fn attempts() -> impl Strategy<Value = Vec<Attempt>> {
    let attempt = (operation(), Just(USERS).prop_shuffle())
        .prop_map(|(operation, actors)| Attempt { operation, actors });
    list(vec![attempt.boxed(); STEPS])
}

#[test]
fn no_accepted_change_breaks_a_rule_for_conditions_or_privacy() {
    let mut kept: BTreeMap<Rule, usize> = BTreeMap::new();
    check(20, attempts(), |_, attempts| {
        block_on(run(
            attempts,
            |iam, actor| iam.acting_as(actor),
            |actor, finding| {
                let Finding { rule, is_kept, about } = finding;
                assert!(is_kept, "{actor} breaks the rule {rule:?}: {about}");
                *kept.entry(rule).or_default() += 1;
            },
        ));
    });
    assert_eq!(kept.len(), RULES, "some rule allowed nothing: {kept:?}");
}

/// The same operations, accepted with no rule at all, show that the oracle can fail.
#[test]
fn without_the_rules_the_oracle_finds_each_one_broken() {
    let mut broken: BTreeMap<Rule, usize> = BTreeMap::new();
    check(10, attempts(), |_, attempts| {
        block_on(run(
            attempts,
            |iam, _| iam.system(),
            |_, finding| {
                // To hand out what a deny rule takes from oneself is no breach.
                if !finding.is_kept && finding.rule != Rule::DeniedRight {
                    *broken.entry(finding.rule).or_default() += 1;
                }
            },
        ));
    });
    assert_eq!(broken.len(), RULES - 1, "some rule was never found broken: {broken:?}");
}

async fn run(
    attempts: Vec<Attempt>,
    manager_of: impl for<'a> Fn(&'a Iam, &'a str) -> Manager<'a>,
    mut report: impl FnMut(&str, Finding),
) {
    let iam = loaded_into(builder().clock(clock()), &policy()).await;
    let mut before = State::of(stored(&iam).await);
    for Attempt { operation, actors } in attempts {
        let revision = iam.revision();
        for actor in actors {
            let result = operation.clone().apply(&iam, manager_of(&iam, actor)).await;
            let outcome =
                unless_refused(result, &[Forbidden, NotFound, Invalid, InUse, AlreadyExists]);
            if !outcome.is_some_and(|outcome| outcome.changed()) {
                assert_eq!(iam.revision(), revision, "a refusal changed something");
                continue;
            }
            let after = State::of(stored(&iam).await);
            judge(actor, &before, &after).into_iter().for_each(|finding| report(actor, finding));
            before = after;
            break;
        }
    }
}
