//! Who a request is from. This file alone decides in which order credentials are tried.

#[cfg(any(feature = "accounts", feature = "issuers"))]
use iam_core::accounts::Principal;
use iam_core::{Iam, UserId};
use serde_json::{Map, Value};

#[cfg(any(feature = "accounts", feature = "issuers"))]
use crate::Refusal;
use crate::context::Identity;
use crate::context_attributes::RequestFacts;
use crate::proxies::{FORWARDED_FOR, forwarded_address};
use crate::{Context, IncomingRequest};

impl Context {
    /// Finds the caller of a request. It tries, in this order:
    ///
    /// 1. a bearer token or API key;
    /// 2. the session cookie;
    /// 3. the client certificate;
    /// 4. the host's `identify` hook.
    ///
    /// Of the first three, only the first one that is present is verified. The hook is asked even
    /// if that one is invalid, because a bearer token may belong to the host's own authentication.
    #[inline]
    pub async fn authenticate(iam: Iam, request: &impl IncomingRequest) -> Self {
        let mut identity = cfg_select! {
            any(feature = "accounts", feature = "issuers") => by_credentials(&iam, request).await,
            _ => Identity::NoHook,
        };
        if !identity.is_known()
            && let Some(answer) = request.ask_hook()
        {
            match answer.await.filter(is_well_formed) {
                Some(user) => identity = Identity::User(user),
                None if matches!(identity, Identity::NoHook) => identity = Identity::Anonymous,
                None => {}
            }
        }
        let catalogue = iam.catalogue_with_context();
        let context = Self::new(iam, identity);
        match catalogue {
            Some(catalogue) => context.with_attributes(&catalogue, facts_of(request)),
            None => context,
        }
    }
}

fn facts_of(request: &impl IncomingRequest) -> RequestFacts {
    let (peer, proxies) = request.peer();
    let from_host = match request.host_context() {
        Some(Value::Object(values)) => values,
        None | Some(Value::Null) => Map::new(),
        Some(_) => {
            tracing::error!("ignored what the hook `context_from` returned, as it is no object");
            Map::new()
        }
    };
    RequestFacts {
        address: forwarded_address(peer, request.headers(FORWARDED_FOR), proxies),
        from_host,
    }
}

fn is_well_formed(id: &UserId) -> bool {
    id.validate()
        .inspect_err(|problem| tracing::warn!(%problem, "the caller counts as anonymous"))
        .is_ok()
}

#[cfg(any(feature = "accounts", feature = "issuers"))]
#[inline]
async fn by_credentials(iam: &Iam, request: &impl IncomingRequest) -> Identity {
    if !iam.takes_tokens() {
        return Identity::NoHook;
    }
    if let Some(outcome) = by_bearer(iam, request).await {
        return outcome.into();
    }
    #[cfg(feature = "accounts")]
    if let Some(outcome) = by_cookie(iam, request).await {
        return outcome.into();
    }
    // Boxed, to keep this future small for the requests that have no certificate.
    #[cfg(feature = "certificates")]
    if let Some(connection) = request.connection()
        && let Some(outcome) =
            Box::pin(connection.authenticate(iam, |name| request.headers(name))).await
    {
        return outcome.into();
    }
    Identity::Anonymous
}

/// `None` if the request has no bearer token.
#[cfg(any(feature = "accounts", feature = "issuers"))]
#[inline]
async fn by_bearer(
    iam: &Iam,
    request: &impl IncomingRequest,
) -> Option<Result<Principal, Refusal>> {
    let (token, has_second) = {
        let mut tokens = request.headers("authorization").filter_map(bearer_token);
        (tokens.next()?, tokens.next().is_some())
    };
    if has_second {
        return Some(Err(Refusal::invalid_token("the request has two bearer tokens")));
    }
    Some(iam.authenticate(token).await.map_err(Into::into))
}

/// `None` if the request has no session cookie.
#[cfg(feature = "accounts")]
#[inline]
async fn by_cookie(
    iam: &Iam,
    request: &impl IncomingRequest,
) -> Option<Result<Principal, Refusal>> {
    use crate::cookies::CookieKind;
    use crate::origin::RequestOrigin;

    let accounts = iam.has_accounts().then(|| iam.accounts().ok())??;
    let cookie = CookieKind::Session.find(accounts, request.headers("cookie"))?;
    let principal = accounts.authenticate_cookie(cookie).await.map_err(Refusal::from);
    Some(principal.and_then(|principal| {
        let origin = RequestOrigin::of(accounts, |name| request.headers(name));
        let token = || request.headers("x-csrf-token").next();
        let is_allowed = origin.allows_cookie(request.method())
            || token().is_some_and(|token| principal.has_csrf_token(token));
        is_allowed.then_some(principal).ok_or_else(Refusal::csrf)
    }))
}

#[cfg(any(feature = "accounts", feature = "issuers"))]
#[inline]
pub(crate) fn bearer_token(header: &[u8]) -> Option<&str> {
    let (scheme, token) = header.split_at_checked("Bearer ".len())?;
    scheme
        .eq_ignore_ascii_case(b"Bearer ")
        .then(|| str::from_utf8(token.trim_ascii()).unwrap_or_default())
}
