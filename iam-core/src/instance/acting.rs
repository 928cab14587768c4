use crate::Access;
use crate::decide::PermissionBoundary;
use crate::model::{ClientInfo, UserId};

/// The user on whose behalf something is done. An id converts into one. So do an [`Access`], a
/// guard's `Caller` and a `Principal`, which keep the limits of an API key.
#[derive(Debug, Clone, Copy)]
pub struct Acting<'a> {
    pub(crate) user: &'a str,
    pub(crate) boundary: Option<&'a PermissionBoundary>,
    pub(crate) client: Option<&'a ClientInfo>,
    pub(crate) context: Option<&'a serde_json::Value>,
}

impl<'a> Acting<'a> {
    /// The same user, with the address and device for the audit log.
    #[must_use]
    pub fn with_client(self, client: &'a ClientInfo) -> Self {
        Self { client: Some(client), ..self }
    }

    /// The same user, with the values of `context.NAME` for every check that is made for them: a JSON
    /// object, as for [`Target::with_context`](crate::Target::with_context).
    #[must_use]
    pub fn with_context(self, attributes: &'a serde_json::Value) -> Self {
        Self { context: Some(attributes), ..self }
    }

    /// The user's id.
    pub fn user(self) -> &'a str {
        self.user
    }
}

impl<'a> From<&'a str> for Acting<'a> {
    #[inline]
    fn from(user: &'a str) -> Self {
        Self { user, boundary: None, client: None, context: None }
    }
}

impl<'a> From<&'a String> for Acting<'a> {
    #[inline]
    fn from(user: &'a String) -> Self {
        user.as_str().into()
    }
}

impl<'a> From<&'a UserId> for Acting<'a> {
    #[inline]
    fn from(user: &'a UserId) -> Self {
        user.as_str().into()
    }
}

impl<'a> From<&'a Access> for Acting<'a> {
    fn from(access: &'a Access) -> Self {
        Self {
            boundary: access.boundary(),
            context: access.callers_context(),
            ..access.user().into()
        }
    }
}
