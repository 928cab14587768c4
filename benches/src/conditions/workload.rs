//! The tenants, and random questions about their rows with the right answers.

use fastrand::Rng;
use iam_core::Object;

const QUESTIONS: usize = 20_000;
pub(super) const ORGS: i64 = 100;
pub(super) const PROJECTS: i64 = 10 * ORGS;
const USERS: i64 = 100 * ORGS;

#[derive(Debug, Object)]
#[iam(resource = "issue")]
pub(super) struct Issue {
    pub(super) id: i64,
    #[iam(entity = "project")]
    pub(super) project_id: i64,
    #[iam(attribute)]
    pub(super) assignee: Option<String>,
    #[iam(attribute)]
    pub(super) locked: bool,
}

#[derive(Debug, Object)]
#[iam(resource = "expense")]
pub(super) struct Expense {
    pub(super) id: i64,
    #[iam(entity = "org")]
    pub(super) org_id: i64,
    #[iam(attribute)]
    pub(super) amount: i64,
    #[iam(attribute)]
    pub(super) submitter: String,
}

#[derive(Debug)]
pub(super) enum Action {
    Update(Issue),
    Approve(Expense),
}

#[derive(Debug)]
pub(super) struct Question {
    pub(super) user: String,
    pub(super) action: Action,
    pub(super) allowed: bool,
}

#[derive(Debug)]
pub(super) struct Member {
    pub(super) user: String,
    pub(super) org: i64,
    /// `approver` or `admin`.
    pub(super) role: &'static str,
    pub(super) limit: i64,
    pub(super) is_blocked: bool,
}

/// 100 organizations, each with 10 projects and 100 members. About half of the questions are allowed.
#[derive(Debug)]
pub struct Workload {
    pub(super) members: Vec<Member>,
    pub(super) questions: Vec<Question>,
}

pub(super) fn org_of(project: i64) -> i64 {
    project % ORGS
}

pub(super) fn plan_of(org: i64) -> &'static str {
    if org % 10 == 0 { "free" } else { "enterprise" }
}

impl Workload {
    /// The same each time.
    pub fn generate() -> Self {
        let mut random = Rng::with_seed(3);
        let members = Vec::from_iter((0..USERS).map(|number| Member {
            user: format!("user{number}"),
            org: number % ORGS,
            role: if random.u8(..10) == 0 { "admin" } else { "approver" },
            limit: random.i64(500..1000),
            is_blocked: random.u8(..50) == 0,
        }));
        let questions = (0..).take(QUESTIONS).map(|id| {
            let member = &members[random.usize(..members.len())];
            question(id, member, &mut random)
        });
        Self { questions: questions.collect(), members }
    }

    /// The share of the questions that is allowed.
    pub fn allowed(&self) -> f64 {
        let allowed = self.questions.iter().filter(|question| question.allowed);
        allowed.count() as f64 / self.questions.len() as f64
    }
}

/// Each rule denies some of them. The answer is worked out here, by neither engine.
fn question(id: i64, member: &Member, random: &mut Rng) -> Question {
    let (user, is_admin) = (member.user.clone(), member.role == "admin");
    let org = if random.u8(..10) == 0 { random.i64(0..ORGS) } else { member.org };
    let colleague = format!("user{}", random.i64(0..USERS));
    let (action, allowed) = if random.bool() {
        let assignee = match random.u8(..10) {
            0 => None,
            1..=3 => Some(colleague),
            _ => Some(user.clone()),
        };
        let (project_id, locked) = (org + ORGS * random.i64(0..10), random.u8(..10) == 0);
        let allowed = (is_admin || assignee.as_ref() == Some(&user)) && !locked;
        (Action::Update(Issue { id, project_id, assignee, locked }), allowed)
    } else {
        let submitter = if random.u8(..10) == 0 { user.clone() } else { colleague };
        let amount = random.i64(0..1100);
        let allowed =
            (is_admin || amount <= member.limit) && submitter != user && plan_of(org) != "free";
        (Action::Approve(Expense { id, org_id: org, amount, submitter }), allowed)
    };
    Question { user, action, allowed: allowed && org == member.org && !member.is_blocked }
}
