//! Conditions and deny rules in the role editor, the matrix, the catalogue and “Why?”.

use iam_core::{Role, RoleKey};

use super::site::{ACME, BOTH, Framework, Site, at};

const EDITOR: &str = "admin/role?home=org:acme&name=clerk";
const SETTINGS: &str = "admin/role/settings?home=org:acme&name=clerk";

fn clerk() -> Role {
    Role::new(RoleKey::custom(ACME, "clerk"))
}

async fn site_with(role: Role) -> Site {
    let site = Site::new(Framework::Axum).await.with_conditions().await;
    site.iam.system().create_role(role).await.unwrap();
    site
}

async fn stored(site: &Site) -> Role {
    site.iam.system().role(clerk().key()).await.unwrap().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_custom_role_picks_a_condition_that_fits_and_never_an_expression() {
    let site = site_with(clerk()).await;
    let mut owner = site.signed_in("owner");
    let page = owner.get(&at(EDITOR));
    assert_eq!(
        page.texts("[name='when.doc:view'] option"),
        ["No condition", "Own only", "Only employees"]
    );
    assert_eq!(
        page.values("[name='when.issue:view'] option", "value")[2..],
        ["assigned", "staff", "unassigned"]
    );

    for wrong in [("when.doc:view", "assigned"), ("when.issue:view", "resource.points < 3")] {
        let page = owner.fill(&at(EDITOR), "save", &[wrong]);
        assert_eq!(
            (page.reply.status, page.form("save").get(wrong.0)),
            (422, wrong.1),
            "{}",
            page.text()
        );
    }
    assert_eq!(stored(&site).await, clerk());

    // The deny rule on `issue:delete` does not keep the owner from handing it on.
    let chosen = [("when.issue:delete", "assigned"), ("when.doc:view", ":own")];
    owner.fill(&at(EDITOR), "save", &chosen).says(200, "saved");
    assert_eq!(
        stored(&site).await,
        clerk().granting_when("issue:delete", "assigned").with_own(["doc:view"])
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_condition_stays_until_its_own_field_is_changed() {
    let role = clerk()
        .with_own(["issue:view"])
        .granting_when("issue:view", "assigned")
        .granting_when("issue:update", "assigned");
    let site = site_with(role.clone().granting_within("issue:update", ["team:core"])).await;
    let mut owner = site.signed_in("owner");
    owner.get(&at(EDITOR)).says(200, "Own, or: Only issues that are assigned to them");

    let question = owner.fill(&at(SETTINGS), "unconfine", &[]);
    owner.submit(&question.form("unconfine")).says(200, "saved");
    owner.fill(&at(SETTINGS), "save", &[]).says(200, "saved");
    owner.fill(&at(EDITOR), "save", &[]).says(200, "saved");
    owner.fill(&at(&format!("{EDITOR}&q=doc")), "save", &[]).says(200, "saved");
    let mut older = owner.get(&at(EDITOR)).form("save");
    older.fields.retain(|(name, _)| !name.contains("when."));
    owner.submit(&older).says(200, "saved");
    assert_eq!(stored(&site).await, role);

    let edits = [("grant", "issue:update"), ("when.issue:update", "")];
    owner.fill(&at(EDITOR), "save", &edits).says(200, "saved");
    assert_eq!(stored(&site).await, clerk().granting("issue:update"));
}

#[tokio::test(flavor = "multi_thread")]
async fn two_editors_both_keep_their_conditions() {
    let site = site_with(clerk().with_permissions(["issue:view", "issue:update"])).await;
    let mut owner = site.signed_in("owner");
    let stale = owner.get(&at(EDITOR)).form("save").with(&[("when.issue:view", "staff")]);
    owner.fill(&at(EDITOR), "save", &[("when.issue:update", "assigned")]).says(200, "saved");
    let again = owner.submit(&stale).says(409, "changed").form("save");
    owner.submit(&again).says(200, "saved");
    let both =
        clerk().granting_when("issue:view", "staff").granting_when("issue:update", "assigned");
    assert_eq!(stored(&site).await, both);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_one_who_sees_private_entities_hands_that_on() {
    let site = site_with(clerk()).await;
    let (mut owner, mut admin) = (site.signed_in("owner"), site.signed_in("admin"));
    assert!(admin.get(&at(SETTINGS)).all("[name=sees_private]").is_empty());
    admin.fill(&at(SETTINGS), "save", &[("sees_private", "yes")]).says(403, "private");
    owner.fill(&at(SETTINGS), "save", &[("sees_private", "yes")]).says(200, "Sees private");
    owner.fill(&at(SETTINGS), "save", &[("description", "Files")]).says(200, "saved");
    assert_eq!(stored(&site).await, clerk().with_sees_private(true).with_description("Files"));
}

#[tokio::test(flavor = "multi_thread")]
async fn conditions_and_deny_rules_are_shown_by_their_descriptions() {
    let site = site_with(clerk().with_includes(["triager"])).await;
    let mut owner = site.signed_in("owner");
    owner
        .get(&at("admin/role?home=org&name=triager"))
        .says(200, "issue:view Only issues that nobody has")
        .says(200, "issue:update resource.points <= assignment.limit");
    owner.get(&at(EDITOR)).says(200, "Included: Only issues that nobody has");

    let matrix = owner.get(&at("admin/matrix?entity=org:acme&q=issue:"));
    matrix.says(200, "issue:delete Deny rules: locked").says(200, "This issue is locked.");
    assert!(!matrix.text().contains("network"));
    matrix.says(200, "On a condition Only issues that nobody has");

    let catalogue = owner.get(&at("admin/resources")).link("Conditions").unwrap();
    let page = owner.get(&catalogue);
    assert_eq!(page.texts("h2"), ["Named conditions", "Deny rules", "Attributes"]);
    page.says(200, "resource.assignee == user.id").says(200, "Its administrators may edit it");
    let found = owner.get(&format!("{catalogue}?q=LOCKED")).texts("tbody th");
    assert_eq!(found, ["locked This issue is locked.", "resource.locked"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn why_tells_a_value_from_an_absent_one_and_from_one_that_is_not_supplied() {
    let site = site_with(clerk()).await;
    site.iam.system().assign("member", "triager", ACME).await.unwrap();
    let mut owner = site.signed_in("owner");
    let mut why = |more: &str| {
        owner
            .get(&at(&format!("admin/why?user=member&permission=issue:view&entity=org:acme{more}")))
    };
    let page = why("");
    page.says(200, "Denied").says(200, "Not suppliedresource.assignee");
    assert_eq!(
        page.values(
            "details[open] .field > :is(select, textarea), details[open] .control > input",
            "name"
        ),
        ["object", "resource.assignee", "resource.locked", "resource.points", "context.ip"]
    );
    why("&absent=resource.assignee").says(200, "Allowed");
    why("&own=any").says(200, "Allowed");
    why("&resource.assignee=admin").says(200, "Condition not metOnly issues that nobody has");
    for (more, field) in [
        ("&resource.points=1.5", "resource.points"),
        ("&resource.locked=maybe", "resource.locked"),
        ("&resource.assignee=admin&absent=resource.assignee", "resource.assignee"),
    ] {
        assert_eq!(why(more).values("[aria-invalid]", "name"), [field]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn why_names_the_deny_rule_and_takes_no_value_from_the_askers_own_request() {
    let site = site_with(clerk()).await;
    site.allow_only_network("127.0.0.0/8").await;
    let mut owner = site.signed_in("owner");
    let mut why =
        |more: &str| owner.get(&at(&format!("admin/why?user=owner&entity=org:acme&{more}")));
    why("permission=issue:delete&resource.locked=true")
        .says(200, "Deny rulelocked")
        .says(200, "This issue is locked.");
    why("permission=issue:delete&resource.locked=false").says(200, "Allowed");
    why("permission=iam.roles:update").says(200, "Not suppliedcontext.ip");
    why("permission=iam.roles:update&context.ip=127.0.0.9").says(200, "Allowed");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deny_rule_binds_the_console_by_the_requests_address() {
    for framework in BOTH {
        let site = Site::new(framework).await.with_conditions().await;
        site.iam.system().create_role(clerk()).await.unwrap();
        let mut owner = site.signed_in("owner");
        site.allow_only_network("127.0.0.0/8").await;
        owner.fill(&at(SETTINGS), "save", &[("description", "Inside")]).says(200, "saved");

        let form = owner.get(&at(SETTINGS)).form("save").with(&[("description", "Outside")]);
        site.allow_only_network("192.0.2.0/24").await;
        owner.submit(&form).says(403, "Your roles do not let you change this role.");
        assert_eq!(stored(&site).await.description(), Some("Inside"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_policy_without_conditions_gets_no_field_or_section_for_them() {
    let site = Site::new(Framework::Axum).await;
    site.iam.system().create_role(clerk()).await.unwrap();
    let mut root = site.signed_in("root");
    for path in [
        EDITOR,
        SETTINGS,
        "admin/matrix",
        "admin/resources",
        "admin/why?user=member&permission=doc:view&entity=org:acme",
        "admin/user?id=member",
        "admin/assign?entity=org:acme",
        "admin/entity?id=org:acme",
        "admin/entity/settings?id=team:core",
        "admin/entities/new?type=project&parent=org:acme",
    ] {
        let page = root.get(&at(path));
        let body = page.says(200, "").reply.body.to_lowercase();
        for word in [
            "condition",
            "attribute",
            "privat",
            "privacy",
            "deny",
            "shared object",
            "<details",
            ">edit<",
        ] {
            assert!(!body.contains(word), "{path} has {word}");
        }
    }
}
