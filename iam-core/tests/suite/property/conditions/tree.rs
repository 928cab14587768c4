//! A condition as a tree. iam gets only its text, and the naive evaluator only the tree.

use std::fmt::{self, Debug, Display, Formatter};

use serde_json::Value as Json;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Bool,
    Int,
    Double,
    Text,
    Time,
    Texts,
    Ints,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Attribute {
    /// `resource`, `user`, `assignment`, `context` or an entity type.
    pub(crate) holder: &'static str,
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
}

#[derive(Debug, Clone)]
pub(crate) enum Term {
    Literal(Kind, Json),
    Duration { text: &'static str, milliseconds: i64 },
    Attribute(Attribute),
    UserId,
    Groups,
    Now,
    Sum(Box<Term>, char, Box<Term>),
}

#[derive(Clone)]
pub(crate) enum Tree {
    /// A term of the type `bool`.
    Flag(Term),
    /// An operator or a function, as the language spells it, with its operands.
    Test(Term, &'static str, Term),
    Has(Attribute),
    HasRole(&'static str),
    Named(&'static str),
    Not(Box<Tree>),
    And(Box<Tree>, Box<Tree>),
    Or(Box<Tree>, Box<Tree>),
}

impl Term {
    pub(crate) fn attribute(holder: &'static str, name: &'static str, kind: Kind) -> Self {
        Self::Attribute(Attribute { holder, name, kind })
    }

    pub(super) fn attributes(&self) -> Vec<Attribute> {
        match self {
            Self::Attribute(attribute) => vec![*attribute],
            Self::Sum(left, _, right) => [left.attributes(), right.attributes()].concat(),
            _ => Vec::new(),
        }
    }
}

impl Tree {
    /// The text, in brackets only if it binds less tightly than `precedence`.
    fn operand(&self, precedence: u8) -> String {
        let own = match self {
            Self::Or(..) => 0,
            Self::And(..) => 1,
            Self::Test(_, operator, _) if is_infix(operator) => 2,
            _ => 3,
        };
        if own < precedence { format!("({self})") } else { self.to_string() }
    }
}

fn is_infix(operator: &str) -> bool {
    operator.len() <= 2
}

impl Display for Kind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Double => "double",
            Self::Text => "string",
            Self::Time => "timestamp",
            Self::Texts => "list<string>",
            Self::Ints => "list<int>",
        })
    }
}

impl Display for Attribute {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.holder, self.name)
    }
}

impl Display for Term {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(Kind::Time, text) => write!(f, "timestamp({text})"),
            // Half of the texts get the other kind of quotes.
            Self::Literal(_, Json::String(text)) if text.len() % 2 == 0 => {
                let text = text.replace('\\', r"\\").replace('\'', r"\'").replace('\n', r"\n");
                write!(f, "'{text}'")
            }
            Self::Literal(_, value) => write!(f, "{value}"),
            Self::Duration { text, .. } => write!(f, "duration('{text}')"),
            Self::Attribute(attribute) => write!(f, "{attribute}"),
            Self::UserId => f.write_str("user.id"),
            Self::Groups => f.write_str("user.groups"),
            Self::Now => f.write_str("now"),
            Self::Sum(left, sign, right) => match **right {
                Self::Sum(..) => write!(f, "{left} {sign} ({right})"),
                _ => write!(f, "{left} {sign} {right}"),
            },
        }
    }
}

impl Display for Tree {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(term) => write!(f, "{term}"),
            Self::Test(left, operator, right) => match *operator {
                "startsWith" | "endsWith" | "contains" => write!(f, "{left}.{operator}({right})"),
                _ if is_infix(operator) => write!(f, "{left} {operator} {right}"),
                _ => write!(f, "{operator}({left}, {right})"),
            },
            Self::Has(attribute) => write!(f, "has({attribute})"),
            Self::HasRole(role) => write!(f, "has_role('{role}')"),
            Self::Named(name) => f.write_str(name),
            Self::Not(inner) => write!(f, "!{}", inner.operand(3)),
            Self::And(left, right) => write!(f, "{} && {}", left.operand(1), right.operand(2)),
            Self::Or(left, right) => write!(f, "{} || {}", left.operand(0), right.operand(1)),
        }
    }
}

/// A failing case shows its conditions as a policy file has them.
impl Debug for Tree {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "`{self}`")
    }
}
