//! Single values, and the comparisons between them. `NULL` is unknown.

use iam_core::AttributeType;
use iam_core::store::{Literal, Operator};
use sea_orm::Value;
use sea_orm::sea_query::{Expr, ExprTrait};

use super::syntax::{Syntax, any, call, literal};
use crate::sql::{Dialect, MAX_ITEM_BYTES};

/// Up to this many strings are bound one by one. More are bound as one value.
const FEW_ITEMS: usize = 16;

/// Two values are compared as the later of their types.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Type {
    Bool,
    /// A timestamp too, in microseconds since 1970.
    Int,
    Double,
    /// It is compared byte for byte.
    Text,
    /// On PostgreSQL, a string that may hold NUL, as its text cannot.
    Bytes,
}

#[derive(Debug, Clone)]
pub(super) struct Scalar {
    pub(super) expression: Expr,
    pub(super) of: Type,
}

impl Scalar {
    /// A bound value. `None` for a list.
    pub(super) fn of_literal(syntax: Syntax, value: &Literal) -> Option<Self> {
        let (expression, of) = match value {
            // As a constant, it matches the condition of a partial index.
            Literal::Bool(value) => (literal(*value), Type::Bool),
            Literal::Int(value) => (Expr::val(*value), Type::Int),
            Literal::Double(bits) => (Expr::val(f64::from_bits(*bits)), Type::Double),
            Literal::Text(text) if syntax.dialect == Dialect::Postgres && text.contains('\0') => {
                (Expr::val(text.as_bytes()), Type::Bytes)
            }
            Literal::Text(text) => (syntax.text(text), Type::Text),
            Literal::List(_) => return None,
        };
        Some(Self { expression, of })
    }

    /// A column of the host's with a bool, a number or a timestamp.
    pub(super) fn of_column(syntax: Syntax, column: Expr, declared: AttributeType) -> Option<Self> {
        let (expression, of) = match declared {
            AttributeType::Bool => (column, Type::Bool),
            AttributeType::Int => (column, Type::Int),
            AttributeType::Double => {
                // Infinity and NaN fail this test.
                let finite = syntax.sql("CASE WHEN $1 - $1 = 0 THEN $1 END", [column]);
                (to_double(syntax, finite), Type::Double)
            }
            AttributeType::Timestamp => (microseconds(syntax, column), Type::Int),
            _ => return None,
        };
        Some(Self { expression, of })
    }

    pub(super) fn text(expression: Expr) -> Self {
        Self { expression, of: Type::Text }
    }

    /// A value of the column `as_string` of `iam_entity_attributes`.
    pub(super) fn stored_text(syntax: Syntax, expression: Expr) -> Self {
        let of = if syntax.dialect == Dialect::Postgres { Type::Bytes } else { Type::Text };
        Self { expression, of }
    }

    pub(super) fn widened_to(&self, syntax: Syntax, wider: Type) -> Expr {
        let expression = self.expression.clone();
        match (self.of, wider) {
            (Type::Int, Type::Double) => to_double(syntax, expression),
            (Type::Text, Type::Bytes) => match expression {
                // PostgreSQL would convert a bound value again for each row.
                Expr::Value(Value::String(Some(text))) => Expr::val(text.into_bytes()),
                _ => call("convert_to", [expression, literal("UTF8")]),
            },
            _ => expression,
        }
    }

