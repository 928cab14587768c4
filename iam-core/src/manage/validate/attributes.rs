use super::check_count;
use crate::condition::{BUILT_IN_USER_ATTRIBUTES, RESERVED, is_identifier};
use crate::manage::fault::Faults;
use crate::manage::{Draft, Item};
use crate::model::{Attribute, Attributes, Declarations, Definitions, Entity, Name, check_name};
use crate::wording::{Quoted, did_you_mean};
use crate::{ErrorKind, Problem, limits};

pub(super) fn validate_declarations(definitions: &Definitions, faults: &mut Faults) {
    let settings = &definitions.settings;
    let fields = ["user_attributes", "assignment_attributes", "context_attributes"];
    for (field, declared) in fields.into_iter().zip(settings.declarations()) {
        validate_names(&Item::Settings, field, declared, faults);
    }
    for name in BUILT_IN_USER_ATTRIBUTES
        .into_iter()
        .filter(|name| settings.user_attributes.contains_key(*name))
    {
        faults.invalid(Item::Settings.value("user_attributes", name), || {
            format!("`user.{name}` is built in, and cannot be declared")
        });
    }
    for resource in definitions.resources.values().filter(|each| !each.attributes.is_empty()) {
        validate_names(
            &Item::Resource(resource.name.clone()),
            "attributes",
            &resource.attributes,
            faults,
        );
    }
    for entity_type in definitions.entity_types.values().filter(|each| !each.attributes.is_empty())
    {
        let item = Item::EntityType(entity_type.name.clone());
        faults.check(check_word("entity type with attributes", &entity_type.name), || item.whole());
        validate_names(&item, "attributes", &entity_type.attributes, faults);
    }
}

fn validate_names(item: &Item, field: &'static str, declared: &Declarations, faults: &mut Faults) {
    check_count(faults, || item.field(field), "attributes", declared.len(), limits::ATTRIBUTES);
    for name in declared.keys() {
        faults.check(check_identifier("attribute", name), || item.value(field, name));
    }
}

fn check_identifier(what: &str, name: &str) -> Result<(), Problem> {
    check_name(what, name)?;
    is_identifier(name).then_some(()).ok_or_else(|| {
        Problem::invalid(format!(
            "no condition could name the {what} {}: use ASCII letters, digits and `_`, and no digit first",
            Quoted(name)
        ))
    })
}

/// Fails unless a condition can have the name as a word by itself.
pub(super) fn check_word(what: &str, name: &str) -> Result<(), Problem> {
    if RESERVED.contains(&name) {
        return Err(Problem::invalid(format!(
            "`{name}` means something else in a condition, so no {what} can have that name"
        )));
    }
    check_identifier(what, name)
}

pub(super) fn validate_values(draft: &Draft<'_>, faults: &mut Faults) {
    let settings = &draft.definitions().settings;
    for user in draft.users.written().filter(|user| !user.attributes.is_empty()) {
        check_values(
            &Item::User(user.id.clone()),
            "user",
            &user.attributes,
            &settings.user_attributes,
            faults,
        );
    }
    for held in draft.assignments.written().filter(|held| !held.attributes.is_empty()) {
        let item = Item::Assignment(held.key.clone());
        check_values(
            &item,
            "assignment",
            &held.attributes,
            &settings.assignment_attributes,
            faults,
        );
    }
    draft.entities.written().for_each(|entity| validate_entity(draft, entity, faults));
}

fn validate_entity(draft: &Draft<'_>, entity: &Entity, faults: &mut Faults) {
    let Some(entity_type) = draft.definitions().entity_types.get(entity.id.entity_type()) else {
        return;
    };
    let (item, declared) = (Item::Entity(entity.id.clone()), &entity_type.attributes);
    check_values(&item, &entity_type.name, &entity.declared_attributes, declared, faults);

    // One from before the declaration may stay. A new one would be taken for the value that counts.
    let stored = |name: &Name| draft.entities.stored(&entity.id)?.attributes.get(name);
    for (name, text) in entity.attributes.iter().filter(|(name, _)| declared.contains_key(*name)) {
        if stored(name) != Some(text) {
            faults.invalid(item.value("attributes", name), || {
                format!("`{}.{name}` is declared, so set it as a declared attribute, and not as a free-form one", entity_type.name)
            });
        }
    }
}

fn check_values(
    item: &Item,
    owner: &str,
    values: &Attributes,
    declared: &Declarations,
    faults: &mut Faults,
) {
    let mut bytes = 0;
    for (name, value) in values {
        bytes += name.len() + value.to_string().len();
        let result = check_value(owner, name, value, declared)
            .map_err(|problem| problem.in_field("attributes"));
        faults.check(result, || item.value("attributes", name));
    }
    if bytes > limits::ATTRIBUTE_BYTES {
        faults.add(item.field("attributes"), || {
            let message = format!(
                "the attributes take {bytes} bytes, and the limit is {}",
                limits::ATTRIBUTE_BYTES
            );
            Problem::new(ErrorKind::TooLarge, message)
        });
    }
}

/// No error repeats the value, which may be personal.
fn check_value(
    owner: &str,
    name: &Name,
    value: &serde_json::Value,
    declared: &Declarations,
) -> Result<(), Problem> {
    let Some(declared) = declared.get(name) else {
        let hint = did_you_mean(name, declared.keys().map(Name::as_str));
        return Err(Problem::invalid(format!(
            "the policy declares no attribute {} for `{owner}`{hint}",
            Quoted(name)
        )));
    };
    if value.is_null() {
        return Err(Problem::invalid(format!(
            "the attribute `{owner}.{name}` is `null`; leave it out"
        )));
    }
    declared.check(value.value().0, owner, name)?;

    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    for text in items.iter().filter_map(serde_json::Value::as_str) {
        if text.len() > limits::TEXT_BYTES {
            let message = format!(
                "a text in `{owner}.{name}` is too long: the limit is {} bytes",
                limits::TEXT_BYTES
            );
            return Err(Problem::new(ErrorKind::TooLarge, message));
        }
        if text.contains(|c: char| c.is_control() && !matches!(c, '\n' | '\r' | '\t')) {
            return Err(Problem::invalid(format!(
                "the attribute `{owner}.{name}` holds a control character"
            )));
        }
    }
    Ok(())
}
