//! A value as the evaluator reads it: borrowed from a row, from JSON or from a condition.

use std::fmt::Write;

use arrayvec::ArrayString;
use chrono::{DateTime, SecondsFormat};
use uuid::Uuid;

use super::{AttributeType, Micros};

/// Room for a UUID or an integer as text.
pub(crate) type IdBuffer = ArrayString<{ uuid::fmt::Hyphenated::LENGTH }>;

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Absent,
    Bool(bool),
    Int(i64),
    /// Too large for an int, so it can only be an id.
    LargeInt(u64),
    Double(f64),
    Text(&'a str),
    Uuid(Uuid),
    /// In microseconds since 1970.
    Timestamp(i64),
    List(&'a dyn List),
    /// Of no type that an attribute can have.
    Other,
}

pub(crate) trait List {
    /// Whether an item passes the test. It stops at the first.
    fn any(&self, test: &mut dyn FnMut(Value<'_>) -> bool) -> bool;

    fn len(&self) -> usize {
        let mut count = 0;
        self.any(&mut |_| {
            count += 1;
            false
        });
        count
    }
}

/// The microseconds since 1970 of RFC 3339 text.
pub(crate) fn parse_timestamp(text: &str) -> Option<i64> {
    DateTime::parse_from_rfc3339(text).ok().map(|time| time.timestamp_micros())
}

impl<'a> Value<'a> {
    /// The value as an attribute of this type, if it can be one. A timestamp becomes an integer.
    #[inline]
    pub(crate) fn of_type(self, declared: AttributeType) -> Option<Self> {
        use AttributeType as Type;
        let all = |list: &dyn List, item| !list.any(&mut |each| each.of_type(item).is_none());
        match (declared, self) {
            (Type::Bool, Self::Bool(_))
            | (Type::Int, Self::Int(_))
            | (Type::String, Self::Text(_) | Self::Uuid(_)) => Some(self),
            (Type::Double, _) => self.double().filter(|it| it.is_finite()).map(Self::Double),
            (Type::Timestamp, Self::Timestamp(micros)) => Some(Self::Int(micros)),
            (Type::Timestamp, Self::Text(text)) => parse_timestamp(text).map(Self::Int),
            (Type::StringList, Self::List(list)) => all(list, Type::String).then_some(self),
            (Type::IntList, Self::List(list)) => all(list, Type::Int).then_some(self),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn double(self) -> Option<f64> {
        match self {
            Self::Int(value) => Some(value as f64),
            Self::Double(value) => Some(value),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn list(self) -> Option<&'a dyn List> {
        if let Self::List(list) = self { Some(list) } else { None }
    }

    /// Text, or an id as text: an integer in decimal, and a UUID in lower case with hyphens.
    #[inline]
    pub(crate) fn text<'b>(self, buffer: &'b mut IdBuffer) -> Option<&'b str>
    where
        'a: 'b,
    {
        match self {
            Self::Text(text) => return Some(text),
            Self::Int(id) => buffer.try_push_str(itoa::Buffer::new().format(id)).ok(),
            Self::LargeInt(id) => buffer.try_push_str(itoa::Buffer::new().format(id)).ok(),
            Self::Uuid(id) => write!(buffer, "{id}").ok(),
            _ => None,
        }?;
        Some(buffer)
    }

    /// What has no JSON form becomes an empty object, which no type takes.
    pub(crate) fn to_json(self) -> serde_json::Value {
        use serde_json::Value as Json;
        match self {
            Self::Absent => Json::Null,
            Self::Bool(value) => value.into(),
            Self::Int(value) => value.into(),
            Self::LargeInt(value) => value.into(),
            Self::Double(value) if value.is_finite() => value.into(),
            Self::Text(text) => text.into(),
            Self::Uuid(id) => id.to_string().into(),
            Self::Timestamp(micros) => {
                Micros(micros).to_time().to_rfc3339_opts(SecondsFormat::AutoSi, true).into()
            }
            Self::List(list) => {
                let mut items = Vec::new();
                list.any(&mut |item| {
                    items.push(item.to_json());
                    false
                });
                items.into()
            }
            Self::Double(_) | Self::Other => Json::Object(Default::default()),
        }
    }

    pub(super) fn in_words(self) -> &'static str {
        match self {
            Self::Bool(_) => "this bool",
            Self::Int(_) | Self::LargeInt(_) | Self::Double(_) => "this number",
            Self::Text(_) | Self::Uuid(_) => "this string",
            Self::Timestamp(_) => "this timestamp",
            Self::List(_) => "this list",
            Self::Absent | Self::Other => "this value",
        }
    }
}
