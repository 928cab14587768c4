//! The filter as a sea-query expression.

use std::collections::BTreeSet;

use iam_core::store::Formula;
use iam_core::{EntityId, Name};
use sea_orm::sea_query::{Condition, Expr, ExprTrait};

use super::candidates::{Candidates, is_current_assignment};
use super::column::{Column, Kind};
use super::formula::{self, Row};
use super::inline;
use super::location::Location;
use super::plan::{Clauses, Group, SEPARATOR, Sources};
use super::syntax::{Syntax, all, any};
use super::tables::{ASSIGNMENT, REACH, Table, WITHIN};
use super::visible::Visible;
use crate::form_cache::Breadth;
use crate::sql::FALSE;

impl From<Visible> for Expr {
    fn from(visible: Visible) -> Self {
        condition(&visible)
    }
}

impl From<Visible> for Condition {
    fn from(visible: Visible) -> Self {
        Expr::from(visible).into()
    }
}

impl Visible {
    /// The condition with its values written in, for `iam filter`.
    #[doc(hidden)]
    pub fn to_sql(&self) -> String {
        inline::to_sql(self.syntax.dialect, &condition(self))
    }
}

/// That a role allows the row, that it lies where the filter is narrowed to, and that nothing denies it.
fn condition(visible: &Visible) -> Expr {
    let Visible { syntax, attributes, entity, parent, .. } = visible;
    let location = entity.as_ref().map(|entity| Location::of_row(*syntax, entity, parent.as_ref()));
    let row = Row { syntax: *syntax, attributes, location: location.as_ref() };
    let mut required = visible.required.clone();
    let placed = entity.as_ref().zip(row.location).map(|(entity, location)| Placed {
        visible,
        syntax: *syntax,
        row,
        entity,
        location,
    });

    let system_wide = visible.plan.groups.iter().filter_map(|group| match &group.clauses {
        Clauses { is_all_own: true, .. } if !group.clauses.is_everything => {
            Some(all([row.meets(&group.formula), Some(is_owner(visible))]))
        }
        _ => (!group.has_sources()).then(|| all([row.meets(&group.formula)])),
    });
    let by_entity = placed.and_then(|placed| placed.is_allowed(&mut required));
    let is_inside = placed.zip(visible.narrowed_to.as_ref());
    all([
        Some(any(system_wide.chain(by_entity))),
        is_inside.map(|(placed, (top, breadth))| placed.lies_in(top, *breadth)),
        row.meets(&required),
    ])
}

fn is_owner(visible: &Visible) -> Expr {
    let Some((user, column)) = &visible.owner else { return Expr::cust(FALSE) };
    let is_equal = column.expression.clone().eq(user.clone());
    match column.kind {
        // The first half may use an index, and may also ignore case.
        Kind::Text => is_equal.and(column.exact_text(visible.syntax).eq(user.clone())),
        Kind::Integer | Kind::Uuid => is_equal,
    }
}

/// Renders the tests of rows that have an entity.
#[derive(Clone, Copy)]
struct Placed<'a> {
    visible: &'a Visible,
    syntax: Syntax,
    row: Row<'a>,
    entity: &'a (Name, Column),
    location: &'a Location<'a>,
}

