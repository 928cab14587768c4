//! Delegation: who may change what.

mod catalogue;
mod conditions;
mod dependents;
mod entities;
mod ids;
mod invitations;
mod last_holder;
mod members;
mod moves;
mod offers;
mod privacy;
mod profiles;
mod property;
mod reads;
mod removal;
mod renaming;
mod role_requests;
mod roles;
mod traps;

use std::time::Duration;

use iam_core::{Iam, Place, Role, RoleKey, Source};
use iam_store_memory::MemoryStore;

use crate::accounts::site::{Site, settings};

const ACME: &str = "org:acme";
const HOUR: Duration = Duration::from_secs(3600);

async fn tenants() -> Site {
    Site::of_tenants(MemoryStore::new(), settings()).await
}

async fn load(iam: &Iam, toml: &str) {
    iam.system().import(&[Source::new("more.toml", toml)]).await.unwrap();
}

/// Creates a role with these permissions, named after the user, and assigns it to them.
async fn grant_new_role(iam: &Iam, user: &str, place: impl Into<Place>, permissions: &[&str]) {
    let place = place.into();
    let key = place.entity().map_or(RoleKey::system(user), |id| RoleKey::custom(id, user));
    iam.system().create_role(Role::new(key).with_permissions(permissions)).await.unwrap();
    iam.system().assign(user, user, place).await.unwrap();
}
