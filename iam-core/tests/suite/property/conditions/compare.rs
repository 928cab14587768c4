//! Compares each way to ask iam with the naive evaluator.

use std::collections::BTreeSet;

use iam_core::{
    AccessChange, Acting, Denial, ErrorKind, Iam, PageRequest, Place, Reason, Right, WhoCan,
};

use super::changes::USERS;
use super::evaluate::{Facts, Read};
use super::language::NAMED;
use super::model::{Model, Question, Verdict};
use super::policy::{GROUPS, OBJECTS, PERMISSIONS};
use crate::property::naive::At;
use crate::support::{all_pages, kind, unless_refused};

/// Users who have no record and no assignment. Only the first is ever named by a value.
const STRANGERS: [&str; 2] = ["a", "stranger"];

fn everybody() -> impl Iterator<Item = &'static str> {
    USERS.into_iter().chain(STRANGERS)
}

/// One check, with the naive evaluator's reason.
#[derive(Debug)]
pub(super) struct Answer<'a> {
    user: &'static str,
    permission: &'static str,
    question: &'a Question<'a>,
    pub(super) verdict: Verdict<'a>,
}

/// The answer for each user and permission.
pub(super) fn answers<'a>(model: &'a Model, questions: &'a [Question<'a>]) -> Vec<Answer<'a>> {
    let mut answers = Vec::new();
    for user in everybody() {
        let keys = model.assignments_of(user);
        for question in questions {
            let held = model.reaching(&keys, question);
            answers.extend(PERMISSIONS.map(|permission| {
                let verdict = model.decide_by(&held, user, permission, question);
                Answer { user, permission, question, verdict }
            }));
        }
    }
    answers
}

pub(super) async fn checks(iam: &Iam, answers: &[Answer<'_>]) {
    for answer @ Answer { user, permission, question, verdict } in answers {
        let decision = iam.check(user, permission, question.target()).await.unwrap();
        assert_eq!(decision.reason(), verdict.reason, "{answer:?}");
    }
}

/// Every other call, for the answers to one question.
pub(super) async fn listings(iam: &Iam, model: &Model, question: &Question<'_>, limit: usize) {
    let answers = answers(model, std::slice::from_ref(question));
    let batch = answers.iter().map(|answer| (answer.user, answer.permission, question.target()));
    let decisions = iam.check_batch(&Vec::from_iter(batch)).await.unwrap();
    for (answer, decision) in answers.iter().zip(decisions) {
        assert_eq!(decision.reason(), answer.verdict.reason, "{answer:?}");
        explanation(iam, model, answer).await;
    }
    for of_user in answers.chunks(PERMISSIONS.len()) {
        access(iam, model, of_user, limit).await;
    }
    for permission in PERMISSIONS {
        let allowed = answers.iter().filter(|it| it.permission == permission && it.is_allowed());
        let allowed = allowed.map(|answer| answer.user).collect();
        allowed_users(iam, model, (permission, question), &allowed, limit).await;
    }
    review(iam, model, &answers).await;
}

impl Answer<'_> {
    fn is_allowed(&self) -> bool {
        self.verdict.is_allowed()
    }
}

async fn explanation(iam: &Iam, model: &Model, answer: &Answer<'_>) {
    let Answer { user, permission, question, ref verdict } = *answer;
    let explanation = iam.explain(user, permission, question.target()).await.unwrap();
    assert_eq!(explanation.decision().reason(), verdict.reason, "{explanation}\n{answer:?}");
    if answer.is_allowed() {
        let obstacles = explanation.chain().map(|chain| chain.obstacles().len());
        assert_eq!(obstacles, Some(0), "{explanation}\n{answer:?}");
    } else if verdict.reason != Reason::DenyRule {
        let has_obstacles = explanation.misses().iter().all(|miss| !miss.obstacles().is_empty());
        assert!(explanation.chain().is_none() && has_obstacles, "{explanation}\n{answer:?}");
    }
    assert_denial(model, answer, explanation.denial());
    let denial = iam.denial(user, permission, question.target()).await.unwrap();
    assert_denial(model, answer, denial.as_ref());
}

