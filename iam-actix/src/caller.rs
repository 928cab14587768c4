//! The extractor for the signed-in user.

use std::ops::Deref;

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use iam_core::{Access, Acting, Iam, Target};

use crate::convert::{LocalFuture, context_of};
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

impl FromRequest for Caller {
    type Error = Refusal;
    type Future = LocalFuture<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let context = context_of(request);
        Box::pin(async move { Ok(Self(iam_http::Caller::of(context.as_ref()).await?)) })
    }
}
