//! What is left of conditions and deny rules, as SQL.
//!
//! Each test is asked for one outcome, and nothing negates its answer. So `NULL` can mean no.

use std::collections::BTreeMap;

use iam_core::store::{AttributeRef, Formula, Literal, Operand, Operator, RowTest, Source};
use iam_core::{AttributeType, Name};
use sea_orm::sea_query::{Expr, ExprTrait};

use super::attribute::Stored;
use super::column::{Column, Kind};
use super::list::{List, Listing};
use super::location::{Id, Location};
use super::scalar::{Scalar, Type};
use super::syntax::{Syntax, all, any, is_not_true, literal};
use super::tables::{ABOVE, ATTRIBUTE, Table};
use crate::sql::{Dialect, FALSE};

/// The tests in a formula.
pub(super) fn tests(formula: &Formula) -> Vec<&RowTest> {
    match formula {
        Formula::All(parts) | Formula::Any(parts) => parts.iter().flat_map(tests).collect(),
        Formula::Test(test, _) => vec![test],
    }
}

/// The attributes that a test reads.
pub(super) fn attributes(test: &RowTest) -> impl Iterator<Item = &AttributeRef> {
    fn attribute(operand: &Operand) -> Option<&AttributeRef> {
        if let Operand::Attribute(attribute) = operand { Some(attribute) } else { None }
    }
    let read = match test {
        RowTest::Compare(left, _, right) => [left, right].map(attribute),
        RowTest::Has(attribute) => [Some(attribute), None],
        RowTest::ReachedFrom(_) | RowTest::OnlyAncestor(_) => [None, None],
    };
    read.into_iter().flatten()
}

/// Those of them that are in the host's rows.
pub(super) fn columns(test: &RowTest) -> impl Iterator<Item = &AttributeRef> {
    attributes(test).filter(|attribute| attribute.source == Source::Resource)
}

/// All that a formula can read.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) syntax: Syntax,
    pub(super) attributes: &'a BTreeMap<Name, Stored>,
    pub(super) location: Option<&'a Location<'a>>,
}

enum Value<'a> {
    Scalar(Scalar),
    List(List<'a>),
}

/// The aliases for one side of a comparison.
#[derive(Clone, Copy)]
struct Side {
    ancestor: Table,
    items: &'static str,
}

const LEFT: Side = Side { ancestor: ABOVE[0], items: "iam_l" };
const RIGHT: Side = Side { ancestor: ABOVE[1], items: "iam_m" };

