//! Chooses the form of a filter by counting the entities that the user reaches. Every form gives the
//! same rows, so a stale or missing count costs only time.

use std::hash::Hash;
use std::time::Duration;

use iam_core::EntityId;
use iam_core::store::StoreResult;

use super::candidates::Candidates;
use super::plan::Plan;
use crate::db::{Db, bigint};
use crate::form_cache::{Breadth, Form, FormCache, Side};

/// Up to this many entities are always few.
const FEW: u64 = 32;
/// From this many on they are always many.
const MANY: u64 = 10_000;
/// In between they are many if they are more than one in this many of their type. A page then
/// takes about that many look-ups for each of its rows.
const SHARE: u64 = 16;

const TIMEOUT: Duration = Duration::from_secs(1);

/// The type of the rows' entities, and that of the parents which the rows give them.
type Types<'a> = (&'a str, Option<&'a str>);

#[derive(Clone, Copy)]
pub(super) struct Sizing<'a> {
    pub(super) cache: &'a FormCache,
    pub(super) db: Db<'a>,
    pub(super) plan: &'a Plan,
}

impl Sizing<'_> {
    /// The form for the user's roles, and the breadth of the entity that the filter is narrowed to.
    pub(super) async fn choose(
        self,
        types: Option<Types<'_>>,
        top: Option<&EntityId>,
    ) -> (Form, Breadth) {
        let (mut of_roles, mut of_top) = (Form::default(), Form::default());
        let Some(types) = types else { return (of_roles, of_top.breadth) };
        let groups =
            Vec::from_iter(self.plan.by_entity().map(|group| (&group.within, &group.clauses)));
        if !groups.is_empty() {
            of_roles =
                self.cached((groups, &self.plan.subjects, types), self.measure_roles(types)).await;
        }
        if let Some(top) = top {
            let under = Candidates::under(self.db.dialect, self.plan, top);
            of_top = self.cached((top, types), self.measure(&[(Side::Held, under)], types)).await;
        }
        (of_roles, of_top.breadth)
    }

    async fn cached(
        self,
        key: impl Hash,
        measure: impl Future<Output = StoreResult<Form>>,
    ) -> Form {
        let measured = self.cache.get_or_measure(key, async {
            let measured = tokio::time::timeout(TIMEOUT, measure).await;
            measured
                .ok()?
                .inspect_err(|error| tracing::warn!(?error, "cannot size a list filter"))
                .ok()
        });
        // The default is the narrow form, which never scans other tenants' rows.
        measured.await.unwrap_or_default()
    }

    async fn measure_roles(self, types: Types<'_>) -> StoreResult<Form> {
        let from =
            |side| (side, Candidates::new(self.db.dialect, self.plan, self.plan.candidates(side)));
        let mut sides = vec![from(Side::Held)];
        if self.plan.by_entity().any(|group| !group.clauses.within.is_empty()) {
            sides.push(from(Side::Listed));
        }
        self.measure(&sides, types).await
    }

    /// Takes the side that reaches least.
    async fn measure(
        self,
        sides: &[(Side, Candidates<'_>)],
        (own, parent): Types<'_>,
    ) -> StoreResult<Form> {
        let (entity_type, mut best) = (parent.unwrap_or(own), (u64::MAX, Side::Held));
        for (side, candidates) in sides {
            let mut reached = self.count(candidates, entity_type).await?;
            // Few objects have a record, so their share says nothing. But each is listed too.
            if parent.is_some() && self.count(candidates, own).await? >= MANY {
                reached = MANY;
            }
            if reached < best.0 {
                best = (reached, *side);
            }
        }
        Ok(Form { breadth: breadth(self.db, best.0, entity_type).await?, side: best.1 })
    }

    async fn count(self, candidates: &Candidates<'_>, entity_type: &str) -> StoreResult<u64> {
        let count = candidates.count(entity_type, MANY);
        self.db.row(self.db.dialect.backend().build(&count)).await?.count(0)
    }
}

async fn breadth(db: Db<'_>, reached: u64, entity_type: &str) -> StoreResult<Breadth> {
    if reached <= FEW {
        return Ok(Breadth::Narrow);
    }
    if reached >= MANY {
        return Ok(Breadth::Wide);
    }
    let mut params = db.params();
    let (is_of_type, limit) =
        (params.is_of_type("id", entity_type), params.bind(bigint(reached * SHARE)));
    let sql = format!(
        "SELECT COUNT(*) FROM (SELECT 1 FROM iam_entities WHERE {is_of_type} LIMIT {limit}) some_of"
    );
    let all = db.row(params.statement(sql)).await?.count(0)?;
    Ok(if all < reached * SHARE { Breadth::Wide } else { Breadth::Narrow })
}
