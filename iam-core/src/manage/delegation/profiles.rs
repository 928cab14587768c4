//! A tenant's administrator can give a role to any user id. That must not show them who it is.

use std::collections::BTreeSet;

use crate::Result;
use crate::instance::Hidden;
use crate::manage::Draft;
use crate::model::{Assignment, AssignmentKey, EntityId, FeatureLevel, Subject, UserId};
use crate::store::records::Edits;

/// Held where a user has a role, any of these shows that user.
const KNOWS_MEMBERS: &[&str] =
    &["iam.members:view", "iam.users:view", "iam.members:create", "iam.members:update"];

impl Draft<'_> {
    /// Hides a user's profile in the entities to which a stranger adds them, and shows it where the
    /// user agreed to the role, or the one who gave it could see the profile already.
    pub(in crate::manage) async fn update_hidden_profiles(&mut self) -> Result<()> {
        let is_new = |key: &&AssignmentKey| {
            self.assignments.stored(key).is_none() || self.sponsored.contains(key)
        };
        let added = self.assignments.written().map(Assignment::key).filter(is_new);
        let added = Vec::from_iter(added.filter_map(|key| {
            let is_agreed = self.sponsored.contains(key);
            Some((key.subject.user()?, key.place.entity()?, is_agreed))
        }));
        let Some(directory) = self.directory.filter(|_| !added.is_empty()) else { return Ok(()) };
        let caller = self.caller.clone().filter(|caller| !caller.has_system_wide(KNOWS_MEMBERS));
        let is_stranger = |user: &UserId, is_agreed: bool| {
            !is_agreed && caller.as_ref().is_some_and(|caller| caller.user != *user)
        };
        let users = Vec::from_iter(added.iter().map(|(user, ..)| *user));
        // Read apart from the draft, so that a large import does not depend on each user's record.
        let with_record = directory.hidden_among(&mut Edits::new(self.reader), &users).await?;
        let added: Vec<(UserId, EntityId, bool)> = added
            .into_iter()
            .map(|(user, entity, is_agreed)| (user, entity, is_stranger(user, is_agreed)))
            .filter(|(user, _, is_stranger)| *is_stranger || with_record.contains_key(*user))
            .map(|(user, entity, is_stranger)| (user.clone(), entity.clone(), is_stranger))
            .collect();

        for additions in added.chunk_by(|a, b| a.0 == b.0) {
            let Some((user, ..)) = additions.first() else { continue };
            let old = directory.hidden_among(&mut self.records, &[user]).await?.remove(user);
            let held = self.assignments_of(vec![Subject::from(user)]).await?;
            let places = |held: &Assignment| held.key.place.entity().cloned();
            let held_in = BTreeSet::from_iter(held.iter().filter_map(places));
            let mut hidden = match old {
                Some(Hidden::In(entities)) => &entities & &held_in,
                Some(Hidden::Everywhere) => held_in,
                None => BTreeSet::new(),
            };

            let live = held.iter().filter(|held| held.end() > self.now).filter_map(places);
            let shown_in = Vec::from_iter(live.filter(|entity| !hidden.contains(entity)));
            self.load_entities(shown_in.clone()).await?;
            let is_known = caller.as_ref().is_some_and(|caller| {
                shown_in.iter().any(|each| caller.has(KNOWS_MEMBERS, &self.path_to(&each.into())))
            });
            for (_, entity, is_stranger) in additions {
                if *is_stranger && !is_known {
                    hidden.insert(entity.clone());
                } else {
                    hidden.remove(entity);
                }
            }
            if !hidden.is_empty() {
                self.records_level = self.records_level.max(FeatureLevel::HIDDEN_PROFILES);
            }
            directory.hide_in(&mut self.records, user, hidden).await?;
        }
        Ok(())
    }
}
