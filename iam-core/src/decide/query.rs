use super::{Catalogue, PermissionBoundary, PermissionIndex};
use crate::Problem;
use crate::model::{Attribute, Declarations, Inputs, Object, ObjectSchema};

/// A permission that a caller asks for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Query<'a> {
    pub(crate) catalogue: &'a Catalogue,
    pub(crate) permission: PermissionIndex,
    pub(crate) boundary: Option<&'a PermissionBoundary>,
}

impl<'a> Query<'a> {
    /// Whether the caller's credential may use the permission.
    pub(super) fn is_within_boundary(self) -> bool {
        self.boundary.is_none_or(|each| each.covers_index(self.catalogue, self.permission))
    }

    /// Whether rows of this kind have the attributes of the permission's resource.
    #[inline]
    pub(super) fn is_about(self, schema: &ObjectSchema) -> bool {
        self.resource().is_some_and(|(name, _)| schema.resource == Some(name))
    }

    #[inline]
    fn resource(self) -> Option<(&'a str, &'a Declarations)> {
        let (name, declared) =
            self.catalogue.conditions.of(self.permission)?.resource.as_deref()?;
        Some((name, declared))
    }

    /// Fails if a value that is passed is not of its declared type.
    #[inline]
    pub(crate) fn check_inputs(self, inputs: &Inputs<'_>) -> Result<(), Problem> {
        const NONE: &Declarations = &Declarations::new();
        let declared = self.resource().map_or(NONE, |(_, declared)| declared);
        if let Some(row) = inputs.row.filter(|row| self.is_about(row.0.own_schema())) {
            check_row(row.0, declared)?;
        }
        inputs.resource.map_or(Ok(()), |json| check_json(json, "resource", declared))?;
        let declared = &self.catalogue.settings().context_attributes;
        inputs.contexts.iter().flatten().try_for_each(|json| check_json(json, "context", declared))
    }
}

impl Catalogue {
    /// Fails if a field of the row is not of its attribute's type.
    pub(crate) fn check_row(&self, row: &dyn Object) -> Result<(), Problem> {
        let resource =
            row.own_schema().resource.and_then(|name| self.definitions().resources.get(name));
        resource.map_or(Ok(()), |resource| check_row(row, &resource.attributes))
    }
}

fn check_json(
    json: &serde_json::Value,
    owner: &str,
    declared: &Declarations,
) -> Result<(), Problem> {
    let not_an_object =
        || Problem::invalid(format!("the {owner}'s attributes are not a JSON object"));
    let given = json.as_object().ok_or_else(not_an_object)?;
    declared.iter().try_for_each(|(name, declared)| match given.get(name.as_str()) {
        Some(value) => declared.check(value.value().0, owner, name),
        None => Ok(()),
    })
}

/// A field whose attribute is not declared is passed over, so that a prune fails no running instance.
fn check_row(row: &dyn Object, declared: &Declarations) -> Result<(), Problem> {
    let schema = row.own_schema();
    for (name, &declared) in declared {
        let Some(field) = schema.attribute(name) else { continue };
        if !field.fits(declared) {
            return Err(schema.misfit(field, name, declared));
        }
        if let Some(json) = field.found.is_none().then(|| row.field(field.index)).flatten() {
            declared.check(json.0, "resource", name)?;
        }
    }
    Ok(())
}
