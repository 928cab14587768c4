//! Parses a matcher, far enough to recognize ACL, RBAC and RBAC with domains.

use std::collections::BTreeSet;

use super::comparison::Function;
use crate::wording::Quoted;

/// Advice that ends the error for an unsupported feature.
pub(super) const BY_HAND: &str =
    "take that out of the model, and add what it did to the converted file by hand";
pub(super) const BY_OBJECT: &str = "compare the object with `==`, and write a rule for each object";

/// One test in a matcher.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Term<'a> {
    /// `r.request == p.policy`
    Equal { request: &'a str, policy: &'a str },
    /// `keyMatch(r.request, p.policy)`
    Matches { request: &'a str, policy: &'a str, function: Function },
    /// `p.policy == "text"`
    RuleIs { policy: &'a str, text: &'a str },
    /// `g(r.request, "role")`
    InRole { request: &'a str, role: &'a str },
    /// `g(r.request, p.policy)` or `g(r.request, p.policy, domain)`
    HasRole { request: &'a str, policy: &'a str, domain: Option<&'a str> },
    /// `r.request == "text"`
    Is { request: &'a str, text: &'a str },
    /// Anything else, with a message that names the unsupported feature and gives advice.
    Unsupported(String),
}

impl<'a> Term<'a> {
    /// The field of the request, and that of the rule, which it reads.
    pub(super) fn fields(&self) -> [Option<&'a str>; 2] {
        match *self {
            Self::Equal { request, policy }
            | Self::Matches { request, policy, .. }
            | Self::HasRole { request, policy, .. } => [Some(request), Some(policy)],
            Self::InRole { request, .. } | Self::Is { request, .. } => [Some(request), None],
            Self::RuleIs { policy, .. } => [None, Some(policy)],
            Self::Unsupported(_) => [None, None],
        }
    }
}

/// Terms joined by `||`.
pub(super) type Condition<'a> = Vec<Term<'a>>;

/// The alternatives (`||`), each as its conditions (`&&`).
pub(super) fn parse(matcher: &str) -> Vec<Vec<Condition<'_>>> {
    let condition = |any| operands(any, "||").into_iter().map(term).collect();
    let alternatives = operands(matcher, "||").into_iter();
    alternatives.map(|all| operands(all, "&&").into_iter().map(condition).collect()).collect()
}

/// Merges alternatives that differ in at most one condition: `a && b || a && c` is `a && (b || c)`.
pub(super) fn merge<'a>(alternatives: &[&Vec<Condition<'a>>]) -> Option<Vec<Condition<'a>>> {
    let (&first, others) = alternatives.split_first()?;
    let (mut merged, mut differing) = (first.clone(), BTreeSet::new());
    for other in others {
        if other.len() != first.len() {
            return None;
        }
        for (index, (own, other)) in merged.iter_mut().zip(*other).enumerate() {
            if first.get(index) != Some(other) {
                differing.insert(index);
                own.extend(other.iter().cloned());
            }
        }
    }
    (differing.len() <= 1).then_some(merged)
}

/// The operands that `operator` joins, with nested brackets flattened.
fn operands<'a>(text: &'a str, operator: &str) -> Vec<&'a str> {
    let (mut pending, mut found) = (vec![text], Vec::new());
    while let Some(text) = pending.pop() {
        match *split(unwrap(text), operator) {
            [only] if only == text => found.push(only),
            ref parts => pending.extend(parts.iter().rev()),
        }
    }
    found
}

fn term(text: &str) -> Term<'_> {
    let bare = if let [test, "true"] = *split(text, "==") { test } else { text };
    known_term(bare).unwrap_or_else(|| Term::Unsupported(feature(text)))
}

fn known_term(text: &str) -> Option<Term<'_>> {
    if let [left, right] = *split(text, "==") {
        return [(left, right), (right, left)].into_iter().find_map(|(one, other)| {
            match (field("r.", one), field("p.", one), field("p.", other), literal(other)) {
                (Some(request), _, Some(policy), _) => Some(Term::Equal { request, policy }),
                (Some(request), _, _, Some(text)) => Some(Term::Is { request, text }),
                (_, Some(policy), _, Some(text)) => Some(Term::RuleIs { policy, text }),
                _ => None,
            }
        });
    }
    let (name, arguments) = text.strip_suffix(')')?.split_once('(')?;
    let (request, other, domain) = match *split(arguments, ",") {
        [request, other] => (field("r.", request)?, other, None),
        [request, other, domain] => (field("r.", request)?, other, Some(domain)),
        _ => return None,
    };
    match (name.trim_end(), field("p.", other), domain) {
        ("g", Some(policy), _) => Some(Term::HasRole { request, policy, domain }),
        ("g", None, None) => Some(Term::InRole { request, role: literal(other)? }),
        (name, Some(policy), None) => {
            Some(Term::Matches { request, policy, function: Function::named(name)? })
        }
        _ => None,
    }
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn field<'a>(prefix: &str, text: &'a str) -> Option<&'a str> {
    text.strip_prefix(prefix).filter(|name| !name.is_empty() && name.chars().all(is_word))
}

fn literal(text: &str) -> Option<&str> {
    let inner =
        ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote))?;
    (!inner.contains(['"', '\'', '\\'])).then_some(inner)
}

fn feature(text: &str) -> String {
    let called = text
        .split_inclusive('(')
        .filter_map(|piece| piece.strip_suffix('(')?.rsplit(|c| !is_word(c)).next());
    let attribute =
        text.split(|c| !is_word(c) && c != '.').find(|path| path.matches('.').count() > 1);
    let is_known = |name: &str| name.is_empty() || name == "g" || Function::named(name).is_some();
    match (called.into_iter().find(|name| !is_known(name)), attribute) {
        (Some(name), _)
            if name.strip_prefix('g').is_some_and(|rest| rest.parse::<u8>().is_ok()) =>
        {
            format!("a second role definition, {} (resource roles); {BY_OBJECT}", Quoted(name))
        }
        (Some(name), _) => format!("the matcher function {}; {BY_HAND}", Quoted(name)),
        (None, Some(path)) => format!(
            "attributes (ABAC), as in {}; take that out of the matcher, and grant what is for an \
             object's owner under `own`",
            Quoted(path)
        ),
        (None, None) => format!("the matcher condition {}; {BY_HAND}", Quoted(text)),
    }
}

/// Each character that is outside quotes, with its offset and the depth of brackets after it.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, isize)> {
    let (mut depth, mut quote) = (0, None);
    text.char_indices().filter_map(move |(offset, c)| {
        match (quote, c) {
            (Some(open), _) => quote = (c != open).then_some(open),
            (None, '"' | '\'') => quote = Some(c),
            (None, '(') => depth += 1,
            (None, ')') => depth -= 1,
            _ => {}
        }
        quote.is_none().then_some((offset, depth))
    })
}

/// Splits at the separators that are outside quotes and brackets.
fn split<'a>(text: &'a str, separator: &str) -> Vec<&'a str> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for (offset, depth) in unquoted(text) {
        if depth == 0
            && offset >= start
            && text.get(offset..).is_some_and(|rest| rest.starts_with(separator))
        {
            parts.extend(text.get(start..offset).map(str::trim));
            start = offset + separator.len();
        }
    }
    parts.extend(text.get(start..).map(str::trim));
    parts
}

/// Removes one pair of brackets that encloses the whole text.
fn unwrap(text: &str) -> &str {
    let inner = text.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    inner.filter(|inner| unquoted(inner).all(|(_, depth)| depth >= 0)).unwrap_or(text).trim()
}
