//! The plain data of the access model.
//!
//! Values are built without checks and validated when they are written, so that one error can
//! name everything wrong with a change.

mod access_type;
mod assignment;
mod attribute;
mod audit;
mod bytes;
mod client;
mod definitions;
mod entity;
mod entity_ids;
mod entity_type;
mod facts;
mod feature_level;
mod hierarchy;
mod names;
mod object;
#[doc(hidden)]
pub mod required_permissions;
mod resource;
mod role;
mod rules;
mod scope;
mod target;
mod time;
mod user;
mod value;

pub use access_type::AccessType;
pub use assignment::{Assignment, AssignmentKey, Place, Subject};
pub use attribute::{Attribute, AttributeType, AttributeValue};
pub use audit::{Actor, AuditAction, AuditEvent};
pub use client::ClientInfo;
pub use definitions::{Definitions, Settings};
pub use entity::Entity;
pub use entity_ids::{IdFormat, IdSource};
pub use entity_type::EntityType;
pub use facts::{CommitId, Facts, Revision};
pub use feature_level::FeatureLevel;
pub use hierarchy::Hierarchy;
pub use names::{EntityId, Name, UserId};
pub use object::{Object, ObjectField, ObjectSchema};
pub use resource::Resource;
pub use role::{Role, RoleHome, RoleKey};
pub use rules::{DenyRule, NamedCondition};
pub use scope::Scope;
pub use target::Target;
pub use user::{User, UserStatus};

pub(crate) use attribute::{Attributes, Declarations, attribute_bytes};
pub(crate) use bytes::{hash_bytes, same_bytes};
pub(crate) use definitions::built_in_permissions;
pub(crate) use entity_ids::canonical_id;
pub(crate) use names::{check_name, check_text};
pub(crate) use required_permissions as required;
pub(crate) use rules::EVERY_PERMISSION;
pub(crate) use scope::{MANAGE, split_permission};
pub(crate) use target::{IdBuffers, Inputs, Location, TargetIds};
pub(crate) use time::{Micros, Time};
pub(crate) use value::{List, Value, parse_timestamp};
