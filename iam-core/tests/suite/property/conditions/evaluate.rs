//! What a condition comes to, written down as plainly as possible. It shares no code with iam.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::net::IpAddr;

use chrono::DateTime;
use iam_core::AssignmentKey;
use serde_json::Value as Json;

use super::model::{Model, Question};
use super::tree::{Attribute, Kind, Term, Tree};
use crate::property::naive::At;

/// `None` is unknown.
pub(super) type Truth = Option<bool>;

/// Times and durations are microseconds.
#[derive(Debug, Clone, PartialEq)]
enum Value {
    Bool(bool),
    Int(i64),
    Double(f64),
    Text(String),
    List(Vec<Value>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Read<'a> {
    Value(&'a Json),
    Absent,
    NotSupplied,
}

/// All that a condition can read.
#[derive(Clone, Copy)]
pub(super) struct Facts<'a> {
    pub(super) model: &'a Model,
    pub(super) user: &'a str,
    pub(super) question: &'a Question<'a>,
    pub(super) assignment: Option<&'a AssignmentKey>,
}

impl<'a> Facts<'a> {
    /// Each way that the condition can come out. Only an open question has more than one.
    pub(super) fn outcomes(self, tree: &Tree) -> BTreeSet<Truth> {
        let either = || BTreeSet::from([Some(true), Some(false)]);
        let pairs = |left, right, join: fn(Truth, Truth) -> Truth| {
            let (left, right) = (self.outcomes(left), self.outcomes(right));
            left.iter().flat_map(|a| right.iter().map(|b| join(*a, *b))).collect()
        };
        match tree {
            Tree::Named(name) => self.outcomes(&self.model.trees[*name]),
            Tree::Not(inner) => self.outcomes(inner).into_iter().map(not).collect(),
            Tree::And(left, right) => pairs(left, right, and),
            Tree::Or(left, right) => pairs(left, right, |a, b| not(and(not(a), not(b)))),
            Tree::HasRole(role) if role.contains('/') && self.question.at == At::Anywhere => {
                either()
            }
            Tree::HasRole(role) => {
                [Some(self.model.has_role(self.user, role, self.question))].into()
            }
            _ if self.question.is_open() && self.lacks_only_what_is_not_supplied(tree) => either(),
            Tree::Has(attribute) => [match self.read(*attribute) {
                Read::Value(_) => Some(true),
                Read::Absent => Some(false),
                Read::NotSupplied => None,
            }]
            .into(),
            Tree::Flag(term) => [self.value(term).map(|value| value == Value::Bool(true))].into(),
            Tree::Test(left, operator, right) => {
                let operands = self.value(left).zip(self.value(right));
                [operands.and_then(|(left, right)| test(&left, operator, &right))].into()
            }
        }
    }

    fn lacks_only_what_is_not_supplied(self, test: &Tree) -> bool {
        let reads = Vec::from_iter(self.model.reads(test).into_iter().map(|each| self.read(each)));
        reads.contains(&Read::NotSupplied) && !reads.contains(&Read::Absent)
    }

    pub(super) fn read(self, Attribute { holder, name, .. }: Attribute) -> Read<'a> {
        let passed = |values: &'a Json| match values.get(name) {
            None => Read::NotSupplied,
            Some(Json::Null) => Read::Absent,
            Some(value) => Read::Value(value),
        };
        let model = self.model;
        let stored = match holder {
            "resource" => return passed(&self.question.resource),
            "context" => return passed(&self.question.context),
            "user" => model.user_attributes.get(self.user),
            "assignment" => model.assignment_attributes.get(self.assignment.unwrap()),
            entity_type => match model.entity_of_type(entity_type, self.question) {
                Some(id) => model.naive.entities.get(id).map(|found| found.declared_attributes()),
                None => return Read::NotSupplied,
            },
        };
        stored.and_then(|values| values.get(name)).map_or(Read::Absent, Read::Value)
    }

    /// `None` if it is unknown.
    fn value(self, term: &Term) -> Option<Value> {
        Some(match term {
            Term::Literal(kind, json) => Value::of(*kind, json),
            Term::Duration { milliseconds, .. } => Value::Int(milliseconds * 1000),
            Term::Attribute(attribute) => match self.read(*attribute) {
                Read::Value(json) => Value::of(attribute.kind, json),
                Read::Absent | Read::NotSupplied => return None,
            },
            Term::UserId => Value::Text(self.user.to_owned()),
            Term::Groups => Value::List(self.model.groups(self.user).map(Value::Text).collect()),
            Term::Now => Value::Int(self.model.naive.now.timestamp_micros()),
            Term::Sum(left, sign, right) => match (self.value(left)?, sign, self.value(right)?) {
                (Value::Int(a), '+', Value::Int(b)) => Value::Int(a.checked_add(b)?),
                (Value::Int(a), _, Value::Int(b)) => Value::Int(a.checked_sub(b)?),
                (a, sign, b) => {
                    let sum = a.double() + if *sign == '+' { b.double() } else { -b.double() };
                    sum.is_finite().then_some(Value::Double(sum))?
                }
            },
        })
    }
}

