//! Each operator, on each pair of kinds of operand, selects the rows that the check allows. Random
//! policies would take thousands of cases to reach them all.

use fastrand::Rng;
use serde_json::json;

use super::policies::{COLUMNS, Policy, STORED, Type, outside_value};
use super::question::Question;
use super::rows::{self, TABLE};
use super::selected;
use crate::server::Server;
use crate::support::{builder, connect};

on_all_databases!(each_form_selects_what_the_check_allows);

/// Columns that are of the same kind as another. Only random policies read them.
const TWINS: [&str; 2] = ["is_private", "item"];

/// Each kind of column, an ancestor's attribute, and a value that is known before the query.
fn operands(of: &[Type]) -> Vec<String> {
    let columns = COLUMNS.iter().filter(|(name, _)| !TWINS.contains(name));
    let stored = ["org", "context"]
        .into_iter()
        .flat_map(|owner| STORED.iter().map(move |each| (owner, each)));
    let all = columns.map(|each| ("resource", each)).chain(stored);
    all.filter(|(_, (_, each))| of.contains(each))
        .map(|(owner, (name, _))| format!("{owner}.{name}"))
        .collect()
}

fn forms() -> Vec<String> {
    use Type::{Bool, Double, Int, Ints, String, Strings, Timestamp};
    let order = ["A == B", "A < B", "A <= B"];
    let sets = ["sets.contains(A, B)", "sets.intersects(A, B)"];
    let tests: [(&[Type], &[Type], &[&str]); 8] = [
        (&[Bool], &[Bool], &["A == B"]),
        (&[Int, Double], &[Int, Double], &order),
        (&[Timestamp], &[Timestamp], &order),
        (&[String], &[String], &["A == B", "A.startsWith(B)", "A.endsWith(B)", "A.contains(B)"]),
        (&[String], &[Strings], &["A in B"]),
        (&[Int], &[Ints], &["A in B"]),
        (&[Strings], &[Strings], &sets),
        (&[Ints], &[Ints], &sets),
    ];
    let mut forms = operands(&[Bool]);
    forms.extend(operands(&STORED.map(|(_, of)| of)).iter().map(|each| format!("has({each})")));
    for (left, right, tests) in tests {
        for a in operands(left) {
            for b in operands(right) {
                forms.extend(tests.iter().map(|test| test.replace('A', &a).replace('B', &b)));
            }
        }
    }
    forms.retain(|form| form.contains("resource.") || form.contains("org."));
    forms
}

async fn each_form_selects_what_the_check_allows(server: &Server) {
    let (random, forms) = (&mut Rng::with_seed(1), forms());
    let mut policy = Policy::without_roles(random);
    // The user with the number of a form may view where it is true, and update where it is false.
    for (number, form) in forms.iter().enumerate() {
        policy.add(format!(
            "[roles.r{number}]\nwhen = {{ 'doc:view' = '{form}', 'doc:update' = '!({form})' }}\n\
             [[assign]]\nuser = '{number}'\nrole = 'r{number}'"
        ));
    }
    let store = connect(&server.database().await).await;
    let (iam, db) = (builder(&store).build().await.unwrap(), store.connection());
    iam.system().import(&[policy.text.as_str().into()]).await.unwrap();
    let rows = rows::create(db, random).await;

    let mut telling = 0;
    for (number, form) in forms.iter().enumerate() {
        let context = json!(serde_json::Map::from_iter(
            STORED.map(|(name, of)| (name.to_owned(), outside_value(random, of)))
        ));
        let is_printed = random.bool();
        for (permission, is_printed) in [("doc:view", is_printed), ("doc:update", !is_printed)] {
            let question = Question {
                user: number.to_string(),
                permission,
                types: [Some(if random.bool() { "org" } else { "project" }), None],
                has_integer_ids: false,
                within: None,
                context: context.clone(),
            };
            let (sql, found) = if is_printed {
                question.printed(&iam, db).await
            } else {
                let visible = question.filter(&iam, server.backend, true).await;
                (visible.to_sql(), selected(db, TABLE, visible).await)
            };
            let allowed = question.allowed(&iam, &policy, &rows).await;
            assert_eq!(found, allowed, "{form}\n{question:?}\n{sql}");
            telling += usize::from((1..rows.len()).contains(&allowed.len()));
        }
    }
    let all = forms.len() * 2;
    assert!(
        telling > all * 2 / 3,
        "only {telling} of {all} filters show some rows and hide others"
    );
}
