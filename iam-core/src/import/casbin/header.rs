//! The comments at the top of the converted file: warnings, and how to ask.

use std::collections::BTreeSet;

use super::conditions::Attribute;
use super::holders::Holders;
use super::model::{Effect, Model};
use super::permissions::Catalogue;
use super::rules::{OTHER_PERMISSION, Rules};
use crate::model::Name;
use crate::wording::quoted_list;

const SHOWN_NAMES: usize = 10;

pub(super) fn comments(
    model: &Model,
    rules: &Rules,
    holders: &Holders,
    catalogue: &Catalogue,
) -> Vec<String> {
    let warnings = warnings(model, rules, holders).into_iter().chain(catalogue.warnings.clone());
    vec![
        "# Converted from Casbin.\n".to_owned(),
        warnings.map(|warning| format!("# Warning: {warning}\n")).collect(),
        how_to_ask(model, rules).iter().map(|line| format!("# {line}\n")).collect(),
    ]
}

/// Warnings about rules that are probably mistakes, and about where Casbin may decide otherwise.
fn warnings(model: &Model, rules: &Rules, holders: &Holders) -> Vec<String> {
    let mut warnings = Vec::new();
    let (allowing, denying): (Vec<_>, Vec<_>) =
        rules.entries.iter().partition(|each| each.is_allow);
    if allowing.is_empty() {
        warnings.push("no rule grants anything".to_owned());
    }
    if model.effect == Effect::DenyOverride {
        warnings.push("the model's effect allows everyone whatever no rule denies".into());
    } else if rules.first_ignored.is_some() {
        warnings.push("the rules that deny are left out: the model's effect ignores them".into());
    }
    if model.effect == Effect::Priority && rules.are_rows && !denying.is_empty() {
        let order = "rules of equal priority count in the order of the dump; check that Casbin \
                     loaded them in that order";
        warnings.push(order.into());
    }

    let denied = BTreeSet::from_iter(denying.iter().map(|entry| &entry.subject));
    let idle = holders.domains.values().flatten().filter(|(name, holder)| {
        !holder.has_rules()
            && holder.roles.is_empty()
            && !denied.contains(name)
            && !model.superuser_roles.contains(name)
    });
    warnings.extend(some_of(idle.map(|(name, _)| name)).map(|names| {
        format!("these roles grant nothing where they are given, so check their spelling: {names}")
    }));
    warnings.extend(some_of(rules.objects.loose().chain(rules.actions.loose())).map(|names| {
        format!(
            "these are taken as written, though as regular expressions they allow more in Casbin: \
             {names}"
        )
    }));
    if rules.first_wildcard().is_some() {
        let hint = "what no rule names is asked for as `*`; the top of the policy file says how";
        warnings.push(hint.into());
    }
    warnings
}

fn some_of<'a>(names: impl Iterator<Item = &'a Name>) -> Option<String> {
    let names = BTreeSet::from_iter(names);
    let more = if names.len() > SHOWN_NAMES { ", …" } else { "" };
    (!names.is_empty()).then(|| quoted_list(names.into_iter().take(SHOWN_NAMES)) + more)
}

fn how_to_ask(model: &Model, rules: &Rules) -> Vec<String> {
    let (objects, actions) = (&rules.objects, &rules.actions);
    let forms = match (objects.first_wildcard, actions.first_wildcard) {
        (None, None) => return Vec::new(),
        _ if model.action.is_none() => format!("OBJECT, {OTHER_PERMISSION}"),
        (Some(_), None) => "OBJECT:ACTION, *:ACTION".into(),
        (None, Some(_)) => "OBJECT:ACTION, OBJECT:*".into(),
        (Some(_), Some(_)) => "OBJECT:ACTION, OBJECT:*, *:ACTION, *:*".into(),
    };
    let mut lines = vec![
        "`*` stands only for an object or action that no rule names.".to_owned(),
        format!("So ask for the first of these permissions that is declared: {forms}"),
    ];
    if model.object.ignores_query() {
        lines.push("First cut the object off at its first `?`, as keyMatch5 does.".into());
    }
    let attributes = Vec::from_iter(objects.attributes.iter().chain(&actions.attributes));
    if !attributes.is_empty() {
        lines.push("With `*`, pass these in the context (`iam check --context JSON`):".into());
    }
    lines.extend(attributes.into_iter().map(|attribute| match attribute {
        Attribute::Object | Attribute::Action => format!("  {attribute}: the {attribute} itself"),
        Attribute::Depth => format!("  {attribute}: the number of `/` in the object"),
        Attribute::Segment(number) => format!(
            "  {attribute}: part {number} of the object split at `/`, counting from 0, if it has one"
        ),
    }));
    lines
}
