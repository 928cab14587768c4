//! Sorts a user's grants into a fixed number of lists, so that the SQL does not grow with them.

use std::collections::BTreeSet;

use iam_core::store::{Held, StoreError, StoreResult, Visibility};

use crate::keys;

/// Joins names into one item of a list. No name holds a control character.
pub(super) const SEPARATOR: &str = "\t";

/// Entities in which the user has the permission.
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

    fn add(&mut self, held: &Held, suffix: &str) -> StoreResult<()> {
        match held {
            Held::At(place) => self.places.insert([keys::place(place)?, suffix].concat()),
            Held::AsAssigned(role) => {
                self.roles.insert(format!("{}:{}{suffix}", keys::home(role.home())?, role.name()))
            }
            _ => return Err(StoreError::Unsupported),
        };
        Ok(())
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Plan {
    /// Every row is visible.
    pub(super) is_everything: bool,
    /// Every row that the user owns is.
    pub(super) is_all_own: bool,
    /// These show the rows that they reach.
    pub(super) always: Sources,
    /// These show those of them that the user owns.
    pub(super) own: Sources,
    /// Each item ends in the separator and an entity, which has to reach the row too.
    pub(super) within: Sources,
    /// The first halves of the items of `within`, and their second halves.
    held: Sources,
    pub(super) listed: Sources,
    pub(super) subjects: Vec<String>,
    pub(super) now: i64,
}

impl Plan {
    pub(super) fn new(visibility: &Visibility, may_own: bool) -> StoreResult<Self> {
        let is_system = |held: &Held| matches!(held, Held::At(place) if place.entity().is_none());
        let system_wide = || visibility.grants.iter().filter(|(held, _)| is_system(held));
        let mut plan = Self {
            is_everything: system_wide().any(|(_, condition)| condition.is_always()),
            is_all_own: may_own && system_wide().any(|(_, condition)| condition.is_own()),
            subjects: visibility.subjects.iter().map(keys::subject).collect::<StoreResult<_>>()?,
            now: visibility.now.timestamp_micros(),
            ..Self::default()
        };
        if plan.is_everything {
            return Ok(plan);
        }
        for (held, condition) in &visibility.grants {
            if condition.is_always() {
                plan.always.add(held, "")?;
            }
            if condition.is_own() && may_own && !plan.is_all_own {
                plan.own.add(held, "")?;
            }
            for entity in condition.within() {
                if is_system(held) {
                    plan.always.places.insert(entity.to_string());
                } else {
                    plan.within.add(held, &[SEPARATOR, entity].concat())?;
                    plan.held.add(held, "")?;
                    plan.listed.places.insert(entity.to_string());
                }
            }
        }
        Ok(plan)
    }

    /// Whether any entity shows a row.
    pub(super) fn has_sources(&self) -> bool {
        !(self.always.is_empty() && self.own.is_empty() && self.within.is_empty())
    }

    /// One of these reaches each row that an entity shows.
    pub(super) fn candidates(&self, side: Side) -> Sources {
        let all =
            [&self.always, &self.own, if side == Side::Held { &self.held } else { &self.listed }];
        Sources {
            places: all.iter().flat_map(|sources| &sources.places).cloned().collect(),
            roles: all.iter().flat_map(|sources| &sources.roles).cloned().collect(),
        }
    }
}

/// Under `within` two entities must reach a row, and the search can start from either.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Side {
    /// Where the role is held.
    #[default]
    Held,
    /// What the role lists.
    Listed,
}
