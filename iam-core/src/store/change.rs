use std::collections::HashSet;

use super::{AuditField, AuditRecord, Heartbeat, Swap, Topic};
use crate::model::{
    Assignment, AssignmentKey, CommitId, DenyRule, Entity, EntityId, EntityType, FeatureLevel,
    Name, NamedCondition, Resource, Revision, Role, RoleKey, Scope, Settings, User, UserId,
};

/// One commit.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ChangeSet {
    /// If one does not hold, the commit fails with [`StoreError::Conflict`](super::StoreError).
    pub preconditions: Vec<Precondition>,
    /// Applied first, as by [`AccountStore::swap`](super::AccountStore::swap).
    pub swaps: Vec<Swap>,
    /// Applied in this order.
    pub writes: Vec<Write>,
    /// Appended to the audit log in this order.
    pub events: Vec<AuditRecord>,
    /// The topics to record in the change log, under the commit's revision.
    pub touched: Vec<Topic>,
    /// Extends the commit's timeout, for a store in which a few writes can mean much work.
    pub heartbeat: Heartbeat,
}

/// What must hold for a commit to succeed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Precondition {
    /// No commit after `since` touched any of `topics`. This does not hold if the log no longer
    /// has all those commits, or if `since` is ahead of the store.
    Untouched {
        /// A revision from before the operation's first read.
        since: Revision,
        /// What the operation read.
        topics: HashSet<Topic>,
    },
}

/// A change to one record. A put creates or replaces. Deleting what is not there does nothing.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Write {
    /// Puts the policy's settings.
    PutSettings(Settings),
    /// Puts a resource.
    PutResource(Box<Resource>),
    /// Deletes a resource.
    DeleteResource(Name),
    /// Puts a permission definition.
    PutScope(Box<Scope>),
    /// Deletes a permission definition.
    DeleteScope(Name),
    /// Puts an entity type.
    PutEntityType(Box<EntityType>),
    /// Deletes an entity type.
    DeleteEntityType(Name),
    /// Puts a role of any kind.
    PutRole(Box<Role>),
    /// Deletes a role of any kind, and its assignments.
    DeleteRole(RoleKey),
    /// Puts an entity. Those that it links to may come later in the same commit.
    PutEntity(Box<Entity>),
    /// Deletes an entity, the assignments held in it, and those of its members as a group.
    DeleteEntity(EntityId),
    /// Puts a user's record.
    PutUser(User),
    /// Deletes each [`AccountRecord`](super::AccountRecord) that this user owns.
    DeleteRecordsOf(UserId),
    /// Puts an assignment.
    PutAssignment(Assignment),
    /// Deletes an assignment.
    DeleteAssignment(AssignmentKey),
    /// [Erases the origin](AuditRecord::erase_origin) of the audit rows that match all these
    /// fields.
    EraseOrigins(Vec<(AuditField, String)>),
    /// Sets the [seal](AuditRecord::seal) of each of these rows, by number.
    SealEvents(Vec<(u64, String)>),
    /// Deletes the audit rows up to and including this number. Numbers are never reused.
    DeleteEventsThrough(u64),
    /// Puts the feature level. Only a store that [declares it](super::Capabilities) is sent this.
    ///
    /// Store it so that older versions of the store's own code fail to read the catalogue from then on.
    PutFeatureLevel(FeatureLevel),
    /// Puts a named condition. Only a store that [declares it](super::Capabilities) is sent this, or
    /// the next three.
    PutCondition(Box<NamedCondition>),
    /// Deletes a named condition.
    DeleteCondition(Name),
    /// Puts a deny rule.
    PutDenyRule(Box<DenyRule>),
    /// Deletes a deny rule.
    DeleteDenyRule(Name),
}

/// A range of the change log.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ChangeLog {
    /// The store's latest revision.
    pub head: Revision,
    /// Oldest first, and none after `head`.
    pub changes: Vec<Change>,
}

/// What one commit touched.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The commit.
    pub revision: Revision,
    /// Its [`ChangeSet::touched`], in any order.
    pub touched: Vec<Topic>,
}

impl Change {
    /// An entry of the log.
    pub fn new(revision: Revision, touched: Vec<Topic>) -> Self {
        Self { revision, touched }
    }

    /// The commit's id. Commits written by release 0.1.0 have none.
    pub fn id(&self) -> Option<CommitId> {
        self.touched.iter().find_map(|topic| topic.as_commit_id())
    }
}
