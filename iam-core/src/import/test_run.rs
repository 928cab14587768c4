use std::collections::BTreeSet;
use std::sync::Arc;

use super::Source;
use super::document::{Document, Origin, test_site};
use crate::manage::{Draft, Item};
use crate::model::{Declarations, Name, Target};
use crate::wording::{Quoted, did_you_mean};
use crate::{Error, Iam, Problem, Result, limits};

/// What a `[[test]]` table asks about.
#[derive(Debug)]
pub(super) struct Question {
    pub(super) user: String,
    /// An entity, or `*`.
    pub(super) place: Option<String>,
    pub(super) parent: Option<String>,
    pub(super) owner: Option<String>,
    pub(super) any_object: bool,
    pub(super) resource: serde_json::Value,
    pub(super) context: serde_json::Value,
}

impl Question {
    fn target(&self) -> Target<'_> {
        let target = Target::written(self.place.as_deref(), self.owner.as_deref());
        let target = self.parent.as_deref().map_or(target, |parent| target.under(parent));
        let target = if self.any_object { target.any_object() } else { target };
        target.with_resource(&self.resource).with_context(&self.context)
    }
}

/// One permission of a `[[test]]` table.
#[derive(Debug)]
pub(super) struct Expectation {
    pub(super) question: Arc<Question>,
    pub(super) permission: String,
    pub(super) allow: bool,
    pub(super) origin: Origin,
}

/// Reports what the tests name and the catalogue does not declare. A misspelt attribute is not supplied,
/// so a test that expects a denial would pass.
pub(super) fn check_names(draft: &mut Draft<'_>, tests: &[Expectation]) {
    if tests.is_empty() {
        return;
    }
    let (definitions, mut faults) = (draft.definitions(), Vec::new());
    let declared = definitions.all_scopes();
    let tested = BTreeSet::from_iter(tests.iter().map(|test| test.permission.as_str()));
    for permission in tested
        .into_iter()
        .filter(|permission| !declared.contains_key(*permission))
        .take(limits::PROBLEMS + 1)
    {
        faults.push((
            test_site(permission),
            Problem::undeclared(permission, declared.keys().map(Name::as_str)),
        ));
    }

    let of_resources = Declarations::from_iter(
        definitions.resources.values().flat_map(|each| each.attributes.clone()),
    );
    let given = tests.iter().flat_map(|Expectation { question, .. }| {
        let tables = [("resource", &question.resource), ("context", &question.context)].into_iter();
        tables.flat_map(|(key, values)| {
            values.as_object().into_iter().flatten().map(move |(name, _)| (key, name))
        })
    });
    for (key, name) in BTreeSet::from_iter(given) {
        let known = if key == "resource" {
            &of_resources
        } else {
            &definitions.settings.context_attributes
        };
        if !known.contains_key(name.as_str()) && faults.len() <= limits::PROBLEMS {
            let hint = did_you_mean(name, known.keys().map(Name::as_str));
            let message =
                format!("the policy declares no attribute {} for `{key}`{hint}", Quoted(name));
            faults.push((Item::Settings.value(key, name), Problem::invalid(message)));
        }
    }
    faults.into_iter().for_each(|(site, problem)| draft.faults.add(site, || problem));
}

/// The results of the `[[test]]` tables of a policy file. Each permission under `allow` or `deny`
/// counts as one test.
#[derive(Debug, Clone, Default)]
pub struct TestReport {
    passed: usize,
    failures: Vec<Problem>,
}

impl TestReport {
    /// How many tests passed.
    pub fn passed(&self) -> usize {
        self.passed
    }

    /// The failed tests, each with its line and the reason for the decision.
    pub fn failures(&self) -> &[Problem] {
        &self.failures
    }
}

impl Iam {
    /// Runs the `[[test]]` tables of a policy file against this instance. It loads nothing:
    /// [import](crate::Manager::import) the file first.
    ///
    /// # Errors
    /// If the file has problems, or a check fails with an error.
    pub async fn run_tests(&self, policy: &Source) -> Result<TestReport> {
        let document = Document::read(std::slice::from_ref(policy), self.system().now())?;
        if !document.problems.is_empty() {
            return Err(Error::from_problems(document.problems));
        }
        let mut report = TestReport::default();
        for test in &document.contents.tests {
            let (user, permission, target) =
                (&test.question.user, &test.permission, test.question.target());
            let decision = self.check(user, permission, target).await.map_err(|error| {
                error.placed(|message| document.place(Problem::invalid(message), test.origin))
            })?;
            if decision.is_allowed() == test.allow {
                report.passed += 1;
                continue;
            }
            let got = self.explain(user, permission, target).await?.summary();
            let expected = if test.allow { "allow" } else { "deny" };
            let message = format!("{user} {permission} {target}: expected {expected}, got {got}");
            report.failures.push(document.place(Problem::invalid(message), test.origin));
        }
        Ok(report)
    }
}
