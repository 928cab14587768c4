//! Reads the rules of a Casbin policy, by what its model says of their fields.

use super::comparison::Comparison;
use super::conditions::Attribute;
use super::holders::{EVERYONE, Holders};
use super::model::{Effect, Model};
use super::pattern::Pattern;
use super::table::Rule;
use super::values::{Match, OTHER, Values};
use super::{Faults, bad_name, unsupported_pattern};
use crate::Problem;
use crate::model::{EntityId, Name, UserId, check_name};
use crate::wording::Quoted;

/// In a model without actions, stands for any permission that no rule names.
pub(super) const OTHER_PERMISSION: &str = "*:*";

/// A `p` rule that has an effect.
#[derive(Debug)]
pub(super) struct Entry {
    pub(super) offset: usize,
    pub(super) is_allow: bool,
    pub(super) priority: Option<Name>,
    /// A user, a role, or [`EVERYONE`].
    pub(super) subject: Name,
    /// `None` is every domain.
    pub(super) domain: Option<EntityId>,
    object: Name,
    action: Option<Name>,
}

/// A permission that a rule matches.
pub(super) struct Pair<'a> {
    pub(super) permission: Name,
    pub(super) object: &'a Name,
    /// What must hold of the context, for an object or action that no rule names.
    pub(super) tests: Vec<&'a str>,
}

#[derive(Debug)]
pub(super) struct Rules {
    pub(super) entries: Vec<Entry>,
    pub(super) objects: Values,
    pub(super) actions: Values,
    /// The offset of the first rule that the model's effect ignores.
    pub(super) first_ignored: Option<usize>,
    /// Whether the rules come from a database, whose rows have no order of their own.
    pub(super) are_rows: bool,
}

impl Rules {
    pub(super) fn read(listed: &[Rule<'_>], model: &Model, faults: &mut Faults) -> (Self, Holders) {
        let mut rules = Self {
            entries: Vec::new(),
            objects: Values::new(Attribute::Object),
            actions: Values::new(Attribute::Action),
            first_ignored: None,
            are_rows: listed.iter().any(|rule| rule.is_row),
        };
        let mut holders = Holders::default();
        for rule in listed {
            if faults.is_full() {
                break;
            }
            let added = rules.add(rule, model, &mut holders);
            added.unwrap_or_else(|problem| faults.push(rule.offset, problem));
        }
        if model.effect == Effect::DenyOverride {
            let first = listed.first().map_or(0, |rule| rule.offset);
            rules
                .allow_by_default(model, first)
                .unwrap_or_else(|problem| faults.push(first, problem));
        }
        holders.taken.extend(rules.entries.iter().map(|entry| entry.subject.clone()));
        model.superuser_roles.iter().for_each(|role| holders.add_role(role, None));
        holders.check_chains(faults);
        if let Some(offset) = rules.first_ignored
            && model.has_superusers()
            && rules.entries.is_empty()
        {
            faults
                .add(offset, "where all rules deny, Casbin denies a superuser too; take them out");
        }
        rules.objects.resolve(faults);
        rules.actions.resolve(faults);
        (rules, holders)
    }

    /// The permissions that `entry` allows or denies.
    pub(super) fn pairs<'a>(&'a self, entry: &Entry) -> impl Iterator<Item = Pair<'a>> + use<'a> {
        let actions: Vec<Option<&Match>> = match &entry.action {
            Some(action) => self.actions.matches(action).iter().map(Some).collect(),
            None => vec![None],
        };
        self.objects.matches(&entry.object).iter().flat_map(move |object| {
            actions.clone().into_iter().map(move |action| {
                let tests = [object].into_iter().chain(action).flat_map(|found| &found.tests);
                Pair {
                    permission: self.permission(&object.name, action.map(|action| &*action.name)),
                    object: &object.name,
                    tests: tests.map(String::as_str).collect(),
                }
            })
        })
    }

    pub(super) fn permission(&self, object: &str, action: Option<&str>) -> Name {
        match action {
            Some(action) => format!("{object}:{action}").into(),
            // In a deny rule, `*` alone would be every permission.
            None if object == OTHER && self.first_wildcard().is_some() => OTHER_PERMISSION.into(),
            None => object.into(),
        }
    }

    /// The offset of a rule that matches objects or actions that no rule names.
    pub(super) fn first_wildcard(&self) -> Option<usize> {
        self.objects.first_wildcard.or(self.actions.first_wildcard)
    }

