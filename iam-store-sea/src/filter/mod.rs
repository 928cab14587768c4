//! The list filter: the residual of one user and one permission, rendered as SQL. The residual says
//! which roles grant the permission, where and on what condition, and the database finds the rows.

// Each of these uses only those above it.
mod inline;
mod tables;

mod syntax;

mod column;

mod attribute;
mod scalar;

mod list;

mod location;
mod plan;

mod candidates;
mod formula;

mod forms;
mod visible;

mod render;

mod builder;

pub use attribute::AttributeColumn;
pub(crate) use builder::Caller;
pub use builder::VisibleBuilder;
pub use column::IdColumn;
pub use visible::Visible;
