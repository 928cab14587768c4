//! Turns a draft into writes, audit events and touched topics.

use std::collections::{BTreeMap, BTreeSet};

use std::sync::Arc;

use super::overlay::{Difference, differences};
use super::stored::Record;
use super::tenants::DELETE_ENTITY;
use super::{Author, Draft};

use crate::model::{
    Actor, AuditAction, AuditEvent, Definitions, Entity, EntityId, FeatureLevel, Micros, Revision,
    UserStatus,
};
use crate::store::records::Edits;
use crate::store::{AuditRecord, ChangeSet, Precondition, Topic, Write, rows_from};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Result};

/// Past this many records of a kind, a commit's events sum them up.
const MAX_EVENTS_OF_A_KIND: usize = 1000;
/// Past this many topics, a commit touches everything.
const MAX_TOPICS: usize = 10_000;

impl Draft<'_> {
    pub(super) fn into_change_set(
        mut self,
        since: Revision,
        author: &Author<'_>,
        operation: &str,
    ) -> Result<(ChangeSet, Vec<AuditEvent>)> {
        let is_same_settings = self.definitions().settings == *self.base.settings();
        if let Some(policy) = self.applied_policy.take() {
            self.definitions_mut().settings.note_applied(policy);
        }
        let raised_level = self.raised_level()?;
        let mut commit = Commit {
            changes: ChangeSet::default(),
            touched: BTreeSet::new(),
            events: Vec::new(),
            definitions: self.edited_definitions.as_ref().unwrap_or(self.base.definitions()),
            now: self.now,
            author,
            operation,
        };
        if let Some(new) = &self.edited_definitions {
            let old = self.base.definitions();
            let settings = (&"settings", Some(&old.settings), Some(&new.settings));
            commit.add([settings].into_iter().filter(|(_, old, new)| old != new))?;
            if is_same_settings {
                // Recording which policy is in force is not worth an audit event.
                commit.events.clear();
            }
            commit.add(differences(&old.resources, &new.resources))?;
            commit.add(differences(&old.scopes, &new.scopes))?;
            commit.add(differences(&old.entity_types, &new.entity_types))?;
            commit.add(differences(&old.conditions, &new.conditions))?;
            commit.add(differences(&old.deny_rules, &new.deny_rules))?;
            let roles = differences(&old.roles, &new.roles);
            commit.add(
                roles.map(|(key, old, new)| (key, old.map(Arc::as_ref), new.map(Arc::as_ref))),
            )?;
        }
        if let Some(level) = raised_level {
            commit.changes.writes.push(Write::PutFeatureLevel(level));
            commit.touched.insert(Topic::CATALOGUE);
        }
        let is_unshared =
            |(id, ..): &Difference<'_, EntityId, _>| self.unshared_objects.contains(*id);
        commit.add(self.entities.differences().filter(|each| !is_unshared(each)))?;
        commit.add(self.custom_roles.differences())?;
        commit.add(self.users.differences())?;
        let is_sponsored = |(key, ..): &Difference<'_, _, _>| self.sponsored.contains(key);
        commit.add(self.assignments.differences().filter(|each| !is_sponsored(each)))?;
        let first_sponsored = commit.events.len();
        commit.add(self.assignments.differences().filter(is_sponsored))?;
        for event in commit.events.iter_mut().skip(first_sponsored) {
            event.attribute_to(self.sponsor.as_ref());
        }
        // Last, and by this name, so that a tenant's audit log finds an object's events through its end.
        let own_operation = std::mem::replace(&mut commit.operation, DELETE_ENTITY);
        commit.add(self.entities.differences().filter(is_unshared))?;
        commit.operation = own_operation;
        // A share that is made or ended meanwhile must fail a commit that counts the object's shares.
        let places = self.assignments.edited_keys().filter_map(|key| key.place.entity());
        let objects = places.filter(|id| self.entities.get(id).is_some_and(Entity::is_object));
        commit.touched.extend(objects.map(Topic::links_to));
        commit.changes.writes.extend(self.erased.into_iter().map(Write::DeleteRecordsOf));
        commit.add_records(self.records);

        let Commit { mut changes, mut events, touched, .. } = commit;
        let deleted = self.users.differences().filter_map(|(id, _, after)| {
            after.filter(|user| user.status == UserStatus::Deleted).map(|_| id)
        });
        for user in deleted {
            changes.writes.extend(rows_from(user).map(Write::EraseOrigins));
            for event in events.iter_mut().filter(|event| event.person() == Some(user)) {
                (event.address, event.device) = (None, None);
            }
        }
        changes.events = events.iter().map(AuditRecord::of).collect();
        changes.touched.push(Topic::new_commit_id());
        if touched.len() > MAX_TOPICS {
            changes.touched.push(Topic::EVERYTHING);
        } else {
            changes.touched.extend(touched);
        }
        changes.preconditions.push(Precondition::Untouched { since, topics: self.read });
        Ok((changes, events))
    }

    /// The feature level that the edits need, if the store is below it.
    fn raised_level(&self) -> Result<Option<FeatureLevel>> {
        let (stored, capabilities) =
            (self.base.definitions().feature_level, self.reader.store.capabilities());
        if stored < FeatureLevel::CONDITIONS && self.uses_conditions() {
            if capabilities.conditions && capabilities.feature_level {
                return Ok(Some(FeatureLevel::CONDITIONS));
            }
            let message = "attributes, conditions, deny rules, private entities and shared objects need a store \
with the capabilities `conditions` and `feature_level`";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }

        let types = self.edited_definitions.iter().flat_map(|new| new.entity_types.values());
        let highest = types.max_by_key(|each| each.feature_level());
        let level = highest.map(|each| each.feature_level()).unwrap_or_default();
        if capabilities.feature_level {
            return Ok(Some(level.max(self.records_level)).filter(|level| *level > stored));
        }
        // Ordinary operations write account records, and must go on working on such a store.
        let Some(entity_type) = highest.filter(|_| level > stored) else { return Ok(None) };
        let message = format!(
            "the type {} has `id_format` or `id_source`, which need a store with the capability `feature_level`",
            Quoted(&entity_type.name)
        );
        Err(Error::new(ErrorKind::Unsupported, message))
    }

    /// The values of attributes need no test, as they follow their declarations.
    fn uses_conditions(&self) -> bool {
        self.edited_definitions.as_ref().is_some_and(Definitions::uses_conditions)
            || self.custom_roles.written().any(|role| role.sees_private)
            || self.entities.written().any(|entity| entity.private || entity.object)
    }
}

