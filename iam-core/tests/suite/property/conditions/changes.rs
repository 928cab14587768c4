//! Random changes to a policy with conditions, and to its data.

use std::time::Duration;

use iam_core::{
    AccessType, Assignment, AssignmentKey, Entity, EntityId, Manager, ManualClock, Outcome, Place,
    Result, Role, Scope, Source, Subject, Target, User, UserStatus,
};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::strategy::Union;

use super::model::{Attributes, Model};
use super::policy::{Entry, GROUPS, OBJECTS, PERMISSIONS, custom_role, entries};
use super::values::stored;
use crate::property::cases::{list, once_in, one_of};
use crate::support::unless_refused;

pub(super) const USERS: [&str; 4] = ["ann", "Ann", "ann ", "7"];

/// How far one [`Change::Tick`] moves the clock.
const TICK: Duration = Duration::from_millis(100);

#[derive(Debug, Clone)]
pub(super) enum Change {
    Tick,
    Declare(Entry),
    PutRole(Box<Role>),
    /// The custom role at this position, modulo their number.
    DeleteRole(usize),
    Assign {
        key: AssignmentKey,
        ticks_to_expiry: Option<u32>,
        attributes: Attributes,
    },
    /// The assignment at this position, modulo their number.
    Revoke(usize),
    PutEntity(Box<Entity>),
    DeleteEntity(&'static str),
    PutUser(&'static str, UserStatus, Attributes),
    Share {
        object: &'static str,
        under: &'static str,
        subject: Subject,
    },
    Unshare {
        object: &'static str,
        under: &'static str,
        subject: Subject,
    },
    MoveObject {
        object: &'static str,
        under: &'static str,
    },
}

/// Enough data for the first checks to have something to find.
pub(super) fn setup() -> impl Strategy<Value = Vec<Change>> {
    let entities = [&GROUPS[..], &OBJECTS[..1]].concat().into_iter().map(put_entity);
    let rest = [vec![put_role(); 3], vec![assign(); 18], vec![of_object(); 2]].concat();
    list(entities.chain(USERS.map(put_user)).chain(rest).collect())
}

pub(super) fn change() -> BoxedStrategy<Change> {
    prop_oneof![
        2 => Just(Change::Tick),
        8 => Union::new(entries()).prop_map(Change::Declare),
        4 => put_role(),
        1 => (0..256_usize).prop_map(Change::DeleteRole),
        6 => assign(),
        2 => (0..256_usize).prop_map(Change::Revoke),
        7 => Union::new([&GROUPS[..], &OBJECTS].concat().into_iter().map(put_entity)),
        1 => one_of(&[&GROUPS[..], &OBJECTS].concat()).prop_map(Change::DeleteEntity),
        3 => Union::new(USERS.map(put_user)),
        3 => of_object(),
    ]
    .boxed()
}

fn put_role() -> BoxedStrategy<Change> {
    custom_role().prop_map(|role| Change::PutRole(Box::new(role))).boxed()
}

fn subject() -> impl Strategy<Value = Subject> {
    prop_oneof![
        12 => one_of(&USERS).prop_map(Subject::from),
        3 => one_of(&GROUPS).prop_map(Subject::members_of),
        1 => Just(Subject::Everyone),
    ]
}

fn assign() -> BoxedStrategy<Change> {
    let role_at = prop_oneof![
        2 => (one_of(&["r1", "r2", "r3"]), Just(Place::System)),
        12 => (one_of(&["r1", "r2", "r3", "c1"]), one_of(&GROUPS).prop_map(Place::from)),
        1 => (Just("r1"), one_of(&OBJECTS).prop_map(Place::from)),
    ];
    (subject(), role_at, option::weighted(0.25, 0..3_u32), stored())
        .prop_map(|(subject, (role, place), ticks_to_expiry, attributes)| Change::Assign {
            key: AssignmentKey::new(subject, role, place),
            ticks_to_expiry,
            attributes,
        })
        .boxed()
}

/// An entity's parents come before it in [`GROUPS`], so there is no cycle.
fn put_entity(id: &'static str) -> BoxedStrategy<Change> {
    let parents = match GROUPS.iter().position(|group| *group == id).unwrap_or(GROUPS.len()) {
        0 => Just(Vec::new()).boxed(),
        1 => vec(Just(GROUPS[0]), 0..=1).boxed(),
        position => vec(one_of(&GROUPS[..position]), 1..=2).boxed(),
    };
    (parents, option::weighted(0.3, one_of(&GROUPS)), once_in(3), once_in(12), stored())
        .prop_map(move |(parents, share, is_private, is_disabled, attributes)| {
            let entity = Entity::new(id)
                .with_parents(parents)
                .with_shared_with(share.filter(|share| !is_private && *share != id))
                .with_private(is_private)
                .with_disabled(is_disabled);
            let set = |entity: Entity, (name, value)| entity.with_attribute(name, value);
            Change::PutEntity(Box::new(attributes.into_iter().fold(entity, set)))
        })
        .boxed()
}

fn put_user(id: &'static str) -> BoxedStrategy<Change> {
    let status = prop_oneof![11 => Just(UserStatus::Active), 1 => Just(UserStatus::Suspended)];
    (status, stored()).prop_map(move |(status, values)| Change::PutUser(id, status, values)).boxed()
}

fn of_object() -> BoxedStrategy<Change> {
    (0..4, one_of(&OBJECTS), one_of(&GROUPS), subject())
        .prop_map(|(kind, object, under, subject)| match kind {
            0 => Change::MoveObject { object, under },
            1 => Change::Unshare { object, under, subject },
            _ => Change::Share { object, under, subject },
        })
        .boxed()
}

/// The outcome, if the change was accepted. Some random changes break a rule of the model.
#[track_caller]
fn accepted(result: Result<Outcome>) -> Option<Outcome> {
    use iam_core::ErrorKind::{InUse, Invalid, Locked, NotFound};
    unless_refused(result, &[Invalid, NotFound, InUse, Locked])
}

/// Applies changes to an instance, and those that it accepts to the naive evaluator as well.
pub(super) struct Driver<'a> {
    pub(super) model: Model,
    system: Manager<'a>,
    clock: ManualClock,
}

impl<'a> Driver<'a> {
    pub(super) async fn start(
        system: Manager<'a>,
        clock: ManualClock,
        catalogue: Vec<Entry>,
        setup: Vec<Change>,
    ) -> Self {
        let mut model = Model::default();
        model.naive.now = clock.now();
        model.naive.levels.insert("org".to_owned(), AccessType::DIVISION);
        for permission in PERMISSIONS {
            let scope = Scope::new(permission).with_default(permission == "zone:view");
            let has_level = permission == "note:edit";
            let scope = if has_level { scope.with_levels(AccessType::DIVISION) } else { scope };
            model.naive.scopes.insert(permission.to_owned(), scope);
        }
        catalogue.into_iter().for_each(|entry| model.declare(entry));
        let mut driver = Self { model, system, clock };
        driver.apply_policy(system).await;
        for change in setup {
            driver.apply(change).await;
        }
        driver
    }

