//! Follows every link and presses every button, as each kind of user.

use std::collections::BTreeSet;

use iam_core::accounts::{AccountChange, Details, NewApiKey, NewInvitation, NewRoleRequest};
use iam_core::{Entity, EntityType, Resource, Role, RoleKey, Scope, Subject, Target};

use super::site::{ACME, BOTH, CAST, Framework, PASSWORD, Site, at};
use super::tab::{Form, Page, Tab};
use crate::mailbox::secret_in;

const MARKUP: &str = r#""'></textarea></title><x-evil onx=1>{0}&amp;"#;

/// Something of every kind, with markup in each name.
async fn marked_up(framework: Framework) -> Site {
    let site =
        Site::empty(framework, |settings| settings.app_name(MARKUP).oauth("/api"), |pages| pages)
            .await
            .with_cast()
            .await;
    let unconfirmed = |acme: Entity| acme.with_attributes([("plan", MARKUP)]);
    site.iam.system().update_entity(ACME, unconfirmed).await.unwrap();
    let rules = format!(
        "[conditions.marked]\ndescription = {MARKUP:?}\nwhen = 'user.employee'\n\
         [deny.marked]\npermissions = ['issue:update']\nwhen = 'marked'\nmessage = {MARKUP:?}"
    );
    let site = site.with_conditions_and(&rules).await;
    let (system, accounts) = (site.iam.system(), site.iam.accounts().unwrap());
    system.update_user("member", |user| user.with_attribute("motto", MARKUP)).await.unwrap();
    let project = Entity::new("project:secret").with_name(MARKUP).with_parents([ACME]);
    system.create_entity(project.with_private(true)).await.unwrap();
    let object = format!("doc:{MARKUP}");
    let object = Target::entity(&object).under("project:secret");
    system.share(object, "member", "reader").await.unwrap();
    let (team, permission) = (format!("team:{MARKUP}"), format!("x:{MARKUP}"));
    system
        .create_scope(
            Scope::new(&permission)
                .with_title(MARKUP)
                .with_group(MARKUP)
                .with_description(MARKUP)
                .with_default(true),
        )
        .await
        .unwrap();
    system.create_resource(Resource::new("report").with_description(MARKUP)).await.unwrap();
    system.create_entity_type(EntityType::new("site").with_description(MARKUP)).await.unwrap();
    system.update_entity(ACME, |acme| acme.with_name(format!("Acme {MARKUP}"))).await.unwrap();
    let entity = Entity::new(&team)
        .with_name(MARKUP)
        .with_parents([ACME])
        .with_shared_with(["team:core"])
        .with_attributes([(MARKUP, MARKUP)]);
    system.create_entity(entity).await.unwrap();
    let role = Role::new(RoleKey::custom(ACME, MARKUP))
        .with_description(MARKUP)
        .with_requestable(true)
        .granting_when("doc:update", "marked")
        .granting_within("doc:view", [&team]);
    system.create_role(role).await.unwrap();
    system.assign(MARKUP, MARKUP, ACME).await.unwrap();
    system.assign("member", "member", &team).await.unwrap();
    system.assign(Subject::members_of("team:core"), "billing", ACME).await.unwrap();
    let named = AccountChange::new()
        .with_details(Details::new().with_first_name(MARKUP).with_last_name(MARKUP));
    accounts.system().update("member", &named).await.unwrap();
    accounts
        .system()
        .create_api_key("member", NewApiKey::new(MARKUP, [&permission]))
        .await
        .unwrap();
    accounts
        .acting_as("owner")
        .invite(NewInvitation::new("guest@example.com").with_role(MARKUP, ACME))
        .await
        .unwrap();
    accounts
        .acting_as("owner")
        .invite(NewInvitation::new("heir@example.com").with_role("owner", ACME))
        .await
        .unwrap();
    accounts
        .acting_as("member")
        .request_role(NewRoleRequest::new(MARKUP, ACME, MARKUP))
        .await
        .unwrap();
    let client = iam_core::accounts::oauth::ClientSettings::new(MARKUP)
        .with_redirect_uris(["https://wiki.example.com/back"]);
    system.create_client(client).await.unwrap();
    accounts.system().tidy_up().await.unwrap();

    let mut device = site.tab();
    device.headers.push(format!("User-Agent: {MARKUP}"));
    device.fill(
        &at("sign-in"),
        "sign_in",
        &[("login", "member@example.com"), ("password", PASSWORD)],
    );
    site
}

