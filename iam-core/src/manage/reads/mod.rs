//! Reading records back, within the caller's read scope.

mod addresses;
mod assignments;
mod catalogue;
mod entities;
mod explain;
mod read_scope;
mod users;

pub use users::UserSummary;

pub(crate) use read_scope::ReadScope;

use crate::Result;
use crate::model::{AccessType, EntityId, Name, Place, UserId, UserStatus, check_name, check_text};

/// What to narrow a list down to. Each list says which parts it uses, and ignores the others.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Search {
    /// In lower case.
    text: Option<String>,
    start: Option<String>,
    pub(crate) place: Option<Place>,
    entity_type: Option<Name>,
    role: Option<Name>,
    pub(crate) user: Option<UserId>,
    status: Option<UserStatus>,
    level: Option<AccessType>,
}

impl Search {
    /// Everything.
    pub fn all() -> Self {
        Self::default()
    }

    /// What has this text in its id or a name, in any letter case. For a user, each of its words may
    /// be in another field.
    pub fn containing(self, text: &str) -> Self {
        Self { text: Some(text.trim().to_lowercase()), ..self }
    }

    /// The users whose account's address or username has this prefix, in any letter case. Unlike
    /// [`Self::containing`] it has an index, so it is quick among any number of them.
    pub fn starting_with(self, text: &str) -> Self {
        Self { start: Some(text.trim().to_lowercase()), ..self }
    }

    /// What is exactly at this place. One that the caller may not see is not found.
    pub fn at(self, place: impl Into<Place>) -> Self {
        Self { place: Some(place.into()), ..self }
    }

    /// What is, or is in, an entity of this type.
    pub fn of_type(self, entity_type: impl Into<Name>) -> Self {
        Self { entity_type: Some(entity_type.into()), ..self }
    }

    /// What is about the role of this name.
    pub fn with_role(self, role: impl Into<Name>) -> Self {
        Self { role: Some(role.into()), ..self }
    }

    /// What is this user's.
    pub fn of_user(self, user: impl Into<UserId>) -> Self {
        Self { user: Some(user.into()), ..self }
    }

    /// The users of this status. Without it, all but the deleted ones are listed.
    pub fn with_status(self, status: UserStatus) -> Self {
        Self { status: Some(status), ..self }
    }

    /// The permissions that a role of this level may hold.
    pub fn for_level(self, level: AccessType) -> Self {
        Self { level: Some(level), ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let entity = self.place.as_ref().and_then(Place::entity);
        let checks = [
            ("q", self.text.as_deref().map(|text| check_text("text", text))),
            ("q", self.start.as_deref().map(|text| check_text("text", text))),
            ("entity", entity.map(EntityId::validate)),
            ("type", self.entity_type.as_deref().map(|name| check_name("entity type", name))),
            ("role", self.role.as_deref().map(|name| check_name("role name", name))),
            ("user", self.user.as_ref().map(UserId::validate)),
        ];
        checks.into_iter().try_for_each(|(field, check)| {
            check.unwrap_or(Ok(())).map_err(|problem| problem.in_field(field).into())
        })
    }

    pub(crate) fn finds<'t>(&self, texts: impl IntoIterator<Item = Option<&'t str>>) -> bool {
        self.text.as_ref().is_none_or(|wanted| {
            texts.into_iter().flatten().any(|text| text.to_lowercase().contains(wanted))
        })
    }

    /// Whether the user has the text, or has each of its words in some field.
    fn finds_user(&self, user: &UserSummary) -> bool {
        let Some(wanted) = &self.text else { return true };
        let fields =
            [Some(user.id().as_str()), user.username(), user.first_name(), user.last_name()];
        let fields = fields
            .into_iter()
            .flatten()
            .map(String::from)
            .chain(user.email().into_iter().flat_map(spellings));
        let fields = Vec::from_iter(fields.map(|field| fold(&field)));
        fold(wanted).split_whitespace().all(|word| fields.iter().any(|field| field.contains(word)))
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn finds_address(&self, email: &str) -> bool {
        self.finds(Vec::from_iter(spellings(email)).iter().map(|each| Some(each.as_str())))
    }

    /// Whether a role at a place is of the kind that is looked for.
    pub(crate) fn finds_role_at(&self, role: Option<&Name>, place: &Place) -> bool {
        self.role.as_ref().is_none_or(|wanted| role == Some(wanted))
            && self.place.as_ref().is_none_or(|wanted| wanted == place)
            && self.finds_type(place.entity().map(EntityId::entity_type))
    }

    fn finds_type(&self, entity_type: Option<&str>) -> bool {
        self.entity_type.as_deref().is_none_or(|wanted| entity_type == Some(wanted))
    }
}

/// An address as it is stored, and with its domain as people type it.
fn spellings(email: &str) -> impl Iterator<Item = String> + use<> {
    #[cfg(feature = "accounts")]
    let typed = email.rsplit_once('@').filter(|(_, domain)| domain.contains("xn--"));
    [
        Some(email.to_owned()),
        #[cfg(feature = "accounts")]
        typed.map(|(local, domain)| format!("{local}@{}", idna::domain_to_unicode(domain).0)),
    ]
    .into_iter()
    .flatten()
}

/// The text in lower case. With accounts, whose names may have accents, it is normalized too.
fn fold(text: &str) -> String {
    #[cfg(feature = "accounts")]
    let text = String::from_iter(unicode_normalization::UnicodeNormalization::nfc(text));
    text.to_lowercase()
}
