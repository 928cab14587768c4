//! Field types that JSON has no form for.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use chrono::{DateTime, Datelike, Utc};
use iam_core::{AccessType, AttributeType, EntityId, Name, Place};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{Error, Unexpected};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};

/// RFC 3339 allows four digits for the year.
const YEARS: RangeInclusive<i32> = 1970..=9999;

/// A field of a `PATCH`: absent keeps the old value, and `null` clears it. It needs
/// `#[serde(default)]`.
pub(super) struct Patch<T>(Option<Option<T>>);

impl<T> Default for Patch<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Clone> Patch<T> {
    pub(super) fn over(&self, old: Option<impl Into<T>>) -> Option<T> {
        self.0.clone().unwrap_or_else(|| old.map(Into::into))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Patch<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Option::deserialize(input).map(|given| Self(Some(given)))
    }
}

impl<T: JsonSchema> JsonSchema for Patch<T> {
    fn schema_name() -> Cow<'static, str> {
        Option::<T>::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Option::<T>::json_schema(generator)
    }
}

#[derive(Clone, Copy, JsonSchema)]
#[schemars(transparent)]
pub(super) struct Time(pub(super) DateTime<Utc>);

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let time = iam_core::parse_time(&String::deserialize(input)?).ok();
        // This also folds a leap second into the next one.
        let time = time.and_then(|time| DateTime::from_timestamp_micros(time.timestamp_micros()));
        time.filter(|time| YEARS.contains(&time.year())).map(Self).ok_or_else(|| {
            D::Error::invalid_value(
                Unexpected::Other("text"),
                &"a time such as 2031-03-04T17:00:00Z",
            )
        })
    }
}

impl From<DateTime<Utc>> for Time {
    fn from(time: DateTime<Utc>) -> Self {
        Self(time)
    }
}

impl From<Time> for DateTime<Utc> {
    fn from(Time(time): Time) -> Self {
        time
    }
}

/// One access level, spelled as in a policy file.
#[derive(Clone, Copy)]
pub(super) struct Level(pub(super) AccessType);

impl Serialize for Level {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        self.0.spellings().next().serialize(output)
    }
}

impl<'de> Deserialize<'de> for Level {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        AccessType::from_spelling(&String::deserialize(input)?).map(Self).ok_or_else(|| {
            let expected =
                format!("one of {}", Vec::from_iter(AccessType::all().spellings()).join(", "));
            D::Error::invalid_value(Unexpected::Other("text"), &expected.as_str())
        })
    }
}

impl JsonSchema for Level {
    fn schema_name() -> Cow<'static, str> {
        "Level".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "enum": Vec::from_iter(AccessType::all().spellings()) })
    }
}

/// The values of declared attributes, by name.
pub(super) type Attributes = BTreeMap<Name, Value>;

/// Sets each of `attributes` with a builder method, for which `null` removes one.
pub(super) fn with_each<R>(
    record: R,
    attributes: &Attributes,
    with: impl Fn(R, Name, Value) -> R,
) -> R {
    attributes
        .iter()
        .fold(record, |record, (name, value)| with(record, name.clone(), value.clone()))
}

/// The types of declared attributes, spelled as in a policy file.
pub(super) fn declarations(declared: &BTreeMap<Name, AttributeType>) -> BTreeMap<Name, String> {
    declared.iter().map(|(name, kind)| (name.clone(), kind.to_string())).collect()
}

/// A JSON object, as the text of a query parameter.
#[derive(JsonSchema)]
#[schemars(transparent)]
pub(super) struct ObjectText(#[schemars(with = "String")] pub(super) Map<String, Value>);

impl<'de> Deserialize<'de> for ObjectText {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        serde_json::from_str(&String::deserialize(input)?)
            .map(Self)
            .map_err(|_| D::Error::invalid_value(Unexpected::Other("text"), &"a JSON object"))
    }
}

/// The assignment scope of an optional `entity` field: system-wide if it is absent.
pub(super) fn place(entity: Option<EntityId>) -> Place {
    entity.map_or(Place::System, Place::from)
}

/// Applies a builder method if `value` is present.
pub(super) fn maybe<R, T>(record: R, value: Option<T>, with: impl FnMut(R, T) -> R) -> R {
    value.into_iter().fold(record, with)
}
