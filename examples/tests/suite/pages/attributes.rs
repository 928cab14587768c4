//! Editing the attributes of users, entities and assignments.

use chrono::{DateTime, Utc};
use iam_core::{Assignment, AssignmentKey, User};
use serde_json::{Value, json};

use super::site::{ACME, Framework, Site, at};

const USER: &str = "admin/user?id=member";
const SETTINGS: &str = "admin/entity/settings?id=org:acme";

async fn site() -> Site {
    Site::new(Framework::Axum).await.with_conditions().await
}

async fn of_member(site: &Site) -> Value {
    json!(site.iam.system().user("member").await.unwrap().unwrap().attributes())
}

async fn of_acme(site: &Site) -> Value {
    json!(site.iam.system().entity(ACME).await.unwrap().unwrap().declared_attributes())
}

#[tokio::test(flavor = "multi_thread")]
async fn each_type_is_read_from_its_field_and_a_wrong_value_is_refused_beside_it() {
    let site = site().await;
    let mut root = site.signed_in("root");
    let typed = [
        ("attribute.employee", "false", "perhaps"),
        ("attribute.grade", "-7", "9223372036854775808"),
        ("attribute.rate", "1.5", "NaN"),
        ("attribute.since", "2027-03-04", "03/04/2027"),
        ("attribute.floors", "1\r\n\r\n 2", "1\nx"),
    ];
    for (name, _, wrong) in typed {
        let page = root.fill(&at(USER), "attributes", &[(name, wrong)]);
        assert_eq!(page.values("[aria-invalid]", "name"), [name]);
        assert_eq!(page.form("attributes").get(name), wrong.replace("perhaps", ""));
    }
    assert_eq!(of_member(&site).await, json!({}));

    root.fill(&at(USER), "attributes", &typed.map(|(name, right, _)| (name, right)))
        .says(200, "saved");
    let mut expected = json!({
        "employee": false, "grade": -7, "rate": 1.5, "since": "2027-03-04T00:00:00Z", "floors": [1, 2],
    });
    assert_eq!(of_member(&site).await, expected);
    root.fill(&at(USER), "attributes", &[("attribute.grade", "")]).says(200, "saved");
    expected.as_object_mut().unwrap().remove("grade");
    assert_eq!(of_member(&site).await, expected);
}

#[tokio::test(flavor = "multi_thread")]
async fn saving_a_form_changes_no_value_that_was_left_alone() {
    let site = site().await;
    let mut root = site.signed_in("root");
    for (motto, tags) in [("", vec![]), (" a ", vec!["[]"]), ("\"a\"", vec!["", "a, b", "\"", " "])]
    {
        let set = |user: User| {
            user.with_attribute("motto", motto)
                .with_attribute("tags", json!(tags))
                .with_attribute("rate", 0.1 + 0.2)
                .with_attribute("grade", i64::MIN)
                .with_attribute("since", "2027-03-04T05:06:07.000008Z")
        };
        site.iam.system().update_user("member", set).await.unwrap();
        let before = (of_member(&site).await, site.iam.revision());
        root.fill(&at(USER), "attributes", &[]).says(200, "saved");
        assert_eq!((of_member(&site).await, site.iam.revision()), before);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_users_attributes_are_for_system_wide_administrators_and_a_stale_form_undoes_nothing() {
    let site = site().await;
    let mut root = site.signed_in("root");
    let stale = root.get(&at(USER)).form("attributes");
    root.fill(&at(USER), "attributes", &[("attribute.motto", "Onward")]).says(200, "saved");
    root.submit(&stale).says(409, "changed");

    let read_only = site.signed_in("auditor").get(&at(USER));
    assert!(read_only.says(200, "mottoOnward").all("[name='attribute.motto']").is_empty());
    assert!(!site.signed_in("owner").get(&at(USER)).reply.body.contains("motto"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tenant_edits_only_what_is_open_to_it_and_sees_the_rest() {
    let site = site().await;
    site.signed_in("root")
        .fill(&at(SETTINGS), "attributes", &[("attribute.plan", "free")])
        .says(200, "saved");
    let mut owner = site.signed_in("owner");
    assert_eq!(
        owner.get(&at(SETTINGS)).says(200, "planfree").values("[name^=attribute]", "name"),
        ["attribute.networks"]
    );
    owner.fill(&at(SETTINGS), "attributes", &[("attribute.plan", "gold")]).says(403, "plan");
    owner
        .fill(&at(SETTINGS), "attributes", &[("attribute.networks", "127.0.0.0/8")])
        .says(200, "saved");
    assert_eq!(of_acme(&site).await, json!({ "plan": "free", "networks": ["127.0.0.0/8"] }));
    owner.get(&at("admin/entity?id=org:acme")).says(200, "plan: free");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_free_value_of_a_declared_name_is_believed_only_once_it_is_confirmed() {
    let site = Site::new(Framework::Axum).await;
    let tenant = site.iam.acting_as("owner");
    tenant.update_entity(ACME, |acme| acme.with_attributes([("plan", "gold")])).await.unwrap();
    let site = site.with_conditions().await;
    let (mut root, mut owner) = (site.signed_in("root"), site.signed_in("owner"));
    owner.get(&at("admin/entity?id=org:acme")).says(200, "plan: gold (not believed)");
    let page = owner.get(&at(SETTINGS));
    assert!(page.says(200, "Not believed").all("[value=confirm_attribute]").is_empty());

    root.fill(&at(SETTINGS), "attributes", &[]).says(200, "Not believed");
    let question = root.fill(&at(SETTINGS), "confirm_attribute", &[]);
    question.says(200, "Confirm that plan of Acme is “gold”?");
    assert_eq!(of_acme(&site).await, json!({}));
    assert!(!root.submit(&question.form("confirm_attribute")).text().contains("Not believed"));
    assert_eq!(of_acme(&site).await, json!({ "plan": "gold" }));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_assignments_attributes_and_its_end_change_apart_from_each_other() {
    let site = site().await;
    let (mut owner, key) = (site.signed_in("owner"), AssignmentKey::new("member", "triager", ACME));
    let held = async || site.iam.system().assignment(&key).await.unwrap().unwrap();
    let with = |until: &str, limit: i64| {
        Assignment::new(key.clone(), until.parse::<DateTime<Utc>>().ok())
            .with_attribute("limit", limit)
    };
    let assign = at("admin/assign?entity=org:acme&user=member");
    owner
        .fill(&assign, "assign", &[("role", "triager"), ("attribute.limit", "5")])
        .says(200, "limit: 5");
    assert_eq!(held().await, with("", 5));

    let question = owner.fill(&assign, "assign", &[("role", "triager"), ("until", "2999-01-01")]);
    owner.submit(&question.says(200, "Change when their role ends?").form("assign"));
    assert_eq!(held().await, with("2999-01-01T00:00:00Z", 5));

    site.iam.system().assign_replacing(&with("2999-01-01T17:00:00Z", 5)).await.unwrap();
    let edit = owner.get(&at(USER)).values("a[href*='role=triager']", "href").concat();
    owner.fill(&edit, "save", &[("attribute.limit", "8")]).says(200, "saved");
    assert_eq!(held().await, with("2999-01-01T17:00:00Z", 8));
    owner.fill(&edit, "save", &[("until", "")]).says(200, "saved");
    assert_eq!(held().await, with("", 8));
    site.signed_in("rival").get(&edit).says(404, "does not exist");
}
