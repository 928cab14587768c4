//! Decisions and management over HTTP, on the workspace policy.

use iam_core::{Entity, Place, Source, Subject, Target};
use serde_json::{Value, json};

use super::Host;
use super::visitor::Visitor;

const WORKSPACE: &str = include_str!("../../../policies/workspace.toml");

/// Beside the workspace's catalogue: who administers, and a grant to all but some.
pub(super) const POLICY: &str = concat!(
    r#"
    resources.lobby.actions = ["view"]
    roles.public.permissions = ["lobby:view"]
    deny.contractors = { permissions = ["lobby:view"], when = "has(user.employee) && !user.employee" }
    "#,
    include_str!("../../../policies/workspace.toml"),
);

/// Loads the data, and lets `boss` manage acme's roles and entities too.
fn open(host: &Host) -> impl Fn(&str) -> Visitor {
    let manager = r#"
        assign = [{ user = "boss", role = "manager", in = "org:acme" }]
        entity_types.org.roles.manager.permissions = ["iam.roles:manage", "iam.entities:manage"]
    "#;
    for file in [WORKSPACE, manager] {
        host.run(host.iam.system().import(&[Source::from(file)]));
    }
    |user| host.anyone.with(format!("X-User: {user}"))
}

fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

fn patch(visitor: &Visitor, path: &str, body: Value, status: u16) -> Value {
    visitor.call(&format!("PATCH /api{path}"), body, status)
}

/// A `[[test]]` of the policy: its user, its target as `/check` takes it, and its decisions.
type Case = (String, Value, Vec<(String, bool)>);

fn cases() -> Vec<Case> {
    let policy: Value = toml::from_str(WORKSPACE).unwrap();
    let texts =
        |list: &Value| -> Vec<String> { serde_json::from_value(list.clone()).unwrap_or_default() };
    let case = |test: &Value| {
        let mut target = json!({ "entity": test["in"] });
        for field in ["under", "any_object", "resource", "context"] {
            target[field] = test[field].clone();
        }
        for name in texts(&test["absent"]) {
            target["resource"][name.trim_start_matches("resource.")] = Value::Null;
        }
        let decisions =
            [("allow", true), ("deny", false)].into_iter().flat_map(|(key, is_allowed)| {
                texts(&test[key]).into_iter().map(move |name| (name, is_allowed))
            });
        (test["user"].as_str().unwrap().to_owned(), target, decisions.collect())
    };
    policy["test"].as_array().unwrap().iter().map(case).collect()
}

pub(super) fn a_callers_own_checks_give_the_policys_answers(host: &Host) {
    let user = open(host);
    for (name, mut target, decisions) in cases() {
        let address = target["context"].take()["ip"].take();
        let caller =
            user(&name).with(format!("X-Forwarded-For: {}", address.as_str().unwrap_or("::1")));
        let given = target.as_object().unwrap().iter().filter(|(_, value)| !value.is_null());
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(given.map(|(field, value)| (field, text(value))))
            .finish();
        let map = caller.get(&format!("/api/me/permissions?{query}"));
        for (permission, is_allowed) in decisions {
            let (resource, action) = permission.split_once(':').unwrap();
            let is_listed =
                map[resource].as_array().is_some_and(|all| all.contains(&json!(action)));
            target["permission"] = permission.into();
            let checked = caller.post("/api/check", target.clone(), 200);
            assert_eq!(
                (&checked["allowed"], is_listed),
                (&json!(is_allowed), is_allowed),
                "{name}: {target}"
            );
        }
    }

    let mut question = json!({ "permission": "issue:update", "entity": "project:site" });
    let denial = |name: &str, question: &Value| {
        user(name).post("/api/check", question.clone(), 200)["denial"].take()
    };
    assert_eq!(denial("boss", &question)["not_supplied"], json!(["resource.locked"]));
    question["resource"] = json!({ "locked": true });
    assert_eq!(denial("boss", &question)["message"], "This issue is locked.");
    assert_eq!(denial("stranger", &question), Value::Null);

    question["resource"] = json!({ "locked": "no" });
    let refusal = user("boss").post("/api/check", question, 422);
    assert!(refusal["detail"].as_str().unwrap().contains("locked"), "{refusal}");
    for (query, field) in [
        ("under=project:site", "under"),
        ("entity=doc:1&under=site", "under"),
        ("resource=7", "resource"),
    ] {
        let refusal =
            user("boss").call(&format!("GET /api/me/permissions?{query}"), Value::Null, 422);
        assert_eq!(refusal["errors"][0]["field"], field);
    }
}

