//! The extractor for the signed-in user.

use std::ops::Deref;

use axum::extract::{FromRequestParts, OptionalFromRequestParts};
use axum::http::request::Parts;
use iam_core::{Access, Acting, Iam, Target};

use crate::refusal::Refusal;

/// Extracts the signed-in, active user, or answers 401 or 403. `Option<Caller>` lets anyone in. It
/// dereferences to the user's system-wide [`Access`].
#[derive(Debug, Clone)]
pub struct Caller(iam_http::Caller);

impl Caller {
    /// The instance that the layer was given.
    pub fn iam(&self) -> &Iam {
        self.0.iam()
    }

    /// The token, cookie or API key that authenticated the caller; `None` if the host's hook
    /// identified them.
    #[cfg(any(feature = "accounts", feature = "issuers"))]
    pub fn principal(&self) -> Option<&iam_core::accounts::Principal> {
        self.0.principal()
    }

    /// Checks a permission inside a handler, once the object is known. `target` may be a row that
    /// derives `Object`.
    ///
    /// # Errors
    /// 403 if it is denied, with the deny rule's message if it has one; and the errors of [`Iam::check`].
    pub async fn require(
        &self,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
    ) -> Result<(), Refusal> {
        Ok(self.0.require(permission, target).await?)
    }
}

impl Deref for Caller {
    type Target = Access;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<'a> From<&'a Caller> for Acting<'a> {
    fn from(caller: &'a Caller) -> Self {
        (&caller.0).into()
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        Ok(Self(iam_http::Caller::of(parts.extensions.get()).await?))
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for Caller {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Refusal> {
        Ok(iam_http::Caller::optional(parts.extensions.get()).await?.map(Self))
    }
}
