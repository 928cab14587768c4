//! The condition language: a typed subset of CEL, whose outcomes are true, false and unknown.
//!
//! The parser is our own. CEL's crates bring a parser runtime, or an interpreter with regular
//! expressions, to a language that needs neither.

mod check;
mod evaluate;
mod expression;
mod formula;
mod lex;
mod names;
mod parse;
mod types;

use std::sync::Arc;

pub use expression::{AttributeRef, Literal, Operator, Source};
pub use formula::{Formula, Operand, RowTest};

pub(crate) use evaluate::{Environment, Missing, Unsupplied};
pub(crate) use expression::{Expr, Polarity, Term};
pub(crate) use formula::{Partial, Rows, Settled};
pub(crate) use lex::is_identifier;
pub(crate) use names::{BUILT_IN_USER_ATTRIBUTES, Names, RESERVED};

use crate::model::Attributes;
use crate::wording::Quoted;
use crate::{ErrorKind, Problem};
use types::Type;

type Parsed<T> = Result<T, ConditionError>;

/// A condition that is ready to be evaluated.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Expression {
    pub(crate) expr: Expr,
    /// For people: the description of a named condition, or else the text.
    pub(crate) label: Arc<str>,
    /// Whether it reads `assignment`, and is not yet [bound](Self::bound_to) to one.
    pub(crate) needs_assignment: bool,
}

impl Expression {
    pub(crate) fn compile(source: &str, names: Names<'_>) -> Parsed<Self> {
        let expr = check::Checker::new(names).source(source)?;
        let named = names.definitions.conditions.get(source.trim());
        let label = named.map_or(source, |named| named.description().unwrap_or(named.when()));
        Ok(Self {
            needs_assignment: expr
                .attributes()
                .iter()
                .any(|each| each.source == Source::Assignment),
            label: Vec::from_iter(label.split_whitespace()).join(" ").into(),
            expr,
        })
    }

    pub(crate) fn always() -> Self {
        Self { expr: Expr::Constant(true), label: "true".into(), needs_assignment: false }
    }

    /// About how much memory it takes.
    pub(crate) fn bytes(&self) -> usize {
        let mut tests = 0;
        self.expr.each_test(Polarity::Both, &mut |_, _| tests += 1);
        size_of::<Self>() + 2 * (self.label.len() + tests * size_of::<Expr>())
    }

    /// The condition for the holder of an assignment with these attributes.
    pub(crate) fn bound_to(&self, assignment: &Attributes) -> Self {
        let mut read = self.expr.attributes();
        read.retain(|each| each.source == Source::Assignment);
        read.sort_unstable();
        read.dedup();
        let values = read.into_iter().map(|each| match assignment.get(&each.name) {
            Some(value) => format!("{} = {value}", each.name),
            None => format!("no {}", each.name),
        });
        let label = format!("{} ({})", self.label, Vec::from_iter(values).join(", "));
        let mut expr = self.expr.clone();
        expr.bind(assignment);
        Self { expr, label: label.into(), needs_assignment: false }
    }
}

/// Why a condition does not compile.
#[derive(Debug)]
pub(crate) struct ConditionError {
    /// In bytes, from the start of the condition.
    pub(crate) offset: usize,
    pub(crate) problem: Problem,
    is_in_named: bool,
}

impl ConditionError {
    fn new(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, problem: Problem::invalid(message), is_in_named: false }
    }

    fn too_large(offset: usize, message: String) -> Self {
        Self { offset, problem: Problem::new(ErrorKind::TooLarge, message), is_in_named: false }
    }

    fn misfit(operator: &str, left: Type, right: Type, offset: usize) -> Self {
        Self::new(offset, format!("`{operator}` does not take {left} and {right}"))
    }

    /// The same error, seen from where the named condition that has it is used.
    fn inside(self, name: &str, offset: usize) -> Self {
        let place = if self.is_in_named {
            String::new()
        } else {
            format!(" (in the condition {})", Quoted(name))
        };
        Self { offset, problem: self.problem.followed_by(&place), is_in_named: true }
    }
}