pub(super) fn authzen_gives_the_policys_answers_in_every_form(host: &Host) {
    let gateway = open(host)("root");
    let ask = |path: &str, question: &Value| {
        gateway.post(&format!("/api/access/v1/{path}"), question.clone(), 200)
    };
    let (mut batch, mut expected) = (Vec::new(), Vec::new());
    for (user, target, decisions) in cases() {
        let Some((kind, id)) = target["entity"].as_str().unwrap().split_once(':') else { continue };
        if target["any_object"] == true {
            continue;
        }
        let mut properties = target["resource"].clone();
        properties["under"] = target["under"].clone();
        for (permission, is_allowed) in decisions {
            let question = json!({
                "subject": { "type": "user", "id": user, "properties": { "employee": true } },
                "action": { "name": permission },
                "resource": { "type": kind, "id": id, "properties": properties },
                "context": target["context"],
            });
            let finds = |search: &str, field: &str, wanted: &str| {
                let found = each(&ask(&format!("search/{search}"), &question)["results"], field);
                found.as_array().unwrap().contains(&json!(wanted))
            };
            let action = permission.strip_prefix(&format!("{kind}:")).unwrap_or(&permission);
            assert_eq!(ask("evaluation", &question)["decision"], is_allowed, "{question}");
            assert_eq!(finds("subject", "id", &user), is_allowed, "{question}");
            assert_eq!(finds("action", "name", action), is_allowed, "{question}");
            if target["under"].is_null() {
                assert_eq!(finds("resource", "id", id), is_allowed, "{question}");
            }
            batch.push(question);
            expected.push(is_allowed);
        }
    }
    assert!(batch.len() > 30);
    assert_eq!(
        each(&ask("evaluations", &json!({ "evaluations": batch }))["evaluations"], "decision"),
        json!(expected)
    );

    let mut question = json!({
        "subject": { "type": "user", "id": "boss" }, "action": { "name": "report:view" },
        "resource": { "type": "org", "id": "globe" }, "context": { "ip": "192.0.2.7" },
        "evaluations": [{}, { "context": {} }, { "context": { "ip": 7 } }],
    });
    let answers = ask("evaluations", &question)["evaluations"].take();
    assert_eq!(each(&answers, "decision"), json!([true, false, false]));
    assert!(answers[1]["context"]["reason"].as_str().unwrap().contains("context.ip"), "{answers}");
    assert_eq!(answers[2]["context"]["error"]["status"], 400);
    question["context"] = json!({ "ip": 7 });
    assert_eq!(gateway.post("/api/access/v1/evaluation", question, 400)["code"], "invalid");
}

pub(super) fn a_search_for_subjects_leaves_out_the_exceptions(host: &Host) {
    let gateway = open(host)("root");
    host.run(host.iam.system().assign(Subject::Everyone, "public", Place::System));
    for user in ["a", "b", "c", "zed"] {
        gateway.post(
            "/api/users",
            json!({ "id": user, "attributes": { "employee": user == "b" } }),
            201,
        );
    }
    for limit in [1, 2, 1000] {
        let mut question = json!({
            "subject": { "type": "user" }, "action": { "name": "lobby:view" },
            "resource": { "type": "org", "id": "acme" }, "page": { "limit": limit },
        });
        let mut found = Vec::new();
        while question["page"]["token"] != "" {
            let page = gateway.post("/api/access/v1/search/subject", question.clone(), 200);
            found.extend(each(&page["results"], "id").as_array().unwrap().clone());
            question["page"]["token"] = page["page"]["next_token"].clone();
        }
        assert_eq!(
            found,
            ["b", "boss", "engineer", "lawyer", "lead", "root", "visitor"],
            "{limit}"
        );
    }
}

