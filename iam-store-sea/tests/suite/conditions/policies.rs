//! Random policies that use every form of condition, over a small world of awkward values.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};

pub(super) const USERS: [&str; 4] = ["ann", "Ann", "7", "a%"];
pub(super) const PERMISSIONS: [&str; 3] = ["doc:view", "doc:update", "doc:manage"];
/// Each type with its possible parents. The id `9` of each is never registered.
pub(super) const TYPES: [(&str, &[&str]); 4] = [
    ("org", &["org"]),
    ("team", &["org", "team"]),
    ("project", &["org", "project"]),
    ("doc", &["org", "project"]),
];
pub(super) const IDS: [&str; 4] = ["1", "2", "a", "A"];

const STRINGS: [&str; 18] = [
    "ann", "Ann", "ann ", "an", "nn", "", "a%", "a_n", "%", "\\", "a\\n", "'\"", "é", "É", "e",
    "🦀?$1", "7", "org:1",
];
/// PostgreSQL's columns cannot hold the first. The second is longer than an item of a bound list.
fn odd_strings() -> [String; 2] {
    ["an\0n".into(), "ann".repeat(300)]
}
pub(super) const UUID: &str = "00000000-0000-0000-0000-0000000000ab";
const INTS: [i64; 7] = [0, 1, -1, 7, (1 << 53) + 1, 1 << 53, i64::MAX];
const DOUBLES: [f64; 6] = [0.0, 1.0, -1.5, 0.1, 7.0, (1_u64 << 53) as f64];
const TIMES: [&str; 6] = [
    "2030-01-01T00:00:00Z",
    "2030-01-01T02:00:00+02:00",
    "2030-01-01T00:00:00.000001Z",
    "2029-12-31T23:59:59.999999Z",
    "2029-12-31T18:30:00.5-05:30",
    "1969-12-31T23:59:59.25Z",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Type {
    Bool,
    Int,
    Double,
    String,
    Timestamp,
    Strings,
    Ints,
}

/// What users, assignments, entities and the context declare.
pub(super) const STORED: [(&str, Type); 7] = [
    ("flag", Type::Bool),
    ("count", Type::Int),
    ("ratio", Type::Double),
    ("label", Type::String),
    ("since", Type::Timestamp),
    ("tags", Type::Strings),
    ("codes", Type::Ints),
];

/// The resource's attributes. Several are named as columns of iam's tables, or of `json_each`.
pub(super) const COLUMNS: [(&str, Type); 17] = [
    ("locked", Type::Bool),
    ("is_private", Type::Bool),
    ("amount", Type::Int),
    ("item", Type::Int),
    ("score", Type::Double),
    ("name", Type::String),
    ("source", Type::String),
    ("number", Type::String),
    ("token", Type::String),
    ("due", Type::Timestamp),
    ("ends_at", Type::Timestamp),
    ("value", Type::Strings),
    ("path", Type::Ints),
    ("labels", Type::Strings),
    ("sizes", Type::Ints),
    ("watchers", Type::Strings),
    ("votes", Type::Ints),
];

pub(super) fn pick<T: Clone>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())].clone()
}

/// Prefers the first items, so that two values are often equal.
fn skewed<T: Clone>(random: &mut Rng, items: &[T]) -> T {
    let end = random.usize(1..=items.len());
    pick(random, &items[..end])
}

pub(super) fn value(random: &mut Rng, of: Type) -> Value {
    match of {
        Type::Bool => json!(random.bool()),
        Type::Int => json!(skewed(random, &INTS)),
        Type::Double => json!(skewed(random, &DOUBLES)),
        Type::String => json!(skewed(random, &STRINGS)),
        Type::Timestamp => json!(pick(random, &TIMES)),
        Type::Strings => (0..random.usize(..4)).map(|_| value(random, Type::String)).collect(),
        Type::Ints => (0..random.usize(..4)).map(|_| value(random, Type::Int)).collect(),
    }
}

