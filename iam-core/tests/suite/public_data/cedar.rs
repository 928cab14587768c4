//! Cedar's example applications. The files in `use_cases/` restate each rule that bears on an action
//! of the published requests. The action `a` on the type `T` is the permission `T:a`.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveTime, TimeDelta, Utc};
use iam_core::{Entity, Iam, ManualClock, Place, RoleKey, Target};
use serde_json::{Map, Value};

use super::{add_user, assign_with, data_folder, read};
use crate::support::{builder, clock};

/// Each application's folder, its policy, and the number of its requests.
const APPLICATIONS: [(&str, &str, usize); 7] = [
    ("document_cloud", include_str!("use_cases/document_cloud.toml"), 5),
    ("github_example", include_str!("use_cases/github.toml"), 7),
    ("hotel_chains/static", include_str!("use_cases/hotel_chains.toml"), 6),
    ("sales_orgs/static", include_str!("use_cases/sales_orgs.toml"), 3),
    ("streaming_service", include_str!("use_cases/streaming_service.toml"), 8),
    ("tags_n_roles", include_str!("use_cases/tags_n_roles.toml"), 3),
    ("tax_preparer", include_str!("use_cases/tax_preparer.toml"), 5),
];

/// The requests that cannot be decided as they stand. They turn on the local time of day, and a
/// condition cannot take a timestamp apart. So the host must also pass the last local midnight.
const NEED_THE_TIME_OF_DAY: [&str; 2] =
    ["dave_watch_after_early_access.json", "dave_watch_bedtime_show.json"];

const USER_TYPES: [&str; 4] = ["User", "Subscriber", "FreeMember", "Professional"];
/// Groups nest only within one type, so these all become the type `group`.
const GROUP_TYPES: [&str; 6] =
    ["Group", "DocumentShare", "UserGroup", "Team", "Organization", "Market"];

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn each_request_gets_its_published_answer() {
    for (name, policy, requests) in APPLICATIONS {
        let (folder, mut asked) = (format!("cedar-use-cases/{name}"), 0);
        let application = Application::load(&folder, policy).await;
        for answer in ["ALLOW", "DENY"] {
            for file in std::fs::read_dir(data_folder().join(&folder).join(answer)).unwrap() {
                let file = file.unwrap().file_name().into_string().unwrap();
                let request = json(&format!("{folder}/{answer}/{file}"));
                let needs_midnight = NEED_THE_TIME_OF_DAY.contains(&file.as_str());
                if needs_midnight {
                    let (_, summary) = application.ask(&request, false).await;
                    assert!(summary.starts_with("deny") && summary.contains("context.midnight"));
                }
                let (is_allowed, summary) = application.ask(&request, needs_midnight).await;
                assert_eq!(is_allowed, answer == "ALLOW", "{name}/{answer}/{file}: {summary}");
                asked += 1;
            }
        }
        assert_eq!(asked, requests, "{name}");
    }
}

fn json(name: &str) -> Value {
    serde_json::from_str(&read(name)).unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A Cedar entity's type, without its namespace, and its id.
#[derive(Clone, Copy)]
struct Uid<'a>(&'a str, &'a str);

impl<'a> Uid<'a> {
    /// Reads `{"type": …, "id": …}`, which may be wrapped in `__entity`.
    fn of(value: &'a Value) -> Option<Self> {
        let value = value.get("__entity").unwrap_or(value);
        Some(Self(value["type"].as_str()?.rsplit("::").next()?, value["id"].as_str()?))
    }

    /// Reads `Type::"id"`.
    fn parse(value: &'a Value) -> Self {
        let (path, id) = value.as_str().unwrap().split_once("::\"").unwrap();
        Self(path.rsplit("::").next().unwrap(), id.trim_end_matches('"'))
    }

    fn is_user(self) -> bool {
        USER_TYPES.contains(&self.0)
    }

    fn entity_type(self) -> &'a str {
        if GROUP_TYPES.contains(&self.0) { "group" } else { self.0 }
    }

    /// The id of the user or the entity here.
    fn id(self) -> String {
        if self.is_user() { self.1.into() } else { format!("{}:{}", self.entity_type(), self.1) }
    }
}

/// Makes flat attributes of a record: `a.b` becomes `a_b`, and an entity becomes its id.
fn flatten(record: &Value) -> Map<String, Value> {
    let id_or_itself = |value: &Value| Uid::of(value).map_or(value.clone(), |uid| uid.id().into());
    let mut flat = Map::new();
    for (name, value) in record.as_object().into_iter().flatten() {
        match id_or_itself(value) {
            Value::Object(_) => flat.extend(prefixed(name, flatten(value))),
            Value::Array(items) => {
                drop(flat.insert(name.clone(), items.iter().map(id_or_itself).collect()))
            }
            plain => drop(flat.insert(name.clone(), plain)),
        }
    }
    flat
}

fn prefixed(prefix: &str, record: Map<String, Value>) -> impl Iterator<Item = (String, Value)> {
    record.into_iter().map(move |(name, value)| (format!("{prefix}_{name}"), value))
}

struct Application {
    iam: Iam,
    clock: ManualClock,
    /// The attributes of each Cedar entity, by its id here.
    attributes: BTreeMap<String, Value>,
}

