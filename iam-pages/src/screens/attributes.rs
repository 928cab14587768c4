//! Turns a declared attribute into a form field, and the field's text back into a value.
//!
//! An empty field is no value. So that every value survives a form, an empty list is written `[]`,
//! and a text that a field would lose or trim is written in quotes, as in JSON.

use std::collections::BTreeMap;

use chrono::{DateTime, SecondsFormat};
use iam_core::{AttributeType, Name, parse_time};
use serde_json::{Number, Value};

use crate::fields::Fields;
use crate::reply::{EarlyResponse, Reply};
use crate::ui::{Block, Cell, Choice, Control, Field, Inline, Text, phrase};

pub(super) type Declared = BTreeMap<Name, AttributeType>;
pub(super) type Values = BTreeMap<Name, Value>;

pub(super) const MEANING: &str = "The policy's conditions read these.";
const EMPTY_LIST: &str = "[]";

/// An empty field for a value of this type. `when_empty` names the choice of no value.
pub(super) fn field(
    name: String,
    label: &str,
    kind: AttributeType,
    when_empty: &'static str,
) -> Field {
    let field = |control| Field::new(name, Text::data(label), control);
    match kind {
        AttributeType::Bool => {
            let choices = [("", when_empty), ("true", "Yes"), ("false", "No")];
            field(Control::Select(choices.map(|(value, label)| Choice::new(value, label)).into()))
        }
        AttributeType::Int => field(Control::Input("number")),
        AttributeType::Double => field(Control::Input("text")).hint("A number, such as 1.5."),
        AttributeType::Timestamp => field(Control::Input("text"))
            .hint("A time, such as 2027-03-04 or 2027-03-04T17:00:00Z."),
        AttributeType::StringList | AttributeType::IntList => {
            field(Control::Lines).hint("One on each line, or [] for an empty list.")
        }
        _ => field(Control::Input("text")),
    }
}

/// The fields that edit a record's attributes. [`Fields::attribute_edits`] reads them.
pub(super) fn fields(declared: &Declared, values: &Values) -> Vec<Field> {
    let filled = |(name, kind): (&Name, &AttributeType)| {
        field(field_name(name), name, *kind, "Not set")
            .value(values.get(name).map(written).unwrap_or_default())
    };
    declared.iter().map(filled).collect()
}

fn field_name(attribute: &str) -> String {
    format!("attribute.{attribute}")
}

impl Fields {
    /// The value in a [`field`], or null if it is empty.
    pub(super) fn attribute(&self, name: &str, kind: AttributeType) -> Reply<Value> {
        parse(self.text(name), kind).map_err(|cause| EarlyResponse::in_field(name, cause))
    }

    /// The attributes whose fields differ from `stored`, with null for one that was emptied.
    pub(super) fn attribute_edits(&self, declared: &Declared, stored: &Values) -> Reply<Values> {
        let mut edits = Values::new();
        for (name, kind) in declared {
            let field = field_name(name);
            let value = self.attribute(&field, *kind)?;
            if self.all(&field).next().is_some()
                && value != *stored.get(name).unwrap_or(&Value::Null)
            {
                edits.insert(name.clone(), value);
            }
        }
        Ok(edits)
    }
}

/// A value as its field shows it.
fn written(value: &Value) -> String {
    match value {
        Value::String(text) => {
            let needs_quotes = text.is_empty()
                || text.trim() != text
                || text == EMPTY_LIST
                || text.contains(char::is_control)
                || unquoted(text).is_some();
            if needs_quotes { value.to_string() } else { text.clone() }
        }
        Value::Array(items) if !items.is_empty() => {
            Vec::from_iter(items.iter().map(written)).join("\n")
        }
        _ => value.to_string(),
    }
}

fn unquoted(text: &str) -> Option<String> {
    serde_json::from_str(text).ok()
}

/// The inverse of [`written`]. The error says what the text should have been.
pub(super) fn parse(text: &str, kind: AttributeType) -> Result<Value, Text> {
    let list = |kind| {
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        lines.filter(|_| text != EMPTY_LIST).map(|line| parse(line, kind)).collect()
    };
    match kind {
        _ if text.is_empty() => Ok(Value::Null),
        AttributeType::Bool => {
            text.parse().map(Value::Bool).map_err(|_| "Choose one of these.".into())
        }
        AttributeType::Int => text
            .parse::<i64>()
            .map(Value::from)
            .map_err(|_| phrase!("The value “{0}” is not a whole number.", text)),
        AttributeType::Double => (text.parse::<i64>().ok().map(Number::from))
            .or_else(|| Number::from_f64(text.parse().ok()?))
            .map(Value::Number)
            .ok_or_else(|| phrase!("The value “{0}” is not a number.", text)),
        AttributeType::Timestamp if DateTime::parse_from_rfc3339(text).is_ok() => Ok(text.into()),
        AttributeType::Timestamp => parse_time(text)
            .map(|time| time.to_rfc3339_opts(SecondsFormat::AutoSi, true).into())
            .map_err(|problem| Text::message(problem.message())),
        AttributeType::StringList => list(AttributeType::String),
        AttributeType::IntList => list(AttributeType::Int),
        _ => Ok(unquoted(text).unwrap_or_else(|| text.to_owned()).into()),
    }
}

/// Some value that differs from `value`, for a dry run that must change something.
pub(super) fn other_than(kind: AttributeType, value: Option<&Value>) -> Value {
    let mut samples = [EMPTY_LIST, "true", "0", "2000-01-01"].into_iter();
    samples.find_map(|text| parse(text, kind).ok()).filter(|_| value.is_none()).unwrap_or_default()
}

fn on_one_line(value: &Value) -> String {
    written(value).replace('\n', ", ")
}

/// Each value with its name, on a line of its own.
pub(super) fn listed(values: &Values) -> Vec<Inline> {
    let line = |(name, value)| Inline::aside(format!("{name}: {}", on_one_line(value)));
    values.iter().map(line).collect()
}

/// The attributes for a user who may not change them.
pub(super) fn facts(declared: &Declared, values: &Values) -> Block {
    Block::facts(declared.keys().map(|name| {
        let value = values.get(name).map(on_one_line);
        (Text::data(name), value.map_or_else(|| "Not set".into(), Cell::from))
    }))
}
