//! Random conditions, of every form that the language has.

use proptest::prelude::*;
use proptest::strategy::Union;

use super::tree::{Attribute, Kind, Term, Tree};
use super::values::{ATTRIBUTES, literal};
use crate::property::cases::one_of;

/// What a condition may read, besides the user, the context and the entities.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reads {
    pub(super) resource: bool,
    pub(super) assignment: bool,
}

/// The named conditions. Each may name those before it.
pub(super) const NAMED: [(&str, Reads); 5] = [
    ("plain", Reads { resource: false, assignment: false }),
    ("nested", Reads { resource: false, assignment: false }),
    ("of_row", Reads { resource: true, assignment: false }),
    ("of_member", Reads { resource: false, assignment: true }),
    ("of_both", Reads { resource: true, assignment: true }),
];

const ROLES: [&str; 6] = ["r1", "r2", "org/r1", "org/r2", "team/r1", "doc/r1"];
const ORDER: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];
const DURATIONS: [(&str, i64); 7] = [
    ("0s", 0),
    ("100ms", 100),
    ("15m", 900_000),
    ("900s", 900_000),
    ("-15m", -900_000),
    ("1h30m", 5_400_000),
    ("1.5h", 5_400_000),
];

type Terms = BoxedStrategy<Term>;

impl Reads {
    /// The names among the first `count` of [`NAMED`] that read no more than this.
    pub(super) fn named(self, count: usize) -> Vec<&'static str> {
        let fits = |Reads { resource, assignment }| {
            resource <= self.resource && assignment <= self.assignment
        };
        NAMED[..count].iter().filter(|(_, reads)| fits(*reads)).map(|(name, _)| *name).collect()
    }

    /// The holders whose attributes arithmetic may read.
    fn holders_in_sums(self) -> Vec<&'static str> {
        ["user", "context"].into_iter().chain(self.assignment.then_some("assignment")).collect()
    }

    fn holders(self) -> Vec<&'static str> {
        let resource = if self.resource { &["resource"; 4][..] } else { &[] };
        [resource, &self.holders_in_sums(), &["org", "org", "team", "doc"]].concat()
    }
}

/// A condition that may name the first `named` of [`NAMED`].
pub(super) fn condition(reads: Reads, named: usize) -> BoxedStrategy<Tree> {
    let mut tree = match reads.named(named) {
        names if names.is_empty() => test(reads),
        names => prop_oneof![7 => test(reads), 1 => one_of(&names).prop_map(Tree::Named)].boxed(),
    };
    for _ in 0..3 {
        let inner = || tree.clone().prop_map(Box::new);
        tree = prop_oneof![
            7 => tree.clone(),
            1 => inner().prop_map(Tree::Not),
            1 => (inner(), inner()).prop_map(|(left, right)| Tree::And(left, right)),
            1 => (inner(), inner()).prop_map(|(left, right)| Tree::Or(left, right)),
        ]
        .boxed();
    }
    tree
}

/// A condition with no logic in it.
pub(super) fn test(reads: Reads) -> BoxedStrategy<Tree> {
    let (holders, in_sums) = (reads.holders(), reads.holders_in_sums());
    let of = |name| term(&holders, name);
    let or = |terms: Terms, built_in| prop_oneof![3 => terms, 1 => Just(built_in)].boxed();
    let text = or(of("text"), Term::UserId);
    let texts = or(of("texts"), Term::Groups);

    let (count, ratio) = (term(&in_sums, "count"), term(&in_sums, "ratio"));
    let count_sum = sum(&count, &Union::new([count.clone(), sum(&count, &count)]).boxed());
    let ratio_sum = sum(&Union::new([ratio.clone(), count_sum.clone()]).boxed(), &ratio);
    let number =
        prop_oneof![3 => of("count"), 2 => of("ratio"), 1 => count_sum.clone(), 1 => ratio_sum];
    let int = prop_oneof![4 => of("count"), 1 => count_sum].boxed();

    let time = or(term(&in_sums, "time"), Term::Now);
    let span = one_of(&DURATIONS.map(|(text, milliseconds)| Term::Duration { text, milliseconds }));
    let between =
        (time.clone(), time.clone()).prop_map(|(a, b)| Term::Sum(a.into(), '-', b.into()));
    let after = (span.clone(), time.clone()).prop_map(|(a, b)| Term::Sum(a.into(), '+', b.into()));
    let duration = prop_oneof![2 => span.clone(), 2 => between, 1 => sum(&span, &span)].boxed();
    let time = prop_oneof![6 => or(of("time"), Term::Now), 2 => sum(&time, &duration), 1 => after];

    let pair = |left: &Terms, operators: &[&'static str], right: &Terms| {
        (left.clone(), one_of(operators), right.clone())
            .prop_map(|(left, operator, right)| Tree::Test(left, operator, right))
    };
    let both = |terms: &Terms, operators| pair(terms, operators, terms);
    let has = (one_of(&holders), one_of(&ATTRIBUTES))
        .prop_map(|(holder, (name, kind))| Tree::Has(Attribute { holder, name, kind }));
    prop_oneof![
        3 => of("flag").prop_map(Tree::Flag),
        1 => both(&of("flag"), &ORDER[..2]),
        5 => both(&number.boxed(), &ORDER),
        3 => both(&time.boxed(), &ORDER),
        1 => both(&duration, &ORDER),
        5 => both(&text, &["==", "!=", "startsWith", "endsWith", "contains"]),
        2 => pair(&text, &["in"], &texts),
        1 => pair(&int, &["in"], &of("counts")),
        2 => both(&texts, &["sets.contains", "sets.intersects"]),
        1 => both(&of("counts"), &["sets.contains", "sets.intersects"]),
        2 => pair(&of("ip"), &["in_network"], &of("blocks")),
        3 => has,
        3 => one_of(&ROLES).prop_map(Tree::HasRole),
    ]
    .boxed()
}

/// The attribute `name` of one of the holders, or a literal of its type.
fn term(holders: &[&'static str], name: &'static str) -> Terms {
    let kind: Kind = ATTRIBUTES.iter().find(|(other, _)| *other == name).unwrap().1;
    prop_oneof![
        2 => literal(name).prop_map(move |value| Term::Literal(kind, value)),
        3 => one_of(holders).prop_map(move |holder| Term::attribute(holder, name, kind)),
    ]
    .boxed()
}

fn sum(left: &Terms, right: &Terms) -> Terms {
    (left.clone(), one_of(&['+', '-']), right.clone())
        .prop_map(|(left, sign, right)| Term::Sum(left.into(), sign, right.into()))
        .boxed()
}
