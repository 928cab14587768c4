//! The filter as SQL.

use std::collections::BTreeSet;

use sea_orm::sea_query::Expr;

use super::Visible;
use super::column::{Column, Kind};
use super::plan::{Plan, SEPARATOR, Side, Sources};
use crate::sql::{Dialect, FALSE, Params, TRUE, has_any};

/// No one form is quick for all users, and no planner can be trusted to choose: SQLite does not
/// try, and PostgreSQL keeps a plan that it made for another user.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Breadth {
    /// The user reaches few entities, whose rows are found by the column's index.
    #[default]
    Narrow,
    /// The user reaches many. Rows are read in the query's own order, and each is looked up.
    Wide,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Form {
    pub(super) breadth: Breadth,
    pub(super) side: Side,
}

pub(super) fn condition(visible: Visible) -> Expr {
    let Visible { dialect, plan, form: Form { breadth, side }, entity, owner } = visible;
    let mut sql = Renderer { params: Params::new(dialect), plan: &plan, side };
    if plan.is_everything {
        return sql.params.expression(TRUE);
    }
    let is_owner = owner.map_or(FALSE.to_owned(), |(user, column)| sql.is_owner(user, column));
    let in_entity = entity
        .filter(|_| plan.has_sources())
        .map(|(entity_type, column)| sql.in_entity(&entity_type, column, breadth, &is_owner));
    let ways = plan.is_all_own.then_some(is_owner).into_iter().chain(in_entity);
    sql.params.expression(&any(ways))
}

/// The number of entities of a type that the plan reaches, up to `limit`.
pub(super) fn count(
    dialect: Dialect,
    plan: &Plan,
    side: Side,
    entity_type: &str,
    limit: i64,
) -> Expr {
    let mut sql = Renderer { params: Params::new(dialect), plan, side };
    let (reached, limit) = (sql.reached(entity_type, "1"), sql.params.bind(limit));
    sql.params.expression(&format!("SELECT COUNT(*) FROM ({reached} LIMIT {limit}) iam_some"))
}

fn any(conditions: impl Iterator<Item = String>) -> String {
    let conditions = conditions.map(|condition| format!("({condition})"));
    conditions.reduce(|all, next| format!("{all} OR {next}")).unwrap_or_else(|| FALSE.to_owned())
}

/// MariaDB remembers a subquery's answers by the outer values, and compares those by their own
/// collation: `ACME` would get the answer for `acme`. It does not if the subquery has `RAND()`, and
/// does no harm if the exact spelling is among the values.
fn is_cached_loosely(dialect: Dialect, kind: Kind) -> bool {
    dialect == Dialect::MySql && kind == Kind::Text
}

struct Renderer<'a> {
    params: Params<Expr>,
    plan: &'a Plan,
    side: Side,
}

