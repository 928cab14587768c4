//! The decision, as pure functions of loaded facts: no I/O, no lock, and the time is passed in.
//!
//! A role is read as [rules](rule), and those are merged into a [`CompiledRole`]. A user's
//! assignments become [bindings] of compiled roles. For one permission, the bindings leave a
//! [`Residual`], from which checks, explanations, listings, delegation and list filters all follow.

mod authority;
mod bindings;
mod boundary;
mod catalogue;
mod compiled_role;
mod conditions;
mod decision;
mod denial;
mod environment;
mod explain;
mod explanation;
mod mentions;
mod objects;
mod permission_indices;
mod permission_set;
mod query;
mod reach;
mod residual;
mod restrictions;
mod rights;
mod rule;
mod scope_path;
mod small_list;
mod snapshot;
mod target;
mod visibility;

pub use catalogue::Catalogue;
pub use decision::{Decision, Reason};
pub use denial::Denial;
pub use explanation::{Chain, Explanation, Obstacle};
pub use rights::{Condition, Right};
pub use visibility::{Clause, Held, Rows, Targets, Visibility};

pub(crate) use authority::{Authority, Extent, Terms};
pub(crate) use bindings::{Bindings, EffectiveBindings};
pub(crate) use boundary::PermissionBoundary;
pub(crate) use compiled_role::{CompiledRole, RolePool};
pub(crate) use conditions::resource_of;
pub(crate) use mentions::Mention;
pub(crate) use permission_set::PermissionIndex;
pub(crate) use query::Query;
pub(crate) use reach::{Reach, Way};
pub(crate) use residual::Residual;
pub(crate) use restrictions::Escape;
pub(crate) use scope_path::ScopePath;
pub(crate) use snapshot::Snapshot;
pub(crate) use target::{Located, TargetFacts};

use rule::Predicate;
