//! System roles, entity roles and custom roles.

use std::collections::{BTreeMap, BTreeSet};

use iam_core::{EntityId, Name, Role, RoleHome, RoleKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::{Patch, maybe};
use crate::api::ids;
use crate::api::input::{Id, Query, Strict};
use crate::api::output::{Created, Json, Reply, found};
use crate::api::paging::{Listed, Paging, ScopeAndRoleFilter, listed};

/// A system role; with `entity_type`, one for each entity of that type; with `entity`, a custom
/// role.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Role")]
pub(in crate::api) struct RoleView {
    id: String,
    name: Name,
    entity_type: Option<Name>,
    entity: Option<EntityId>,
    description: Option<String>,
    permissions: BTreeSet<Name>,
    own: BTreeSet<Name>,
    within: BTreeMap<Name, BTreeSet<EntityId>>,
    /// What it grants on a condition: a named condition, or an expression of the policy file.
    when: BTreeMap<Name, String>,
    includes: BTreeSet<Name>,
    assigns: BTreeSet<Name>,
    active: bool,
    superuser: bool,
    sees_private: bool,
    keep_one: bool,
    requestable: bool,
    on_signup: bool,
    /// Whether it can be changed only in the policy file.
    locked: bool,
    /// Send this with a change, so that a concurrent change is detected.
    version: String,
}

impl From<Role> for RoleView {
    fn from(role: Role) -> Self {
        let home = role.key().home();
        Self {
            id: ids::of_role(role.key()),
            name: role.name().clone(),
            entity_type: if let RoleHome::EntityType(name) = home {
                Some(name.clone())
            } else {
                None
            },
            entity: home.entity().cloned(),
            description: role.description().map(String::from),
            permissions: role.permissions().clone(),
            own: role.own().clone(),
            within: role.within().clone(),
            when: role.when().clone(),
            includes: role.includes().clone(),
            assigns: role.assigns().clone(),
            active: role.is_active(),
            superuser: role.is_superuser(),
            sees_private: role.sees_private(),
            keep_one: role.keeps_one(),
            requestable: role.is_requestable(),
            on_signup: role.is_on_signup(),
            locked: role.is_locked(),
            version: role.version(),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct NewRole {
    name: Name,
    /// For a role that can be held in each entity of this type.
    entity_type: Option<Name>,
    /// For a custom role of this entity.
    entity: Option<EntityId>,
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct Version {
    /// The role's `version`, as you read it. If it has changed since, the answer is 409.
    pub(super) version: String,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(in crate::api) struct RoleGrants {
    /// What it grants always.
    permissions: Option<BTreeSet<Name>>,
    /// What it grants on the user's own objects.
    own: Option<BTreeSet<Name>>,
    /// What it grants within the listed entities.
    within: Option<BTreeMap<Name, BTreeSet<EntityId>>>,
    /// What it grants on a condition: the name of a named condition for each permission.
    when: Option<BTreeMap<Name, String>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(in crate::api) struct RoleFields {
    description: Patch<String>,
    /// The names of the roles whose grants it has too.
    includes: Option<BTreeSet<Name>>,
    /// The roles that its holders may assign, in the same entity (`NAME`) or in its descendants
    /// (`TYPE/NAME`).
    assigns: Option<BTreeSet<Name>>,
    active: Option<bool>,
    superuser: Option<bool>,
    /// Whether it reaches into private entities.
    sees_private: Option<bool>,
    keep_one: Option<bool>,
    requestable: Option<bool>,
    on_signup: Option<bool>,
}

fn changed(old: &Role, grants: &RoleGrants, fields: &RoleFields) -> Role {
    let role = Role::new(old.key().clone())
        .with_permissions(grants.permissions.as_ref().unwrap_or(old.permissions()))
        .with_own(grants.own.as_ref().unwrap_or(old.own()))
        .with_includes(fields.includes.as_ref().unwrap_or(old.includes()))
        .with_assigns(fields.assigns.as_ref().unwrap_or(old.assigns()))
        .with_active(fields.active.unwrap_or(old.is_active()))
        .with_superuser(fields.superuser.unwrap_or(old.is_superuser()))
        .with_sees_private(fields.sees_private.unwrap_or(old.sees_private()))
        .with_keep_one(fields.keep_one.unwrap_or(old.keeps_one()))
        .with_requestable(fields.requestable.unwrap_or(old.is_requestable()))
        .with_on_signup(fields.on_signup.unwrap_or(old.is_on_signup()));
    let within = grants.within.as_ref().unwrap_or(old.within());
    let role =
        within.iter().fold(role, |role, (name, entities)| role.granting_within(name, entities));
    let when = grants.when.as_ref().unwrap_or(old.when());
    let role =
        when.iter().fold(role, |role, (name, condition)| role.granting_when(name, condition));
    maybe(role, fields.description.over(old.description()), Role::with_description)
}

pub(in crate::api) async fn list(
    call: Call,
    Query(paging): Query<Paging>,
    Query(by_scope): Query<ScopeAndRoleFilter>,
) -> Listed<RoleView> {
    listed(call.manager()?.roles(&by_scope.apply(paging.search()), paging.page()?).await?)
}

pub(in crate::api) async fn list_in_entities(
    call: Call,
    Query(paging): Query<Paging>,
    Query(by_scope): Query<ScopeAndRoleFilter>,
) -> Listed<RoleView> {
    listed(call.manager()?.entity_roles(&by_scope.apply(paging.search()), paging.page()?).await?)
}

pub(in crate::api) async fn read(call: Call, Id(key): Id<RoleKey>) -> Reply<Json<RoleView>> {
    found(call.manager()?.role(&key).await?, "role")
}

pub(in crate::api) async fn create(
    call: Call,
    Strict(new): Strict<NewRole>,
    Strict(grants): Strict<RoleGrants>,
    Strict(fields): Strict<RoleFields>,
) -> Reply<Created<RoleView>> {
    let key = match (new.entity_type, new.entity) {
        (None, None) => RoleKey::system(new.name),
        (Some(entity_type), None) => RoleKey::of_type(entity_type, new.name),
        (None, Some(entity)) => RoleKey::custom(entity, new.name),
        (Some(_), Some(_)) => {
            return Err(Refusal::invalid_field("entity", "give this or `entity_type`, not both"));
        }
    };
    call.manager()?.create_role(changed(&Role::new(key.clone()), &grants, &fields)).await?;
    found(call.system_manager().role(&key).await?, "role")
}

pub(in crate::api) async fn create_in_entity(
    call: Call,
    new: Strict<NewRole>,
    grants: Strict<RoleGrants>,
    fields: Strict<RoleFields>,
) -> Reply<Created<RoleView>> {
    if new.0.entity_type.is_none() && new.0.entity.is_none() {
        return Err(Refusal::invalid_field("entity", "give this, or `entity_type`"));
    }
    create(call, new, grants, fields).await
}

pub(in crate::api) async fn update(
    call: Call,
    Id(key): Id<RoleKey>,
    Strict(Version { version }): Strict<Version>,
    Strict(grants): Strict<RoleGrants>,
    Strict(fields): Strict<RoleFields>,
) -> Reply<Json<RoleView>> {
    call.manager()?.replace_role(&key, &version, |old| changed(&old, &grants, &fields)).await?;
    found(call.system_manager().role(&key).await?, "role")
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct NewName {
    /// Renaming changes the role's `id`. Its assignments, includes, invitations and requests
    /// follow.
    name: Name,
}

pub(in crate::api) async fn rename(
    call: Call,
    Id(key): Id<RoleKey>,
    Strict(NewName { name }): Strict<NewName>,
) -> Reply<Json<RoleView>> {
    call.manager()?.rename_role(&key, &name).await?;
    found(call.system_manager().role(&RoleKey::new(key.home().clone(), name)).await?, "role")
}

/// Replaces all grants: a kind of grant that the body omits is cleared. `when` is kept, since a
/// client that was written for 0.1.0 does not know it.
pub(in crate::api) async fn replace_grants(
    call: Call,
    key: Id<RoleKey>,
    version: Strict<Version>,
    Strict(RoleGrants { permissions, own, within, when }): Strict<RoleGrants>,
) -> Reply<Json<RoleView>> {
    let all = RoleGrants {
        permissions: Some(permissions.unwrap_or_default()),
        own: Some(own.unwrap_or_default()),
        within: Some(within.unwrap_or_default()),
        when,
    };
    update(call, key, version, Strict(all), Strict(RoleFields::default())).await
}

pub(in crate::api) async fn delete(call: Call, Id(key): Id<RoleKey>) -> Reply<()> {
    call.manager()?.delete_role(&key).await?;
    Ok(())
}
