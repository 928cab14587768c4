//! A request, as a framework adapter presents it for authentication.

use std::net::IpAddr;

use iam_core::UserId;
use serde_json::Value;

use crate::Proxy;

/// The places where a request may carry credentials. An adapter only reads them out:
/// [`Context::authenticate`](crate::Context::authenticate) decides which one counts.
pub trait IncomingRequest {
    /// The method, such as `GET`.
    fn method(&self) -> &str;

    /// All the values of a header, by its lower-case name.
    fn headers(&self, name: &str) -> impl Iterator<Item = &[u8]>;

    /// Where to look for a client certificate; `None` if there is nowhere.
    #[cfg(feature = "certificates")]
    fn connection(&self) -> Option<crate::Connection<'_>> {
        None
    }

    /// The socket's address, and the proxies that are trusted to name the client's.
    fn peer(&self) -> (Option<IpAddr>, &[Proxy]);

    /// Calls the host's `context_from` hook; `None` if the host has set none.
    fn host_context(&self) -> Option<Value>;

    /// Calls the host's `identify` hook; `None` if the host has set none.
    fn ask_hook(&self) -> Option<impl Future<Output = Option<UserId>>>;
}
