//! The objects, or the actions, that the rules name, and which of them each rule matches.

use std::collections::{BTreeMap, BTreeSet};

use super::comparison::Comparison;
use super::conditions::{Attribute, Tests};
use super::pattern::Pattern;
use super::{Faults, unsupported, unsupported_pattern};
use crate::Problem;
use crate::model::Name;
use crate::wording::Quoted;

/// Stands in a permission for any object, or any action, that no rule names.
pub(super) const OTHER: &str = "*";

/// Bounds the work of trying each pattern on every named value.
const MAX_COMPARISONS: usize = 25_000_000;
const BE_EXACT: &str = "write `\\.` for a dot, and for `regexMatch` put it between `^` and `$`";

/// A value that a rule matches where all the tests hold. Only [`OTHER`] has tests.
#[derive(Debug)]
pub(super) struct Match {
    pub(super) name: Name,
    pub(super) tests: Vec<String>,
}

/// A field as one or more rules write it.
#[derive(Debug)]
struct Written {
    patterns: Vec<Pattern>,
    /// The offsets of the first rule that has it, and of the first that denies.
    first: usize,
    first_denial: Option<usize>,
    matches: Vec<Match>,
}

#[derive(Debug)]
pub(super) struct Values {
    field: Attribute,
    written: BTreeMap<Name, Written>,
    /// Includes [`OTHER`] if a rule has a wildcard.
    pub(super) names: BTreeSet<Name>,
    /// The offset of the first rule with a wildcard.
    pub(super) first_wildcard: Option<usize>,
    /// The attributes that the patterns' tests read.
    pub(super) attributes: BTreeSet<Attribute>,
}

impl Values {
    pub(super) fn new(field: Attribute) -> Self {
        let (written, names, attributes) = Default::default();
        Self { field, written, names, first_wildcard: None, attributes }
    }

    /// Adds the names in a rule that has no effect, so that a check can still ask about them.
    pub(super) fn add_names(&mut self, text: &str, comparison: &Comparison) {
        let patterns = comparison.patterns(text).unwrap_or_default();
        self.names.extend(patterns.iter().filter_map(Pattern::text).map(Name::from));
    }

    pub(super) fn add(
        &mut self,
        text: &str,
        comparison: &Comparison,
        offset: usize,
        is_allow: bool,
    ) -> Result<(), Problem> {
        if !self.written.contains_key(text) {
            let patterns = comparison.patterns(text).map_err(unsupported_pattern)?;
            // A router knows a request's route, such as `/users/:id`, so a host may ask by that.
            let is_route =
                |pattern: &Pattern| pattern.has_wildcard() && !pattern.matches_everything();
            if patterns.iter().any(is_route) && !comparison.takes_regexes() {
                self.names.insert(text.into());
            }
            self.add_patterns(text, patterns, offset)?;
        }
        if let Some(written) = self.written.get_mut(text).filter(|_| !is_allow) {
            written.first_denial.get_or_insert(offset);
        }
        Ok(())
    }

    pub(super) fn add_patterns(
        &mut self,
        text: &str,
        patterns: Vec<Pattern>,
        offset: usize,
    ) -> Result<(), Problem> {
        let mut matches = Vec::new();
        for pattern in &patterns {
            let (name, tests) = match pattern.text() {
                Some(name) => (name.into(), Tests::default()),
                None => {
                    let tests = Tests::of(pattern, self.field).map_err(|cause| {
                        unsupported_pattern(format!("{} is a pattern, and {cause}", Quoted(text)))
                    })?;
                    self.first_wildcard.get_or_insert(offset);
                    (Name::from(OTHER), tests)
                }
            };
            self.names.insert(name.clone());
            self.attributes.extend(tests.attributes);
            matches.push(Match { name, tests: tests.all });
        }
        let written = Written { patterns, first: offset, first_denial: None, matches };
        self.written.insert(text.into(), written);
        Ok(())
    }

    /// Tries each pattern on the named values, once all the rules are read.
    pub(super) fn resolve(&mut self, faults: &mut Faults) {
        if self.first_wildcard.is_some() {
            self.check_others(faults);
        }
        let is_plain = |pattern: &Pattern| !pattern.has_wildcard() && !pattern.is_loose();
        let mut open = Vec::from_iter(self.written.iter_mut());
        open.retain(|(_, written)| !written.patterns.iter().all(is_plain));
        let Some(first) = open.iter().map(|(_, written)| written.first).min() else { return };
        let patterns: usize = open.iter().map(|(_, written)| written.patterns.len()).sum();
        if patterns.saturating_mul(self.names.len()) > MAX_COMPARISONS {
            let cause = format!(
                "checking which values match each other would take more than {MAX_COMPARISONS} \
                 comparisons; compare with `==`, or {BE_EXACT}"
            );
            return faults.add(first, cause);
        }

        let named =
            self.names.iter().filter(|name| self.first_wildcard.is_none() || **name != OTHER);
        let named = Vec::from_iter(named.map(|name| (name, Vec::from_iter(name.chars()))));
        for (text, Written { patterns, first, matches, .. }) in open {
            for pattern in &*patterns {
                let accident = named.iter().find(|(_, value)| pattern.matches_by_accident(value));
                if let Some((other, _)) = accident {
                    let own = pattern.text().unwrap_or_else(|| text.to_string());
                    let (own, other) = (Quoted(&own), Quoted(other));
                    let cause = format!("as a regular expression, {own} matches {other} too");
                    faults.push(*first, unsupported(format_args!("{cause}; {BE_EXACT}")));
                }
                if pattern.has_wildcard() {
                    let found = named.iter().filter(|(_, value)| pattern.matches(value));
                    matches.extend(
                        found.map(|&(name, _)| Match { name: name.clone(), tests: vec![] }),
                    );
                }
            }
        }
    }

    /// Refuses the rules that would make the answers for [`OTHER`] allow more than Casbin's.
    fn check_others(&self, faults: &mut Faults) {
        let field = self.field;
        for (text, written) in &self.written {
            if written.patterns.iter().any(|pattern| pattern.text().as_deref() == Some(OTHER)) {
                let cause = format!(
                    "the matcher takes `{OTHER}` as a name, and here it would stand for every \
                     {field} that no rule names; rename the {field}"
                );
                faults.push(written.first, unsupported(cause));
            }
            if let Some(offset) = written.first_denial.filter(|_| written.is_loose()) {
                let cause = format!(
                    "as a regular expression, {} also denies {field}s that no rule names; {BE_EXACT}",
                    Quoted(text)
                );
                faults.push(offset, unsupported(cause));
            }
        }
    }

    /// What a rule matches that has `text` in this field.
    pub(super) fn matches(&self, text: &str) -> &[Match] {
        self.written.get(text).map_or(&[], |written| &written.matches)
    }

    /// The fields with which Casbin allows some unnamed values that [`OTHER`] denies.
    pub(super) fn loose(&self) -> impl Iterator<Item = &Name> {
        let written = self.written.iter().filter(|_| self.first_wildcard.is_some());
        written.filter(|(_, written)| written.is_loose()).map(|(text, _)| text)
    }
}

impl Written {
    fn is_loose(&self) -> bool {
        self.patterns.iter().any(Pattern::is_loose)
    }
}