/// A value that is not in one of the host's columns.
pub(super) fn outside_value(random: &mut Rng, of: Type) -> Value {
    match (of, random.usize(..10)) {
        (Type::String, 0) => json!(pick(random, &odd_strings())),
        (Type::String, 1) => json!(UUID),
        (Type::String, 2) => json!(pick(random, &["10.0.0.1", "192.0.2.1"])),
        (Type::Strings, 0 | 1) => {
            let many = STRINGS.into_iter().skip(1).map(String::from).chain(odd_strings());
            many.chain((0..20).map(|number| format!("more{number}"))).collect()
        }
        _ => value(random, of),
    }
}

fn attributes(random: &mut Rng) -> Value {
    let all =
        STORED.map(|(name, of)| (random.usize(..6) > 0).then(|| (name, outside_value(random, of))));
    all.into_iter().flatten().collect()
}

/// Each attribute has a value, is absent, or is not supplied.
pub(super) fn context(random: &mut Rng) -> Value {
    let mut context = attributes(random);
    context[pick(random, &STORED).0] = Value::Null;
    context
}

/// No stored attribute can hold NUL, so a tab takes its place.
fn inline_table(object: &Value) -> String {
    let pairs = object.as_object().unwrap().iter().map(|(key, value)| format!("{key:?} = {value}"));
    format!("{{ {} }}", Vec::from_iter(pairs).join(", ")).replace(r"\u0000", r"\t")
}

fn declared(attributes: &[(&str, Type)]) -> String {
    let names = ["bool", "int", "double", "string", "timestamp", "list<string>", "list<int>"];
    inline_table(&attributes.iter().map(|(name, of)| (*name, names[*of as usize])).collect())
}

struct Conditions<'a> {
    random: &'a mut Rng,
    reads_assignment: bool,
    /// The named conditions that it may use.
    named: &'a [&'a str],
}

impl Conditions<'_> {
    fn condition(&mut self, depth: usize) -> String {
        match self.random.usize(..if depth == 0 { 1 } else { 6 }) {
            1 => format!("!({})", self.condition(depth - 1)),
            2 => format!("({}) && ({})", self.condition(depth - 1), self.condition(depth - 1)),
            3 => format!("({}) || ({})", self.condition(depth - 1), self.condition(depth - 1)),
            _ if self.random.usize(..3) == 0 => format!("!({})", self.test()),
            _ => self.test(),
        }
    }

    fn test(&mut self) -> String {
        let order = pick(self.random, &["==", "!=", "<", "<=", ">", ">="]);
        let equality = pick(self.random, &["==", "!="]);
        let (item, list) =
            pick(self.random, &[(Type::String, Type::Strings), (Type::Int, Type::Ints)]);
        let [a, b] = [(); 2].map(|()| pick(self.random, &[Type::Int, Type::Double]));
        match self.random.usize(..15) {
            0 => self.attribute(Type::Bool),
            1 => self.infix(Type::Bool, equality, Type::Bool),
            2 => self.infix(a, order, b),
            3 => self.infix(Type::Timestamp, order, Type::Timestamp),
            4 => self.infix(Type::String, equality, Type::String),
            5 | 6 => self.infix(item, "in", list),
            7 | 8 => {
                let method = pick(self.random, &["startsWith", "endsWith", "contains"]);
                format!("{}.{method}({})", self.operand(Type::String), self.operand(Type::String))
            }
            9 | 10 => {
                let function = pick(self.random, &["contains", "intersects"]);
                format!("sets.{function}({}, {})", self.operand(list), self.operand(list))
            }
            11 => {
                let (_, of) = pick(self.random, &STORED);
                format!("has({})", self.attribute(of))
            }
            12 => {
                let known = [
                    "in_network(context.label, ['10.0.0.0/8'])",
                    "now - user.since < duration('1s')",
                ];
                pick(self.random, &[&known, self.named].concat()).into()
            }
            _ => {
                let role =
                    pick(self.random, &["org/marked", "project/marked", "doc/marked", "marked"]);
                format!("has_role('{role}')")
            }
        }
    }

    fn infix(&mut self, left: Type, operator: &str, right: Type) -> String {
        format!("{} {operator} {}", self.operand(left), self.operand(right))
    }

    fn operand(&mut self, of: Type) -> String {
        match (self.random.usize(..8), of) {
            (0, Type::String) => "user.id".into(),
            (0, Type::Strings) => "user.groups".into(),
            (0, Type::Timestamp) => "now - duration('1s')".into(),
            (0, Type::Int) => "user.count + 1".into(),
            (0, Type::Double) => "context.ratio - 0.5".into(),
            (1, Type::Timestamp) => format!("timestamp({})", value(self.random, of)),
            (1, _) => value(self.random, of).to_string(),
            _ => self.attribute(of),
        }
    }

    fn attribute(&mut self, of: Type) -> String {
        let owners = ["org", "project", "doc", "user", "context", "assignment"];
        let owner = pick(self.random, &owners[..5 + usize::from(self.reads_assignment)]);
        let (owner, all) = if self.random.usize(..5) < 3 {
            ("resource", &COLUMNS[..])
        } else {
            (owner, &STORED[..])
        };
        let fitting = Vec::from_iter(all.iter().filter(|(_, each)| *each == of));
        format!("{owner}.{}", pick(self.random, &fitting).0)
    }
}

