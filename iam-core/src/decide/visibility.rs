//! The residual as plain data, for a store to render as the condition of a query.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::environment::Situation;
use super::residual::Groups;
use super::{Catalogue, CompiledRole, Predicate, Reach, Residual, TargetFacts};
use crate::condition::{self, AttributeRef, Formula, Missing, Partial, RowTest, Settled};
use crate::graph::Walk;
use crate::model::{EntityId, FeatureLevel, Inputs, Location, Place, RoleKey, Subject, Time};

/// The rows that a list filter is for.
#[derive(Debug, Clone, Copy, Default)]
pub struct Rows<'a> {
    /// The type of the entity that each row is or lies in, if they have one.
    pub entity_type: Option<&'a str>,
    /// The filter itself must select only the rows whose entity is this one or lies under it.
    pub narrowed_to: Option<&'a EntityId>,
    /// The values of `context.NAME`. They come before the caller's own.
    pub context: Option<&'a serde_json::Value>,
}

/// The rows on which a user has one permission: those that meet a clause of `allow`, and `required`.
/// [`Access::visibility`](crate::Access::visibility) gives it.
///
/// Its size does not grow with the assignments of the catalogue's roles, unless a condition reads
/// their attributes or names their role.
#[derive(Debug, Clone)]
pub struct Visibility {
    /// None has a formula that is false.
    pub allow: Vec<Clause>,
    /// That no deny rule applies, and that the caller's credential covers the permission.
    pub required: Formula,
    /// Whose assignments [`Held::AsAssigned`] means: the user's, or those of their groups.
    pub subjects: Vec<Subject>,
    /// An assignment counts if it ends after this.
    pub now: DateTime<Utc>,
    /// Whether the store can have a private entity. If not, the filter need not look for any.
    pub may_be_private: bool,
}

/// A row meets it if it is reached from where the role is held, and passes both tests.
#[derive(Debug, Clone)]
pub struct Clause {
    /// Where the role is held.
    pub held: Held,
    /// Whether private entities are passed, on the way from `held` and from the entities of
    /// [`Targets::Within`]. It is true of every system role.
    pub sees_private: bool,
    /// The test of `own` or `within`.
    pub targets: Targets,
    /// The test of `when`.
    pub formula: Formula,
}

/// Where the role of a clause is held.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Held {
    /// At this place.
    At(Place),
    /// In each entity where one of the subjects has an assignment of this entity role that has not
    /// ended, unless that entity or an ancestor is disabled.
    AsAssigned(RoleKey),
}

/// The targets of a grant. It is exhaustive, so that every list filter must render a new one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Targets {
    /// All that the role reaches.
    All,
    /// Those that the user owns.
    Own,
    /// Those that one of these entities reaches. There is at least one.
    Within(Arc<BTreeSet<EntityId>>),
}

