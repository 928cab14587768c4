//! Which audit events a tenant may see. An entity that reuses an id does not inherit the events of
//! the earlier one. A deleted entity's events stay visible from its parent, so deleting it hides
//! nothing; those of a private one only to a reader who sees private entities there.

use std::collections::BTreeSet;

use super::operation;
use crate::manage::ReadScope;
use crate::model::{AuditAction, AuditEvent};
use crate::store::{AuditField, AuditFilter, AuditRecord};
use crate::{Manager, Result, limits};

pub(super) struct TenantScope {
    existing: BTreeSet<String>,
    /// The ids of the entities that were deleted within it, with the numbers of those events.
    deleted: BTreeSet<(String, u64)>,
}

impl TenantScope {
    pub(super) fn new(existing: BTreeSet<String>) -> Self {
        Self { existing, deleted: BTreeSet::new() }
    }

    pub(super) async fn add_deleted(
        &mut self,
        manager: Manager<'_>,
        read_scope: &ReadScope<'_>,
    ) -> Result<()> {
        let mut parents = self.ids();
        while !parents.is_empty() && self.deleted.len() < limits::PAGE {
            let mut found = Deletions::by(manager, AuditField::Entity, parents).await?.0;
            let around = Deletions::around(manager, &found).await?;
            found.retain(|row| self.has_entity_of(row, &around));
            for row in std::mem::take(&mut found) {
                if !ends_private(&row)
                    || read_scope.covers_private_under(&row.entity.as_str().into()).await?
                {
                    found.push(row);
                }
            }
            found.retain(|row| self.deleted.insert((row.resource_id.clone(), row.number)));
            parents = found.into_iter().map(|row| row.resource_id).collect();
        }
        Ok(())
    }

    pub(super) fn ids(&self) -> Vec<String> {
        let all = self.existing.iter().chain(self.deleted.iter().map(|(id, _)| id));
        Vec::from_iter(BTreeSet::from_iter(all.cloned()))
    }

    pub(super) fn has(&self, row: &AuditRecord, deletions: &Deletions) -> bool {
        self.has_entity_of(row, deletions)
            && (!ends_private(row) || self.deleted.contains(&(row.resource_id.clone(), row.number)))
    }

    fn has_entity_of(&self, row: &AuditRecord, deletions: &Deletions) -> bool {
        let ends =
            deletions.0.iter().filter(|end| end.resource_id == row.entity && is_up_to(row, end));
        match ends.map(|end| end.number).min() {
            Some(number) => self.deleted.contains(&(row.entity.clone(), number)),
            None => self.existing.contains(&row.entity),
        }
    }
}

#[derive(Default)]
pub(super) struct Deletions(Vec<AuditRecord>);

impl Deletions {
    /// The deletions of the entities in which these events happened.
    pub(super) async fn around(manager: Manager<'_>, rows: &[AuditRecord]) -> Result<Self> {
        let entities = BTreeSet::from_iter(rows.iter().map(|row| row.entity.clone()));
        Self::by(manager, AuditField::ResourceId, Vec::from_iter(entities)).await
    }

    async fn by(manager: Manager<'_>, field: AuditField, ids: Vec<String>) -> Result<Self> {
        let filter = AuditFilter {
            equal: vec![(AuditField::Operation, operation::DELETE_ENTITY.to_owned())],
            any_of: Some((field, ids)),
            // An entity may have very many events, so search by the operation first. A resource id
            // has few.
            rarest: (field == AuditField::Entity).then_some(AuditField::Operation),
            ..AuditFilter::default()
        };
        let mut rows = manager.reader().find_audit_records(&filter, limits::PAGE).await?;
        rows.retain(|row| {
            let event = row.to_event();
            event.is_of("entity") && event.action == AuditAction::Delete
        });
        Ok(Self(rows))
    }
}

/// Whether the row is the deletion of a private entity, which is filed under its parent.
fn ends_private(row: &AuditRecord) -> bool {
    let was_private = |event: AuditEvent| {
        event.after.is_none() && event.before.is_some_and(|before| before.get("private").is_some())
    };
    row.operation == operation::DELETE_ENTITY && was_private(row.to_event())
}

/// Whether the row came before the deletion, or is one of the same commit.
fn is_up_to(row: &AuditRecord, deletion: &AuditRecord) -> bool {
    row.number <= deletion.number
        || row.time < deletion.time
        || (row.time, &row.operation) == (deletion.time, &deletion.operation)
}
