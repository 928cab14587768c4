//! The handlers. Each turns its inputs into one operation of `iam-core`, which authorizes the
//! caller; no handler has an access rule of its own. No request type derives `Debug`, because many
//! hold a secret.

pub(super) mod accounts;
pub(super) mod alerts;
pub(super) mod api_keys;
pub(super) mod audit;
pub(super) mod authzen;
#[cfg(feature = "certificates")]
pub(super) mod certificates;
#[cfg(feature = "oauth")]
pub(super) mod clients;
pub(super) mod conditions;
pub(super) mod decisions;
pub(super) mod entities;
pub(super) mod entity_types;
pub(super) mod grants;
pub(super) mod invitations;
pub(super) mod members;
pub(super) mod memberships;
pub(super) mod own;
pub(super) mod own_lists;
pub(super) mod permissions;
pub(super) mod recovery;
pub(super) mod resources;
pub(super) mod role_requests;
pub(super) mod roles;
pub(super) mod second_factor;
mod sessions;
pub(super) mod sign_in;
pub(super) mod sign_up;
pub(super) mod users;
