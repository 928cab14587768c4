//! Converts Casbin's ACL, RBAC and RBAC-with-domains models. Anything that would decide differently
//! in iam than in Casbin is refused.

mod comparison;
mod conditions;
mod denials;
mod header;
mod holders;
mod matcher;
mod model;
mod output;
mod pattern;
mod permissions;
mod rules;
mod sql;
mod table;
mod values;

use std::fmt::Display;

use super::Source;
use super::text::Text;
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Problem, Result, limits};
use table::{Rule, is_type};

/// Converts a Casbin model and its policy into the text of a policy file that gives the same
/// decisions. Object and action become `object:action`, and a domain becomes `domain:NAME`.
/// `policy` is Casbin's own file, or a dump of the table `casbin_rule` as CSV or SQL. Warnings are
/// comments at the top of the text, which begin with `# Warning: `. If rules have patterns, further
/// comments there say how to ask about an object or action that no rule names.
///
/// # Errors
/// [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported), naming each unsupported feature, for
/// a model, a pattern or a deny rule that has no equivalent here. An error with its line for a
/// rule that is malformed, or that would grant more here than it does in Casbin.
pub fn convert_casbin(model: &Source, policy: &Source) -> Result<String> {
    let model = model::Model::read(&decode(model)?)?;
    let (text, mut faults) = (decode(policy)?, Faults::default());
    let listed = table::read(&text, &mut faults);
    let (rules, mut holders) = rules::Rules::read(&listed, &model, &mut faults);
    let catalogue = permissions::Catalogue::of(&rules, &mut holders, &mut faults);
    let denials = denials::convert(&model, &rules, &catalogue, &mut holders, &mut faults);
    faults.into_result(&text, &listed)?;
    let header = header::comments(&model, &rules, &holders, &catalogue);
    Ok(output::policy_file(header, &model, &rules, &holders, &catalogue, &denials))
}

/// Accepts only Unicode. Casbin knows no code pages, so a name decoded with one would differ from
/// the name that Casbin saw.
fn decode(source: &Source) -> Result<Text<'_>> {
    Ok(Text::decode_unicode(source, limits::POLICY_FILE_BYTES)?.with_plain_line_ends())
}

fn unsupported(cause: impl Display) -> Problem {
    Problem::new(ErrorKind::Unsupported, format!("not supported: {cause}"))
}

fn unsupported_pattern(cause: String) -> Problem {
    unsupported(format_args!(
        "{cause}; write a rule for each value that it stands for, or take it out and grant it by hand"
    ))
}

fn bad_name(problem: Problem) -> Problem {
    Problem::invalid(format!("{}; fix it, or take the rule out", problem.message()))
}

/// The problems found in the rules, each with its rule's offset.
#[derive(Default)]
struct Faults(Vec<(usize, Problem)>);

impl Faults {
    fn is_any(&self) -> bool {
        !self.0.is_empty()
    }

    fn is_full(&self) -> bool {
        self.0.len() > limits::PROBLEMS
    }

    fn push(&mut self, offset: usize, problem: Problem) {
        if !self.is_full() {
            self.0.push((offset, problem));
        }
    }

    fn add(&mut self, offset: usize, cause: impl Into<String>) {
        self.push(offset, Problem::invalid(cause));
    }

    fn check<T>(&mut self, offset: usize, result: Result<T, String>) -> Option<T> {
        result.map_err(|cause| self.add(offset, cause)).ok()
    }

    /// Each problem quotes its rule, since one line of a dump may hold thousands.
    fn into_result(mut self, text: &Text<'_>, rules: &[Rule<'_>]) -> Result<()> {
        if !self.is_any() {
            return Ok(());
        }
        self.0.sort_by_key(|(offset, _)| *offset);
        let problems = self.0.into_iter().map(|(offset, problem)| {
            let found = rules.binary_search_by_key(&offset, |rule| rule.offset).ok();
            // Quote only real rules: any other line may come from the wrong file, and hold a
            // secret.
            let rule = found.and_then(|index| rules.get(index)).filter(|rule| is_type(rule.kind()));
            let rule = rule.map(|rule| format!(" (in the rule {})", Quoted(&rule.line())));
            problem.followed_by(&rule.unwrap_or_default()).at(text.line_of(offset))
        });
        Err(Error::from_problems(problems.collect()))
    }
}
