//! Works out which values a rule's field matches, given how the matcher compares that field.

use super::pattern::{Pattern, Token};
use crate::wording::Quoted;

const REGEX_SYNTAX: &str = r"\.+*?()|[]{}^$";
/// The glob metacharacters of Casbin's Go, Rust, Python and Node.js ports together.
const GLOB_SYNTAX: &str = r"\*?()[]{}!#";

const TOO_RICH: &str = "it has more of a regular expression than `.*` and `[^/]+`";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Function {
    KeyMatch,
    KeyMatch2,
    KeyMatch3,
    KeyMatch4,
    KeyMatch5,
    Glob,
    Regex,
}

impl Function {
    const NAMES: [(&str, Self); 7] = [
        ("keyMatch", Self::KeyMatch),
        ("keyMatch2", Self::KeyMatch2),
        ("keyMatch3", Self::KeyMatch3),
        ("keyMatch4", Self::KeyMatch4),
        ("keyMatch5", Self::KeyMatch5),
        ("globMatch", Self::Glob),
        ("regexMatch", Self::Regex),
    ];

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(own, _)| *own == name).map(|(_, function)| *function)
    }

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, function)| *function == self).map_or("", |(name, _)| name)
    }

    /// What `value` matches under this function. The error says why that cannot be converted.
    fn patterns(self, value: &str) -> Result<Vec<Pattern>, &'static str> {
        let pattern = match self {
            Self::Regex => return self.alternatives(value),
            // It ignores whatever follows the first `*`.
            Self::KeyMatch => match value.split_once('*') {
                Some((start, _)) => Pattern::prefix(start),
                None => Pattern::literal(value),
            },
            Self::Glob if value.contains(|c| GLOB_SYNTAX.contains(c)) => {
                return Err("Casbin's ports do not agree on what a glob matches");
            }
            Self::Glob => Pattern::literal(value),
            Self::KeyMatch2 if value == "*" => Pattern::prefix(""),
            // These put the value between `^` and `$` without escaping it.
            Self::KeyMatch2 | Self::KeyMatch3 | Self::KeyMatch4 | Self::KeyMatch5 => {
                Pattern::new(self.tokens(value)?, true, true)
            }
        };
        Ok(vec![pattern])
    }

    /// Parses a regular expression such as `GET`, `(GET)|(POST)` or `^(GET|POST)$`.
    fn alternatives(self, regex: &str) -> Result<Vec<Pattern>, &'static str> {
        let mut is_in_group = false;
        let branches = regex.split(|c| {
            is_in_group = (is_in_group || c == '(') && c != ')';
            c == '|' && !is_in_group
        });
        let mut patterns = Vec::new();
        for branch in branches {
            let (has_caret, has_dollar) = (branch.starts_with('^'), branch.ends_with('$'));
            let body = branch.get(usize::from(has_caret)..branch.len() - usize::from(has_dollar));
            let body = body.unwrap_or_default();
            let group = body.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
            for word in group.unwrap_or(body).split('|') {
                patterns.push(Pattern::new(self.tokens(word)?, has_caret, has_dollar));
            }
        }
        Ok(patterns)
    }

    fn tokens(self, mut rest: &str) -> Result<Vec<Token>, &'static str> {
        let (mut tokens, mut parameters) = (Vec::new(), Vec::new());
        while let Some(first) = rest.chars().next() {
            let (token, length) = match first {
                '*' if self != Self::Regex && tokens.last() == Some(&Token::Char('/')) => {
                    (Token::Anything, 1)
                }
                '.' if rest.starts_with(".*") => (Token::Anything, 2),
                '.' => (Token::Dot, 1),
                '\\' if rest.starts_with(r"\.") => (Token::Char('.'), 2),
                '[' if rest.starts_with("[^/]+") => (Token::Parameter, 5),
                _ if Some(first) == self.parameter_mark() => {
                    let parameter = self.parameter(rest).ok_or("a parameter is malformed")?;
                    if self == Self::KeyMatch4 && parameters.contains(&parameter) {
                        return Err("it has the same parameter twice");
                    }
                    parameters.push(parameter);
                    (Token::Parameter, parameter.len())
                }
                _ if REGEX_SYNTAX.contains(first) => return Err(TOO_RICH),
                _ => (Token::Char(first), first.len_utf8()),
            };
            tokens.push(token);
            rest = rest.get(length..).unwrap_or_default();
        }
        match tokens.iter().all(|token| *token == Token::Dot) {
            true => Err("it is empty or has only dots, and so is not meant as it is written"),
            false => Ok(tokens),
        }
    }

    fn parameter_mark(self) -> Option<char> {
        match self {
            Self::KeyMatch2 => Some(':'),
            Self::KeyMatch3 | Self::KeyMatch4 | Self::KeyMatch5 => Some('{'),
            Self::KeyMatch | Self::Glob | Self::Regex => None,
        }
    }

    /// The `:name` or `{name}` with which `text` starts.
    fn parameter(self, text: &str) -> Option<&str> {
        let segment = text.split('/').next()?;
        if self == Self::KeyMatch2 {
            return Some(segment).filter(|name| *name != ":");
        }
        // With a second `}` in the segment, the functions differ on where the name ends.
        let end = segment.find('}').filter(|&end| end > 1 && segment.rfind('}') == Some(end))?;
        segment.get(..=end)
    }
}

