//! Private entities and shared objects.

use iam_core::{Entity, Role, RoleKey, Target};

use super::site::{ACME, Framework, Site, at};

const PROJECT: &str = "project:site";
const OVERVIEW: &str = "admin/entity?id=project:site";
const SETTINGS: &str = "admin/entity/settings?id=project:site";

async fn site() -> Site {
    let site = Site::new(Framework::Axum).await.with_conditions().await;
    let project = Entity::new(PROJECT).with_name("Site").with_parents([ACME]);
    site.iam.system().create_entity(project).await.unwrap();
    site
}

fn doc(id: &str) -> Target<'_> {
    Target::entity(id).under(PROJECT)
}

async fn may_view(site: &Site, user: &str) -> bool {
    site.iam.check(user, "doc:view", doc("doc:17")).await.unwrap().is_allowed()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_entity_is_made_private_and_public_and_is_marked_wherever_it_is_listed() {
    let site = site().await;
    site.iam.system().assign("recruiter", "reader", PROJECT).await.unwrap();
    let mut owner = site.signed_in("owner");
    let question = owner.fill(&at(SETTINGS), "privacy", &[]);
    assert!(may_view(&site, "member").await);
    owner.submit(&question.says(200, "Make Site private?").form("privacy")).says(200, "saved");
    assert!(!may_view(&site, "member").await);

    for path in [
        "admin/entities",
        "admin/entities?q=site",
        "admin/entity?id=org:acme",
        OVERVIEW,
        "admin/user?id=recruiter",
    ] {
        assert_eq!(owner.get(&at(path)).texts(".badge.warn"), ["Private"], "{path}");
    }
    owner.get(&at("admin/assign")).says(200, "Site (project), private");
    site.signed_in("recruiter").get(&at("dashboard")).says(200, "Site Private");
    site.signed_in("admin").get(&at(OVERVIEW)).says(404, "does not exist");
    let why = owner.get(&at("admin/why?user=member&permission=doc:view&entity=project:site"));
    assert!(why.texts(".steps .bad").concat().contains("Site is private"), "{}", why.text());

    // The owner has `billing` only through a role that stops short of it, and would gain that.
    owner.get(&at(SETTINGS)).says(200, "every permission that anyone would gain");
    let founder = Role::new(RoleKey::custom(ACME, "founder")).with_includes(["owner"]);
    site.iam.system().create_role(founder.with_sees_private(true)).await.unwrap();
    site.iam.system().assign("owner", "founder", ACME).await.unwrap();
    let question = owner.fill(&at(SETTINGS), "privacy", &[]);
    owner.submit(&question.says(200, "Make Site public?").form("privacy")).says(200, "saved");
    assert!(may_view(&site, "member").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_entity_can_be_private_from_the_start() {
    let site = site().await;
    let (mut owner, new) =
        (site.signed_in("owner"), at("admin/entities/new?type=project&parent=org:acme"));
    assert_eq!(owner.get(&new).all("[name=private]").len(), 1);
    let created = owner.fill(&new, "create", &[("name", "Merger"), ("private", "yes")]);
    assert_eq!(created.says(200, "Merger").texts(".title .badge"), ["project", "Private"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tenant_finds_and_ends_the_shares_under_an_entity() {
    let site = site().await;
    site.iam.system().share(doc("doc:17"), "rival", "reader").await.unwrap();
    let mut owner = site.signed_in("owner");
    let all = owner.get(&at("admin/entities"));
    assert!(!all.texts(".tree").concat().contains("doc:17"));
    assert_eq!(all.texts("tbody th"), ["doc:17 In Site"]);
    owner.submit(&all.form("end_share")).says(200, "Stop sharing doc:17 with");
    assert!(!site.signed_in("rival").get(&at("admin/entities")).text().contains("Shared objects"));
    let why = "admin/why?user=member&permission=doc:view&entity=project:site&object=doc:";
    owner.get(&at(&format!("{why}18"))).says(200, "Site is a parent of doc:18");

    let page = owner.get(&at(OVERVIEW));
    assert_eq!(
        page.texts("section:last-child tbody :is(th, .badge)"),
        ["doc:17 In Site", "reader"]
    );
    let question = owner.submit(&page.form("end_share"));
    assert!(may_view(&site, "rival").await);
    let page = owner.submit(&question.says(200, "Stop sharing doc:17 with").form("end_share"));
    assert!(!page.says(200, "The share is ended.").text().contains("Shared objects"));
    assert!(!may_view(&site, "rival").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_page_moves_a_shared_object_and_it_does_not_keep_its_parent_from_being_deleted() {
    let site = site().await;
    let system = site.iam.system();
    system.share(doc("doc:17"), "rival", "reader").await.unwrap();
    system.create_entity(Entity::new("project:other").with_parents([ACME])).await.unwrap();
    let mut owner = site.signed_in("owner");
    let mut moving = owner.get(&at(SETTINGS)).form("move").with(&[("parents", "project:other")]);
    moving.url = at("admin/entity/settings?id=doc:17");
    owner.submit(&moving).says(404, "does not exist");

    let question = owner.fill(&at(SETTINGS), "delete", &[]);
    owner.submit(&question.form("delete")).says(200, "deleted");
    assert_eq!(system.entity("doc:17").await.unwrap(), None);
}

#[tokio::test(flavor = "multi_thread")]
async fn many_shared_objects_come_in_pages_and_a_long_list_of_shares_has_its_own() {
    let site = site().await;
    for number in 10..35 {
        let (object, user) = (format!("doc:{number}"), format!("u{number}"));
        site.iam.system().share(doc(&object), "member", "reader").await.unwrap();
        site.iam.system().share(doc("doc:10"), &user, "reader").await.unwrap();
    }
    let mut owner = site.signed_in("owner");
    let all_shares = owner.get(&at(OVERVIEW)).link("All its shares").unwrap();
    assert_eq!(owner.get(&all_shares).all("tbody tr").len(), 25);

    let (mut next, mut found) = (Some(at(OVERVIEW)), std::collections::BTreeSet::new());
    while let Some(url) = next {
        let page = owner.get(&url);
        found.extend(page.texts("tbody th"));
        next = page.link("Next page");
    }
    assert_eq!(found.len(), 25);
}
