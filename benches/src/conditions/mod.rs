//! A policy with conditions and deny rules, in iam and in Cedar. Each check starts from a row of the
//! host's.

mod cedar;
mod iam;
mod workload;

pub use cedar::{Cedar, RowAs};
pub use iam::Ours;
pub use workload::Workload;
