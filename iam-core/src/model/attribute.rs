//! Attributes: their declared types, and the Rust types that can hold their values.

use std::collections::BTreeMap;
use std::fmt::{self, Debug, Display, Formatter};

use chrono::{DateTime, NaiveDateTime, TimeZone};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::value::{List, Value};
use super::{EntityId, Name, UserId};
use crate::Problem;

/// The types of some attributes, by name.
pub(crate) type Declarations = BTreeMap<Name, AttributeType>;

/// The stored values of some attributes, by name. None is `null`.
pub(crate) type Attributes = BTreeMap<Name, serde_json::Value>;

/// The declared type of an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AttributeType {
    /// `true` or `false`.
    Bool,
    /// A signed integer of 64 bits.
    Int,
    /// A finite floating-point number of 64 bits.
    Double,
    /// Text, which is compared byte for byte.
    String,
    /// A moment, to the microsecond. In JSON it is RFC 3339 text.
    Timestamp,
    /// `list<string>`.
    #[serde(rename = "list<string>")]
    StringList,
    /// `list<int>`.
    #[serde(rename = "list<int>")]
    IntList,
}

impl AttributeType {
    pub(crate) const ALL: [Self; 7] = [
        Self::Bool,
        Self::Int,
        Self::Double,
        Self::String,
        Self::Timestamp,
        Self::StringList,
        Self::IntList,
    ];

    pub(crate) fn spelling(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Double => "double",
            Self::String => "string",
            Self::Timestamp => "timestamp",
            Self::StringList => "list<string>",
            Self::IntList => "list<int>",
        }
    }

    /// Fails unless the value is of this type, or absent. The error does not repeat the value,
    /// which may be personal.
    pub(crate) fn check(
        self,
        value: Value<'_>,
        owner: impl Display,
        name: &str,
    ) -> Result<(), Problem> {
        if matches!(value, Value::Absent) || value.of_type(self).is_some() {
            return Ok(());
        }
        let form = if self == Self::Timestamp { ", such as 2027-01-01T00:00:00Z" } else { "" };
        Err(Problem::invalid(format!(
            "the attribute `{owner}.{name}` takes `{self}`{form}, and not {}",
            value.in_words()
        )))
    }
}

/// As a policy file spells it.
impl Display for AttributeType {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.spelling())
    }
}

/// A Rust type that holds the value of an attribute, or an id.
///
/// `None` and JSON's `null` are absent. A [`Uuid`] is a string, in lower case with hyphens, and a
/// time without a zone is in UTC. A type of your own names the one that it is stored as. **Its value
/// must be exactly what its column holds**, since a list filter reads the column and a check reads this:
///
/// ```
/// use iam_core::{Attribute, AttributeType, AttributeValue};
///
/// enum Status { Draft, Sent }
///
/// impl Attribute for Status {
///     const TYPE: Option<AttributeType> = Some(AttributeType::String);
///
///     fn value(&self) -> AttributeValue<'_> {
///         match self {
///             Self::Draft => "draft".value(),
///             Self::Sent => "sent".value(),
///         }
///     }
/// }
/// ```
pub trait Attribute {
    /// The type of every value. With `None`, as for JSON, each value is checked when it is passed.
    const TYPE: Option<AttributeType>;

    /// The value.
    fn value(&self) -> AttributeValue<'_>;
}

/// The value of an [`Attribute`], borrowed.
#[derive(Clone, Copy)]
pub struct AttributeValue<'a>(pub(crate) Value<'a>);

impl Debug for AttributeValue<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AttributeValue").field(&self.0.to_json()).finish()
    }
}

macro_rules! attribute {
    ($declared:ident: $($source:ty),+ => |$this:ident| $value:expr) => {$(
        impl Attribute for $source {
            const TYPE: Option<AttributeType> = Some(AttributeType::$declared);

            #[inline]
            fn value(&self) -> AttributeValue<'_> {
                let $this = self;
                AttributeValue($value)
            }
        }
    )+};
}

attribute!(Bool: bool => |this| Value::Bool(*this));
attribute!(Int: i64 => |this| Value::Int(*this));
attribute!(Int: i8, i16, i32, u8, u16, u32 => |this| Value::Int((*this).into()));
attribute!(Int: u64 => |this| i64::try_from(*this).map_or(Value::LargeInt(*this), Value::Int));
// Not `f32`, which databases widen in different ways, so that a list would disagree with a check.
attribute!(Double: f64 => |this| Value::Double(*this));
attribute!(String: str, String, Name, UserId, EntityId => |this| Value::Text(this));
attribute!(String: Uuid => |this| Value::Uuid(*this));
attribute!(Timestamp: NaiveDateTime => |this| Value::Timestamp(this.and_utc().timestamp_micros()));

impl<Tz: TimeZone> Attribute for DateTime<Tz> {
    const TYPE: Option<AttributeType> = Some(AttributeType::Timestamp);

    #[inline]
    fn value(&self) -> AttributeValue<'_> {
        AttributeValue(Value::Timestamp(self.timestamp_micros()))
    }
}

impl<T: Attribute + ?Sized> Attribute for &T {
    const TYPE: Option<AttributeType> = T::TYPE;

    #[inline]
    fn value(&self) -> AttributeValue<'_> {
        T::value(self)
    }
}

impl<T: Attribute> Attribute for Option<T> {
    const TYPE: Option<AttributeType> = T::TYPE;

    #[inline]
    fn value(&self) -> AttributeValue<'_> {
        self.as_ref().map_or(AttributeValue(Value::Absent), T::value)
    }
}

impl<T: Attribute> Attribute for Vec<T> {
    const TYPE: Option<AttributeType> = match T::TYPE {
        Some(AttributeType::String) => Some(AttributeType::StringList),
        Some(AttributeType::Int) => Some(AttributeType::IntList),
        Some(_) => panic!("a list attribute holds strings or integers"),
        None => None,
    };

    #[inline]
    fn value(&self) -> AttributeValue<'_> {
        AttributeValue(Value::List(self))
    }
}

impl<T: Attribute> List for Vec<T> {
    fn any(&self, test: &mut dyn FnMut(Value<'_>) -> bool) -> bool {
        self.iter().any(|item| test(item.value().0))
    }
}

impl Attribute for serde_json::Value {
    const TYPE: Option<AttributeType> = None;

    #[inline]
    fn value(&self) -> AttributeValue<'_> {
        AttributeValue(match self {
            Self::Null => Value::Absent,
            Self::Bool(value) => Value::Bool(*value),
            Self::Number(number) => match number.as_i64() {
                Some(value) => Value::Int(value),
                None => number.as_f64().map_or(Value::Other, Value::Double),
            },
            Self::String(text) => Value::Text(text),
            Self::Array(items) => Value::List(items),
            Self::Object(_) => Value::Other,
        })
    }
}

/// Sets a stored attribute, or removes it if the value is absent.
pub(super) fn set(attributes: &mut Attributes, name: Name, value: &impl Attribute) {
    match value.value().0.to_json() {
        serde_json::Value::Null => attributes.remove(&name),
        value => attributes.insert(name, value),
    };
}

/// About how much memory they take.
pub(crate) fn attribute_bytes(attributes: &Attributes) -> usize {
    const NODE_BYTES: usize = 640;
    let values = attributes.values().map(|value| 2 * value.to_string().len());
    attributes.len().div_ceil(8) * NODE_BYTES + values.sum::<usize>()
}
