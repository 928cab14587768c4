//! Reads a Casbin policy, and makes sure that its rules mean the same here.

use std::collections::{BTreeMap, BTreeSet};

use super::model::Model;
use crate::graph::{Tangle, Walk, find_tangle_within};
use crate::import::text::Text;
use crate::model::{
    EntityId, MANAGE, Name, UserId, built_in_permissions, check_name, split_permission,
};
use crate::wording::Quoted;
use crate::{Error, Problem, Result, limits};

/// Casbin stops following `g` rules after 9 links in Rust, and 10 in Go. We would follow them all.
const MAX_ROLE_LINKS: usize = 9;

/// A name in one domain. Casbin does not tell users from roles.
#[derive(Debug, Default)]
pub(super) struct Holder {
    /// Each with the offset of its rule.
    pub(super) permissions: BTreeMap<Name, usize>,
    pub(super) roles: BTreeMap<Name, usize>,
    /// Whether a `g` rule gives it to another.
    pub(super) is_role: bool,
}

pub(super) type Domain = BTreeMap<Name, Holder>;

#[derive(Debug, Default)]
pub(super) struct Rules {
    /// A model without domains has the one domain `None`.
    pub(super) domains: BTreeMap<Option<EntityId>, Domain>,
    /// Each with the object that it was made from.
    pub(super) permissions: BTreeMap<Name, Name>,
}

impl Rules {
    pub(super) fn read(text: &Text<'_>, model: &Model) -> Result<Self> {
        let (mut rules, mut causes) = (Self::default(), Vec::new());
        for (offset, line) in text.lines().filter(|(_, line)| !line.trim_start().starts_with('#')) {
            causes.extend(rules.add(line, offset, model).err().map(|cause| (offset, cause)));
            if causes.len() > limits::PROBLEMS {
                break;
            }
        }
        let built_in: BTreeSet<Name> = built_in_permissions().collect();
        for domain in rules.domains.values() {
            match check_chains(domain) {
                Ok(()) => {
                    causes.extend(rules.widened(domain, &built_in).take(limits::PROBLEMS + 1))
                }
                Err(cause) => causes.push(cause),
            }
        }
        if causes.is_empty() {
            return Ok(rules);
        }
        let problems = causes
            .into_iter()
            .take(limits::PROBLEMS + 1)
            .map(|(offset, cause)| text.on_line(offset, cause));
        Err(Error::from_problems(problems.collect()))
    }

    fn add(&mut self, line: &str, offset: usize, model: &Model) -> Result<(), String> {
        let fields = split_fields(line)?;
        let Some((&kind, values)) = fields.split_first() else { return Ok(()) };
        let width = match kind {
            "p" => model.width,
            "g" if model.has_roles => 2 + usize::from(model.domain.is_some()),
            "g" => return Ok(()),
            other => {
                return Err(format!(
                    "a rule starts with `p,` or `g,`, and this one with {}",
                    Quoted(other)
                ));
            }
        };
        if values.len() != width {
            return Err(format!(
                "a `{kind}` rule of this model has {width} fields, and this one has {}",
                values.len()
            ));
        }
        let value = |column: usize| values.get(column).copied().unwrap_or_default();
        let message = |problem: Problem| problem.message().to_owned();
        values.iter().try_for_each(|value| check_name("field", value)).map_err(message)?;

        let (subject, domain) =
            if kind == "p" { (model.subject, model.domain) } else { (0, model.domain.map(|_| 2)) };
        let domain = domain.map(|column| EntityId::new("domain", value(column)));
        domain.iter().try_for_each(EntityId::validate).map_err(message)?;
        UserId::from(value(subject)).validate().map_err(message)?;
        let holders = self.domains.entry(domain).or_default();

        if kind == "g" {
            UserId::from(value(1)).validate().map_err(message)?;
            // Every name has itself as a role anyway.
            if value(0) != value(1) {
                holders.entry(value(0).into()).or_default().roles.insert(value(1).into(), offset);
                holders.entry(value(1).into()).or_default().is_role = true;
            }
            return Ok(());
        }
        let (object, permission) = (
            value(model.object),
            Name::from(format!("{}:{}", value(model.object), value(model.action))),
        );
        check_name("permission", &permission).map_err(message)?;
        if *self.permissions.entry(permission.clone()).or_insert_with(|| object.into()) != object {
            return Err(format!(
                "another object and action would become {} too",
                Quoted(&permission)
            ));
        }
        holders.entry(value(subject).into()).or_default().permissions.insert(permission, offset);
        Ok(())
    }

    /// The rules whose names have a meaning of their own here, by which they would grant more.
    fn widened<'a>(
        &'a self,
        domain: &'a Domain,
        built_in: &'a BTreeSet<Name>,
    ) -> impl Iterator<Item = (usize, String)> {
        let grants = domain
            .iter()
            .flat_map(|(name, holder)| holder.permissions.iter().map(move |grant| (name, grant)));
        grants.filter_map(move |(name, (permission, &offset))| {
            let shown = Quoted(permission);
            if built_in.contains(permission) {
                return Some((offset, format!("{shown} is a built-in management right here; rename the object")));
            }
            let (resource, _) = split_permission(permission).filter(|(_, action)| *action == MANAGE)?;
            let holders = Walk::new(name, |name| roles_of(domain, name)).into_nodes();
            let is_held = |other: &Name| holders.iter().filter_map(|name| domain.get(*name)).any(|holder| holder.permissions.contains_key(other));
            let prefix = format!("{resource}:");
            let siblings = self.permissions.range(Name::from(&prefix)..).map(|(other, _)| other);
            let gained = siblings
                .take_while(|other| other.starts_with(&prefix))
                .find(|other| split_permission(other).is_some_and(|(of, _)| of == resource) && !is_held(other))?;
            let (name, gained) = (Quoted(name), Quoted(gained));
            Some((offset, format!("here `manage` stands for every action, so {shown} would give {name} {gained} too; rename the action")))
        })
    }
}

fn roles_of<'a>(domain: &'a Domain, name: &Name) -> impl Iterator<Item = &'a Name> + use<'a> {
    domain.get(name).into_iter().flat_map(|holder| holder.roles.keys())
}

fn check_chains(domain: &Domain) -> Result<(), (usize, String)> {
    let (name, cause) = match find_tangle_within(MAX_ROLE_LINKS, domain.keys(), |name| {
        roles_of(domain, name)
    }) {
        None => return Ok(()),
        Some(Tangle::Cycle(names)) => (names.first().copied(), "form a cycle".to_owned()),
        Some(Tangle::TooDeep(name)) => (
            Some(name),
            format!(
                "form a chain of more than {MAX_ROLE_LINKS} links, a depth past which Casbin stops following them"
            ),
        ),
    };
    let offset = name.and_then(|name| domain.get(name)?.roles.values().next().copied());
    Err((
        offset.unwrap_or_default(),
        format!("the `g` rules from {} {cause}", Quoted(name.map_or("", |name| name))),
    ))
}

/// Casbin's own CSV, which allows a space before a quote. Empty fields at the end are dropped.
fn split_fields(line: &str) -> Result<Vec<&str>, String> {
    let mut is_quoted = false;
    let pieces = line.split(|c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    });
    let mut fields: Vec<&str> = pieces
        .map(|piece| piece.trim())
        .map(|field| {
            field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(field)
        })
        .collect();
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    match fields.iter().find(|field| field.contains('"') || field.trim() != **field) {
        Some(field) => Err(format!(
            "the field {} has a quote or padding inside its quotes; take that out",
            Quoted(field)
        )),
        None => Ok(fields),
    }
}
