use iam_core::{ErrorKind, PageRequest, Reason, Source, Target};
use serde_json::json;

use super::{WORKSPACE, import, workspace};
use crate::support::{all_pages, allows, assert_refused, loaded, review, where_can, who_can};

#[tokio::test]
async fn the_workspace_scenario_passes() {
    let report =
        workspace().await.run_tests(&Source::new("workspace.toml", WORKSPACE)).await.unwrap();
    assert_eq!((report.passed(), report.failures()), (45, &[][..]));
}

#[tokio::test]
async fn a_denial_names_its_rule_only_to_one_whom_a_role_would_allow() {
    let (iam, locked) = (workspace().await, json!({ "locked": true, "assignee": "engineer" }));
    let (site, denial) = (Target::entity("project:site"), async |user, target| {
        iam.denial(user, "issue:update", target).await.unwrap()
    });

    let by_rule = denial("engineer", site.with_resource(&locked)).await.unwrap();
    assert_eq!(
        (by_rule.rule().unwrap().as_str(), by_rule.message()),
        ("locked", Some("This issue is locked."))
    );
    assert_eq!(by_rule.not_supplied(), [""; 0]);
    assert_eq!(denial("boss", site).await.unwrap().not_supplied(), ["resource.locked"]);

    let by_condition = denial("contractor", site.with_resource(&locked)).await.unwrap();
    assert_eq!(
        (by_condition.rule(), by_condition.condition()),
        (None, Some("Only issues that are assigned to them"))
    );
    assert_eq!(denial("stranger", site.with_resource(&locked)).await, None);
    let explained =
        iam.explain("stranger", "issue:update", site.with_resource(&locked)).await.unwrap();
    assert!(!explained.to_string().contains("locked"), "{explained}");
}

#[tokio::test]
async fn a_value_of_another_type_is_an_error() {
    let iam = workspace().await;
    for resource in [
        json!({ "locked": "no" }),
        json!({ "watchers": ["a", 1] }),
        json!({ "watchers": [null] }),
        json!([]),
    ] {
        let target = Target::entity("project:site").with_resource(&resource);
        assert_refused(
            iam.check("root", "issue:view", target).await,
            ErrorKind::Invalid,
            "resource",
        );
    }
    let context = json!({ "ip": 7 });
    assert_refused(
        iam.check("root", "doc:view", Target::system().with_context(&context)).await,
        ErrorKind::Invalid,
        "context.ip",
    );
}

#[tokio::test]
async fn no_rule_takes_a_management_permission_from_a_superuser() {
    let iam = workspace().await;
    import(&iam, "deny.all.permissions = ['*']").await.unwrap();
    let reason =
        async |user, permission| iam.check(user, permission, "org:acme").await.unwrap().reason();
    assert_eq!(reason("root", "iam.members:create").await, Reason::Superuser);
    assert_eq!(reason("root", "doc:view").await, Reason::DenyRule);
    assert_eq!(reason("boss", "iam.members:create").await, Reason::DenyRule);
}

#[tokio::test]
async fn an_entity_attribute_is_not_supplied_under_two_such_ancestors() {
    let iam = workspace().await;
    import(&iam, "entities.'org:globe'.attributes.plan = 'enterprise'").await.unwrap();
    assert!(allows(&iam, "boss", "report:export", "project:site").await);
    iam.system()
        .update_entity("project:site", |site| site.with_parents(["org:acme", "org:globe"]))
        .await
        .unwrap();
    let denial = iam.denial("boss", "report:export", "project:site").await.unwrap().unwrap();
    assert_eq!(denial.not_supplied(), ["org.plan"]);
}

