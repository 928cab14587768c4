//! The values of a request that conditions read as `context.NAME`.

use std::net::IpAddr;

use iam_core::{AttributeType, Catalogue};
use serde_json::{Map, Value};

const IP: &str = "ip";
const MFA: &str = "mfa";
const AUTHENTICATED_AT: &str = "authenticated_at";

/// The names that a client can never set for itself.
#[cfg(feature = "accounts")]
pub(crate) const FILLED_IN: [&str; 3] = [IP, MFA, AUTHENTICATED_AT];

/// What is known of a request whoever its caller is.
#[derive(Debug, Clone, Default)]
pub(crate) struct RequestFacts {
    pub(crate) address: Option<IpAddr>,
    /// What the host's hook returned.
    pub(crate) from_host: Map<String, Value>,
}

/// How a caller signed in, as one of iam's own credentials tells.
#[derive(Default)]
pub(crate) struct SignIn {
    passed_mfa: bool,
    at: Value,
}

#[cfg(any(feature = "accounts", feature = "issuers"))]
impl From<&iam_core::accounts::Principal> for SignIn {
    fn from(principal: &iam_core::accounts::Principal) -> Self {
        let at = principal.authenticated_at().map(|at| at.to_rfc3339());
        Self { passed_mfa: principal.passed_mfa(), at: at.into() }
    }
}

impl RequestFacts {
    /// The context, as an object. `sign_in` is `None` for a caller whom the host identified, and
    /// only then may the host say how they signed in: its own session says nothing of an API key.
    ///
    /// An unknown value is `null`, and so absent. If it were left out, a check for any object could
    /// assume the best of it.
    pub(crate) fn attributes(&self, catalogue: &Catalogue, sign_in: Option<SignIn>) -> Value {
        let (declared, is_verified) =
            (catalogue.settings().context_attributes(), sign_in.is_some());
        let SignIn { passed_mfa, at } = sign_in.unwrap_or_default();
        let address = self.address.map(|address| address.to_string());
        let mut values = self.from_host.clone();
        for (name, kind, value, overrides_host) in [
            (IP, AttributeType::String, address.into(), false),
            (MFA, AttributeType::Bool, passed_mfa.into(), is_verified),
            (AUTHENTICATED_AT, AttributeType::Timestamp, at, is_verified),
        ] {
            if declared.get(name) == Some(&kind) && (overrides_host || !values.contains_key(name)) {
                values.insert(name.to_owned(), value);
            }
        }
        values.into()
    }
}