    /// For an edit of a role or of the catalogue, returns what its preview said.
    pub(super) async fn apply(&mut self, change: Change) -> Option<Outcome> {
        let (system, naive) = (self.system, &mut self.model.naive);
        let mut preview = None;
        match change {
            Change::Tick => {
                self.clock.advance(TICK);
                naive.now = self.clock.now();
            }
            Change::Declare(entry) => {
                self.model.declare(entry);
                preview = Some(self.apply_policy(system.preview()).await);
                self.apply_policy(system).await;
            }
            Change::PutRole(role) => {
                let exists = naive.roles.contains_key(role.key());
                let put = async |manager: Manager<'_>| match exists {
                    true => manager.update_role(role.key(), |_| (*role).clone()).await.unwrap(),
                    false => manager.create_role((*role).clone()).await.unwrap(),
                };
                preview = Some(put(system.preview()).await);
                put(system).await;
                naive.roles.insert(role.key().clone(), (*role).clone());
                self.register(role.key().home().entity());
            }
            Change::DeleteRole(position) => {
                let custom = naive.roles.keys().filter(|key| key.home().entity().is_some());
                let key = custom.cycle().nth(position)?.clone();
                preview = Some(system.preview().delete_role(&key).await.unwrap());
                system.delete_role(&key).await.unwrap();
                naive.delete_role(&key);
            }
            Change::Assign { key, ticks_to_expiry, attributes } => {
                let until = ticks_to_expiry.map(|ticks| naive.now + TICK * ticks);
                let set = |new: Assignment, (name, value)| new.with_attribute(name, value);
                let new = Assignment::new(key.clone(), until);
                let new = attributes.clone().into_iter().fold(new, set);
                accepted(system.assign_replacing(&new).await)?;
                naive.assignments.insert(key.clone(), until);
                self.register(key.place().entity().into_iter().chain(key.subject().entity()));
                self.model.assignment_attributes.insert(key, attributes);
            }
            Change::Revoke(position) => {
                let key = naive.assignments.keys().cycle().nth(position)?.clone();
                let result = system.revoke(key.subject().clone(), key.role(), key.place().clone());
                assert!(result.await.unwrap().changed());
                naive.assignments.remove(&key);
            }
            Change::PutEntity(entity) => {
                accepted(match naive.entities.contains_key(entity.id().as_str()) {
                    true => system.update_entity(entity.id(), |_| (*entity).clone()).await,
                    false => system.create_entity((*entity).clone()).await,
                })?;
                naive.entities.insert(entity.id().to_string(), (*entity).clone());
                self.register(entity.links());
            }
            Change::DeleteEntity(id) => {
                accepted(system.delete_entity(id).await)?;
                naive.delete_entity(&id.into());
            }
            Change::PutUser(id, status, attributes) => {
                let set = |user: User, (name, value)| user.with_attribute(name, value);
                let user = attributes.clone().into_iter().fold(User::new(id), set);
                system.update_user(id, |_| user.clone().with_status(status)).await.unwrap();
                naive.statuses.insert(id.to_owned(), status);
                self.model.user_attributes.insert(id.to_owned(), attributes);
            }
            Change::Share { object, under, subject } => {
                let target = Target::entity(object).under(under);
                accepted(system.share(target, subject.clone(), "r1").await)?;
                naive.assignments.insert(AssignmentKey::new(subject.clone(), "r1", object), None);
                self.register(subject.entity());
            }
            Change::Unshare { object, under, subject } => {
                let target = Target::entity(object).under(under);
                accepted(system.unshare(target, subject.clone()).await)?;
                naive.assignments.remove(&AssignmentKey::new(subject, "r1", object));
            }
            Change::MoveObject { object, under } => {
                accepted(system.move_object(Target::entity(object).under(under)).await)?;
            }
        }
        self.follow_objects().await;
        let Model { naive, assignment_attributes, .. } = &mut self.model;
        assignment_attributes.retain(|key, _| naive.assignments.contains_key(key));
        preview
    }

    async fn apply_policy(&self, manager: Manager<'_>) -> Outcome {
        let policy = self.model.policy();
        let result = manager.apply_and_prune(&[Source::new("policy.toml", policy.clone())]).await;
        result.unwrap_or_else(|error| panic!("{error}\n{policy}"))
    }

    fn register<'id>(&mut self, ids: impl IntoIterator<Item = &'id EntityId>) {
        for id in ids {
            self.model.naive.entities.entry(id.to_string()).or_insert_with(|| Entity::new(id));
        }
    }

    /// An object's record comes and goes with its shares, so it is taken from the store.
    async fn follow_objects(&mut self) {
        for id in OBJECTS {
            self.model.naive.entities.remove(id);
            if let Some(record) = self.system.entity(id).await.unwrap() {
                self.register(record.links());
                self.model.naive.entities.insert(id.to_owned(), record);
            }
        }
    }
}
