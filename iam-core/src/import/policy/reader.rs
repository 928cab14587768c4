//! Typed access to TOML that continues after an error, and records each value's position.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::import::document::{Contents, Origin};
use crate::import::text::Text;
use crate::manage::{Item, Site};
use crate::wording::{Quoted, did_you_mean, is_odd_space, quoted_list};
use crate::{Problem, limits};

/// The keys whose values need no declaration, so a mistyped one would cause no error.
const NAMING: [&str; 9] = [
    "user",
    "owner",
    "members_of",
    "in",
    "under",
    "actions",
    "parents",
    "shared_with",
    "scope_groups",
];

pub(super) type Value<'v> = &'v Spanned<DeValue<'v>>;

/// A key of a table, with its value.
#[derive(Clone, Copy)]
pub(super) struct Entry<'v> {
    pub(super) key: &'v str,
    pub(super) offset: usize,
    pub(super) value: Value<'v>,
}

/// A table whose keys are fixed, which describes one record.
pub(super) struct Fields<'v> {
    table: &'v DeTable<'v>,
    pub(super) offset: usize,
    pub(super) item: Item,
}

impl<'v> Fields<'v> {
    pub(super) fn get(&self, key: &str) -> Option<Entry<'v>> {
        let (key, value) = self.table.get_key_value(key)?;
        Some(Entry { key: key.get_ref(), offset: key.span().start, value })
    }

    pub(super) fn has_more_than(&self, key: &str) -> bool {
        self.table.keys().any(|other| other.get_ref() != key)
    }
}

