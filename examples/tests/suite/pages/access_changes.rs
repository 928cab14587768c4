//! Who gains and who loses what is shown before a role is saved or deleted.

use iam_core::{Role, RoleKey, Source, limits};

use super::site::{ACME, Framework, Site, at};

const EDITOR: &str = "admin/role?home=org:acme&name=clerk";
const SETTINGS: &str = "admin/role/settings?home=org:acme&name=clerk";

fn clerk() -> Role {
    Role::new(RoleKey::custom(ACME, "clerk")).with_permissions(["doc:view", "invoice:view"])
}

/// `member` has `doc:view` through another role too, and `recruiter` has not.
async fn site() -> Site {
    let site = Site::new(Framework::Axum).await;
    site.iam.system().create_role(clerk()).await.unwrap();
    for user in ["member", "recruiter"] {
        site.iam.system().assign(user, "clerk", ACME).await.unwrap();
    }
    site
}

async fn stored(site: &Site) -> Option<Role> {
    site.iam.system().role(clerk().key()).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_save_names_who_loses_and_who_gains_and_waits_for_a_yes() {
    let site = site().await;
    let mut owner = site.signed_in("owner");
    let edits = [("grant", "invoice:view"), ("grant", "doc:delete")];
    let question = owner.fill(&at(EDITOR), "save", &edits);
    assert_eq!(question.texts("dd"), ["recruiter@example.com", "member@example.com"]);
    assert_eq!(question.texts("tbody th"), ["doc:view", "doc:delete", "doc:delete"]);
    assert_eq!(question.texts("[data-title=Change]"), ["Loses", "Gains", "Gains"]);
    assert_eq!(stored(&site).await, Some(clerk()));

    owner.submit(&question.form("save")).says(200, "saved");
    assert_eq!(stored(&site).await, Some(clerk().with_permissions(["doc:delete", "invoice:view"])));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_in_private_entities_alone_is_marked_and_listed_apart() {
    let site = site().await.with_conditions().await;
    let system = site.iam.system();

    system.update_role(clerk().key(), |role| role.without("invoice:view")).await.unwrap();
    let mut root = site.signed_in("root");
    let question = root.fill(&at(SETTINGS), "save", &[("sees_private", "yes")]);
    assert_eq!(question.texts("dd"), ["member@example.com, recruiter@example.com"]);
    assert_eq!(question.texts("tbody th"), ["doc:view Only in private entities"]);
    root.submit(&question.form("save")).says(200, "saved");

    // `member` keeps the permission elsewhere through another role.
    let question = root.fill(&at(SETTINGS), "delete", &[]);
    assert_eq!(question.texts("dd"), ["recruiter@example.com", "member@example.com"]);
    assert_eq!(question.texts("tbody th"), ["doc:view", "doc:view Only in private entities"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_save_that_affects_nobody_asks_nothing() {
    let site = site().await;
    let mut owner = site.signed_in("owner");
    owner.fill(&at(SETTINGS), "save", &[("description", "Files")]).says(200, "saved");
    site.iam.system().revoke("recruiter", "clerk", ACME).await.unwrap();
    owner.fill(&at(EDITOR), "save", &[("grant", "invoice:view")]).says(200, "saved");
}

#[tokio::test(flavor = "multi_thread")]
async fn going_back_keeps_the_input_and_the_version_that_it_was_for() {
    let site = site().await;
    let mut owner = site.signed_in("owner");
    let typed = [("description", "Files"), ("assigns", "member\nbilling"), ("includes", "editor")];
    let question = owner.fill(&at(SETTINGS), "save", &typed).says(200, "Gains").form("save");
    site.iam.system().update_role(clerk().key(), |role| role.with_requestable(true)).await.unwrap();

    let again = owner.submit(&question.with(&[("refresh", "yes")])).form("save");
    assert_eq!(typed.map(|(name, _)| (name, again.get(name))), typed);
    owner.submit(&again).says(409, "changed");
    assert_eq!(stored(&site).await, Some(clerk().with_requestable(true)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_role_that_changes_before_the_yes_is_not_overwritten_and_the_ticks_are_kept() {
    let site = site().await;
    let mut owner = site.signed_in("owner");
    let question = owner.fill(&at(EDITOR), "save", &[("grant", "doc:view")]).form("save");
    site.iam.system().update_role(clerk().key(), |role| role.granting("doc:create")).await.unwrap();
    let editor = owner.submit(&question);
    let ticked = editor.says(409, "changed").values("[name=grant][checked]", "value");
    assert_eq!(ticked, ["doc:create", "doc:view"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deletion_always_asks_and_names_who_loses_what() {
    let site = site().await;
    let mut owner = site.signed_in("owner");
    let question = owner.fill(&at(SETTINGS), "delete", &[]);
    assert_eq!(question.texts("dd"), ["recruiter@example.com", "member@example.com"]);
    assert_eq!(question.texts("tbody th"), ["doc:view", "invoice:view", "invoice:view"]);
    for user in ["member", "recruiter"] {
        site.iam.system().revoke(user, "clerk", ACME).await.unwrap();
    }
    let question = owner.fill(&at(SETTINGS), "delete", &[]);
    owner.submit(&question.says(200, "Nobody gains or loses").form("delete")).says(200, "deleted");
    assert_eq!(stored(&site).await, None);
}

#[tokio::test(flavor = "multi_thread")]
async fn many_holders_are_summed_up_and_a_cut_list_says_so() {
    let site = site().await;
    let mut owner = site.signed_in("owner");
    let add_holders = async |count| {
        let rows = String::from_iter((0..count).map(|number| format!("u{number},clerk,{ACME}\n")));
        let file = Source::new("many.csv", format!("user,role,entity\n{rows}"));
        site.iam.system().import(&[file]).await.unwrap();
    };
    add_holders(100).await;
    let question = owner.fill(&at(EDITOR), "save", &[("grant", "doc:view")]);
    assert_eq!(question.says(200, "And 90 more").texts("tbody th"), ["invoice:view"]);
    assert!(!question.text().contains("is cut"));

    add_holders(limits::ACCESS_CHANGES).await;
    let question = owner.fill(&at(EDITOR), "save", &[("grant", "doc:view")]);
    question.says(200, &format!("This list is cut after {} changes.", limits::ACCESS_CHANGES));
}
