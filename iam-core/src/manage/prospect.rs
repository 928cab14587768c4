//! What a draft would make of some users' roles, for the evaluator to be asked before the commit.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Draft;
use crate::Result;
use crate::decide::{Catalogue, Snapshot};
use crate::model::{Entity, Facts, RoleHome, Subject};
use crate::store::{StoreError, Wanted};

/// A snapshot takes two reads: the users, then their groups. More means that the groups keep changing.
pub(super) const MAX_READS: usize = 4;

/// A state of the store.
#[derive(Clone, Copy)]
pub(super) struct Prospect<'a> {
    pub(super) catalogue: &'a Arc<Catalogue>,
    /// Whether it is the one after the commit.
    pub(super) has_edits: bool,
    /// Whether to take it that no entity is disabled.
    pub(super) all_enabled: bool,
}

impl Draft<'_> {
    pub(super) fn catalogue_after(&self) -> Arc<Catalogue> {
        match self.edited_definitions.as_ref().filter(|_| self.changes_catalogue()) {
            Some(definitions) => Arc::new(Catalogue::compile(definitions.clone())),
            None => Arc::clone(&self.base),
        }
    }

    /// These subjects and their groups.
    pub(super) async fn snapshot(
        &self,
        prospect: Prospect<'_>,
        subjects: &[Subject],
    ) -> Result<Snapshot> {
        let mut wanted = Wanted { subjects: subjects.to_vec(), ..Wanted::default() };
        for _ in 0..MAX_READS {
            let mut facts = if prospect.has_edits {
                self.facts_after(&mut wanted).await?
            } else {
                self.reader.facts(&wanted).await?
            };
            facts.entities.iter_mut().for_each(|entity| entity.disabled &= !prospect.all_enabled);

            let snapshot = Snapshot::new(Arc::clone(prospect.catalogue), facts);
            let unread = snapshot.unread_groups(&wanted.subjects);
            if unread.is_empty() {
                return Ok(snapshot);
            }
            wanted.subjects.extend(unread);
        }
        Err(StoreError::Conflict.into())
    }

    /// Of two records with one key, a snapshot keeps the later.
    async fn facts_after(&self, wanted: &mut Wanted) -> Result<Facts> {
        let read = BTreeSet::from_iter(&wanted.subjects);
        let added = Vec::from_iter(
            self.assignments.written().filter(|each| read.contains(&each.key.subject)),
        );
        let places = added.iter().filter_map(|each| each.key.place.entity());
        wanted.entities =
            places.chain(self.entities.written().flat_map(Entity::links)).cloned().collect();

        let mut facts = self.reader.facts(wanted).await?;
        facts.assignments.retain(|each| !self.assignments.is_edited(&each.key));
        facts.assignments.extend(added.into_iter().cloned());

        let users = wanted.subjects.iter().filter_map(Subject::user);
        facts.users.extend(
            users
                .filter(|id| self.users.is_edited(id))
                .filter_map(|id| self.users.get(id))
                .cloned(),
        );

        facts.entities.retain(|entity| !self.entities.is_deleted(&entity.id));
        facts.entities.extend(self.entities.written().cloned());

        let homes =
            BTreeSet::from_iter(facts.assignments.iter().map(|each| RoleHome::at(&each.key.place)));
        facts.custom_roles.retain(|role| !self.custom_roles.is_deleted(&role.key));
        facts.custom_roles.extend(
            self.custom_roles.current().filter(|role| homes.contains(&role.key.home)).cloned(),
        );

        let holders = self.assignments.written().map(|each| &each.key.subject);
        facts.groups.extend(holders.filter(|holder| holder.user().is_none()).cloned());
        Ok(facts)
    }
}
