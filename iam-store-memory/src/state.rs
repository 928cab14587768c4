use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use iam_core::store::{
    Change, ChangeLog, ChangeSet, Definitions, Facts, Precondition, RoleFilter, StoreError,
    StoreResult, Wanted, Write,
};
use iam_core::{Assignment, EntityId, Name, Revision, Role, RoleKey, Subject, User, UserId};

use crate::assignments::Assignments;
use crate::audit::AuditLog;
use crate::entities::Entities;
use crate::range::keys_after;
use crate::records::Records;

/// An instance that is further behind than this many commits drops its cache.
const LOG_LENGTH: usize = 10_000;

#[derive(Default)]
pub(crate) struct State {
    revision: Revision,
    log: VecDeque<Change>,
    definitions: Definitions,
    custom_roles: BTreeMap<RoleKey, Arc<Role>>,
    pub(crate) entities: Entities,
    pub(crate) users: BTreeMap<UserId, User>,
    pub(crate) assignments: Assignments,
    pub(crate) records: Records,
    pub(crate) audit_log: AuditLog,
}

impl State {
    pub(crate) fn facts(&self, wanted: &Wanted) -> Facts {
        let subjects: BTreeSet<&Subject> = wanted.subjects.iter().collect();
        let users: BTreeSet<&UserId> =
            subjects.iter().filter_map(|subject| subject.user()).chain(&wanted.users).collect();
        let held: Vec<&Assignment> =
            subjects.iter().flat_map(|subject| self.assignments.of(subject)).collect();
        let places: BTreeSet<&EntityId> =
            held.iter().filter_map(|each| each.key().place().entity()).collect();

        let mut facts = Facts::default();
        facts.revision = self.revision;
        facts.commit = self.log.back().and_then(Change::id);
        facts.definitions = wanted.definitions.then(|| self.definitions.clone());
        facts.users = users.into_iter().filter_map(|id| self.users.get(id)).cloned().collect();
        facts.entities = self.entities.above(&wanted.entities, places.into_iter());
        let custom = held.iter().filter_map(|each| {
            let home = each.key().place().entity()?;
            self.custom_roles
                .contains_key(&RoleKey::custom(home, each.key().role()))
                .then_some(home)
        });
        facts.custom_roles = BTreeSet::from_iter(custom)
            .into_iter()
            .flat_map(|home| self.roles_of(home))
            .cloned()
            .collect();
        let groups = facts
            .entities
            .iter()
            .map(|entity| Subject::members_of(entity.id()))
            .chain([Subject::Everyone]);
        facts.groups = groups.filter(|group| self.assignments.of(group).next().is_some()).collect();
        facts.assignments = held.into_iter().cloned().collect();
        facts
    }

    fn roles_of<'a>(&'a self, home: &'a EntityId) -> impl Iterator<Item = &'a Role> {
        let roles = self.custom_roles.range(RoleKey::custom(home, "")..).map(|(_, role)| &**role);
        roles.take_while(move |role| role.key().home().entity() == Some(home))
    }

    pub(crate) fn custom_roles(
        &self,
        filter: RoleFilter<'_>,
        after: Option<&RoleKey>,
        limit: usize,
    ) -> StoreResult<Vec<Role>> {
        let rest = self.custom_roles.range(keys_after(after)).map(|(_, role)| &**role);
        let roles: Box<dyn Iterator<Item = &Role>> = match filter {
            RoleFilter::All => Box::new(rest),
            RoleFilter::Of(homes) => {
                let roles =
                    BTreeSet::from_iter(homes).into_iter().flat_map(|home| self.roles_of(home));
                Box::new(roles.filter(|role| Some(role.key()) > after))
            }
            RoleFilter::Named(names) => {
                let names: BTreeSet<&Name> = names.iter().collect();
                Box::new(rest.filter(move |role| names.contains(role.name())))
            }
            RoleFilter::Within(entity) => Box::new(
                rest.filter(|role| role.within().values().any(|listed| listed.contains(entity))),
            ),
            _ => return Err(StoreError::Unsupported),
        };
        Ok(roles.take(limit).cloned().collect())
    }

    pub(crate) fn changes(&self, after: Revision, limit: usize) -> ChangeLog {
        let mut log = ChangeLog::default();
        log.head = self.revision;
        log.changes = self.logged_after(after).take(limit).cloned().collect();
        log
    }

    fn logged_after(&self, revision: Revision) -> impl ExactSizeIterator<Item = &Change> {
        self.log.range(self.log.partition_point(|change| change.revision <= revision)..)
    }

