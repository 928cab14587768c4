//! Authorization that a Rust application embeds: roles, tenants and hierarchies, decided in your
//! own process.
//!
//! ```
//! use iam_core::{Iam, Target};
//! use iam_store_memory::MemoryStore;
//!
//! const POLICY: &str = r#"
//!     [resources.invoice]
//!
//!     [entity_types.org.roles.editor]
//!     permissions = ["invoice:view"]
//!     own = ["invoice:update"]
//! "#;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> iam_core::Result<()> {
//! let iam = Iam::builder(MemoryStore::new()).policy(POLICY).build().await?;
//! iam.system().assign("42", "editor", "org:acme").await?;
//!
//! assert!(iam.check("42", "invoice:view", "org:acme").await?.is_allowed());
//! assert!(!iam.check("42", "invoice:view", "org:globe").await?.is_allowed());
//!
//! let own_invoice = Target::entity("org:acme").owned_by("42");
//! assert!(iam.check("42", "invoice:update", own_invoice).await?.is_allowed());
//! # Ok(()) }
//! ```
//!
//! - [`Iam`] checks, explains and lists. [`Access`] is one user's part of it, without `await`.
//! - [`Manager`], from [`Iam::system`], changes things and loads files. From [`Iam::acting_as`]
//!   it does so as far as one user may. It also searches the audit log.
//! - [`permissions!`] gives permissions typed names.
//! - [`Object`](trait@Object) makes a row of the host's the target of a check, with its attributes.
//! - The module `accounts`, behind the feature of that name, signs users up and in.
//! - The crates `iam-axum` and `iam-actix` guard routes.

#![forbid(unsafe_code)]

// Each module uses only those above it, which `tests/layout` checks.
pub mod limits;

mod wording;

mod error;

mod csv_writer;
mod graph;
#[cfg(feature = "_credentials")]
mod jwt;
mod page;
mod permissions;

mod model;

mod clock;

mod condition;

mod decide;

pub mod store;

mod cache;

mod instance;

mod list;

mod manage;

#[cfg(feature = "accounts")]
mod records;

#[cfg(feature = "accounts")]
mod crypto;

#[cfg(feature = "issuers")]
mod discovery;

#[cfg(feature = "accounts")]
mod mail;

#[cfg(feature = "accounts")]
mod settings;

#[cfg(feature = "accounts")]
mod handles;

#[cfg(feature = "accounts")]
mod rate_limits;
#[cfg(feature = "accounts")]
mod submissions;

mod audit;

#[cfg(feature = "accounts")]
mod authn;

#[cfg(feature = "issuers")]
mod federation;

// The folder `oauth/` is mounted under `accounts`, where its public path is.
#[cfg(feature = "oauth")]
use accounts::oauth;

#[cfg(feature = "_credentials")]
mod authenticate;

#[cfg(feature = "accounts")]
mod lifecycle;

#[cfg(feature = "accounts")]
mod jobs;

#[cfg(feature = "accounts")]
pub mod accounts;
/// With the feature `issuers` alone, this has only the caller that a token shows.
#[cfg(all(feature = "issuers", not(feature = "accounts")))]
pub mod accounts {
    pub use crate::instance::Principal;
}

mod import;

mod builder;

pub use audit::{AuditFormat, AuditSearch, HostEvent, Subscription};
pub use builder::Builder;
pub use clock::ManualClock;
pub use decide::{
    Catalogue, Chain, Condition, Decision, Denial, Explanation, Obstacle, Reason, Right,
};
pub use error::{Error, ErrorKind, Problem, Result};
#[cfg(feature = "issuers")]
pub use federation::issuers::TrustedIssuer;
#[cfg(feature = "derive")]
pub use iam_derive::Object;
#[doc(hidden)]
pub use import::parse_time;
pub use import::{Rejects, Source, TestReport, convert_casbin};
pub use instance::{Access, Acting, Iam};
pub use list::{AllowedUsers, Holder, WhereCan, WhoCan};
pub use manage::{AccessChange, Manager, Membership, Outcome, Search, UserSummary};
pub use model::{
    AccessType, Actor, Assignment, AssignmentKey, Attribute, AttributeType, AttributeValue,
    AuditAction, AuditEvent, ClientInfo, DenyRule, Entity, EntityId, EntityType, IdFormat,
    IdSource, Name, NamedCondition, Object, Place, Resource, Revision, Role, RoleHome, RoleKey,
    Scope, Settings, Subject, Target, User, UserId, UserStatus,
};
#[doc(hidden)]
pub use model::{ObjectField, ObjectSchema, required_permissions};
pub use page::{Cursor, Page, PageRequest};