pub(super) struct Policy {
    pub(super) text: String,
    parents: BTreeMap<String, Vec<String>>,
}

impl Policy {
    /// A padded one has so many entities and assignments that filters take the wide form, and leave
    /// the assignments to the database.
    pub(super) fn random(random: &mut Rng, is_padded: bool) -> Self {
        let mut policy = Self::without_roles(random);
        policy.add_rules(random);
        policy.add_assignments(random);
        if is_padded {
            policy.add_padding();
        }
        policy
    }

    pub(super) fn without_roles(random: &mut Rng) -> Self {
        let stored = declared(&STORED);
        let mut text = String::from_iter(
            ["user", "assignment", "context"].map(|of| format!("{of}_attributes = {stored}\n")),
        );
        text += &format!("resources.doc.attributes = {}\n", declared(&COLUMNS));
        let mut policy = Self { text, parents: BTreeMap::new() };
        for (name, parents) in TYPES {
            policy.add(format!(
                "[entity_types.{name}]\nparents = {parents:?}\nattributes = {stored}"
            ));
        }
        policy.add_entities(random);
        policy
    }

    pub(super) fn entities(&self) -> Vec<&str> {
        self.parents.keys().map(String::as_str).collect()
    }

    /// The entity and all above it, by stored parents.
    pub(super) fn ancestors(&self, entity: &str) -> BTreeSet<String> {
        let above = self.parents.get(entity).into_iter().flatten();
        above.flat_map(|parent| self.ancestors(parent)).chain([entity.to_owned()]).collect()
    }

    pub(super) fn add(&mut self, lines: String) {
        self.text += &(lines + "\n");
    }

    fn add_entities(&mut self, random: &mut Rng) {
        for (name, parent_types) in TYPES {
            for id in IDS {
                let earlier = self.entities();
                let mut fitting = earlier.clone();
                fitting.retain(|id| parent_types.iter().any(|name| id.starts_with(name)));
                let count =
                    pick(random, if name == "org" { &[0, 0, 0, 1] } else { &[0, 1, 1, 1, 2] });
                let parents = random.choose_multiple(fitting.into_iter().map(String::from), count);
                let is_private = random.usize(..4) == 0;
                let shares = if is_private || name == "org" { 0 } else { random.usize(..3) };
                let lines = format!(
                    "[entities.'{name}:{id}']\nparents = {parents:?}\nshared_with = {:?}\n\
                     private = {is_private}\ndisabled = {}\nattributes = {}",
                    random.choose_multiple(earlier, shares),
                    random.usize(..12) == 0,
                    inline_table(&attributes(random)),
                );
                self.add(lines);
                self.parents.insert(format!("{name}:{id}"), parents);
            }
        }
    }

