//! The rules of `docs/reference/model.md`, written down as plainly as possible. It shares no code with the
//! evaluator, and keeps its own copy of all that the operations were given.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use iam_core::{
    AccessType, AssignmentKey, Entity, EntityId, Place, Reason, Role, RoleHome, RoleKey, Scope,
    Subject, UserStatus,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum At<'a> {
    System,
    Entity(&'a str),
    Anywhere,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Naive {
    pub(crate) now: DateTime<Utc>,
    pub(crate) scopes: BTreeMap<String, Scope>,
    pub(crate) levels: BTreeMap<String, AccessType>,
    pub(crate) roles: BTreeMap<RoleKey, Role>,
    pub(crate) entities: BTreeMap<String, Entity>,
    pub(crate) statuses: BTreeMap<String, UserStatus>,
    pub(crate) assignments: BTreeMap<AssignmentKey, Option<DateTime<Utc>>>,
}

impl Naive {
    pub(crate) fn decide(
        &self,
        user: &str,
        permission: &str,
        at: At<'_>,
        is_owner: bool,
    ) -> Reason {
        if self.statuses.get(user).is_some_and(|status| *status != UserStatus::Active) {
            return Reason::UserNotActive;
        }
        let mut reasons = vec![Reason::NotGranted];
        for key in self
            .assignments
            .keys()
            .filter(|key| self.is_one_of(user, key.subject()) && self.counts(key))
        {
            let roles = self.with_includes(key.place(), key.role());
            let grants =
                roles.iter().any(|role| self.grants(role, key.place(), permission, at, is_owner));
            match (key.place().entity(), at) {
                (None, _) if roles.iter().any(|role| role.is_superuser()) => {
                    reasons.push(Reason::Superuser)
                }
                (None, _) if grants => reasons.push(Reason::SystemRole),
                (Some(_), At::Anywhere) if grants => reasons.push(Reason::EntityRole),
                (Some(place), At::Entity(target)) if grants && self.reaches(place, target) => {
                    reasons.push(Reason::EntityRole)
                }
                _ => {}
            }
        }
        reasons.into_iter().min().unwrap()
    }

    fn parents(&self, entity: &str) -> impl Iterator<Item = &EntityId> + use<'_> {
        self.entities.get(entity).into_iter().flat_map(Entity::parents)
    }

    pub(crate) fn is_at_or_above(&self, upper: &str, lower: &str) -> bool {
        upper == lower || self.parents(lower).any(|parent| self.is_at_or_above(upper, parent))
    }

    fn reaches(&self, entity: &str, target: &str) -> bool {
        let mut shares = self.entities.get(target).into_iter().flat_map(Entity::shared_with);
        self.is_at_or_above(entity, target)
            || shares.any(|share| self.is_at_or_above(entity, share))
    }

    pub(crate) fn is_disabled(&self, entity: &str) -> bool {
        self.entities.get(entity).is_some_and(Entity::is_disabled)
            || self.parents(entity).any(|parent| self.is_disabled(parent))
    }

    fn role(&self, place: &Place, name: &str) -> Option<&Role> {
        self.roles.values().find(|role| *role.name() == name && can_be_held(role.key(), place))
    }

    pub(crate) fn counts(&self, key: &AssignmentKey) -> bool {
        self.assignments[key].is_none_or(|until| self.now < until)
            && self.role(key.place(), key.role()).unwrap().is_active()
            && !key.place().entity().is_some_and(|entity| self.is_disabled(entity))
    }

    fn is_nested_in(&self, inner: &EntityId, group: &EntityId) -> bool {
        inner.entity_type() == group.entity_type()
            && (inner == group
                || self.parents(inner).any(|parent| self.is_nested_in(parent, group)))
    }

    pub(crate) fn is_one_of(&self, user: &str, subject: &Subject) -> bool {
        let is_own = |subject: &Subject| subject.user().is_some_and(|holder| *holder == user);
        match subject.entity() {
            None => *subject == Subject::Everyone || is_own(subject),
            Some(group) => self.assignments.keys().any(|key| {
                is_own(key.subject())
                    && key.place().entity().is_some_and(|place| self.is_nested_in(place, group))
                    && self.counts(key)
            }),
        }
    }

    pub(crate) fn with_includes(&self, place: &Place, name: &str) -> Vec<&Role> {
        let Some(role) = self.role(place, name).filter(|role| role.is_active()) else {
            return Vec::new();
        };
        role.includes()
            .iter()
            .flat_map(|name| self.with_includes(place, name))
            .chain([role])
            .collect()
    }

    /// Whether a role that lists `listed`, held at `place`, thereby lists `permission`.
    pub(crate) fn covers(&self, listed: &str, permission: &str, place: &Place) -> bool {
        let level = || match place.entity() {
            None => Some(&AccessType::SYSTEM_OWNER),
            Some(entity) => self.levels.get(entity.entity_type()),
        };
        let fits = |name: &str| {
            self.scopes[name]
                .levels()
                .is_none_or(|mask| level().is_some_and(|level| mask.contains(*level)))
        };
        (listed == permission || manages(listed, permission)) && fits(listed) && fits(permission)
    }

    fn grants(
        &self,
        role: &Role,
        place: &Place,
        permission: &str,
        at: At<'_>,
        is_owner: bool,
    ) -> bool {
        let covers = |listed: &str| self.covers(listed, permission, place);
        let is_within = |entity: &EntityId| {
            at == At::Anywhere || matches!(at, At::Entity(target) if self.reaches(entity, target))
        };

        role.permissions().iter().any(|listed| covers(listed))
            || self.scopes.iter().any(|(name, scope)| scope.is_default() && covers(name))
            || ((is_owner || at == At::Anywhere) && role.own().iter().any(|listed| covers(listed)))
            || role
                .within()
                .iter()
                .any(|(listed, entities)| covers(listed) && entities.iter().any(is_within))
    }
}