/// A denial names one of its real causes, and only attributes of those that were not supplied.
#[track_caller]
fn assert_denial(model: &Model, answer: &Answer<'_>, denial: Option<&Denial>) {
    let Answer { user, question, verdict: Verdict { reason, ref causes }, .. } = *answer;
    assert_eq!(denial.is_some(), !causes.is_empty(), "{denial:?} {answer:?}");
    let Some(denial) = denial else { return };
    let trees = if reason == Reason::DenyRule {
        let rule = denial.rule().unwrap().as_str();
        assert!(causes.contains(&rule), "{denial:?} {answer:?}");
        assert_eq!(denial.message(), Some(&*format!("By {rule}")));
        Vec::from_iter(&model.deny_rules[rule].when)
    } else {
        let is_described = |cause: &&str| {
            let is_named = NAMED.iter().any(|(name, _)| name == cause);
            let label = if is_named {
                format!("If {cause}")
            } else {
                Vec::from_iter(cause.split_whitespace()).join(" ")
            };
            // The values that it reads of the assignment follow in brackets.
            let rest = denial.condition().and_then(|shown| shown.strip_prefix(&label));
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(" ("))
        };
        assert!(
            denial.rule().is_none() && causes.iter().any(is_described),
            "{denial:?} {answer:?}"
        );
        causes.iter().map(|cause| &model.trees[*cause]).collect()
    };
    let facts = Facts { model, user, question, assignment: None };
    let not_supplied = (trees.into_iter().flat_map(|tree| model.reads(tree)))
        .filter(|read| read.holder != "assignment" && facts.read(*read) == Read::NotSupplied);
    let not_supplied = Vec::from_iter(not_supplied.map(|read| read.to_string()));
    let is_true = denial.not_supplied().iter().all(|name| not_supplied.contains(name));
    assert!(is_true, "{denial:?} {answer:?}");
}