#[tokio::test]
async fn the_listings_follow_conditions_and_privacy() {
    let (iam, issue) = (workspace().await, json!({ "locked": false, "assignee": "contractor" }));
    let target = Target::entity("project:site").with_resource(&issue);
    assert_eq!(who_can(&iam, "issue:update", target, 1).await, ["boss", "contractor", "root"]);
    assert_eq!(
        who_can(&iam, "doc:view", Target::entity("doc:17"), 2).await,
        ["boss", "lawyer", "root", "visitor"]
    );
    assert_eq!(
        where_can(&iam, "engineer", "doc:view", "project", 1).await,
        ["project:closed", "project:site"]
    );

    let review = review(&iam).await;
    assert!(review.contains("limit = 500") && review.contains("unless denied by"), "{review}");
}

#[tokio::test]
async fn everyone_except_some_is_not_called_everyone() {
    let iam = workspace().await;
    import(
        &iam,
        "roles.public.permissions = ['doc:view']\nassign = [{ everyone = true, role = 'public' }]",
    )
    .await
    .unwrap();
    let allowed =
        iam.allowed_users("doc:view", "project:site", PageRequest::default()).await.unwrap();
    assert_eq!(
        (allowed.is_everyone_except(), allowed.users().items()),
        (true, &["leaver".into()][..])
    );
    assert_refused(
        iam.who_can("doc:view", "project:site", PageRequest::default()).await,
        ErrorKind::Unsupported,
        "allowed_users",
    );
}

#[tokio::test]
async fn the_catalogue_tells_what_bears_on_a_permission() {
    let catalogue = workspace().await.catalogue().await.unwrap();
    assert_eq!(
        Vec::from_iter(catalogue.resource_attributes("expense:view").keys().cloned()),
        ["amount", "submitter"]
    );
    assert_eq!(
        Vec::from_iter(catalogue.attributes_read_for("issue:update").into_iter().cloned()),
        ["assignee", "locked"]
    );
    assert_eq!(
        Vec::from_iter(catalogue.deny_rules_for("issue:manage").map(|rule| rule.name().as_str())),
        ["locked", "blocked"]
    );
    assert_eq!(
        [
            catalogue.conditions_for("issue:view").count(),
            catalogue.conditions_for("doc:view").count()
        ],
        [1, 0]
    );
    assert_refused(catalogue.check_entity(&"team:a".into()), ErrorKind::NotFound, "not declared");
}

#[tokio::test]
async fn conditions_hold_for_a_user_with_many_roles() {
    let (iam, issue) = (workspace().await, json!({ "locked": false, "assignee": "busy" }));
    for number in 0..20 {
        iam.system().assign("busy", "guest", format!("org:{number}")).await.unwrap();
    }
    iam.system().assign("busy", "member", "org:acme").await.unwrap();
    let site = Target::entity("project:site").with_resource(&issue);
    assert!(allows(&iam, "busy", "issue:update", site).await);
    assert!(allows(&iam, "busy", "issue:update", Target::anywhere()).await);
    assert!(
        !allows(&iam, "busy", "issue:update", Target::entity("org:1").with_resource(&issue)).await
    );
    iam.system().assign("busy", "blocked", "org:acme").await.unwrap();
    assert!(!allows(&iam, "busy", "issue:update", site).await);
}

const EVERYONE: &str = r#"
    resources.doc.attributes.readers = "list<string>"
    user_attributes.staff = "bool"
    roles.public.when = { "doc:view" = "user.id in resource.readers || user.id == 'ann'", "doc:update" = "user.staff", "doc:delete" = "user.id.startsWith('a')" }
    roles.public.permissions = ["doc:create"]
    deny.staff = { permissions = ["doc:create"], when = "has(user.staff)" }
    assign = [{ everyone = true, role = "public" }]
"#;

#[tokio::test]
async fn the_users_whom_a_condition_names_are_listed_though_nothing_is_stored_of_them() {
    let (iam, doc) = (loaded(EVERYONE).await, json!({ "readers": ["zoe", "bob", "*", ""] }));
    assert_eq!(
        who_can(&iam, "doc:view", Target::system().with_resource(&doc), 1).await,
        ["ann", "bob", "zoe"]
    );
    assert_refused(
        iam.allowed_users("doc:delete", Target::system(), PageRequest::default()).await,
        ErrorKind::Unsupported,
        "a part of `user.id`",
    );
}