impl<'a, G: Groups<'a>, T: Time> Residual<'a, G, T> {
    /// `narrowed_to` is the reach of the entity that the rows lie under.
    pub(crate) fn visibility(
        &self,
        entity_type: Option<&str>,
        narrowed_to: Option<&Reach>,
        inputs: &Inputs<'_>,
    ) -> Visibility {
        let (mut allow, mut subjects) = (Vec::new(), Vec::new());
        let rows = Listed { residual: self, entity_type, narrowed_to };
        let required = rows.with_partial(inputs, |partial| {
            for (group, bindings) in self.subjects() {
                let (listed, by_role) = bindings.summary();
                for binding in listed.iter().filter(|binding| self.time.is_ahead(binding.end)) {
                    allow.extend(self.clauses(
                        Held::At(binding.place.clone()),
                        &binding.role,
                        partial,
                    ));
                }
                let before = allow.len();
                for (key, role) in by_role {
                    allow.extend(self.clauses(Held::AsAssigned(key.clone()), role, partial));
                }
                if allow.len() > before {
                    subjects.extend(group.cloned().or_else(|| self.user.map(Subject::from)));
                }
            }
            self.not_denied(partial)
        });
        let may_be_private =
            self.query.catalogue.definitions().feature_level >= FeatureLevel::CONDITIONS;
        Visibility { allow, required, subjects, now: self.time.now().to_time(), may_be_private }
    }

    /// Whether it allows every target, whatever its attributes are.
    pub(crate) fn is_always(&self, inputs: &Inputs<'_>) -> bool {
        // No entity type has this name, so nothing is settled for the rows.
        let rows = Listed { residual: self, entity_type: Some(""), narrowed_to: None };
        rows.with_partial(inputs, |partial| {
            let held = self.subjects().flat_map(|(_, bindings)| bindings.at(None));
            let mut clauses = held
                .filter(|binding| self.time.is_ahead(binding.end))
                .flat_map(|binding| self.clauses(Held::At(Place::System), &binding.role, partial));
            clauses.any(|clause| clause.targets == Targets::All && clause.formula == Formula::TRUE)
                && self.not_denied(partial) == Formula::TRUE
        })
    }

    fn clauses(
        &self,
        held: Held,
        role: &CompiledRole,
        partial: &Partial<'_>,
    ) -> impl Iterator<Item = Clause> {
        let sees_private = role.sees_private() || held == Held::At(Place::System);
        role.predicates(self.query.permission).filter_map(move |predicate| {
            let (targets, formula) = match predicate {
                Predicate::Always => (Targets::All, Formula::TRUE),
                Predicate::IsOwner => (Targets::Own, Formula::TRUE),
                Predicate::Within(listed) => (Targets::Within(Arc::clone(listed)), Formula::TRUE),
                Predicate::When(when) => (Targets::All, partial.formula(&when.expr, true)),
            };
            (formula != Formula::FALSE).then(|| Clause {
                held: held.clone(),
                sees_private,
                targets,
                formula,
            })
        })
    }

    fn not_denied(&self, partial: &Partial<'_>) -> Formula {
        let passes = self.deny_rules().map(|rule| partial.formula(&rule.when.expr, false));
        Formula::all([self.query.is_within_boundary().into()].into_iter().chain(passes))
    }
}

/// What is known of every row of a list.
struct Listed<'r, 'a, G, T> {
    residual: &'r Residual<'a, G, T>,
    entity_type: Option<&'r str>,
    narrowed_to: Option<&'r Reach>,
}

impl<'a, G: Groups<'a>, T: Time> Listed<'_, 'a, G, T> {
    fn with_partial<R>(&self, inputs: &Inputs<'_>, run: impl FnOnce(&Partial<'_>) -> R) -> R {
        let target = TargetFacts { inputs, ..TargetFacts::at(Location::System) };
        run(&Partial { environment: &Situation::new(self.residual, &target), rows: self })
    }
}

impl<'a, G: Groups<'a>, T: Time> condition::Rows for Listed<'_, 'a, G, T> {
    fn entity_attribute(&self, entity_type: &str, attribute: &AttributeRef) -> Option<Settled<'_>> {
        let not_supplied = Settled { value: Err(Missing::NotSupplied), provided: Formula::TRUE };
        let Some(row_type) = self.entity_type else { return Some(not_supplied) };
        let top = self.narrowed_to?;
        let is_only_row = top.own().entity_type() == row_type
            && !self.residual.query.catalogue.can_nest(row_type);
        if row_type == entity_type {
            let value = attribute.stored_in(top.attributes_of(top.own()));
            return is_only_row.then_some(Settled { value, provided: Formula::TRUE });
        }
        let mut ancestors = top.ancestors_of_type(entity_type);
        let (only, None) = (ancestors.next()?, ancestors.next()) else { return Some(not_supplied) };
        let is_only = Formula::Test(RowTest::OnlyAncestor(only.clone()), true);
        Some(Settled {
            value: attribute.stored_in(top.attributes_of(only)),
            provided: if is_only_row { Formula::TRUE } else { is_only },
        })
    }

    fn places_of(&self, role: &RoleKey) -> Vec<EntityId> {
        let held = self.residual.current().filter(|binding| binding.is_of(role));
        let places = held.filter_map(|binding| binding.place.entity());
        BTreeSet::from_iter(places.filter(|_| self.entity_type.is_some()))
            .into_iter()
            .cloned()
            .collect()
    }
}

impl Catalogue {
    /// Whether an entity of this type can lie under another of it.
    fn can_nest(&self, entity_type: &str) -> bool {
        let parents = |name: &str| {
            let found = self.definitions().entity_types.get(name).into_iter();
            found.flat_map(|each| &each.parents).map(|parent| parent.as_str())
        };
        let above = Walk::new(entity_type, parents);
        above.nodes().flat_map(parents).any(|parent| parent == entity_type)
    }
}
