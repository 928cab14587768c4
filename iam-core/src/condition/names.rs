//! Finds what the names in a condition stand for.

use super::expression::{AttributeRef, Source, Term};
use super::parse::{Node, Syntax};
use super::types::{Scalar, Type};
use super::{ConditionError, Parsed};
use crate::model::{Declarations, Definitions, Name, NamedCondition, RoleKey};
use crate::wording::{Quoted, did_you_mean};

/// The words that mean something else in a condition, and so name no condition, nor an entity type
/// with attributes.
pub(crate) const RESERVED: [&str; 10] =
    ["assignment", "context", "false", "in", "now", "null", "resource", "sets", "true", "user"];

/// What `user` has without a declaration.
pub(crate) const BUILT_IN_USER_ATTRIBUTES: [&str; 2] = ["id", "groups"];

/// What a condition can name where it stands.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Names<'a> {
    pub(crate) definitions: &'a Definitions,
    /// The resource of the permission that it is for.
    pub(crate) resource: Option<&'a str>,
    /// A deny rule weighs no assignment.
    pub(crate) has_assignment: bool,
}

impl<'a> Names<'a> {
    pub(super) fn field(self, owner: &Node<'_>, name: &str, at: usize) -> Parsed<(Term, Type)> {
        let Syntax::Name(word) = owner.syntax else {
            return Err(ConditionError::new(at, "an attribute has no fields of its own"));
        };
        match (word, name) {
            ("user", "id") => return Ok((Term::UserId, Type::One(Scalar::String))),
            ("user", "groups") => return Ok((Term::UserGroups, Type::List(Some(Scalar::String)))),
            _ => {}
        }
        let (source, declarations) = self.source(word, owner.at)?;
        let Some(&declared) = declarations.and_then(|all| all.get(name)) else {
            let known = declarations.into_iter().flat_map(Declarations::keys).map(Name::as_str);
            let built_in = BUILT_IN_USER_ATTRIBUTES.into_iter().filter(|_| source == Source::User);
            let hint = did_you_mean(name, known.chain(built_in));
            let table = match (&source, self.resource) {
                (Source::Resource, Some(resource)) => format!("the resource {}", Quoted(resource)),
                (Source::Resource, None) => "a permission without a resource".into(),
                (Source::Entity(_), _) => format!("the type {}", Quoted(word)),
                _ => format!("`[{word}_attributes]`"),
            };
            let message = format!("{table} declares no attribute {}{hint}", Quoted(name));
            return Err(ConditionError::new(at, message));
        };
        Ok((Term::Attribute(AttributeRef { source, name: name.into(), declared }), declared.into()))
    }

    fn source(self, word: &str, at: usize) -> Parsed<(Source, Option<&'a Declarations>)> {
        let Definitions { settings, resources, entity_types, .. } = self.definitions;
        Ok(match word {
            "resource" => {
                let resource = self.resource.and_then(|name| resources.get(name));
                (Source::Resource, resource.map(|resource| &resource.attributes))
            }
            "user" => (Source::User, Some(&settings.user_attributes)),
            "context" => (Source::Context, Some(&settings.context_attributes)),
            "assignment" if self.has_assignment => {
                (Source::Assignment, Some(&settings.assignment_attributes))
            }
            "assignment" => {
                return Err(ConditionError::new(at, "a deny rule cannot read `assignment`"));
            }
            _ => {
                let entity_type = entity_types.get(word).ok_or_else(|| {
                    let built_in = ["resource", "user", "assignment", "context"];
                    let hint = did_you_mean(word, entity_types.keys().map(Name::as_str).chain(built_in));
                    let message = format!(
                        "{} is not `resource`, `user`, `assignment`, `context` or an entity type{hint}",
                        Quoted(word)
                    );
                    ConditionError::new(at, message)
                })?;
                (Source::Entity(word.into()), Some(&entity_type.attributes))
            }
        })
    }

    pub(super) fn condition(self, name: &str, at: usize) -> Parsed<&'a NamedCondition> {
        let conditions = &self.definitions.conditions;
        conditions.get(name).ok_or_else(|| {
            let hint = match name {
                "null" => "; test for a value with `has(…)`".into(),
                _ => did_you_mean(name, conditions.keys().map(Name::as_str)),
            };
            ConditionError::new(at, format!("there is no named condition {}{hint}", Quoted(name)))
        })
    }

    /// `NAME` or `TYPE/NAME`.
    pub(super) fn role(self, text: &str, at: usize) -> Parsed<RoleKey> {
        let of_type = text.split_once('/').map(|(home, name)| RoleKey::of_type(home, name));
        let mut keys = [RoleKey::system(text)]
            .into_iter()
            .chain(of_type)
            .filter(|key| self.definitions.roles.contains_key(key));
        let found = keys.next();
        // Or whoever may create a role could change what a deny rule means.
        if keys.next().is_some() {
            return Err(ConditionError::new(
                at,
                format!("{} is the name of both a system role and an entity role", Quoted(text)),
            ));
        }
        found.ok_or_else(|| {
            let known = Vec::from_iter(self.definitions.roles.keys().map(RoleKey::to_string));
            let hint = did_you_mean(text, known.iter().map(String::as_str));
            let message = format!("there is no system role or entity role {}{hint}", Quoted(text));
            ConditionError::new(at, message)
        })
    }
}
