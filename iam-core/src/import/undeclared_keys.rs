//! Finds the mistyped keys among the attributes that a person passes with a check.

use serde_json::Value;

use crate::Catalogue;
use crate::model::Name;
use crate::wording::{Quoted, did_you_mean};

impl Catalogue {
    /// A warning for each key that nothing declares, and that a check therefore ignores. A key of
    /// another resource gets none, since one row is often checked for several permissions.
    #[doc(hidden)]
    pub fn undeclared_keys(
        &self,
        permission: &str,
        resource: Option<&Value>,
        context: Option<&Value>,
    ) -> Vec<String> {
        let (of_resource, of_context) =
            (self.resource_attributes(permission), self.settings().context_attributes());
        let is_declared = |key: &str| {
            of_resource.contains_key(key)
                || self.resources().any(|resource| resource.attributes().contains_key(key))
        };
        let in_resource = keys(resource).filter(|key| !is_declared(key));
        let in_context = keys(context).filter(|key| !of_context.contains_key(*key));
        (in_resource.map(|key| ("resource", key, of_resource)))
            .chain(in_context.map(|key| ("context", key, of_context)))
            .map(|(kind, key, declared)| {
                let hint = did_you_mean(key, declared.keys().map(Name::as_str));
                format!(
                    "the {kind} attribute {} is not declared, and is ignored{hint}",
                    Quoted(key)
                )
            })
            .collect()
    }
}

fn keys(values: Option<&Value>) -> impl Iterator<Item = &str> {
    values.and_then(Value::as_object).into_iter().flatten().map(|(key, _)| key.as_str())
}
