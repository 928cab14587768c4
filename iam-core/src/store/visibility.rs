use chrono::{DateTime, Utc};

use crate::decide::Condition;
use crate::model::{Place, RoleKey, Subject};

/// All the ways in which a user has one permission, for a store to turn into a condition of a
/// query. [`Iam::visibility`](crate::Iam::visibility) gives it.
///
/// A target is allowed if one of `grants` is held at a place that reaches it, and that grant's
/// condition is met. Its size does not grow with the assignments of the catalogue's roles.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Visibility {
    /// Empty if the user may see nothing.
    pub grants: Vec<(Held, Condition)>,
    /// Whose assignments [`Held::AsAssigned`] means: the user's, or those of their groups.
    pub subjects: Vec<Subject>,
    /// An assignment counts if it ends after this.
    pub now: DateTime<Utc>,
}

/// Where a grant of a [`Visibility`] is held.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Held {
    /// At this place.
    At(Place),
    /// In each entity where one of the subjects has an assignment of this entity role that has not
    /// ended, unless that entity or an ancestor is disabled.
    AsAssigned(RoleKey),
}
