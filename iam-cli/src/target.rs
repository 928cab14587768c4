//! The flags that say what a check is about.

use clap::Args;
use iam_core::{Iam, Target};
use serde_json::Value;

use crate::failure::{Result, print_notice};

#[derive(Debug, Args)]
pub(crate) struct TargetArgs {
    /// The entity that the check is about, such as `org:acme`
    #[arg(long = "in", value_name = "ENTITY")]
    entity: Option<String>,

    /// Ask whether it could be allowed in any scope, on any object
    #[arg(long, conflicts_with = "entity")]
    anywhere: bool,

    /// The entity's parent, in place of its stored ones: `--in doc:17 --under project:api`
    #[arg(long, value_name = "ENTITY", requires = "entity", conflicts_with = "anywhere")]
    under: Option<String>,

    /// Ask whether it could be allowed on some object, whatever its owner and the attributes that
    /// are left out
    #[arg(long)]
    any_object: bool,

    /// The owner of the object, for `own` grants
    #[arg(long, value_name = "USER", allow_negative_numbers = true)]
    owner: Option<String>,

    /// The object's attributes, such as '{"locked": false, "assignee": null}'; a timestamp is
    /// RFC 3339 text
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    resource: Option<Value>,

    /// The request's attributes, such as '{"ip": "192.0.2.7"}'
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    context: Option<Value>,
}

impl TargetArgs {
    /// Also warns of the attributes that a check of `permission` will ignore.
    pub(crate) async fn target(&self, iam: &Iam, permission: &str) -> Result<Target<'_>> {
        let (resource, context) = (self.resource.as_ref(), self.context.as_ref());
        warn_of_undeclared_keys(iam, permission, resource, context).await?;
        let target = match &self.entity {
            Some(entity) => Target::entity(entity),
            None if self.anywhere => Target::anywhere(),
            None => Target::system(),
        };
        let target = self.under.as_deref().map_or(target, |parent| target.under(parent));
        let target = self.owner.as_deref().map_or(target, |owner| target.owned_by(owner));
        let target = resource.map_or(target, |values| target.with_resource(values));
        let target = context.map_or(target, |values| target.with_context(values));
        Ok(if self.any_object { target.any_object() } else { target })
    }
}

pub(crate) async fn warn_of_undeclared_keys(
    iam: &Iam,
    permission: &str,
    resource: Option<&Value>,
    context: Option<&Value>,
) -> Result<()> {
    let warnings = iam.catalogue().await?.undeclared_keys(permission, resource, context);
    warnings.iter().for_each(|warning| print_notice("warning", warning));
    Ok(())
}

pub(crate) fn json_object(text: &str) -> Result<Value, String> {
    const FORM: &str = r#"write a JSON object, such as '{"locked": true}'"#;
    match serde_json::from_str(text) {
        Ok(object @ Value::Object(_)) => Ok(object),
        Ok(_) => Err(FORM.into()),
        Err(error) => Err(format!("{error}; {FORM}")),
    }
}
