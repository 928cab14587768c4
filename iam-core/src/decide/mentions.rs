//! What conditions make of a role, a membership or an attribute, beyond its permissions. Delegation asks
//! this, since to give or take one of those then changes more than it seems to.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::Catalogue;
use super::conditions::Conditions;
use crate::condition::{Expr, Expression, Literal, Operator, Polarity, Source, Term};
use crate::model::{EntityId, Name, Role, RoleKey};

/// Whether having something helps a user, or harms them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    Helps,
    Harms,
}

/// How a test of `user.groups` may be about one group. The greatest counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mention {
    /// As in `resource.team in user.groups`.
    ByValue,
    ByName,
}

/// A condition, and whether it is a deny rule's.
#[derive(Clone, Copy)]
pub(super) struct Use<'a> {
    pub(super) when: &'a Expression,
    pub(super) is_deny: bool,
}

impl<'a> Use<'a> {
    pub(super) fn grant(when: &'a Expression) -> Self {
        Self { when, is_deny: false }
    }

    /// Each test, with whether its being true can have the effect and whether its being false can.
    fn each_test(self, effect: Effect, mut visit: impl FnMut(&'a Expr, bool, bool)) {
        let start = if self.is_deny == (effect == Effect::Harms) {
            Polarity::Positive
        } else {
            Polarity::Negative
        };
        self.when.expr.each_test(start, &mut |test, polarity| {
            visit(test, polarity != Polarity::Negative, polarity != Polarity::Positive);
        });
    }

    pub(super) fn roles(self, effect: Effect) -> Vec<&'a RoleKey> {
        let mut roles = Vec::new();
        self.each_test(effect, |test, if_true, _| match test {
            Expr::HasRole(role) if if_true => roles.push(role),
            _ => {}
        });
        roles
    }

    /// Whether being in the group can have the effect.
    pub(super) fn mention_of(self, group: &EntityId, effect: Effect) -> Option<Mention> {
        let is_it = |item: &Literal| matches!(item, Literal::Text(text) if **text == **group);
        let mut found = None;
        self.each_test(effect, |test, if_true, if_false| {
            let mention = match test {
                // The one test that more groups make false.
                Expr::Compare(_, Operator::ContainsAll, Term::UserGroups) => {
                    if_false.then_some(Mention::ByValue)
                }
                Expr::Compare(Term::UserGroups, _, other)
                | Expr::Compare(other, _, Term::UserGroups)
                    if if_true =>
                {
                    match other {
                        Term::Literal(Literal::List(items)) => {
                            items.iter().any(is_it).then_some(Mention::ByName)
                        }
                        Term::Literal(item) => is_it(item).then_some(Mention::ByName),
                        _ => Some(Mention::ByValue),
                    }
                }
                _ => None,
            };
            found = found.max(mention);
        });
        found
    }
}

/// What the conditions of a catalogue mention.
#[derive(Debug, Default)]
pub(super) struct Mentions {
    roles: HashSet<RoleKey>,
    helpful_roles: HashSet<RoleKey>,
    pub(super) has_groups: bool,
    /// The grants of the catalogue's roles that read `user.groups`.
    by_groups: Vec<(Name, Expression)>,
    /// The attributes of entities that `has` asks about, each with its type.
    tested_for_presence: HashSet<(Name, Name)>,
}

impl Mentions {
    pub(super) fn find(catalogue: &Catalogue, conditions: &Conditions) -> Self {
        let (definitions, mut found) = (catalogue.definitions(), Self::default());
        for (permission, when) in
            catalogue.roles().flat_map(|role| catalogue.grants_on_conditions(role))
        {
            if found.add(Use::grant(&when)) {
                found.by_groups.push((permission.clone(), when));
            }
        }
        // A custom role may come to use any of these.
        for when in
            definitions.conditions.values().filter_map(|each| definitions.compile_named(each).ok())
        {
            found.add(Use::grant(&when));
        }
        for rule in conditions.all_deny_rules() {
            found.add(rule);
        }
        found
    }

    /// Returns whether it reads `user.groups`.
    fn add(&mut self, condition: Use<'_>) -> bool {
        self.helpful_roles.extend(condition.roles(Effect::Helps).into_iter().cloned());
        let mut reads_groups = false;
        condition.when.expr.each_test(Polarity::Both, &mut |test, _| match test {
            Expr::HasRole(role) => _ = self.roles.insert(role.clone()),
            Expr::Compare(Term::UserGroups, ..) | Expr::Compare(.., Term::UserGroups) => {
                reads_groups = true
            }
            Expr::Has(attribute) => {
                if let Source::Entity(entity_type) = &attribute.source {
                    self.tested_for_presence.insert((entity_type.clone(), attribute.name.clone()));
                }
            }
            _ => {}
        });
        self.has_groups |= reads_groups;
        reads_groups
    }
}

impl Catalogue {
    /// Whether a `has_role` names the role, so that it means more than its permissions.
    pub(crate) fn is_named_by_condition(&self, role: &RoleKey) -> bool {
        self.conditions.mentions.roles.contains(role)
    }

    /// Whether some condition could allow more to one who has the role.
    pub(crate) fn is_favoured_by_condition(&self, role: &RoleKey) -> bool {
        self.conditions.mentions.helpful_roles.contains(role)
    }

    pub(crate) fn names_any_role(&self) -> bool {
        !self.conditions.mentions.roles.is_empty()
    }

    pub(crate) fn reads_groups(&self) -> bool {
        self.conditions.mentions.has_groups
    }

    /// Whether the attribute's absence could allow anything. Every other test of it is unknown then.
    pub(crate) fn tests_presence_of(&self, entity_type: &str, attribute: &Name) -> bool {
        self.conditions
            .mentions
            .tested_for_presence
            .contains(&(entity_type.into(), attribute.clone()))
    }

    /// The permissions that the catalogue's roles, or `custom` ones, may grant to the group's members alone.
    pub(crate) fn granted_to_members<'a>(
        &self,
        group: &EntityId,
        custom: impl Iterator<Item = &'a Role>,
    ) -> BTreeSet<Name> {
        let helps = |when: &Expression| Use::grant(when).mention_of(group, Effect::Helps).is_some();
        let declared = self.conditions.mentions.by_groups.iter().filter(|(_, when)| helps(when));
        let custom =
            custom.flat_map(|role| self.grants_on_conditions(role)).filter(|(_, when)| helps(when));
        declared.map(|(name, _)| name.clone()).chain(custom.map(|(name, _)| name.clone())).collect()
    }

    /// Whether a grant of the role itself reads this attribute of its assignment.
    pub(crate) fn reads_of_assignment(&self, role: &Role, attribute: &Name) -> bool {
        self.grants_on_conditions(role).any(|(_, when)| {
            when.expr
                .attributes()
                .iter()
                .any(|each| each.source == Source::Assignment && each.name == *attribute)
        })
    }

    fn grants_on_conditions<'a>(
        &self,
        role: &'a Role,
    ) -> impl Iterator<Item = (&'a Name, Expression)> {
        role.when.iter().filter_map(|(permission, when)| {
            Some((permission, self.grant_condition(permission, when)?))
        })
    }
}
