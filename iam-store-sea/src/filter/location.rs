//! Where a row lies in the hierarchy of entities, and the tests of that.

use std::collections::BTreeSet;

use iam_core::{AttributeType, EntityId, Name};
use sea_orm::sea_query::{Expr, ExprTrait};

use super::column::{Column, Kind};
use super::list::Listing;
use super::syntax::{Syntax, all, any, call, is_uncached};
use super::tables::{OTHER, Table};
use crate::sql::Dialect;

/// The id of an entity, with its type, as it is compared byte for byte.
#[derive(Clone)]
pub(super) struct Id {
    expression: Expr,
    /// Whether it is made from text that has a collation: see [`is_uncached`].
    is_cached_loosely: bool,
}

impl Id {
    /// One that a table of the store holds.
    pub(super) fn stored(expression: Expr) -> Self {
        Self { expression, is_cached_loosely: false }
    }

    fn of_column(syntax: Syntax, (entity_type, column): &(Name, Column)) -> Self {
        Self {
            expression: syntax
                .concat([syntax.text(&format!("{entity_type}:")), column.exact_text(syntax)]),
            is_cached_loosely: syntax.dialect == Dialect::MySql && column.kind == Kind::Text,
        }
    }

    /// That the column of a subquery holds it.
    pub(super) fn is_in(&self, column: Expr) -> Expr {
        all([Some(column.eq(self.expression.clone())), self.is_cached_loosely.then(is_uncached)])
    }

    pub(super) fn is_set(&self) -> Expr {
        self.expression.clone().is_not_null()
    }
}

/// A test of a row of `iam_reach`.
pub(super) type SourceTest<'a> = &'a dyn Fn(Table) -> Expr;

/// The entity of a row, which is `NULL` if the row is system-wide.
pub(super) struct Location<'a> {
    syntax: Syntax,
    entity_type: &'a str,
    entity: Id,
    parent: Option<Parent<'a>>,
}

/// The parent that a row gives its entity. Where it is `NULL`, the stored ones count.
struct Parent<'a> {
    entity_type: &'a str,
    id: Id,
    is_null: Expr,
    has_entity: Expr,
}

impl<'a> Location<'a> {
    pub(super) fn of_row(
        syntax: Syntax,
        entity: &'a (Name, Column),
        parent: Option<&'a (Name, Column)>,
    ) -> Self {
        let parent = parent.map(|parent| Parent {
            entity_type: &parent.0,
            id: Id::of_column(syntax, parent),
            is_null: parent.1.expression.clone().is_null(),
            has_entity: entity.1.expression.clone().is_not_null(),
        });
        Self { syntax, entity_type: &entity.0, entity: Id::of_column(syntax, entity), parent }
    }

    /// The target of a row of `iam_reach`.
    pub(super) fn of_target(syntax: Syntax, reach: Table, entity_type: &'a str) -> Self {
        Self {
            syntax,
            entity_type,
            entity: Id::stored(syntax.column(reach, "target")),
            parent: None,
        }
    }

    pub(super) fn entity_type(&self) -> &str {
        self.entity_type
    }

    /// That a role counts for the row if it is held in a source that passes the test.
    /// `may_be_itself` is false if no entity of the row's own type can pass.
    pub(super) fn is_reached(
        &self,
        reach: Table,
        sees_private: bool,
        may_be_itself: bool,
        test: SourceTest<'_>,
    ) -> Expr {
        let syntax = self.syntax;
        let Some(parent) = &self.parent else {
            let is_open = (!sees_private).then(|| syntax.is_clear(reach, "crosses_private"));
            return self.has_row(reach, &self.entity, all([Some(test(reach)), is_open]));
        };
        let in_itself = may_be_itself.then(|| {
            let is_disabled =
                self.has_own_row(OTHER, &parent.id, syntax.is_clear(OTHER, "is_enabled"));
            self.has_own_row(reach, &self.entity, test(reach)).and(is_disabled.not())
        });
        let by_parent = self.by_parent(parent, reach, sees_private, test);
        any([
            Some(self.passes_up(parent, sees_private, by_parent)),
            in_itself,
            Some(self.by_shares(reach, sees_private, test)),
        ])
    }

