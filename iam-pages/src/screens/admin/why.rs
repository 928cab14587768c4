//! Explains why a user is allowed or denied a permission.

use iam_core::{
    Catalogue, Chain, Denial, EntityId, ErrorKind, Explanation, Obstacle, PageRequest, Place,
    Reason, Search, Target, required_permissions as required,
};
use serde_json::{Map, Value};

use super::conditions::{self, when_denied};
use crate::context::{RequestContext, unless_refused};
use crate::reply::{EarlyResponse, Reply};
use crate::screens::attributes::{self, Declared};
use crate::screens::pickers;
use crate::ui::{Block, Choice, Control, Field, Form, Inline, Section, Text, Tone, View, phrase};

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let (place, chooser) = context.chosen_place(required::SEE_USERS).await?;
    let (query, catalogue) = (&context.query, context.iam().catalogue().await?);
    let has_conditions = conditions::are_declared(&catalogue);
    let mut fields = vec![
        pickers::user("user", "User").required(),
        pickers::permission("permission", "Permission").required(),
    ];
    fields.extend(chooser);
    let mut objects = vec![("", "Anyone's object"), ("yes", "Their own object")];
    objects.extend(has_conditions.then_some((ANY_OBJECT, "At least one object")));
    fields.push(Field::one_of("own", "On", &objects));

    let folds_from = fields.len();
    if has_conditions || query.has("object") || has_shared_objects(context).await? {
        fields.push(Field::text("object", "Object").hint("Its id, such as doc:17."));
    }
    fields.extend(attribute_fields(&catalogue, query.text("permission")));
    let explained = explain(context, &catalogue, &place).await;
    let needs_values = explained.as_ref().is_ok_and(|answer| answer.needs_values);
    let form = Form::filter("Explain", query, fields).folding(
        folds_from,
        "The object and the request",
        needs_values || query.has("absent"),
    );
    let view = View::new("Why?")
        .lead("Pick a user, a permission and a scope, and see what allows or blocks it.");
    context.with_results(view, form, explained.map(|answer| answer.sections))
}

const ANY_OBJECT: &str = "any";

async fn has_shared_objects(context: &RequestContext) -> Reply<bool> {
    let first = context.dry_run()?.shared_objects(&Search::all(), PageRequest::first(1)).await;
    Ok(unless_refused(first)?.is_some_and(|page| !page.items().is_empty()))
}

/// The attributes that a check of this permission can be given, by the word that conditions use.
fn supplied<'c>(catalogue: &'c Catalogue, permission: &str) -> [(&'static str, &'c Declared); 2] {
    [
        ("resource", catalogue.resource_attributes(permission)),
        ("context", catalogue.settings().context_attributes()),
    ]
}

/// An empty field is not supplied, and a ticked one is absent.
fn attribute_fields(catalogue: &Catalogue, permission: &str) -> Vec<Field> {
    let (mut fields, mut paths) = (Vec::new(), Vec::new());
    for (root, declared) in supplied(catalogue, permission) {
        for (name, kind) in declared {
            let path = format!("{root}.{name}");
            fields.push(attributes::field(path.clone(), &path, *kind, "Not supplied"));
            paths.push(Choice::new(&path, phrase!("{0} is absent", path)));
        }
    }
    fields.extend((!paths.is_empty()).then(|| {
        Field::new("absent", "Absent", Control::Checks(paths)).hint(
            "Tick what is known to have no value. An empty field is not supplied, and so unknown.",
        )
    }));
    fields
}

fn values(context: &RequestContext, (root, declared): (&str, &Declared)) -> Reply<Value> {
    let mut values = Map::new();
    for (name, kind) in declared {
        let path = format!("{root}.{name}");
        let value = context.query.attribute(&path, *kind)?;
        match (value.is_null(), context.query.lists("absent", &path)) {
            (true, false) => {}
            (false, true) => {
                return Err(EarlyResponse::in_field(&path, "What is absent cannot have a value."));
            }
            _ => values.extend([(name.to_string(), value)]),
        }
    }
    Ok(values.into())
}

#[derive(Default)]
struct Answer {
    sections: Vec<Section>,
    /// Whether the denial comes from an attribute that was not supplied.
    needs_values: bool,
}

