//! Writes a pattern as a condition on the request's context.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use super::pattern::{Pattern, Token, spelling};
use crate::limits;

/// Keeps a condition within the limit on tests too: none, with its operator, is under 16 bytes.
pub(super) const MAX_BYTES: usize = 16 * limits::CONDITION_TESTS;

const SLASH: Token = Token::Char('/');

/// What a check passes about an object or an action that no rule names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Attribute {
    Object,
    /// The number of `/` in the object. Conditions cannot count or split, so the host does.
    Depth,
    /// The part of the object that follows so many `/`.
    Segment(usize),
    Action,
}

impl Display for Attribute {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Object => f.write_str("object"),
            Self::Depth => f.write_str("depth"),
            Self::Segment(number) => write!(f, "segment_{number}"),
            Self::Action => f.write_str("action"),
        }
    }
}

/// Tests that must all hold. With none, it is always true.
#[derive(Debug, Default)]
pub(super) struct Tests {
    pub(super) all: Vec<String>,
    pub(super) attributes: BTreeSet<Attribute>,
}

impl Tests {
    /// The tests that `field` passes exactly where it matches `pattern` as written.
    pub(super) fn of(pattern: &Pattern, field: Attribute) -> Result<Self, &'static str> {
        let mut tests = Self::default();
        match pattern.tokens() {
            tokens if !tokens.contains(&Token::Parameter) => tests.match_text(field, tokens),
            tokens if field == Attribute::Object => tests.match_path(tokens),
            _ => return Err("only an object can have parameters"),
        }
        .ok_or("conditions cannot test its wildcards together")?;
        Ok(tests)
    }

    fn match_text(&mut self, field: Attribute, tokens: &[Token]) -> Option<()> {
        let pieces = tokens.split(|token| *token == Token::Anything).map(spelling);
        match pieces.collect::<Option<Vec<_>>>()?.as_slice() {
            [start, end] => self.match_ends(field, start, end, 0),
            [start, middle, end] if start.is_empty() && end.is_empty() => {
                self.add(field, format_args!(".contains({})", string(middle)));
            }
            _ => return None,
        }
        Some(())
    }

    fn match_path(&mut self, tokens: &[Token]) -> Option<()> {
        let segments = Vec::from_iter(tokens.split(|token| *token == SLASH));
        let leading = Vec::from_iter(segments.iter().map_while(|segment| spelling(segment)));
        let start = String::from_iter(leading.iter().flat_map(|segment| [segment.as_str(), "/"]));
        self.match_ends(Attribute::Object, &start, "", 0);
        let operator = if tokens.contains(&Token::Anything) { ">=" } else { "==" };
        self.add(Attribute::Depth, format_args!(" {operator} {}", segments.len() - 1));

        for (number, segment) in segments.iter().enumerate().skip(leading.len()) {
            // The depth leaves room for the end, since the wildcard has a segment to itself.
            if segment.first() == Some(&Token::Anything) {
                let end = segments.get(number..)?.join(&SLASH);
                self.match_ends(Attribute::Object, "", &spelling(end.get(1..)?)?, 0);
                break;
            }
            let attribute = Attribute::Segment(number);
            let pieces = segment.split(|token| *token == Token::Parameter).map(spelling);
            match pieces.collect::<Option<Vec<_>>>()?.as_slice() {
                [text] => self.add(attribute, format_args!(" == {}", string(text))),
                [start, end] => self.match_ends(attribute, start, end, 1),
                _ => return None,
            }
        }
        Some(())
    }

    /// Tests for `start`, then a `gap` of at least 0 or 1 characters, then `end`.
    fn match_ends(&mut self, attribute: Attribute, start: &str, end: &str, gap: usize) {
        for (method, text) in [("startsWith", start), ("endsWith", end)] {
            if !text.is_empty() {
                self.add(attribute, format_args!(".{method}({})", string(text)));
            }
        }
        // Both tests also hold for a text so short that its start and its end touch or overlap.
        for (shared, rest) in (1 - gap..=end.len()).filter_map(|at| end.split_at_checked(at)) {
            if start.ends_with(shared) {
                self.add(attribute, format_args!(" != {}", string(&[start, rest].concat())));
            }
        }
    }

    fn add(&mut self, attribute: Attribute, test: fmt::Arguments<'_>) {
        self.all.push(format!("context.{attribute}{test}"));
        self.attributes.insert(attribute);
    }
}

/// A string literal of the condition language.
pub(super) fn string(text: &str) -> String {
    format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'"))
}
