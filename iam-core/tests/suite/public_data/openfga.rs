//! Each OpenFGA sample store, stated in our model: its types as a catalogue in `stores/`, and its
//! tuples as operations. The relation `r` of the type `t` is the permission `t:r`.

use std::collections::BTreeSet;
use std::time::Duration;

use iam_core::{
    Entity, EntityId, ErrorKind, Iam, ManualClock, PageRequest, Role, RoleKey, Search, Subject,
};
use yaml_rust2::{Yaml, YamlLoader};

use super::read;
use crate::support::{allows, builder, clock, succeeded, time, where_can, who_can};

const STORES: [(&str, &str, usize); 9] = [
    ("custom-roles", include_str!("stores/custom-roles.toml"), 11),
    ("entitlements", include_str!("stores/entitlements.toml"), 11),
    ("gdrive", include_str!("stores/gdrive.toml"), 9),
    ("github", include_str!("stores/github.toml"), 10),
    ("multitenant-rbac", include_str!("stores/multitenant-rbac.toml"), 13),
    ("role-assignments", include_str!("stores/role-assignments.toml"), 8),
    ("slack", include_str!("stores/slack.toml"), 8),
    ("superadmin", include_str!("stores/superadmin.toml"), 13),
    ("temporal-access", include_str!("stores/temporal-access.toml"), 7),
];

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn each_store_gives_its_expected_answers() {
    for (name, catalogue, assertions) in STORES {
        println!("{name}");
        let store =
            &YamlLoader::load_from_str(&read(&format!("openfga-stores/{name}/store.fga.yaml")))
                .unwrap()[0];
        let clock = clock();
        let iam = builder().clock(clock.clone()).policy(catalogue).build().await.unwrap();
        for tuple in list(&store["tuples"]) {
            state(&iam, tuple, list(&store["tuples"])).await;
        }
        let mut asked = 0;
        for test in list(&store["tests"]) {
            for kind in ["check", "list_objects", "list_users"] {
                for question in list(&test[kind]) {
                    asked += ask(&iam, &clock, kind, question).await;
                }
            }
        }
        assert_eq!(asked, assertions, "{name}");
    }
}

pub(super) fn list(value: &Yaml) -> &[Yaml] {
    value.as_vec().map_or(&[], Vec::as_slice)
}

pub(super) fn text(value: &Yaml) -> &str {
    value.as_str().unwrap()
}

pub(super) fn kind_of(object: &str) -> &str {
    object.split_once(':').unwrap().0
}

pub(super) fn users_of<'a>(tuples: &'a [Yaml], relation: &str, object: &str) -> Vec<&'a str> {
    let matching = tuples
        .iter()
        .filter(|tuple| text(&tuple["relation"]) == relation && text(&tuple["object"]) == object);
    matching.map(|tuple| text(&tuple["user"])).collect()
}

/// A `role` object bundles grants in several places, so each of its assignees gets each of them.
fn subjects(user: &str, tuples: &[Yaml]) -> Vec<Subject> {
    match user.split_once('#') {
        Some((role, "assignee")) => users_of(tuples, "assignee", role)
            .into_iter()
            .flat_map(|user| subjects(user, tuples))
            .collect(),
        Some((group, _)) => vec![Subject::members_of(group)],
        None if user == "user:*" => vec![Subject::Everyone],
        None => vec![user.into()],
    }
}

