//! What is left of a condition once all but the row is known.

use super::evaluate::{Environment, Missing};
use super::expression::{AttributeRef, Expr, Literal, Operator, Source, Term};
use crate::model::{EntityId, RoleKey, Value};

/// A two-valued formula in negation normal form. A test that is unknown for a row fails whichever
/// way it is asked, so SQL's `NULL` can stand for that.
///
/// These enums are exhaustive, so that a new test does not compile until every list filter renders it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Formula {
    /// True if it is empty. Otherwise it has two or more parts, and none is constant.
    All(Vec<Self>),
    /// False if it is empty. Otherwise it has two or more parts, and none is constant.
    Any(Vec<Self>),
    /// The test is known to come out so.
    Test(RowTest, bool),
}

/// A test of one row.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RowTest {
    /// At least one side is an attribute. It is unknown if that is absent or not supplied.
    Compare(Operand, Operator, Operand),
    /// True with a value, false if it is absent, and unknown if it is not supplied.
    Has(AttributeRef),
    /// A role that is held in one of these entities counts for the row, whatever is private. There
    /// is at least one, and they are sorted. It is never unknown.
    ReachedFrom(Vec<EntityId>),
    /// The row, which lies under this entity, has no other ancestor of its type. It is only ever
    /// asked to be true.
    OnlyAncestor(EntityId),
}

/// One side of a comparison.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operand {
    /// Beside a timestamp, an integer is in microseconds since 1970.
    Value(Literal),
    /// An attribute of the resource, or of an entity.
    Attribute(AttributeRef),
}

impl Formula {
    /// Every row meets it.
    pub const TRUE: Self = Self::All(Vec::new());
    /// No row meets it.
    pub const FALSE: Self = Self::Any(Vec::new());

    /// The conjunction, without its constants.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Vec::new();
        for part in parts {
            match part {
                Self::All(inner) => all.extend(inner),
                _ if part == Self::FALSE => return part,
                _ => all.push(part),
            }
        }
        <[Self; 1]>::try_from(all).map_or_else(Self::All, |[only]| only)
    }

    /// The disjunction, without its constants.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut any = Vec::new();
        for part in parts {
            match part {
                Self::Any(inner) => any.extend(inner),
                _ if part == Self::TRUE => return part,
                _ => any.push(part),
            }
        }
        <[Self; 1]>::try_from(any).map_or_else(Self::Any, |[only]| only)
    }
}

impl From<bool> for Formula {
    fn from(is_met: bool) -> Self {
        if is_met { Self::TRUE } else { Self::FALSE }
    }
}

/// What is known of all the rows of a list.
pub(crate) trait Rows {
    /// The attribute of an entity, unless it differs from row to row.
    fn entity_attribute(&self, entity_type: &str, attribute: &AttributeRef) -> Option<Settled<'_>>;

    /// The entities in which the user holds this entity role, sorted.
    fn places_of(&self, role: &RoleKey) -> Vec<EntityId>;
}

/// A value that is known before the query.
pub(crate) struct Settled<'a> {
    pub(crate) value: Result<Value<'a>, Missing>,
    /// For the rows that fail this, it is not supplied.
    pub(crate) provided: Formula,
}

/// Evaluates what it can of a condition.
pub(crate) struct Partial<'a> {
    pub(crate) environment: &'a dyn Environment,
    pub(crate) rows: &'a dyn Rows,
}

impl Partial<'_> {
    /// The rows for which `expr` is known to be `outcome`.
    pub(crate) fn formula(&self, expr: &Expr, outcome: bool) -> Formula {
        match expr {
            Expr::Constant(value) => (*value == outcome).into(),
            Expr::Not(inner) => self.formula(inner, !outcome),
            Expr::All(parts) | Expr::Any(parts) => {
                let parts = parts.iter().map(|part| self.formula(part, outcome));
                let needs_all = matches!(expr, Expr::All(_)) == outcome;
                if needs_all { Formula::all(parts) } else { Formula::any(parts) }
            }
            Expr::Same(left, right) => Formula::any([true, false].map(|first| {
                Formula::all([self.formula(left, first), self.formula(right, first == outcome)])
            })),
            Expr::Has(attribute) => match self.attribute(attribute) {
                Some(Settled { value, provided }) => {
                    Formula::all([(Missing::presence(value) == Ok(outcome)).into(), provided])
                }
                None => Formula::Test(RowTest::Has(attribute.clone()), outcome),
            },
            Expr::HasRole(role) if role.home.entity_type().is_none() => {
                (self.environment.has_role(role) == Ok(outcome)).into()
            }
            Expr::HasRole(role) => match self.rows.places_of(role) {
                places if places.is_empty() => (!outcome).into(),
                places => Formula::Test(RowTest::ReachedFrom(places), outcome),
            },
            Expr::Compare(left, operator, right) => self.compare(left, *operator, right, outcome),
        }
    }

    fn compare(&self, left: &Term, operator: Operator, right: &Term, outcome: bool) -> Formula {
        let mut provided = Vec::new();
        let mut operand = |term: &Term| {
            let value = match term {
                Term::Attribute(attribute) => match self.attribute(attribute) {
                    Some(settled) => {
                        provided.push(settled.provided);
                        settled.value
                    }
                    None => return Some(Operand::Attribute(attribute.clone())),
                },
                _ => term.value(self.environment),
            };
            Literal::of(value.ok()?).map(Operand::Value)
        };
        let test = match operand(left).zip(operand(right)) {
            Some((Operand::Value(left), Operand::Value(right))) => {
                (operator.apply(left.value(), right.value()) == Some(outcome)).into()
            }
            Some((left, right)) => Formula::Test(RowTest::Compare(left, operator, right), outcome),
            None => Formula::FALSE,
        };
        provided.dedup();
        Formula::all([test].into_iter().chain(provided))
    }

    /// `None` if it is left to the query.
    fn attribute(&self, attribute: &AttributeRef) -> Option<Settled<'_>> {
        match &attribute.source {
            Source::Resource => None,
            Source::Entity(entity_type) => self.rows.entity_attribute(entity_type, attribute),
            Source::User | Source::Assignment | Source::Context => Some(Settled {
                value: self.environment.attribute(attribute),
                provided: Formula::TRUE,
            }),
        }
    }
}
