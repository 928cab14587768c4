//! The attributes that every holder has, and their random values. There are few, so that two often
//! match, and they lie where a careless comparison goes wrong.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use serde_json::{Value as Json, json};

use super::model::Attributes;
use super::tree::Kind;
use crate::property::cases::one_of;

pub(super) const ATTRIBUTES: [(&str, Kind); 9] = [
    ("blocks", Kind::Texts),
    ("count", Kind::Int),
    ("counts", Kind::Ints),
    ("flag", Kind::Bool),
    ("ip", Kind::Text),
    ("ratio", Kind::Double),
    ("text", Kind::Text),
    ("texts", Kind::Texts),
    ("time", Kind::Time),
];

/// The first integer that no double equals.
const INEXACT: i64 = (1 << 53) + 1;
const INTS: [i64; 9] = [0, 1, 1, 2, -1, INEXACT, INEXACT - 1, i64::MAX, i64::MIN];
const DOUBLES: [f64; 8] = [0.0, -0.0, 1.0, 1.5, -1.0, INEXACT as f64, 1e308, -1e308];

const COMMON_TEXTS: [&str; 5] = ["ann", "Ann", "ann ", "7", "team:a"];
const ODD_TEXTS: [&str; 11] =
    ["", "a", "nn", "%", "a_n", "\\n", "\n", "é", "e\u{301}", "it's \"日本\"", "org:7"];

/// The clock starts at the first.
const TIMES: [&str; 7] = [
    "2030-01-01T00:00:00Z",
    "2030-01-01T01:00:00+01:00",
    "2030-01-01T00:00:00.000000900Z",
    "2030-01-01T00:00:00.000001Z",
    "2030-01-01T00:00:00.1Z",
    "2029-12-31T23:45:00Z",
    "1969-12-31T23:59:59.9999995Z",
];

const ADDRESSES: [&str; 5] = ["192.0.2.7", "192.0.2.128", "198.51.100.7", "2001:db8::1", "::1"];
const MALFORMED_ADDRESSES: [&str; 4] = ["", "192.0.2", "192.0.2.256", "192.0.2.0/24"];
const BLOCKS: [&str; 8] = [
    "192.0.2.0/24",
    "192.0.2.0/25",
    "192.0.2.7",
    "198.51.100.7/32",
    "0.0.0.0/0",
    "2001:db8::/32",
    "::1/128",
    "::/0",
];
const MALFORMED_BLOCKS: [&str; 4] = ["office", "192.0.2.0/33", "::/129", "192.0.2.0/"];

/// A value for the attribute that a condition may also have as a literal.
pub(super) fn literal(name: &str) -> BoxedStrategy<Json> {
    let list = |item| vec(item, 0..=3).prop_map(Json::Array).boxed();
    match name {
        "blocks" => list(json_of(&BLOCKS)),
        "count" => json_of(&INTS),
        "counts" => list(literal("count")),
        "flag" => json_of(&[false, true]),
        "ip" => json_of(&ADDRESSES),
        "ratio" => json_of(&DOUBLES),
        "text" => prop_oneof![2 => json_of(&COMMON_TEXTS), 1 => json_of(&ODD_TEXTS)].boxed(),
        "texts" => list(literal("text")),
        "time" => json_of(&TIMES),
        _ => panic!("{name} is no attribute"),
    }
}

fn value(name: &str) -> BoxedStrategy<Json> {
    let odd = match name {
        "blocks" => (one_of(&BLOCKS), one_of(&MALFORMED_BLOCKS))
            .prop_map(|(good, malformed)| json!([good, malformed]))
            .boxed(),
        "ip" => json_of(&MALFORMED_ADDRESSES),
        "ratio" => json_of(&INTS),
        _ => return literal(name),
    };
    prop_oneof![5 => literal(name), 1 => odd].boxed()
}

fn json_of<T: Into<Json> + Copy>(items: &[T]) -> BoxedStrategy<Json> {
    one_of(&Vec::from_iter(items.iter().map(|item| (*item).into())))
}

/// What a record stores. Some attributes are absent.
pub(super) fn stored() -> BoxedStrategy<Attributes> {
    some_of(value)
}

/// What a host passes. Some attributes are absent, and some are not supplied.
pub(super) fn passed() -> BoxedStrategy<Json> {
    let or_null = |name: &str| prop_oneof![1 => Just(Json::Null), 7 => value(name)].boxed();
    let values = some_of(or_null).prop_map(|values| json!(values));
    prop_oneof![1 => Just(json!({})), 5 => values].boxed()
}

fn some_of(value: impl Fn(&str) -> BoxedStrategy<Json>) -> BoxedStrategy<Attributes> {
    let values = ATTRIBUTES.map(|(name, _)| option::weighted(0.85, (Just(name), value(name))));
    values
        .prop_map(|set| set.into_iter().flatten().map(|(name, it)| (name.into(), it)).collect())
        .boxed()
}
