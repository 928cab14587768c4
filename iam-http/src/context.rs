use std::ops::Deref;

use iam_core::{Access, Iam, Target, UserId};

use crate::Refusal;

/// The instance and the caller of one request, kept among its extensions.
#[derive(Debug, Clone)]
pub struct Context {
    pub(crate) iam: Iam,
    identity: Identity,
}

#[derive(Debug, Clone)]
enum Identity {
    NoHook,
    Anonymous,
    User(UserId),
}

impl Context {
    /// A request from `caller`, as the host's hook names them. A malformed id is nobody's.
    pub fn new(iam: Iam, caller: Option<UserId>) -> Self {
        let caller = caller.filter(|id| {
            id.validate()
                .inspect_err(|problem| tracing::warn!(%problem, "the caller counts as anonymous"))
                .is_ok()
        });
        Self { iam, identity: caller.map_or(Identity::Anonymous, Identity::User) }
    }

    /// A request to a host that has not said how to tell the caller. Guards refuse it, and say so.
    pub fn without_hook(iam: Iam) -> Self {
        Self { iam, identity: Identity::NoHook }
    }

    pub(crate) fn require(context: Option<&Self>) -> Result<&Self, Refusal> {
        context.ok_or_else(|| {
            Refusal::misconfigured(
                "`IamLayer` has not seen this request; add it outside the guards and handlers",
            )
        })
    }

    pub(crate) fn user(&self) -> Result<&UserId, Refusal> {
        match &self.identity {
            Identity::User(user) => Ok(user),
            Identity::Anonymous => Err(Refusal::unauthenticated()),
            Identity::NoHook => Err(Refusal::misconfigured(
                "`IamLayer` cannot tell who the caller is; give it a hook with `identify`",
            )),
        }
    }
}

/// The signed-in, active user of a request. It dereferences to their system-wide [`Access`].
#[derive(Debug, Clone)]
pub struct Caller {
    iam: Iam,
    access: Access,
}

impl Caller {
    /// Loads the caller of a request.
    ///
    /// # Errors
    /// 401 for nobody, 403 for a user who is not active, 500 without the layer or its hook, and
    /// 503 if the store is out of reach.
    pub async fn of(context: Option<&Context>) -> Result<Self, Refusal> {
        let context = Context::require(context)?;
        let access = context.iam.access(context.user()?).await?;
        if !access.is_active() {
            return Err(Refusal::forbidden("this account is not active"));
        }
        Ok(Self { iam: context.iam.clone(), access })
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
        &self.iam
    }

    /// A check for inside a handler, once the object and its owner are known.
    ///
    /// # Errors
    /// 403 if it is denied, and the errors of [`Iam::check`].
    pub async fn require(
        &self,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
    ) -> Result<(), Refusal> {
        require(&self.iam, self.access.user(), permission.as_ref(), target.into()).await
    }
}

impl Deref for Caller {
    type Target = Access;

    fn deref(&self) -> &Access {
        &self.access
    }
}

pub(crate) async fn require(
    iam: &Iam,
    user: &UserId,
    permission: &str,
    target: Target<'_>,
) -> Result<(), Refusal> {
    let is_allowed = iam.check(user, permission, target).await?.is_allowed();
    is_allowed
        .then_some(())
        .ok_or_else(|| Refusal::forbidden(format!("this needs the permission `{permission}`")))
}
