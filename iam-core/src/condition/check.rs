//! Checks a parsed condition's names and types against the catalogue, and makes an [`Expr`] of it.

use super::evaluate::parse_block;
use super::expression::{AttributeRef, Expr, Literal, Operator, Source, Sum, Term};
use super::names::Names;
use super::parse::{Node, Syntax, parse, too_deep};
use super::types::{Scalar, Type, parse_duration};
use super::{ConditionError, Parsed};
use crate::limits;
use crate::model::{Name, parse_timestamp};
use crate::wording::{Quoted, did_you_mean};

const BOOL: Type = Type::One(Scalar::Bool);
const STRING: Type = Type::One(Scalar::String);

/// Each function, with how it is called.
const FUNCTIONS: [(&str, &str); 10] = [
    ("has", "has(resource.NAME)"),
    ("has_role", "has_role('NAME')"),
    ("timestamp", "timestamp('2027-01-01T00:00:00Z')"),
    ("duration", "duration('15m')"),
    ("in_network", "in_network(ADDRESS, BLOCKS)"),
    ("startsWith", "TEXT.startsWith(PART)"),
    ("endsWith", "TEXT.endsWith(PART)"),
    ("contains", "TEXT.contains(PART)"),
    ("sets.contains", "sets.contains(LIST, LIST)"),
    ("sets.intersects", "sets.intersects(LIST, LIST)"),
];

enum Typed {
    Condition(Expr),
    Value(Term, Type),
}

impl Typed {
    fn literal(literal: Literal, scalar: Scalar) -> Self {
        Self::Value(Term::Literal(literal), Type::One(scalar))
    }

    fn found(&self) -> Type {
        match self {
            Self::Condition(_) => BOOL,
            Self::Value(_, found) => *found,
        }
    }

    fn into_condition(self, at: usize) -> Parsed<Expr> {
        match self {
            Self::Condition(expr) => Ok(expr),
            Self::Value(Term::Literal(Literal::Bool(value)), _) => Ok(Expr::Constant(value)),
            Self::Value(term, BOOL) => {
                Ok(Expr::Compare(term, Operator::Equal, Term::Literal(Literal::Bool(true))))
            }
            Self::Value(_, found) => {
                Err(ConditionError::new(at, format!("expected `bool`, and found {found}")))
            }
        }
    }
}

pub(super) struct Checker<'a> {
    names: Names<'a>,
    /// The named conditions that are being written out, outermost first.
    inside: Vec<&'a Name>,
    bytes: usize,
    tests: usize,
    depth: usize,
}

impl<'a> Checker<'a> {
    pub(super) fn new(names: Names<'a>) -> Self {
        Self { names, inside: Vec::new(), bytes: 0, tests: 0, depth: 0 }
    }

    pub(super) fn source(&mut self, source: &str) -> Parsed<Expr> {
        self.bytes += source.len();
        if self.bytes > limits::CONDITION_BYTES {
            let limit = limits::CONDITION_BYTES;
            let message = format!("the condition is too long: the limit is {limit} bytes");
            return Err(ConditionError::too_large(0, message));
        }
        self.condition(&parse(source)?)
    }

    fn condition(&mut self, node: &Node<'_>) -> Parsed<Expr> {
        let typed = self.node(node)?;
        if let Typed::Value(..) = typed {
            self.count(1, node.at)?;
        }
        typed.into_condition(node.at)
    }

    fn value(&mut self, node: &Node<'_>) -> Parsed<(Term, Type)> {
        match self.node(node)? {
            Typed::Value(term, found) => Ok((term, found)),
            Typed::Condition(_) => {
                Err(ConditionError::new(node.at, "expected a value, and found a condition"))
            }
        }
    }

    fn node(&mut self, node: &Node<'_>) -> Parsed<Typed> {
        self.depth += 1;
        if self.depth > limits::CONDITION_DEPTH {
            return Err(too_deep(node.at));
        }
        let typed = self.syntax(&node.syntax, node.at);
        self.depth -= 1;
        typed
    }

