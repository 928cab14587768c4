//! Shows the policy's conditions, deny rules and declared attributes. Only the policy file changes
//! them.

use iam_core::{AttributeType, Catalogue, Condition, DenyRule, Name};

use crate::context::RequestContext;
use crate::screens::attributes::Declared;
use crate::screens::lists::ROWS;
use crate::ui::{Cell, Inline, Section, Table, Tone, cells, phrase};

/// Whether the catalogue has anything for [`sections`] to list.
pub(super) fn are_declared(catalogue: &Catalogue) -> bool {
    catalogue.conditions().next().is_some()
        || catalogue.deny_rules().next().is_some()
        || attributes(catalogue).next().is_some()
}

/// The description of a condition that is only a name, or else its text.
pub(super) fn described<'c>(catalogue: &'c Catalogue, when: &'c str) -> &'c str {
    let named = catalogue.conditions().find(|each| *each.name() == when.trim());
    named.and_then(|named| named.description()).unwrap_or(when)
}

/// Whether a role grants on every object. A deny rule may still apply.
pub(super) fn is_unconditional(condition: &Condition) -> bool {
    !condition.is_own() && condition.within().is_empty() && condition.when().next().is_none()
}

/// When a role grants a permission: on any one of the lines.
pub(super) fn marks(condition: &Condition) -> Vec<Inline> {
    let has_when = condition.when().next().is_some();
    let (tone, label) = match (condition.is_own(), !condition.within().is_empty()) {
        (true, true) => (Tone::Warn, "Own, or in some scopes"),
        (true, false) if has_when => (Tone::Warn, "Own"),
        (true, false) => (Tone::Warn, "Own only"),
        (false, true) => (Tone::Warn, "In some scopes"),
        (false, false) if has_when => (Tone::Warn, "On a condition"),
        (false, false) => (Tone::Good, "Yes"),
    };
    let has_others = condition.is_own() || !condition.within().is_empty();
    let lines = condition.when().enumerate().map(|(index, text)| {
        if has_others || index > 0 {
            Inline::aside(phrase!("Or: {0}", text))
        } else {
            Inline::aside(text.to_owned())
        }
    });
    [Inline::badge(tone, label)].into_iter().chain(lines).collect()
}

/// Names the deny rules that can take a permission away.
pub(super) fn deny_note(catalogue: &Catalogue, permission: &str) -> Option<Inline> {
    let names =
        Vec::from_iter(catalogue.deny_rules_for(permission).map(|rule| rule.name().as_str()));
    (!names.is_empty()).then(|| Inline::aside(phrase!("Deny rules: {0}", names.join(", "))))
}

pub(super) fn deny_rules_section(
    context: &RequestContext,
    catalogue: &Catalogue,
    rules: Vec<&DenyRule>,
) -> Option<Section> {
    let (shown, pager) = context.slice("rule", rules, ROWS);
    let rows = shown.iter().map(|rule| {
        let permissions = Vec::from_iter(rule.permissions().iter().map(Name::as_str)).join(", ");
        cells![
            (rule.name().to_string(), rule.message().map(|text| Inline::aside(text.to_owned()))),
            Inline::code(permissions),
            when_denied(catalogue, rule)
        ]
    });
    let table = Table::new(["Rule", "Denies", "When"], "").rows(rows).paged(pager, None);
    let section = Section::titled("Deny rules").note(
        "A rule overrides every role. It also applies when a value that it needs is missing.",
    );
    (!shown.is_empty()).then(|| section.with(table))
}

pub(super) fn when_denied(catalogue: &Catalogue, rule: &DenyRule) -> Cell {
    match rule.when().map(|when| (when, described(catalogue, when))) {
        Some((when, description)) if description != when => description.to_owned().into(),
        Some((when, _)) => Inline::code(when).into(),
        None => "Always".into(),
    }
}

/// The deny rules, named conditions and attributes whose names match the search.
pub(super) fn sections(context: &RequestContext, catalogue: &Catalogue) -> Vec<Section> {
    let wanted = context.query.text("q").to_lowercase();
    let is_found = |name: &str| name.to_lowercase().contains(&wanted);

    let named = Vec::from_iter(catalogue.conditions().filter(|each| is_found(each.name())));
    let (named, pager) = context.slice("condition", named, ROWS);
    let rows = named.iter().map(|each| {
        let description = each.description().map(|text| Inline::aside(text.to_owned()));
        cells![(each.name().to_string(), description), Inline::code(each.when())]
    });
    let table = Table::new(["Condition", "When"], "").rows(rows).paged(pager, None);
    let named = (!named.is_empty()).then(|| {
        Section::titled("Named conditions").note("A custom role can pick these.").with(table)
    });

    let rules = catalogue.deny_rules().filter(|rule| is_found(rule.name()));
    let rules = deny_rules_section(context, catalogue, rules.collect());

    let declared = Vec::from_iter(attributes(catalogue).filter(|each| is_found(&each.path)));
    let (declared, pager) = context.slice("attribute", declared, ROWS);
    let rows = declared
        .iter()
        .map(|each| cells![Inline::code(&each.path), each.kind.to_string(), each.source.clone()]);
    let table = Table::new(["Attribute", "Type", "Comes from"], "").rows(rows).paged(pager, None);
    let declared = (!declared.is_empty()).then(|| Section::titled("Attributes").with(table));

    match Vec::from_iter([named, rules, declared].into_iter().flatten()) {
        none if none.is_empty() => vec![Section::new().with("There is none.")],
        sections => sections,
    }
}

struct Attribute {
    /// As a condition names it, such as `resource.amount`.
    path: String,
    kind: AttributeType,
    source: Cell,
}

fn attributes(catalogue: &Catalogue) -> impl Iterator<Item = Attribute> {
    fn of(root: &str, declared: &Declared, source: impl Fn(&Name) -> Cell) -> Vec<Attribute> {
        let attribute = |(name, kind): (&Name, &AttributeType)| Attribute {
            path: format!("{root}.{name}"),
            kind: *kind,
            source: source(name),
        };
        declared.iter().map(attribute).collect()
    }
    let resources = catalogue.resources().flat_map(|each| {
        of("resource", each.attributes(), |_| phrase!("The application's {0}", each.name()).into())
    });
    let entities = catalogue.entity_types().flat_map(|each| {
        of(each.name(), each.attributes(), |name| {
            let editable = Inline::badge(Tone::Main, "Its administrators may edit it");
            (
                phrase!("The settings of the {0}", each.name()),
                each.is_tenant_editable(name).then_some(editable),
            )
                .into()
        })
    });
    let settings = catalogue.settings();
    resources
        .chain(entities)
        .chain(of("user", settings.user_attributes(), |_| "The user".into()))
        .chain(of("assignment", settings.assignment_attributes(), |_| "The assignment".into()))
        .chain(of("context", settings.context_attributes(), |_| "The request".into()))
}
