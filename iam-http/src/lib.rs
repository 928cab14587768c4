//! The route guards and routes of iam, independent of any web framework.
//!
//! Applications use `iam-axum` or `iam-actix`, which re-export every public item here. The hidden
//! items are for those framework adapters and `iam-pages`, and may change in any release.

#![forbid(unsafe_code)]

// Each of these uses only those above it.
#[cfg(feature = "accounts")]
mod cookies;
mod head;
pub mod kind;
#[cfg(feature = "accounts")]
mod origin;
mod proxies;
mod refusal;

#[cfg(feature = "accounts")]
mod client_info;
mod context_attributes;

mod context;
mod paths;

mod caller;
#[cfg(feature = "certificates")]
mod certificate;
mod request;
mod rule;

mod authenticate;

#[cfg(feature = "accounts")]
mod api;

#[cfg(feature = "accounts")]
#[doc(hidden)]
pub mod for_pages;

#[cfg(feature = "accounts")]
pub use api::{Api, Group};
#[cfg(feature = "certificates")]
pub use certificate::CertificateHeader;
pub use proxies::{InvalidProxy, Proxy};

#[cfg(feature = "accounts")]
#[doc(hidden)]
pub use api::BodyError;
#[cfg(feature = "certificates")]
#[doc(hidden)]
pub use certificate::Connection;
#[doc(hidden)]
pub use {
    caller::Caller, context::Context, head::RequestHead, refusal::Refusal,
    request::IncomingRequest, rule::Rule,
};
