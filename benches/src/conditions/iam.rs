use std::fmt::Write;

use iam_core::{Iam, Source};
use iam_store_memory::MemoryStore;
use tokio::runtime::Runtime;

use super::workload::{Action, Member, ORGS, PROJECTS, Workload, org_of, plan_of};

const POLICY: &str = r#"
[resources]
issue.attributes = { assignee = "string", locked = "bool" }
expense = { actions = ["approve"], attributes = { amount = "int", submitter = "string" } }

[assignment_attributes]
limit = "int"

[deny]
locked = { permissions = ["issue:update"], when = "resource.locked" }
own_expense = { permissions = ["expense:approve"], when = "resource.submitter == user.id" }
plan = { permissions = ["expense:approve"], when = "org.plan == 'free'" }
blocked = { permissions = ["*"], when = "has_role('org/blocked')" }

[entity_types]
project.parents = ["org"]

[entity_types.org]
attributes.plan = "string"
roles.blocked = {}
roles.admin.permissions = ["issue:update", "expense:approve"]
roles.approver.when."issue:update" = "resource.assignee == user.id"
roles.approver.when."expense:approve" = "resource.amount <= assignment.limit"
"#;

/// iam on the memory store, following the change log.
#[derive(Debug)]
pub struct Ours {
    iam: Iam,
    runtime: Runtime,
}

impl Ours {
    /// Imports the workload, and asks each question once to fill the cache.
    pub fn warm(workload: &Workload) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_time()
            .build()
            .unwrap();
        let iam = runtime.block_on(Iam::builder(MemoryStore::new()).build()).unwrap();
        let file = Source::new("policy.toml", format!("{POLICY}{}", data(workload)));
        runtime.block_on(iam.system().import(&[file])).unwrap();
        let ours = Self { iam, runtime };
        ours.pass(workload);
        ours
    }

    /// Asks each question through the public `check`, with the row as its target.
    pub fn pass(&self, workload: &Workload) -> usize {
        self.runtime.block_on(async {
            for question in &workload.questions {
                let user = question.user.as_str();
                let decision = match &question.action {
                    Action::Update(issue) => self.iam.check(user, "issue:update", issue).await,
                    Action::Approve(row) => self.iam.check(user, "expense:approve", row).await,
                };
                assert_eq!(decision.unwrap().is_allowed(), question.allowed, "{question:?}");
            }
        });
        workload.questions.len()
    }
}

fn data(workload: &Workload) -> String {
    let mut text = "[entities]\n".to_owned();
    for org in 0..ORGS {
        writeln!(text, "'org:{org}'.attributes.plan = '{}'", plan_of(org)).unwrap();
    }
    for project in 0..PROJECTS {
        writeln!(text, "'project:{project}'.parents = ['org:{}']", org_of(project)).unwrap();
    }
    for Member { user, org, role, limit, is_blocked } in &workload.members {
        let assign = format!("[[assign]]\nuser = '{user}'\nin = 'org:{org}'\n");
        writeln!(text, "{assign}role = '{role}'\nattributes.limit = {limit}").unwrap();
        if *is_blocked {
            writeln!(text, "{assign}role = 'blocked'").unwrap();
        }
    }
    text
}
