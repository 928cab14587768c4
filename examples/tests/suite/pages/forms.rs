//! Forms that take more than a click.

use iam_core::{AccessType, PageRequest, Role, RoleKey, Scope, Search, Source};

use super::site::{ACME, Framework, PASSWORD, Site, at};
use super::tab::{Page, Tab};

fn editor() -> (RoleKey, String) {
    (RoleKey::custom(ACME, "clerk"), at("admin/role?home=org:acme&name=clerk"))
}

async fn permissions(site: &Site) -> Vec<String> {
    site.iam
        .system()
        .role(&editor().0)
        .await
        .unwrap()
        .unwrap()
        .permissions()
        .iter()
        .map(ToString::to_string)
        .collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_error_stands_beside_its_field_and_the_input_is_kept() {
    let site = Site::new(Framework::Axum).await;
    let mut tab = site.signed_in("root");
    for (url, action, wrong, right) in [
        ("settings/profile", "save", ("phone", "12"), ("first_name", "Kept")),
        (
            "settings/profile",
            "change_email",
            ("password", "a wrong guess"),
            ("email", "kept@example.com"),
        ),
        ("settings/api-keys", "create", ("permissions", "doc:nothing"), ("name", "Kept")),
        ("admin/users/new", "create", ("email", "member@example.com"), ("last_name", "Kept")),
        (
            "admin/invitations/new?entity=org:acme",
            "invite",
            ("email", "nothing"),
            ("role", "editor"),
        ),
        ("admin/assign?entity=org:acme", "assign", ("user", "nobody"), ("until", "2999-01-01")),
        (
            "admin/assign?entity=org:acme&user=member",
            "assign",
            ("until", "2001-01-01"),
            ("role", "editor"),
        ),
        ("admin/roles/new?entity=org:acme", "create", ("name", "owner"), ("description", "Kept")),
        ("admin/entities/new?type=org", "create", ("id", "acme"), ("name", "Kept")),
        ("admin/resource", "save", ("name", "doc"), ("actions", "view\nsign")),
    ] {
        let page = tab.fill(
            &at(url),
            action,
            &[("password", PASSWORD)]
                .into_iter()
                .filter(|_| wrong.0 != "password")
                .chain([wrong, right])
                .collect::<Vec<_>>(),
        );
        assert!((400..500).contains(&page.reply.status), "{url}");
        assert_eq!(
            page.all(&format!(".field:has([name={}]) .error", wrong.0)).len(),
            1,
            "{url}: {}",
            page.text()
        );
        assert_eq!(
            (page.form(action).get(right.0), page.form(action).get("password")),
            (right.1, ""),
            "{url}"
        );
    }
    for (query, field) in [
        ("audit?address=x", "address"),
        ("audit?since=x", "since"),
        ("why?user=x&permission=doc:view", "user"),
        ("why?user=member&permission=x", "permission"),
    ] {
        assert_eq!(
            tab.get(&at(&format!("admin/{query}"))).values("[aria-invalid]", "name"),
            [field]
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_role_editor_has_groups_in_order_fixed_defaults_and_nothing_of_another_level() {
    let site = Site::new(Framework::Axum).await;
    let system = site.iam.system();
    for scope in [
        Scope::new("z:first").with_group("A").with_order(1),
        Scope::new("a:second").with_group("A").with_order(2).with_default(true),
        Scope::new("a:system").with_group("A").with_levels(AccessType::SYSTEM_OWNER),
    ] {
        system.create_scope(scope).await.unwrap();
    }
    system.create_role(Role::new(editor().0)).await.unwrap();
    let page = site.signed_in("admin").get(&editor().1);
    assert_eq!(page.values(".grants:first-of-type [name=grant]", "value"), ["z:first", "a:second"]);
    assert_eq!(page.values("[name=grant][checked][disabled]", "value"), ["a:second"]);
    let open = page.values("[name=grant]:not([disabled])", "value");
    assert!(open.contains(&"doc:view".into()) && !open.contains(&"invoice:view".into()));

    let mut admin = site.signed_in("admin");
    admin
        .fill(&editor().1, "save", &[("grant", "invoice:view")])
        .says(403, "which you do not hold");
    assert_eq!(permissions(&site).await, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn two_editors_of_one_role_both_keep_their_change() {
    let site = Site::new(Framework::Axum).await;
    site.iam
        .system()
        .create_role(Role::new(editor().0).with_permissions(["doc:view"]))
        .await
        .unwrap();
    let (mut first, mut second) = (site.signed_in("owner"), site.signed_in("owner"));
    let stale = second.get(&editor().1).form("save").with(&[("grant", "doc:update")]);
    first
        .fill(&editor().1, "save", &[("grant", "doc:view"), ("grant", "doc:delete")])
        .says(200, "saved");
    let again = second.submit(&stale).says(409, "changed").form("save");
    second.submit(&again).says(200, "saved");
    assert_eq!(permissions(&site).await, ["doc:delete", "doc:update"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn settings_the_catalogue_and_sharing_are_saved() {
    let site = Site::new(Framework::Actix).await;
    let (system, mut root) = (site.iam.system(), site.signed_in("root"));
    system.create_role(Role::new(editor().0)).await.unwrap();
    let settings = at("admin/role/settings?home=org:acme&name=clerk");
    root.fill(&settings, "save", &[("includes", "member"), ("requestable", "yes")])
        .says(200, "saved");
    root.fill(&settings, "confine", &[("permission", "doc:delete"), ("within", "team:core")])
        .says(200, "saved");
    let expected = Role::new(editor().0)
        .with_includes(["member"])
        .with_requestable(true)
        .granting_within("doc:delete", ["team:core"]);
    assert_eq!(system.role(&editor().0).await.unwrap(), Some(expected));
    let matrix = root.get(&at("admin/matrix?entity=org:acme&q=doc:"));
    assert_eq!(matrix.texts("tbody td:last-child"), ["", "In some scopes", "", "Own only", "Yes"]);

    root.fill(&at("admin/entity-type"), "save", &[("name", "site"), ("parents", "org")])
        .says(200, "site");
    root.fill(&at("admin/resource"), "save", &[("name", "report"), ("actions", "view\r\nsign")])
        .says(200, "sign, view");
    let question = root.fill(&at("admin/resource?name=report"), "save", &[("actions", "view")]);
    root.submit(&question.says(200, "Remove the actions sign?").form("save")).says(200, "saved");
    assert!(!site.iam.catalogue().await.unwrap().declares("report:sign"));

    let team = at("admin/entity/settings?id=team:core");
    root.fill(&team, "link", &[("other", "org:glob")]).says(422, "There is no");
    root.fill(&team, "link", &[("other", "org:globe")]).says(200, "saved");
    assert!(site.iam.check("rival", "doc:view", "team:core").await.unwrap().is_allowed());
    root.fill(&team, "move", &[("parents", "org:glob")]).says(422, "There is no");
    let question = root.fill(&team, "move", &[("parents", "org:globe")]);
    root.submit(&question.form("move")).says(200, "saved");
    assert!(!site.iam.check("owner", "doc:view", "team:core").await.unwrap().is_allowed());
}

#[tokio::test(flavor = "multi_thread")]
async fn users_take_their_data_and_a_key_along() {
    let site = Site::new(Framework::Axum).await;
    let mut tab = site.signed_in("member");
    let page = tab.fill(
        &at("settings/api-keys"),
        "create",
        &[("name", "script"), ("permissions", "doc:view"), ("password", PASSWORD)],
    );
    let key = page.texts(".secrets code").concat();
    assert!(site.iam.authenticate(&key).await.unwrap().covers("doc:view"));
    let file = tab.get(&at("settings/data/export")).reply;
    let data: serde_json::Value = serde_json::from_str(&file.body).unwrap();
    assert_eq!(
        [&data["account"]["email"], &data["api_keys"]["items"][0]["name"]],
        ["member@example.com", "script"]
    );
    assert!(
        !file.body.contains(&key) && !tab.get(&at("settings/api-keys")).reply.body.contains(&key)
    );

    let mut other = site.signed_in("member");
    tab.fill(
        &at("settings/password"),
        "change",
        &[("current_password", PASSWORD), ("new_password", "green kettles whistle late")],
    )
    .says(200, "is changed");
    other.get(&at("dashboard")).says(200, "Sign in");
}

#[tokio::test(flavor = "multi_thread")]
async fn among_many_users_and_scopes_pages_stay_small_and_reach_each_one() {
    let site = Site::new(Framework::Axum).await;
    let lines = |header: &str, count, line: fn(usize) -> String| {
        Source::new("many.csv", format!("{header}\n{}", String::from_iter((0..count).map(line))))
    };
    let files = [
        lines("role,permission,entity_type", 13_790, |n| format!("big,s{}:a{n},org\n", n / 5)),
        lines("email,first_name", 1_000, |n| format!("u{n}@example.com,N{n}x\n")),
        lines("entity,parent", 300, |n| format!("team:{n},org:acme\n")),
    ];
    site.iam.system().import(&files).await.unwrap();
    site.iam
        .system()
        .create_role(Role::new(editor().0).with_permissions(["doc:view"]))
        .await
        .unwrap();
    let mut root = site.signed_in("root");
    for url in [
        "admin/users",
        "admin/entities",
        "admin/entity?id=org:acme",
        "admin/assign",
        "admin/why",
        "admin/matrix?entity=org:acme",
        "admin/role?home=org&name=big&show=granted",
        "settings/api-keys",
        "admin/suggestions?of=users",
        "admin/suggestions?of=permissions",
    ] {
        let reply = root.get(&at(url)).reply;
        assert!(
            reply.status == 200 && reply.body.len() < 100_000,
            "{url}: {} bytes",
            reply.body.len()
        );
    }
    root.fill(&format!("{}&q=a13789", editor().1), "save", &[("grant", "s2757:a13789")])
        .says(200, "saved");
    assert_eq!(permissions(&site).await, ["doc:view", "s2757:a13789"]);

    let id = site
        .iam
        .system()
        .users(&Search::all().containing("u999@"), PageRequest::default())
        .await
        .unwrap()
        .items()[0]
        .id()
        .to_string();
    for (text, count) in [("U9", 111), ("n99", 11), (&id, 1), ("", 1_008)] {
        let (mut next, mut found) =
            (Some(at(&format!("admin/users?q={text}"))), std::collections::BTreeSet::new());
        while let Some(url) = next {
            let page = root.get(&url);
            assert!(page.texts("tbody th a").into_iter().all(|user| found.insert(user)));
            next = page.link("Next page");
        }
        assert_eq!(found.len(), count, "{text}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_input_brings_a_page_down() {
    let site = Site::new(Framework::Axum).await;
    let mut root = site.signed_in("root");
    let token = root.get(&at("dashboard")).form("sign_out").get("csrf").to_owned();
    let names = "id name home entity type parent user actor permission q after from places child role status since until token by show of in address other within parents hours days uri file version email group everyone object own absent rule condition attribute attribute.grade resource.points when.doc:view";
    let long = "x".repeat(600);
    for path in iam_axum::Pages::new(&site.iam)
        .without_setup_link()
        .mount()
        .iter()
        .filter(|path| !path.contains("sign-out"))
    {
        let actions = Vec::from_iter(
            root.get(path)
                .forms()
                .into_iter()
                .map(|form| form.get("do").to_owned())
                .filter(|action| action != "sign_out"),
        );
        for value in [
            "%00",
            "%FF%FE",
            ":",
            "*",
            "-1",
            "18446744073709551615",
            "9999-12-31",
            "org:acme",
            "[1]",
            &long,
        ] {
            let one_by_one = names.split(' ').map(|name| format!("{name}={value}"));
            let all = Vec::from_iter(one_by_one.clone()).join("&");
            for query in one_by_one
                .filter(|_| path.contains("/admin/") && value == "%00")
                .chain([all.clone()])
            {
                assert!(
                    root.send(&format!("GET {path}?{query}"), "").status < 500,
                    "{path}?{query}"
                );
            }
            for action in actions.iter().map(String::as_str).chain([
                "revoke",
                "withdraw",
                "acknowledge",
                "leave",
                "decide",
                "resend",
            ]) {
                let reply = root.send(
                    &format!("POST {path}"),
                    &format!("csrf={token}&confirmed=yes&do={action}&{all}"),
                );
                assert!(reply.status < 500, "{path} {action} {value}");
            }
        }
    }
    let many = format!("csrf={token}&do=save{}", "&a=b".repeat(5000));
    assert_eq!(root.send(&format!("POST {}", at("settings/profile")), &many).status, 422);
    assert_eq!(root.send(&format!("DELETE {}", at("dashboard")), "").status, 405);
}

#[tokio::test(flavor = "multi_thread")]
async fn to_confine_a_permission_takes_the_unconfined_one_away() {
    let site = Site::new(Framework::Axum).await;
    site.iam
        .system()
        .create_role(Role::new(editor().0).with_permissions(["doc:view", "doc:delete"]))
        .await
        .unwrap();
    let mut owner = site.signed_in("owner");
    owner
        .fill(&editor().1, "save", &[("own", "doc:delete"), ("own", "doc:update")])
        .says(200, "saved");
    owner.fill(
        &at("admin/role/settings?home=org:acme&name=clerk"),
        "confine",
        &[("permission", "doc:view"), ("within", "team:core")],
    );
    let column = |tab: &mut Tab| {
        tab.get(&at("admin/matrix?entity=org:acme&q=doc:")).texts("tbody td:last-child")
    };
    assert_eq!(column(&mut owner), ["", "Own only", "", "Own only", "In some scopes"]);
    owner
        .fill(&editor().1, "save", &[("grant", "doc:update"), ("own", "doc:delete")])
        .says(200, "saved");
    assert_eq!(column(&mut owner), ["", "", "", "Yes", "In some scopes"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn giving_a_role_asks_before_it_takes_or_shortens_one_and_registers_no_typing_error() {
    let site = Site::new(Framework::Axum).await;
    let (mut root, url) = (site.signed_in("root"), at("admin/assign?entity=org:acme&user=member"));
    root.get(&at("admin/assign?entity=org:acmee")).says(422, "There is no");
    let before = site.iam.revision();
    root.fill(&url, "assign", &[("role", "member"), ("until", "2999-01-01")])
        .says(200, "Change when their role ends?");
    assert_eq!(site.iam.revision(), before);

    let policy = format!("one_role = true\n{}", include_str!("../../../policies/tenants.toml"));
    site.iam.system().apply(&[policy.into()]).await.unwrap();
    let question = root.fill(&url, "assign", &[("role", "billing")]);
    root.submit(&question.says(200, "Replace their role member?").form("assign"))
        .says(200, "The role is assigned.");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stale_form_undoes_nothing() {
    let site = Site::new(Framework::Axum).await;
    site.iam.system().create_role(Role::new(editor().0)).await.unwrap();
    site.iam.system().create_entity_type(iam_core::EntityType::new("site")).await.unwrap();
    let mut root = site.signed_in("root");
    for (url, field, value) in [
        ("admin/entity-type?name=site", "parents", "org"),
        ("admin/role/settings?home=org:acme&name=clerk", "assigns", "member"),
    ] {
        let stale = root.get(&at(url)).form("save");
        root.fill(&at(url), "save", &[(field, value)]).says(200, "saved");
        assert_eq!(root.submit(&stale).says(409, "changed").form("save").get(field), value);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tenant_sees_roles_through_teams_learns_no_other_id_and_cannot_shut_itself_out() {
    let site = Site::new(Framework::Axum).await;
    let system = site.iam.system();
    system.assign("helpdesk", "member", "team:core").await.unwrap();
    system.assign(iam_core::Subject::members_of("team:core"), "billing", ACME).await.unwrap();
    let (mut owner, mut member) = (site.signed_in("owner"), site.signed_in("helpdesk"));
    owner.get(&at("admin/user?id=helpdesk")).says(200, "The members of team:core");
    member.get(&at("dashboard")).says(200, "billing");
    member.get(&at("settings/requests")).says(200, "editor in Acme");

    let team = at("admin/entity/settings?id=team:core");
    let [foreign, unknown] = ["org:globe", "org:nope"]
        .map(|id| owner.fill(&team, "link", &[("other", id)]).text().replace(id, ""));
    assert_eq!(foreign, unknown);
    let offers_to_disable = |page: Page| page.forms().iter().any(|form| form.get("do") == "switch");
    assert!(
        offers_to_disable(owner.get(&team))
            && !offers_to_disable(owner.get(&at("admin/entity/settings?id=org:acme")))
    );
}