impl Row<'_> {
    /// `None` if every row meets it.
    pub(super) fn meets(self, formula: &Formula) -> Option<Expr> {
        let each = |part| self.meets(part).unwrap_or_else(|| all::<Expr>([]));
        match formula {
            Formula::All(parts) if parts.is_empty() => None,
            Formula::All(parts) => Some(all(parts.iter().map(each))),
            Formula::Any(parts) => Some(any(parts.iter().map(each))),
            Formula::Test(test, outcome) => {
                let row = Self {
                    syntax: self.syntax.reading_columns(columns(test).next().is_some()),
                    ..self
                };
                // The builder has refused each test that has no SQL.
                Some(row.test(test, *outcome).unwrap_or_else(|| Expr::cust(FALSE)))
            }
        }
    }

    fn test(self, test: &RowTest, outcome: bool) -> Option<Expr> {
        match test {
            RowTest::Compare(left, operator, right) => {
                if let Some(test) = self.equals_known(left, *operator, right, outcome) {
                    return Some(test);
                }
                self.with_value(left, LEFT, |left| {
                    self.with_value(right, RIGHT, |right| {
                        self.compare(&left, *operator, &right, outcome)
                    })
                })
            }
            RowTest::Has(attribute) if outcome => {
                self.with_attribute(attribute, LEFT, |value| Some(all([value.is_present()])))
            }
            RowTest::Has(attribute) => self.is_absent(attribute),
            RowTest::ReachedFrom(places) => {
                let (location, syntax) = (self.location?, self.syntax);
                let may_be_itself =
                    places.iter().any(|place| place.entity_type() == location.entity_type());
                let is_place = |reach| syntax.contains(syntax.column(reach, "source"), places);
                let is_reached = location.is_reached(LEFT.ancestor, true, may_be_itself, &is_place);
                Some(if outcome { is_reached } else { is_not_true(is_reached) })
            }
            RowTest::OnlyAncestor(ancestor) => self
                .location
                .filter(|_| outcome)
                .map(|location| location.has_no_other_than(ancestor)),
        }
    }

    fn compare(
        self,
        left: &Value<'_>,
        operator: Operator,
        right: &Value<'_>,
        outcome: bool,
    ) -> Option<Expr> {
        let syntax = self.syntax;
        let test = match (left, operator, right) {
            (Value::Scalar(left), _, Value::Scalar(right)) => {
                return left.compare(syntax, operator, right, outcome);
            }
            (Value::Scalar(item), Operator::In, Value::List(list)) => list.has(syntax, item),
            (Value::List(left), Operator::Intersects, Value::List(right)) => {
                left.intersects(syntax, right)?
            }
            (Value::List(left), Operator::ContainsAll, Value::List(right)) => {
                left.has_all(syntax, right)?
            }
            _ => return None,
        };
        // An item can be found only if both sides are present.
        if outcome && operator != Operator::ContainsAll {
            return Some(test);
        }
        let test = if outcome { test } else { is_not_true(test) };
        Some(all([left.is_present(), right.is_present(), Some(test)]))
    }

    /// `column == value` in a form that can use the column's index, where that takes a form of its own.
    fn equals_known(
        self,
        left: &Operand,
        operator: Operator,
        right: &Operand,
        outcome: bool,
    ) -> Option<Expr> {
        let ((Operand::Attribute(attribute), Operand::Value(known))
        | (Operand::Value(known), Operand::Attribute(attribute))) = (left, right)
        else {
            return None;
        };
        let is_column = operator == Operator::Equal && attribute.source == Source::Resource;
        match (self.attributes.get(&attribute.name).filter(|_| is_column)?, known) {
            (Stored::Value(column), Literal::Bool(value)) => {
                Some(column.clone().eq(literal(*value == outcome)))
            }
            (Stored::String(column), Literal::Text(text)) => {
                self.equals_text(column, text, outcome)
            }
            _ => None,
        }
    }

    fn equals_text(self, column: &Column, text: &str, outcome: bool) -> Option<Expr> {
        let (syntax, expression) = (self.syntax, column.expression.clone());
        if column.kind != Kind::Text {
            return Some(match (column.value_of(text, syntax.dialect), outcome) {
                (Some(id), true) => expression.eq(id),
                (Some(id), false) => expression.ne(id),
                (None, true) => Expr::cust(FALSE),
                (None, false) => expression.is_not_null(),
            });
        }
        // This half compares by the column's collation, and so may find more.
        let is_similar = match syntax.dialect {
            _ if !outcome || text.contains('\0') => return None,
            // MySQL fails on a character that the column's character set lacks.
            Dialect::MySql if !text.is_ascii() => return None,
            Dialect::Sqlite | Dialect::MySql => expression.eq(text),
            // An enum needs the cast, and an index on text still serves.
            Dialect::Postgres => expression.cast_as("TEXT").eq(text),
        };
        Some(is_similar.and(column.exact_text(syntax).eq(syntax.text(text))))
    }

    fn is_absent(self, attribute: &AttributeRef) -> Option<Expr> {
        let syntax = self.syntax;
        let Source::Entity(entity_type) = &attribute.source else {
            return Some(match self.attributes.get(&attribute.name)? {
                Stored::Value(column) | Stored::Array(column) => column.clone().is_null(),
                Stored::String(column) => column.expression.clone().is_null(),
                Stored::Json(column) => {
                    column.clone().is_null().or(syntax.is_json(column.clone(), "null"))
                }
                Stored::Linked(_) => Expr::cust(FALSE),
            });
        };
        let location = self.location?;
        let is_unset = location.has_entity_of_type(syntax, LEFT.ancestor, entity_type, |id| {
            Some(id.is_set().and(syntax.has_row(ATTRIBUTE, self.is_row_of(id, attribute)).not()))
        });
        Some(any([is_unset, location.has_unregistered_parent_of_type(entity_type)]))
    }

    fn with_value(
        self,
        operand: &Operand,
        side: Side,
        test: impl FnOnce(Value<'_>) -> Option<Expr>,
    ) -> Option<Expr> {
        match operand {
            Operand::Value(Literal::List(items)) => test(Value::List(List::Known(items))),
            Operand::Value(value) => test(Value::Scalar(Scalar::of_literal(self.syntax, value)?)),
            Operand::Attribute(attribute) => self.with_attribute(attribute, side, test),
        }
    }

    /// That the attribute is supplied, and passes the test.
    fn with_attribute(
        self,
        attribute: &AttributeRef,
        side: Side,
        test: impl FnOnce(Value<'_>) -> Option<Expr>,
    ) -> Option<Expr> {
        let listing =
            Listing { syntax: self.syntax, alias: side.items, declared: attribute.declared };
        match &attribute.source {
            Source::Resource => test(of_column(self.attributes.get(&attribute.name)?, listing)?),
            Source::Entity(entity_type) => {
                let test = |id: &Id| test(self.of_entity(id, attribute, listing)?);
                self.location?.has_entity_of_type(self.syntax, side.ancestor, entity_type, test)
            }
            Source::User | Source::Assignment | Source::Context => None,
        }
    }

    fn of_entity(
        self,
        id: &Id,
        attribute: &AttributeRef,
        listing: Listing,
    ) -> Option<Value<'static>> {
        let (syntax, is_row) = (self.syntax, || self.is_row_of(id, attribute));
        let read = |column| -> Expr {
            syntax
                .select(ATTRIBUTE)
                .expr(syntax.column(ATTRIBUTE, column))
                .and_where(is_row())
                .take()
                .into()
        };
        let scalar = |expression, of| Value::Scalar(Scalar { expression, of });
        let list = |is_list| {
            let is_present =
                syntax.has_row(ATTRIBUTE, is_row().and(syntax.is_set(ATTRIBUTE, is_list)));
            let items = listing.of_entity(|column| id.is_in(column), &attribute.name, is_present);
            Value::List(List::Stored(items.into()))
        };
        Some(match attribute.declared {
            AttributeType::Bool => scalar(read("as_bool").eq(literal(1)), Type::Bool),
            AttributeType::Int => scalar(read("as_int"), Type::Int),
            AttributeType::Double => scalar(read("as_double"), Type::Double),
            AttributeType::Timestamp => scalar(read("as_timestamp"), Type::Int),
            AttributeType::String => Value::Scalar(Scalar::stored_text(syntax, read("as_string"))),
            AttributeType::StringList => list("is_string_list"),
            AttributeType::IntList => list("is_int_list"),
            _ => return None,
        })
    }

    /// That the row of `iam_entity_attributes` is the attribute's own.
    fn is_row_of(self, id: &Id, attribute: &AttributeRef) -> Expr {
        let column = |name| self.syntax.column(ATTRIBUTE, name);
        let is_named = column("name").eq(self.syntax.text(&attribute.name));
        id.is_in(column("entity")).and(is_named).and(column("item").eq(literal(0)))
    }
}

fn of_column(stored: &Stored, listing: Listing) -> Option<Value<'static>> {
    let items = match stored.clone() {
        Stored::Value(column) => {
            return Scalar::of_column(listing.syntax, column, listing.declared).map(Value::Scalar);
        }
        Stored::String(column) => {
            return Some(Value::Scalar(Scalar::text(column.exact_text(listing.syntax))));
        }
        Stored::Json(column) => listing.json(column),
        Stored::Array(column) => listing.array(column),
        Stored::Linked(link) => listing.linked(*link),
    };
    Some(Value::List(List::Stored(items.into())))
}

impl Value<'_> {
    /// `None` if it always is.
    fn is_present(&self) -> Option<Expr> {
        match self {
            Self::Scalar(Scalar { expression: Expr::Value(_), .. }) => None,
            Self::Scalar(scalar) => Some(scalar.expression.clone().is_not_null()),
            Self::List(list) => list.is_present(),
        }
    }
}
