//! Checks what a derived [`Object`](crate::Object) says against the catalogue.

use super::Catalogue;
use crate::model::{AttributeType, Name, ObjectSchema};
use crate::wording::{Quoted, did_you_mean};
use crate::{Error, Problem, Result};

impl Catalogue {
    /// Fails with every name in the schema that is not declared, and every field of a wrong type.
    #[doc(hidden)]
    pub fn check_object(&self, schema: &ObjectSchema) -> Result<()> {
        let mut problems = self.id_problems(schema);
        problems.extend(self.attribute_problems(schema));
        if problems.is_empty() { Ok(()) } else { Err(Error::from_problems(problems)) }
    }

    /// The attributes of the schema's resource that a row of it does not supply.
    pub(crate) fn attributes_without_field(
        &self,
        schema: &ObjectSchema,
    ) -> impl Iterator<Item = &Name> {
        let resource = schema.resource.and_then(|name| self.definitions().resources.get(name));
        let declared = resource.into_iter().flat_map(|resource| resource.attributes.keys());
        declared.filter(|name| schema.attribute(name).is_none())
    }

    fn id_problems(&self, schema: &ObjectSchema) -> Vec<Problem> {
        let (entities, mut causes) = (|| schema.entity.iter().chain(&schema.parent), Vec::new());
        for field in entities().map(|(_, field)| field).chain(&schema.owner) {
            if !matches!(field.found, Some(AttributeType::Int | AttributeType::String)) {
                causes
                    .push(format!("the id in `{}` is not an integer, a UUID or text", field.name));
            }
        }
        causes.extend(
            entities().filter_map(|(name, _)| Some(self.entity_type(name).err()?.to_string())),
        );
        if let (Some((own, _)), Some((parent, _))) = (schema.entity, schema.parent)
            && self.entity_type(own).is_ok_and(|own| !own.parents.contains(parent))
        {
            causes.push(format!("the type {} has no parent type {}", Quoted(own), Quoted(parent)));
        }
        let own_type =
            schema.parent.and(schema.entity).and_then(|(own, _)| self.entity_type(own).ok());
        causes.extend(
            own_type
                .and_then(|own| own.check_for_objects().err())
                .map(|problem| problem.to_string()),
        );
        causes.iter().map(|cause| problem_of(schema, cause)).collect()
    }

    fn attribute_problems(&self, schema: &ObjectSchema) -> Vec<Problem> {
        let (Some(name), resources) = (schema.resource, &self.definitions().resources) else {
            return Vec::new();
        };
        let Some(resource) = resources.get(name) else {
            let hint = did_you_mean(name, resources.keys().map(Name::as_str));
            let cause = format!("the resource {} is not declared{hint}", Quoted(name));
            return vec![problem_of(schema, &cause)];
        };
        let problems = schema.attributes.iter().filter_map(|&(attribute, field)| {
            let Some((attribute, &declared)) = resource.attributes.get_key_value(attribute) else {
                let hint = did_you_mean(attribute, resource.attributes.keys().map(Name::as_str));
                let (name, attribute) = (Quoted(name), Quoted(attribute));
                let cause = format!("the resource {name} declares no attribute {attribute}{hint}");
                return Some(problem_of(schema, &cause));
            };
            (!field.fits(declared)).then(|| schema.misfit(field, attribute, declared))
        });
        problems.collect()
    }
}

fn problem_of(schema: &ObjectSchema, cause: &str) -> Problem {
    Problem::invalid(format!("`{}` does not fit the policy: {cause}", schema.type_name))
}