async fn state(iam: &Iam, tuple: &Yaml, tuples: &[Yaml]) {
    let [user, relation, object] = ["user", "relation", "object"].map(|key| text(&tuple[key]));
    let system = iam.system();
    let is_person = matches!(kind_of(user), "user" | "employee" | "application");
    match (relation, kind_of(object)) {
        // Any role in a workspace would make a member of it, and a guest has no rights there.
        ("assignee" | "role" | "guest", _) => {}
        (_, "role") => {
            let (key, permission) = (
                RoleKey::of_type("project", object),
                format!("project:{}", relation.strip_suffix("_project").unwrap()),
            );
            if !succeeded(iam.catalogue().await.unwrap().role(&key), ErrorKind::NotFound) {
                system.create_role(Role::new(key.clone())).await.unwrap();
            }
            system.update_role(&key, |role| role.granting(&permission)).await.unwrap();
        }
        ("role_assignment", _) => {
            for assignee in users_of(tuples, "assignee", user) {
                system.assign(assignee, users_of(tuples, "role", user)[0], object).await.unwrap();
            }
        }
        ("subscriber", _) => {
            _ = system.assign(Subject::members_of(user), relation, object).await.unwrap()
        }
        ("member", _) if !is_person => {
            add_parent(iam, user.split_once('#').unwrap().0, object).await
        }
        _ if !is_person && !user.contains('#') => add_parent(iam, object, user).await,
        _ => {
            let context = &tuple["condition"]["context"];
            let until = context["grant_time"].as_str().map(|start| {
                let (number, unit) = text(&context["grant_duration"]).split_at(1);
                time(start)
                    + Duration::from_secs(
                        number.parse::<u64>().unwrap() * if unit == "h" { 3600 } else { 1 },
                    )
            });
            for subject in subjects(user, tuples) {
                match until {
                    Some(until) => {
                        system.assign_until(subject, relation, object, until).await.unwrap()
                    }
                    None => system.assign(subject, relation, object).await.unwrap(),
                };
            }
        }
    }
}

pub(super) async fn add_parent(iam: &Iam, child: &str, parent: &str) {
    if iam.system().entity(child).await.unwrap().is_none() {
        iam.system().create_entity(Entity::new(child)).await.unwrap();
    }
    let add = |entity: Entity| {
        entity
            .clone()
            .with_parents(entity.parents().iter().cloned().chain([EntityId::from(parent)]))
    };
    iam.system().update_entity(child, add).await.unwrap();
}

/// Returns the number of assertions.
async fn ask(iam: &Iam, clock: &ManualClock, kind: &str, question: &Yaml) -> usize {
    clock.set(time(question["context"]["current_time"].as_str().unwrap_or("2030-01-01T00:00:00Z")));
    let assertions = question["assertions"].as_hash().unwrap();
    for (relation, expected) in assertions {
        let object_type =
            question["type"].as_str().unwrap_or_else(|| kind_of(text(&question["object"])));
        let permission = format!("{object_type}:{}", text(relation));
        let (found, expected) = match kind {
            "check" => {
                let found =
                    allows(iam, text(&question["user"]), &permission, text(&question["object"]))
                        .await;
                assert_eq!(Some(found), expected.as_bool(), "{question:?}");
                continue;
            }
            "list_objects" => (
                where_can(iam, text(&question["user"]), &permission, object_type, 2).await,
                expected,
            ),
            _ => (
                users_who_can(
                    iam,
                    &permission,
                    text(&question["object"]),
                    &question["user_filter"][0],
                )
                .await,
                &expected["users"],
            ),
        };
        assert_eq!(
            BTreeSet::from_iter(found.iter().map(String::as_str)),
            list(expected).iter().map(text).collect(),
            "{question:?}"
        );
    }
    assertions.len()
}

async fn users_who_can(iam: &Iam, permission: &str, object: &str, filter: &Yaml) -> Vec<String> {
    let kind = text(&filter["type"]);
    if filter["relation"].is_badvalue() {
        let users = who_can(iam, permission, object.into(), 2).await.into_iter();
        return users
            .map(|user| if user == "*" { format!("{kind}:*") } else { user })
            .filter(|user| kind_of(user) == kind)
            .collect();
    }
    // No listing returns groups, so each group is checked through a member who has no other role.
    let mut groups = Vec::new();
    for group in iam
        .system()
        .entities(&Search::all().of_type(kind), PageRequest::default())
        .await
        .unwrap()
        .items()
    {
        iam.system().assign("probe", "member", group.id()).await.unwrap();
        if allows(iam, "probe", permission, object).await {
            groups.push(format!("{}#member", group.id()));
        }
        iam.system().revoke("probe", "member", group.id()).await.unwrap();
    }
    groups
}
