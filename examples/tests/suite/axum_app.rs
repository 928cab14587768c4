use axum::extract::Path;
use axum::routing::{any, get, post};
use axum::{Json, Router};
use iam_axum::{
    Caller, IamLayer, Refusal, require, require_by_path, require_member, require_member_as,
    require_role, require_signed_in,
};
use iam_core::{EntityId, Iam, Target};
use tower_http::cors::CorsLayer;

use crate::client::Client;

pub(crate) async fn serve(app: Router) -> Client {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = Client(listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    client
}

pub(crate) async fn start(iam: Iam) -> Client {
    let ran = || any(async || "ran");
    let layer = IamLayer::new(iam.clone())
        .identify(|request| request.headers.get("x-user")?.to_str().ok().map(String::from));
    let routes = Router::new()
        .route("/open", ran())
        .route("/signed-in", ran().layer(require_signed_in()))
        .route("/system", ran().layer(require("events:view")))
        .route("/anywhere", ran().layer(require("events:create").anywhere()))
        .route("/role", ran().layer(require_role("user")))
        .route(
            "/clubs/{club}/events",
            post(async |_: Json<Vec<u8>>| "ran")
                .route_layer(require("events:create").in_path("club")),
        )
        .route(
            "/clubs/{club}/echo",
            get(async |Path(club): Path<String>| club)
                .route_layer(require("events:view").in_path("club")),
        )
        .route("/clubs/{club}/role", ran().layer(require_role("admin").in_path("club")))
        .route("/clubs/{club}/member", ran().layer(require_member("club")))
        .route("/by-id/{id}/admin", ran().layer(require_member_as("club", "id").with_role("admin")))
        .nest(
            "/nested/{id}",
            Router::new()
                .route("/events", ran())
                .route_layer(require("events:view").in_path_as("club", "id")),
        )
        .route(
            "/me",
            get(async |caller: Caller| format!("{} {}", caller.user(), caller.can("venues:view"))),
        )
        .route("/maybe", get(async |caller: Option<Caller>| caller.is_some().to_string()))
        .route("/clubs/{club}/owned/{owner}", get(owned))
        .route("/wrong/permission", ran().layer(require("events:veiw")))
        .route("/wrong/role", ran().layer(require_role("amdin")))
        .route("/wrong/parameter/{id}", ran().layer(require("events:view").in_path("club")))
        .route("/wrong/type/{clb}", ran().layer(require("events:view").in_path("clb")))
        .route(
            "/cors/outside",
            get(async || "ran")
                .options(async || "ran")
                .route_layer(require("events:view"))
                .route_layer(CorsLayer::permissive()),
        )
        .route(
            "/cors/inside",
            get(async || "ran")
                .options(async || "ran")
                .route_layer(CorsLayer::permissive())
                .route_layer(require("events:view").dangerous_pass_preflight()),
        )
        .nest("/api", Router::new().fallback(ran()).layer(require_by_path()))
        .layer(layer)
        .route("/no-layer/guard", ran().layer(require("events:view")))
        .route("/no-layer/caller", get(async |_: Caller| "ran"))
        .merge(
            Router::new()
                .route("/no-hook", ran().layer(require("events:view")))
                .route_layer(IamLayer::new(iam)),
        );
    serve(routes).await
}

async fn owned(
    caller: Caller,
    Path((club, owner)): Path<(String, String)>,
) -> Result<&'static str, Refusal> {
    caller
        .require("events:delete", Target::entity(&EntityId::new("club", club)).owned_by(&owner))
        .await?;
    Ok("ran")
}
