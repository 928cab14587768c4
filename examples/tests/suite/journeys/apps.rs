//! The same host, in each framework.

use std::net::SocketAddr;

use iam_axum::{Api, Group};
use iam_core::{Access, Iam, Object};
use serde_json::{Value, json};

use crate::client::Client;

/// Where each is mounted.
fn apis(iam: &Iam, other: &Iam) -> [(&'static str, Api); 4] {
    let proxies = ["127.0.0.1", "10.0.0.0/8"].map(|proxy| proxy.parse().unwrap());
    [
        ("/api", Api::new(iam)),
        ("/other", Api::new(other)),
        ("/proxied", Api::new(iam).trust_proxies(proxies)),
        ("/decisions", Api::new(iam).only([Group::Decisions])),
    ]
}

const VAULT: [&str; 4] = ["abroad", "mfa", "office", "recent"];

/// The actions on the vault that a handler's `Caller` has.
fn vault_actions(caller: &Access) -> String {
    Vec::from_iter(VAULT.into_iter().filter(|action| caller.can(format!("vault:{action}"))))
        .join(" ")
}

/// A test says in a header what the host's hook is to return.
fn host_context(header: Option<&[u8]>) -> Value {
    header.map_or(json!({ "country": null }), |text| serde_json::from_slice(text).unwrap())
}

#[derive(Object, serde::Deserialize)]
#[iam(resource = "doc")]
struct Doc {
    #[iam(entity = "team")]
    team: String,
    #[iam(attribute)]
    pages: i64,
    #[iam(attribute)]
    locked: bool,
}

pub(super) async fn axum(iam: Iam, other: Iam) -> Client {
    use axum::Router;
    use axum::extract::Path;
    use axum::routing::any;
    use iam_axum::{
        Caller, IamLayer, require, require_member, require_role, require_signed_in, routes,
    };

    let name = || any(async |caller: Caller| caller.user().to_string());
    let may_update = async |caller: Caller| caller.can("doc:update").to_string();
    let layer = IamLayer::new(iam.clone())
        .identify(|request| request.headers.get("x-user")?.to_str().ok().map(String::from))
        .trust_proxies(["127.0.0.1".parse().unwrap()])
        .context_from(|request| host_context(request.headers.get("x-context").map(AsRef::as_ref)));
    let update = async |caller: Caller, Path(doc): Path<Doc>| {
        caller.require("doc:update", &doc).await.map(|()| "ran")
    };
    let own = Router::new()
        .route("/view", any(may_update).layer(require("doc:view")))
        .route("/update", name().layer(require("doc:update")))
        .route("/role", name().layer(require_role("editor")))
        .route(
            "/both",
            axum::routing::get(async || "ran")
                .route_layer(require_signed_in())
                .route_layer(require("doc:view")),
        )
        .route("/signed-in", any(async || "ran").layer(require_signed_in()))
        .route("/caller", name())
        .route(
            "/teams/{team}/docs/{pages}/{locked}",
            any(update).layer(require("doc:update").in_path("team").any_object()),
        )
        .route("/teams/{team}/strict", name().layer(require("doc:update").in_path("team")))
        .route(
            "/teams/{team}/member",
            name().layer(require_member("team").with_role("author").any_object()),
        )
        .route(
            "/vault",
            any(async |caller: Caller| vault_actions(&caller)).layer(require("doc:view")),
        );
    let own = VAULT.into_iter().fold(own, |own, action| {
        own.route(&format!("/vault/{action}"), name().layer(require(format!("vault:{action}"))))
    });
    let app = apis(&iam, &other)
        .into_iter()
        .fold(own, |app, (prefix, api)| app.nest(prefix, routes(api)));
    let app = app.layer(layer).nest("/no-layer", routes(&iam));

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = Client(listener.local_addr().unwrap());
    tokio::spawn(
        axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>())
            .into_future(),
    );
    client
}

pub(super) async fn actix(iam: Iam, other: Iam) -> Client {
    use actix_web::web::{Path, scope, to};
    use actix_web::{App, HttpServer};
    use iam_actix::{
        Caller, IamLayer, require, require_member, require_role, require_signed_in, routes,
    };

    let layer = IamLayer::new(iam.clone())
        .identify(|request| request.headers().get("x-user")?.to_str().ok().map(String::from))
        .trust_proxies(["127.0.0.1".parse().unwrap()])
        .context_from(|request| {
            host_context(request.headers().get("x-context").map(AsRef::as_ref))
        });
    let update = async |caller: Caller, doc: Path<Doc>| {
        caller.require("doc:update", &*doc).await.map(|()| "ran")
    };
    let app = move || {
        let name = || to(async |caller: Caller| caller.user().to_string());
        let may_update = async |caller: Caller| caller.can("doc:update").to_string();
        let own = scope("")
            .route("/view", to(may_update).wrap(require("doc:view")))
            .route("/update", name().wrap(require("doc:update")))
            .route("/role", name().wrap(require_role("editor")))
            .route("/both", name().wrap(require_signed_in()).wrap(require("doc:view")))
            .route("/signed-in", to(async || "ran").wrap(require_signed_in()))
            .route("/caller", name())
            .route(
                "/teams/{team}/docs/{pages}/{locked}",
                to(update).wrap(require("doc:update").any_object().in_path("team")),
            )
            .route("/teams/{team}/strict", name().wrap(require("doc:update").in_path("team")))
            .route(
                "/teams/{team}/member",
                name().wrap(require_member("team").with_role("author").any_object()),
            )
            .route(
                "/vault",
                to(async |caller: Caller| vault_actions(&caller)).wrap(require("doc:view")),
            );
        let own = VAULT.into_iter().fold(own, |own, action| {
            own.route(&format!("/vault/{action}"), name().wrap(require(format!("vault:{action}"))))
        });
        let app = apis(&iam, &other)
            .into_iter()
            .fold(own, |app, (prefix, api)| app.service(scope(prefix).service(routes(api))));
        App::new()
            .service(scope("/no-layer").service(routes(&iam)))
            .service(app.wrap(layer.clone()))
    };
    let server = HttpServer::new(app).workers(1).disable_signals().bind("127.0.0.1:0").unwrap();
    let client = Client(server.addrs()[0]);
    tokio::spawn(server.run());
    client
}
