//! What a user would escape by changing their own roles and memberships.

use super::Authority;
use super::mentions::{Effect, Mention, Use};
use crate::model::{EntityId, Micros, Place, RoleHome, RoleKey};

/// A way out from under a condition.
#[derive(Debug)]
pub(crate) enum Escape<'a> {
    ShedsRole(RoleKey, &'a Place),
    Leaves(&'a EntityId, Mention),
    /// A deny rule spares the group's members.
    Joins(&'a EntityId),
}

impl Authority {
    /// What the user escapes if their roles become those of `later`.
    pub(crate) fn escapes_in<'a>(&'a self, later: &'a Self) -> Vec<Escape<'a>> {
        let mut escapes = Vec::new();
        for binding in self.bindings.current(self.now) {
            let (place, home) = (&binding.place, RoleHome::in_catalogue(&binding.place));
            for role in
                binding.role.role_names().iter().map(|name| RoleKey::new(home.clone(), name))
            {
                if later.end_of_role(&role, place) < self.end_of_role(&role, place)
                    && self.is_restricted_by(&role)
                {
                    escapes.push(Escape::ShedsRole(role, place));
                }
            }
        }
        for group in self.memberships_longer_than(later) {
            let mention =
                self.conditions().filter_map(|each| each.mention_of(group, Effect::Harms)).max();
            escapes.extend(mention.map(|mention| Escape::Leaves(group, mention)));
        }
        for group in later.memberships_longer_than(self) {
            let mut rules = self.catalogue.conditions.all_deny_rules();
            let is_spared = rules.any(|rule| rule.mention_of(group, Effect::Helps).is_some());
            escapes.extend(is_spared.then_some(Escape::Joins(group)));
        }
        escapes
    }

    /// The entities that they are a member of now. Some may come twice.
    pub(crate) fn memberships(&self) -> impl Iterator<Item = &EntityId> {
        self.bindings.memberships(self.now)
    }

    pub(crate) fn is_member_until(&self, group: &EntityId, until: Micros) -> bool {
        self.is_member_of(group) && self.bindings.membership_end(group) >= Some(until)
    }

    fn memberships_longer_than<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = &'a EntityId> {
        self.memberships().filter(|group| {
            self.bindings.membership_end(group) > other.bindings.membership_end(group)
        })
    }

    fn end_of_role(&self, role: &RoleKey, place: &Place) -> Option<Micros> {
        let ends = self.bindings.each_at(place).filter(|(binding, _)| binding.is_of(role));
        ends.map(|(_, end)| end).max()
    }

    /// Whether a deny rule names the role, or one of the user's grants asks that they lack it.
    fn is_restricted_by(&self, role: &RoleKey) -> bool {
        self.conditions().any(|each| {
            each.roles(Effect::Harms).contains(&role)
                || (each.is_deny && each.roles(Effect::Helps).contains(&role))
        })
    }

    /// Those of the deny rules, and of the user's grants.
    fn conditions(&self) -> impl Iterator<Item = Use<'_>> {
        let grants =
            self.bindings.current(self.now).flat_map(|binding| binding.role.all_expressions());
        self.catalogue.conditions.all_deny_rules().chain(grants.map(Use::grant))
    }
}
