//! A second service, which has no accounts.

use std::time::Duration;

use axum::routing::get;
use iam_axum::{IamLayer, require};
use iam_core::limits::TOKEN_BYTES;
use iam_core::{Iam, ManualClock, Place, TrustedIssuer};
use iam_store_memory::MemoryStore;
use serde_json::{Value, json};

use super::app::{App, provider, status, wiki};
use super::mock::{Key, Mock};
use crate::client::Client;
use crate::pages::site::Framework;
use crate::pages::{listen, serve};

const NOW: i64 = 2_000_000_000;

fn clock() -> ManualClock {
    ManualClock::new(chrono::DateTime::from_timestamp(NOW, 0).unwrap())
}

async fn service(issuer: TrustedIssuer, clock: &ManualClock) -> Client {
    let builder = Iam::builder(MemoryStore::new())
        .policy("resources.doc = {}\nroles.reader.permissions = ['doc:view']");
    let (iam, (listener, _)) =
        (builder.clock(clock.clone()).trust(issuer).build().await.unwrap(), listen());
    iam.system().assign("member", "reader", Place::System).await.unwrap();
    let client = Client(listener.local_addr().unwrap());
    serve(
        listener,
        axum::Router::new()
            .route("/", get(async || "ran").layer(require("doc:view")))
            .layer(IamLayer::new(iam)),
    );
    client
}

fn token(mock: &Mock, key: &Key, kind: &str, changes: Value) -> Value {
    json!(key.sign(kind, json!({ "iss": mock.url, "aud": "docs", "sub": "member", "exp": NOW + 100_000, "scope": "doc:view" }), &changes))
}

