//! Sorts a residual's clauses into groups, each with a fixed number of lists, so that the SQL grows
//! only with the different conditions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use iam_core::store::{Clause, Formula, Held, StoreError, StoreResult, Targets, Visibility};
use iam_core::{EntityId, ErrorKind, Place};

use crate::form_cache::Side;
use crate::keys;

/// The most groups in one filter.
const MAX_GROUPS: usize = 256;

/// Joins names into one item of a list. No name holds a control character.
pub(super) const SEPARATOR: &str = "\t";

/// The entities in which some clauses' roles are held.
#[derive(Debug, Clone, Default, Hash, PartialEq, Eq)]
pub(super) struct Sources {
    /// By id.
    pub(super) places: BTreeSet<String>,
    /// Each `TYPE:ROLE`: those where one of the subjects is assigned that role.
    pub(super) roles: BTreeSet<String>,
}

impl Sources {
    pub(super) fn is_empty(&self) -> bool {
        self.places.is_empty() && self.roles.is_empty()
    }

    pub(super) fn of_place(place: &EntityId) -> Self {
        Self { places: [place.to_string()].into(), ..Self::default() }
    }

    pub(super) fn has_type(&self, entity_type: &str) -> bool {
        let mut all = self.places.iter().chain(&self.roles);
        all.any(|item| item.split_once(':').is_some_and(|(found, _)| found == entity_type))
    }

    fn extend(&mut self, other: &Self) {
        self.places.extend(other.places.iter().cloned());
        self.roles.extend(other.roles.iter().cloned());
    }

    fn add(&mut self, held: &Held, suffix: &str) -> StoreResult<()> {
        match held {
            Held::At(place) => self.places.insert([keys::place(place)?, suffix].concat()),
            Held::AsAssigned(role) => {
                self.roles.insert(format!("{}:{}{suffix}", keys::home(role.home())?, role.name()))
            }
        };
        Ok(())
    }
}

/// A disjunction of clauses, apart from their formulas.
#[derive(Debug, Clone, Default, Hash, PartialEq, Eq)]
pub(super) struct Clauses {
    /// Every row matches.
    pub(super) is_everything: bool,
    /// Every row that the user owns matches.
    pub(super) is_all_own: bool,
    /// The rows that these reach match.
    pub(super) always: Sources,
    /// The rows that these reach match if the user owns them.
    pub(super) own: Sources,
    /// Each item ends in the separator and an entity, which has to reach the row too.
    pub(super) within: Sources,
    /// The first halves of the items of `within`, and their second halves.
    held: Sources,
    pub(super) listed: Sources,
}

impl Clauses {
    fn add(&mut self, held: &Held, targets: &Targets) -> StoreResult<()> {
        let is_system_wide = *held == Held::At(Place::System);
        match targets {
            _ if self.is_everything => {}
            Targets::All if is_system_wide => self.is_everything = true,
            Targets::All => self.always.add(held, "")?,
            Targets::Own if self.is_all_own => {}
            Targets::Own if is_system_wide => self.is_all_own = true,
            Targets::Own => self.own.add(held, "")?,
            Targets::Within(listed) if is_system_wide => {
                self.always.places.extend(listed.iter().map(ToString::to_string));
            }
            Targets::Within(listed) => {
                self.held.add(held, "")?;
                for entity in listed.iter() {
                    self.within.add(held, &[SEPARATOR, entity].concat())?;
                    self.listed.places.insert(entity.to_string());
                }
            }
        }
        Ok(())
    }
}

/// Clauses that put the same tests to a row.
#[derive(Debug, Clone)]
pub(super) struct Group {
    pub(super) formula: Formula,
    pub(super) sees_private: bool,
    /// One of these has to reach the row too. It takes the place of [`Clauses::within`] for rows
    /// that give their parent.
    pub(super) within: Option<Arc<BTreeSet<EntityId>>>,
    pub(super) clauses: Clauses,
}

impl Group {
    /// Whether any row may match because of its entity.
    pub(super) fn has_sources(&self) -> bool {
        let Clauses { is_everything, always, own, within, .. } = &self.clauses;
        self.within.is_some()
            || !is_everything && [always, own, within].iter().any(|each| !each.is_empty())
    }

    /// Whether it asks only that its formula is met, and that a candidate reaches the row.
    pub(super) fn is_plain(&self) -> bool {
        self.within.is_none() && self.clauses.own.is_empty() && self.clauses.within.is_empty()
    }
}

