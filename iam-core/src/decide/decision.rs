use std::fmt::{self, Display, Formatter};

use crate::model::Place;

/// The answer to a check. Only the evaluator can make one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use = "a check that is not looked at stops nothing"]
pub struct Decision(pub(super) Reason);

impl Decision {
    /// Whether the user may.
    #[inline]
    pub fn is_allowed(self) -> bool {
        matches!(self.0, Reason::Superuser | Reason::SystemRole | Reason::EntityRole)
    }

    /// The first reason found. [`Iam::explain`](crate::Iam::explain) tells the whole of it.
    pub fn reason(self) -> Reason {
        self.0
    }

    pub(crate) fn as_str(self) -> &'static str {
        if self.is_allowed() { "allow" } else { "deny" }
    }
}

/// `allow` or `deny`.
impl Display for Decision {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// Why a check came out as it did. Of several reasons to allow, the earliest here is named.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// Allowed by a superuser role.
    Superuser,
    /// Allowed by a system role.
    SystemRole,
    /// Allowed by an entity role or a custom role.
    EntityRole,
    /// Denied, as no role grants it there.
    NotGranted,
    /// Denied, as the user is pending, suspended or deleted.
    UserNotActive,
    /// Denied, as the caller's API key or token is down-scoped to other permissions.
    #[doc(alias = "DownScoped")]
    Narrowed,
    /// Denied by a deny rule, though a role grants it. [`Iam::denial`](crate::Iam::denial) names it.
    DenyRule,
    /// Denied, as a role grants it there only on a condition that is false or unknown.
    ConditionNotMet,
}

impl Reason {
    /// Why a role that is held at `place` allows.
    #[inline(always)]
    pub(super) fn of_role(place: &Place, is_superuser: bool) -> Self {
        match place {
            Place::System if is_superuser => Self::Superuser,
            Place::System => Self::SystemRole,
            Place::Entity(_) => Self::EntityRole,
        }
    }
}

impl Display for Reason {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Superuser => "the user is a superuser",
            Self::SystemRole => "a system role grants it",
            Self::EntityRole => "a role held in an entity grants it",
            Self::NotGranted => "no role grants it",
            Self::UserNotActive => "the user is not active",
            Self::Narrowed => "the API key does not cover it",
            Self::DenyRule => "a deny rule applies",
            Self::ConditionNotMet => "the condition is not met",
        })
    }
}
