use iam_core::store::{AssignmentFilter, StoreError, StoreResult};
use iam_core::{Assignment, AssignmentKey};

use super::{CHUNK, is_after, merged};
use crate::db::{Db, bigint};
use crate::keys;
use crate::sql::{Params, TRUE};

const IN_ORDER: &str = "ORDER BY subject, place, role";

/// Up to this many roles are each read from the index in order, and only to the end of the page.
/// With more roles, all their assignments are read and sorted.
const FEW_ROLES: usize = 64;

/// Which page to read.
#[derive(Clone, Copy)]
struct Page<'a> {
    db: Db<'a>,
    after: Option<&'a AssignmentKey>,
    limit: usize,
}

pub(crate) async fn assignments(
    db: Db<'_>,
    filter: AssignmentFilter<'_>,
    after: Option<&AssignmentKey>,
    limit: usize,
) -> StoreResult<Vec<Assignment>> {
    let page = Page { db, after, limit };
    match filter {
        AssignmentFilter::All => page.of_subject(None).await,
        AssignmentFilter::Of(subject) => page.of_subject(Some(&keys::subject(subject)?)).await,
        AssignmentFilter::OfEachAt(pairs) => {
            let encoded = pairs
                .iter()
                .map(|(subject, place)| Ok((keys::subject(subject)?, keys::place(place)?)));
            page.matching(["subject", "place"], &distinct(encoded)?).await
        }
        AssignmentFilter::Roles(pairs) => {
            let encoded = pairs
                .iter()
                .map(|(place, role)| Ok((keys::place(place)?.to_owned(), role.as_str())));
            match distinct(encoded)? {
                few if (1..=FEW_ROLES).contains(&few.len()) => page.of_few_roles(&few).await,
                many => page.matching(["place", "role"], &many).await,
            }
        }
        _ => Err(StoreError::Unsupported),
    }
}

fn distinct<T: Ord>(items: impl Iterator<Item = StoreResult<T>>) -> StoreResult<Vec<T>> {
    let mut items: Vec<T> = items.collect::<StoreResult<_>>()?;
    items.sort_unstable();
    items.dedup();
    Ok(items)
}

impl Page<'_> {
    async fn of_subject(self, subject: Option<&str>) -> StoreResult<Vec<Assignment>> {
        let mut params = self.db.params();
        let is_theirs = subject
            .map_or(TRUE.to_owned(), |subject| format!("subject = {}", params.text(subject)));
        let (columns, tail) = (self.db.assignment_columns(), self.tail(&mut params)?);
        self.read(
            params,
            format!("SELECT {columns} FROM iam_assignments WHERE {is_theirs} AND {tail}"),
        )
        .await
    }

    async fn of_few_roles(self, pairs: &[(String, &str)]) -> StoreResult<Vec<Assignment>> {
        let mut params = self.db.params();
        let (columns, tail) = (self.db.assignment_columns(), self.tail(&mut params)?);
        let runs = pairs.iter().map(|(place, role)| {
            let (place, role) = (params.text(place), params.text(role));
            format!(
                "SELECT * FROM (SELECT {columns} FROM iam_assignments \
                 WHERE place = {place} AND role = {role} AND {tail}) run"
            )
        });
        let runs = Vec::from_iter(runs).join(" UNION ALL ");
        let sql = format!("{runs} {IN_ORDER} LIMIT {}", params.bind(bigint(self.limit)));
        self.read(params, sql).await
    }

    async fn matching(
        self,
        [a, b]: [&str; 2],
        pairs: &[(String, &str)],
    ) -> StoreResult<Vec<Assignment>> {
        let mut pages = Vec::new();
        for pairs in pairs.chunks(CHUNK) {
            pages.push(async move {
                let mut params = self.db.params();
                let (wanted, tail) = (params.pairs(pairs), self.tail(&mut params)?);
                let (columns, join) =
                    (self.db.assignment_columns(), self.db.dialect.join_in_order());
                let sql = format!(
                    "SELECT {columns} FROM {wanted} {join} iam_assignments \
                     ON {a} = wanted.a AND {b} = wanted.b WHERE {tail}"
                );
                self.read(params, sql).await
            });
        }
        merged(pages, Assignment::key, self.limit).await
    }

    /// The cursor's condition, followed by `ORDER BY` and `LIMIT`.
    fn tail(self, params: &mut Params) -> StoreResult<String> {
        let is_after = match self.after {
            Some(key) => is_after(&[
                ("subject", &params.text(&keys::subject(key.subject())?)),
                ("place", &params.text(keys::place(key.place())?)),
                ("role", &params.text(key.role())),
            ]),
            None => TRUE.to_owned(),
        };
        Ok(format!("{is_after} {IN_ORDER} LIMIT {}", params.bind(bigint(self.limit))))
    }

    async fn read(self, params: Params, sql: String) -> StoreResult<Vec<Assignment>> {
        self.db.rows(params.statement(sql)).await?.iter().map(keys::parse_assignment).collect()
    }
}
