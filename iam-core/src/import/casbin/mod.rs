//! Converts Casbin's ACL, RBAC and RBAC-with-domains models. Whatever would mean something else
//! here than it does there is refused.

mod matcher;
mod model;
mod output;
mod rules;

use super::Source;
use super::text::Text;
use crate::{Result, limits};

/// Turns a Casbin model and its policy into the text of a policy file that gives the same
/// decisions. Object and action become `object:action`, and a domain becomes `domain:NAME`.
///
/// # Errors
/// [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported), with the name of each feature that is
/// lacking, for any other model. An error with its line for a rule that is malformed, or that
/// would grant more here than it does in Casbin.
pub fn convert_casbin(model: &Source, policy: &Source) -> Result<String> {
    let model = model::Model::read(&decode(model)?)?;
    let rules = rules::Rules::read(&decode(policy)?, &model)?;
    Ok(output::policy_file(&model, &rules))
}

/// Casbin knows no code page, so a name read through one would not be the name that it saw.
fn decode(source: &Source) -> Result<Text<'_>> {
    let text = Text::decode(source, limits::POLICY_FILE_BYTES)?;
    match text.first_guess {
        Some(offset) => Err(text
            .on_line(offset, "this line is not valid UTF-8; save the file again as UTF-8")
            .into()),
        None => Ok(text),
    }
}
