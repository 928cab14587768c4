//! The policy file.

mod attributes;
mod catalogue;
mod conditions;
mod data;
mod expectations;
mod reader;

use toml::de::DeTable;

use super::document::Contents;
use super::text::Text;
use crate::{Error, Problem, Result, limits};
use reader::Reader;

pub(super) use conditions::offset_in_string;

const SECTIONS: [&str; 15] = [
    "one_role",
    "scope_groups",
    "resources",
    "scopes",
    "entity_types",
    "roles",
    "user_attributes",
    "assignment_attributes",
    "context_attributes",
    "conditions",
    "deny",
    "entities",
    "users",
    "assign",
    "test",
];

/// Adds the file to `contents`, and returns its problems. It fails if the file is not TOML.
pub(super) fn read(
    text: &Text<'_>,
    file: usize,
    contents: &mut Contents,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Problem>> {
    let (root, errors) = DeTable::parse_recoverable(&text.content);
    if !errors.is_empty() {
        let problems = errors.iter().take(limits::PROBLEMS + 1).map(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            Problem::invalid(error.message().trim().replace('\n', "; ")).at(text.position(offset))
        });
        return Err(Error::from_problems(problems.collect()));
    }

    let mut reader = Reader::new(text, file, contents, warnings);
    let root = reader.root(root.get_ref(), &SECTIONS);
    reader.read_catalogue(&root);
    reader.read_conditions(&root);
    reader.read_data(&root);
    reader.read_tests(&root);
    Ok(reader.into_problems())
}
