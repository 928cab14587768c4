//! The policy and the data that each case starts from.

use iam_core::{Iam, PageRequest, Search};
use serde_json::json;

use crate::delegation::property::oracle::stored_policy;
use crate::property::conditions::model::{DenyRule, Model};
use crate::property::conditions::tree::{Attribute, Kind, Term, Tree};
use crate::support::all_pages;

pub(super) const USERS: [&str; 11] = [
    "member",
    "lead",
    "keeper",
    "recruiter",
    "manager",
    "suspect",
    "novice",
    "admin",
    "reviewer",
    "staff",
    "owner",
];
pub(super) const ENTITIES: [&str; 9] = [
    "org:acme",
    "org:side",
    "team:core",
    "team:inner",
    "team:watched",
    "project:api",
    "project:secret",
    "project:part",
    "project:side",
];
/// The host's rows: each object, and what it lies under.
pub(super) const OBJECTS: [(&str, &str); 2] = [("doc:1", "project:api"), ("doc:2", "project:part")];
pub(super) const PERMISSIONS: [&str; 6] = [
    "doc:view",
    "doc:update",
    "doc:delete",
    "expense:approve",
    "iam.members:create",
    "iam.entities:update",
];

/// The roles that `has_role` names, and whether a deny rule does.
pub(super) const NAMED_ROLES: [(&str, bool); 3] =
    [("org/blocked", true), ("org/probation", true), ("org/trusted", false)];

const REST: &str = r#"
    user_attributes.employee = "bool"
    assignment_attributes.limit = "int"
    resources.doc.attributes.assignee = "string"
    resources.expense = { actions = ["approve"], attributes.amount = "int" }
    roles.staff.permissions = ["iam.users:manage", "iam.members:manage", "iam.entities:manage", "doc:view"]

    assign = [
        { user = "staff", role = "staff" },
        { user = "owner", role = "owner", in = "org:acme" },
        { user = "owner", role = "owner", in = "org:side" },
        { user = "admin", role = "admin", in = "org:acme" },
        { user = "admin", role = "admin", in = "org:side" },
        { user = "admin", role = "admin", in = "project:part" },
        { user = "reviewer", role = "manager", in = "org:acme", attributes.limit = 100 },
        { user = "reviewer", role = "auditor", in = "org:acme" },
        { user = "manager", role = "manager", in = "org:acme", attributes.limit = 500 },
        { user = "recruiter", role = "recruiter", in = "org:acme" },
        { user = "suspect", role = "admin", in = "org:acme" },
        { user = "suspect", role = "member", in = "team:watched" },
        { user = "novice", role = "owner", in = "org:acme" },
        { user = "novice", role = "probation", in = "org:acme" },
        { user = "keeper", role = "admin", in = "project:secret" },
        { user = "keeper", role = "admin", in = "project:api" },
        { user = "lead", role = "lead", in = "team:core" },
        { user = "lead", role = "lead", in = "team:watched" },
        { user = "member", role = "member", in = "org:acme" },
        { user = "member", role = "trusted", in = "org:acme" },
        { user = "member", role = "custom", in = "org:acme", attributes.limit = 900 },
        { user = "member", role = "member", in = "team:inner" },
        { members_of = "team:watched", role = "blocked", in = "org:acme" },
        { members_of = "team:core", role = "approver", in = "project:api", attributes.limit = 500 },
    ]

    [users]
    owner.attributes.employee = true
    manager.attributes.employee = true

    [entities]
    "org:acme" = { attributes.plan = "free", roles.custom = {} }
    "team:core".parents = ["org:acme"]
    "team:inner".parents = ["team:core"]
    "team:watched".parents = ["org:acme"]
    "project:api".parents = ["org:acme"]
    "project:secret" = { parents = ["org:acme"], private = true }
    "project:part".parents = ["project:secret"]
    "project:side".parents = ["org:side"]

    [entity_types.org]
    attributes = { plan = "string", frozen = { type = "bool", tenant_editable = true } }

    [entity_types.org.roles]
    blocked = {}
    probation = {}
    trusted = {}
    suspended.includes = ["blocked"]
    member = { permissions = ["doc:view"], when = { "doc:update" = "assigned", "doc:delete" = "trusted" } }
    approver.when = { "expense:approve" = "within_limit" }
    auditor = { permissions = ["doc:view"], sees_private = true }
    recruiter = { when = { "iam.members:manage" = "employee" }, permissions = ["iam.members:create"], assigns = ["approver", "trusted"] }
    manager = { includes = ["member", "approver"], permissions = ["iam.members:manage", "iam.roles:manage", "iam.entities:manage"] }
    admin = { includes = ["manager"], permissions = ["doc:manage", "expense:approve"] }
    owner = { includes = ["admin", "auditor"], assigns = ["blocked", "probation", "trusted", "suspended"] }

    [entity_types.team]
    parents = ["org", "team"]
    roles.member = {}
    roles.lead.permissions = ["doc:view", "iam.members:manage", "iam.entities:manage"]

    [entity_types.project]
    parents = ["org", "project"]
    attributes.plan = "string"
    roles.reader.permissions = ["doc:view"]
    roles.approver.when = { "expense:approve" = "within_limit" }
    roles.admin.permissions = ["doc:manage", "iam.members:manage", "iam.roles:manage", "iam.entities:manage"]

    [entity_types.doc]
    parents = ["project"]
    roles.reader.permissions = ["doc:view"]
    roles.assignee.when = { "doc:update" = "assigned" }
    roles.editor.permissions = ["doc:manage"]
