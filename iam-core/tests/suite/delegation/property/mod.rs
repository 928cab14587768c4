//! Users who are not superusers try random operations. After each, any right that someone has gained
//! must be one that the actor could delegate.

mod conditions;
mod last_holder;
mod operations;
mod oracle;
mod removal;

use std::collections::BTreeMap;

use iam_core::{AuditSearch, ErrorKind, PageRequest, Search};
use iam_store_memory::MemoryStore;

use super::{Site, settings};
use crate::property::cases::{check, list};
use crate::support::block_on;
use operations::{Attempt, Driver, INSIDERS, USERS, attempt};
use oracle::Oracle;

const STEPS: usize = 250;

/// Everything that belongs to the other tenant has this in its id.
const OTHER: &str = "globe";

#[test]
fn nobody_gains_what_the_actor_could_not_give_and_no_other_tenant_is_touched() {
    let mut granted: BTreeMap<&str, usize> = BTreeMap::new();
    check(4, list(vec![attempt(); STEPS]), |number, attempts| {
        block_on(run(&attempts, number % 2 == 0, &mut granted));
    });
    println!("{granted:?}");
    for operation in ["assign", "import", "role", "entity", "accept", "approve", "status"] {
        assert!(granted.get(operation) > Some(&0), "{operation} granted no right: {granted:?}");
    }
}

/// Unless `insiders_only`, the staff and the other tenant act too, and so may let anyone in.
async fn run(attempts: &[Attempt], insiders_only: bool, granted: &mut BTreeMap<&str, usize>) {
    let store = MemoryStore::new();
    let site = Site::of_tenants(store.clone(), settings()).await;
    let mut driver = Driver::start(&site, if insiders_only { &INSIDERS } else { &USERS }).await;
    let oracle = Oracle::new(store, &site).await;
    let mut before = oracle.snapshot().await;
    for (step, attempt) in attempts.iter().enumerate() {
        let Some(actor) = driver.apply(attempt).await else { continue };
        if site.iam.revision() == before.revision && site.clock.now() == before.now {
            continue;
        }
        let after = oracle.snapshot().await;

        // The oracle's future times move with the clock, so snapshots across a wait differ anyway.
        let gains = if after.now == before.now { before.gains_in(&after) } else { Vec::new() };
        for gain in &gains {
            assert!(before.could_give(actor, gain), "{actor} gave {gain:?} at step {step}");
        }
        *granted.entry(attempt.operation.name()).or_default() += usize::from(!gains.is_empty());
        if insiders_only {
            assert_eq!(before.all_about(OTHER), after.all_about(OTHER), "{actor} at step {step}");
            assert_sees_nothing_of_the_other(&site, INSIDERS[step % INSIDERS.len()]).await;
        }
        before = after;
    }
}

async fn assert_sees_nothing_of_the_other(site: &Site, user: &str) {
    let (manager, accounts) = (site.iam.acting_as(user), site.accounts().acting_as(user));
    let (all, page) = (&Search::all(), PageRequest::default);
    macro_rules! seen {
        ($($list:expr),+) => {[$($list.await.map(|page| format!("{:?}", page.items()))),+]};
    }
    for seen in seen!(
        manager.users(all, page()),
        manager.assignments(all, page()),
        manager.entities(all, page()),
        manager.roles(all, page()),
        manager.audit_events(&AuditSearch::all(), page()),
        accounts.invitations(all, page()),
        accounts.role_requests(all, None, page())
    ) {
        match seen {
            Ok(text) => assert!(!text.contains(OTHER), "{user} sees {text}"),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Forbidden),
        }
    }
}