    /// That the comparison is known to come out as `outcome`. `None` for an operator on lists.
    pub(super) fn compare(
        &self,
        syntax: Syntax,
        operator: Operator,
        other: &Self,
        outcome: bool,
    ) -> Option<Expr> {
        let of = self.of.max(other.of);
        let [left, right] = [self, other].map(|each| each.widened_to(syntax, of));
        // Never `LIKE`, which has wildcards, and ignores case on SQLite.
        let position = match syntax.dialect {
            Dialect::Postgres => "position($2 IN $1)",
            Dialect::Sqlite | Dialect::MySql => "instr($1, $2)",
        };
        let test = match (operator, outcome) {
            (Operator::Equal, true) => return Some(left.eq(right)),
            (Operator::Equal, false) => return Some(left.ne(right)),
            (Operator::Less, true) => return Some(left.lt(right)),
            (Operator::Less, false) => return Some(left.gte(right)),
            (Operator::LessOrEqual, true) => return Some(left.lte(right)),
            (Operator::LessOrEqual, false) => return Some(left.gt(right)),
            (Operator::StartsWith, _) => syntax.sql(position, [left, right]).eq(literal(1)),
            (Operator::Contains, _) => syntax.sql(position, [left, right]).gt(literal(0)),
            (Operator::EndsWith, _) => syntax.sql(ends_with(syntax.dialect), [left, right]),
            (
                Operator::In | Operator::ContainsAll | Operator::Intersects | Operator::InNetwork,
                _,
            ) => {
                return None;
            }
        };
        Some(if outcome { test } else { test.not() })
    }

    /// That it is one of `items`.
    pub(super) fn is_among(&self, syntax: Syntax, items: &[Literal]) -> Expr {
        let (mut together, mut alone) = (Vec::new(), Vec::new());
        let is_long = self.of == Type::Text && items.len() > FEW_ITEMS;
        for item in items {
            match item {
                Literal::Text(text)
                    if is_long && text.len() <= MAX_ITEM_BYTES && !text.contains('\0') =>
                {
                    together.push(text);
                }
                _ => alone.extend(Self::of_literal(syntax, item)),
            }
        }
        let of = alone.iter().map(|item| item.of).fold(self.of, Type::max);
        let widened = |each: &Self| each.widened_to(syntax, of);
        any([
            (!together.is_empty()).then(|| syntax.contains(self.expression.clone(), together)),
            (!alone.is_empty()).then(|| widened(self).is_in(alone.iter().map(widened))),
        ])
    }
}

fn to_double(syntax: Syntax, number: Expr) -> Expr {
    match syntax.dialect {
        Dialect::Sqlite => number.cast_as("REAL"),
        Dialect::Postgres => number.cast_as("DOUBLE PRECISION"),
        Dialect::MySql => number.cast_as("DOUBLE"),
    }
}

fn ends_with(dialect: Dialect) -> &'static str {
    match dialect {
        // Text ends at a NUL for `length`, and a part of an empty blob is `NULL`.
        Dialect::Sqlite => {
            "substr(CAST($1 || '.' AS BLOB), -length(CAST($2 || '.' AS BLOB))) = CAST($2 || '.' AS BLOB)"
        }
        Dialect::Postgres => "substr($1, length($1) - length($2) + 1) = $2",
        Dialect::MySql => "RIGHT($1, length($2)) = $2",
    }
}

/// The microseconds since 1970. A time without a zone is in UTC.
fn microseconds(syntax: Syntax, time: Expr) -> Expr {
    match syntax.dialect {
        Dialect::Postgres => syntax.sql("round(extract(epoch FROM $1) * 1000000)", [time]),
        Dialect::MySql => syntax.sql("TIMESTAMPDIFF(MICROSECOND, '1970-01-01', $1)", [time]),
        // SQLite rounds to milliseconds, so the fraction is cut out of the text and read apart.
        Dialect::Sqlite => {
            let zone = "ltrim(substr($1, 20), '.0123456789')";
            let seconds = format!("unixepoch(upper(substr($1, 1, 19) || {zone}))");
            let digits = format!("substr($1, 21, max(0, length($1) - 20 - length({zone})))");
            let sql = format!(
                "CASE typeof($1) WHEN 'integer' THEN $1 * 1000000 WHEN 'text' \
                 THEN {seconds} * 1000000 + CAST(substr({digits} || '000000', 1, 6) AS INTEGER) END"
            );
            syntax.sql(&sql, [time])
        }
    }
}
