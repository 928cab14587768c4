//! Reads the declarations of attributes, and their values.

use std::collections::{BTreeMap, BTreeSet};

use chrono::SecondsFormat;
use serde_json::Value as Json;
use toml::de::DeValue;

use super::reader::{Entry, Fields, Reader, integer};
use crate::import::document::GivenValue;
use crate::import::times::read_time;
use crate::model::{AttributeType, Attributes, Declarations, Name};

impl Reader<'_> {
    pub(super) fn declarations(&mut self, fields: &Fields<'_>, key: &'static str) -> Declarations {
        let entries = self.noted_entries(fields, key).into_iter();
        entries
            .filter_map(|entry| Some((entry.key.into(), self.declared_type(entry, &[])?.0)))
            .collect()
    }

    /// Also those that a tenant may edit.
    pub(super) fn entity_declarations(
        &mut self,
        fields: &Fields<'_>,
    ) -> (Declarations, BTreeSet<Name>) {
        let (mut declared, mut editable) = (Declarations::new(), BTreeSet::new());
        for entry in self.noted_entries(fields, "attributes") {
            if let Some((found, is_editable)) = self.declared_type(entry, &["tenant_editable"]) {
                declared.insert(entry.key.into(), found);
                editable.extend(is_editable.then(|| entry.key.into()));
            }
        }
        (declared, editable)
    }

    /// `"TYPE"`, or a table with `type` and any of `more`. Also whether it is `tenant_editable`.
    fn declared_type(
        &mut self,
        mut entry: Entry<'_>,
        more: &[&str],
    ) -> Option<(AttributeType, bool)> {
        let mut is_editable = false;
        if let Some(table) = entry.value.get_ref().as_table() {
            let mut fields = self.root(table, &[&["type"], more].concat());
            fields.offset = entry.offset;
            is_editable = self.flag(&fields, "tenant_editable").unwrap_or_default();
            entry = self.required(&fields, "type", |_| fields.get("type"))?;
        }
        let word = self.typed(entry, "a type in quotes, such as `\"string\"`", DeValue::as_str)?;
        let types = AttributeType::ALL.map(|each| (each.spelling(), each));
        Some((self.choice("type", word, entry.value.span().start, &types)?, is_editable))
    }

    /// `None` if there is no such key.
    pub(super) fn values(&mut self, fields: &Fields<'_>, key: &'static str) -> Option<Attributes> {
        fields.get(key)?;
        let entries = self.noted_entries(fields, key).into_iter();
        Some(entries.filter_map(|entry| Some((entry.key.into(), self.value(entry)?))).collect())
    }

    /// Only the catalogue says which of an entity's attributes are declared, so each is read both ways.
    pub(super) fn entity_values(
        &mut self,
        fields: &Fields<'_>,
    ) -> Option<BTreeMap<Name, GivenValue>> {
        fields.get("attributes")?;
        let entries = self.noted_entries(fields, "attributes").into_iter();
        let given = entries.filter_map(|entry| {
            let text = match entry.value.get_ref() {
                DeValue::Boolean(flag) => Some(flag.to_string()),
                DeValue::Float(number) => Some(number.as_str().to_owned()),
                DeValue::Datetime(time) => Some(time.to_string()),
                other => text_or_integer(other),
            };
            // No type takes an object, so what has only a text is refused if it is declared.
            let typed = match &text {
                Some(_) => {
                    json(entry.value.get_ref()).unwrap_or_else(|| Json::Object(Default::default()))
                }
                None => self.value(entry)?,
            };
            Some((entry.key.into(), GivenValue { text, typed }))
        });
        Some(given.collect())
    }

    fn value(&mut self, entry: Entry<'_>) -> Option<Json> {
        self.typed(
            entry,
            "`true`, `false`, a finite number, text, a time, or a list of texts or integers",
            json,
        )
    }
}

fn json(value: &DeValue<'_>) -> Option<Json> {
    match value {
        DeValue::Boolean(flag) => Some((*flag).into()),
        DeValue::Float(number) => {
            serde_json::Number::from_f64(number.as_str().parse().ok()?).map(Json::Number)
        }
        DeValue::Datetime(time) => Some(
            read_time(&time.to_string()).ok()?.to_rfc3339_opts(SecondsFormat::AutoSi, true).into(),
        ),
        DeValue::Array(items) => items.iter().map(|item| list_item(item.get_ref())).collect(),
        other => list_item(other),
    }
}

fn list_item(value: &DeValue<'_>) -> Option<Json> {
    value.as_str().map(Json::from).or_else(|| integer(value).map(Json::from))
}

pub(super) fn text_or_integer(value: &DeValue<'_>) -> Option<String> {
    value.as_str().map(str::to_owned).or_else(|| integer(value).map(|number| number.to_string()))
}