#[tokio::test(flavor = "multi_thread")]
async fn it_takes_our_own_tokens_through_a_change_of_key() {
    let site = provider(Framework::Axum).await;
    let (app, mut tab) =
        (App::new(&site, wiki().with_audiences(["docs"])).await, site.signed_in("member"));
    let docs = service(TrustedIssuer::new(&site.url, "docs"), &site.clock).await;
    let old = app.tokens(&mut tab, "openid doc:view");
    assert_eq!(
        [&old["access_token"], &old["id_token"]].map(|token| status(docs, "GET /", token)),
        [200, 401]
    );

    site.iam.accounts().unwrap().system().rotate_signing_key().await.unwrap();
    site.clock.advance(Duration::from_secs(14 * 60));
    let before = app.refresh(&old);
    site.clock.advance(Duration::from_secs(2 * 60));
    let after = app.refresh(&before);
    let key_of = |tokens: &Value| {
        jsonwebtoken::decode_header(tokens["access_token"].as_str().unwrap()).unwrap().kid
    };
    assert!(key_of(&old) == key_of(&before) && key_of(&before) != key_of(&after));
    assert_eq!(
        [&old, &before, &after].map(|tokens| status(docs, "GET /", &tokens["access_token"])),
        [401, 200, 200]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_must_be_an_access_token_of_that_issuer_for_this_service() {
    let key = Key::new("a");
    let mock = Mock::new(&key);
    mock.says.lock().unwrap().keys.push(json!({ "kty": "oct", "kid": "shared", "k": "c2VjcmV0" }));
    let docs = service(TrustedIssuer::new(&mock.url, "docs"), &clock()).await;
    for (kind, changes, expected) in [
        ("at+jwt", json!({}), 200),
        ("JWT", json!({ "typ": "Bearer", "aud": ["account", "docs"] }), 200),
        ("at+jwt", json!({ "scope": null, "scp": ["doc:view"] }), 200),
        ("at+jwt", json!({ "scope": "openid" }), 403),
        ("at+jwt", json!({ "sub": "stranger" }), 403),
        ("JWT", json!({}), 401),
        ("JWT", json!({ "typ": "ID" }), 401),
        ("at+jwt", json!({ "aud": "other" }), 401),
        ("at+jwt", json!({ "aud": null }), 401),
        ("at+jwt", json!({ "iss": format!("{}/", mock.url) }), 401),
        ("at+jwt", json!({ "exp": NOW }), 401),
        ("at+jwt", json!({ "exp": null }), 401),
        ("at+jwt", json!({ "nbf": NOW + 60 }), 200),
        ("at+jwt", json!({ "nbf": NOW + 61 }), 401),
        ("at+jwt", json!({ "sub": "" }), 401),
        ("at+jwt", json!({ "sub": "a\0" }), 401),
        ("at+jwt", json!({ "cnf": { "jkt": "x" } }), 401),
    ] {
        assert_eq!(
            status(docs, "GET /", &token(&mock, &key, kind, changes.clone())),
            expected,
            "{kind} {changes}"
        );
    }
    assert_eq!(status(docs, "GET /", &token(&mock, &Key::new("a"), "at+jwt", json!({}))), 401);
    let mut header = jsonwebtoken::Header::default();
    (header.typ, header.kid) = (Some("at+jwt".into()), Some("shared".into()));
    let claims = super::app::claims(&token(&mock, &key, "at+jwt", json!({})));
    let by_secret = jsonwebtoken::encode(
        &header,
        &claims,
        &jsonwebtoken::EncodingKey::from_secret(b"secret").unwrap(),
    )
    .unwrap();
    assert_eq!(status(docs, "GET /", &json!(by_secret)), 401);

    let lax = service(
        TrustedIssuer::new(&mock.url, "docs")
            .ignoring_scopes()
            .dangerous_take_untyped_tokens()
            .user_prefix("mem"),
        &clock(),
    )
    .await;
    for (changes, expected) in [
        (json!({ "sub": "ber", "scope": null }), 200),
        (json!({ "sub": "ber", "nonce": "n" }), 401),
        (json!({ "sub": "ber", "typ": "ID" }), 401),
        (json!({ "sub": "" }), 401),
        (json!({}), 403),
    ] {
        assert_eq!(status(lax, "GET /", &token(&mock, &key, "JWT", changes)), expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_key_serves_only_under_its_own_id_purpose_and_algorithm() {
    let key = Key::new("a");
    for (field, value, expected) in
        [("use", "sig", 200), ("use", "enc", 401), ("alg", "ES384", 401), ("kid", "b", 401)]
    {
        let mock = Mock::new(&key);
        mock.says.lock().unwrap().keys[0][field] = json!(value);
        let docs = service(TrustedIssuer::new(&mock.url, "docs"), &clock()).await;
        let token = token(&mock, &key, "at+jwt", json!({}));
        assert_eq!(status(docs, "GET /", &token), expected, "{field}: {value}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_past_the_size_limit_is_refused_however_well_it_is_signed() {
    let key = Key::new("a");
    let mock = Mock::new(&key);
    let docs = service(TrustedIssuer::new(&mock.url, "docs"), &clock()).await;
    let mut lengths = Vec::new();
    // Base64 skips some lengths, so the header varies too.
    for (kind, padding) in ["at+jwt", "application/at+jwt", "JWT", "JOSE"]
        .into_iter()
        .flat_map(|kind| (5870..5950).map(move |padding| (kind, padding)))
    {
        let token =
            token(&mock, &key, kind, json!({ "typ": "Bearer", "pad": "x".repeat(padding) }));
        let length = token.as_str().unwrap().len();
        if length.abs_diff(TOKEN_BYTES) < 3 {
            assert_eq!(status(docs, "GET /", &token) == 200, length <= TOKEN_BYTES);
            lengths.push(length);
        }
    }
    assert!(lengths.contains(&TOKEN_BYTES) && lengths.contains(&(TOKEN_BYTES + 1)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_unknown_key_ids_is_one_fetch_and_a_new_key_is_still_found() {
    let (old, new, clock) = (Key::new("old"), Key::new("new"), clock());
    let mock = Mock::new(&old);
    let docs = service(TrustedIssuer::new(&mock.url, "docs"), &clock).await;
    let flood =
        Vec::from_iter((0..100).map(|number| {
            token(&mock, &Key::new(format!("k{number}").leak()), "at+jwt", json!({}))
        }));
    std::thread::scope(|scope| {
        flood.chunks(10).for_each(|some| {
            drop(scope.spawn(move || {
                some.iter().for_each(|token| assert_eq!(status(docs, "GET /", token), 401))
            }))
        })
    });
    assert_eq!(mock.says.lock().unwrap().key_fetches, 1);

    mock.says.lock().unwrap().keys = vec![new.public()];
    clock.advance(Duration::from_secs(10));
    assert_eq!(
        [&new, &old].map(|key| status(docs, "GET /", &token(&mock, key, "at+jwt", json!({})))),
        [200, 401]
    );
    assert_eq!(mock.says.lock().unwrap().key_fetches, 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_provider_that_is_silent_or_down_is_a_clear_503_once_its_keys_are_a_day_old() {
    let (key, clock) = (Key::new("a"), clock());
    let mock = Mock::new(&key);
    let docs = service(TrustedIssuer::new(&mock.url, "docs"), &clock).await;
    let good = token(&mock, &key, "at+jwt", json!({}));
    let ask = |client: Client, token: &Value| {
        client.send("GET /", &[&format!("Authorization: Bearer {}", token.as_str().unwrap())], "")
    };
    assert_eq!(ask(docs, &good).status, 200);
    mock.says.lock().unwrap().is_silent = true;
    clock.advance(Duration::from_secs(24 * 3600 - 1));
    assert_eq!(ask(docs, &good).status, 200);
    clock.advance(Duration::from_secs(1));
    let reply = ask(docs, &token(&mock, &key, "at+jwt", json!({ "jti": "new" })));
    assert!(
        reply.status == 503 && reply.field("detail").ends_with("it did not answer in time"),
        "{reply:?}"
    );

    let (closing, url) = listen();
    std::thread::spawn(move || closing.incoming().for_each(drop));
    let reply = ask(
        service(TrustedIssuer::new(&url, "docs"), &clock).await,
        &token(&mock, &key, "at+jwt", json!({ "iss": url })),
    );
    assert_eq!((reply.status, reply.field("code")), (503, "provider_unavailable".into()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_does_not_choose_its_own_key() {
    let (key, forgers) = (Key::new("a"), Key::new("a"));
    let (mock, elsewhere) = (Mock::new(&key), Mock::new(&forgers));
    let docs = service(TrustedIssuer::new(&mock.url, "docs"), &clock()).await;
    let good = token(&mock, &key, "at+jwt", json!({}));
    let mut header = jsonwebtoken::decode_header(good.as_str().unwrap()).unwrap();
    (header.jku, header.jwk) = (
        Some(format!("{}/keys", elsewhere.url)),
        serde_json::from_value(forgers.public()).unwrap(),
    );
    let forged = jsonwebtoken::encode(&header, &super::app::claims(&good), &forgers.1).unwrap();
    assert_eq!([&good, &json!(forged)].map(|token| status(docs, "GET /", token)), [200, 401]);
    assert_eq!(elsewhere.says.lock().unwrap().key_fetches, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn metadata_that_names_another_issuer_is_not_believed() {
    let key = Key::new("a");
    let mock = Mock::new(&key);
    let expected = mock.url.replace("127.0.0.1", "localhost");
    let docs = service(TrustedIssuer::new(&expected, "docs"), &clock()).await;
    let token = token(&mock, &key, "at+jwt", json!({ "iss": expected }));
    let reply =
        docs.send("GET /", &[&format!("Authorization: Bearer {}", token.as_str().unwrap())], "");
    assert!(reply.status == 503 && reply.field("detail").contains("another issuer"), "{reply:?}");
}

#[tokio::test]
async fn an_issuer_needs_https_and_must_not_share_ids_by_mistake() {
    let build = |issuers: &[&str]| {
        issuers
            .iter()
            .fold(Iam::builder(MemoryStore::new()), |builder, url| {
                builder.trust(TrustedIssuer::new(*url, "docs"))
            })
            .build()
    };
    assert!(build(&["http://id.example.com"]).await.unwrap_err().to_string().contains("https"));
    assert!(
        build(&["https://a.example", "https://b.example"])
            .await
            .unwrap_err()
            .to_string()
            .contains("user_prefix")
    );
    for (first, second, is_sound) in
        [("a:", "b:", true), ("a", "a", false), ("", "b:", false), ("ab", "a", false)]
    {
        let issuer = |url, prefix| TrustedIssuer::new(url, "docs").user_prefix(prefix);
        let builder = Iam::builder(MemoryStore::new()).trust(issuer("https://a.example", first));
        let built = builder.trust(issuer("https://b.example", second)).build().await;
        let names_the_cause = built.err().map(|error| error.to_string().contains("user_prefix"));
        assert_eq!(names_the_cause, (!is_sound).then_some(true), "{first} {second}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_key_that_was_withdrawn_in_a_quiet_hour_does_not_get_one_last_token_in() {
    let (key, clock) = (Key::new("a"), clock());
    let mock = Mock::new(&key);
    let docs = service(TrustedIssuer::new(&mock.url, "docs"), &clock).await;
    let good = token(&mock, &key, "at+jwt", json!({}));
    assert_eq!(status(docs, "GET /", &good), 200);
    mock.says.lock().unwrap().keys.clear();
    clock.advance(Duration::from_secs(3600));
    assert_eq!(status(docs, "GET /", &good), 401);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_tells_of_its_sign_in_only_by_well_formed_claims() {
    let key = Key::new("a");
    let mock = Mock::new(&key);
    let builder = Iam::builder(MemoryStore::new()).clock(clock());
    let iam = builder.trust(TrustedIssuer::new(&mock.url, "docs")).build().await.unwrap();
    for (claims, expected) in [
        (json!({ "auth_time": NOW - 90, "amr": ["pwd", "mfa"] }), (Some(NOW - 90), true)),
        (json!({ "auth_time": NOW + 61, "amr": ["pwd"] }), (None, false)),
        (json!({ "auth_time": "today", "amr": "mfa" }), (None, false)),
        (json!({ "auth_time": -1e300 }), (None, false)),
        (json!({}), (None, false)),
    ] {
        let token = token(&mock, &key, "at+jwt", claims.clone());
        let caller = iam.authenticate(token.as_str().unwrap()).await.unwrap();
        let at = caller.authenticated_at().map(|at| at.timestamp());
        assert_eq!((at, caller.passed_mfa()), expected, "{claims}");
    }
}
