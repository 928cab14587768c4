//! What `iam-pages` shares with the routes. It is not part of the public interface.

use std::net::IpAddr;

use http::Extensions;
use iam_core::Iam;
use iam_core::accounts::Principal;
use serde_json::Value;

#[cfg(feature = "oauth")]
pub use crate::api::oauth_response;
pub use crate::api::{OwnData, export_events};
pub use crate::client_info::client_info;
pub use crate::cookies::{CookieKind, device_cookie, no_session_cookie, session_cookies};
pub use crate::origin::RequestOrigin;
pub use crate::proxies::client_address;
use crate::{Context, Proxy};

/// The values of `context.NAME` for a page's request, as an object. `address` is what
/// [`client_address`] found with `proxies`. If this instance's layer has seen the request, the
/// values of its hook are among them.
///
/// # Errors
/// If the store has been out of reach for too long.
pub async fn request_context(
    iam: &Iam,
    extensions: &Extensions,
    address: Option<IpAddr>,
    proxies: &[Proxy],
    principal: &Principal,
) -> iam_core::Result<Value> {
    let layer = extensions.get::<Context>().filter(|context| context.iam == *iam);
    let facts = Context::facts_for(layer, address, proxies);
    Ok(facts.attributes(&*iam.catalogue().await?, Some(principal.into())))
}
