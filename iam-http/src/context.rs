use std::sync::Arc;
#[cfg(any(feature = "accounts", feature = "issuers"))]
use std::sync::atomic::{AtomicBool, Ordering};

#[cfg(any(feature = "accounts", feature = "issuers"))]
use iam_core::accounts::Principal;
use iam_core::{Access, Acting, Catalogue, Error, ErrorKind, Iam, Reason, Target, UserId};
use serde_json::Value;

use crate::Refusal;
use crate::context_attributes::RequestFacts;

/// The instance and the caller of one request, kept among its extensions.
#[derive(Debug, Clone)]
pub struct Context {
    pub(crate) iam: Iam,
    identity: Identity,
    /// `None` if the policy declares no context attribute.
    attributes: Option<Arc<Attributes>>,
}

#[derive(Debug)]
struct Attributes {
    values: Value,
    /// Kept for the routes and the pages, which have proxies of their own.
    #[cfg_attr(not(feature = "accounts"), expect(dead_code, reason = "there are no routes"))]
    facts: RequestFacts,
}

#[derive(Debug, Clone)]
pub(crate) enum Identity {
    /// The instance takes no tokens and the host has set no hook, so nobody could be identified.
    NoHook,
    Anonymous,
    /// A user whom the host's hook identified.
    User(UserId),
    #[cfg(any(feature = "accounts", feature = "issuers"))]
    Authenticated(Principal),
    /// An API key or an OAuth client's token. The flag is set once it has passed a permission
    /// check.
    #[cfg(any(feature = "accounts", feature = "issuers"))]
    DownScoped(Principal, Arc<AtomicBool>),
    /// The request had one of iam's credentials, and it was refused.
    #[cfg(any(feature = "accounts", feature = "issuers"))]
    Refused(Box<Refusal>),
}

impl Identity {
    pub(crate) fn is_known(&self) -> bool {
        match self {
            Self::User(_) => true,
            #[cfg(any(feature = "accounts", feature = "issuers"))]
            Self::Authenticated(_) | Self::DownScoped(..) => true,
            _ => false,
        }
    }
}

#[cfg(any(feature = "accounts", feature = "issuers"))]
impl From<Result<Principal, Refusal>> for Identity {
    fn from(outcome: Result<Principal, Refusal>) -> Self {
        match outcome {
            Ok(key) if key.is_narrowed() => Self::DownScoped(key, Arc::default()),
            Ok(principal) => Self::Authenticated(principal),
            Err(refusal) => Self::Refused(refusal.into()),
        }
    }
}

impl Context {
    pub(crate) fn new(iam: Iam, identity: Identity) -> Self {
        Self { iam, identity, attributes: None }
    }

    /// Fills in the context attributes that `catalogue` declares.
    pub(crate) fn with_attributes(self, catalogue: &Catalogue, facts: RequestFacts) -> Self {
        let sign_in = cfg_select! {
            any(feature = "accounts", feature = "issuers") => self.principal().map(Into::into),
            _ => None,
        };
        let values = facts.attributes(catalogue, sign_in);
        Self { attributes: Some(Arc::new(Attributes { values, facts })), ..self }
    }

    /// The values of `context.NAME`, as an object.
    #[inline]
    pub(crate) fn attributes(&self) -> Option<&Value> {
        self.attributes.as_ref().map(|attributes| &attributes.values)
    }

    pub(crate) fn is_down_scoped(&self) -> bool {
        #[cfg(any(feature = "accounts", feature = "issuers"))]
        if let Identity::DownScoped(..) = self.identity {
            return true;
        }
        false
    }