    fn syntax(&mut self, syntax: &Syntax<'_>, at: usize) -> Parsed<Typed> {
        Ok(match syntax {
            Syntax::Int(value) => {
                let too_large =
                    |_| ConditionError::new(at, format!("`{value}` does not fit an int"));
                Typed::literal(Literal::Int((*value).try_into().map_err(too_large)?), Scalar::Int)
            }
            Syntax::Double(value) => {
                // Adding zero turns -0 into 0, so that equal doubles have equal bits.
                Typed::literal(Literal::Double((value + 0.0).to_bits()), Scalar::Double)
            }
            Syntax::Text(text) => Typed::literal(Literal::Text(text.clone()), Scalar::String),
            Syntax::List(items) => self.list(items)?,
            Syntax::Name("true") => Typed::literal(Literal::Bool(true), Scalar::Bool),
            Syntax::Name("false") => Typed::literal(Literal::Bool(false), Scalar::Bool),
            Syntax::Name("now") => Typed::Value(Term::Now, Type::One(Scalar::Timestamp)),
            Syntax::Name(name) => Typed::Condition(self.named(name, at)?),
            Syntax::Field(owner, name) => {
                let (term, found) = self.names.field(owner, name, at)?;
                Typed::Value(term, found)
            }
            Syntax::Call { receiver, name, arguments } => {
                self.call(receiver.as_deref(), name, arguments, at)?
            }
            Syntax::Not(inner) => Typed::Condition(Expr::Not(self.condition(inner)?.into())),
            Syntax::Negate(inner) => {
                let (term, found) = self.value(inner)?;
                let zero = if found == Type::One(Scalar::Duration) {
                    found
                } else {
                    Type::One(Scalar::Int)
                };
                sum((Term::Literal(Literal::Int(0)), zero), true, (term, found), at)?
            }
            Syntax::Binary(left, operator @ ("+" | "-"), right) => {
                sum(self.value(left)?, *operator == "-", self.value(right)?, at)?
            }
            Syntax::Binary(left, operator, right) => {
                Typed::Condition(self.relation(left, operator, right, at)?)
            }
            Syntax::All(parts) => Typed::Condition(Expr::All(self.conditions(parts)?)),
            Syntax::Any(parts) => Typed::Condition(Expr::Any(self.conditions(parts)?)),
        })
    }