    fn add(
        &mut self,
        rule: &Rule<'_>,
        model: &Model,
        holders: &mut Holders,
    ) -> Result<(), Problem> {
        let kind = rule.kind();
        let width = match kind {
            "p" => model.width,
            "g" if model.has_roles => 2 + usize::from(model.domain.is_some()),
            _ if kind == "g" || model.unused_types.iter().any(|unused| unused == kind) => {
                return Ok(());
            }
            other => {
                return Err(Problem::invalid(format!(
                    "a rule starts with `p,` or `g,`, and this one with {}; fix it, or put `#` before it",
                    Quoted(other)
                )));
            }
        };
        let values = rule.values(width);
        if values.len() != width {
            return Err(Problem::invalid(format!(
                "a `{kind}` rule of this model has {width} fields, and this one has {}; fix the \
                 rule or the model, or give a table's dump its columns' names",
                values.len()
            )));
        }
        let ("g", [name, role, domain @ ..]) = (kind, values.as_slice()) else {
            return self.add_entry(&values, model, rule.offset);
        };
        let domain = domain.first().copied();
        if let Some((comparison, domain)) = model.domain.as_ref().zip(domain) {
            let cause = "only some ports of Casbin apply that to the domain of a `g` rule";
            comparison.require_literal(domain, cause).map_err(unsupported_pattern)?;
        }
        let domain = domain.map(domain_id).transpose()?;
        holders.add_link(valid_user(name)?, valid_user(role)?, domain, rule.offset);
        Ok(())
    }

    fn add_entry(&mut self, values: &[&str], model: &Model, offset: usize) -> Result<(), Problem> {
        let value = |column: usize| values.get(column).copied().unwrap_or_default();
        let is_allow = match model.eft.map_or("allow", value) {
            "allow" => true,
            "deny" => false,
            other => {
                let message =
                    format!("the effect {} is neither `allow` nor `deny`; fix it", Quoted(other));
                return Err(Problem::invalid(message));
            }
        };
        let field = |field: &Comparison| {
            check_name("field", value(field.column)).map(|()| value(field.column)).map_err(bad_name)
        };
        let action = model.action.as_ref().map(|action| (&mut self.actions, action));
        let fields = [(&mut self.objects, &model.object)].into_iter().chain(action);
        if model.effect.ignores(is_allow) {
            for (values, comparison) in fields {
                field(comparison).iter().for_each(|text| values.add_names(text, comparison));
            }
            self.first_ignored.get_or_insert(offset);
            return Ok(());
        }

        let one_or_all = |of: &Comparison| of.one_or_all(field(of)?).map_err(unsupported_pattern);
        let subject = one_or_all(&model.subject)?.map_or(Ok(EVERYONE), valid_user)?;
        let domain = model.domain.as_ref().map(one_or_all).transpose()?.flatten();
        let domain = domain.map(domain_id).transpose()?;
        for (values, comparison) in fields {
            values.add(field(comparison)?, comparison, offset, is_allow)?;
        }
        self.entries.push(Entry {
            offset,
            is_allow,
            priority: model.priority.map(|column| value(column).into()),
            subject: subject.into(),
            domain,
            object: value(model.object.column).into(),
            action: model.action.as_ref().map(|action| value(action.column).into()),
        });
        Ok(())
    }

    /// Adds a rule that allows everything to everyone. Its fields are empty, as no real rule's are.
    fn allow_by_default(&mut self, model: &Model, offset: usize) -> Result<(), Problem> {
        self.objects.add_patterns("", vec![Pattern::prefix("")], offset)?;
        if model.action.is_some() {
            self.actions.add_patterns("", vec![Pattern::prefix("")], offset)?;
        }
        self.entries.push(Entry {
            offset,
            is_allow: true,
            priority: None,
            subject: EVERYONE.into(),
            domain: None,
            object: "".into(),
            action: model.action.as_ref().map(|_| "".into()),
        });
        Ok(())
    }
}

fn domain_id(name: &str) -> Result<EntityId, Problem> {
    let domain = EntityId::new("domain", name);
    domain.validate().map(|()| domain).map_err(bad_name)
}

fn valid_user(name: &str) -> Result<&str, Problem> {
    UserId::from(name).validate().map(|()| name).map_err(bad_name)
}
