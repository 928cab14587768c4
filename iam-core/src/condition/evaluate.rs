//! Evaluates a condition, without allocating.

use std::cmp::Ordering;
use std::net::IpAddr;
use std::ops::{Not, RangeInclusive};

use foldhash::HashSet;
use ipnet::IpNet;

use super::expression::{AttributeRef, Expr, Literal, Operator, Sum, Term};
use crate::model::{Attribute, Attributes, List, Micros, RoleKey, Value, same_bytes};

/// The years 1 to 9999, in microseconds since 1970.
const TIMESTAMPS: RangeInclusive<i64> = -62_135_596_800_000_000..=253_402_300_799_999_999;
/// Two lists are compared pair by pair up to this many pairs, and through a hash set beyond.
const FEW_PAIRS: usize = 10_000;

/// Why there is no value. Of several causes in one test, the greatest counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Missing {
    /// An overflow, a malformed address, or a value that is not of its type.
    Invalid,
    NotSupplied,
    Absent,
}

impl Missing {
    /// `has()`.
    pub(super) fn presence(value: Result<Value<'_>, Self>) -> Result<bool, Self> {
        match value {
            Ok(_) => Ok(true),
            Err(Self::Absent) => Ok(false),
            Err(other) => Err(other),
        }
    }
}

/// All that a condition can read.
pub(crate) trait Environment {
    fn attribute(&self, attribute: &AttributeRef) -> Result<Value<'_>, Missing>;
    fn user_id(&self) -> Result<&str, Missing>;
    fn groups(&self) -> Result<&dyn List, Missing>;
    fn has_role(&self, role: &RoleKey) -> Result<bool, Missing>;
    fn now(&self) -> Micros;
}

/// What to make of a test that reads something which is not supplied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unsupplied {
    Unknown,
    /// For the question whether something could be allowed.
    EitherWay,
}

/// The outcomes that a condition can have. Unknown is neither.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Outcomes {
    can_be_true: bool,
    can_be_false: bool,
}

impl Outcomes {
    fn can_be(self, outcome: bool) -> bool {
        if outcome { self.can_be_true } else { self.can_be_false }
    }

    fn of(test: Result<bool, Missing>, unsupplied: Unsupplied) -> Self {
        let is_open = test == Err(Missing::NotSupplied) && unsupplied == Unsupplied::EitherWay;
        Self {
            can_be_true: is_open || test == Ok(true),
            can_be_false: is_open || test == Ok(false),
        }
    }

    fn all(parts: impl Iterator<Item = Self>) -> Self {
        let mut all = Self { can_be_true: true, can_be_false: false };
        for part in parts {
            all.can_be_true &= part.can_be_true;
            all.can_be_false |= part.can_be_false;
            if !all.can_be_true && all.can_be_false {
                break;
            }
        }
        all
    }
}

impl Not for Outcomes {
    type Output = Self;

    fn not(self) -> Self {
        Self { can_be_true: self.can_be_false, can_be_false: self.can_be_true }
    }
}

impl Expr {
    /// Whether it is `outcome`, or with [`Unsupplied::EitherWay`] could be. What is unknown is
    /// neither true nor false.
    pub(crate) fn is(
        &self,
        outcome: bool,
        environment: &dyn Environment,
        unsupplied: Unsupplied,
    ) -> bool {
        self.outcomes(environment, unsupplied).can_be(outcome)
    }

    fn outcomes(&self, environment: &dyn Environment, unsupplied: Unsupplied) -> Outcomes {
        let of = |part: &Self| part.outcomes(environment, unsupplied);
        let test = match self {
            Self::Not(inner) => return !of(inner),
            Self::All(parts) => return Outcomes::all(parts.iter().map(of)),
            Self::Any(parts) => return !Outcomes::all(parts.iter().map(|part| !of(part))),
            Self::Same(left, right) => {
                let (left, right) = (of(left), of(right));
                let can_match = |right: Outcomes| {
                    [true, false].into_iter().any(|each| left.can_be(each) && right.can_be(each))
                };
                return Outcomes { can_be_true: can_match(right), can_be_false: can_match(!right) };
            }
            Self::Constant(value) => Ok(*value),
            Self::Has(attribute) => Missing::presence(environment.attribute(attribute)),
            Self::HasRole(role) => environment.has_role(role),
            Self::Compare(left, operator, right) => values(left, right, environment)
                .and_then(|(left, right)| operator.apply(left, right).ok_or(Missing::Invalid)),
        };
        Outcomes::of(test, unsupplied)
    }
}

#[inline]
fn values<'a>(
    left: &'a Term,
    right: &'a Term,
    environment: &'a dyn Environment,
) -> Result<(Value<'a>, Value<'a>), Missing> {
    match (left.value(environment), right.value(environment)) {
        (Ok(left), Ok(right)) => Ok((left, right)),
        (Err(left), Err(right)) => Err(left.max(right)),
        (Err(missing), _) | (_, Err(missing)) => Err(missing),
    }
}

impl Term {
    #[inline]
    pub(crate) fn value<'a>(
        &'a self,
        environment: &'a dyn Environment,
    ) -> Result<Value<'a>, Missing> {
        match self {
            Self::Literal(literal) => Ok(literal.value()),
            Self::Attribute(attribute) => environment.attribute(attribute),
            Self::UserId => environment.user_id().map(Value::Text),
            Self::UserGroups => environment.groups().map(Value::List),
            Self::Now => Ok(Value::Int(environment.now().0)),
            Self::Sum(sum) => sum.value(environment),
        }
    }
}

