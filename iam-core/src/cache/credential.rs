//! Caches verified tokens, cookies and API keys until the change log reports that they were
//! revoked.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use super::Cache;
use super::follow::View;
use super::snapshot::CacheSnapshot;
use super::value::{CachedValue, Key, Kind, NewEntry};
use crate::Result;
use crate::decide::PermissionBoundary;
use crate::model::{Micros, Revision, Time, UserId};
use crate::store::Topic;

pub(crate) struct Credential {
    /// The id of the session, or of the API key.
    pub(crate) id: String,
    pub(crate) user: UserId,
    pub(crate) proof: Proof,
    /// When the user signed in to get it. An API key and a certificate follow from no sign-in.
    pub(crate) authenticated_at: Option<Micros>,
    pub(crate) passed_mfa: bool,
    /// When it must be verified again. It is atomic because a cache entry cannot be replaced.
    good_until: AtomicI64,
}

#[cfg_attr(not(feature = "accounts"), expect(dead_code, reason = "only accounts have sessions"))]
pub(crate) enum Proof {
    Token,
    Cookie {
        csrf: String,
    },
    Key(PermissionBoundary),
    /// Authenticated by an external issuer or a certificate. It has all the user's rights, and no
    /// session.
    #[cfg_attr(
        not(any(feature = "issuers", feature = "certificates")),
        expect(dead_code, reason = "only issuers and certificates authenticate externally")
    )]
    External,
}

impl Credential {
    pub(crate) fn new(id: String, user: UserId, proof: Proof, good_until: Micros) -> Self {
        let good_until = good_until.0.into();
        Self { id, user, proof, authenticated_at: None, passed_mfa: false, good_until }
    }

    /// Records the sign-in that it follows from. These facts are cached, so they must hold for as
    /// long as it does: a session whose facts change is replaced by a new one.
    pub(crate) fn after_sign_in(self, authenticated_at: Option<Micros>, passed_mfa: bool) -> Self {
        Self { authenticated_at, passed_mfa, ..self }
    }

    #[inline]
    pub(super) fn good_until(&self) -> Micros {
        Micros(self.good_until.load(Ordering::Relaxed))
    }

    fn heap_bytes(&self) -> usize {
        let proof = match &self.proof {
            Proof::Token | Proof::External => 0,
            Proof::Cookie { csrf } => csrf.len(),
            Proof::Key(boundary) => boundary.heap_bytes(),
        };
        size_of::<Self>() + self.id.len() + self.user.len() + proof
    }
}

impl Debug for Credential {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credential").finish_non_exhaustive()
    }
}

impl Cache {
    /// The warm look-up, by a digest of what the client sent. It does not lock, allocate or wait.
    #[inline]
    pub(crate) fn good_credential(&self, digest: &str) -> Option<Arc<Credential>> {
        let (now, published) = (self.clock.coarse(), self.current.load());
        let view = &published.view;
        let found = find(&published, digest, view.revision)
            .filter(|_| view.is_current(now) && !self.has_pending_sync(view))?;
        self.clock.since(now).is_ahead(found.good_until()).then(|| Arc::clone(found))
    }

    /// The credential with this digest, from the cache or else from `verify`, which reads the
    /// store.
    pub(crate) async fn credential(
        &self,
        digest: &str,
        verify: impl Future<Output = Result<Credential>>,
    ) -> Result<Arc<Credential>> {
        // Take the revision before reading the store, so that a later revocation prevents caching.
        let View { revision, forks, .. } = self.fresh_view().await?;
        let cached = find(&self.current.load(), digest, revision).cloned();
        if let Some(good) = cached.as_ref().filter(|found| found.good_until() > self.clock.exact())
        {
            return Ok(Arc::clone(good));
        }
        let verified = Arc::new(verify.await?);
        if let Some(cached) = cached {
            cached.good_until.store(verified.good_until().0, Ordering::Relaxed);
        }
        let new = NewEntry {
            key: Key { kind: Kind::Credential, text: digest },
            heap_bytes: verified.heap_bytes(),
            topics: vec![Topic::credential(&verified.id), Topic::subject(&(&verified.user).into())],
            value: CachedValue::Credential(Arc::clone(&verified)),
        };
        self.current.insert_if_fresh(new, revision, forks);
        Ok(verified)
    }
}

#[inline]
fn find<'a>(
    published: &'a CacheSnapshot,
    digest: &str,
    revision: Revision,
) -> Option<&'a Arc<Credential>> {
    match published.table.get(Key { kind: Kind::Credential, text: digest }, revision)? {
        CachedValue::Credential(credential) => Some(credential),
        _ => None,
    }
}