#[tokio::test]
async fn users_with_only_a_record_are_listed_past_one_read_of_the_store() {
    let users =
        (0..700).map(|user| format!("users.u{user:03}.attributes.staff = {}\n", user % 7 == 0));
    let iam = loaded(&format!("{EVERYONE}{}", String::from_iter(users))).await;
    assert_eq!(
        who_can(&iam, "doc:update", Target::system(), 60).await,
        Vec::from_iter((0..700).step_by(7).map(|user| format!("u{user:03}")))
    );

    let exceptions = async |page| iam.allowed_users("doc:create", Target::system(), page).await;
    assert_eq!(
        all_pages(300, async |page| Ok(exceptions(page).await?.users().clone())).await.len(),
        700
    );
    let past_all = exceptions(PageRequest::first(699)).await.unwrap().users().next().unwrap();
    iam.system()
        .update_user("u699", |user| user.with_attribute("staff", None::<bool>))
        .await
        .unwrap();
    assert_refused(
        iam.who_can("doc:create", Target::system(), past_all).await,
        ErrorKind::Unsupported,
        "allowed_users",
    );
}

#[tokio::test]
async fn a_review_leaves_out_what_is_settled() {
    let iam = workspace().await;
    import(&iam, "entities.'org:acme'.roles.r = { own = ['doc:update'], within.'doc:delete' = ['project:site'] }").await.unwrap();
    let condition = async |user: &str, permission: &str| {
        let rights = iam.access(user).await.unwrap().rights();
        rights
            .iter()
            .find(|right| *right.permission() == permission)
            .map(|right| right.condition().clone())
    };
    assert_eq!(condition("contractor", "report:view").await, None);
    assert!(condition("contractor", "doc:view").await.unwrap().is_always());
    for (user, is_sure) in [("contractor", true), ("leaver", false)] {
        iam.system().assign(user, "r", "org:acme").await.unwrap();
        let (own, within) = (
            condition(user, "doc:update").await.unwrap(),
            condition(user, "doc:delete").await.unwrap(),
        );
        assert_eq!(
            (own.is_own(), within.is_own(), within.within().len(), own.unless().count()),
            (is_sure, false, is_sure.into(), (!is_sure).into())
        );
    }
}

#[tokio::test]
async fn the_context_and_the_resource_reach_the_listings() {
    let (iam, issue) = (workspace().await, json!({ "watchers": ["visitor"] }));
    let found = iam
        .where_can_with("visitor".into(), "issue:view", "org", Some(&issue), PageRequest::default())
        .await
        .unwrap();
    assert_eq!(found.entities().items(), ["org:acme"]);

    import(&iam, "roles.local.when.'doc:create' = \"context.ip == '::1'\"\nassign = [{ user = 'ann', role = 'local' }]").await.unwrap();
    let context = json!({ "ip": "::1" });
    let found = iam
        .where_can(
            iam_core::Acting::from("ann").with_context(&context),
            "doc:create",
            "org",
            PageRequest::default(),
        )
        .await
        .unwrap();
    assert!(found.is_everywhere());
}

#[tokio::test]
async fn an_explanation_says_what_stands_in_the_way() {
    let iam = workspace().await;
    for (user, permission, place, words) in [
        ("engineer", "doc:view", "project:merger", "project:merger is private"),
        (
            "boss",
            "issue:update",
            "project:site",
            "the deny rule locked applies, as resource.locked is not supplied: This issue is locked.",
        ),
        (
            "lead",
            "expense:approve",
            "org:acme",
            "on the condition: resource.amount <= assignment.limit (limit = 500)",
        ),
    ] {
        let explanation = iam.explain(user, permission, place).await.unwrap().to_string();
        assert!(explanation.contains(words), "{explanation}");
    }
}