impl Application {
    async fn load(folder: &str, policy: &str) -> Self {
        let (entities, clock) = (json(&format!("{folder}/entities.json")), clock());
        let iam = builder().clock(clock.clone()).policy(policy).build().await.unwrap();
        let entities = list(&entities).iter().map(|each| (Uid::of(&each["uid"]).unwrap(), each));
        let attributes = entities.clone().map(|(uid, each)| (uid.id(), each["attrs"].clone()));
        let application = Self { iam, clock, attributes: attributes.collect() };

        let (system, catalogue) =
            (application.iam.system(), application.iam.catalogue().await.unwrap());
        // A document needs no record, since each check says where it lies.
        let in_tree = Vec::from_iter(entities.clone().filter(|(uid, _)| {
            uid.0 != "Document"
                && catalogue.entity_types().any(|each| *each.name() == uid.entity_type())
        }));
        for (uid, _) in &in_tree {
            system.create_entity(Entity::new(uid.id())).await.unwrap();
        }
        for (uid, entity) in in_tree.iter().filter(|(_, each)| !list(&each["parents"]).is_empty()) {
            let parents =
                || list(&entity["parents"]).iter().map(|each| Uid::of(each).unwrap().id());
            system.update_entity(uid.id(), |entity| entity.with_parents(parents())).await.unwrap();
        }
        for (uid, entity) in entities.filter(|(uid, _)| uid.is_user()) {
            application.add_user(uid, entity).await;
        }
        if data_folder().join(folder).join("linked").exists() {
            for link in list(&json(&format!("{folder}/linked"))) {
                let [user, object] =
                    ["?principal", "?resource"].map(|slot| Uid::parse(&link["args"][slot]));
                let (id, role) = (object.id(), link["template_id"].as_str().unwrap());
                let parent = parent_of(&application.row(object)).unwrap();
                system.share(Target::entity(&id).under(&parent), user.1, role).await.unwrap();
            }
        }
        application
    }

    /// Stores the attributes that the policy declares, and assigns each role that the user's type,
    /// parents or attributes name.
    async fn add_user(&self, uid: Uid<'_>, entity: &Value) {
        let (iam, user, given) = (&self.iam, uid.1, &entity["attrs"]);
        let (system, catalogue) = (iam.system(), iam.catalogue().await.unwrap());
        let mut declared = flatten(given);
        declared
            .retain(|name, _| catalogue.settings().user_attributes().contains_key(name.as_str()));
        add_user(iam, user, &declared).await;

        if catalogue.roles().any(|role| *role.key() == RoleKey::system(uid.0)) {
            system.assign(user, uid.0, Place::System).await.unwrap();
        }
        for parent in list(&entity["parents"]).iter().map(|parent| Uid::of(parent).unwrap()) {
            if let Uid("Role", role) = parent {
                let tags = flatten(&given["allowedTagsForRole"][role]);
                assign_with(iam, user, role, Place::System, &tags).await;
            } else {
                system.assign(user, "member", parent.id()).await.unwrap();
            }
        }
        for (role, places) in flatten(given).iter().filter(|(name, _)| name.contains("Permissions"))
        {
            for place in list(places) {
                system.assign(user, role, place.as_str().unwrap()).await.unwrap();
            }
        }
        for assigned in list(&given["assigned_orgs"]) {
            let mut attributes = flatten(assigned);
            let place = organization(&attributes.remove("organization").unwrap());
            assign_with(iam, user, "assigned", place, &attributes).await;
        }
    }

    /// The host's row for a resource: its attributes, joined with those of its owner.
    fn row(&self, resource: Uid<'_>) -> Map<String, Value> {
        let mut row = flatten(&self.attributes[&resource.id()]);
        if let Some(Value::String(owner)) = row.get("owner").cloned() {
            row.extend(prefixed("owner", flatten(&self.attributes[&owner])));
        }
        if let Some(Value::String(date)) = row.get_mut("releaseDate") {
            date.push_str("T00:00:00Z");
        }
        row
    }

    /// Whether the request is allowed, and why.
    async fn ask(&self, request: &Value, with_midnight: bool) -> (bool, String) {
        let [user, action, resource] =
            ["principal", "action", "resource"].map(|key| Uid::parse(&request[key]));
        let permission = format!("{}:{}", resource.0, action.1);
        let catalogue = self.iam.catalogue().await.unwrap();

        let mut row = self.row(resource);
        for name in catalogue.resource_attributes(&permission).keys() {
            row.entry(name.as_str()).or_insert(Value::Null);
        }
        let mut context = flatten(&request["context"]);
        if let Some(now) = context.get("now_datetime_arg").and_then(Value::as_str) {
            let now = DateTime::parse_from_str(now, "%Y-%m-%dT%H:%M:%S%z").unwrap().to_utc();
            self.clock.set(now);
            if with_midnight {
                let midnight = last_midnight(now, &context["now_localTimeOffset_arg"]);
                context.insert("midnight".into(), midnight.to_rfc3339().into());
            }
        }

        let (id, parent) = (resource.id(), parent_of(&row));
        let (row, context) = (Value::Object(row), Value::Object(context));
        let target = match &parent {
            Some(parent) => Target::entity(&id).under(parent),
            None if catalogue.entity_types().any(|each| *each.name() == resource.0) => {
                Target::entity(&id)
            }
            None => Target::system(),
        };
        let target = row["owner"].as_str().map_or(target, |owner| target.owned_by(owner));
        let target = target.with_resource(&row).with_context(&context);
        let explanation = self.iam.explain(user.1, &permission, target).await.unwrap();
        let decision = self.iam.check(user.1, &permission, target).await.unwrap();
        (decision.is_allowed(), explanation.summary())
    }
}

fn organization(name: &Value) -> String {
    format!("organization:{}", name.as_str().unwrap())
}

/// A tax document lies under its owner's organization.
fn parent_of(row: &Map<String, Value>) -> Option<String> {
    row.get("owner_organization").map(organization)
}

/// `offset` is such as `-5h`.
fn last_midnight(now: DateTime<Utc>, offset: &Value) -> DateTime<Utc> {
    let offset = TimeDelta::hours(offset.as_str().unwrap().trim_end_matches('h').parse().unwrap());
    (now + offset).with_time(NaiveTime::MIN).unwrap() - offset
}
