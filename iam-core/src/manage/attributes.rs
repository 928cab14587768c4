//! Keeps the stored values of attributes in step with their declarations.

use super::{Draft, Item};
use crate::model::{Attribute, Attributes, Declarations, Name};
use crate::store::{AssignmentFilter, EntityFilter, Topic};
use crate::wording::Quoted;
use crate::{ErrorKind, Problem, Result};

const READ_AT_ONCE: usize = 5000;

/// Whether a value that fitted `old` may not fit `new`.
fn is_narrowed(old: &Declarations, new: &Declarations) -> bool {
    old.iter().any(|(name, declared)| new.get(name) != Some(declared))
}

impl Draft<'_> {
    /// An assignment that is made again keeps its attributes, unless the call gives them.
    pub(super) fn keep_assignment_attributes(&mut self) {
        let repeated = self
            .assignments
            .written()
            .filter(|new| new.attributes.is_empty() && !self.attributes_given.contains(&new.key));
        let kept = Vec::from_iter(repeated.filter_map(|new| {
            let old = self.assignments.stored(&new.key).filter(|old| !old.attributes.is_empty())?;
            Some(crate::Assignment { until: new.until, ..old.clone() })
        }));
        kept.into_iter().for_each(|each| self.assignments.put(each.key.clone(), each));
    }

    /// Deletes the values of attributes that are no longer declared, so that a name which is used again
    /// inherits nothing, and refuses a new type that a stored value does not have.
    pub(super) async fn follow_declarations(&mut self) -> Result<()> {
        let (base, Some(new)) = (self.base.clone(), &self.edited_definitions) else {
            return Ok(());
        };
        let (old, settings) = (base.settings(), new.settings.clone());
        let narrowed_types = Vec::from_iter(base.entity_types().filter_map(|old| {
            let new = new.entity_types.get(&old.name)?;
            is_narrowed(&old.attributes, &new.attributes).then(|| (old, new.attributes.clone()))
        }));

        if is_narrowed(&old.user_attributes, &settings.user_attributes) {
            self.follow_into_users(&old.user_attributes, &settings.user_attributes).await?;
        }
        if is_narrowed(&old.assignment_attributes, &settings.assignment_attributes) {
            self.follow_into_held(&old.assignment_attributes, &settings.assignment_attributes)
                .await?;
        }
        for (old, new) in narrowed_types {
            for id in self.find_entities(EntityFilter::All, Some(&old.name)).await? {
                let Some(mut entity) = self.entities.get(&id).cloned() else { continue };
                let misfit = refit(&mut entity.declared_attributes, &old.attributes, &new);
                if let Some(name) = misfit {
                    self.refuse_type(
                        Item::EntityType(old.name.clone()),
                        "attributes",
                        &name,
                        &Quoted(&id),
                    );
                    break;
                }
                if self.entities.get(&id) != Some(&entity) {
                    self.entities.put(id, entity);
                }
            }
        }
        Ok(())
    }

    async fn follow_into_users(&mut self, old: &Declarations, new: &Declarations) -> Result<()> {
        self.read.insert(Topic::ANY_USER_ATTRIBUTE);
        let mut after = None;
        loop {
            let page =
                self.reader.timed(self.reader.store.users(after.as_ref(), READ_AT_ONCE)).await?;
            after = page.get(READ_AT_ONCE - 1).map(|last| last.id.clone());
            for stored in page.into_iter().filter(|user| !user.attributes.is_empty()) {
                let mut user = self.users.get(&stored.id).unwrap_or(&stored).clone();
                if let Some(name) = refit(&mut user.attributes, old, new) {
                    self.refuse_type(
                        Item::Settings,
                        "user_attributes",
                        &name,
                        &format!("the user {}", Quoted(&user.id)),
                    );
                    return Ok(());
                }
                if user != stored {
                    self.users.remember(stored.id.clone(), stored);
                    self.users.put(user.id.clone(), user);
                }
            }
            if after.is_none() {
                return Ok(());
            }
        }
    }

    async fn follow_into_held(&mut self, old: &Declarations, new: &Declarations) -> Result<()> {
        for key in self.load_assignments(AssignmentFilter::All, [Topic::ANY_ASSIGNMENT]).await? {
            let Some(mut held) = self.assignments.get(&key).cloned() else { continue };
            if let Some(name) = refit(&mut held.attributes, old, new) {
                self.refuse_type(Item::Settings, "assignment_attributes", &name, &key);
                break;
            }
            if self.assignments.get(&key) != Some(&held) {
                self.assignments.put(key, held);
            }
        }
        Ok(())
    }

    fn refuse_type(
        &mut self,
        item: Item,
        field: &'static str,
        name: &Name,
        holder: &dyn std::fmt::Display,
    ) {
        self.faults.add(item.value(field, name), || {
            let message = format!(
                "the attribute {} cannot have this type, as {holder} has a value of the old one; \
                 remove the values first, or use a new name",
                Quoted(name)
            );
            Problem::new(ErrorKind::InUse, message)
        });
    }
}

/// Removes the values that `old` declares and `new` does not. Returns the name of one that does not fit
/// its new type.
fn refit(values: &mut Attributes, old: &Declarations, new: &Declarations) -> Option<Name> {
    values.retain(|name, _| new.contains_key(name) || !old.contains_key(name));
    let misfits = |(name, value): &(&Name, &serde_json::Value)| {
        new.get(*name).is_some_and(|declared| value.value().0.of_type(*declared).is_none())
    };
    values.iter().find(misfits).map(|(name, _)| name.clone())
}
