//! The OpenFGA sample stores that have conditions, each stated as a policy in `stores/`. A tuple with
//! a condition is an assignment of the role that is named after the condition, and its context is
//! that assignment's attributes.

use std::collections::BTreeSet;

use iam_core::{Acting, AttributeType, Entity, Iam, PageRequest, Subject, Target};
use serde_json::{Map, Value};
use yaml_rust2::{Yaml, YamlLoader};

use super::openfga::{add_parent, kind_of, list, text, users_of};
use super::{add_user, assign_with, read};
use crate::support::{allows, builder};

const STORES: [(&str, &str, usize); 5] = [
    ("abac-with-rebac", include_str!("stores/abac-with-rebac.toml"), 12),
    ("advanced-entitlements", include_str!("stores/advanced-entitlements.toml"), 19),
    ("banking", include_str!("stores/banking.toml"), 5),
    ("groups-resource-attributes", include_str!("stores/groups-resource-attributes.toml"), 5),
    ("ip-based-access", include_str!("stores/ip-based-access.toml"), 4),
];

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn each_store_gives_its_expected_answers() {
    for (name, policy, assertions) in STORES {
        let store = read(&format!("openfga-condition-stores/{name}.fga.yaml"));
        let (store, mut asked) = (&YamlLoader::load_from_str(&store).unwrap()[0], 0);
        for test in list(&store["tests"]) {
            let iam = builder().policy(policy).build().await.unwrap();
            let tuples = [list(&store["tuples"]), list(&test["tuples"])].concat();
            for tuple in &tuples {
                state(&iam, tuple, &tuples).await;
            }
            for question in list(&test["check"]).iter().chain(list(&test["list_objects"])) {
                asked += ask(&iam, question).await;
            }
        }
        assert_eq!(asked, assertions, "{name}");
    }
}

fn json(value: &Yaml) -> Value {
    match value {
        Yaml::Integer(number) => (*number).into(),
        Yaml::Array(items) => items.iter().map(json).collect(),
        Yaml::Hash(_) => json_object(value).into(),
        other => text(other).into(),
    }
}

fn json_object(value: &Yaml) -> Map<String, Value> {
    let pairs = value.as_hash().into_iter().flatten();
    pairs.map(|(name, value)| (text(name).to_owned(), json(value))).collect()
}

/// Only the members of an entity are a group here, so the holders of another relation are listed.
fn subjects(user: &str, tuples: &[Yaml]) -> Vec<Subject> {
    match user.split_once('#') {
        None => vec![user.into()],
        Some((group, "member")) => vec![Subject::members_of(group)],
        Some((object, relation)) => {
            let holders = users_of(tuples, relation, object).into_iter();
            holders.flat_map(|user| subjects(user, tuples)).collect()
        }
    }
}

async fn state(iam: &Iam, tuple: &Yaml, tuples: &[Yaml]) {
    let [user, relation, object] = ["user", "relation", "object"].map(|key| text(&tuple[key]));
    // A relation of something to itself is OpenFGA's way to write a flag.
    if user == object && kind_of(user) == "user" {
        return add_user(iam, user, &Map::from_iter([(relation.into(), true.into())])).await;
    } else if user == object {
        let flag = |entity: Entity| entity.with_attribute(relation, true);
        return drop(iam.system().update_entity(object, flag).await.unwrap());
    } else if relation == kind_of(user) && !matches!(relation, "customer" | "employee") {
        return add_parent(iam, object, user).await;
    }

    let catalogue = iam.catalogue().await.unwrap();
    let mut attributes = json_object(&tuple["condition"]["context"]);
    for (name, value) in &mut attributes {
        let declared = catalogue.settings().assignment_attributes()[name.as_str()];
        if declared == AttributeType::StringList && !value.is_array() {
            *value = Value::from_iter([value.take()]);
        }
    }
    let role = tuple["condition"]["name"].as_str().unwrap_or(relation);
    for subject in subjects(user, tuples) {
        assign_with(iam, subject, role, object, &attributes).await;
    }
}

/// Returns the number of assertions.
async fn ask(iam: &Iam, question: &Yaml) -> usize {
    let (user, context) = (text(&question["user"]), Value::from(json_object(&question["context"])));
    let row = context.get("document_attributes");
    let assertions = question["assertions"].as_hash().unwrap();
    for (relation, expected) in assertions {
        if let Some(object) = question["object"].as_str() {
            let permission = format!("{}:{}", kind_of(object), text(relation));
            let target = Target::entity(object).with_context(&context);
            let target = row.map_or(target, |row| target.with_resource(row));
            let found = allows(iam, user, &permission, target).await;
            assert_eq!(Some(found), expected.as_bool(), "{question:?}");
        } else {
            let (kind, caller) =
                (text(&question["type"]), Acting::from(user).with_context(&context));
            let permission = format!("{kind}:{}", text(relation));
            let found =
                iam.where_can(caller, permission, kind, PageRequest::default()).await.unwrap();
            assert_eq!(
                BTreeSet::from_iter(found.entities().items().iter().map(|id| id.as_str())),
                list(expected).iter().map(text).collect(),
                "{question:?}"
            );
        }
    }
    assertions.len()
}