pub(super) fn a_client_that_knows_no_conditions_keeps_those_of_a_role(host: &Host) {
    let boss = open(host)("boss");
    let (path, when) = ("/roles/org:acme~helper", json!({ "issue:update": "assigned" }));
    let mut new = json!({ "entity": "org:acme", "name": "helper", "sees_private": true });
    new["when"] = json!({ "issue:update": "true" });
    boss.post("/api/roles", new.clone(), 422);
    new["when"] = when.clone();
    boss.post("/api/roles", new, 201);

    let change = |request: &str, mut body: Value| {
        body["version"] = boss.get(&format!("/api{path}"))["version"].take();
        boss.call(&request.replacen(' ', &format!(" /api{path}"), 1), body, 200);
        boss.get(&format!("/api{path}"))
    };
    for (request, body) in [
        ("PATCH ", json!({ "description": "Helps", "permissions": [] })),
        ("PUT /permissions", json!({ "own": [] })),
        ("PUT /permissions/issue:update", json!({})),
        ("PUT /permissions/issue:update", json!({ "always": false, "own": false, "within": [] })),
    ] {
        let role = change(request, body);
        assert_eq!(
            [&role["when"], &role["permissions"], &role["sees_private"]],
            [&when, &json!([]), &json!(true)],
            "{request}"
        );
    }

    let grants = format!("/api{path}/permissions");
    let added =
        boss.post(&grants, json!({ "permission": "issue:delete", "when": "assigned" }), 201);
    assert_eq!([&added["always"], &added["when"]], [&json!(false), &json!("assigned")]);
    assert_eq!(
        each(&boss.get(&grants)["items"], "permission"),
        json!(["issue:delete", "issue:update"])
    );
    let role = change("PUT /permissions/issue:delete", json!({ "when": null }));
    assert_eq!([&role["when"], &role["permissions"]], [&when, &json!(["issue:delete"])]);
    let role = change("PATCH ", json!({ "when": {}, "sees_private": false }));
    assert_eq!([&role["when"], &role["sees_private"]], [&json!({}), &json!(false)]);
}

pub(super) fn attributes_stay_unless_a_request_names_them(host: &Host) {
    let root = open(host)("root");
    let lead = "/entity-members/user:lead~org:acme~approver";
    let again = json!({ "user": "lead", "role": "approver", "entity": "org:acme" });
    let limit = json!({ "limit": 500 });
    assert_eq!(root.post("/api/entity-members", again, 201)["attributes"], limit);
    assert_eq!(
        patch(&root, lead, json!({ "until": "2031-01-01T00:00:00Z" }), 200)["attributes"],
        limit
    );
    patch(&root, lead, json!({ "attributes": { "limit": "all" } }), 422);
    assert_eq!(
        patch(&root, lead, json!({ "attributes": { "limit": null } }), 200)["attributes"],
        json!({})
    );
    let new = json!({ "role": "approver", "entity": "org:acme", "attributes": limit });
    assert_eq!(root.post("/api/users/engineer/roles", new, 201)["attributes"], limit);

    let employee = json!({ "employee": true });
    assert_eq!(
        patch(&root, "/users/contractor", json!({ "attributes": employee }), 200)["attributes"],
        employee
    );
    assert_eq!(
        patch(&root, "/users/contractor", json!({ "status": "suspended" }), 200)["attributes"],
        employee
    );
    let both = patch(
        &root,
        "/users/contractor",
        json!({ "status": "active", "attributes": employee }),
        422,
    );
    assert_eq!(both["errors"][0]["field"], "attributes");

    assert_eq!(
        patch(&root, "/entities/project:merger", json!({ "name": "Deal" }), 200)["private"],
        true
    );
    assert_eq!(
        patch(&root, "/entities/project:merger", json!({ "private": false }), 200)["private"],
        false
    );
    let acme = patch(&root, "/entities/org:acme", json!({ "attributes": { "code": "A" } }), 200);
    assert_eq!(
        [&acme["attributes"], &acme["declared_attributes"]],
        [&json!({ "code": "A" }), &json!({ "plan": "enterprise" })]
    );
}