    /// That one of `listed` reaches a row that gives its parent. Neither needs to have a record.
    pub(super) fn is_within(
        &self,
        reach: Table,
        sees_private: bool,
        listed: &BTreeSet<EntityId>,
    ) -> Expr {
        let syntax = self.syntax;
        let is_listed = |id: Expr| syntax.contains(id, listed);
        let test = |reach| is_listed(syntax.column(reach, "source"));
        let Some(parent) = &self.parent else {
            return self.is_reached(reach, sees_private, true, &test);
        };
        let by_parent = self.by_parent(parent, reach, sees_private, &test);
        any([
            is_listed(self.entity.expression.clone()),
            self.passes_up(
                parent,
                sees_private,
                is_listed(parent.id.expression.clone()).or(by_parent),
            ),
            self.by_shares(reach, sees_private, &test),
        ])
    }

    /// That the row's entity is `top`, or has it as an ancestor.
    pub(super) fn lies_in(&self, top: &EntityId) -> Expr {
        let syntax = self.syntax;
        let is_top = |entity_type: &str, id: &Id| {
            (entity_type == top.entity_type()).then(|| id.expression.clone().eq(syntax.text(top)))
        };
        let is_source = syntax.column(OTHER, "source").eq(syntax.text(top));
        let is_above =
            self.has_row(OTHER, &self.start(), is_source.and(syntax.is_set(OTHER, "is_lineage")));
        let is_parent =
            self.parent.as_ref().and_then(|parent| is_top(parent.entity_type, &parent.id));
        self.with_entity(any([is_top(self.entity_type, &self.entity), is_parent, Some(is_above)]))
    }

    /// That no ancestor but this one has its type.
    pub(super) fn has_no_other_than(&self, ancestor: &EntityId) -> Expr {
        let (entity_type, ancestor) = (ancestor.entity_type(), self.syntax.text(ancestor));
        let is_parent = self.parent.as_ref().filter(|parent| parent.entity_type == entity_type);
        // A parent without a record has no row.
        let is_parent = is_parent.map(|parent| {
            parent.is_null.clone().or(parent.id.expression.clone().eq(ancestor.clone()))
        });
        all([is_parent, Some(self.has_other(&self.start(), entity_type, ancestor).not())])
    }

    /// That the entity whose attributes `TYPE.NAME` reads exists, and passes the test. That is the
    /// row's own if it has that type, and else its only ancestor of that type.
    pub(super) fn has_entity_of_type(
        &self,
        syntax: Syntax,
        reach: Table,
        entity_type: &str,
        test: impl FnOnce(&Id) -> Option<Expr>,
    ) -> Option<Expr> {
        if entity_type == self.entity_type {
            return test(&self.entity);
        }
        let [target, source] = ["target", "source"].map(|name| syntax.column(reach, name));
        let such = all([
            Some(self.start().is_in(target.clone())),
            Some(self.is_ancestor_of_type(reach, entity_type)),
            Some(test(&Id::stored(source.clone()))?),
            Some(self.has_other(&Id::stored(target), entity_type, source).not()),
            syntax.uncached(),
        ]);
        Some(self.with_entity(syntax.has_row(reach, such)))
    }

    /// That the row's only ancestor of this type is a parent with no record, and so no attributes.
    /// `None` if it cannot be.
    pub(super) fn has_unregistered_parent_of_type(&self, entity_type: &str) -> Option<Expr> {
        let parent = self.parent.as_ref().filter(|parent| parent.entity_type == entity_type)?;
        let is_registered =
            self.has_row(OTHER, &parent.id, self.syntax.is_set(OTHER, "is_lineage"));
        (entity_type != self.entity_type)
            .then(|| self.with_entity(parent.id.is_set().and(is_registered.not())))
    }

    /// The entity whose stored ancestors are the row's.
    fn start(&self) -> Id {
        let Some(Parent { id: parent, .. }) = &self.parent else { return self.entity.clone() };
        Id {
            expression: call("COALESCE", [parent, &self.entity].map(|id| id.expression.clone())),
            is_cached_loosely: parent.is_cached_loosely || self.entity.is_cached_loosely,
        }
    }

    /// A parent does not count for a row that has no entity.
    fn with_entity(&self, test: Expr) -> Expr {
        all([self.parent.as_ref().map(|parent| parent.has_entity.clone()), Some(test)])
    }