    /// Whether the credential is down-scoped and has passed no permission check yet.
    pub(crate) fn is_unguarded_key(&self) -> bool {
        #[cfg(any(feature = "accounts", feature = "issuers"))]
        if let Identity::DownScoped(_, has_passed) = &self.identity {
            return !has_passed.load(Ordering::Relaxed);
        }
        false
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
                "`IamLayer` cannot tell who the caller is; give it a hook with `identify`, or turn on \
                 accounts, in the builder and as a feature of this crate",
            )),
            #[cfg(any(feature = "accounts", feature = "issuers"))]
            Identity::Authenticated(principal) | Identity::DownScoped(principal, _) => {
                Ok(principal.user())
            }
            #[cfg(any(feature = "accounts", feature = "issuers"))]
            Identity::Refused(refusal) => Err(Refusal::clone(refusal)),
        }
    }

    /// The caller, limited to the permissions of their API key if they used one, with the request's
    /// context.
    #[inline]
    pub(crate) fn acting(&self) -> Result<Acting<'_>, Refusal> {
        let caller = Acting::from(self.user()?);
        #[cfg(any(feature = "accounts", feature = "issuers"))]
        let caller = self.principal().map_or(caller, Acting::from);
        Ok(self.attributes().map_or(caller, |values| caller.with_context(values)))
    }

    /// The caller's system-wide access, limited to that of their API key. It fails for an inactive
    /// user.
    pub(crate) async fn access(&self) -> Result<Access, Refusal> {
        let access = self.iam.access_as(self.acting()?).await?;
        access
            .is_active()
            .then_some(access)
            .ok_or_else(|| Refusal::forbidden("this account is not active"))
    }

    #[inline]
    pub(crate) async fn require_permission(
        &self,
        permission: &str,
        target: Target<'_>,
    ) -> Result<(), Refusal> {
        let decision = match self.iam.check_as(self.acting()?, permission, target).await {
            Ok(decision) => decision,
            Err(error) => return Box::pin(self.fail(error, permission)).await,
        };
        if !decision.is_allowed() {
            // Boxed, to keep the future small for the requests that are allowed.
            return Box::pin(self.refuse(decision.reason(), permission, target)).await;
        }
        #[cfg(any(feature = "accounts", feature = "issuers"))]
        if let Identity::DownScoped(_, has_passed) = &self.identity {
            has_passed.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Always fails, with the answer to a check that could not be made. If it is invalid without its
    /// target too, the fault is in the host's context, and not in the request.
    async fn fail(&self, error: Error, permission: &str) -> Result<(), Refusal> {
        if error.kind() == ErrorKind::Invalid
            && self.attributes.is_some()
            && let Err(cause) =
                self.iam.check_as(self.acting()?, permission, Target::system()).await
            && cause.kind() == ErrorKind::Invalid
        {
            return Err(Refusal::misconfigured(format!("in the hook `context_from`, {cause}")));
        }
        Err(error.into())
    }

    /// Always fails, with the 403 that says why `permission` was denied.
    async fn refuse(
        &self,
        reason: Reason,
        permission: &str,
        target: Target<'_>,
    ) -> Result<(), Refusal> {
        let denial = match reason {
            Reason::Narrowed => {
                let detail = format!("this API key or token does not cover `{permission}`");
                return Err(Refusal::forbidden(detail));
            }
            Reason::DenyRule | Reason::ConditionNotMet => {
                self.iam.denial(self.acting()?, permission, target).await?
            }
            _ => None,
        };
        Err(Refusal::denied(permission, denial.as_ref()))
    }
}

#[cfg(feature = "accounts")]
impl Context {
    /// The facts of a request for the routes or the pages, which found `address` by their own
    /// `proxies`. If they were given none, the layer's address counts.
    pub(crate) fn facts_for(
        layer: Option<&Self>,
        address: Option<std::net::IpAddr>,
        proxies: &[crate::Proxy],
    ) -> RequestFacts {
        match layer.and_then(|layer| Some(layer.attributes.as_ref()?.facts.clone())) {
            Some(facts) if proxies.is_empty() => facts,
            facts => RequestFacts { address, ..facts.unwrap_or_default() },
        }
    }
}

#[cfg(any(feature = "accounts", feature = "issuers"))]
impl Context {
    pub(crate) fn principal(&self) -> Option<&Principal> {
        match &self.identity {
            Identity::Authenticated(principal) | Identity::DownScoped(principal, _) => {
                Some(principal)
            }
            _ => None,
        }
    }

    /// The caller's session. It fails for any other credential.
    #[cfg(feature = "accounts")]
    pub(crate) fn session(&self) -> Result<&Principal, Refusal> {
        self.user()?;
        let session = self.principal().filter(|principal| principal.login_id().is_some());
        session.ok_or_else(|| {
            Refusal::forbidden(
                "this needs a session, and takes no key, certificate or client's token",
            )
        })
    }
}