impl Sum {
    fn value(&self, environment: &dyn Environment) -> Result<Value<'static>, Missing> {
        let sum = match values(&self.left, &self.right, environment)? {
            (Value::Int(left), Value::Int(right)) => {
                let sum =
                    if self.subtracts { left.checked_sub(right) } else { left.checked_add(right) };
                sum.filter(|sum| !self.is_timestamp || TIMESTAMPS.contains(sum)).map(Value::Int)
            }
            (left, right) => {
                let sum = left.double().zip(right.double());
                let sum = sum
                    .map(|(left, right)| if self.subtracts { left - right } else { left + right });
                sum.filter(|sum| sum.is_finite()).map(Value::Double)
            }
        };
        sum.ok_or(Missing::Invalid)
    }
}

impl AttributeRef {
    /// Reads a value that was passed or stored for this attribute.
    #[inline]
    pub(crate) fn read<'a>(&self, value: Value<'a>) -> Result<Value<'a>, Missing> {
        match value {
            Value::Absent => Err(Missing::Absent),
            _ => value.of_type(self.declared).ok_or(Missing::Invalid),
        }
    }

    pub(crate) fn stored_in<'a>(&self, record: &'a Attributes) -> Result<Value<'a>, Missing> {
        self.read(record.get(&self.name).ok_or(Missing::Absent)?.value().0)
    }
}

impl Operator {
    /// `None` is unknown.
    #[inline]
    pub(super) fn apply(self, left: Value<'_>, right: Value<'_>) -> Option<bool> {
        Some(match self {
            Self::Equal => is_equal(left, right),
            Self::Less => compare(left, right)?.is_lt(),
            Self::LessOrEqual => compare(left, right)?.is_le(),
            Self::In => right.list()?.any(&mut |item| is_equal(left, item)),
            Self::StartsWith => on_texts(left, right, |text, part| text.starts_with(part))?,
            Self::EndsWith => on_texts(left, right, |text, part| text.ends_with(part))?,
            Self::Contains => on_texts(left, right, |text, part| text.contains(part))?,
            Self::ContainsAll => !has_item(right.list()?, false, left.list()?),
            Self::Intersects => has_item(right.list()?, true, left.list()?),
            Self::InNetwork => in_network(left, right.list()?)?,
        })
    }
}

fn compare(left: Value<'_>, right: Value<'_>) -> Option<Ordering> {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => Some(left.cmp(&right)),
        _ => left.double()?.partial_cmp(&right.double()?),
    }
}

fn is_equal(left: Value<'_>, right: Value<'_>) -> bool {
    match (left, right) {
        (Value::Text(left), Value::Text(right)) => same_bytes(left.as_bytes(), right.as_bytes()),
        (Value::Bool(left), Value::Bool(right)) => left == right,
        (Value::Int(_) | Value::Double(_), Value::Int(_) | Value::Double(_)) => {
            compare(left, right) == Some(Ordering::Equal)
        }
        _ => on_texts(left, right, |left, right| left == right) == Some(true),
    }
}

fn on_texts(left: Value<'_>, right: Value<'_>, test: fn(&str, &str) -> bool) -> Option<bool> {
    Some(test(left.text(&mut Default::default())?, right.text(&mut Default::default())?))
}

/// Whether `list` has an item that is in `other`, or for `is_in == false` one that is not.
fn has_item(list: &dyn List, is_in: bool, other: &dyn List) -> bool {
    if list.len().saturating_mul(other.len()) <= FEW_PAIRS {
        return list.any(&mut |item| other.any(&mut |each| is_equal(item, each)) == is_in);
    }
    // As text, so that an integer id meets its decimal form.
    let key = |item: Value<'_>| match item.text(&mut Default::default()) {
        Some(text) => Some(Literal::Text(text.into())),
        None => Literal::of(item),
    };
    let mut keys = HashSet::default();
    other.any(&mut |item| {
        keys.insert(key(item));
        false
    });
    list.any(&mut |item| keys.contains(&key(item)) == is_in)
}

fn in_network(address: Value<'_>, blocks: &dyn List) -> Option<bool> {
    let address = address.text(&mut Default::default())?.parse::<IpAddr>().ok()?;
    let mut is_inside = false;
    let is_malformed = blocks.any(&mut |block| {
        let block = block.text(&mut Default::default()).and_then(parse_block);
        // An IPv4 client of a dual-stack socket has a mapped IPv6 address.
        is_inside |= block.is_some_and(|block| {
            block.contains(&address) || block.contains(&address.to_canonical())
        });
        block.is_none()
    });
    (!is_malformed).then_some(is_inside)
}

/// A CIDR block, or one address.
pub(super) fn parse_block(text: &str) -> Option<IpNet> {
    let (address, length) = text.split_once('/').unzip();
    let address = address.unwrap_or(text).parse::<IpAddr>().ok()?;
    match length {
        Some(length) if length.starts_with('+') => None,
        Some(length) => IpNet::new(address, length.parse().ok()?).ok(),
        None => Some(address.into()),
    }
}
