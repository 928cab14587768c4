//! Route guards and extractors of iam for actix-web.
//!
//! ```no_run
//! use actix_web::{App, HttpMessage, HttpServer, web};
//! use iam_actix::{Caller, IamLayer, require};
//! use iam_core::Iam;
//!
//! /// What the host's own authentication puts into the request.
//! struct SignedIn(i64);
//!
//! async fn create(caller: Caller) -> String {
//!     format!("created by {}", caller.user())
//! }
//!
//! async fn serve(iam: Iam) -> std::io::Result<()> {
//!     let layer = IamLayer::new(iam).identify(|request| Some(request.extensions().get::<SignedIn>()?.0));
//!     let app = move || {
//!         let guard = require("invoice:create").in_path("org");
//!         App::new()
//!             .route("/orgs/{org}/invoices", web::post().to(create).wrap(guard))
//!             .wrap(layer.clone())
//!     };
//!     HttpServer::new(app).bind("127.0.0.1:8080")?.run().await
//! }
//! ```

#![forbid(unsafe_code)]

// Each of these uses only those above it.
mod convert;
mod guard;

mod layer;
mod refusal;
#[cfg(feature = "accounts")]
mod routes;

mod caller;
mod guarded;
#[cfg(feature = "pages")]
mod pages;

pub use caller::Caller;
pub use guard::{
    Guard, require, require_by_path, require_member, require_member_as, require_role,
    require_signed_in,
};
pub use guarded::Guarded;
#[cfg(feature = "certificates")]
pub use iam_http::CertificateHeader;
#[cfg(feature = "accounts")]
pub use iam_http::{Api, Group};
pub use iam_http::{InvalidProxy, Proxy, kind};
#[cfg(feature = "pages")]
pub use iam_pages::{Frame, Pages};
pub use layer::{IamLayer, Identified};
#[cfg(feature = "pages")]
pub use pages::pages;
pub use refusal::Refusal;
#[cfg(feature = "accounts")]
pub use routes::routes;
