//! Random operations, of every kind that the rules for conditions and privacy are about.

use iam_core::{
    Assignment, AssignmentKey, Entity, Iam, Manager, Outcome, PageRequest, Place, Result, Role,
    RoleKey, Search, Source, Subject, Target,
};
use proptest::option;
use proptest::prelude::*;

use super::tenants::{ENTITIES, OBJECTS, PERMISSIONS, USERS};
use crate::delegation::{ACME, HOUR};
use crate::property::cases::{once_in, one_of};

/// An object, and what it lies under.
type Row = (&'static str, &'static str);

#[derive(Debug, Clone)]
pub(super) enum Operation {
    Assign {
        key: AssignmentKey,
        limit: Option<i64>,
        is_temporary: bool,
    },
    /// Of the assignment at this position, modulo their number.
    Edit(usize, AssignmentEdit),
    RemoveMember(&'static str, &'static str),
    /// Creates the role if it is missing.
    PutRole(Box<Role>),
    DeleteRole(&'static str),
    /// Creates the entity if it is missing.
    PutEntity(&'static str, EntityEdit),
    DeleteEntity(&'static str),
    SetEmployee(&'static str, bool),
    Share(Row, Subject, &'static str),
    Unshare(Row, Subject),
    Import(String),
}

#[derive(Debug, Clone, Copy)]
pub(super) enum AssignmentEdit {
    Revoke,
    SetLimit(Option<i64>),
    /// By `assign` or `assign_until`, which keep the attributes.
    SetTemporary(bool),
    /// Hands it to another user.
    Pass(&'static str),
}

#[derive(Debug, Clone, Copy)]
pub(super) enum EntityEdit {
    Move(&'static str),
    ShareWith(Option<&'static str>),
    SetPrivate(bool),
    SetDisabled(bool),
    SetPlan(Option<&'static str>),
    SetFreePlan,
    SetFrozen(bool),
}

pub(super) fn operation() -> BoxedStrategy<Operation> {
    use Operation::*;
    let (user, row) = (|| one_of(&USERS), || one_of(&OBJECTS));
    let edit = prop_oneof![
        4 => Just(AssignmentEdit::Revoke),
        2 => limit().prop_map(AssignmentEdit::SetLimit),
        2 => once_in(2).prop_map(AssignmentEdit::SetTemporary),
        1 => user().prop_map(AssignmentEdit::Pass),
    ];
    prop_oneof![
        24 => (key(), limit(), once_in(5))
            .prop_map(|(key, limit, is_temporary)| {
            let may_read = ["approver", "manager", "admin", "custom"].contains(&key.role().as_str());
            Assign { key, limit: limit.filter(|_| may_read), is_temporary }
        }),
        20 => (0..256_usize, edit).prop_map(|(position, edit)| Edit(position, edit)),
        3 => (user(), entity()).prop_map(|(user, entity)| RemoveMember(user, entity)),
        12 => role().prop_map(|role| PutRole(Box::new(role))),
        1 => entity().prop_map(DeleteRole),
        28 => put_entity(),
        3 => one_of(&["project:api", "project:side", "org:side"])
            .prop_map(|parent| PutEntity("project:part", EntityEdit::Move(parent))),
        2 => one_of(&[&ENTITIES[2..], &["doc:1", "doc:2"]].concat()).prop_map(DeleteEntity),
        2 => (user(), once_in(2)).prop_map(|(user, is_employee)| SetEmployee(user, is_employee)),
        6 => (row(), subject(), one_of(roles_in("doc")))
            .prop_map(|(row, subject, role)| Share(row, subject, role)),
        3 => (row(), subject()).prop_map(|(row, subject)| Unshare(row, subject)),
        4 => file().prop_map(Import),
    ]
    .boxed()
}

fn entity() -> impl Strategy<Value = &'static str> {
    prop_oneof![1 => Just(ACME), 1 => one_of(&ENTITIES)]
}

fn limit() -> impl Strategy<Value = Option<i64>> {
    one_of(&[None, Some(500), Some(500), Some(100), Some(900)])
}

fn subject() -> impl Strategy<Value = Subject> {
    prop_oneof![
        4 => one_of(&USERS).prop_map(Subject::from),
        1 => one_of(&ENTITIES[2..5]).prop_map(Subject::members_of),
    ]
}

/// The roles that can be held in an entity of this type.
fn roles_in(entity: &str) -> &'static [&'static str] {
    match entity.split(':').next() {
        Some("team") => &["member", "lead"],
        Some("project") => &["reader", "approver", "admin", "custom"],
        Some("doc") => &["reader", "assignee", "editor"],
        _ => &[
            "member",
            "approver",
            "approver",
            "auditor",
            "manager",
            "custom",
            "custom",
            "trusted",
            "blocked",
            "suspended",
            "probation",
            "admin",
        ],
    }
}

/// An entity, and a role that can be held there. The length of each list of roles divides 12.
fn role_in_entity() -> impl Strategy<Value = (&'static str, &'static str)> {
    (entity(), 0..12_usize).prop_map(|(entity, position)| {
        (roles_in(entity)[position % roles_in(entity).len()], entity)
    })
}

fn key() -> impl Strategy<Value = AssignmentKey> {
    (subject(), role_in_entity())
        .prop_map(|(subject, (role, entity))| AssignmentKey::new(subject, role, entity))
}

fn role() -> impl Strategy<Value = Role> {
    let when = one_of(&[
        ("expense:approve", "within_limit"),
        ("expense:approve", "employee"),
        ("doc:update", "assigned"),
        ("doc:manage", "assigned"),
        ("doc:delete", "trusted"),
    ]);
    let listed = || option::weighted(0.25, one_of(&PERMISSIONS));
    let grants = (listed(), (listed(), one_of(&ENTITIES)), option::of(when));
    (role_in_entity(), once_in(3), grants, once_in(4), once_in(8)).prop_map(
        |((other, home), includes, (always, (within, id), when), sees_private, is_inactive)| {
            let role = Role::new(RoleKey::custom(home, "custom"))
                .with_permissions(always)
                .with_includes(includes.then_some(other))
                .with_sees_private(sees_private)
                .with_active(!is_inactive);
            let role = within.into_iter().fold(role, |role, name| role.granting_within(name, [id]));
            when.into_iter().fold(role, |role, (name, when)| role.granting_when(name, when))
        },
    )
}

fn put_entity() -> impl Strategy<Value = Operation> {
    use EntityEdit::*;
    let (teams, projects) = (&ENTITIES[2..5], &ENTITIES[5..]);
    let any = || one_of(&[&ENTITIES[2..], projects, &["doc:1", "doc:2"]].concat());
    let plan = one_of(&[None, Some("free"), Some("paid")]).prop_map(SetPlan);
    prop_oneof![
        2 => (one_of(teams), one_of(&ENTITIES[..5]).prop_map(Move)),
        6 => (one_of(projects), one_of(&[&ENTITIES[..2], projects].concat()).prop_map(Move)),
        3 => (any(), option::weighted(0.7, one_of(&ENTITIES)).prop_map(ShareWith)),
        6 => (any(), once_in(2).prop_map(SetPrivate)),
        2 => (any(), once_in(2).prop_map(SetDisabled)),
        2 => (one_of(&[ACME, "project:api", "project:new"]), prop_oneof![3 => plan, 1 => Just(SetFreePlan)]),
        1 => (Just(ACME), once_in(3).prop_map(SetFrozen)),
    ]
    .prop_map(|(id, edit)| Operation::PutEntity(id, edit))
}

fn file() -> impl Strategy<Value = String> {
    let assign = (one_of(&USERS), role_in_entity()).prop_map(|(user, (role, entity))| {
        format!("assign = [{{ user = '{user}', role = '{role}', in = '{entity}', attributes.limit = 900 }}]")
    });
    prop_oneof![
        3 => assign,
        1 => one_of(&USERS).prop_map(|user| format!("users.{user}.attributes.employee = true")),
        1 => Just(format!("entities.'{ACME}'.attributes.plan = 'paid'")),
        1 => one_of(&ENTITIES[5..]).prop_map(|id| {
            format!("entities.'{id}' = {{ parents = ['{ACME}'], private = false }}")
        }),
    ]
}

impl Operation {
    pub(super) async fn apply(self, iam: &Iam, manager: Manager<'_>) -> Result<Outcome> {
        let (system, soon) = (iam.system(), iam.now() + HOUR);
        let row = |(object, parent): Row| Target::entity(object).under(parent);
        match self {
            Self::Assign { key, limit, is_temporary } => {
                let new = Assignment::new(key, is_temporary.then_some(soon));
                manager.assign_replacing(&new.with_attribute("limit", limit)).await
            }
            Self::Edit(position, edit) => {
                let all = system.assignments(&Search::all(), PageRequest::default()).await?;
                let held = &all.items()[position % all.items().len()];
                let key = held.key();
                let (subject, role, place) =
                    (key.subject().clone(), key.role(), key.place().clone());
                match edit {
                    AssignmentEdit::Revoke => manager.revoke(subject, role, place).await,
                    AssignmentEdit::SetLimit(limit) => {
                        manager
                            .update_assignment(key, |old| old.with_attribute("limit", limit))
                            .await
                    }
                    AssignmentEdit::SetTemporary(false) => {
                        manager.assign(subject, role, place).await
                    }
                    AssignmentEdit::SetTemporary(true) => {
                        manager.assign_until(subject, role, place, soon).await
                    }
                    AssignmentEdit::Pass(user) => {
                        manager.update_assignment(key, |old| passed(&old, user, &place)).await
                    }
                }
            }
            Self::RemoveMember(user, entity) => manager.remove_member(user, entity).await,
            Self::PutRole(role) => match system.role(role.key()).await? {
                None => manager.create_role(*role).await,
                Some(_) => manager.update_role(role.key(), |_| (*role).clone()).await,
            },
            Self::DeleteRole(home) => manager.delete_role(&RoleKey::custom(home, "custom")).await,
            Self::PutEntity(id, edit) => match system.entity(id).await? {
                None if !id.starts_with("doc:") => {
                    manager.create_entity(edit.of(Entity::new(id).with_parents([ACME]))).await
                }
                _ => manager.update_entity(id, |old| edit.of(old)).await,
            },
            Self::DeleteEntity(id) => manager.delete_entity(id).await,
            Self::SetEmployee(user, is_employee) => {
                manager.update_user(user, |old| old.with_attribute("employee", is_employee)).await
            }
            Self::Share(object, subject, role) => manager.share(row(object), subject, role).await,
            Self::Unshare(object, subject) => manager.unshare(row(object), subject).await,
            Self::Import(text) => manager.import(&[Source::new("data.toml", text)]).await,
        }
    }
}

fn passed(old: &Assignment, user: &str, place: &Place) -> Assignment {
    let key = AssignmentKey::new(user, old.key().role(), place.clone());
    Assignment::new(key, old.until())
        .with_attribute("limit", old.attributes().get("limit").cloned())
}

impl EntityEdit {
    fn of(self, old: Entity) -> Entity {
        match self {
            Self::Move(parent) => old.with_parents([parent]),
            Self::ShareWith(other) => old.with_shared_with(other),
            Self::SetPrivate(is_private) => old.with_private(is_private),
            Self::SetDisabled(is_disabled) => old.with_disabled(is_disabled),
            Self::SetPlan(plan) => old.with_attribute("plan", plan),
            Self::SetFreePlan => old.with_attributes([("plan", "paid")]),
            Self::SetFrozen(is_frozen) => old.with_attribute("frozen", is_frozen),
        }
    }
}