    pub(crate) fn amend(&mut self, changes: ChangeSet) -> StoreResult<()> {
        changes.preconditions.iter().try_for_each(|precondition| self.require(precondition))?;
        // Everything that can fail comes before the first write, so there is nothing to roll back.
        if !changes.writes.iter().all(is_known) {
            return Err(StoreError::Unsupported);
        }
        self.records.swap(changes.swaps)?;
        changes.writes.into_iter().for_each(|write| self.write(write));
        changes.events.into_iter().for_each(|row| self.audit_log.append(row));
        Ok(())
    }

    pub(crate) fn commit(&mut self, mut changes: ChangeSet) -> StoreResult<Revision> {
        let touched = std::mem::take(&mut changes.touched);
        self.amend(changes)?;
        self.revision = self.revision.next();
        self.log.push_back(Change::new(self.revision, touched));
        if self.log.len() > LOG_LENGTH {
            self.log.pop_front();
        }
        Ok(self.revision)
    }

    fn require(&self, precondition: &Precondition) -> StoreResult<()> {
        let Precondition::Untouched { since, topics } = precondition else {
            return Err(StoreError::Unsupported);
        };
        let later = self.logged_after(*since);
        let is_whole =
            self.revision.number().checked_sub(since.number()) == Some(later.len() as u64);
        let is_touched =
            later.flat_map(|change| &change.touched).any(|topic| topics.contains(topic));
        if is_whole && !is_touched { Ok(()) } else { Err(StoreError::Conflict) }
    }

    fn write(&mut self, write: Write) {
        let definitions = &mut self.definitions;
        match write {
            Write::PutFeatureLevel(level) => definitions.feature_level = level,
            Write::PutSettings(settings) => definitions.settings = settings,
            Write::PutResource(resource) => {
                _ = definitions.resources.insert(resource.name().clone(), *resource)
            }
            Write::DeleteResource(name) => _ = definitions.resources.remove(&name),
            Write::PutScope(scope) => {
                _ = definitions.scopes.insert(scope.permission().clone(), *scope)
            }
            Write::DeleteScope(permission) => _ = definitions.scopes.remove(&permission),
            Write::PutEntityType(new) => {
                _ = definitions.entity_types.insert(new.name().clone(), *new)
            }
            Write::DeleteEntityType(name) => _ = definitions.entity_types.remove(&name),
            Write::PutCondition(new) => _ = definitions.conditions.insert(new.name().clone(), *new),
            Write::DeleteCondition(name) => _ = definitions.conditions.remove(&name),
            Write::PutDenyRule(new) => _ = definitions.deny_rules.insert(new.name().clone(), *new),
            Write::DeleteDenyRule(name) => _ = definitions.deny_rules.remove(&name),
            Write::PutRole(role) => {
                _ = self.roles_like(role.key()).insert(role.key().clone(), role.into())
            }
            Write::DeleteRole(key) => self.delete_role(&key),
            Write::PutEntity(entity) => self.entities.put(*entity),
            Write::DeleteEntity(id) => {
                self.entities.delete(&id);
                self.assignments.delete_of_entity(&id);
            }
            Write::PutUser(user) => _ = self.users.insert(user.id().clone(), user),
            Write::DeleteRecordsOf(user) => self.records.delete_of(&user),
            Write::PutAssignment(assignment) => self.assignments.put(assignment),
            Write::DeleteAssignment(key) => self.assignments.delete(&key),
            Write::EraseOrigins(texts) => self.audit_log.erase_origins(&texts),
            Write::SealEvents(seals) => self.audit_log.seal(seals),
            Write::DeleteEventsThrough(number) => self.audit_log.delete_through(number),
            _ => {}
        }
    }

    fn delete_role(&mut self, key: &RoleKey) {
        if self.roles_like(key).remove(key).is_some() {
            self.assignments.delete_of_role(key);
        }
    }

    fn roles_like(&mut self, key: &RoleKey) -> &mut BTreeMap<RoleKey, Arc<Role>> {
        if key.home().entity().is_some() {
            &mut self.custom_roles
        } else {
            &mut self.definitions.roles
        }
    }
}

fn is_known(write: &Write) -> bool {
    matches!(
        write,
        Write::PutFeatureLevel(_)
            | Write::PutSettings(_)
            | Write::PutResource(_)
            | Write::DeleteResource(_)
            | Write::PutScope(_)
            | Write::DeleteScope(_)
            | Write::PutEntityType(_)
            | Write::DeleteEntityType(_)
            | Write::PutCondition(_)
            | Write::DeleteCondition(_)
            | Write::PutDenyRule(_)
            | Write::DeleteDenyRule(_)
            | Write::PutRole(_)
            | Write::DeleteRole(_)
            | Write::PutEntity(_)
            | Write::DeleteEntity(_)
            | Write::PutUser(_)
            | Write::DeleteRecordsOf(_)
            | Write::PutAssignment(_)
            | Write::DeleteAssignment(_)
            | Write::EraseOrigins(_)
            | Write::SealEvents(_)
            | Write::DeleteEventsThrough(_)
    )
}
