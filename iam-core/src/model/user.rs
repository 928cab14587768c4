use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

use super::{Attribute, Attributes, Name, UserId, attribute};

/// The status of a user's account. Only an active user is ever allowed anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum UserStatus {
    /// Not yet confirmed.
    Pending,
    /// Active, as is every id without a record.
    #[default]
    Active,
    /// Denied everything, but their assignments are kept.
    Suspended,
    /// Deleted, along with their assignments.
    Deleted,
}

impl UserStatus {
    pub(crate) const ALL: [Self; 4] = [Self::Pending, Self::Active, Self::Suspended, Self::Deleted];

    pub(crate) fn spelling(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Active => "active",
            Self::Suspended => "suspended",
            Self::Deleted => "deleted",
        }
    }
}

impl Display for UserStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.spelling())
    }
}

/// The record of a user. A user needs none to hold roles.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct User {
    pub(crate) id: UserId,
    pub(crate) status: UserStatus,
    pub(crate) email: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) attributes: Attributes,
}

impl User {
    /// An active user.
    pub fn new(id: impl Into<UserId>) -> Self {
        Self {
            id: id.into(),
            status: UserStatus::Active,
            email: None,
            attributes: Attributes::new(),
        }
    }

    /// Their id.
    pub fn id(&self) -> &UserId {
        &self.id
    }

    /// The status of their account.
    pub fn status(&self) -> UserStatus {
        self.status
    }

    /// Sets [`Self::status`].
    #[must_use]
    pub fn with_status(mut self, status: UserStatus) -> Self {
        self.status = status;
        self
    }

    /// Their e-mail address.
    pub fn email(&self) -> Option<&str> {
        self.email.as_deref()
    }

    /// Sets [`Self::email`].
    #[must_use]
    pub fn with_email(mut self, email: impl Into<String>) -> Self {
        self.email = Some(email.into());
        self
    }

    /// The values of their declared attributes, which conditions read.
    pub fn attributes(&self) -> &BTreeMap<Name, serde_json::Value> {
        &self.attributes
    }

    /// Sets one of [`Self::attributes`], or removes it if `value` is `None`.
    #[must_use]
    pub fn with_attribute(mut self, name: impl Into<Name>, value: impl Attribute) -> Self {
        attribute::set(&mut self.attributes, name.into(), &value);
        self
    }
}