impl Placed<'_> {
    /// That a role allows the row because of its entity. `None` if none can. It takes from
    /// `required` the parts that it has tested.
    fn is_allowed(self, required: &mut Formula) -> Option<Expr> {
        let Visible { plan, form, .. } = self.visible;
        let groups = Vec::from_iter(plan.by_entity());
        let is_match = || any(groups.iter().map(|group| self.meets(group)));
        if groups.is_empty() {
            return None;
        }
        if form.breadth == Breadth::Wide {
            return Some(self.entity.1.expression.clone().is_not_null().and(is_match()));
        }

        let mut candidates = Candidates::new(self.syntax.dialect, plan, plan.candidates(form.side));
        if !self.has_exact_candidates() {
            return Some(self.is_among(&candidates, plan.has_system_wide()).and(is_match()));
        }
        if !plan.has_system_wide() {
            candidates = candidates.such(self.take_entity_tests(required));
        }
        let rest = match groups.as_slice() {
            [only] if only.is_plain() => {
                let mut formula = only.formula.clone();
                let syntax = Syntax::new(self.syntax.dialect);
                let is_open =
                    (!only.sees_private).then(|| syntax.is_clear(REACH, "crosses_private"));
                candidates = candidates.such(is_open).such(self.take_entity_tests(&mut formula));
                self.row.meets(&formula)
            }
            _ => Some(is_match()),
        };
        Some(all([Some(self.is_among(&candidates, plan.has_system_wide())), rest]))
    }

    fn lies_in(self, top: &EntityId, breadth: Breadth) -> Expr {
        if breadth == Breadth::Wide {
            return self.location.lies_in(top);
        }
        let candidates = Candidates::under(self.syntax.dialect, &self.visible.plan, top);
        let is_exact = (!self.has_exact_candidates()).then(|| self.location.lies_in(top));
        all([Some(self.is_among(&candidates, false)), is_exact])
    }

    /// Whether a row is among candidates only if its own entity is one.
    fn has_exact_candidates(self) -> bool {
        self.entity.1.kind != Kind::Text && self.visible.parent.is_none()
    }

    fn is_among(self, candidates: &Candidates<'_>, is_beside_or: bool) -> Expr {
        match &self.visible.parent {
            Some(parent) => {
                any([parent, self.entity].map(|column| candidates.include(column, true)))
            }
            None => candidates.include(self.entity, is_beside_or),
        }
    }

    /// Takes the parts of a conjunction that read no column, as tests of a candidate. They then run
    /// once for each entity, and not for each of its rows.
    fn take_entity_tests(self, formula: &mut Formula) -> Option<Expr> {
        let parts = match std::mem::replace(formula, Formula::TRUE) {
            Formula::All(parts) => parts,
            other => vec![other],
        };
        let (of_entity, of_row): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| {
            formula::tests(part).into_iter().flat_map(formula::columns).next().is_none()
        });
        *formula = Formula::all(of_row);
        let syntax = Syntax::new(self.syntax.dialect);
        let location = Location::of_target(syntax, REACH, &self.entity.0);
        Row { syntax, location: Some(&location), ..self.row }.meets(&Formula::all(of_entity))
    }

    /// The exact test of one row.
    fn meets(self, group: &Group) -> Expr {
        let Self { syntax, location, .. } = self;
        let Group { formula, sees_private, within, clauses } = group;
        let reaches = |sources: &Sources, suffix: &[Expr]| {
            let is_source = |reach| self.is_source(reach, sources, suffix);
            let may_be_itself = sources.has_type(location.entity_type());
            (!sources.is_empty())
                .then(|| location.is_reached(REACH, *sees_private, may_be_itself, &is_source))
        };

        let own = reaches(&clauses.own, &[]).map(|reaches| is_owner(self.visible).and(reaches));
        let listed = syntax.column(WITHIN, "source");
        let in_pairs =
            reaches(&clauses.within, &[syntax.text(SEPARATOR), listed.clone()]).map(|reaches| {
                let is_listed = syntax.contains(listed, &clauses.listed.places);
                let test = |_| all([is_listed.clone(), reaches.clone()]);
                location.is_reached(WITHIN, *sees_private, true, &test)
            });
        all([
            self.row.meets(formula),
            (!clauses.is_everything).then(|| any([reaches(&clauses.always, &[]), own, in_pairs])),
            within.as_ref().map(|listed| location.is_within(WITHIN, *sees_private, listed)),
        ])
    }

    /// That the source of the row of `iam_reach` is one of `sources`, whose items end in `suffix`.
    fn is_source(self, reach: Table, Sources { places, roles }: &Sources, suffix: &[Expr]) -> Expr {
        let (syntax, source) = (self.syntax, || self.syntax.column(reach, "source"));
        let by_place = (!places.is_empty())
            .then(|| syntax.contains(syntax.concat([&[source()], suffix].concat()), places));
        let by_role = (!roles.is_empty()).then(|| {
            let is_held_there = syntax.column(ASSIGNMENT, "place").eq(source());
            let such =
                is_held_there.and(is_current_assignment(syntax, &self.visible.plan, roles, suffix));
            let is_assigned =
                syntax.is_set(reach, "is_enabled").and(syntax.has_row(ASSIGNMENT, such));
            // This saves the look-up in entities of other types.
            match only_type(roles) {
                Some(entity_type) => syntax.is_of_type(source(), entity_type).and(is_assigned),
                None => is_assigned,
            }
        });
        any([by_place, by_role])
    }
}

/// The entity type of all of `roles`, if they have the same.
fn only_type(roles: &BTreeSet<String>) -> Option<&str> {
    let [first, last] = [roles.first(), roles.last()].map(|role| Some(role?.split_once(':')?.0));
    first.filter(|_| first == last)
}
