//! The request's context and the guards, under conditions and deny rules.

use std::time::Duration;

use serde_json::{Value, json};

use super::Host;
use super::visitor::{PASSWORD, PAT, Visitor};
use crate::mailbox::app_code;

pub(super) const POLICY: &str = r#"
    resources.doc = { attributes = { locked = "bool", pages = "int" } }
    resources.vault.actions = ["office", "mfa", "recent", "abroad"]
    context_attributes = { ip = "string", mfa = "bool", authenticated_at = "timestamp", country = "string" }
    conditions.short = { description = "Only short documents", when = "resource.pages < 10" }
    entity_types.team.roles.author.when = { "doc:update" = "short" }

    [roles.editor]
    permissions = ["doc:view", "vault:office", "vault:mfa", "iam.users:view"]
    when = { "vault:recent" = "now - context.authenticated_at < duration('5m')", "vault:abroad" = "context.country == 'NZ'" }

    [deny]
    office = { permissions = ["vault:office", "iam.users:view"], when = "!in_network(context.ip, ['192.0.2.0/24'])" }
    mfa = { permissions = ["vault:mfa"], when = "!context.mfa", message = "Sign in with a second factor." }
    locked = { permissions = ["doc:update"], when = "resource.locked", message = "It is locked." }
"#;

const OFFICE: &str = "X-Forwarded-For: 192.0.2.7";

/// The actions on the vault that the guards admit. `Caller` and the routes must find the same.
#[track_caller]
fn actions(visitor: &Visitor) -> Vec<&'static str> {
    let is_admitted = |action: &&str| {
        let reply = visitor.send(&format!("GET /vault/{action}"), "");
        assert!([200, 403].contains(&reply.status), "{reply:?}");
        reply.status == 200
    };
    let admitted =
        Vec::from_iter(["abroad", "mfa", "office", "recent"].into_iter().filter(is_admitted));
    assert_eq!(visitor.send("GET /vault", "").body, admitted.join(" "));
    for query in ["", "?entity=*"] {
        let listed = visitor.get(&format!("/api/me/permissions{query}"))["vault"].take();
        assert_eq!(listed.as_array().cloned().unwrap_or_default(), admitted, "{query}");
    }
    admitted
}

/// A request whose values the layer's hook passes on.
fn with_context(visitor: &Visitor, values: Value) -> Visitor {
    visitor.with(format!("X-Context: {values}"))
}

pub(super) fn a_session_tells_when_and_how_its_user_signed_in(host: &Host) {
    host.pat();
    let tokens = host.anyone.login(PAT, PASSWORD, 200);
    assert_eq!(actions(&host.anyone.bearing(&tokens["access_token"])), ["recent"]);

    host.clock.advance(Duration::from_mins(5));
    let refresh = json!({ "refresh_token": tokens["refresh_token"] });
    let tokens = host.anyone.post("/api/auth/token/refresh", refresh, 200);
    let pat = host.anyone.bearing(&tokens["access_token"]);
    assert_eq!(actions(&pat), [""; 0]);

    let seed = pat.post("/api/me/second-factor/totp", json!({ "password": PASSWORD }), 200);
    let code = app_code(seed["secret"].as_str().unwrap(), host.clock.now().timestamp());
    let on = pat.post("/api/me/second-factor/totp/confirm", json!({ "code": code }), 200);
    let pat = host.anyone.bearing(&on["access_token"]);
    assert_eq!(actions(&pat), ["mfa"]);

    let login = json!({ "login": PAT, "password": PASSWORD, "cookie": true });
    let challenge = host.anyone.post("/api/auth/login", login, 200)["challenge"].take();
    let answer = json!({ "challenge": challenge, "code": on["recovery_codes"][0] });
    let reply = host.anyone.send("POST /api/auth/login/verify", &answer.to_string());
    let cookies = reply.headers("set-cookie").into_iter().filter_map(|line| line.split(';').next());
    let browser = host.anyone.with(format!("Cookie: {}", Vec::from_iter(cookies).join("; ")));
    assert_eq!(actions(&browser), ["mfa", "recent"]);

    let permissions = ["doc:view", "vault:mfa", "vault:office", "vault:recent"];
    let new = json!({ "name": "script", "permissions": permissions, "password": PASSWORD });
    let key = host.anyone.bearing(&pat.post("/api/me/api-keys", new, 201)["key"]);
    assert_eq!(actions(&key.with(OFFICE)), ["office"]);
}

