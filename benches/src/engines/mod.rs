//! Each contender, set up for a workload.

#[cfg(feature = "peers")]
mod casbin;
#[cfg(feature = "peers")]
mod cedar;
mod floor;
mod iam;

#[cfg(feature = "peers")]
pub use self::casbin::{Casbin, CasbinCached};
#[cfg(feature = "peers")]
pub use cedar::{Cedar, CedarForm};
pub use floor::Floor;
pub use iam::{Ours, Typed};
