//! The client's address, behind proxies.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Once;

use ipnet::IpNet;
use smallvec::SmallVec;

pub(crate) const FORWARDED_FOR: &str = "x-forwarded-for";

/// The address of a proxy, or a network of them. It parses from `10.0.0.7` or `10.0.0.0/8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Proxy(IpNet);

/// Text that is not a [`Proxy`].
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0:?} is not an address such as 10.0.0.7, or a network such as 10.0.0.0/8")]
pub struct InvalidProxy(String);

impl Proxy {
    pub(crate) fn has(self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl From<IpAddr> for Proxy {
    fn from(address: IpAddr) -> Self {
        Self(address.to_canonical().into())
    }
}

impl FromStr for Proxy {
    type Err = InvalidProxy;

    fn from_str(text: &str) -> Result<Self, InvalidProxy> {
        let one = text.parse::<IpAddr>().map(Self::from);
        one.or_else(|_| text.parse().map(Self)).map_err(|_| InvalidProxy(text.to_owned()))
    }
}

/// The client's address, as far as `proxies` vouch for it.
#[cfg(feature = "accounts")]
pub fn client_address(
    peer: Option<IpAddr>,
    headers: &http::HeaderMap,
    proxies: &[Proxy],
) -> Option<IpAddr> {
    let lines = headers.get_all(FORWARDED_FOR).iter().map(http::HeaderValue::as_bytes);
    forwarded_address(peer, lines, proxies)
}

/// The client's address, from the `lines` of `X-Forwarded-For`. Each proxy appends the address that
/// it saw, so the list is read from its end for as long as the hops are trusted proxies. Anything
/// earlier could be forged by the client.
pub(crate) fn forwarded_address<'a>(
    peer: Option<IpAddr>,
    lines: impl Iterator<Item = &'a [u8]>,
    proxies: &[Proxy],
) -> Option<IpAddr> {
    static WARNED: Once = Once::new();
    let Some(mut address) = peer.map(|peer| peer.to_canonical()) else {
        WARNED.call_once(|| {
            tracing::warn!(
                "clients' addresses are unknown, so nothing is throttled by address and \
                 `context.ip` is absent; with axum, serve \
                 `into_make_service_with_connect_info::<SocketAddr>()`"
            )
        });
        return None;
    };
    let lines = SmallVec::<[_; 2]>::from_iter(lines).into_iter().rev();
    for hop in lines.flat_map(|line| line.rsplit(|byte| *byte == b',')) {
        match parse_hop(hop) {
            Some(earlier) if proxies.iter().any(|proxy| proxy.has(address)) => address = earlier,
            _ => break,
        }
    }
    Some(address)
}

fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop.trim_ascii()).ok()?;
    let address = hop.parse().or_else(|_| hop.parse().map(|with_port: SocketAddr| with_port.ip()));
    address.ok().map(|address: IpAddr| address.to_canonical())
}