    fn add_rules(&mut self, random: &mut Rng) {
        let inner = Conditions { random, reads_assignment: false, named: &[] }.condition(1);
        self.add(format!("[conditions.inner]\nwhen = {}", json!(inner)));
        let when = |random: &mut Rng, reads_assignment| {
            json!(Conditions { random, reads_assignment, named: &["inner"; 2] }.condition(2))
        };
        self.add(format!("[conditions.named]\nwhen = {}", when(random, true)));
        for number in 0..random.usize(..3) {
            let permission = pick(random, &PERMISSIONS[1..]);
            let when = when(random, false);
            self.add(format!("[deny.d{number}]\npermissions = ['{permission}']\nwhen = {when}"));
        }
        self.add("[roles.root]\nsuperuser = true".into());
        let homes = TYPES.map(|(name, _)| format!("entity_types.{name}."));
        for home in homes.into_iter().chain([String::new()]) {
            self.add(format!("[{home}roles.marked]"));
            for number in 0..3 {
                let [a, b] = [(); 2].map(|()| pick(random, &PERMISSIONS));
                let mut listed = random.choose_multiple(self.entities(), 3);
                listed.push(pick(random, &["doc:9", "project:9", "org:9"]));
                let grant = match random.usize(..5) {
                    0 if !home.is_empty() => format!("permissions = ['{b}']"),
                    1 => format!("own = ['{b}']"),
                    2 => format!("within = {{ '{b}' = {listed:?} }}"),
                    _ => String::new(),
                };
                let includes =
                    if number > 0 && random.usize(..3) == 0 { "'r0', 'marked'" } else { "" };
                let sees_private = !home.is_empty() && random.usize(..4) == 0;
                self.add(format!(
                    "[{home}roles.r{number}]\nwhen = {{ '{a}' = {} }}\n{grant}\n\
                     includes = [{includes}]\nsees_private = {sees_private}",
                    when(random, true)
                ));
            }
        }
        self.add("[entities.'org:1'.roles.custom]\nwhen = { 'doc:view' = 'named' }".into());
    }

    fn add_assignments(&mut self, random: &mut Rng) {
        for user in USERS {
            self.add(format!(
                "[users.'{user}']\nattributes = {}",
                inline_table(&attributes(random))
            ));
        }
        let users = USERS.map(|user| format!("user = '{user}'"));
        let groups = ["members_of = 'team:1'", "members_of = 'org:2'"].map(String::from);
        let subjects = [&users[..], &users, &groups].concat();
        let mut keys = BTreeSet::from([
            format!("{}\nrole = 'custom'\nin = 'org:1'", users[1]),
            format!("{}\nrole = '{}'\n", users[3], pick(random, &["root", "marked"])),
        ]);
        for _ in 0..24 {
            let (subject, role) =
                (pick(random, &subjects), pick(random, &["r0", "r1", "r2", "marked"]));
            let place = match random.usize(..10) {
                0 => String::new(),
                1..=3 => format!("in = 'org:{}'", pick(random, &IDS)),
                _ => format!("in = '{}'", pick(random, &self.entities())),
            };
            keys.insert(format!("{subject}\nrole = '{role}'\n{place}"));
        }
        for key in keys {
            let has_attributes = random.usize(..3) > 0;
            let attributes = if has_attributes { attributes(random) } else { json!({}) };
            self.add(format!("[[assign]]\n{key}\nattributes = {}", inline_table(&attributes)));
        }
    }

    fn add_padding(&mut self) {
        let shared_with = format!("{:?}", self.entities());
        for (name, number) in TYPES.iter().flat_map(|(name, _)| (0..33).map(move |n| (name, n))) {
            self.add(format!("[entities.'{name}:pad{number}']\nshared_with = {shared_with}"));
        }
        self.add("[entity_types.pad.roles.idle]".into());
        for (user, number) in USERS[..3].iter().flat_map(|user| (0..9).map(move |n| (user, n))) {
            self.add(format!("[[assign]]\nuser = '{user}'\nrole = 'idle'\nin = 'pad:{number}'"));
        }
    }
}
