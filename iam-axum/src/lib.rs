//! Route guards and extractors of iam for axum.
//!
//! ```
//! use axum::{Router, routing::post};
//! use iam_axum::{Caller, IamLayer, require};
//! use iam_core::Iam;
//!
//! /// What the host's own authentication puts into the request.
//! #[derive(Clone)]
//! struct SignedIn(i64);
//!
//! async fn create(caller: Caller) -> String {
//!     format!("created by {}", caller.user())
//! }
//!
//! fn app(iam: Iam) -> Router {
//!     let guard = require("invoice:create").in_path("org");
//!     Router::new()
//!         .route("/orgs/{org}/invoices", post(create).route_layer(guard))
//!         .layer(IamLayer::new(iam).identify(|request| Some(request.extensions.get::<SignedIn>()?.0)))
//! }
//! ```

#![forbid(unsafe_code)]

// Each of these uses only those above it.
mod guard;
mod peer;
mod poll;
mod refusal;
#[cfg(feature = "accounts")]
mod routes;
#[cfg(feature = "server")]
mod server;

mod caller;
mod guarded;
mod layer;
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
#[cfg(feature = "server")]
pub use server::{Server, Tls};
