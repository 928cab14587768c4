use actix_cors::Cors;
use actix_web::web::{self, Json, Path, ServiceConfig, get, post, resource, scope};
use actix_web::{App, HttpServer};
use iam_actix::{
    Caller, IamLayer, Refusal, require, require_by_path, require_member, require_member_as,
    require_role, require_signed_in,
};
use iam_core::{EntityId, Iam, Target};

use crate::client::Client;

fn ran() -> actix_web::Route {
    web::to(async || "ran")
}

pub(crate) async fn start(iam: Iam) -> Client {
    let layer = IamLayer::new(iam.clone())
        .identify(|request| request.headers().get("x-user")?.to_str().ok().map(String::from));
    let app = move || {
        App::new()
            .route("/no-layer/guard", ran().wrap(require("events:view")))
            .route("/no-layer/caller", get().to(async |_: Caller| "ran"))
            .route("/no-hook", ran().wrap(require("events:view")).wrap(IamLayer::new(iam.clone())))
            .service(scope("").configure(routes).wrap(layer.clone()))
    };
    let server = HttpServer::new(app).workers(1).disable_signals().bind("127.0.0.1:0").unwrap();
    let client = Client(server.addrs()[0]);
    tokio::spawn(server.run());
    client
}

fn routes(config: &mut ServiceConfig) {
    config
        .route("/open", ran())
        .route("/signed-in", ran().wrap(require_signed_in()))
        .route("/system", ran().wrap(require("events:view")))
        .route("/anywhere", ran().wrap(require("events:create").anywhere()))
        .route("/role", ran().wrap(require_role("user")))
        .route(
            "/clubs/{club}/events",
            post()
                .to(async |_: Json<Vec<u8>>| "ran")
                .wrap(require("events:create").in_path("club")),
        )
        .route(
            "/clubs/{club}/echo",
            get()
                .to(async |club: Path<String>| club.into_inner())
                .wrap(require("events:view").in_path("club")),
        )
        .route("/clubs/{club}/role", ran().wrap(require_role("admin").in_path("club")))
        .route("/clubs/{club}/member", ran().wrap(require_member("club")))
        .route("/by-id/{id}/admin", ran().wrap(require_member_as("club", "id").with_role("admin")))
        .service(
            scope("/nested/{id}")
                .route("/events", ran())
                .wrap(require("events:view").in_path_as("club", "id")),
        )
        .route(
            "/me",
            get().to(async |caller: Caller| {
                format!("{} {}", caller.user(), caller.can("venues:view"))
            }),
        )
        .route("/maybe", get().to(async |caller: Option<Caller>| caller.is_some().to_string()))
        .route("/clubs/{club}/owned/{owner}", get().to(owned))
        .route("/wrong/permission", ran().wrap(require("events:veiw")))
        .route("/wrong/role", ran().wrap(require_role("amdin")))
        .route("/wrong/parameter/{id}", ran().wrap(require("events:view").in_path("club")))
        .route("/wrong/type/{clb}", ran().wrap(require("events:view").in_path("clb")))
        .service(
            resource("/cors/outside")
                .route(ran())
                .wrap(require("events:view"))
                .wrap(Cors::permissive()),
        )
        .service(
            resource("/cors/inside")
                .route(ran())
                .wrap(Cors::permissive())
                .wrap(require("events:view").dangerous_pass_preflight()),
        )
        .service(scope("/api").default_service(ran()).wrap(require_by_path()));
}

async fn owned(caller: Caller, path: Path<(String, String)>) -> Result<&'static str, Refusal> {
    let (club, owner) = path.into_inner();
    caller
        .require("events:delete", Target::entity(&EntityId::new("club", club)).owned_by(&owner))
        .await?;
    Ok("ran")
}