pub(super) struct Reader<'a> {
    text: &'a Text<'a>,
    file: usize,
    pub(super) contents: &'a mut Contents,
    problems: Vec<Problem>,
    warnings: &'a mut Vec<Problem>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        text: &'a Text<'a>,
        file: usize,
        contents: &'a mut Contents,
        warnings: &'a mut Vec<Problem>,
    ) -> Self {
        Self { text, file, contents, problems: Vec::new(), warnings }
    }

    pub(super) fn into_problems(self) -> Vec<Problem> {
        self.problems
    }

    pub(super) fn report(&mut self, offset: usize, message: impl Into<String>) {
        if self.problems.len() <= limits::PROBLEMS {
            self.problems.push(Problem::invalid(message).at(self.text.position(offset)));
        }
    }

    /// Warns of a name with a no-break or invisible space, which looks like another name but
    /// differs.
    fn warn_of_odd_space(&mut self, name: &str, offset: usize) {
        if name.contains(is_odd_space) && self.warnings.len() < limits::PROBLEMS {
            let message = format!(
                "the name {} holds a no-break or invisible space; type it again unless that is meant",
                Quoted(name)
            );
            self.warnings.push(Problem::invalid(message).at(self.text.position(offset)));
        }
    }

    pub(super) fn origin(&self, offset: usize) -> Origin {
        Origin { file: self.file, offset }
    }

    pub(super) fn note(&mut self, site: Site, offset: usize) {
        self.contents.note(self.origin(offset), || [site]);
    }

    pub(super) fn require_agreement(&mut self, files_agree: bool, entry: Entry<'_>) {
        if !files_agree {
            self.report(
                entry.offset,
                format!("another file declares {} differently", Quoted(entry.key)),
            );
        }
    }

    pub(super) fn root<'v>(&mut self, table: &'v DeTable<'v>, known: &[&str]) -> Fields<'v> {
        for (key, value) in table.iter().filter(|(key, _)| !known.contains(&key.get_ref().as_ref()))
        {
            let (word, offset) = (key.get_ref(), key.span().start);
            let follows_dot =
                self.text.content.get(..offset).is_some_and(|before| before.ends_with('.'));
            if follows_dot
                && value.get_ref().is_table()
                && did_you_mean(word, known.iter().copied()).is_empty()
            {
                self.report(
                    offset,
                    format!("unknown key {}; a name with dots in it needs quotes", Quoted(word)),
                );
            } else {
                self.report_unknown("key", word, offset, known);
            }
        }
        Fields { table, offset: 0, item: Item::Settings }
    }

    pub(super) fn fields<'v>(
        &mut self,
        entry: Entry<'v>,
        item: Item,
        known: &[&str],
    ) -> Option<Fields<'v>> {
        let table = self.typed(entry, "a table", DeValue::as_table)?;
        self.note(item.whole(), entry.offset);
        Some(Fields { item, offset: entry.offset, ..self.root(table, known) })
    }

    /// The entries of a table whose keys are names.
    pub(super) fn entries<'v>(&mut self, fields: &Fields<'v>, key: &str) -> Vec<Entry<'v>> {
        let table =
            fields.get(key).and_then(|entry| self.typed(entry, "a table", DeValue::as_table));
        let entries = table.into_iter().flatten();
        entries
            .map(|(key, value)| Entry { key: key.get_ref(), offset: key.span().start, value })
            .inspect(|entry| self.warn_of_odd_space(entry.key, entry.offset))
            .collect()
    }

    /// As [`Self::entries`], for a table in which validation may find a fault.
    pub(super) fn noted_entries<'v>(
        &mut self,
        fields: &Fields<'v>,
        key: &'static str,
    ) -> Vec<Entry<'v>> {
        let entries = self.entries(fields, key);
        entries.iter().for_each(|entry| self.note(fields.item.value(key, entry.key), entry.offset));
        entries
    }

    pub(super) fn required<T>(
        &mut self,
        fields: &Fields<'_>,
        key: &str,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if fields.get(key).is_none() {
            self.report(fields.offset, format!("this table lacks `{key}`"));
        }
        read(self)
    }

    /// The elements of an array, each under the array's key.
    pub(super) fn elements<'v>(&mut self, entry: Entry<'v>, expected: &str) -> Vec<Entry<'v>> {
        let elements = self
            .typed(entry, expected, DeValue::as_array)
            .into_iter()
            .flat_map(|array| array.iter());
        elements.map(|value| Entry { offset: value.span().start, value, ..entry }).collect()
    }

    pub(super) fn typed<'v, T>(
        &mut self,
        entry: Entry<'v>,
        expected: &str,
        extract: impl FnOnce(&'v DeValue<'v>) -> Option<T>,
    ) -> Option<T> {
        if let Some(name) = entry.value.get_ref().as_str().filter(|_| NAMING.contains(&entry.key)) {
            self.warn_of_odd_space(name, entry.value.span().start);
        }
        let value = extract(entry.value.get_ref());
        if value.is_none() {
            let (key, found) = (Quoted(entry.key), entry.value.get_ref().type_str());
            self.report(
                entry.value.span().start,
                format!("{key} takes {expected}, and not this {found}"),
            );
        }
        value
    }

    pub(super) fn field<'v, T>(
        &mut self,
        fields: &Fields<'v>,
        key: &'static str,
        expected: &str,
        extract: impl FnOnce(&'v DeValue<'v>) -> Option<T>,
    ) -> Option<T> {
        let entry = fields.get(key)?;
        self.note(fields.item.field(key), entry.value.span().start);
        self.typed(entry, expected, extract)
    }

    pub(super) fn text(&mut self, fields: &Fields<'_>, key: &'static str) -> Option<String> {
        self.field(fields, key, "text in quotes", |value| value.as_str().map(str::to_owned))
    }

    pub(super) fn flag(&mut self, fields: &Fields<'_>, key: &'static str) -> Option<bool> {
        self.field(fields, key, "`true` or `false`", DeValue::as_bool)
    }

    /// A list of names.
    pub(super) fn names<'v, T, C>(&mut self, fields: &Fields<'v>, key: &'static str) -> Option<C>
    where
        T: From<&'v str>,
        C: FromIterator<T> + IntoIterator<Item = T>,
    {
        let entry = fields.get(key)?;
        self.note(fields.item.field(key), entry.value.span().start);
        Some(
            self.names_in(entry, &fields.item, key)
                .into_iter()
                .map(|(name, _)| name.into())
                .collect(),
        )
    }

    /// The names in a list that is the field `key` or is nested in it, each with its offset.
    pub(super) fn names_in<'v>(
        &mut self,
        list: Entry<'v>,
        item: &Item,
        key: &'static str,
    ) -> Vec<(&'v str, usize)> {
        let mut names = Vec::new();
        for element in self.elements(list, "a list, such as `[\"a\", \"b\"]`") {
            if let Some(name) = self.typed(element, "names in quotes", DeValue::as_str) {
                self.note(item.value(key, name), element.offset);
                names.push((name, element.offset));
            }
        }
        names
    }

    /// One of a few fixed words.
    pub(super) fn choice<T: Copy>(
        &mut self,
        what: &str,
        word: &str,
        offset: usize,
        choices: &[(&str, T)],
    ) -> Option<T> {
        let found =
            choices.iter().find(|(spelling, _)| *spelling == word).map(|(_, choice)| *choice);
        if found.is_none() {
            let spellings: Vec<&str> = choices.iter().map(|(spelling, _)| *spelling).collect();
            self.report_unknown(what, word, offset, &spellings);
        }
        found
    }

    fn report_unknown(&mut self, what: &str, word: &str, offset: usize, known: &[&str]) {
        let mut hint = did_you_mean(word, known.iter().copied());
        if hint.is_empty() {
            hint = format!("; expected one of {}", quoted_list(known));
        }
        self.report(offset, format!("unknown {what} {}{hint}", Quoted(word)));
    }
}

pub(super) fn integer(value: &DeValue<'_>) -> Option<i64> {
    value.as_integer().and_then(|number| i64::from_str_radix(number.as_str(), number.radix()).ok())
}