/// Cascading deletions.
impl Naive {
    pub(crate) fn delete_role(&mut self, key: &RoleKey) {
        self.roles.remove(key);
        self.assignments
            .retain(|held, _| !(held.role() == key.name() && can_be_held(key, held.place())));
        for role in self.roles.values_mut() {
            let custom_place = role.key().home().entity().map(Place::from);
            if role.key().home() == key.home()
                || custom_place.is_some_and(|place| can_be_held(key, &place))
            {
                *role = role
                    .clone()
                    .with_includes(role.includes().iter().filter(|name| *name != key.name()));
            }
        }
    }

    pub(crate) fn delete_entity(&mut self, id: &EntityId) {
        self.entities.remove(id.as_str());
        self.roles.retain(|key, _| key.home().entity() != Some(id));
        self.assignments.retain(|held, _| {
            held.place().entity() != Some(id) && held.subject().entity() != Some(id)
        });
        for entity in self.entities.values_mut() {
            *entity = entity
                .clone()
                .with_shared_with(entity.shared_with().iter().filter(|share| *share != id));
        }
        for role in self.roles.values_mut() {
            for (permission, entities) in role.within().clone() {
                *role = role.clone().granting_within(
                    permission,
                    entities.into_iter().filter(|entity| entity != id),
                );
            }
        }
    }

    pub(crate) fn delete_scope(&mut self, permission: &str) {
        self.scopes.remove(permission);
        self.roles.values_mut().for_each(|role| *role = role.clone().without(permission));
    }
}

/// Whether `manage` is the action `manage` of the resource that `permission` is an action of.
pub(crate) fn manages(manage: &str, permission: &str) -> bool {
    manage.strip_suffix(":manage").is_some_and(|resource| {
        permission.rsplit_once(':').is_some_and(|(other, _)| other == resource)
    })
}

fn can_be_held(key: &RoleKey, place: &Place) -> bool {
    match (key.home(), place.entity()) {
        (RoleHome::System, None) => true,
        (RoleHome::EntityType(name), Some(entity)) => *name == entity.entity_type(),
        (RoleHome::Entity(home), Some(entity)) => home == entity,
        _ => false,
    }
}
