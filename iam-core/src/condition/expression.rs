//! A condition once it is checked: typed, with its named conditions written out.

use std::fmt::{self, Display, Formatter};

use crate::model::{AttributeType, Attributes, List, Name, RoleKey, Value};

/// True, false or unknown.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Expr {
    Constant(bool),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
    /// `==` between two conditions.
    Same(Box<Self>, Box<Self>),
    Has(AttributeRef),
    HasRole(RoleKey),
    Compare(Term, Operator, Term),
}

/// A value. Timestamps and durations are integers, in microseconds.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Term {
    Literal(Literal),
    Attribute(AttributeRef),
    UserId,
    UserGroups,
    Now,
    Sum(Box<Sum>),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Sum {
    pub(super) left: Term,
    pub(super) right: Term,
    pub(super) subtracts: bool,
    /// A timestamp overflows outside the years 1 to 9999.
    pub(super) is_timestamp: bool,
}

/// A test of two values. `!=`, `>` and `>=` are written with these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operator {
    /// `a == b`. Beside a double, an int counts as the nearest double.
    Equal,
    /// `a < b`
    Less,
    /// `a <= b`
    LessOrEqual,
    /// `a in b`
    In,
    /// `a.startsWith(b)`
    StartsWith,
    /// `a.endsWith(b)`
    EndsWith,
    /// `a.contains(b)`
    Contains,
    /// `sets.contains(a, b)`
    ContainsAll,
    /// `sets.intersects(a, b)`
    Intersects,
    /// `in_network(a, b)`
    InNetwork,
}

/// A declared attribute that a condition reads.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AttributeRef {
    /// Whose it is.
    pub source: Source,
    /// Its name.
    pub name: Name,
    /// Its type.
    pub declared: AttributeType,
}

/// Whose attribute it is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    /// The host's row.
    Resource,
    /// The user's record.
    User,
    /// The assignment that is being weighed.
    Assignment,
    /// The request.
    Context,
    /// The target if it is of this type, or else its only ancestor of this type.
    Entity(Name),
}

impl Display for Source {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Resource => "resource",
            Self::User => "user",
            Self::Assignment => "assignment",
            Self::Context => "context",
            Self::Entity(entity_type) => entity_type,
        })
    }
}

/// As a condition spells it.
impl Display for AttributeRef {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.source, self.name)
    }
}

/// A constant.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Literal {
    /// `true` or `false`.
    Bool(bool),
    /// An int, a timestamp or a duration.
    Int(i64),
    /// A finite double, by [its bits](f64::from_bits).
    Double(u64),
    /// A string.
    Text(String),
    /// Its items are of one type, and are not lists.
    List(Vec<Self>),
}

impl Literal {
    pub(super) fn of(value: Value<'_>) -> Option<Self> {
        Some(match value {
            Value::Bool(value) => Self::Bool(value),
            Value::Int(value) | Value::Timestamp(value) => Self::Int(value),
            Value::Double(value) => Self::Double(value.to_bits()),
            Value::List(list) => {
                let mut items = Vec::new();
                let failed =
                    list.any(&mut |item| Self::of(item).map(|it| items.push(it)).is_none());
                (!failed).then_some(Self::List(items))?
            }
            other => Self::Text(other.text(&mut Default::default())?.into()),
        })
    }

    #[inline]
    pub(super) fn value(&self) -> Value<'_> {
        match self {
            Self::Bool(value) => Value::Bool(*value),
            Self::Int(value) => Value::Int(*value),
            Self::Double(bits) => Value::Double(f64::from_bits(*bits)),
            Self::Text(text) => Value::Text(text),
            Self::List(items) => Value::List(items),
        }
    }
}

impl List for Vec<Literal> {
    fn any(&self, test: &mut dyn FnMut(Value<'_>) -> bool) -> bool {
        self.iter().any(|item| test(item.value()))
    }
}

/// The outcomes of a test that help the whole condition to be true.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Polarity {
    Positive,
    Negative,
    Both,
}

impl Expr {
    /// Visits each test: all but the logic and the constants.
    pub(crate) fn each_test<'a>(
        &'a self,
        polarity: Polarity,
        visit: &mut impl FnMut(&'a Self, Polarity),
    ) {
        match (self, polarity) {
            (Self::Constant(_), _) => {}
            (Self::Not(inner), Polarity::Positive) => inner.each_test(Polarity::Negative, visit),
            (Self::Not(inner), Polarity::Negative) => inner.each_test(Polarity::Positive, visit),
            (Self::Not(inner), Polarity::Both) => inner.each_test(polarity, visit),
            (Self::All(parts) | Self::Any(parts), _) => {
                parts.iter().for_each(|part| part.each_test(polarity, visit));
            }
            (Self::Same(left, right), _) => {
                left.each_test(Polarity::Both, visit);
                right.each_test(Polarity::Both, visit);
            }
            (Self::Has(_) | Self::HasRole(_) | Self::Compare(..), _) => visit(self, polarity),
        }
    }

    /// The attributes that it reads, in order, some perhaps twice.
    pub(crate) fn attributes(&self) -> Vec<&AttributeRef> {
        let mut found = Vec::new();
        self.each_test(Polarity::Both, &mut |test, _| match test {
            Self::Has(attribute) => found.push(attribute),
            Self::Compare(left, _, right) => {
                left.add_attributes(&mut found);
                right.add_attributes(&mut found);
            }
            _ => {}
        });
        found
    }

    /// Writes in the values of one assignment. What is then left of `assignment` is absent.
    pub(super) fn bind(&mut self, assignment: &Attributes) {
        match self {
            Self::Not(inner) => inner.bind(assignment),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter_mut().for_each(|part| part.bind(assignment));
            }
            Self::Same(left, right) => {
                left.bind(assignment);
                right.bind(assignment);
            }
            Self::Has(attribute) if attribute.source == Source::Assignment => {
                *self = Self::Constant(assignment.contains_key(&attribute.name));
            }
            Self::Compare(left, _, right) => {
                left.bind(assignment);
                right.bind(assignment);
            }
            Self::Constant(_) | Self::Has(_) | Self::HasRole(_) => {}
        }
    }
}

impl Term {
    pub(super) fn add_attributes<'a>(&'a self, found: &mut Vec<&'a AttributeRef>) {
        match self {
            Self::Attribute(attribute) => found.push(attribute),
            Self::Sum(sum) => {
                sum.left.add_attributes(found);
                sum.right.add_attributes(found);
            }
            Self::Literal(_) | Self::UserId | Self::UserGroups | Self::Now => {}
        }
    }

    fn bind(&mut self, assignment: &Attributes) {
        match self {
            Self::Attribute(attribute) if attribute.source == Source::Assignment => {
                let value = attribute.stored_in(assignment).ok().and_then(Literal::of);
                if let Some(value) = value {
                    *self = Self::Literal(value);
                }
            }
            Self::Sum(sum) => {
                sum.left.bind(assignment);
                sum.right.bind(assignment);
            }
            _ => {}
        }
    }
}
