//! Times the first page of a list: by the filter, and by queries that were written by hand.

use iam_benches::timing::median;
use sea_orm::{DatabaseConnection, DbBackend, Statement};

use crate::databases::{report, seconds};

pub(crate) const PAGE: u64 = 50;
const ROUNDS: usize = 1001;
/// A hand-written query this many times slower than the best is timed only once.
const HOPELESS: f64 = 5.0;

/// Makes the view `million`, whose column `n` counts from 0.
pub(crate) fn million() -> [String; 3] {
    let digits = Vec::from_iter((0..1000).map(|n| format!("({n})"))).join(", ");
    [
        "CREATE TABLE thousand (n BIGINT)".to_owned(),
        format!("INSERT INTO thousand VALUES {digits}"),
        "CREATE VIEW million AS SELECT a.n * 1000 + b.n AS n FROM thousand a, thousand b"
            .to_owned(),
    ]
}

/// The first page of `select`, in which `$1` is the user.
pub(crate) fn statement(db: &DatabaseConnection, select: &str, user: usize) -> Statement {
    let (backend, mut uses) = (db.get_database_backend(), 1);
    let mut sql = format!("{select} ORDER BY i.id LIMIT $2");
    if backend == DbBackend::MySql {
        uses = sql.matches("$1").count();
        sql = sql.replace("$1", "?").replace("$2", "?");
    }
    let values = std::iter::repeat_n((user as i32).into(), uses).chain([PAGE.into()]);
    Statement::from_sql_and_values(backend, sql, values)
}

/// Reports `filtered` against the quickest of `forms`, each of which must give the same page.
pub(crate) async fn compare<T: PartialEq>(
    who: &str,
    users: &[usize],
    filtered: impl AsyncFn(usize) -> Vec<T>,
    forms: &[String],
    by_hand: impl AsyncFn(&str, usize) -> Vec<T>,
) {
    report(
        &format!("ms: first page {who}, with nothing cached"),
        seconds(filtered(users[0])).await * 1e3,
    );
    let mut timed = Vec::new();
    for form in forms {
        let page = by_hand(form, users[0]).await;
        assert!(!page.is_empty() && page == filtered(users[0]).await);
        timed.push((seconds(by_hand(form, users[0])).await, form, Vec::new()));
    }
    let best = timed.iter().map(|(time, ..)| *time).fold(f64::MAX, f64::min);
    timed.retain(|(time, ..)| *time < best * HOPELESS);

    let mut ours = Vec::new();
    for &user in users.iter().cycle().take(ROUNDS) {
        ours.push(seconds(filtered(user)).await * 1e6);
        for (_, form, samples) in &mut timed {
            samples.push(seconds(by_hand(form, user)).await * 1e6);
        }
    }
    let (ours, theirs) = (
        median(ours),
        timed.into_iter().map(|(.., samples)| median(samples)).fold(f64::MAX, f64::min),
    );
    report(&format!("µs: first page {who}"), ours);
    report("µs: the same by hand", theirs);
    report("filter / by hand", ours / theirs);
}