async fn explain(context: &RequestContext, catalogue: &Catalogue, place: &Place) -> Reply<Answer> {
    let query = &context.query;
    let (Some(user), Some(permission)) = (query.get("user"), query.get("permission")) else {
        return Ok(Answer::default());
    };
    let user = context.picked_user("user", user).await?;
    let target = match (query.get("object"), place.entity()) {
        (None, None) => Target::system(),
        (None, Some(entity)) => Target::from(entity),
        (Some(object), Some(parent)) => Target::entity(object).under(parent),
        (Some(_), None) => {
            return Err(EarlyResponse::in_field("object", "Choose the scope that it lies under."));
        }
    };
    let target = match query.text("own") {
        "" => target,
        ANY_OBJECT => target.any_object(),
        _ => target.owned_by(&user),
    };
    let [resource, request] = supplied(catalogue, permission).map(|each| values(context, each));
    let (resource, request) = (resource?, request?);
    let target = target.with_resource(&resource).with_context(&request);
    let explanation =
        context.manager()?.explain(&user, permission, target).await.map_err(|error| match error
            .kind()
        {
            ErrorKind::UndeclaredPermission => {
                EarlyResponse::in_field("permission", Text::message(error))
            }
            _ => error.into(),
        })?;
    Ok(Answer {
        sections: sections(context, catalogue, &explanation, &user, permission).await?,
        needs_values: explanation.denial().is_some_and(|denial| !denial.not_supplied().is_empty()),
    })
}

fn denial_section(catalogue: &Catalogue, denial: &Denial) -> Section {
    let rule = catalogue.deny_rules().find(|rule| Some(rule.name()) == denial.rule());
    let condition = match rule {
        Some(rule) => ("It applies when", when_denied(catalogue, rule)),
        None => ("Condition not met", denial.condition().map(String::from).into()),
    };
    Section::titled("What denies it").with(Block::facts([
        ("Deny rule", denial.rule().map(ToString::to_string).into()),
        ("Its message", denial.message().map(String::from).into()),
        condition,
        ("Not supplied", Vec::from_iter(denial.not_supplied().iter().map(Inline::code)).into()),
    ]))
}

async fn sections(
    context: &RequestContext,
    catalogue: &Catalogue,
    explanation: &Explanation,
    user: &iam_core::UserId,
    permission: &str,
) -> Reply<Vec<Section>> {
    let name = context.user_name(user).await?.plain();
    let verdict = if explanation.decision().is_allowed() {
        Block::Callout(Tone::Good, phrase!("Allowed: {0} has {1} there.", name, permission))
    } else {
        Block::Callout(Tone::Bad, phrase!("Denied: {0} does not have {1} there.", name, permission))
    };
    let mut sections = vec![Section::bare(verdict)];
    sections.extend(explanation.denial().map(|denial| denial_section(catalogue, denial)));
    for (title, chain) in explanation
        .chain()
        .map(|chain| ("What allows it", chain))
        .into_iter()
        .chain(explanation.misses().iter().map(|miss| ("A near miss", miss)))
    {
        sections.push(Section::titled(title).with(steps(context, chain, user, &name).await?));
    }
    if sections.len() == 1 {
        sections.push(Section::new().with(match explanation.decision().reason() {
            Reason::UserNotActive => "The user is not active.",
            _ if explanation.decision().is_allowed() => {
                "The role that allows it is held in a scope that you may not see."
            }
            _ => "None of their roles that you may see has this permission.",
        }));
    }
    Ok(sections)
}

fn private_entity(obstacle: &Obstacle) -> Option<&EntityId> {
    if let Obstacle::Private(entity) = obstacle { Some(entity) } else { None }
}

/// The steps of an explanation, with names in place of ids.
async fn steps(context: &RequestContext, chain: &Chain, user: &str, name: &str) -> Reply<Block> {
    let mut names = Vec::<(&str, String)>::new();
    for entity in chain
        .membership()
        .iter()
        .chain(chain.path())
        .chain(chain.assignment().key().place().entity())
        .chain(chain.obstacles().iter().filter_map(private_entity))
    {
        names.push((entity, context.entity_name(entity).await?.plain()));
    }
    let named = |word: &str| {
        names.iter().find(|(id, _)| *id == word).map_or(word, |(_, name)| name).to_owned()
    };
    let text = chain.to_string();
    let first_obstacle = text.lines().count().saturating_sub(chain.obstacles().len());
    // Replace the user's id only in the first step, because elsewhere the same word may be a role's
    // name.
    let text = text
        .strip_prefix(&format!("{user} "))
        .map_or_else(|| text.clone(), |rest| format!("{name} {rest}"));
    let lines = text.lines().map(|line| Vec::from_iter(line.split(' ').map(named)).join(" "));
    Ok(Block::Steps(
        lines.enumerate().map(|(number, line)| (number >= first_obstacle, line)).collect(),
    ))
}