fn crawl(tab: &mut Tab, start: &[String]) -> Vec<Page> {
    let (mut waiting, mut seen, mut pages) = (start.to_vec(), BTreeSet::new(), Vec::new());
    while let Some(url) = waiting.pop() {
        if seen.insert(url.clone()) {
            let page = tab.get(&url);
            assert_eq!(page.reply.status, 200, "{url} was offered: {}", page.text());
            waiting.extend(page.values("a:not([href^='#'])", "href"));
            pages.push(page);
        }
    }
    pages.retain(|page| page.reply.header("content-type").unwrap().starts_with("text/html"));
    pages
}

fn inspect(page: &Page) {
    let url = &page.url;
    let policy = page.reply.header("content-security-policy").unwrap();
    assert!(
        policy.starts_with("default-src 'none'")
            && policy.contains("frame-ancestors 'none'")
            && !policy.contains("unsafe-"),
        "{url}"
    );
    assert_eq!(page.reply.header("cache-control"), Some("no-store"));
    assert!(
        page.all("x-evil, [onx], style, [style], script:not([src])").is_empty(),
        "{url}: {}",
        page.reply.body
    );
    assert!(page.texts("title").concat().contains(MARKUP), "{url}");
    assert!(page.forms().iter().all(|form| form.get("csrf").len() >= 32), "{url}");
    for form in page.all("form:has([type=password])") {
        assert!(form.html().contains(r#"autocomplete="username""#), "{url}");
    }
    assert!(
        page.values("[type=password]", "autocomplete")
            .iter()
            .all(|hint| hint.ends_with("-password")),
        "{url}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn each_link_opens_and_each_page_keeps_text_as_text_and_changes_nothing() {
    for framework in BOTH {
        let site = marked_up(framework).await;
        let mut tabs = Vec::from_iter(
            CAST.map(|(user, ..)| (user, site.signed_in(user), vec![at("dashboard")])),
        );
        let why = form_urlencoded::Serializer::new(String::new())
            .extend_pairs([("user", MARKUP), ("permission", "doc:view"), ("entity", ACME)])
            .finish();
        tabs[0].2.push(at(&format!("admin/why?{why}")));
        tabs.push((
            "nobody",
            site.tab(),
            vec![at("sign-in"), site.link_for("guest@example.com").await],
        ));

        let (before, mut with_markup) = (site.trail().await, BTreeSet::new());
        for (user, mut tab, start) in tabs {
            for page in crawl(&mut tab, &start) {
                inspect(&page);
                let others = if user == "rival" {
                    ["acme", "owner@", "guest@"]
                } else {
                    ["globe", "rival", "root@"]
                };
                let is_staff = ["root", "helpdesk", "auditor"].contains(&user);
                let shown = page.reply.body.replace("such as org:acme", "");
                assert!(
                    is_staff || others.iter().all(|word| !shown.contains(word)),
                    "{user} at {}: {}",
                    page.url,
                    page.text()
                );
                with_markup.extend(
                    page.text()
                        .contains(MARKUP)
                        .then(|| page.url.split('?').next().unwrap().to_owned()),
                );
            }
        }
        assert!(with_markup.len() >= 25, "{with_markup:?}");
        assert_eq!(site.trail().await, before);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn markup_stays_text_in_mail() {
    let site = marked_up(Framework::Axum).await;
    let (accounts, own) = (site.iam.accounts().unwrap(), iam_core::Search::all().of_user("member"));
    let requests = accounts.system().role_requests(&own, None, Default::default()).await.unwrap();
    accounts
        .acting_as("owner")
        .reject_request(requests.items()[0].id(), Some(MARKUP))
        .await
        .unwrap();
    site.signed_in("member");
    accounts.system().tidy_up().await.unwrap();
    for to in ["guest", "owner", "member", "auditor"] {
        let mails = site.mailbox.take(&site.iam, &format!("{to}@example.com")).await;
        assert!(!mails.is_empty(), "{to}");
        for mail in mails {
            let html = scraper::Html::parse_document(mail.html());
            assert!(
                String::from_iter(html.root_element().text()).contains(MARKUP)
                    && !mail.html().contains("<x-evil"),
                "{}",
                mail.html()
            );
        }
    }
}

fn forms_of(tab: &mut Tab, start: &str) -> BTreeSet<Form> {
    // Without its page's nonce, a form that is on many pages counts once.
    let pages = crawl(tab, &[at(start)]);
    pages.iter().flat_map(Page::forms).map(|form| form.with(&[("submission", "")])).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn no_form_works_without_its_token_or_from_another_site() {
    let site = marked_up(Framework::Actix).await;
    let (root, stolen) =
        (site.signed_in("root"), site.signed_in("rival").get(&at("dashboard")).form("sign_out"));
    let before = site.trail().await;
    for (mut tab, start) in [(root, "dashboard"), (site.tab(), "sign-in")] {
        let forms = forms_of(&mut tab, start);
        assert!(forms.len() >= 3);
        for form in forms {
            let form = form.with(&[
                ("confirmed", "yes"),
                ("password", PASSWORD),
                ("login", "root@example.com"),
            ]);
            let mut elsewhere = tab.clone();
            elsewhere.headers.push("Origin: https://evil.example".into());
            let replies = [
                tab.post(&form.clone().with(&[("csrf", "")])),
                tab.post(&form.clone().with(&[("csrf", stolen.get("csrf"))])),
                elsewhere.post(&form),
            ];
            assert!(
                replies
                    .iter()
                    .all(|reply| reply.status == 403 && reply.body.contains("out of date")),
                "{form:?}"
            );
        }
    }
    assert_eq!(site.trail().await, before);
}

#[tokio::test(flavor = "multi_thread")]
async fn another_tenant_and_a_plain_member_can_do_nothing_with_an_owners_forms() {
    let site = marked_up(Framework::Axum).await;
    site.iam.system().assign("helpdesk", "member", "org:globe").await.unwrap();
    let mut forms = forms_of(&mut site.signed_in("owner"), "dashboard");
    forms.retain(|form| {
        form.url.contains("/admin/")
            && (form.url.contains('?') || form.is_lone_button)
            && form.url != at("admin/entities/new?type=org")
    });
    assert!(forms.len() > 25);
    for user in ["rival", "member"] {
        let mut tab = site.signed_in(user);
        let token = tab.get(&at("dashboard")).form("sign_out").get("csrf").to_owned();
        let changes = async || {
            Vec::from_iter(site.trail().await.into_iter().filter(|operation| operation != "denial"))
        };
        let before = changes().await;
        for form in
            forms.iter().filter(|form| form.url.contains("acme") || !form.url.contains("user="))
        {
            let filled = [
                ("csrf", token.as_str()),
                ("confirmed", "yes"),
                ("name", "x"),
                ("other", "org:globe"),
            ];
            let unfilled = [("user", "rival"), ("role", "member"), ("email", "x@example.com")]
                .into_iter()
                .filter(|(name, _)| !form.is_lone_button && form.get(name).is_empty());
            let page = tab.submit(&form.clone().with(&filled).with(&Vec::from_iter(unfilled)));
            assert!((400..500).contains(&page.reply.status), "{user}: {form:?}");
            assert!(user == "member" || !page.text().contains("Acme"), "{}", page.text());
        }
        assert_eq!(changes().await, before);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_button_that_is_offered_works_and_a_destructive_one_asks_first() {
    let mut pressed = BTreeSet::new();
    for (user, ..) in CAST {
        let site = marked_up(Framework::Axum).await;
        let mut tab = site.signed_in(user);
        let mut buttons = Vec::from_iter(
            forms_of(&mut tab, "dashboard").into_iter().filter(|form| form.is_lone_button),
        );
        // Last, what takes other buttons away.
        buttons.sort_by_key(|form| {
            (
                form.get("user") == user,
                form.url.contains("id=org"),
                ["revoke", "remove", "switch", "delete", "leave"]
                    .iter()
                    .position(|each| *each == form.get("do")),
            )
        });
        buttons.sort_by_key(|form| form.get("do") == "leave" || form.url.contains("settings/data"));
        for button in buttons {
            // Some buttons renew the login, and its token with it.
            let is_same = |form: &Form| {
                let tokens = [("csrf", ""), ("submission", "")];
                form.clone().with(&tokens) == button.clone().with(&tokens)
            };
            let Some(button) = tab.get(&button.url).forms().into_iter().find(is_same) else {
                continue;
            };
            let (before, mut page) = (site.trail().await, tab.submit(&button));
            let step = page.forms().into_iter().find(|form| form.get("confirmed") == "yes");
            assert!(
                !button.is_dangerous || (step.is_some() && site.trail().await == before),
                "{button:?}"
            );
            if let Some(step) = step {
                inspect(&page);
                let mut step = step.with(&[("password", PASSWORD)]);
                if !page.all("button[name=mail_me]").is_empty() {
                    tab.submit(&step.clone().with(&[("mail_me", "yes")]));
                    let mail =
                        site.mailbox.take(&site.iam, &format!("{user}@example.com")).await.pop();
                    step = step.with(&[("code", &secret_in(mail.unwrap().text()))]);
                }
                page = tab.submit(&step);
            }
            // A last holder is told why their account must stay.
            let is_last_word = page.reply.status == 409 && button.url.contains("settings/data");
            assert!(
                page.reply.status == 200 || is_last_word,
                "{user}: {button:?}: {}",
                page.text()
            );
            pressed.insert(format!(
                "{} {}",
                button.url.split('?').next().unwrap(),
                button.get("do")
            ));
        }
    }
    assert!(pressed.len() >= 20, "{pressed:?}");
}
