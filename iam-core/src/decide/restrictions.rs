//! What a user would gain by losing: the roles and memberships that conditions hold against them.

use super::Authority;
use crate::condition::{Expr, Literal, Operator, Polarity, Term};
use crate::model::{EntityId, Micros, Place, RoleHome, RoleKey};

use crate::wording::Quoted;

impl Authority {
    /// Whether any condition could hold a role or a membership against the user.
    pub(crate) fn may_be_restricted(&self) -> bool {
        self.any_test(|test, _, _| {
            matches!(
                test,
                Expr::HasRole(_)
                    | Expr::Compare(Term::UserGroups, ..)
                    | Expr::Compare(.., Term::UserGroups)
            )
        })
    }

    /// A role or a membership that is held against the user, and that ends sooner in `later`.
    pub(crate) fn shed_in(&self, later: &Self) -> Option<String> {
        self.bindings
            .current(self.now)
            .find_map(|binding| {
                let (place, home) = (&binding.place, RoleHome::in_catalogue(&binding.place));
                let mut roles =
                    binding.role.role_names().iter().map(|name| RoleKey::new(home.clone(), name));
                let is_shed =
                    |role: &RoleKey| later.end_of_role(role, place) < self.end_of_role(role, place);
                let role = roles.find(|role| {
                    self.catalogue.is_named_by_condition(role)
                        && is_shed(role)
                        && self.is_restricted_by_role(role)
                })?;
                Some(format!("the role {} {}", Quoted(&role.name), place.in_words()))
            })
            .or_else(|| {
                let mut groups = self.bindings.memberships(self.now);
                let is_shed = |group: &EntityId| {
                    later.bindings.membership_end(group) < self.bindings.membership_end(group)
                };
                let group =
                    groups.find(|group| is_shed(group) && self.is_restricted_by_group(group))?;
                Some(format!("your membership of {}", Quoted(group)))
            })
    }

    fn end_of_role(&self, role: &RoleKey, place: &Place) -> Option<Micros> {
        let ends = self.bindings.each_at(place).filter(|(binding, _)| binding.is_of(role));
        ends.map(|(_, end)| end).max()
    }

    /// Whether a deny rule names the role, or one of the user's grants asks that they lack it.
    fn is_restricted_by_role(&self, role: &RoleKey) -> bool {
        self.any_test(|test, polarity, is_deny| {
            matches!(test, Expr::HasRole(named) if named == role)
                && (is_deny || polarity != Polarity::Positive)
        })
    }

    /// Whether they might be allowed more without this among their `user.groups`.
    fn is_restricted_by_group(&self, group: &EntityId) -> bool {
        let may_be = |term: &Term| {
            let is_it = |item: &Literal| matches!(item, Literal::Text(text) if **text == **group);
            match term {
                Term::Literal(Literal::List(items)) => items.iter().any(is_it),
                Term::Literal(item) => is_it(item),
                _ => true,
            }
        };
        self.any_test(|test, polarity, _| match test {
            // The one test that fewer groups make true.
            Expr::Compare(_, Operator::ContainsAll, Term::UserGroups) => {
                polarity != Polarity::Negative
            }
            Expr::Compare(Term::UserGroups, _, other)
            | Expr::Compare(other, _, Term::UserGroups) => {
                polarity != Polarity::Positive && may_be(other)
            }
            _ => false,
        })
    }

    /// Tries the tests of the deny rules and of the user's grants, each with the outcomes that help
    /// the user, and with whether it is a deny rule's.
    fn any_test(&self, is_found: impl Fn(&Expr, Polarity, bool) -> bool) -> bool {
        let denials = self.catalogue.conditions.all_deny_rules().map(|rule| (&*rule.when, true));
        let grants =
            self.bindings.current(self.now).flat_map(|binding| binding.role.all_expressions());
        denials.chain(grants.map(|when| (when, false))).any(|(when, is_deny)| {
            let (helpful, mut found) =
                (if is_deny { Polarity::Negative } else { Polarity::Positive }, false);
            when.expr.each_test(helpful, &mut |test, polarity| {
                found |= is_found(test, polarity, is_deny)
            });
            found
        })
    }
}