pub(super) fn the_hook_speaks_for_the_sign_in_only_of_its_own_users(host: &Host) {
    let (pat, by_hook) = (host.pat(), host.anyone.with("X-User: pat"));
    host.clock.advance(Duration::from_mins(5));
    assert_eq!(actions(&with_context(&by_hook, json!({ "country": null }))), [""; 0]);

    let now = host.clock.now();
    let all = json!({ "country": "NZ", "ip": "192.0.2.7", "mfa": true, "authenticated_at": now });
    assert_eq!(
        actions(&with_context(&by_hook, all.clone())),
        ["abroad", "mfa", "office", "recent"]
    );
    assert_eq!(actions(&with_context(&pat, all)), ["abroad", "office"]);

    let mistaken = with_context(&pat, json!({ "country": 64 })).send("GET /vault/abroad", "");
    assert_eq!((mistaken.status, mistaken.field("code").as_str()), (500, "misconfigured"));
    assert!(mistaken.field("detail").contains("country"), "{mistaken:?}");
}

pub(super) fn the_address_counts_as_far_as_the_proxies_are_trusted(host: &Host) {
    let pat = host.pat();
    let paths = ["/vault/office", "/api/users", "/proxied/users", "/no-layer/users"];
    // The layer trusts loopback, `/proxied` also 10.0.0.0/8, and `/no-layer` nothing.
    for (hops, expected) in [
        ("198.51.100.7", [403, 403, 403, 403]),
        ("192.0.2.7", [200, 200, 200, 403]),
        ("192.0.2.7, 10.0.0.1", [403, 403, 200, 403]),
        ("192.0.2.7, 198.51.100.7", [403, 403, 403, 403]),
    ] {
        let pat = pat.with(format!("X-Forwarded-For: {hops}"));
        assert_eq!(
            paths.map(|path| pat.send(&format!("GET {path}"), "").status),
            expected,
            "{hops}"
        );
    }
}

pub(super) fn a_client_cannot_set_what_the_server_knows(host: &Host) {
    let pat = host.pat();
    host.clock.advance(Duration::from_mins(5));
    let now = host.clock.now();
    let context =
        json!({ "country": "NZ", "ip": "192.0.2.7", "mfa": true, "authenticated_at": now });
    let allowed = |visitor: &Visitor| {
        ["abroad", "mfa", "office", "recent"].map(|action| {
            let question = json!({ "permission": format!("vault:{action}"), "context": context });
            visitor.post("/api/check", question, 200)["allowed"].take()
        })
    };
    assert_eq!(allowed(&host.anyone.with("X-User: pat")), [false; 4]);
    assert_eq!(allowed(&with_context(&pat, json!({}))), [true, false, false, false]);
}

pub(super) fn a_guard_asks_about_any_object_and_the_handler_about_the_row(host: &Host) {
    let (author, stranger) = (host.user("ann", &[("author", "team:a")]), host.user("bob", &[]));
    let detail = |visitor: &Visitor, path: &str| {
        visitor.call(&format!("GET {path}"), Value::Null, 403)["detail"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    assert_eq!(author.send("GET /teams/a/docs/9/false", "").body, "ran");
    let locked = author.call("GET /teams/a/docs/9/true", Value::Null, 403);
    assert_eq!([&locked["detail"], &locked["rule"]], ["It is locked.", "locked"]);
    assert!(detail(&author, "/teams/a/docs/10/false").contains("Only short documents"));
    assert!(detail(&author, "/teams/a/strict").contains("resource.pages"));
    assert!(detail(&host.pat(), "/vault/office").contains("the deny rule office applies"));

    let plain = "this needs the permission `doc:update`";
    assert_eq!(detail(&author, "/teams/b/docs/9/false"), plain);
    assert_eq!(detail(&stranger, "/teams/a/docs/9/true"), plain);
    assert_eq!(detail(&stranger, "/vault/mfa"), "this needs the permission `vault:mfa`");
    assert_eq!(author.call("GET /teams/a/member", Value::Null, 500)["code"], "misconfigured");
}
