//! Files: the policy file, CSV, other systems' exports of users, and Casbin's models.

#[cfg(feature = "accounts")]
mod accounts;
mod casbin;
mod cells;
mod csv;
mod document;
#[cfg(feature = "accounts")]
mod export;
mod history;
mod load;
mod mapping;
mod names;
mod policy;
mod preview;
mod reading;
mod rejects;
mod source;
mod test_run;
mod text;
mod times;
mod titles;
mod undeclared_keys;
mod users;

pub use casbin::convert_casbin;
pub use rejects::Rejects;
pub use source::Source;
pub use test_run::TestReport;
pub use times::parse_time;
