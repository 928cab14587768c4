//! A row of the host's, as the derive describes it.

use super::{AttributeType, AttributeValue, Name, same_bytes};
use crate::Problem;
use crate::wording::Quoted;

/// A row of the host's that says where it lies, who owns it and what its attributes are. A
/// reference to one is a [`Target`](crate::Target).
///
/// Implement it only by its derive. Register the type with
/// [`Builder::object`](crate::Builder::object), and a wrong name or type fails at start-up.
///
/// ```
/// #[derive(iam_core::Object)]
/// #[iam(resource = "invoice")]
/// struct Invoice {
///     #[iam(entity = "org")]
///     org_id: i64,
///     #[iam(owner)]
///     author: String,
///     #[iam(attribute)]
///     amount: i64,
///     #[iam(attribute = "approver", as_string)]
///     approver_id: Option<i64>,
/// }
/// ```
///
/// | `#[iam(…)]` | |
/// |---|---|
/// | `resource = "NAME"` | On the struct: the resource that declares its attributes |
/// | `entity = "TYPE"` | The id of the entity that the row lies in, or is. With `None`, only system roles count. |
/// | `under = "TYPE"` | The id of its parent, where the row is itself the entity: see [`Target::under`](crate::Target::under) |
/// | `owner` | The id of its owner, for `own` grants |
/// | `attribute`, `attribute = "NAME"` | The value of `resource.NAME`. Its type is an [`Attribute`](crate::Attribute). |
/// | `as_string` | Reads an attribute's integers as text, to compare them with `user.id` |
pub trait Object: Sync {
    #[doc(hidden)]
    fn schema() -> &'static ObjectSchema
    where
        Self: Sized;

    #[doc(hidden)]
    fn own_schema(&self) -> &'static ObjectSchema;

    /// The value of the field whose [`ObjectField::index`] this is.
    #[doc(hidden)]
    fn field(&self, index: usize) -> Option<AttributeValue<'_>>;
}

/// What the fields of an [`Object`] mean.
#[derive(Debug)]
pub struct ObjectSchema {
    /// The Rust type, for errors.
    pub type_name: &'static str,
    /// The resource whose attributes it has.
    pub resource: Option<&'static str>,
    /// The type of the entity that it is or lies in, and the field with that entity's id.
    pub entity: Option<(&'static str, ObjectField)>,
    /// The same for the parent of an object that is an entity itself.
    pub parent: Option<(&'static str, ObjectField)>,
    /// The field with the owner's id.
    pub owner: Option<ObjectField>,
    /// Each with the name that the policy declares.
    pub attributes: &'static [(&'static str, ObjectField)],
}

/// A field of an [`Object`].
#[derive(Debug, Clone, Copy)]
pub struct ObjectField {
    /// What [`Object::field`] knows it by.
    pub index: usize,
    /// Its name in Rust.
    pub name: &'static str,
    /// What SeaORM names its variant of `Column` after: its `enum_name`, or else its name. `None` if
    /// SeaORM ignores it.
    pub column: Option<&'static str>,
    /// [`Attribute::TYPE`](super::Attribute::TYPE) of its Rust type.
    pub found: Option<AttributeType>,
    /// Whether its integers are read as strings, in decimal.
    pub as_string: bool,
}

impl ObjectField {
    /// Whether its Rust type can hold an attribute of this type.
    #[inline]
    pub(crate) fn fits(self, declared: AttributeType) -> bool {
        use AttributeType as Type;
        match (self.found, self.as_string) {
            (Some(Type::Int), true) => declared == Type::String,
            (Some(Type::IntList), true) => declared == Type::StringList,
            (_, true) => false,
            (Some(Type::Int), false) => matches!(declared, Type::Int | Type::Double),
            (found, false) => found.is_none_or(|found| found == declared),
        }
    }
}

impl ObjectSchema {
    #[inline]
    pub(crate) fn attribute(&self, name: &str) -> Option<ObjectField> {
        let is_it = |(each, _): &&(&str, _)| same_bytes(each.as_bytes(), name.as_bytes());
        self.attributes.iter().find(is_it).map(|(_, field)| *field)
    }
    #[cold]
    pub(crate) fn misfit(
        &self,
        field: ObjectField,
        name: &Name,
        declared: AttributeType,
    ) -> Problem {
        let hint = match (field.found, field.as_string) {
            (_, true) => "; `as_string` reads integers as strings, and nothing else",
            (Some(AttributeType::Int | AttributeType::IntList), _) => {
                "; `as_string` reads an integer id as a string"
            }
            _ => "",
        };
        Problem::invalid(format!(
            "the field `{}` of `{}` cannot hold the attribute {}, which is declared as `{declared}`{hint}",
            field.name,
            self.type_name,
            Quoted(name)
        ))
    }
}
