use super::forbidden;
use crate::Result;
use crate::decide::Authority;
use crate::manage::Draft;
use crate::manage::overlay::differences;
use crate::model::required::RequiredPermissions;
use crate::model::{Attributes, Entity};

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
            Some(name) if !caller.has_system_wide(required) => Err(forbidden(format!(
                "to set `{}.{name}` needs the permission `{}` system-wide",
                entity_type.name,
                required.first().unwrap_or(&"")
            ))),
            _ => Ok(()),
        }
    }
}
