//! An entity's attributes: the declared ones that conditions read, and the free ones that nothing
//! reads.

use iam_core::{Entity, required_permissions as required};

use crate::context::RequestContext;
use crate::notice::Notice;
use crate::reply::{EarlyResponse, Reply};
use crate::screens::attributes::{self, Declared};
use crate::screens::lists::version_of;
use crate::screens::names::name_of;
use crate::ui::{Button, Form, Inline, Section, Table, Tone, cells, phrase};

/// The attributes that an entity's type declares.
#[derive(Default)]
struct Declarations {
    editable: Declared,
    read_only: Declared,
}

impl Declarations {
    async fn of(context: &RequestContext, entity: &Entity) -> Reply<Self> {
        let catalogue = context.iam().catalogue().await?;
        let Ok(entity_type) = catalogue.entity_type(entity.id().entity_type()) else {
            return Ok(Self::default());
        };
        let may_edit_all = context.can(required::ENTITIES.update);
        let all = entity_type.attributes().clone().into_iter();
        let (editable, read_only) =
            all.partition(|(name, _)| may_edit_all || entity_type.is_tenant_editable(name));
        Ok(Self { editable, read_only })
    }

    fn has(&self, name: &str) -> bool {
        self.editable.contains_key(name) || self.read_only.contains_key(name)
    }
}

/// All that the entity has, for its overview.
pub(super) async fn listed(context: &RequestContext, entity: &Entity) -> Reply<Vec<Inline>> {
    let declared = Declarations::of(context, entity).await?;
    let free = entity.attributes().iter().map(|(name, value)| {
        if declared.has(name) {
            Inline::aside(phrase!("{0}: {1} (not believed)", name, value))
        } else {
            Inline::aside(format!("{name}: {value}"))
        }
    });
    Ok(attributes::listed(entity.declared_attributes()).into_iter().chain(free).collect())
}

/// The form never shows a free value, so that saving it confirms none.
pub(super) async fn section(context: &RequestContext, entity: &Entity) -> Reply<Option<Section>> {
    let Declarations { editable, read_only } = Declarations::of(context, entity).await?;
    let values = entity.declared_attributes();
    let facts = (!read_only.is_empty()).then(|| attributes::facts(&read_only, values));
    let form = (!editable.is_empty()).then(|| {
        let form = Form::new("attributes", "Save attributes").minor();
        form.hidden("version", version_of(values)).fields(attributes::fields(&editable, values))
    });
    Ok((facts.is_some() || form.is_some()).then(|| {
        Section::titled("Attributes").note(attributes::MEANING).with_all(facts).with_all(form)
    }))
}

/// The free values whose names have been declared since they were written.
pub(super) async fn unconfirmed_section(
    context: &RequestContext,
    entity: &Entity,
) -> Reply<Option<Section>> {
    let declared = Declarations::of(context, entity).await?;
    let unconfirmed = entity.attributes().iter().filter(|(name, _)| declared.has(name));
    let rows = Vec::from_iter(unconfirmed.map(|(name, text)| {
        let fits = declared
            .editable
            .get(name)
            .is_some_and(|kind| attributes::parse(text, *kind).is_ok_and(|value| !value.is_null()));
        let button = Button::new("confirm_attribute", "Confirm").with("name", name).about(name);
        let button = fits.then(|| button.with("version", version_of(text)));
        cells![name.to_string(), (text.clone(), Inline::badge(Tone::Warn, "Not believed")), button]
    }));
    let section = Section::titled("Unconfirmed values").note(
        "These were written as free text, before the policy declared their names. No condition reads one until it is confirmed or set.",
    );
    Ok((!rows.is_empty())
        .then(|| section.with(Table::new(["Attribute", "Value", ""], "").rows(rows))))
}

pub(crate) async fn save(context: &RequestContext) -> Reply {
    let entity = context.queried_entity().await?;
    context.form.require_version_of(entity.declared_attributes())?;
    // A read-only attribute that is sent all the same is refused by the operation, with the reason.
    let Declarations { mut editable, read_only } = Declarations::of(context, &entity).await?;
    editable.extend(read_only);
    let edits = context.form.attribute_edits(&editable, entity.declared_attributes())?;
    let change = |entity: Entity| {
        edits
            .iter()
            .fold(entity, |entity, (name, value)| entity.with_attribute(name, value.clone()))
    };
    context.manager()?.update_entity(entity.id(), change).await?;
    context.back(Notice::Saved)
}

pub(crate) async fn confirm(context: &RequestContext) -> Reply {
    let (entity, name) = (context.queried_entity().await?, context.form.text("name"));
    let declared = Declarations::of(context, &entity).await?;
    let found = entity.attributes().get(name).zip(declared.editable.get(name));
    let (text, kind) = found.ok_or_else(EarlyResponse::not_found)?;
    context.form.require_version_of(text)?;
    let value =
        attributes::parse(text, *kind).map_err(|cause| EarlyResponse::in_field(name, cause))?;
    context.confirm(
        phrase!("Confirm that {0} of {1} is “{2}”?", name, name_of(&entity), text),
        "Any of its administrators may have written this. Once it is confirmed, conditions rely on it.",
        "Confirm",
    )?;
    let change = |entity: Entity| entity.with_attribute(name, value.clone());
    context.manager()?.update_entity(entity.id(), change).await?;
    context.back(Notice::Saved)
}
