//! Reads named conditions, deny rules, and what they may read of users, assignments and requests.

use std::collections::BTreeMap;

use toml::de::DeValue;

use super::reader::{Entry, Fields, Reader};
use crate::import::document::declare;
use crate::manage::Item;
use crate::model::{DenyRule, Name, NamedCondition};

impl Reader<'_> {
    pub(super) fn read_conditions(&mut self, root: &Fields<'_>) {
        for (at, key) in ["user_attributes", "assignment_attributes", "context_attributes"]
            .into_iter()
            .enumerate()
        {
            let declared = self.declarations(root, key);
            let Some((known, entry)) = self.contents.declarations.get_mut(at).zip(root.get(key))
            else {
                continue;
            };
            let differing = declared
                .into_iter()
                .filter(|(name, each)| !declare(known, name.clone(), *each))
                .count();
            self.require_agreement(differing == 0, entry);
        }
        self.each(root, "conditions", Self::read_named_condition);
        self.each(root, "deny", Self::read_deny_rule);
    }

    fn read_named_condition(&mut self, entry: Entry<'_>) -> Option<bool> {
        let name = Name::from(entry.key);
        let fields = self.fields(entry, Item::Condition(name.clone()), &["description", "when"])?;
        let description = self.text(&fields, "description");
        let when = self.required(&fields, "when", |reader| reader.text(&fields, "when"))?;
        Some(declare(
            &mut self.contents.conditions,
            name.clone(),
            NamedCondition { name, description, when },
        ))
    }

    fn read_deny_rule(&mut self, entry: Entry<'_>) -> Option<bool> {
        let name = Name::from(entry.key);
        let fields =
            self.fields(entry, Item::DenyRule(name.clone()), &["permissions", "when", "message"])?;
        let (when, message) = (self.text(&fields, "when"), self.text(&fields, "message"));
        let permissions =
            self.required(&fields, "permissions", |reader| reader.names(&fields, "permissions"))?;
        Some(declare(
            &mut self.contents.deny_rules,
            name.clone(),
            DenyRule { name, permissions, when, message },
        ))
    }

    /// The `when` of a role.
    pub(super) fn grant_conditions(&mut self, fields: &Fields<'_>) -> BTreeMap<Name, String> {
        let entries = self.noted_entries(fields, "when").into_iter();
        let grants = entries.filter_map(|entry| {
            self.note(fields.item.value("condition", entry.key), entry.value.span().start);
            let when = self.typed(entry, "a condition in quotes", DeValue::as_str)?;
            Some((entry.key.into(), when.to_owned()))
        });
        grants.collect()
    }
}

/// Where the byte at `offset` of a string's value is written, from the string's opening quote.
/// `written` starts with a valid TOML string.
pub(in crate::import) fn offset_in_string(written: &str, offset: usize) -> usize {
    let quotes = ["\"\"\"", "'''", "\"", "'"].into_iter();
    let Some((quote, mut rest)) =
        quotes.into_iter().find_map(|quote| Some((quote, written.strip_prefix(quote)?)))
    else {
        return 0;
    };
    if quote.len() > 1 {
        rest = rest.strip_prefix('\n').or_else(|| rest.strip_prefix("\r\n")).unwrap_or(rest);
    }
    let mut decoded = 0;
    while let Some((bytes, after)) = next_character(rest, quote.starts_with('"')) {
        decoded += bytes;
        if decoded > offset {
            break;
        }
        rest = after;
    }
    written.len() - rest.len()
}

/// How many bytes of the value the start of `written` stands for, and what follows it.
fn next_character(written: &str, has_escapes: bool) -> Option<(usize, &str)> {
    let mut characters = written.chars();
    let first = characters.next()?;
    if first != '\\' || !has_escapes {
        return Some((first.len_utf8(), characters.as_str()));
    }
    let digits = match characters.next()? {
        'x' => 2,
        'u' => 4,
        'U' => 8,
        ' ' | '\t' | '\r' | '\n' => {
            return Some((0, characters.as_str().trim_start_matches([' ', '\t', '\r', '\n'])));
        }
        _ => return Some((1, characters.as_str())),
    };
    let (code, rest) = characters.as_str().split_at_checked(digits)?;
    Some((char::from_u32(u32::from_str_radix(code, 16).ok()?)?.len_utf8(), rest))
}
