//! The types of a condition's values, and the literals that are written as text.

use std::fmt::{self, Display, Formatter};

use crate::model::AttributeType;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scalar {
    Bool,
    Int,
    Double,
    String,
    Timestamp,
    Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Type {
    One(Scalar),
    /// `None` for `[]`, which fits any list.
    List(Option<Scalar>),
}

impl Scalar {
    /// The type of a value that stands for both, if they can be compared.
    pub(super) fn unify(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Int, Self::Double) | (Self::Double, Self::Int) => Some(Self::Double),
            _ => (self == other).then_some(self),
        }
    }

    pub(super) fn is_ordered(self) -> bool {
        !matches!(self, Self::Bool | Self::String)
    }

    /// The type of `self + other`, or of `self - other`.
    pub(super) fn sum(self, subtracts: bool, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Timestamp, Self::Duration) => Some(Self::Timestamp),
            (Self::Duration, Self::Timestamp) => (!subtracts).then_some(Self::Timestamp),
            (Self::Timestamp, Self::Timestamp) => subtracts.then_some(Self::Duration),
            _ => self.unify(other).filter(|both| both.is_ordered()),
        }
    }

    fn spelling(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Double => "double",
            Self::String => "string",
            Self::Timestamp => "timestamp",
            Self::Duration => "duration",
        }
    }
}

impl From<AttributeType> for Type {
    fn from(declared: AttributeType) -> Self {
        match declared {
            AttributeType::Bool => Self::One(Scalar::Bool),
            AttributeType::Int => Self::One(Scalar::Int),
            AttributeType::Double => Self::One(Scalar::Double),
            AttributeType::String => Self::One(Scalar::String),
            AttributeType::Timestamp => Self::One(Scalar::Timestamp),
            AttributeType::StringList => Self::List(Some(Scalar::String)),
            AttributeType::IntList => Self::List(Some(Scalar::Int)),
        }
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(scalar) => write!(f, "`{}`", scalar.spelling()),
            Self::List(Some(item)) => write!(f, "`list<{}>`", item.spelling()),
            Self::List(None) => f.write_str("an empty list"),
        }
    }
}

/// The microseconds in `15m`, `1h30m`, `-1.5s` or `0`.
pub(super) fn parse_duration(text: &str) -> Option<i64> {
    const NANOSECONDS: [(&str, i128); 6] = [
        ("ns", 1),
        ("us", 1000),
        ("ms", 1_000_000),
        ("s", 1_000_000_000),
        ("m", 60_000_000_000),
        ("h", 3_600_000_000_000),
    ];
    let (sign, mut rest) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    if rest == "0" {
        return Some(0);
    }
    let mut total: i128 = 0;
    loop {
        let (number, tail) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let (unit, size) = NANOSECONDS.into_iter().find(|(unit, _)| tail.starts_with(unit))?;
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits: i128 = [whole, fraction].concat().parse().ok()?;
        let scale = 10_i128.checked_pow(fraction.len().try_into().ok()?)?;
        total = total.checked_add(digits.checked_mul(size)? / scale)?;
        rest = tail.strip_prefix(unit)?;
        if rest.is_empty() {
            return i64::try_from(sign * total / 1000).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_read_as_cel_writes_it() {
        for (text, micros) in [
            ("0", 0),
            ("15m", 900_000_000),
            ("1h30m", 5_400_000_000),
            ("-1.5s", -1_500_000),
            ("2ms3us4000ns", 2007),
        ] {
            assert_eq!(parse_duration(text), Some(micros), "{text}");
        }
        for text in ["", "15", "m", "1d", "1.2.3s", "1h 30m", "--1s", "9999999999999h"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
    }
}
