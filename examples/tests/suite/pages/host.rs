//! What the host sets.

use iam_axum::Pages;
use iam_core::Iam;
use iam_core::accounts::{AccountSettings, Secret};
use iam_examples::demo::{Demo, app};
use iam_store_memory::MemoryStore;

use super::site::{BOTH, Framework, Site, at};
use super::tab::Tab;
use super::{listen, serve};
use crate::client::Client;
use crate::mailbox::Mailbox;

#[tokio::test(flavor = "multi_thread")]
async fn the_host_sets_name_logo_colours_wording_and_layout() {
    let look = |pages: Pages| {
        pages
            .logo("https://cdn.example.com/logo.svg")
            .allow_assets_from("https://cdn.example.com")
            .allow_assets_from("x; script-src 'unsafe-inline'")
            .accent(0x0f766e, 0x5eead4)
            .css(".card { border: 0; }")
            .wording([
                ("Sign in", "<Anmelden>"),
                (
                    "The login or the password is wrong, or the account is not confirmed yet.",
                    "Falsch.",
                ),
            ])
            .layout(|frame| {
                format!(
                    "<head>{}</head><aside>{}</aside><main>{}</main>",
                    frame.head(),
                    frame.brand(),
                    frame.content()
                )
            })
    };
    let site = Site::empty(Framework::Axum, |settings| settings.app_name("Ledger"), look).await;
    let page = site.tab().fill(&at("sign-in"), "sign_in", &[("login", "x"), ("password", "y")]);
    assert_eq!(
        [page.texts("title"), page.texts("h1"), page.texts(".error")].concat(),
        ["<Anmelden> · Ledger", "<Anmelden>", "Falsch."]
    );
    assert_eq!(page.values("aside img", "src"), ["https://cdn.example.com/logo.svg"]);
    let policy = page.reply.header("content-security-policy").unwrap();
    assert!(
        policy.contains("img-src 'self' data: https://cdn.example.com;")
            && !policy.contains("unsafe-")
    );

    let styles = site.tab().get(&page.values("link[rel=stylesheet]", "href").concat()).reply;
    assert!(
        styles.body.contains("--accent: #0f766e; --on-accent: #fff;")
            && styles.body.contains("--accent: #5eead4; --on-accent: #000;")
    );
    assert!(
        styles.body.ends_with(".card { border: 0; }")
            && styles.header("cache-control").unwrap().contains("immutable")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_prefix_leads_in_and_a_second_one_is_named_as_a_mistake() {
    for framework in BOTH {
        let mut tab = Site::empty(framework, |settings| settings, |pages| pages).await.tab();
        for root in ["/my/account", "/my/account/"] {
            tab.get(root).says(200, "Sign in");
        }
        let reply = tab.get(&format!("/nested{}", at("sign-in"))).reply;
        assert!(reply.status == 500 && reply.body.contains("pages_at"), "{reply:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn under_a_prefix_a_page_answers_with_a_trailing_slash_too() {
    for framework in BOTH {
        let mut tab = Site::new(framework).await.tab();
        let login = [("login", "owner@example.com"), ("password", super::site::PASSWORD)];
        let mut form = tab.get("/my/account/settings/profile/").form("sign_in").with(&login);
        form.url = form.url.replacen("/sign-in", "/sign-in/", 1);
        assert_eq!(tab.submit(&form).url, "/my/account/settings/profile");
        for root in ["/my/account", "/my/account/"] {
            assert_eq!(tab.get(root).url, "/my/account/dashboard");
        }
        assert_eq!(tab.send("GET /my/account/dashboard/", "").status, 200);
        assert_eq!(tab.send("GET /my/account/admin/audit/nothing/", "").status, 404);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn links_have_the_path_that_a_proxy_takes_off_and_never_the_host_header() {
    let settings = AccountSettings::new("https://example.com/app")
        .pages_at("/id")
        .secret(Secret::random().unwrap());
    let iam = Iam::builder(MemoryStore::new()).accounts(settings).build().await.unwrap();
    let (listener, _) = listen();
    let mut tab = Tab::new(Client(listener.local_addr().unwrap()));
    serve(listener, iam_axum::pages(Pages::new(&iam).without_setup_link()));
    tab.headers.push("Host: evil.example".into());
    let page = tab.get("/id/sign-in");
    assert_eq!(page.form("sign_in").url, "/app/id/sign-in");
    assert!(
        !page.reply.body.contains("evil")
            && page.reply.header("set-cookie").unwrap().starts_with("__Host-")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_demos_printed_sign_ins_see_what_it_says() {
    let (listener, url) = listen();
    let (demo, client) = (
        Demo::start(&url, Mailbox::default()).await.unwrap(),
        Client(listener.local_addr().unwrap()),
    );
    serve(listener, app(demo.iam, demo.db));
    let seen = demo.sign_ins.iter().map(|each| {
        let page = Tab::new(client).fill(
            "/",
            "sign_in",
            &[("login", &each.email), ("password", &each.password)],
        );
        (each.email.as_str(), page.all("tr:has(td)").len(), page.all("td button").len())
    });
    let expected = [
        ("owner@example.com", 5, 8),
        ("member@example.com", 4, 3),
        ("guest@example.com", 2, 0),
        ("operator@example.com", 6, 10),
    ];
    assert_eq!(Vec::from_iter(seen), expected);
}
