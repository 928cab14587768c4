//! Random changes in a small world, so that they often meet. The SQL store's tests use them too,
//! and the ids are those that a database may take for one another.

use std::time::Duration;

use fastrand::Rng;
use iam_core::{
    AccessType, AssignmentKey, Entity, EntityId, EntityType, ErrorKind, Manager, ManualClock,
    Outcome, Place, Result, Role, RoleKey, Scope, Subject, UserStatus,
};

use super::naive::Naive;

const BUSY: &str = "0198c0de-0000-7000-8000-00000000b057";
pub(super) const USERS: [&str; 5] = ["ann", "ann ", "Ann", "7", BUSY];
pub(super) const TYPES: [&str; 3] = ["org", "team", "vendor"];
pub(super) const ENTITIES: [&str; 8] = [
    "org:-8",
    "org:07",
    "org:7",
    "team:A",
    "team:a",
    "team:a ",
    "vendor:0198C0DE-0000-7000-8000-0000000000AB",
    "vendor:0198c0de-0000-7000-8000-0000000000ab",
];
/// The last sorts past the built-in scopes, so a role with it and another is too wide for one word.
pub(super) const PERMISSIONS: [&str; 7] =
    ["17", "doc:edit", "doc:manage", "doc:page:view", "doc:view", "file:manage", "zone:view"];

const LEVELS: [AccessType; 3] =
    [AccessType::SYSTEM_OWNER, AccessType::DIVISION, AccessType::VENDOR];

pub(super) struct Changes<'a> {
    pub(super) random: Rng,
    pub(super) naive: Naive,
    pub(super) system: Manager<'a>,
    pub(super) clock: ManualClock,
}

/// Whether it went through. Many random changes break a rule, and must then change nothing.
fn done(result: Result<Outcome>) -> bool {
    result
        .inspect_err(|error| {
            assert!(
                !matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::Conflict),
                "{error:?}"
            )
        })
        .is_ok()
}