    /// The way up through the given parent, whose own shares do not count.
    fn by_parent(
        &self,
        parent: &Parent<'_>,
        reach: Table,
        sees_private: bool,
        test: SourceTest<'_>,
    ) -> Expr {
        let syntax = self.syntax;
        let is_open = |column| (!sees_private).then(|| syntax.is_clear(reach, column));
        let is_above =
            all([Some(syntax.is_set(reach, "is_lineage")), is_open("lineage_crosses_private")]);
        let is_stored_way = all([Some(parent.is_null.clone()), is_open("crosses_private")]);
        self.has_row(reach, &self.start(), is_above.or(is_stored_way).and(test(reach)))
    }

    /// `above`, unless the way up ends at the row's own entity.
    fn passes_up(&self, parent: &Parent<'_>, sees_private: bool, above: Expr) -> Expr {
        let is_private =
            || self.has_own_row(OTHER, &self.entity, self.syntax.is_set(OTHER, "is_private"));
        let is_open = (!sees_private).then(|| parent.is_null.clone().or(is_private().not()));
        all([Some(parent.has_entity.clone()), Some(above), is_open])
    }

    /// The ways up through those that the row's entity is shared with. They are read from its
    /// record, since `iam_reach` does not say that an ancestor also reaches it through a share.
    fn by_shares(&self, reach: Table, sees_private: bool, test: SourceTest<'_>) -> Expr {
        let syntax = self.syntax;
        let record = Expr::col(("iam_e", "iam_record"));
        let shared_with = match syntax.dialect {
            Dialect::Sqlite => syntax.sql("json_extract($1, '$.shared_with')", [record]),
            Dialect::MySql => {
                syntax.sql("JSON_EXTRACT(CONVERT($1 USING utf8mb4), '$.shared_with')", [record])
            }
            // `jsonb` refuses NUL, which an attribute may hold. No id does.
            Dialect::Postgres => {
                let escapes =
                    [r"\\", r"\u005c", r"\u0000", r"\u0001"].map(|each| syntax.text(each));
                let sql = "CAST(replace(replace($1, $2, $3), $4, $5) AS jsonb) -> 'shared_with'";
                syntax.sql(sql, [record].into_iter().chain(escapes))
            }
        };
        let shares = Listing { syntax, alias: "iam_s", declared: AttributeType::StringList };
        let is_reached = shares.json(shared_with).any(syntax, |share| {
            let is_cached_loosely = syntax.dialect == Dialect::MySql;
            let share = Id { expression: share.expression.clone(), is_cached_loosely };
            let is_open =
                (!sees_private).then(|| syntax.is_clear(reach, "lineage_crosses_private"));
            self.has_row(
                reach,
                &share,
                all([Some(syntax.is_set(reach, "is_lineage")), is_open, Some(test(reach))]),
            )
        });
        let sql = "SELECT 1 FROM (SELECT id AS iam_id, record AS iam_record FROM iam_entities) iam_e \
                   WHERE $1 AND $2";
        syntax
            .sql(sql, [self.entity.is_in(Expr::col(("iam_e", "iam_id"))), is_reached])
            .is_not_null()
    }

    fn has_other(&self, target: &Id, entity_type: &str, ancestor: Expr) -> Expr {
        let is_other = self.syntax.column(OTHER, "source").ne(ancestor);
        self.has_row(OTHER, target, self.is_ancestor_of_type(OTHER, entity_type).and(is_other))
    }

    fn is_ancestor_of_type(&self, reach: Table, entity_type: &str) -> Expr {
        let is_of_type = self.syntax.is_of_type(self.syntax.column(reach, "source"), entity_type);
        is_of_type.and(self.syntax.is_set(reach, "is_lineage"))
    }

    /// The row by which an entity reaches itself.
    fn has_own_row(&self, reach: Table, entity: &Id, such: Expr) -> Expr {
        let is_own = self.syntax.column(reach, "source").eq(entity.expression.clone());
        self.has_row(reach, entity, is_own.and(such))
    }

    fn has_row(&self, reach: Table, target: &Id, such: Expr) -> Expr {
        self.syntax.has_row(reach, target.is_in(self.syntax.column(reach, "target")).and(such))
    }
}
