//! The admin console. What it lists and offers comes from operations that act as the signed-in
//! user.

mod access_changes;
pub(crate) mod alerts;
pub(crate) mod assignment;
pub(crate) mod audit;
pub(crate) mod catalogue;
mod conditions;
pub(crate) mod entities;
pub(crate) mod entity;
pub(crate) mod entity_attributes;
pub(crate) mod import;
pub(crate) mod invitations;
pub(crate) mod matrix;
pub(crate) mod members;
pub(crate) mod privacy;
pub(crate) mod removal;
pub(crate) mod requests;
pub(crate) mod role_editor;
pub(crate) mod roles;
pub(crate) mod shared_objects;
pub(crate) mod statistics;
pub(crate) mod user;
pub(crate) mod users;
pub(crate) mod why;