struct Commit<'a> {
    changes: ChangeSet,
    touched: BTreeSet<Topic>,
    events: Vec<AuditEvent>,
    definitions: &'a Definitions,
    now: Micros,
    author: &'a Author<'a>,
    operation: &'a str,
}

impl Commit<'_> {
    fn add<'r, R: Record + 'r>(
        &mut self,
        differences: impl Iterator<Item = Difference<'r, R::Key, R>>,
    ) -> Result<()> {
        let differences: Vec<Difference<'r, R::Key, R>> = differences.collect();
        let mut totals: BTreeMap<AuditAction, usize> = BTreeMap::new();
        for &(key, before, after) in &differences {
            self.changes
                .writes
                .extend(after.map_or_else(|| R::delete(key), |record| Some(record.put())));
            if self.touched.len() <= MAX_TOPICS {
                self.touched.extend(before.into_iter().chain(after).flat_map(R::topics));
            }
            let action = match (before, after) {
                (None, _) => AuditAction::Create,
                (_, None) => AuditAction::Delete,
                _ => AuditAction::Update,
            };
            if self.sums_up(differences.len())
                && !after.is_some_and(|new| new.is_notable(self.definitions))
            {
                *totals.entry(action).or_default() += 1;
                continue;
            }
            self.events.push(AuditEvent {
                resource_id: Some(key.to_string()),
                entity: after.map_or_else(|| before?.former_entity(), R::entity).cloned(),
                user: after.or(before).and_then(R::user).cloned(),
                before: before.map(R::to_audit).transpose()?,
                after: after.map(R::to_audit).transpose()?,
                ..self.event(R::KIND, action, 1)
            });
        }
        for (action, count) in totals {
            self.events.push(self.event(R::KIND, action, count));
        }
        Ok(())
    }

    fn add_records(&mut self, mut records: Edits<'_>) {
        self.touched.extend(records.touched.drain(..));
        let is_many = self.sums_up(records.notes.len());
        let mut totals: BTreeMap<(&str, AuditAction), usize> = BTreeMap::new();
        for note in records.notes.drain(..) {
            if is_many {
                *totals.entry((note.resource, note.action)).or_default() += 1;
                continue;
            }
            let mut event = self.event(note.resource, note.action, 1);
            event.attribute_to(note.actor.as_ref());
            self.events.push(AuditEvent {
                resource_id: Some(note.id),
                entity: note.entity,
                user: note.user,
                after: note.detail,
                ..event
            });
        }
        for ((kind, action), count) in totals {
            self.events.push(self.event(kind, action, count));
        }
        self.events.append(&mut records.events);
        self.changes.swaps = records.into_swaps();
    }

    /// Only the host's own bulk changes are summed up. A user's are audited one by one.
    fn sums_up(&self, count: usize) -> bool {
        count > MAX_EVENTS_OF_A_KIND && self.author.actor == Actor::System
    }

    fn event(&self, kind: &str, action: AuditAction, count: usize) -> AuditEvent {
        let event =
            AuditEvent::new(self.now, self.author.actor.clone(), self.operation, action, kind);
        AuditEvent { count, ..event.coming_from(self.author.client) }
    }
}
