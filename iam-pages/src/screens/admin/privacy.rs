//! Makes an entity private or public.

use iam_core::{Entity, Role};

use crate::context::{RequestContext, is_allowed};
use crate::notice::Notice;
use crate::reply::Reply;
use crate::screens::names::name_of;
use crate::ui::{Button, Section, phrase};

pub(super) const MEANING: &str =
    "Roles that are held above a private entity do not count in it, unless they see private ones.";

/// Whether to offer privacy. Without a role that sees private entities, a tenant that made one would
/// shut itself out of it.
pub(super) async fn is_in_use(context: &RequestContext) -> Reply<bool> {
    Ok(context.iam().catalogue().await?.roles().any(Role::sees_private))
}

pub(super) async fn section(context: &RequestContext, entity: &Entity) -> Reply<Option<Section>> {
    let is_private = entity.is_private();
    if !is_private && (entity.parents().is_empty() || !is_in_use(context).await?) {
        return Ok(None);
    }
    let switch = |entity: Entity| entity.with_private(!is_private);
    let may_switch = is_allowed(context.dry_run()?.update_entity(entity.id(), switch).await)?;
    let button = if is_private {
        Button::dangerous("privacy", "Make public")
    } else {
        Button::dangerous("privacy", "Make private").with("private", "yes")
    };
    let section = Section::titled("Privacy").note(MEANING);
    Ok(if may_switch {
        Some(section.actions(button))
    } else {
        is_private.then(|| {
            section
                .with("To make it public, you need in it every permission that anyone would gain.")
        })
    })
}

pub(crate) async fn switch(context: &RequestContext) -> Reply {
    let (entity, is_private) = (context.queried_entity().await?, context.form.has("private"));
    let change = |entity: Entity| entity.with_private(is_private);
    context.dry_run()?.update_entity(entity.id(), change).await?;
    if is_private {
        context.confirm(phrase!("Make {0} private?", name_of(&entity)), MEANING, "Make private")?;
    } else {
        context.confirm(
            phrase!("Make {0} public?", name_of(&entity)),
            "Every role that is held above it counts in it at once.",
            "Make public",
        )?;
    }
    context.manager()?.update_entity(entity.id(), change).await?;
    context.back(Notice::Saved)
}
