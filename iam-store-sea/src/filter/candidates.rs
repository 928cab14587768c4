//! The narrow form: a list of the entities that some sources reach, by which an index finds the rows.

use std::collections::BTreeSet;

use iam_core::{EntityId, Name};
use sea_orm::sea_query::{Asterisk, Expr, ExprTrait, Func, Query, SelectStatement, UnionType};

use super::column::{Column, Kind};
use super::plan::{Plan, Sources};
use super::syntax::{Syntax, call, literal};
use super::tables::{ASSIGNMENT, REACH};
use crate::sql::Dialect;

pub(super) struct Candidates<'a> {
    syntax: Syntax,
    plan: &'a Plan,
    sources: Sources,
    /// What the row of [`REACH`] has to meet besides.
    such: Vec<Expr>,
    /// One more, which need not be registered.
    itself: Option<&'a EntityId>,
}

impl<'a> Candidates<'a> {
    /// `plan` says whose assignments count.
    pub(super) fn new(dialect: Dialect, plan: &'a Plan, sources: Sources) -> Self {
        Self { syntax: Syntax::new(dialect), plan, sources, such: Vec::new(), itself: None }
    }

    /// The entity and all under it.
    pub(super) fn under(dialect: Dialect, plan: &'a Plan, top: &'a EntityId) -> Self {
        let reached = Self::new(dialect, plan, Sources::of_place(top));
        let is_under = reached.syntax.is_set(REACH, "is_lineage");
        Self { itself: Some(top), ..reached.such([is_under]) }
    }

    pub(super) fn such(mut self, tests: impl IntoIterator<Item = Expr>) -> Self {
        self.such.extend(tests);
        self
    }

    /// That the column holds the id of a candidate. Text may match by its collation too.
    pub(super) fn include(
        &self,
        (entity_type, column): &(Name, Column),
        is_beside_or: bool,
    ) -> Expr {
        let (syntax, value) = (self.syntax, column.expression.clone());
        let id = ("id", column.id_of_target(REACH, syntax));
        let itself = self.itself.filter(|top| top.entity_type() == entity_type.as_str());
        let itself = itself.and_then(|top| column.value_of(top.id(), syntax.dialect));
        let ids = |columns: &[(&'static str, Expr)]| {
            let mut ids = self.select(entity_type, columns);
            if let Some(itself) = &itself {
                let row = Query::select().exprs(columns.iter().map(|_| itself.clone())).take();
                ids.union(UnionType::All, row);
            }
            ids
        };
        match syntax.dialect {
            // Beside an `OR`, PostgreSQL uses an index for an array, and not for a subquery.
            Dialect::Postgres if !is_beside_or => value.in_subquery(ids(&[id])),
            // MariaDB's cache of subqueries is harmless if the exact text is among the outer values.
            Dialect::MySql if column.kind == Kind::Text => {
                let ids = ids(&[("exact", id.1.clone()), id]);
                syntax.is_among(Expr::tuple([column.exact_text(syntax), value]), ids)
            }
            _ => syntax.is_among(value, ids(&[id])),
        }
    }

    /// The number of candidates of a type, up to `limit`.
    pub(super) fn count(&self, entity_type: &str, limit: u64) -> SelectStatement {
        let some = self.select(entity_type, &[("id", literal(1))]).limit(limit).take();
        Query::select()
            .expr(Func::count(Expr::col(Asterisk)))
            .from_subquery(some, "iam_some")
            .take()
    }

    /// Selects the named `columns` for each candidate of the type.
    fn select(&self, entity_type: &str, columns: &[(&'static str, Expr)]) -> SelectStatement {
        let Self { syntax, plan, sources: Sources { places, roles }, such, .. } = self;
        let source = || syntax.column(REACH, "source");
        let mut select = Query::select();
        for (name, value) in columns {
            select.expr_as(value.clone(), *name);
        }
        select.and_where(syntax.is_of_type(syntax.column(REACH, "target"), entity_type));
        for test in such {
            select.and_where(test.clone());
        }

        let mut by_place = select.clone();
        by_place.from_as(REACH.name, REACH.alias).and_where(syntax.finds(source(), places));
        if roles.is_empty() {
            return by_place;
        }
        let mut by_role = select;
        by_role.from_as(ASSIGNMENT.name, ASSIGNMENT.alias);
        syntax.join_last(&mut by_role, REACH, source().eq(syntax.column(ASSIGNMENT, "place")));
        by_role
            .and_where(is_current_assignment(*syntax, plan, roles, &[]))
            .and_where(syntax.is_set(REACH, "is_enabled"));
        if places.is_empty() { by_role } else { by_place.union(UnionType::All, by_role).take() }
    }
}

/// That the assignment is one of the subjects', is of one of `roles`, and has not ended.
pub(super) fn is_current_assignment(
    syntax: Syntax,
    plan: &Plan,
    roles: &BTreeSet<String>,
    suffix: &[Expr],
) -> Expr {
    let column = |name| syntax.column(ASSIGNMENT, name);
    let entity_type =
        call("substr", [column("place"), literal(1), syntax.first_colon(column("place"))]);
    let item = syntax.concat([&[entity_type, column("role")], suffix].concat());
    syntax
        .finds(column("subject"), &plan.subjects)
        .and(syntax.contains(item, roles))
        .and(column("ends_at").is_null().or(column("ends_at").gt(plan.now)))
}