impl Changes<'_> {
    pub(super) async fn begin(&mut self) {
        self.naive.now = self.clock.now();
        for name in TYPES {
            self.system.create_entity_type(EntityType::new(name)).await.unwrap();
        }
        for name in TYPES {
            self.system.update_entity_type(name, |kind| kind.with_parents(TYPES)).await.unwrap();
        }
        for permission in PERMISSIONS {
            self.put_scope(Scope::new(permission)).await;
        }
        for _ in 0..25 {
            self.put_role().await;
            self.put_entity().await;
            self.assign().await;
        }
    }

    pub(super) async fn step(&mut self) {
        match self.random.u8(..40) {
            0..10 => self.assign().await,
            10..14 => self.revoke().await,
            14..21 => self.put_role().await,
            21..23 => self.delete_role().await,
            23..29 => self.put_entity().await,
            29..31 => self.delete_entity().await,
            31..33 => self.set_status().await,
            33..36 => self.change_scope().await,
            36 => self.set_level().await,
            _ => {
                self.clock.advance(Duration::from_millis(100));
                self.naive.now = self.clock.now();
            }
        }
    }

    pub(super) fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())]
    }

    fn some<T: Copy>(&mut self, items: &[T], at_most: usize) -> Vec<T> {
        (0..self.random.usize(..=at_most)).map(|_| self.pick(items)).collect()
    }

    fn rarely(&mut self) -> bool {
        self.random.u8(..8) == 0
    }

    fn register<'a>(&mut self, ids: impl IntoIterator<Item = &'a EntityId>) {
        for id in ids {
            self.naive.entities.entry(id.to_string()).or_insert_with(|| Entity::new(id));
        }
    }

    async fn assign(&mut self) {
        let subject = match self.random.u8(..16) {
            0 => Subject::Everyone,
            1..5 => Subject::members_of(self.pick(&ENTITIES)),
            _ => self.pick(&USERS).into(),
        };
        // One user gets enough roles for the evaluator to search them.
        for _ in 0..if subject == BUSY.into() { 6 } else { 1 } {
            let place = if self.rarely() { Place::System } else { self.pick(&ENTITIES).into() };
            let role = self.pick(&["r1", "r2", "r3", "c1"]);
            let until = (self.random.u8(..3) == 0)
                .then(|| self.naive.now + Duration::from_millis(100 * self.random.u64(..4)));
            let result = match until {
                Some(until) => {
                    self.system.assign_until(subject.clone(), role, place.clone(), until).await
                }
                None => self.system.assign(subject.clone(), role, place.clone()).await,
            };
            if done(result) {
                self.register(place.entity().into_iter().chain(subject.entity()));
                self.naive
                    .assignments
                    .insert(AssignmentKey::new(subject.clone(), role, place), until);
            }
        }
    }

    async fn revoke(&mut self) {
        let Some(key) = self.random.choice(self.naive.assignments.keys()).cloned() else { return };
        assert!(
            self.system
                .revoke(key.subject().clone(), key.role(), key.place().clone())
                .await
                .unwrap()
                .changed()
        );
        self.naive.assignments.remove(&key);
    }

    async fn put_role(&mut self) {
        let key = match self.random.u8(..5) {
            0 => RoleKey::system(self.pick(&["r1", "r2", "r3"])),
            1 => RoleKey::custom(self.pick(&ENTITIES), self.pick(&["c1", "c1", "r3"])),
            _ => RoleKey::of_type(self.pick(&TYPES), self.pick(&["r1", "r2", "r3"])),
        };
        let mut role = Role::new(key.clone())
            .with_permissions(self.some(&PERMISSIONS, 2))
            .with_own(self.some(&PERMISSIONS, 1))
            .with_includes(self.some(&["r1", "r2"], 1))
            .with_active(!self.rarely())
            .with_superuser(key == RoleKey::system("r1") && self.random.bool());
        for permission in self.some(&PERMISSIONS, 1) {
            role = role.granting_within(permission, [self.pick(&ENTITIES), self.pick(&ENTITIES)]);
        }
        let result = match self.naive.roles.contains_key(&key) {
            true => self.system.update_role(&key, |_| role.clone()).await,
            false => self.system.create_role(role.clone()).await,
        };
        if done(result) {
            self.register(key.home().entity());
            self.naive.roles.insert(key, role);
        }
    }

    async fn delete_role(&mut self) {
        let Some(key) = self.random.choice(self.naive.roles.keys()).cloned() else { return };
        self.system.delete_role(&key).await.unwrap();
        self.naive.delete_role(&key);
    }

    async fn put_entity(&mut self) {
        let entity = Entity::new(self.pick(&ENTITIES))
            .with_parents(self.some(&ENTITIES, 2))
            .with_shared_with(self.some(&ENTITIES, 1))
            .with_disabled(self.rarely());
        let result = match self.naive.entities.contains_key(entity.id().as_str()) {
            true => self.system.update_entity(entity.id(), |_| entity.clone()).await,
            false => self.system.create_entity(entity.clone()).await,
        };
        if done(result) {
            self.register(entity.links());
            self.naive.entities.insert(entity.id().to_string(), entity);
        }
    }

    async fn delete_entity(&mut self) {
        let id = EntityId::from(self.pick(&ENTITIES));
        if done(self.system.delete_entity(&id).await) {
            self.naive.delete_entity(&id);
        }
    }

    async fn set_status(&mut self) {
        use UserStatus::{Active, Deleted, Pending, Suspended};
        let (user, status) =
            (self.pick(&USERS), self.pick(&[Active, Active, Active, Pending, Suspended, Deleted]));
        self.system.update_user(user, |record| record.with_status(status)).await.unwrap();
        self.naive.statuses.insert(user.to_owned(), status);
        self.naive.assignments.retain(|key, _| status != Deleted || *key.subject() != user.into());
    }

    async fn change_scope(&mut self) {
        let permission = self.pick(&PERMISSIONS);
        if self.rarely() {
            self.system.delete_scope(permission).await.unwrap();
            self.naive.delete_scope(permission);
        }
        let scope = Scope::new(permission).with_default(self.random.u8(..4) == 0);
        let mask = AccessType::from_iter(self.some(&LEVELS, 2));
        self.put_scope(if mask.is_empty() { scope } else { scope.with_levels(mask) }).await;
    }

    async fn put_scope(&mut self, scope: Scope) {
        match self.naive.scopes.insert(scope.permission().to_string(), scope.clone()) {
            Some(_) => {
                self.system.update_scope(scope.permission(), |_| scope.clone()).await.unwrap()
            }
            None => self.system.create_scope(scope).await.unwrap(),
        };
    }

    async fn set_level(&mut self) {
        let (name, level) = (self.pick(&TYPES), self.pick(&LEVELS));
        if done(self.system.update_entity_type(name, |kind| kind.with_level(level)).await) {
            self.naive.levels.insert(name.to_owned(), level);
        }
    }
}