fn not(truth: Truth) -> Truth {
    truth.map(|known| !known)
}

fn and(left: Truth, right: Truth) -> Truth {
    match (left, right) {
        (Some(false), _) | (_, Some(false)) => Some(false),
        (Some(true), Some(true)) => Some(true),
        _ => None,
    }
}

fn test(left: &Value, operator: &str, right: &Value) -> Truth {
    Some(match operator {
        "==" => left.compare(right).is_eq(),
        "!=" => left.compare(right).is_ne(),
        "<" => left.compare(right).is_lt(),
        "<=" => left.compare(right).is_le(),
        ">" => left.compare(right).is_gt(),
        ">=" => left.compare(right).is_ge(),
        "in" => right.items().contains(left),
        "startsWith" => left.text().starts_with(right.text()),
        "endsWith" => left.text().ends_with(right.text()),
        "contains" => left.text().contains(right.text()),
        "sets.contains" => right.items().iter().all(|item| left.items().contains(item)),
        "sets.intersects" => right.items().iter().any(|item| left.items().contains(item)),
        "in_network" => {
            let address = bits(left.text())?;
            let blocks = right.items().iter().map(|block| prefix(block.text()));
            let blocks: Vec<String> = blocks.collect::<Option<_>>()?;
            blocks.iter().any(|block| address.starts_with(block))
        }
        _ => panic!("{operator} is no operator"),
    })
}

/// The address as `0` and `1`, after a character for its family.
fn bits(address: &str) -> Option<String> {
    Some(match address.parse().ok()? {
        IpAddr::V4(address) => format!("4{:032b}", address.to_bits()),
        IpAddr::V6(address) => format!("6{:0128b}", address.to_bits()),
    })
}

/// What the [`bits`] of each address in the block start with.
fn prefix(block: &str) -> Option<String> {
    let Some((address, length)) = block.split_once('/') else { return bits(block) };
    bits(address)?.get(..=length.parse().ok()?).map(str::to_owned)
}

impl Value {
    fn of(kind: Kind, json: &Json) -> Self {
        let list = |kind| {
            Self::List(json.as_array().unwrap().iter().map(|item| Self::of(kind, item)).collect())
        };
        match kind {
            Kind::Bool => Self::Bool(json.as_bool().unwrap()),
            Kind::Int => Self::Int(json.as_i64().unwrap()),
            Kind::Double => Self::Double(json.as_f64().unwrap()),
            Kind::Text => Self::Text(json.as_str().unwrap().to_owned()),
            Kind::Time => Self::Int(
                DateTime::parse_from_rfc3339(json.as_str().unwrap()).unwrap().timestamp_micros(),
            ),
            Kind::Texts => list(Kind::Text),
            Kind::Ints => list(Kind::Int),
        }
    }

    fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            _ => self.double().partial_cmp(&other.double()).unwrap(),
        }
    }

    fn double(&self) -> f64 {
        match self {
            Self::Int(number) => *number as f64,
            Self::Double(number) => *number,
            _ => panic!("{self:?} is no number"),
        }
    }

    fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { panic!("{self:?} is no text") }
    }

    fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { panic!("{self:?} is no list") }
    }
}
