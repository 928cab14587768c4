//! Writes the converted policy file.

use std::collections::{BTreeMap, BTreeSet};

use toml_writer::{ToTomlKey, TomlKeyBuilder};

use super::conditions::{Attribute, MAX_BYTES};
use super::denials::Denials;
use super::holders::{EVERYONE, Holder, Holders};
use super::model::Model;
use super::permissions::Catalogue;
use super::rules::Rules;
use crate::model::{EntityId, Name};

pub(super) fn policy_file(
    mut blocks: Vec<String>,
    model: &Model,
    rules: &Rules,
    holders: &Holders,
    catalogue: &Catalogue,
    denials: &Denials,
) -> String {
    blocks.push(
        catalogue.declared.iter().map(|name| format!("[scopes.{}]\n", quote(name))).collect(),
    );
    blocks.push(context_attributes(rules));
    if model.domain.is_some() {
        blocks.push("[entity_types.domain]\n".to_owned());
    }
    blocks.extend(deny_rules(model, denials));

    let mut roles = RoleWriter { holders, conditions: BTreeMap::new(), parts: 0 };
    let (mut users, mut roles_as_users) = (Vec::new(), Vec::new());
    let everyone = holders.unused_name("everyone".into());
    for (domain, in_domain) in &holders.domains {
        for (name, holder) in in_domain {
            let user = Some(name.as_str()).filter(|name| *name != EVERYONE);
            let assign = |role: &str| assignment(user, role, domain.as_ref());
            let own = user.unwrap_or(&everyone);
            if holder.is_role || holder.has_rules() {
                let is_superuser = model.superuser_roles.contains(name);
                blocks.extend(roles.write(own, holder, domain.as_ref(), is_superuser));
            }
            if holder.is_role {
                roles_as_users.push(assign(own));
            } else {
                let given = holder.roles.keys().map(Name::as_str);
                users
                    .extend(holder.has_rules().then_some(own).into_iter().chain(given).map(assign));
            }
        }
    }
    let conditions = roles.conditions.iter();
    blocks.extend(
        conditions.map(|(when, name)| format!("[conditions.{name}]\nwhen = {}\n", quote(when))),
    );

    if !model.superusers.is_empty() {
        let name = holders.unused_name("superuser".into());
        blocks.push(format!("[roles.{name}]\nsuperuser = true\n"));
        users.extend(model.superusers.iter().map(|user| assignment(Some(user), &name, None)));
    }
    blocks.extend(users);
    if !roles_as_users.is_empty() {
        let note = "# Casbin answers for a role's name as it does for a user's, and so do the tables below.\n\
                    # Delete those that name no real user.\n";
        blocks.push(note.to_owned());
        blocks.extend(roles_as_users);
    }
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

fn context_attributes(rules: &Rules) -> String {
    let attributes = rules.objects.attributes.iter().chain(&rules.actions.attributes);
    let lines = String::from_iter(attributes.map(|attribute| {
        let kind = if *attribute == Attribute::Depth { "int" } else { "string" };
        format!("{attribute} = \"{kind}\"\n")
    }));
    if lines.is_empty() { lines } else { format!("[context_attributes]\n{lines}") }
}

fn deny_rules(model: &Model, denials: &Denials) -> impl Iterator<Item = String> {
    let home = if model.domain.is_some() { "entity_types.domain." } else { "" };
    let markers = denials.markers.iter().map(move |((subject, domain), name)| {
        let subject = if *subject == EVERYONE { "everyone" } else { subject };
        let place = domain.as_ref().map(|domain| format!(" in {domain}")).unwrap_or_default();
        let description = quote(&format!("Stands for {subject}{place} in deny rules"));
        format!("[{home}roles.{name}]\ndescription = {description}\n")
    });
    let rules = (1..).zip(&denials.rules).map(|(number, (when, permissions))| {
        let when =
            if when.is_empty() { String::new() } else { format!("when = {}\n", quote(when)) };
        format!("[deny.rule_{number}]\n{}{when}", list("permissions", permissions))
    });
    markers.chain(rules)
}

struct RoleWriter<'a> {
    holders: &'a Holders,
    /// The name of each condition that a custom role has, since it can hold no expression.
    conditions: BTreeMap<String, String>,
    parts: usize,
}

impl RoleWriter<'_> {
    /// The role, and then the roles that it includes for the conditions that did not fit in it.
    fn write(
        &mut self,
        name: &str,
        holder: &Holder,
        domain: Option<&EntityId>,
        is_superuser: bool,
    ) -> Vec<String> {
        let home = domain.map(|domain| format!("entities.{}.", quote(domain))).unwrap_or_default();
        let heading = |name: &str| format!("[{home}roles.{}]\n", quote(name));
        let mut whens = self.when_tables(holder, domain.is_some()).into_iter();
        let own_when = whens.next().unwrap_or_default();
        let parts = Vec::from_iter(whens.map(|when| {
            self.parts += 1;
            (Name::from(self.holders.unused_name(format!("patterns_{}", self.parts))), when)
        }));

        let includes = holder.roles.keys().filter(|_| holder.is_role).chain(&holder.markers);
        let role = [
            heading(name),
            list("includes", includes.chain(parts.iter().map(|(name, _)| name))),
            list("permissions", holder.permissions.keys()),
            own_when,
            if is_superuser { "superuser = true\n".into() } else { String::new() },
        ];
        let parts = parts.iter().map(|(name, when)| heading(name) + when);
        [role.concat()].into_iter().chain(parts).collect()
    }

    /// The lines of `when`, for as many roles as the longest condition needs.
    fn when_tables(&mut self, holder: &Holder, is_custom: bool) -> Vec<String> {
        let mut tables = BTreeMap::<usize, String>::new();
        for (permission, alternatives) in &holder.conditional {
            if holder.permissions.contains_key(permission) {
                continue;
            }
            for (index, mut when) in joined(alternatives).into_iter().enumerate() {
                if is_custom {
                    let name = format!("pattern_{}", self.conditions.len() + 1);
                    when = self.conditions.entry(when).or_insert(name).clone();
                }
                let line = format!("when.{} = {}\n", quote(permission), quote(&when));
                tables.entry(index).or_default().push_str(&line);
            }
        }
        tables.into_values().collect()
    }
}

/// Joins `alternatives` with `||`, into as few conditions as the limit on their length allows.
fn joined(alternatives: &BTreeSet<String>) -> Vec<String> {
    const OR: &str = " || ";
    let mut conditions = Vec::<String>::new();
    for next in alternatives {
        match conditions.last_mut() {
            Some(last) if last.len() + OR.len() + next.len() <= MAX_BYTES => {
                last.extend([OR, next]);
            }
            _ => conditions.push(next.clone()),
        }
    }
    conditions
}

/// Without a user, it is for everyone.
fn assignment(user: Option<&str>, role: &str, domain: Option<&EntityId>) -> String {
    let subject = user.map_or("everyone = true".into(), |user| format!("user = {}", quote(user)));
    let place = domain.map(|domain| format!("in = {}\n", quote(domain))).unwrap_or_default();
    format!("[[assign]]\n{subject}\nrole = {}\n{place}", quote(role))
}

fn list<'a>(key: &str, names: impl IntoIterator<Item = &'a Name>) -> String {
    let names: Vec<String> = names.into_iter().map(|name| quote(name)).collect();
    if names.is_empty() { String::new() } else { format!("{key} = [{}]\n", names.join(", ")) }
}

/// Quotes `text` as a TOML basic string, which is valid as a key and as a value.
fn quote(text: &str) -> String {
    TomlKeyBuilder::new(text).as_basic().to_toml_key()
}
