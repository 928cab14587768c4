//! What a target came with, copied so that an [`Access`](crate::Access) can keep it.

use serde_json::{Map, Value};

use crate::Result;
use crate::decide::{Catalogue, Query, resource_of};
use crate::model::{Inputs, Object, UserId};

#[derive(Debug, Clone, Default)]
pub(super) struct Given {
    pub(super) owner: Option<UserId>,
    any_object: bool,
    resource: Option<Value>,
    /// For the permissions of a row's resource: its attributes, and those of `resource`.
    row: Option<(&'static str, Value)>,
    context: Option<Value>,
}

impl Given {
    /// `None` if it came with nothing.
    pub(super) fn of(
        owner: Option<UserId>,
        inputs: &Inputs<'_>,
        catalogue: &Catalogue,
    ) -> Result<Option<Self>> {
        let Inputs { any_object, row, resource, contexts: [context, _] } = *inputs;
        if owner.is_none() && *inputs == Inputs::NONE {
            return Ok(None);
        }
        let row = match row.and_then(|row| Some((row.0.own_schema().resource?, row.0))) {
            Some((name, row)) if resource.is_none_or(Value::is_object) => {
                catalogue.check_row(row)?;
                let mut attributes = attributes_of(row);
                attributes.extend(resource.and_then(Value::as_object).cloned().unwrap_or_default());
                Some((name, attributes.into()))
            }
            _ => None,
        };
        Ok(Some(Self {
            owner,
            any_object,
            resource: resource.cloned(),
            row,
            context: context.cloned(),
        }))
    }

    pub(super) fn on_any_object(self) -> Self {
        Self { any_object: true, ..self }
    }

    pub(super) fn inputs(&self, query: Query<'_>) -> Inputs<'_> {
        let scope = query.catalogue.scope_at(query.permission);
        let resource = scope.and_then(|scope| resource_of(scope.permission()));
        let of_row = self.row.as_ref().filter(|(name, _)| resource == Some(name));
        Inputs {
            any_object: self.any_object,
            row: None,
            resource: of_row.map(|(_, attributes)| attributes).or(self.resource.as_ref()),
            contexts: [self.context.as_ref(), None],
        }
    }
}

fn attributes_of(row: &dyn Object) -> Map<String, Value> {
    fn as_strings(value: Value) -> Value {
        match value {
            Value::Number(id) => id.to_string().into(),
            Value::Array(ids) => ids.into_iter().map(as_strings).collect(),
            other => other,
        }
    }
    let attributes = row.own_schema().attributes.iter().filter_map(|(name, field)| {
        let value = row.field(field.index)?.0.to_json();
        Some((name.to_string(), if field.as_string { as_strings(value) } else { value }))
    });
    attributes.collect()
}
