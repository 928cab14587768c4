//! Route guards. Each wraps a [`Rule`] of `iam-http`, which makes the decision.

use std::marker::PhantomData;

use iam_http::{Rule, kind};

/// Lets a request through to its handler only if the caller meets a requirement.
///
/// ```
/// use actix_web::{App, web};
///
/// let guard = iam_actix::require("invoice:view").in_path("org");
/// let app = App::new().route("/orgs/{org}", web::get().to(async || "ok").wrap(guard));
/// ```
///
/// It answers 401 if nobody is signed in, and 403 if the caller does not meet the requirement. If
/// it names something that the policy lacks, or has no [`IamLayer`](crate::IamLayer) outside it, it
/// answers 500 and says why.
#[derive(Debug, Clone)]
#[must_use = "a guard does nothing until it is put on a route"]
pub struct Guard<K = kind::Complete> {
    pub(crate) rule: Rule,
    kind: PhantomData<K>,
}

impl<K> Guard<K> {
    fn new(rule: Rule) -> Self {
        Self { rule, kind: PhantomData }
    }

    /// Lets CORS preflight requests through unchecked, for CORS handling that sits inside the
    /// guard. Anyone can send one, so no handler behind the guard may act on `OPTIONS`. Without
    /// this the guard answers them itself, with an empty 204.
    pub fn dangerous_pass_preflight(self) -> Self {
        Self::new(self.rule.dangerous_pass_preflight())
    }
}

impl Guard {
    /// For a list route, or a handler that checks the row itself: accepts the permission if it could
    /// be allowed on some object there, whatever that object's owner and attributes. The handler
    /// must still filter what it shows, or call [`Caller::require`](crate::Caller::require).
    ///
    /// It follows `require(…).in_path(…)` or [`require_by_path`]. Any other guard answers 500.
    pub fn any_object(self) -> Self {
        Self::new(self.rule.any_object())
    }
}

/// Requires a permission: system-wide, unless `in_path` or `anywhere` follows.
pub fn require(permission: impl AsRef<str>) -> Guard<kind::Permission> {
    Guard::new(Rule::permission(permission))
}

impl Guard<kind::Permission> {
    /// Checks in the entity whose type and path parameter both have this name: `in_path("org")` on
    /// `/orgs/{org}`.
    pub fn in_path(self, entity_type: &str) -> Guard {
        self.in_path_as(entity_type, entity_type)
    }

    /// As [`Self::in_path`], for a path parameter that is not named after the type.
    pub fn in_path_as(self, entity_type: &str, parameter: &str) -> Guard {
        Guard::new(self.rule.in_path(entity_type, parameter))
    }

    /// Accepts the permission in any entity and under any condition. The handler must still filter
    /// what it shows.
    pub fn anywhere(self) -> Guard {
        Guard::new(self.rule.anywhere())
    }

    /// Accepts the permission if it could be allowed on some object: system-wide, unless `in_path`
    /// follows. The handler must still filter what it shows.
    pub fn any_object(self) -> Self {
        Self::new(self.rule.any_object())
    }
}

/// Requires a system role, or one that includes it. A superuser needs the role too.
pub fn require_role(role: &str) -> Guard<kind::Role> {
    Guard::new(Rule::role(role))
}

impl Guard<kind::Role> {
    /// Requires an entity role instead, in the entity whose type and path parameter both have this
    /// name.
    pub fn in_path(self, entity_type: &str) -> Guard {
        self.in_path_as(entity_type, entity_type)
    }

    /// As [`Self::in_path`], for a path parameter that is not named after the type.
    pub fn in_path_as(self, entity_type: &str, parameter: &str) -> Guard {
        Guard::new(self.rule.in_path(entity_type, parameter))
    }
}

/// Requires membership of the entity whose type and path parameter both have this name.
pub fn require_member(entity_type: &str) -> Guard<kind::Member> {
    require_member_as(entity_type, entity_type)
}

/// As [`require_member`], for a path parameter that is not named after the type.
pub fn require_member_as(entity_type: &str, parameter: &str) -> Guard<kind::Member> {
    Guard::new(Rule::member().in_path(entity_type, parameter))
}

impl Guard<kind::Member> {
    /// Also requires this entity role there, or one that includes it.
    pub fn with_role(self, role: &str) -> Guard {
        Guard::new(self.rule.member_with_role(role))
    }
}

/// Requires any active user. It refuses API keys.
pub fn require_signed_in() -> Guard {
    Guard::new(Rule::signed_in())
}

/// Guards a whole scope by the resources' `path`: `GET` and `HEAD` need `view`, `POST` needs
/// `create`, `PUT` and `PATCH` need `update`, and `DELETE` needs `delete`. A request that maps to
/// no permission is denied.
pub fn require_by_path() -> Guard {
    Guard::new(Rule::by_path())
}