"#;

/// The named conditions and the deny rules.
fn rules() -> Model {
    let is_set = |holder, name| {
        let flag = Attribute { holder, name, kind: Kind::Bool };
        Tree::And(Tree::Has(flag).into(), Tree::Flag(Term::Attribute(flag)).into())
    };
    let assignee = Term::attribute("resource", "assignee", Kind::Text);
    let amount = Term::attribute("resource", "amount", Kind::Int);
    let limit = Term::attribute("assignment", "limit", Kind::Int);
    let trees = [
        ("assigned", Tree::Test(assignee, "==", Term::UserId)),
        ("within_limit", Tree::Test(amount, "<=", limit)),
        ("employee", is_set("user", "employee")),
        ("trusted", Tree::HasRole("org/trusted")),
    ];
    let deny = |permissions: &[&'static str], when| DenyRule {
        permissions: permissions.iter().copied().collect(),
        when: Some(when),
    };
    let management = ["iam.members:manage", "iam.roles:update", "iam.entities:update"];
    let deny_rules = [
        ("blocked", deny(&["doc:view"], Tree::HasRole("org/blocked"))),
        ("probation", deny(&management, Tree::HasRole("org/probation"))),
        ("frozen", deny(&["iam.roles:create", "iam.members:delete"], is_set("org", "frozen"))),
        ("contractor", deny(&["doc:delete"], Tree::Not(Tree::Named("employee").into()))),
    ];
    let trees = trees.map(|(name, tree)| (name.to_owned(), tree)).into();
    Model { trees, deny_rules: deny_rules.into(), ..Model::default() }
}

pub(super) fn policy() -> String {
    let Model { trees, deny_rules, .. } = rules();
    let mut text = String::new();
    for (name, tree) in trees {
        text += &format!("conditions.{name}.when = {}\n", json!(tree.to_string()));
    }
    for (name, DenyRule { permissions, when }) in deny_rules {
        let (permissions, when) = (json!(permissions), json!(when.unwrap().to_string()));
        text += &format!("deny.{name} = {{ permissions = {permissions}, when = {when} }}\n");
    }
    text + REST
}

/// What the instance stores now, for the naive evaluator.
pub(super) async fn stored(iam: &Iam) -> Model {
    let mut model = Model { naive: stored_policy(iam).await, ..rules() };
    model.naive.now = iam.now();
    let (system, all) = (iam.system(), &Search::all());
    for (id, _) in OBJECTS {
        let record = system.entity(id).await.unwrap();
        model.naive.entities.extend(record.map(|record| (id.to_owned(), record)));
    }
    for user in system.users(all, PageRequest::default()).await.unwrap().items() {
        model.user_attributes.insert(user.id().to_string(), user.attributes().clone());
    }
    for held in all_pages(100, async |page| system.assignments(all, page).await).await {
        model.naive.assignments.insert(held.key().clone(), held.until());
        model.assignment_attributes.insert(held.key().clone(), held.attributes().clone());
    }
    model
}
