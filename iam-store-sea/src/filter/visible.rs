use std::collections::BTreeMap;

use iam_core::store::Formula;
use iam_core::{EntityId, Name};

use super::attribute::Stored;
use super::column::Column;
use super::plan::Plan;
use super::syntax::Syntax;
use crate::form_cache::{Breadth, Form};
use crate::sql::Dialect;

/// The rows that a user may see. Give it to SeaORM's `filter`, or make a sea-query
/// [`Expr`](sea_orm::sea_query::Expr) or [`Condition`](sea_orm::Condition) of it, for a query on
/// the store's database.
///
/// Like an [`Access`](iam_core::Access) it is for one request: the user's rights in it are as
/// fresh as a check's when it was made.
#[derive(Debug, Clone)]
#[must_use = "it filters nothing until a query uses it"]
pub struct Visible {
    pub(super) syntax: Syntax,
    pub(super) plan: Plan,
    pub(super) form: Form,
    pub(super) required: Formula,
    pub(super) narrowed_to: Option<(EntityId, Breadth)>,
    pub(super) entity: Option<(Name, Column)>,
    pub(super) parent: Option<(Name, Column)>,
    /// With the user's id as that column would hold it; `None` too if it cannot.
    pub(super) owner: Option<(sea_orm::Value, Column)>,
    pub(super) attributes: BTreeMap<Name, Stored>,
}

impl Visible {
    /// Tunes it for a query that reads every visible row, such as a count or a sum. The rows are
    /// the same; as it comes, it is tuned for a page.
    pub fn unpaged(self) -> Self {
        match self.syntax.dialect {
            // InnoDB takes far longer to fetch many rows by an index than to go through them all.
            Dialect::MySql => self,
            Dialect::Sqlite | Dialect::Postgres => Self {
                form: Form { breadth: Breadth::Narrow, ..self.form },
                narrowed_to: self.narrowed_to.map(|(top, _)| (top, Breadth::Narrow)),
                ..self
            },
        }
    }
}