/// What the host's rows have.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    /// False if no row can be the user's.
    pub(super) may_own: bool,
    pub(super) gives_parent: bool,
}

/// A row is allowed if it meets one of the groups.
#[derive(Debug, Clone, Default)]
pub(super) struct Plan {
    pub(super) groups: Vec<Group>,
    pub(super) subjects: Vec<String>,
    pub(super) now: i64,
}

impl Plan {
    pub(super) fn of(visibility: &Visibility, shape: Shape) -> StoreResult<Self> {
        let mut sorted = BTreeMap::<_, Clauses>::new();
        for clause in needed(&visibility.allow, shape) {
            let (within, targets) = match &clause.targets {
                Targets::Within(listed) if shape.gives_parent => (Some(listed), &Targets::All),
                targets => (None, targets),
            };
            let sees_private = clause.sees_private || !visibility.may_be_private;
            sorted
                .entry((&clause.formula, sees_private, within))
                .or_default()
                .add(&clause.held, targets)?;
        }

        // The conditions of one role, or of the roles in one place, share their look-ups.
        let (mut groups, mut positions) = (Vec::<Group>::new(), foldhash::HashMap::default());
        for (&(formula, sees_private, within), clauses) in &sorted {
            let position =
                *positions.entry((sees_private, within, clauses)).or_insert(groups.len());
            match groups.get_mut(position) {
                Some(group) => {
                    let earlier = std::mem::replace(&mut group.formula, Formula::FALSE);
                    group.formula = Formula::any([earlier, formula.clone()]);
                }
                None => groups.push(Group {
                    formula: formula.clone(),
                    sees_private,
                    within: within.cloned(),
                    clauses: clauses.clone(),
                }),
            }
        }
        if groups.len() > MAX_GROUPS {
            let message = format!(
                "the user holds the permission on {} different conditions, and a list filter takes {MAX_GROUPS}",
                groups.len()
            );
            return Err(StoreError::Refused(ErrorKind::TooLarge, message));
        }
        let subjects = visibility.subjects.iter().map(keys::subject).collect::<StoreResult<_>>()?;
        Ok(Self { groups, subjects, now: visibility.now.timestamp_micros() })
    }

    /// The groups that a row may meet because of its entity.
    pub(super) fn by_entity(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(|group| group.has_sources())
    }

    /// Whether a row may be allowed whatever its entity is.
    pub(super) fn has_system_wide(&self) -> bool {
        self.groups.iter().any(|group| group.clauses.is_all_own || !group.has_sources())
    }

    /// Each row that matches because of its entity is reached by one of these.
    pub(super) fn candidates(&self, side: Side) -> Sources {
        let mut all = Sources::default();
        for Group { within, clauses, .. } in self.by_entity() {
            let half = if side == Side::Held { &clauses.held } else { &clauses.listed };
            [&clauses.always, &clauses.own, half].into_iter().for_each(|each| all.extend(each));
            let listed = within.iter().filter(|_| clauses.is_everything).flat_map(|all| all.iter());
            all.places.extend(listed.map(ToString::to_string));
        }
        all
    }
}

/// The clauses that can matter. The system-wide ones go first, as they make others needless.
fn needed(all: &[Clause], shape: Shape) -> Vec<&Clause> {
    let is_system_wide = |clause: &Clause| clause.held == Held::At(Place::System);
    let is_unconditional =
        |clause: &&Clause| clause.formula == Formula::TRUE && clause.targets == Targets::All;
    if let Some(everything) =
        all.iter().filter(is_unconditional).find(|clause| is_system_wide(clause))
    {
        return vec![everything];
    }
    let unconditional =
        all.iter().filter(is_unconditional).filter_map(|clause| match &clause.held {
            Held::At(place) => Some((place, clause.sees_private)),
            Held::AsAssigned(_) => None,
        });
    let unconditional = foldhash::HashSet::from_iter(unconditional);
    let is_covered = |clause: &Clause| match &clause.held {
        Held::At(place) if clause.formula != Formula::TRUE => {
            [true, clause.sees_private].iter().any(|sees| unconditional.contains(&(place, *sees)))
        }
        _ => false,
    };
    let mut needed = Vec::from_iter(all);
    needed
        .retain(|clause| (shape.may_own || clause.targets != Targets::Own) && !is_covered(clause));
    needed.sort_by_key(|clause| !is_system_wide(clause));
    needed
}
