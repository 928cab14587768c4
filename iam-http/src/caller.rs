use std::ops::Deref;

#[cfg(any(feature = "accounts", feature = "issuers"))]
use iam_core::accounts::Principal;
use iam_core::{Access, Acting, Iam, Target};

use crate::{Context, Refusal};

/// The signed-in, active user of a request. It dereferences to their system-wide [`Access`].
#[derive(Debug, Clone)]
pub struct Caller {
    context: Context,
    access: Access,
}

impl Caller {
    /// Loads the caller of a request.
    ///
    /// # Errors
    /// 401 if nobody is signed in; 403 for an inactive user, and for an API key that has passed no
    /// permission guard; 500 without the layer or its hook; and 503 if the store is unavailable.
    pub async fn of(context: Option<&Context>) -> Result<Self, Refusal> {
        let context = Context::require(context)?;
        // A handler that is open to every user must not be open to every down-scoped key.
        if context.is_unguarded_key() {
            return Err(Refusal::forbidden(
                "an API key or a client's token works only where a guard requires a permission",
            ));
        }
        let access = context.access().await?;
        Ok(Self { context: context.clone(), access })
    }

    /// As [`Self::of`], with `None` for nobody and for a user who is not active.
    ///
    /// # Errors
    /// The other errors of [`Self::of`].
    pub async fn optional(context: Option<&Context>) -> Result<Option<Self>, Refusal> {
        match Self::of(context).await {
            Err(refusal) if refusal.status().is_client_error() => Ok(None),
            found => found.map(Some),
        }
    }

    /// The instance that the layer was given.
    pub fn iam(&self) -> &Iam {
        &self.context.iam
    }

    /// The token, cookie or API key that authenticated the caller; `None` if the host's hook
    /// identified them.
    #[cfg(any(feature = "accounts", feature = "issuers"))]
    pub fn principal(&self) -> Option<&Principal> {
        self.context.principal()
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
        self.context.require_permission(permission.as_ref(), target.into()).await
    }
}

impl Deref for Caller {
    type Target = Access;

    fn deref(&self) -> &Access {
        &self.access
    }
}

impl<'a> From<&'a Caller> for Acting<'a> {
    fn from(caller: &'a Caller) -> Self {
        (&caller.access).into()
    }
}