impl Renderer<'_> {
    fn is_owner(&mut self, user: sea_orm::Value, column: Column) -> String {
        let (owner, user) = (self.params.bind(column.expression), self.params.bind(user));
        match column.kind {
            // The first half may use an index, and may also ignore case.
            Kind::Text => format!(
                "{owner} = {user} AND {} = {user}",
                Kind::Text.spelling(&owner, self.params.dialect)
            ),
            Kind::Integer | Kind::Uuid => format!("{owner} = {user}"),
        }
    }

    fn in_entity(
        &mut self,
        entity_type: &str,
        column: Column,
        breadth: Breadth,
        is_owner: &str,
    ) -> String {
        let (plan, dialect, kind) = (self.plan, self.params.dialect, column.kind);
        let column = self.params.bind(column.expression);
        if breadth == Breadth::Wide {
            return format!(
                "{column} IS NOT NULL AND ({})",
                self.is_allowed(entity_type, &column, kind, is_owner)
            );
        }

        let id = kind.of_target(dialect);
        let is_candidate = match dialect {
            // Beside an `OR`, PostgreSQL uses an index for an array, and not for a subquery.
            Dialect::Postgres if !plan.is_all_own => {
                format!("{column} IN ({})", self.reached(entity_type, &id))
            }
            _ if is_cached_loosely(dialect, kind) => {
                let ids = self.reached(entity_type, &format!("{id} AS exact, {id}"));
                dialect.is_among(&format!("({}, {column})", kind.spelling(&column, dialect)), &ids)
            }
            _ => dialect.is_among(&column, &self.reached(entity_type, &id)),
        };
        if kind != Kind::Text && plan.own.is_empty() && plan.within.is_empty() {
            return is_candidate;
        }
        format!("{is_candidate} AND ({})", self.is_allowed(entity_type, &column, kind, is_owner))
    }

    /// Selects `id` for each entity of the type that a candidate reaches.
    fn reached(&mut self, entity_type: &str, id: &str) -> String {
        let Sources { places, roles } = &self.plan.candidates(self.side);
        let is_of_type = self.params.is_of_type("iam_r.target", entity_type);
        let by_place = (!places.is_empty()).then(|| {
            let is_listed = self.params.list(places).finds("iam_r.source");
            format!("SELECT {id} AS id FROM iam_reach iam_r WHERE {is_listed} AND {is_of_type}")
        });
        let by_role = (!roles.is_empty()).then(|| {
            let (join, counts) = (self.params.dialect.join_in_order(), self.counts(roles, &[]));
            format!(
                "SELECT {id} AS id FROM iam_assignments iam_a {join} iam_reach iam_r \
                 ON iam_r.source = iam_a.place WHERE {counts} AND iam_r.is_enabled = 1 AND {is_of_type}"
            )
        });
        Vec::from_iter(by_place.into_iter().chain(by_role)).join(" UNION ALL ")
    }

    /// The exact rule, for one row.
    fn is_allowed(
        &mut self,
        entity_type: &str,
        column: &str,
        kind: Kind,
        is_owner: &str,
    ) -> String {
        let (plan, dialect) = (self.plan, self.params.dialect);
        let prefix = self.params.text(&format!("{entity_type}:"));
        let target = dialect.concat(&[&prefix, &kind.spelling(column, dialect)]);
        let uncached = if is_cached_loosely(dialect, kind) { " AND RAND() >= 0" } else { "" };
        let is_row = &format!("target = {target}{uncached}");

        let always = (!plan.always.is_empty()).then(|| self.reaches(&plan.always, is_row, &[]));
        let own = (!plan.own.is_empty())
            .then(|| format!("{is_owner} AND {}", self.reaches(&plan.own, is_row, &[])));
        let within = (!plan.within.is_empty()).then(|| {
            let separator = self.params.text(SEPARATOR);
            let is_listed = self.params.list(&plan.listed.places).contains("iam_w.source");
            let reaches = self.reaches(&plan.within, is_row, &[&separator, "iam_w.source"]);
            has_any(&format!(
                "FROM iam_reach iam_w WHERE iam_w.{is_row} AND {is_listed} AND {reaches}"
            ))
        });
        any([always, own, within].into_iter().flatten())
    }

    /// That one of `sources`, whose items end in `suffix`, reaches the target that `is_row` picks.
    fn reaches(&mut self, sources: &Sources, is_row: &str, suffix: &[&str]) -> String {
        let Sources { places, roles } = sources;
        let by_place = (!places.is_empty()).then(|| {
            let item = self.params.dialect.concat(&[&["iam_r.source"], suffix].concat());
            self.params.list(places).contains(&item)
        });
        let by_role = (!roles.is_empty()).then(|| {
            let counts = self.counts(roles, suffix);
            let assigned =
                format!("FROM iam_assignments iam_a WHERE iam_a.place = iam_r.source AND {counts}");
            let may_be_assigned = self.could_hold(roles, "iam_r.source");
            format!("{may_be_assigned} AND iam_r.is_enabled = 1 AND {}", has_any(&assigned))
        });
        let is_source = any(by_place.into_iter().chain(by_role));
        has_any(&format!("FROM iam_reach iam_r WHERE iam_r.{is_row} AND ({is_source})"))
    }

    /// Spares the look-up in entities of other types, where all of `roles` are of one.
    fn could_hold(&mut self, roles: &BTreeSet<String>, entity: &str) -> String {
        let [first, last] =
            [roles.first(), roles.last()].map(|role| Some(role?.split_once(':')?.0));
        match first.filter(|_| first == last) {
            Some(entity_type) => self.params.is_of_type(entity, entity_type),
            None => TRUE.to_owned(),
        }
    }

    /// That the assignment `iam_a` is a subject's, is of one of `roles`, and has not ended.
    fn counts(&mut self, roles: &BTreeSet<String>, suffix: &[&str]) -> String {
        let dialect = self.params.dialect;
        let entity_type = format!("substr(iam_a.place, 1, {})", dialect.first_colon("iam_a.place"));
        let item = dialect.concat(&[&[&entity_type, "iam_a.role"], suffix].concat());
        format!(
            "{} AND {} AND (iam_a.ends_at IS NULL OR iam_a.ends_at > {})",
            self.params.list(&self.plan.subjects).finds("iam_a.subject"),
            self.params.list(roles).contains(&item),
            self.params.bind(self.plan.now),
        )
    }
}
