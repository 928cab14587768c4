use std::collections::{HashMap, HashSet};

use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityTypeName, EntityUid,
    PolicySet, Request, RestrictedExpression as Value,
};

use super::workload::{Action, ORGS, PROJECTS, Question, Workload, org_of, plan_of};

/// `ROW` stands for the row, and `PLACE` for its project or organization.
const UPDATE: &str = r#"
permit(principal, action, resource) when { principal in PLACE.org.admin };
permit(principal, action, resource)
when { principal in PLACE.org.approver && ROW has assignee && ROW.assignee == principal };
forbid(principal, action, resource) when { ROW.locked };
forbid(principal, action, resource) when { principal in PLACE.org.blocked };
"#;
const APPROVE: &str = r#"
permit(principal, action, resource) when { principal in PLACE.admin };
permit(principal, action, resource) when { principal in PLACE.approver && ROW.amount <= principal.limit };
forbid(principal, action, resource) when { ROW.submitter == principal };
forbid(principal, action, resource) when { PLACE.plan == "free" };
forbid(principal, action, resource) when { principal in PLACE.blocked };
"#;

/// The two ways to give Cedar a row. Users, organizations and projects are built once in both.
#[derive(Debug, Clone, Copy)]
pub enum RowAs {
    /// An entity, in a store of just the three or four entities that the request needs.
    Entity,
    /// The request's context, which leaves one store of all entities untouched.
    Context,
}

/// Cedar, with no schema to validate against. Each action has a policy set of its own, parsed
/// beforehand, so that no request evaluates another action's policies.
#[derive(Debug)]
pub struct Cedar {
    form: RowAs,
    authorizer: Authorizer,
    update: (EntityUid, PolicySet),
    approve: (EntityUid, PolicySet),
    entities: Entities,
    types: Types,
}

#[derive(Debug)]
struct Types {
    user: EntityTypeName,
    role: EntityTypeName,
    org: EntityTypeName,
    project: EntityTypeName,
    row: EntityTypeName,
}

fn uid(entity_type: &EntityTypeName, id: impl AsRef<str>) -> EntityUid {
    EntityUid::from_type_name_and_id(entity_type.clone(), EntityId::new(id))
}

fn entity<'a>(
    uid: EntityUid,
    attributes: impl IntoIterator<Item = (&'a str, Value)>,
    parents: HashSet<EntityUid>,
) -> Entity {
    let attributes = attributes.into_iter().map(|(name, value)| (name.to_owned(), value));
    Entity::new(uid, HashMap::from_iter(attributes), parents).unwrap()
}

impl Cedar {
    /// Loads the workload.
    pub fn new(workload: &Workload, form: RowAs) -> Self {
        let [user, role, org, project, row] =
            ["User", "Role", "Org", "Project", "Row"].map(|name| name.parse().unwrap());
        let types = Types { user, role, org, project, row };
        let action = |name: &str, policies: &str| {
            let (row, place) = match form {
                RowAs::Entity => ("resource", "resource.place"),
                RowAs::Context => ("context", "resource"),
            };
            let policies = policies.replace("ROW", row).replace("PLACE", place);
            (format!(r#"Action::"{name}""#).parse().unwrap(), policies.parse().unwrap())
        };
        Self {
            form,
            authorizer: Authorizer::new(),
            update: action("update", UPDATE),
            approve: action("approve", APPROVE),
            entities: types.entities(workload),
            types,
        }
    }

    /// Asks each question.
    pub fn pass(&self, workload: &Workload) -> usize {
        for question in &workload.questions {
            assert_eq!(self.is_allowed(question), question.allowed, "{question:?}");
        }
        workload.questions.len()
    }

    fn is_allowed(&self, question: &Question) -> bool {
        let types = &self.types;
        let user = |id| Value::new_entity_uid(uid(&types.user, id));
        let ((action, policies), id, place, attributes) = match &question.action {
            Action::Update(issue) => {
                let locked = Some(("locked", Value::new_bool(issue.locked)));
                let assignee = issue.assignee.as_ref().map(|id| ("assignee", user(id)));
                let project = uid(&types.project, issue.project_id.to_string());
                (&self.update, issue.id, project, [locked, assignee])
            }
            Action::Approve(expense) => {
                let amount = Some(("amount", Value::new_long(expense.amount)));
                let submitter = Some(("submitter", user(&expense.submitter)));
                let org = uid(&types.org, expense.org_id.to_string());
                (&self.approve, expense.id, org, [amount, submitter])
            }
        };
        let (principal, attributes) =
            (uid(&types.user, &question.user), attributes.into_iter().flatten());
        let ask = |principal, resource, context, entities: &Entities| {
            let request = Request::new(principal, action.clone(), resource, context, None).unwrap();
            self.authorizer.is_authorized(&request, policies, entities).decision()
                == Decision::Allow
        };
        match self.form {
            RowAs::Context => {
                let pairs = attributes.map(|(name, value)| (name.to_owned(), value));
                ask(principal, place, Context::from_pairs(pairs).unwrap(), &self.entities)
            }
            RowAs::Entity => {
                let org = match &question.action {
                    Action::Update(issue) => Some(org_of(issue.project_id).to_string()),
                    Action::Approve(_) => None,
                };
                let org = org.map(|id| uid(&types.org, id));
                let needed = [&principal, &place].into_iter().chain(&org);
                let stored = needed.map(|uid| self.entities.get(uid).unwrap().clone());
                let resource = uid(&types.row, id.to_string());
                let attributes =
                    attributes.chain([("place", Value::new_entity_uid(place.clone()))]);
                let row = entity(resource.clone(), attributes, HashSet::new());
                let slice = Entities::from_entities(stored.chain([row]), None).unwrap();
                ask(principal, resource, Context::empty(), &slice)
            }
        }
    }
}

impl Types {
    /// Users have their roles as parents, and an organization has its roles as attributes.
    fn entities(&self, workload: &Workload) -> Entities {
        let role = |org: i64, name: &str| uid(&self.role, format!("{org}/{name}"));
        let orgs = (0..ORGS).map(|org| {
            let roles = ["admin", "approver", "blocked"]
                .map(|name| (name, Value::new_entity_uid(role(org, name))));
            let plan = ("plan", Value::new_string(plan_of(org).to_owned()));
            entity(uid(&self.org, org.to_string()), roles.into_iter().chain([plan]), HashSet::new())
        });
        let projects = (0..PROJECTS).map(|project| {
            let org = Value::new_entity_uid(uid(&self.org, org_of(project).to_string()));
            entity(uid(&self.project, project.to_string()), [("org", org)], HashSet::new())
        });
        let users = workload.members.iter().map(|member| {
            let names = [member.role].into_iter().chain(member.is_blocked.then_some("blocked"));
            let roles = names.map(|name| role(member.org, name)).collect();
            entity(uid(&self.user, &member.user), [("limit", Value::new_long(member.limit))], roles)
        });
        Entities::from_entities(orgs.chain(projects).chain(users), None).unwrap()
    }
}
