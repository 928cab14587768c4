//! Lists, and the tests of their items.

use std::collections::BTreeSet;

use iam_core::AttributeType;
use iam_core::store::Literal;
use sea_orm::sea_query::{Expr, ExprTrait};

use super::attribute::Link;
use super::column::Column;
use super::scalar::{Scalar, Type};
use super::syntax::{Syntax, all, is_not_true};
use crate::db::bigint;
use crate::sql::Dialect;

pub(super) enum List<'a> {
    Known(&'a [Literal]),
    Stored(Box<Items>),
}

/// A list in the database, as a table with a row for each item. Each of its columns is named
/// `iam_…`, so that none hides a column of the host's.
pub(super) struct Items {
    /// What follows `FROM`.
    table: Expr,
    /// Which of the table's rows are this list's, if not all.
    belongs: Option<Expr>,
    item: Scalar,
    /// `None` if it always is.
    pub(super) is_present: Option<Expr>,
}

/// What makes a list's table.
#[derive(Clone, Copy)]
pub(super) struct Listing {
    pub(super) syntax: Syntax,
    pub(super) alias: &'static str,
    pub(super) declared: AttributeType,
}

impl Listing {
    pub(super) fn json(self, json: Expr) -> Items {
        let Self { syntax, alias, .. } = self;
        let is_array = syntax.is_json(json.clone(), "array");
        let table = match syntax.dialect {
            // The argument of `json_each` sees that function's own columns, such as `value`.
            Dialect::Sqlite => format!(
                "(SELECT iam_j.value AS iam_item FROM (SELECT CASE WHEN $2 THEN $1 END AS iam_json) iam_k, \
                 json_each(iam_k.iam_json) iam_j) {alias}"
            ),
            Dialect::Postgres => format!(
                "jsonb_array_elements_text(CASE WHEN $2 THEN CAST($1 AS jsonb) END) {alias} (iam_item)"
            ),
            // Not `JSON_CONTAINS`, which on MariaDB compares text without undoing its escapes.
            Dialect::MySql => format!(
                "JSON_TABLE($1, '$[*]' COLUMNS (iam_item LONGTEXT CHARACTER SET utf8mb4 PATH '$')) {alias}"
            ),
        };
        let table = syntax.bare_sql(&table, [json, is_array.clone()]);
        Items { table, belongs: None, item: self.converted_item(), is_present: Some(is_array) }
    }

    pub(super) fn array(self, array: Expr) -> Items {
        let is_present = Some(array.clone().is_not_null());
        let table = self.syntax.bare_sql(&format!("unnest($1) {} (iam_item)", self.alias), [array]);
        Items { table, belongs: None, item: self.converted_item(), is_present }
    }

    pub(super) fn linked(self, Link { table, item, foreign_key, key }: Link) -> Items {
        let sql = format!("(SELECT $1 AS iam_item, $2 AS iam_key FROM $3) {}", self.alias);
        let table = self.syntax.bare_sql(&sql, [item.expression, foreign_key, table]);
        let renamed = Column { expression: self.column("iam_item"), kind: item.kind };
        let item = match self.declared {
            AttributeType::IntList => Scalar { expression: renamed.expression, of: Type::Int },
            _ => Scalar::text(renamed.exact_text(self.syntax)),
        };
        Items { table, belongs: Some(self.column("iam_key").eq(key)), item, is_present: None }
    }

    /// `is_entity` tests a column that holds an entity's id.
    pub(super) fn of_entity(
        self,
        is_entity: impl FnOnce(Expr) -> Expr,
        name: &str,
        is_present: Expr,
    ) -> Items {
        let (column, item) = match (self.declared, self.column("iam_item")) {
            (AttributeType::IntList, expression) => {
                ("as_int", Scalar { expression, of: Type::Int })
            }
            (_, expression) => ("as_string", Scalar::stored_text(self.syntax, expression)),
        };
        let table = Expr::cust(format!(
            "(SELECT entity AS iam_entity, name AS iam_name, {column} AS iam_item \
             FROM iam_entity_attributes WHERE item > 0) {}",
            self.alias
        ));
        let is_named = self.column("iam_name").eq(self.syntax.text(name));
        let belongs = Some(is_entity(self.column("iam_entity")).and(is_named));
        Items { table, belongs, item, is_present: Some(is_present) }
    }

    fn column(self, name: &'static str) -> Expr {
        Expr::col((self.alias, name))
    }

    fn converted_item(self) -> Scalar {
        let item = self.column("iam_item");
        match (self.declared, self.syntax.dialect) {
            (AttributeType::IntList, Dialect::MySql) => {
                Scalar { expression: item.cast_as("SIGNED"), of: Type::Int }
            }
            (AttributeType::IntList, _) => {
                Scalar { expression: item.cast_as("BIGINT"), of: Type::Int }
            }
            _ => Scalar::text(self.syntax.bytewise(item)),
        }
    }
}

impl Items {
    /// That an item passes the test. It is never `NULL`.
    pub(super) fn any(&self, syntax: Syntax, test: impl FnOnce(&Scalar) -> Expr) -> Expr {
        let such = self.such(syntax, test(&self.item));
        syntax.sql("SELECT 1 FROM $1 WHERE $2 LIMIT 1", [self.table.clone(), such]).is_not_null()
    }

    fn such(&self, syntax: Syntax, test: Expr) -> Expr {
        all([self.belongs.clone(), Some(test), syntax.uncached()])
    }

    fn has_all(&self, syntax: Syntax, wanted: &[Literal]) -> Expr {
        let count = BTreeSet::from_iter(wanted).len();
        let types = wanted.iter().filter_map(|each| Some(Scalar::of_literal(syntax, each)?.of));
        let item = self.item.widened_to(syntax, types.fold(self.item.of, Type::max));
        let such = self.such(syntax, self.item.is_among(syntax, wanted));
        let found = syntax
            .sql("SELECT COUNT(DISTINCT $1) FROM $2 WHERE $3", [item, self.table.clone(), such]);
        found.eq(bigint(count))
    }
}

/// Each of these is true if the test is. If a list is absent, it may come out any way.
impl List<'_> {
    pub(super) fn is_present(&self) -> Option<Expr> {
        match self {
            Self::Known(_) => None,
            Self::Stored(items) => items.is_present.clone(),
        }
    }

    pub(super) fn has(&self, syntax: Syntax, value: &Scalar) -> Expr {
        match self {
            Self::Known(items) => value.is_among(syntax, items),
            Self::Stored(items) => items.any(syntax, |item| {
                let of = item.of.max(value.of);
                item.widened_to(syntax, of).eq(value.widened_to(syntax, of))
            }),
        }
    }

    /// `None` if both are known.
    pub(super) fn intersects(&self, syntax: Syntax, other: &Self) -> Option<Expr> {
        match (self, other) {
            (Self::Stored(items), other) | (other, Self::Stored(items)) => {
                Some(items.any(syntax, |item| other.has(syntax, item)))
            }
            (Self::Known(_), Self::Known(_)) => None,
        }
    }

    /// `None` if both are known.
    pub(super) fn has_all(&self, syntax: Syntax, wanted: &Self) -> Option<Expr> {
        match (self, wanted) {
            (_, Self::Stored(wanted)) => {
                Some(wanted.any(syntax, |item| is_not_true(self.has(syntax, item))).not())
            }
            (Self::Stored(items), Self::Known(wanted)) => Some(items.has_all(syntax, wanted)),
            (Self::Known(_), Self::Known(_)) => None,
        }
    }
}