pub(super) fn a_tenant_sets_only_the_attributes_that_are_open_to_it(host: &Host) {
    let user = open(host);
    let (boss, root, acme) = (user("boss"), user("root"), "/entities/org:acme");
    for field in ["attributes", "declared_attributes"] {
        patch(&boss, acme, json!({ field: { "plan": "free" } }), 403);
        let networks = json!([format!("192.0.2.0/{}", field.len())]);
        let changed = patch(&boss, acme, json!({ field: { "networks": networks } }), 200);
        assert_eq!(
            changed["declared_attributes"],
            json!({ "plan": "enterprise", "networks": networks })
        );
    }
    assert_eq!(
        patch(&boss, acme, json!({ "attributes": { "code": 7 } }), 422)["errors"][0]["field"],
        "attributes"
    );
    patch(&boss, "/users/engineer", json!({ "attributes": { "employee": false } }), 403);

    // The tenant writes a free attribute, whose name a later policy declares.
    let (site, tier) = ("/entities/project:site", json!({ "tier": "gold" }));
    patch(&boss, site, json!({ "attributes": tier }), 200);
    let later = POLICY.replace(
        "[entity_types.project]",
        "[entity_types.project]\nattributes = { tier = 'string' }",
    );
    host.run(host.iam.system().apply(&[Source::from(later.as_str())]));
    for caller in [&boss, &root] {
        let echoed = patch(caller, site, json!({ "attributes": tier, "name": "Site" }), 200);
        assert_eq!([&echoed["attributes"], &echoed["declared_attributes"]], [&tier, &json!({})]);
    }
    patch(&boss, site, json!({ "declared_attributes": tier }), 403);
    let confirmed = patch(&root, site, json!({ "declared_attributes": tier }), 200);
    assert_eq!([&confirmed["attributes"], &confirmed["declared_attributes"]], [&json!({}), &tier]);
}

pub(super) fn the_rules_and_declarations_are_listed(host: &Host) {
    let boss = open(host)("boss");
    let names = |path: &str| each(&boss.get(path)["items"], "name");
    assert_eq!(
        boss.get("/api/conditions")["items"][0]["description"],
        "Only issues that are assigned to them"
    );
    assert_eq!(names("/api/conditions?permission=issue:update"), json!(["assigned"]));
    assert_eq!(names("/api/conditions?permission=doc:update"), json!([]));
    assert_eq!(names("/api/deny-rules?permission=issue:update"), json!(["blocked", "locked"]));
    assert_eq!(names("/api/deny-rules?q=PLAN"), json!(["plan"]));
    boss.call("GET /api/deny-rules?permission=issue:updat", Value::Null, 422);
    assert_eq!(
        boss.get("/api/attributes"),
        json!({ "user": { "employee": "bool" }, "assignment": { "limit": "int" }, "context": { "ip": "string" } })
    );
    assert_eq!(boss.get("/api/resources/issue")["attributes"]["watchers"], "list<string>");
    let org = boss.get("/api/entity-types/org");
    assert_eq!(
        [&org["attributes"]["plan"], &org["tenant_editable"]],
        [&json!("string"), &json!(["networks"])]
    );
}

pub(super) fn a_tenant_finds_and_ends_its_own_shares(host: &Host) {
    let user = open(host);
    let system = host.iam.system();
    host.run(system.create_entity(Entity::new("org:other")));
    host.run(system.assign("rival", "admin", "org:other"));
    host.run(system.share(Target::entity("doc:18").under("project:merger"), "engineer", "reader"));
    let shared = |name: &str| each(&user(name).get("/api/shared-objects")["items"], "id");
    assert_eq!([shared("boss"), shared("rival")], [json!(["doc:18"]), json!([])]);

    let share = user("boss").get("/api/entity-members?entity=doc:18")["items"][0]["id"].take();
    let end = format!("DELETE /api/entity-members/{}", share.as_str().unwrap());
    user("rival").call(&end, Value::Null, 404);
    user("boss").call(&end, Value::Null, 204);
    assert_eq!(shared("boss"), json!([]));
}

pub(super) fn no_request_says_where_an_object_lies(host: &Host) {
    let user = open(host);
    let doc = Target::entity("doc:18").under("project:site");
    host.run(host.iam.system().share(doc, "engineer", "reader"));
    let says = |refusal: Value, cause: &str| {
        assert!(refusal["detail"].as_str().unwrap().contains(cause), "{refusal}");
    };
    for name in ["root", "boss"] {
        let moved = json!({ "parents": ["org:acme"] });
        says(patch(&user(name), "/entities/doc:18", moved, 403), "this is a shared object");
    }
    let record = user("boss").get("/api/entities/doc:18");
    assert_eq!([&record["object"], &record["parents"]], [&json!(true), &json!(["project:site"])]);

    let claimed = json!({ "id": "doc:19", "parents": ["project:site"] });
    says(user("boss").post("/api/entities", claimed, 403), "users do not choose the ids");
    let reader = json!({ "user": "lead", "role": "reader", "entity": "doc:18" });
    says(user("boss").post("/api/entity-members", reader, 403), "a share can only be ended");
}
