//! What a client's tokens can do, and when they end.

use std::time::Duration;

use chrono::TimeDelta;
use iam_core::AuditSearch;
use iam_core::accounts::oauth::GrantType;
use iam_core::accounts::{AccountChange, Details};
use serde_json::{Value, json};

use super::app::{App, claims, provider, status, wiki, works};
use crate::journeys::visitor::Visitor;
use crate::pages::site::{ACME, BOTH, Framework, PASSWORD, at};

#[tokio::test(flavor = "multi_thread")]
async fn scopes_narrow_a_users_rights_and_never_widen_them() {
    for framework in BOTH {
        let site = provider(framework).await;
        let app = App::new(&site, wiki()).await;
        for (user, scope, expected) in [
            ("owner", "doc:view doc:delete", [200, 200]),
            ("root", "doc:view", [200, 403]),
            ("member", "doc:view doc:delete", [200, 403]),
            ("root", "openid", [403, 403]),
        ] {
            let token = &app.tokens(&mut site.signed_in(user), scope)["access_token"];
            assert_eq!(
                ["GET /view/acme", "GET /delete/acme"].map(|request| status(
                    site.client,
                    request,
                    token
                )),
                expected,
                "{user}: {scope}"
            );
            assert_eq!(
                ["GET /api/users", "GET /api/me/sessions"].map(|request| status(
                    site.client,
                    request,
                    token
                )),
                [403, 403]
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_token_passes_for_one_of_another_kind_or_audience() {
    let site = provider(Framework::Axum).await;
    let (app, mut tab) = (App::new(&site, wiki()).await, site.signed_in("owner"));
    let tokens = app.tokens(&mut tab, "openid doc:view");
    let (_, rest) = tokens["access_token"].as_str().unwrap().split_once('.').unwrap();
    let unsigned = json!(format!(
        "eyJhbGciOiJub25lIiwidHlwIjoiYXQrand0In0.{}.",
        rest.split_once('.').unwrap().0
    ));
    for token in [&tokens["id_token"], &tokens["refresh_token"], &unsigned] {
        assert_eq!(
            ["GET /view/acme", "GET /api/userinfo"].map(|request| status(
                site.client,
                request,
                token
            )),
            [401, 401]
        );
    }
    assert_eq!(app.about("introspect", &tokens["id_token"]), json!({ "active": false }));
    assert_eq!(
        app.refresh(&json!({ "refresh_token": tokens["access_token"] }))["error"],
        "invalid_grant"
    );
    assert_eq!(
        status(site.client, "GET /api/userinfo", &app.tokens(&mut tab, "doc:view")["access_token"]),
        403
    );

    let for_another = App::new(&site, wiki().with_audiences(["billing"]))
        .await
        .tokens(&mut tab, "openid doc:view");
    assert_eq!(
        ["GET /view/acme", "GET /api/userinfo"].map(|request| status(
            site.client,
            request,
            &for_another["access_token"]
        )),
        [401, 200]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn one_client_can_neither_refresh_nor_revoke_nor_read_anothers_token() {
    let site = provider(Framework::Axum).await;
    let (app, other, gateway) = (
        App::new(&site, wiki()).await,
        App::new(&site, wiki()).await,
        App::new(&site, wiki().with_introspects(true)).await,
    );
    let tokens = app.tokens(&mut site.signed_in("member"), "doc:view");
    assert_eq!(other.refresh(&tokens)["error"], "invalid_grant");
    for (token, is_for_gateways) in
        [(&tokens["access_token"], true), (&tokens["refresh_token"], false)]
    {
        assert_eq!(
            [&other, &gateway].map(|each| each.about("revoke", token)["error"].take()),
            ["unauthorized_client"; 2]
        );
        assert_eq!(
            [&app, &other, &gateway].map(|each| each.about("introspect", token)["active"].take()),
            [true, false, is_for_gateways]
        );
    }
    assert!(works(&site, &tokens));
    assert!(
        app.about("revoke", &tokens["refresh_token"]).is_null()
            && app.about("revoke", &json!("unknown")).is_null()
    );
    assert!(!works(&site, &tokens));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refresh_token_rotates_narrows_and_ends_its_grant_if_it_comes_back() {
    let site = provider(Framework::Axum).await;
    let app = App::new(&site, wiki()).await;
    let first = app.tokens(&mut site.signed_in("owner"), "doc:view doc:delete");
    let asking = |scope| {
        app.post(
            "token",
            &[
                ("grant_type", "refresh_token"),
                ("refresh_token", first["refresh_token"].as_str().unwrap()),
                ("scope", scope),
            ],
        )
    };
    assert_eq!(asking("email")["error"], "invalid_scope");
    let second = asking("doc:view");
    assert_eq!(status(site.client, "GET /delete/acme", &second["access_token"]), 403);
    assert_eq!(app.refresh(&first)["refresh_token"], second["refresh_token"]);
    site.clock.advance(Duration::from_secs(11));
    assert!(works(&site, &second));
    assert_eq!(app.refresh(&first)["error"], "invalid_grant");
    assert!(!works(&site, &second));
}

#[tokio::test(flavor = "multi_thread")]
async fn tokens_end_at_once_with_what_they_rest_on() {
    for end in ["consent", "password", "suspension", "client", "scope", "time"] {
        let site = provider(Framework::Axum).await;
        let (app, mut tab, system) =
            (App::new(&site, wiki()).await, site.signed_in("member"), site.iam.system());
        let tokens = app.tokens(&mut tab, "doc:view offline_access");
        assert!(works(&site, &tokens));
        match end {
            "consent" => {
                let question = tab.fill(&at("settings/apps"), "withdraw", &[]);
                tab.submit(&question.form("withdraw"))
                    .says(200, "You have not authorized any app.");
                assert!(works(&site, &app.tokens(&mut tab, "doc:view offline_access")));
            }
            "password" => drop(tab.fill(
                &at("settings/password"),
                "change",
                &[("current_password", PASSWORD), ("new_password", "green kettles whistle late")],
            )),
            "suspension" => site.iam.accounts().unwrap().system().suspend("member").await.unwrap(),
            "client" => system.delete_client(&app.id).await.unwrap(),
            "scope" => drop(
                system.update_client(&app.id, |old| old.with_scopes(["openid"])).await.unwrap(),
            ),
            _ => site.clock.advance(Duration::from_secs(7 * 24 * 3600)),
        }
        let refreshed = app.refresh(&tokens);
        assert!(
            !works(&site, &tokens) && (refreshed["error"].is_string() || !works(&site, &refreshed)),
            "{end}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_acts_as_its_service_account() {
    let site = provider(Framework::Axum).await;
    let app = App::new(&site, wiki()).await;
    let tokens = app.post("token", &[("grant_type", "client_credentials")]);
    let account = claims(&tokens["access_token"])["sub"].as_str().unwrap().to_owned();
    assert!(
        !works(&site, &tokens) && tokens["refresh_token"].is_null() && tokens["id_token"].is_null()
    );
    site.signed_in("root").fill(
        &at(&format!("admin/assign?entity=org:acme&user={account}")),
        "assign",
        &[("role", "member")],
    );
    assert!(works(&site, &tokens));
    site.iam.acting_as("root").delete_client(&app.id).await.unwrap();
    assert!(!site.iam.check(&account, "doc:view", ACME).await.unwrap().is_allowed());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_password_grant_is_off_unless_marked_is_throttled_and_has_no_way_round_mfa() {
    let site = provider(Framework::Axum).await;
    let (plain, legacy) = (
        App::new(&site, wiki()).await,
        App::new(&site, wiki().with_grants([GrantType::Password])).await,
    );
    let ask = |app: &App, user: &str, password| {
        app.post(
            "token",
            &[
                ("grant_type", "password"),
                ("username", &format!("{user}@example.com")),
                ("password", password),
            ],
        )
    };
    assert_eq!(ask(&plain, "member", PASSWORD)["error"], "unauthorized_client");
    let tokens = ask(&legacy, "member", PASSWORD);
    assert!(works(&site, &tokens));

    let mut tab = site.signed_in("member");
    let question = tab.fill(&at("settings/second-step"), "mail", &[]);
    tab.submit(&question.form("mail").with(&[("password", PASSWORD)])).says(200, "recovery codes");
    assert!(
        ask(&legacy, "member", PASSWORD)["error_description"].as_str().unwrap().contains("MFA")
            && !works(&site, &tokens)
    );

    assert_eq!(
        [(); 5].map(|()| ask(&legacy, "owner", "a guess")),
        [(); 5].map(|()| ask(&legacy, "nobody", "a guess"))
    );
    assert_eq!(ask(&legacy, "owner", PASSWORD)["error"], "temporarily_unavailable");
    site.tab()
        .fill(&at("sign-in"), "sign_in", &[("login", "owner@example.com"), ("password", PASSWORD)])
        .says(429, "Locked out");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_malformed_request_gets_the_standards_error() {
    let site = provider(Framework::Actix).await;
    let app = App::new(&site, wiki()).await;
    for (form, error) in [
        ("", "invalid_request"),
        ("grant_type=implicit", "unsupported_grant_type"),
        ("grant_type=client_credentials&grant_type=client_credentials", "invalid_request"),
        ("grant_type=client_credentials&client_secret=x", "invalid_request"),
        ("grant_type=client_credentials&scope=%22%C3%A9%00", "invalid_scope"),
        ("grant_type=authorization_code&code=iamc_%00.x", "invalid_grant"),
    ] {
        assert_eq!(app.post_text("token", form)["error"], error, "{form}");
    }
    for (id, secret) in [(app.id.as_str(), ""), (&app.id, "wrong"), ("%00", &app.secret)] {
        let mut stranger = app.clone();
        (stranger.id, stranger.secret) = (id.into(), secret.into());
        assert_eq!(
            ["token", "revoke", "introspect"].map(|endpoint| stranger
                .post_text(endpoint, "grant_type=client_credentials&token=x")["error"]
                .take()),
            ["invalid_client"; 3]
        );
    }
    assert_eq!(site.client.send("GET /api/token", &[], "").status, 405);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_offline_access_outlives_a_login_that_has_timed_out() {
    let site = provider(Framework::Axum).await;
    let (app, mut tab) = (App::new(&site, wiki()).await, site.signed_in("member"));
    let mut both = ["doc:view", "doc:view offline_access"].map(|scope| app.tokens(&mut tab, scope));
    for expected in [[true, true], [false, true]] {
        site.clock.advance(Duration::from_secs(4 * 24 * 3600));
        both = both.map(|tokens| app.refresh(&tokens));
        assert_eq!(both.each_ref().map(|tokens| tokens["error"].is_null()), expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_grant_cannot_be_refreshed_without_end() {
    let site = provider(Framework::Axum).await;
    let app = App::new(&site, wiki()).await;
    let first = app.tokens(&mut site.signed_in("member"), "doc:view");
    let last = (0..120).fold(first, |tokens, _| app.refresh(&tokens));
    assert_eq!(app.refresh(&last)["error"], "temporarily_unavailable");
    site.clock.advance(Duration::from_secs(3600));
    assert!(works(&site, &app.refresh(&last)));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_offline_grant_ends_after_thirty_days_however_often_it_is_refreshed() {
    let site = provider(Framework::Axum).await;
    let app = App::new(&site, wiki()).await;
    let mut tokens = app.tokens(&mut site.signed_in("member"), "offline_access doc:view");
    for day in (6..=30).step_by(6) {
        site.clock.advance(Duration::from_secs(6 * 24 * 3600));
        tokens = app.refresh(&tokens);
        assert_eq!(tokens["error"].as_str(), (day == 30).then_some("invalid_grant"), "{day}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_access_token_ends_on_the_second() {
    let site = provider(Framework::Axum).await;
    site.clock.set(chrono::DateTime::from_timestamp(site.clock.now().timestamp(), 0).unwrap());
    let app = App::new(&site, wiki()).await;
    let tokens = app.tokens(&mut site.signed_in("member"), "doc:view");
    assert_eq!(tokens["expires_in"], 600);
    site.clock.advance(Duration::from_secs(599));
    assert!(works(&site, &tokens));
    site.clock.advance(Duration::from_secs(1));
    assert!(!works(&site, &tokens));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_scope_tells_its_own_claims_and_none_that_is_empty() {
    let site = provider(Framework::Axum).await;
    let app = App::new(&site, wiki().with_scopes(["openid", "profile", "phone"])).await;
    let mut tab = site.signed_in("member");
    let mut told = |scope| {
        let token = app.tokens(&mut tab, scope)["access_token"].take();
        let bearer = format!("Authorization: Bearer {}", token.as_str().unwrap());
        site.client.send("GET /api/userinfo", &[&bearer], "").body.parse::<Value>().unwrap()
    };
    let accounts = site.iam.accounts().unwrap().system();
    let named = |name| {
        AccountChange::new().with_details(Details::new().with_first_name(name).with_last_name(""))
    };
    accounts.update("member", &named("")).await.unwrap();
    assert_eq!(told("openid profile phone"), json!({ "sub": "member" }));
    accounts.update("member", &named("Mem")).await.unwrap();
    assert_eq!(told("openid"), json!({ "sub": "member" }));
    assert_eq!(
        told("openid profile"),
        json!({ "sub": "member", "name": "Mem", "given_name": "Mem" })
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signing_key_is_replaced_after_thirty_days_and_published_until_its_last_token_ends() {
    let site = provider(Framework::Axum).await;
    let (system, start) = (site.iam.accounts().unwrap().system(), site.clock.now());
    let published = || {
        let keys: Value = site.client.send("GET /api/jwks", &[], "").body.parse().unwrap();
        keys["keys"].as_array().unwrap().len()
    };
    assert_eq!(published(), 1);
    // The next key waits 15 minutes, a token lasts 10, and a copy of the keys is believed for one.
    for (minutes, expected) in [(-1, 1), (0, 2), (26, 2), (27, 1)] {
        site.clock.set(start + TimeDelta::days(30) + TimeDelta::minutes(minutes));
        system.tidy_up().await.unwrap();
        assert_eq!(published(), expected, "{minutes}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_trail_tells_who_got_which_tokens() {
    let site = provider(Framework::Axum).await;
    let app = App::new(&site, wiki()).await;
    let tokens = app.tokens(&mut site.signed_in("member"), "doc:view");
    site.iam.accounts().unwrap().system().tidy_up().await.unwrap();
    let search = AuditSearch::all().with_operation("issue_tokens").about("member");
    let events = site.iam.system().audit_events(&search, Default::default()).await.unwrap();
    let [event] = events.items() else { panic!("{events:?}") };
    assert_eq!(event.resource_id(), claims(&tokens["access_token"])["grant"].as_str());
    assert_eq!(event.after(), Some(&json!({ "client": app.id, "scopes": ["doc:view"] })));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_logins_own_token_works_beside_the_clients() {
    let site = provider(Framework::Axum).await;
    let login = Visitor::new(site.client).login("member@example.com", PASSWORD, 200);
    assert!(works(&site, &login));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_keeps_the_time_of_the_sign_in_that_authorized_it() {
    let site = provider(Framework::Axum).await;
    let (app, signed_in_at) = (App::new(&site, wiki()).await, site.clock.now());
    let mut tab = site.signed_in("member");
    site.clock.advance(Duration::from_mins(3));
    let refreshed = app.refresh(&app.tokens(&mut tab, "doc:view"));
    let own = app.post("token", &[("grant_type", "client_credentials")]);
    for (tokens, at) in [(refreshed, Some(signed_in_at)), (own, None)] {
        let caller = site.iam.authenticate(tokens["access_token"].as_str().unwrap()).await.unwrap();
        assert_eq!((caller.authenticated_at(), caller.passed_mfa()), (at, false));
    }
}
