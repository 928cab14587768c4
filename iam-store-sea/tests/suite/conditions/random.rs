//! On random policies and rows, the filter selects the rows that the check allows.
//!
//! The seeds are fixed. `PROPTEST_CASES=1000` runs more of them.

use std::collections::BTreeMap;

use fastrand::Rng;
use iam_core::ManualClock;

use super::policies::Policy;
use super::question::Question;
use super::rows::{self, Row};
use crate::server::Server;
use crate::support::{builder, connect};

const CASES: u64 = 8;
const FILTERS: usize = 40;

/// What the SQL must have been seen to hold, in filters that show some rows and hide others.
const PARTS: [(&str, &str); 7] = [
    ("narrow", " AS id "),
    ("assignments", "iam_assignments"),
    ("privacy", "crosses_private"),
    ("under", "shared_with"),
    ("entities' attributes", "iam_entity_attributes"),
    ("link tables", "watchers"),
    ("timestamps", "due"),
];

on_all_databases!(the_filter_selects_what_the_check_allows);

async fn the_filter_selects_what_the_check_allows(server: &Server) {
    let cases = std::env::var("PROPTEST_CASES").map_or(CASES, |cases| cases.parse().unwrap());
    let mut seen: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..Ord::max(cases, CASES) {
        let random = &mut Rng::with_seed(seed);
        let (store, policy) =
            (connect(&server.database().await).await, Policy::random(random, seed % 2 == 1));
        let clock = ManualClock::new("2030-01-01T00:00:01Z".parse().unwrap());
        let (iam, db) = (builder(&store).clock(clock).build().await.unwrap(), store.connection());
        let imported = iam.system().import(&[policy.text.as_str().into()]).await;
        imported.unwrap_or_else(|error| panic!("{}\n{error}", policy.text));
        let rows = rows::create(db, random).await;

        for _ in 0..FILTERS {
            let question = Question::random(random, &policy);
            let allowed = question.allowed(&iam, &policy, &rows).await;
            for (sql, found) in question.selections(&iam, db).await {
                let differs = |row: &&Row| found.contains(&row.id) != allowed.contains(&row.id);
                let first = rows.iter().find(differs);
                assert_eq!(
                    found, allowed,
                    "{}\nseed {seed}: {question:?}\n{sql}\n{first:?}",
                    policy.text
                );
                if (1..rows.len()).contains(&allowed.len()) {
                    let sql = sql.replace(['"', '`'], "");
                    let is_wide = sql.contains("iam_reach") && !sql.contains(" AS id ");
                    let parts = PARTS.map(|(part, text)| (part, sql.contains(text)));
                    for (part, is_used) in parts.into_iter().chain([("wide", is_wide)]) {
                        *seen.entry(part).or_default() += usize::from(is_used);
                    }
                }
            }
        }
        db.close_by_ref().await.unwrap();
        server.clean_up().await;
    }
    println!("{seen:?}");
    assert!(
        !seen.is_empty() && seen.values().all(|count| *count >= 10),
        "too little was covered: {seen:?}"
    );
}
