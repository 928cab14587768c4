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
    let model = model::Model::read(&Text::decode(model, limits::POLICY_FILE_BYTES)?)?;
    let rules = rules::Rules::read(&Text::decode(policy, limits::POLICY_FILE_BYTES)?, &model)?;
    Ok(output::policy_file(&model, &rules))
}
