//! The attribute-based case studies. Each rule is translated, test for test, into a role that
//! everyone holds.

use std::collections::{BTreeMap, BTreeSet};

use iam_core::{Place, Subject, Target};
use serde_json::{Map, Value};

use super::{add_user, read};
use crate::support::{allows, builder, who_can};

type Records = BTreeMap<String, Map<String, Value>>;

const LISTED_RESOURCES: usize = 40;

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn the_university_gives_exactly_its_168_grants() {
    gives_its_grants("university", 168).await;
}

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn the_hospital_gives_exactly_its_43_grants() {
    gives_its_grants("healthcare", 43).await;
}

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn the_document_service_gives_exactly_its_32961_grants() {
    gives_its_grants("edocument", 32_961).await;
}

async fn gives_its_grants(study: &str, count: usize) {
    let text = read(&format!("abac-case-studies/{study}.abac"));
    let (users, mut resources) = (records(&text, "userAttrib"), records(&text, "resourceAttrib"));
    for (id, attributes) in &mut resources {
        attributes.insert("rid".into(), id.as_str().into());
    }
    let rules = Vec::from_iter(calls(&text, "rule").map(Rule::read));
    let actions = BTreeSet::from_iter(rules.iter().flat_map(|rule| &rule.actions));

    let mut policy = format!(
        "[user_attributes]\n{}[resources.record]\nactions = {:?}\n[resources.record.attributes]\n{}",
        declarations(&users),
        Vec::from_iter(&actions),
        declarations(&resources)
    );
    for (number, Rule { actions, condition }) in rules.iter().enumerate() {
        policy += &format!("[roles.rule_{number}.when]\n");
        policy.extend(actions.iter().map(|action| format!("'record:{action}' = {condition:?}\n")));
    }
    let iam = builder().policy(policy.as_str()).build().await.unwrap();
    for number in 0..rules.len() {
        let role = format!("rule_{number}");
        iam.system().assign(Subject::Everyone, role, Place::System).await.unwrap();
    }
    for (id, attributes) in &users {
        add_user(&iam, id, attributes).await;
    }

    // Listing the users of every resource of the largest study would take half a minute.
    let (mut granted, listing_step) = (BTreeSet::new(), resources.len().div_ceil(LISTED_RESOURCES));
    for (number, (id, attributes)) in resources.into_iter().enumerate() {
        let attributes = Value::Object(attributes);
        let target = Target::system().with_resource(&attributes);
        for action in &actions {
            let (permission, mut allowed) = (format!("record:{action}"), Vec::new());
            for user in users.keys() {
                allowed.extend(allows(&iam, user, &permission, target).await.then(|| user.clone()));
            }
            if number % listing_step == 0 {
                let mut listed = who_can(&iam, &permission, target, 1000).await;
                // A rule can name a user who has no record, as a recipient for example.
                listed.retain(|user| users.contains_key(user));
                assert_eq!(listed, allowed, "{permission} on {id}");
            }
            granted.extend(allowed.iter().map(|user| format!("{user},{id},{action}")));
        }
    }
    let published = read(&format!("abac-case-studies/{study}.grants.csv.gz"));
    let published = BTreeSet::from_iter(published.lines().skip(1).map(String::from));
    assert_eq!(published.len(), count);
    assert_eq!(granted.symmetric_difference(&published).next(), None);
}

/// What stands between the brackets of each line `name(…)`.
fn calls<'a>(text: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    let lines = text.lines().map(|line| line.split('#').next().unwrap().trim());
    lines.filter_map(move |line| line.strip_prefix(name)?.strip_prefix('(')?.strip_suffix(')'))
}

fn set(text: &str) -> Option<Vec<&str>> {
    Some(text.trim().strip_prefix('{')?.strip_suffix('}')?.split_whitespace().collect())
}

fn value(text: &str) -> Value {
    set(text).map_or_else(|| text.trim().into(), Value::from)
}

fn records(text: &str, name: &str) -> Records {
    let record = |call: &str| {
        let mut parts = call.split(',').map(str::trim);
        let id = parts.next().unwrap().to_owned();
        let pairs = parts.map(|part| part.split_once('=').unwrap());
        (id, pairs.map(|(name, text)| (name.trim().to_owned(), value(text))).collect())
    };
    calls(text, name).map(record).collect()
}

fn declarations(records: &Records) -> String {
    let lines = records.values().flatten().map(|(name, value)| {
        format!("{name} = '{}'\n", if value.is_array() { "list<string>" } else { "string" })
    });
    BTreeSet::from_iter(lines).into_iter().collect()
}

struct Rule<'a> {
    actions: Vec<&'a str>,
    condition: String,
}

impl<'a> Rule<'a> {
    fn read(call: &'a str) -> Self {
        let parts = Vec::from_iter(call.split(';'));
        let mut tests = Vec::new();
        for (part, left, right) in
            [(0, "user", None), (1, "resource", None), (3, "user", Some("resource"))]
        {
            let written = parts[part].split(',').filter(|test| !test.trim().is_empty());
            tests.extend(written.map(|test| translate(test, left, right)));
        }
        Self { actions: set(parts[2]).unwrap(), condition: tests.join(" && ") }
    }
}

/// The right side of `test` is an attribute of `right_owner`, or else a constant.
fn translate(test: &str, left_owner: &str, right_owner: Option<&str>) -> String {
    let attribute = |owner: &str, name: &str| match name.trim() {
        "uid" => "user.id".to_owned(),
        name => format!("{owner}.{name}"),
    };
    let (at, operator) = test.match_indices(['[', ']', '>', '=']).next().unwrap();
    let (left, right) = (test.get(..at).unwrap(), test.get(at + 1..).unwrap());
    let left = attribute(left_owner, left);
    let right =
        right_owner.map_or_else(|| value(right).to_string(), |owner| attribute(owner, right));
    match operator {
        "[" => format!("{left} in {right}"),
        "]" => format!("{right} in {left}"),
        ">" => format!("sets.contains({left}, {right})"),
        _ => format!("{left} == {right}"),
    }
}