/// How the matcher compares one field: it matches if any of these does.
#[derive(Debug, Default)]
pub(super) struct Comparison {
    /// The field's index in a `p` rule.
    pub(super) column: usize,
    /// Whether the field is compared with `==`, or through `g`.
    pub(super) equals: bool,
    pub(super) functions: Vec<Function>,
    /// The values that match anything, as in `|| p.act == "*"`.
    pub(super) wildcards: Vec<String>,
}

impl Comparison {
    /// The patterns that `value` stands for. The error says why it cannot be converted.
    pub(super) fn patterns(&self, value: &str) -> Result<Vec<Pattern>, String> {
        if self.wildcards.iter().any(|wildcard| wildcard == value) {
            return Ok(vec![Pattern::prefix("")]);
        }
        let mut patterns = Vec::from_iter(self.equals.then(|| Pattern::literal(value)));
        for &function in &self.functions {
            let refuse = |cause: &str| format!("{}, and {cause}", is_pattern(value, function));
            patterns.extend(function.patterns(value).map_err(refuse)?);
        }
        if patterns.iter().any(Pattern::matches_everything) {
            return Ok(vec![Pattern::prefix("")]);
        }
        let is_mixed = self.equals || self.functions.len() > 1;
        if is_mixed && self.ignores_query() && patterns.iter().any(Pattern::has_wildcard) {
            let cause = "`keyMatch5` cuts off a query that the field's other comparisons keep";
            return Err(format!("{} is a pattern, and {cause}", Quoted(value)));
        }
        patterns.dedup();
        Ok(patterns)
    }

    /// The one subject or domain that `value` matches, or `None` if it matches them all.
    pub(super) fn one_or_all<'a>(&self, value: &'a str) -> Result<Option<&'a str>, String> {
        if self.patterns(value)?.iter().any(Pattern::matches_everything) {
            return Ok(None);
        }
        let cause = "a subject or a domain converts only if it matches itself alone, or everything";
        self.require_literal(value, cause).map(|()| Some(value))
    }

    /// Fails with `cause` if a function matches anything but `value` itself.
    pub(super) fn require_literal(&self, value: &str, cause: &str) -> Result<(), String> {
        let literal = Ok(vec![Pattern::literal(value)]);
        let other = self.functions.iter().find(|function| function.patterns(value) != literal);
        other.map_or(Ok(()), |&function| {
            Err(format!("{}, and {cause}", is_pattern(value, function)))
        })
    }

    /// Whether a request's value is cut off at its first `?`.
    pub(super) fn ignores_query(&self) -> bool {
        self.functions.contains(&Function::KeyMatch5)
    }

    pub(super) fn takes_regexes(&self) -> bool {
        self.functions.contains(&Function::Regex)
    }
}

fn is_pattern(value: &str, function: Function) -> String {
    format!("{} is a pattern for `{}`", Quoted(value), function.name())
}