/// The calls that take the context from the caller. `answers` are those of one user.
async fn access(iam: &Iam, model: &Model, answers: &[Answer<'_>], limit: usize) {
    let Answer { user, question, .. } = answers[0];
    let caller = Acting::from(user).with_context(&question.context);
    let target = question.target_without_context();
    let access = iam.access_as(caller).await.unwrap().on(target).await.unwrap();
    for answer @ Answer { permission, verdict, .. } in answers {
        let by_caller = iam.check_as(caller, permission, target).await.unwrap();
        let by_access = access.check(permission, question.owner).unwrap();
        assert_eq!([by_caller.reason(), by_access.reason()], [verdict.reason; 2], "{answer:?}");
        assert_denial(model, answer, access.denial(permission, question.owner).unwrap().as_ref());
    }

    let allowed = answers.iter().filter(|answer| answer.is_allowed());
    let allowed = BTreeSet::from_iter(allowed.map(|answer| answer.permission));
    let listed = all_pages(10 * limit, async |page| iam.what_can(caller, target, page).await).await;
    assert!(listed.iter().eq(access.permissions(question.owner)), "{user:?} {question:?}");
    let listed = listed.iter().map(|name| name.as_str()).filter(|name| PERMISSIONS.contains(name));
    assert_eq!(BTreeSet::from_iter(listed), allowed, "{user:?} {question:?}");
}

async fn allowed_users(
    iam: &Iam,
    model: &Model,
    (permission, question): (&str, &Question<'_>),
    allowed: &BTreeSet<&str>,
    limit: usize,
) {
    let fetch = async |page| iam.allowed_users(permission, question.target(), page).await;
    let first = fetch(PageRequest::first(1)).await;
    let may_refuse = [ErrorKind::Unsupported].into_iter().filter(|_| may_allow_endless_ids(model));
    let Some(first) = unless_refused(first, &Vec::from_iter(may_refuse)) else { return };
    let is_everyone_except = first.is_everyone_except();
    let listed = all_pages(limit, async |page| Ok(fetch(page).await?.users().clone())).await;
    for user in everybody().filter(|user| model.is_active(user) || !is_everyone_except) {
        assert_eq!(
            listed.iter().any(|id| *id == user) != is_everyone_except,
            allowed.contains(user),
            "{user:?} {permission} {question:?}: {is_everyone_except} {listed:?}"
        );
    }
    let who_can = iam.who_can(permission, question.target(), PageRequest::first(100)).await;
    if is_everyone_except && !listed.is_empty() {
        return assert_eq!(kind(who_can), ErrorKind::Unsupported);
    }
    match who_can.unwrap() {
        WhoCan::Everyone => assert!(is_everyone_except),
        WhoCan::Users(users) => assert!(!is_everyone_except && users.items() == listed),
    }
}

/// Whether everyone holds a role, and some condition tests a part of the user's id.
fn may_allow_endless_ids(model: &Model) -> bool {
    let policy = model.policy();
    let tests_a_part = |test| {
        policy.contains(&format!("user.id.{test}("))
            || policy.contains(&format!(".{test}(user.id)"))
    };
    model.naive.assignments.keys().any(|key| *key.subject() == iam_core::Subject::Everyone)
        && ["startsWith", "endsWith", "contains"].into_iter().any(tests_a_part)
}

pub(super) async fn where_can(
    iam: &Iam,
    model: &Model,
    (user, permission): (&str, &str),
    context: &serde_json::Value,
    limit: usize,
) {
    let caller = Acting::from(user).with_context(context);
    let is_allowed = |id| {
        let question = Question { context: context.clone(), ..Question::at(At::Entity(id)) };
        model.decide(user, permission, &question).is_allowed()
    };
    for entity_type in ["org", "team", "doc"] {
        let fetch = async |page| iam.where_can(caller, permission, entity_type, page).await;
        let listed = all_pages(limit, async |page| Ok(fetch(page).await?.into_entities())).await;
        let is_everywhere = fetch(PageRequest::first(1)).await.unwrap().is_everywhere();
        let ids = GROUPS.into_iter().chain(OBJECTS).chain(["org:new", "team:new", "doc:new"]);
        for id in ids.filter(|id| id.starts_with(entity_type)) {
            let (is_listed, is_allowed) = (listed.iter().any(|it| *it == id), is_allowed(id));
            // An entity that is not registered may be left out.
            let may_differ = is_allowed && !model.naive.entities.contains_key(id);
            assert!(
                (is_listed == is_allowed || may_differ) && (is_allowed || !is_everywhere),
                "{user:?} {permission} {id} {context}: {is_everywhere} {listed:?}"
            );
        }
    }
}

/// The review has a right for each answer that allows, and a right without any condition allows.
async fn review(iam: &Iam, model: &Model, answers: &[Answer<'_>]) {
    let holders = all_pages(3, async |page| iam.review(page).await).await;
    for answer @ Answer { user, permission, question, .. } in answers {
        let theirs = holders.iter().filter(|holder| holder.user().is_none_or(|id| id == user));
        let rights = theirs.flat_map(|holder| holder.rights());
        let rights = Vec::from_iter(rights.filter(|right| right.permission() == permission));
        let reaches = |right: &Right, passes| reaches(model, right.place(), question, passes);
        if answer.is_allowed() {
            assert!(rights.iter().any(|right| reaches(right, true)), "{rights:?} {answer:?}");
        } else if model.is_active(user) && question.under.is_none() {
            let is_certain =
                |right: &&Right| right.condition().is_always() && reaches(right, false);
            assert!(!rights.iter().any(is_certain), "{rights:?} {answer:?}");
        }
    }
}

fn reaches(model: &Model, place: &Place, question: &Question, sees_private: bool) -> bool {
    place.entity().is_none_or(|entity| model.reaches(entity, question, sees_private))
}

/// Each answer that an edit changes must be among the changes of its preview. Returns their number.
pub(super) fn preview(
    model: &Model,
    changes: &[AccessChange],
    before: &[Answer<'_>],
    after: &[Answer<'_>],
) -> usize {
    let changed =
        before.iter().zip(after).filter(|(old, new)| old.is_allowed() != new.is_allowed());
    let check = |(old, new): &(&Answer, &Answer)| {
        let tells_of_it = |change: &AccessChange| {
            change.user().is_none_or(|id| *id == new.user)
                && *change.permission() == new.permission
                && reaches(model, change.place(), new.question, true)
                && if new.is_allowed() { change.gains() } else { change.loses() }
        };
        assert!(changes.iter().any(tells_of_it), "{old:?} becomes {:?}", new.verdict);
    };
    changed.inspect(check).count()
}
