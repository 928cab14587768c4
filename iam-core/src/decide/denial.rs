use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use crate::condition::Expression;
use crate::model::{DenyRule, Name};

/// The deny rule, or the condition of a grant, that a check was denied by. `Display` says it on one
/// line.
///
/// A rule is named only to a caller whom a role would have allowed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Denial {
    rule: Option<Name>,
    message: Option<String>,
    condition: Option<Arc<str>>,
    not_supplied: Vec<String>,
}

impl Denial {
    pub(super) fn by_rule(rule: &DenyRule, when: &Expression, not_supplied: Vec<String>) -> Self {
        Self {
            rule: Some(rule.name.clone()),
            message: rule.message.clone(),
            condition: rule.when.is_some().then(|| Arc::clone(&when.label)),
            not_supplied,
        }
    }

    pub(super) fn by_condition(when: &Expression, not_supplied: Vec<String>) -> Self {
        Self { rule: None, message: None, condition: Some(Arc::clone(&when.label)), not_supplied }
    }

    /// The name of the deny rule. `None` if it is a grant's condition that was not met.
    pub fn rule(&self) -> Option<&Name> {
        self.rule.as_ref()
    }

    /// The deny rule's message.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }

    /// The description of the condition, or else its text.
    pub fn condition(&self) -> Option<&str> {
        self.condition.as_deref()
    }

    /// The attributes that the condition needed and the check was not given, such as
    /// `resource.locked`.
    pub fn not_supplied(&self) -> &[String] {
        &self.not_supplied
    }
}

impl Display for Denial {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.rule {
            Some(rule) => write!(f, "the deny rule {rule} applies")?,
            None => f.write_str("the condition is not met")?,
        }
        if !self.not_supplied.is_empty() {
            let verb = if self.not_supplied.len() == 1 { "is" } else { "are" };
            write!(f, ", as {} {verb} not supplied", self.not_supplied.join(" and "))?;
        }
        let detail = if self.rule.is_some() { self.message() } else { self.condition() };
        let words = detail.map(|text| Vec::from_iter(text.split_whitespace()).join(" "));
        words.iter().try_for_each(|words| write!(f, ": {words}"))
    }
}