    fn conditions(&mut self, nodes: &[Node<'_>]) -> Parsed<Vec<Expr>> {
        nodes.iter().map(|node| self.condition(node)).collect()
    }

    fn count(&mut self, tests: usize, at: usize) -> Parsed<()> {
        self.tests += tests;
        if self.tests > limits::CONDITION_TESTS {
            let limit = limits::CONDITION_TESTS;
            let message = format!("the condition has too many tests: the limit is {limit}");
            return Err(ConditionError::too_large(at, message));
        }
        Ok(())
    }

    fn list(&mut self, nodes: &[Node<'_>]) -> Parsed<Typed> {
        let (mut items, mut item_type) = (Vec::new(), None::<Scalar>);
        for node in nodes {
            let (Term::Literal(item), Type::One(found)) = self.value(node)? else {
                let message = "a list holds only literals; join other values' tests with `||`";
                return Err(ConditionError::new(node.at, message));
            };
            let unified = item_type.unwrap_or(found).unify(found);
            let mixed = || ConditionError::new(node.at, "the items of a list must be of one type");
            item_type = Some(unified.ok_or_else(mixed)?);
            items.push(item);
        }
        for item in items.iter_mut().filter(|_| item_type == Some(Scalar::Double)) {
            if let Literal::Int(value) = item {
                *item = Literal::Double((*value as f64).to_bits());
            }
        }
        Ok(Typed::Value(Term::Literal(Literal::List(items)), Type::List(item_type)))
    }

    fn named(&mut self, name: &str, at: usize) -> Parsed<Expr> {
        let named = self.names.condition(name, at)?;
        if self.inside.contains(&&named.name) {
            let message = format!("the named conditions form a cycle through {}", Quoted(name));
            return Err(ConditionError::new(at, message));
        }
        self.inside.push(&named.name);
        let expr = self.source(&named.when).map_err(|error| error.inside(name, at));
        self.inside.pop();
        expr
    }

    fn relation(
        &mut self,
        left: &Node<'_>,
        operator: &str,
        right: &Node<'_>,
        at: usize,
    ) -> Parsed<Expr> {
        let tests_before = self.tests;
        let (left, right) = (self.node(left)?, self.node(right)?);
        let (first, second) = (left.found(), right.found());
        let fits = match (first, operator, second) {
            (Type::One(value), "in", Type::List(item)) => {
                value.unify(item.unwrap_or(value)).is_some()
            }
            (_, "in", _) => false,
            (Type::One(first), "==" | "!=", Type::One(second)) => first.unify(second).is_some(),
            (Type::One(first), _, Type::One(second)) => {
                first.unify(second).is_some_and(Scalar::is_ordered)
            }
            _ => false,
        };
        let misfit = || ConditionError::misfit(operator, first, second, at);
        // A filter writes out each side of an `==` between conditions twice.
        self.count(1 + self.tests - tests_before, at)?;
        let expr = match (left, operator, right) {
            _ if !fits => return Err(misfit()),
            (Typed::Value(left, _), _, Typed::Value(right, _)) => match operator {
                "<" => Expr::Compare(left, Operator::Less, right),
                ">" => Expr::Compare(right, Operator::Less, left),
                "<=" => Expr::Compare(left, Operator::LessOrEqual, right),
                ">=" => Expr::Compare(right, Operator::LessOrEqual, left),
                "in" => Expr::Compare(left, Operator::In, right),
                _ => Expr::Compare(left, Operator::Equal, right),
            },
            (left, "==" | "!=", right) => {
                Expr::Same(left.into_condition(at)?.into(), right.into_condition(at)?.into())
            }
            _ => return Err(misfit()),
        };
        Ok(if operator == "!=" { Expr::Not(expr.into()) } else { expr })
    }

    fn call(
        &mut self,
        receiver: Option<&Node<'_>>,
        name: &str,
        arguments: &[Node<'_>],
        at: usize,
    ) -> Parsed<Typed> {
        let (name, receiver) = match receiver {
            Some(Node { syntax: Syntax::Name("sets"), .. }) => (&*format!("sets.{name}"), None),
            _ => (name, receiver),
        };
        let expr = match (name, receiver, arguments) {
            ("timestamp" | "duration", None, [Node { syntax: Syntax::Text(text), at }]) => {
                return time_literal(name, text, *at);
            }
            ("has", None, [argument]) => match self.value(argument)? {
                (Term::Attribute(attribute), _) => Expr::Has(attribute),
                _ => {
                    return Err(ConditionError::new(
                        argument.at,
                        "`has` takes a declared attribute",
                    ));
                }
            },
            ("has_role", None, [Node { syntax: Syntax::Text(role), at }]) => {
                Expr::HasRole(self.names.role(role, *at)?)
            }
            ("startsWith", Some(text), [part]) => {
                self.test(text, Operator::StartsWith, part, name, at)?
            }
            ("endsWith", Some(text), [part]) => {
                self.test(text, Operator::EndsWith, part, name, at)?
            }
            ("contains", Some(text), [part]) => {
                self.test(text, Operator::Contains, part, name, at)?
            }
            ("sets.contains", None, [a, b]) => self.test(a, Operator::ContainsAll, b, name, at)?,
            ("sets.intersects", None, [a, b]) => self.test(a, Operator::Intersects, b, name, at)?,
            ("in_network", None, [a, b]) => self.test(a, Operator::InNetwork, b, name, at)?,
            _ => return Err(ConditionError::new(at, misused(name))),
        };
        self.count(1, at).map(|()| Typed::Condition(expr))
    }

    /// A function of two values.
    fn test(
        &mut self,
        left: &Node<'_>,
        operator: Operator,
        right: &Node<'_>,
        name: &str,
        at: usize,
    ) -> Parsed<Expr> {
        let ((first_term, first), (second_term, second)) = (self.value(left)?, self.value(right)?);
        let fits = match (operator, first, second) {
            (Operator::ContainsAll | Operator::Intersects, Type::List(a), Type::List(b)) => {
                a.zip(b).is_none_or(|(a, b)| a == b)
            }
            (Operator::InNetwork, STRING, Type::List(None | Some(Scalar::String))) => true,
            (Operator::StartsWith | Operator::EndsWith | Operator::Contains, STRING, STRING) => {
                true
            }
            _ => false,
        };
        if !fits {
            return Err(ConditionError::misfit(name, first, second, at));
        }
        if let (Operator::InNetwork, Syntax::List(blocks)) = (operator, &right.syntax) {
            blocks.iter().try_for_each(require_block)?;
        }
        Ok(Expr::Compare(first_term, operator, second_term))
    }
}

fn sum(left: (Term, Type), subtracts: bool, right: (Term, Type), at: usize) -> Parsed<Typed> {
    let ((left, first), (right, second)) = (left, right);
    let operator = if subtracts { "-" } else { "+" };
    let result = match (first, second) {
        (Type::One(first), Type::One(second)) => first.sum(subtracts, second),
        _ => None,
    };
    let result = result.ok_or_else(|| ConditionError::misfit(operator, first, second, at))?;
    let is_timestamp = result == Scalar::Timestamp;
    let term = Term::Sum(Box::new(Sum { left, right, subtracts, is_timestamp }));

    let mut read: Vec<&AttributeRef> = Vec::new();
    term.add_attributes(&mut read);
    match read.iter().find(|each| matches!(each.source, Source::Resource | Source::Entity(_))) {
        Some(attribute) => {
            let message = format!(
                "`{operator}` cannot read `{attribute}`, as databases differ in arithmetic; move it \
                 to the other side of the comparison"
            );
            Err(ConditionError::new(at, message))
        }
        None => Ok(Typed::Value(term, Type::One(result))),
    }
}

fn time_literal(function: &str, text: &str, at: usize) -> Parsed<Typed> {
    let (micros, scalar, form) = match function {
        "timestamp" => (parse_timestamp(text), Scalar::Timestamp, "2027-01-01T00:00:00Z"),
        _ => (parse_duration(text), Scalar::Duration, "1h30m, in h, m, s, ms, us or ns"),
    };
    let message = || format!("{} is not a {function}; write it as {form}", Quoted(text));
    let micros = micros.ok_or_else(|| ConditionError::new(at, message()))?;
    Ok(Typed::literal(Literal::Int(micros), scalar))
}

fn require_block(node: &Node<'_>) -> Parsed<()> {
    match &node.syntax {
        Syntax::Text(text) if parse_block(text).is_none() => {
            let message = format!("{} is not a CIDR block, such as 192.0.2.0/24", Quoted(text));
            Err(ConditionError::new(node.at, message))
        }
        _ => Ok(()),
    }
}

fn misused(name: &str) -> String {
    match FUNCTIONS.iter().find(|(known, _)| *known == name) {
        Some((_, form)) => format!("write this as `{form}`"),
        None => {
            let hint = did_you_mean(name, FUNCTIONS.map(|(known, _)| known));
            format!("there is no function {}{hint}", Quoted(name))
        }
    }
}
