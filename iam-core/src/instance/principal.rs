//! The authenticated caller, and the cache lookup that finds one.
//!
//! A verified credential is cached beside the user's permissions. So the change log ends a session
//! as quickly as it revokes a role.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::cache::{Credential, Proof};
use crate::model::{Micros, UserId};
use crate::store::retry;
use crate::{Acting, Error, ErrorKind, Iam, Result, limits};

/// Part of the cache key, so that a cookie's value is not accepted as a bearer token, or the
/// reverse.
#[derive(Clone, Copy)]
pub(crate) enum Sent {
    AsBearer,
    #[cfg(feature = "accounts")]
    AsCookie,
}

/// An authenticated caller. Only verifying a token, a cookie, an API key or a certificate makes
/// one.
#[derive(Clone)]
pub struct Principal(pub(crate) Arc<Credential>);

impl Principal {
    /// The user's id.
    #[inline]
    pub fn user(&self) -> &UserId {
        &self.0.user
    }

    /// The id of their session. It is `None` for an API key, a certificate, and a token of an OAuth
    /// client or of another issuer.
    #[doc(alias = "session_id")]
    pub fn login_id(&self) -> Option<&str> {
        matches!(self.0.proof, Proof::Token | Proof::Cookie { .. }).then_some(&self.0.id)
    }

    /// Whether the caller is down-scoped: they sent an API key, or a token whose scopes limit their
    /// permissions.
    #[inline]
    #[doc(alias = "is_down_scoped")]
    pub fn is_narrowed(&self) -> bool {
        matches!(self.0.proof, Proof::Key(_))
    }

    /// Whether their credential lets them use this permission, if they have it. It is false only
    /// for a down-scoped credential that does not list it. [`Iam::check_as`] applies this itself.
    #[inline]
    pub fn covers(&self, permission: impl AsRef<str>) -> bool {
        match &self.0.proof {
            Proof::Key(boundary) => boundary.covers(permission.as_ref()),
            Proof::Token | Proof::Cookie { .. } | Proof::External => true,
        }
    }

    /// When they signed in. Refreshing a token does not change it. It is `None` for an API key, a
    /// certificate, a service account's token, and another issuer's token without `auth_time`.
    #[doc(alias = "auth_time")]
    pub fn authenticated_at(&self) -> Option<DateTime<Utc>> {
        self.0.authenticated_at.map(Micros::to_time)
    }

    /// Whether they passed MFA when they signed in. Another issuer's token says so by `mfa` in its
    /// `amr`.
    #[doc(alias = "amr")]
    pub fn passed_mfa(&self) -> bool {
        self.0.passed_mfa
    }

    /// The session's CSRF token, if the caller sent a cookie.
    pub fn csrf_token(&self) -> Option<&str> {
        if let Proof::Cookie { csrf } = &self.0.proof { Some(csrf) } else { None }
    }

    /// Compares with [`Self::csrf_token`], in constant time.
    pub fn has_csrf_token(&self, given: impl AsRef<[u8]>) -> bool {
        self.csrf_token().is_some_and(|own| own.as_bytes().ct_eq(given.as_ref()).into())
    }
}

impl<'a> From<&'a Principal> for Acting<'a> {
    fn from(principal: &'a Principal) -> Self {
        let boundary =
            if let Proof::Key(boundary) = &principal.0.proof { Some(boundary) } else { None };
        Self { boundary, ..principal.user().into() }
    }
}

impl Debug for Principal {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Principal").field("user", self.user()).finish_non_exhaustive()
    }
}

impl Iam {
    /// The caller who sent `text`: from the cache, or else as `verify` finds them.
    #[inline]
    pub(crate) async fn identify<F>(
        &self,
        sent: Sent,
        text: &str,
        verify: impl Fn() -> F,
    ) -> Result<Principal>
    where
        F: Future<Output = Result<Credential>>,
    {
        if text.len() > limits::TOKEN_BYTES {
            return Err(unauthenticated());
        }
        let key = cache_key(sent, text);
        let key = str::from_utf8(&key).map_err(|_| unauthenticated())?;
        match self.cache.good_credential(key) {
            Some(credential) => Ok(Principal(credential)),
            // Boxed, so that the state of the cold path does not enlarge every caller's future.
            None => Box::pin(self.identify_cold(key, verify)).await,
        }
    }

    /// Retries, because verifying a cookie or an API key records its use, which can conflict.
    pub(crate) async fn identify_cold<F>(
        &self,
        key: &str,
        verify: impl Fn() -> F,
    ) -> Result<Principal>
    where
        F: Future<Output = Result<Credential>>,
    {
        self.cache.credential(key, retry(verify)).await.map(Principal)
    }
}

/// 192 bits of digest as ASCII, made without allocating.
#[inline]
fn cache_key(sent: Sent, text: &str) -> [u8; 32] {
    let digest = Sha256::new().chain_update(text).chain_update([sent as u8]).finalize();
    <[u8; 32]>::from(digest).map(|byte| b'0' + byte % 64)
}

pub(crate) fn unauthenticated() -> Error {
    Error::new(ErrorKind::Unauthenticated, "the token, cookie or key is wrong, or has ended")
}
