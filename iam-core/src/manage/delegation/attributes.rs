use super::forbidden;
use super::grants::Version;
use crate::decide::Authority;
use crate::manage::Draft;
use crate::manage::overlay::differences;
use crate::model::required::{self, RequiredPermissions};
use crate::model::{Assignment, AssignmentKey, Attributes, Entity, IdSource, Name, Role};
use crate::wording::Quoted;
use crate::{Problem, Result};

impl Draft<'_> {
    /// No tenant sets its own plan: a declared attribute takes the right system-wide, unless the policy
    /// opens it.
    pub(super) fn authorize_attributes(
        &self,
        caller: &Authority,
        required: RequiredPermissions,
        old: Option<&Entity>,
        new: &Entity,
    ) -> Result<()> {
        // Validation reports a type or an attribute that is not declared.
        let Some(entity_type) = self.definitions().entity_types.get(new.id.entity_type()) else {
            return Ok(());
        };
        let none = Attributes::new();
        let changed =
            differences(old.map_or(&none, Entity::declared_attributes), &new.declared_attributes);
        let mut declared = changed
            .map(|(name, ..)| name)
            .filter(|name| entity_type.attributes.contains_key(*name));
        match declared.find(|name| !entity_type.is_tenant_editable(name)) {
            Some(name) if !caller.has_from_system(required, &self.path_to(&(&new.id).into())) => {
                Err(forbidden(format!(
                    "to change `{}.{name}` needs the permission `{}` system-wide",
                    entity_type.name,
                    required.first().unwrap_or(&"")
                )))
            }
            _ => Ok(()),
        }
    }

    /// To delete a record removes its attributes. That matters where a condition asks whether one is set,
    /// and the id stays in use: by a row under the same parent, or by whoever takes it next.
    pub(super) fn authorize_lost_attributes(&self, caller: &Authority, old: &Entity) -> Result<()> {
        let entity_type = old.id.entity_type();
        let is_free = self
            .definitions()
            .entity_types
            .get(entity_type)
            .is_some_and(|found| found.id_source == IdSource::User);
        let mut left = old.clone();
        if is_free || !old.parents.is_empty() {
            left.declared_attributes
                .retain(|name, _| !self.base.tests_presence_of(entity_type, name));
        }
        self.authorize_attributes(caller, required::ENTITIES.delete, Some(old), &left)
    }

    /// A value that the role does not read is checked against no right, and would count if the holder's role
    /// were changed.
    pub(super) fn refuse_unread_attributes(
        &self,
        caller: &Authority,
        new: &Assignment,
        role: &Role,
    ) -> Result<()> {
        let AssignmentKey { subject, place, .. } = &new.key;
        let is_stored = |name: &Name, value| {
            let stored = self.assignments.stored_from(&AssignmentKey::new(
                subject.clone(),
                "",
                place.clone(),
            ));
            let mut there =
                stored.take_while(|held| (&held.key.subject, &held.key.place) == (subject, place));
            there.any(|held| held.attributes.get(name) == Some(value))
        };
        let is_read = |name| {
            self.parts(Version::AsWritten, role)
                .into_iter()
                .any(|part| self.base.reads_of_assignment(part, name))
        };
        // Validation reports one that is not declared.
        let mut declared = new
            .attributes
            .iter()
            .filter(|(name, _)| self.base.settings().assignment_attributes.contains_key(*name));
        match declared.find(|(name, value)| !is_stored(name, *value) && !is_read(name)) {
            Some((name, _)) if !caller.is_superuser(new.end()) => {
                let message = format!(
                    "the role {} does not read `assignment.{name}`; leave that out",
                    Quoted(role.name())
                );
                Err(Problem::invalid(message).in_field("attributes").into())
            }
            _ => Ok(()),
        }
    }
}
