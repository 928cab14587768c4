use std::borrow::Borrow;
use std::fmt::{self, Debug, Display, Formatter};
use std::ops::Deref;

use serde::{Deserialize, Serialize};
use smol_str::{SmolStr, ToSmolStr, format_smolstr};
use uuid::Uuid;

use crate::wording::Quoted;
use crate::{ErrorKind, Problem, limits};

macro_rules! text_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[cfg_attr(feature = "schema", derive(schemars::JsonSchema), schemars(inline))]
        #[serde(transparent)]
        pub struct $name(SmolStr);

        impl $name {
            /// The text.
            #[inline]
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl Deref for $name {
            type Target = str;

            #[inline]
            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl AsRef<str> for $name {
            #[inline]
            fn as_ref(&self) -> &str {
                self
            }
        }

        impl Borrow<str> for $name {
            #[inline]
            fn borrow(&self) -> &str {
                self
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(text.into())
            }
        }

        impl From<String> for $name {
            fn from(text: String) -> Self {
                Self(text.into())
            }
        }

        impl From<&String> for $name {
            fn from(text: &String) -> Self {
                Self(text.into())
            }
        }

        impl From<&$name> for $name {
            fn from(other: &$name) -> Self {
                other.clone()
            }
        }

        impl PartialEq<&str> for $name {
            fn eq(&self, other: &&str) -> bool {
                self.as_str() == *other
            }
        }

        impl Display for $name {
            fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
                f.pad(self)
            }
        }

        impl Debug for $name {
            fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
                Debug::fmt(self.as_str(), f)
            }
        }
    };
}

text_type! {
    /// The name of a permission, resource, action, role, entity type or group of permissions. Names
    /// are compared exactly, letter case included.
    Name
}

text_type! {
    /// The host's own id of a user: an integer, a UUID or any text but `*`. Where an id is taken
    /// as text, an integer is in decimal, and a UUID in lower case with hyphens.
    UserId
}

text_type! {
    /// `type:id`, split at the first `:`.
    EntityId
}

macro_rules! user_id_from {
    ($($source:ty),+) => {$(
        impl From<$source> for UserId {
            fn from(id: $source) -> Self {
                Self(id.to_smolstr())
            }
        }
    )+};
}

user_id_from!(i32, i64, u32, u64, Uuid);

impl UserId {
    /// A new UUIDv7, for a host that has no ids of its own.
    pub fn generate() -> Self {
        Uuid::now_v7().into()
    }

    /// Tells whether a check or a change would accept this id.
    ///
    /// # Errors
    /// If it is blank, too long or `*`, or holds a control character.
    pub fn validate(&self) -> Result<(), Problem> {
        check_name("user id", self)?;
        if *self == "*" {
            return Err(Problem::invalid("`*` is not a user id: listings use it for everyone"));
        }
        Ok(())
    }
}

impl EntityId {
    /// The entity of the given type that has the host's id `id`.
    pub fn new(entity_type: &str, id: impl Display) -> Self {
        Self(format_smolstr!("{entity_type}:{id}"))
    }

    /// The part before the first `:`.
    pub fn entity_type(&self) -> &str {
        self.split_once(':').map_or(self, |(entity_type, _)| entity_type)
    }

    /// The part after the first `:`.
    pub fn id(&self) -> &str {
        self.split_once(':').map_or("", |(_, id)| id)
    }

    #[inline]
    pub(crate) fn is_of_type(&self, entity_type: &str) -> bool {
        self.as_bytes().get(entity_type.len()) == Some(&b':') && self.starts_with(entity_type)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        if self.0.is_heap_allocated() { self.len() + 2 * size_of::<usize>() } else { 0 }
    }

    /// Tells whether this id is well formed.
    ///
    /// # Errors
    /// If it is too long or not `type:id`, or holds a control character.
    pub fn validate(&self) -> Result<(), Problem> {
        check_name("entity", self)?;
        if self.entity_type().is_empty() || self.id().trim().is_empty() {
            let message = format!("the entity {} is not of the form `type:id`", Quoted(self));
            return Err(Problem::invalid(message));
        }
        Ok(())
    }
}

pub(crate) fn check_name(what: &str, name: &str) -> Result<(), Problem> {
    check_size(what, name, limits::NAME_BYTES)?;
    if name.trim().is_empty() {
        return Err(Problem::invalid(format!("the {what} is empty")));
    }
    refuse_characters(what, name, char::is_control)
}

pub(crate) fn check_text(what: &str, text: &str) -> Result<(), Problem> {
    check_size(what, text, limits::TEXT_BYTES)?;
    refuse_characters(what, text, |c| c.is_control() && !matches!(c, '\n' | '\r' | '\t'))
}

fn check_size(what: &str, text: &str, limit: usize) -> Result<(), Problem> {
    if text.len() <= limit {
        return Ok(());
    }
    let (shown, size) = (Quoted(text), text.len());
    let message = format!("the {what} {shown} is too long: {size} bytes, and the limit is {limit}");
    Err(Problem::new(ErrorKind::TooLarge, message))
}

fn refuse_characters(what: &str, text: &str, refused: fn(char) -> bool) -> Result<(), Problem> {
    if text.contains(refused) {
        let message = format!("the {what} {} holds a control character", Quoted(text));
        return Err(Problem::invalid(message));
    }
    Ok(())
}
