//! A role's permissions, one by one.

use std::collections::BTreeSet;

use iam_core::{EntityId, Name, Role, RoleKey, Search};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::roles::Version;
use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::{Patch, maybe};
use crate::api::ids;
use crate::api::input::{Id, Query, Strict};
use crate::api::output::{Created, Json, Reply, found};
use crate::api::paging::{
    List, Listed, Paging, ScopeAndRoleFilter, invalid_cursor, page_after, to_cursor,
};

const ROLES_AT_ONCE: usize = 200;

/// One permission that a role lists directly, with its conditions.
#[derive(Serialize, JsonSchema)]
pub(in crate::api) struct Grant {
    id: String,
    /// The role's `id`.
    role: String,
    /// The role's `version`.
    version: String,
    permission: Name,
    always: bool,
    /// Whether it is granted on the user's own objects.
    own: bool,
    /// The entities within which it is granted.
    within: BTreeSet<EntityId>,
    /// The condition on which it is granted.
    when: Option<String>,
}

fn names(role: &Role) -> BTreeSet<&Name> {
    let conditional = role.within().keys().chain(role.when().keys());
    role.permissions().iter().chain(role.own()).chain(conditional).collect()
}

/// The role's grants for `names`, which must be permissions that it lists.
fn grants<'r>(
    role: &'r Role,
    names: impl IntoIterator<Item = &'r Name>,
) -> impl Iterator<Item = Grant> {
    let (id, version) = (ids::of_role(role.key()), role.version());
    names.into_iter().map(move |name| Grant {
        id: ids::of_grant(role.key(), name),
        role: id.clone(),
        version: version.clone(),
        permission: name.clone(),
        always: role.permissions().contains(name),
        own: role.own().contains(name),
        within: role.within().get(name).cloned().unwrap_or_default(),
        when: role.when().get(name).cloned(),
    })
}

fn one<const STATUS: u16>(role: Option<Role>, permission: &Name) -> Reply<Json<Grant, STATUS>> {
    let role = role.ok_or_else(|| Refusal::not_found("role"))?;
    found(grants(&role, names(&role).take(permission)).next(), "grant")
}

/// A position in a list of grants: the cursor of a page of roles, and the last grant returned from
/// that page.
#[derive(Default, Serialize, Deserialize)]
struct Position {
    roles: Option<String>,
    last: Option<(RoleKey, Name)>,
}

impl Position {
    fn of(paging: &Paging) -> Result<Self, Refusal> {
        let position = paging.position()?.map(|text| serde_json::from_str(&text)).transpose();
        Ok(position.map_err(|_| invalid_cursor())?.unwrap_or_default())
    }

    fn page(self, paging: &Paging, roles: &[Role], more_roles: Option<String>) -> List<Grant> {
        let last = self.last.as_ref().map(|(role, name)| (role, name));
        let rest = roles.iter().flat_map(|role| {
            let is_wanted =
                move |name: &&Name| Some((role.key(), *name)) > last && paging.finds(name);
            grants(role, names(role).into_iter().filter(is_wanted)).map(|grant| (role.key(), grant))
        });
        let mut items = Vec::from_iter(rest.take(paging.limit() + 1));
        let next = if items.len() > paging.limit() {
            items.pop();
            let last =
                items.last().map(|(role, grant)| ((*role).clone(), grant.permission.clone()));
            Some(Self { last, ..self })
        } else {
            more_roles.map(|cursor| Self { roles: Some(cursor), last: None })
        };
        let items = items.into_iter().map(|(_, grant)| grant).collect();
        List { items, next: next.map(|next| to_cursor(serde_json::json!(next))) }
    }
}

pub(in crate::api) async fn list(
    call: Call,
    Query(paging): Query<Paging>,
    Query(by_scope): Query<ScopeAndRoleFilter>,
) -> Listed<Grant> {
    let position = Position::of(&paging)?;
    let page = page_after(position.roles.clone(), ROLES_AT_ONCE);
    let roles = call.manager()?.entity_roles(&by_scope.apply(Search::all()), page).await?;
    Ok(Json(position.page(&paging, roles.items(), roles.cursor().map(ToString::to_string))))
}

pub(in crate::api) async fn list_of_role(
    call: Call,
    Id(key): Id<RoleKey>,
    Query(paging): Query<Paging>,
) -> Listed<Grant> {
    let role = call.manager()?.role(&key).await?.ok_or_else(|| Refusal::not_found("role"))?;
    Ok(Json(Position::of(&paging)?.page(&paging, &[role], None)))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(in crate::api) struct GrantConditions {
    /// Default: true, unless `own`, `within` or `when` sets a condition.
    always: Option<bool>,
    /// On the user's own objects.
    own: bool,
    /// Within these entities.
    within: Option<BTreeSet<EntityId>>,
    /// On this named condition, in place of the one it had. `null` removes that in a `PUT`, and
    /// without this field it stays.
    when: Patch<String>,
}

impl GrantConditions {
    /// Returns a change that adds the grant to a role. `kept` is the condition that it keeps unless
    /// `when` is given.
    fn adding<'a>(
        &'a self,
        permission: &'a Name,
        kept: Option<&String>,
    ) -> Result<impl Fn(Role) -> Role + use<'a>, Refusal> {
        let when = self.when.over(kept);
        let is_always = self.always.unwrap_or(!self.own && self.within.is_none() && when.is_none());
        let within = self.within.as_ref().filter(|entities| !entities.is_empty());
        if !is_always && !self.own && within.is_none() && when.is_none() {
            return Err(Refusal::invalid_field(
                "always",
                "under these conditions nothing is granted",
            ));
        }
        Ok(move |role: Role| {
            let own =
                Vec::from_iter(role.own().iter().chain(self.own.then_some(permission)).cloned());
            let within = within.map(|more| {
                role.within().get(permission).map_or_else(|| more.clone(), |old| old | more)
            });
            let role = maybe(role.with_own(own), is_always.then_some(permission), Role::granting);
            let role =
                maybe(role, when.as_ref(), |role, when| role.granting_when(permission, when));
            maybe(role, within, |role, entities| role.granting_within(permission, entities))
        })
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct GrantedPermission {
    permission: Name,
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct ToRole {
    /// The role's `id`.
    role: String,
}

pub(in crate::api) async fn add_to_role(
    call: Call,
    Id(key): Id<RoleKey>,
    Strict(GrantedPermission { permission }): Strict<GrantedPermission>,
    Strict(conditions): Strict<GrantConditions>,
) -> Reply<Created<Grant>> {
    call.manager()?.update_role(&key, conditions.adding(&permission, None)?).await?;
    one(call.system_manager().role(&key).await?, &permission)
}

pub(in crate::api) async fn add(
    call: Call,
    Strict(ToRole { role }): Strict<ToRole>,
    granted: Strict<GrantedPermission>,
    conditions: Strict<GrantConditions>,
) -> Reply<Created<Grant>> {
    let key = <RoleKey as ids::FromId>::from_id(&role).ok_or_else(|| Refusal::not_found("role"))?;
    add_to_role(call, Id(key), granted, conditions).await
}

pub(in crate::api) async fn read(
    call: Call,
    Id((key, permission)): Id<(RoleKey, Name)>,
) -> Reply<Json<Grant>> {
    one(call.manager()?.role(&key).await?, &permission)
}

pub(in crate::api) async fn replace(
    call: Call,
    Id((key, permission)): Id<(RoleKey, Name)>,
    Strict(Version { version }): Strict<Version>,
    Strict(conditions): Strict<GrantConditions>,
) -> Reply<Json<Grant>> {
    // A client that does not know `when` must neither drop it nor get an unconditional grant. If
    // the role changes after this read, `version` refuses the write.
    let old = call.system_manager().role(&key).await?.filter(|role| role.version() == version);
    let add =
        conditions.adding(&permission, old.as_ref().and_then(|old| old.when().get(&permission)))?;
    call.manager()?.replace_role(&key, &version, |role| add(role.without(&permission))).await?;
    one(call.system_manager().role(&key).await?, &permission)
}

pub(in crate::api) async fn delete(
    call: Call,
    Id((key, permission)): Id<(RoleKey, Name)>,
) -> Reply<()> {
    let outcome = call.manager()?.update_role(&key, |role| role.without(&permission)).await?;
    outcome.changed().then_some(()).ok_or_else(|| Refusal::not_found("grant"))
}

pub(in crate::api) async fn read_of_role(
    call: Call,
    Id(key): Id<RoleKey>,
    Id(permission): Id,
) -> Reply<Json<Grant>> {
    read(call, Id((key, permission.into()))).await
}

pub(in crate::api) async fn replace_of_role(
    call: Call,
    Id(key): Id<RoleKey>,
    Id(permission): Id,
    version: Strict<Version>,
    conditions: Strict<GrantConditions>,
) -> Reply<Json<Grant>> {
    replace(call, Id((key, permission.into())), version, conditions).await
}

pub(in crate::api) async fn delete_of_role(
    call: Call,
    Id(key): Id<RoleKey>,
    Id(permission): Id,
) -> Reply<()> {
    delete(call, Id((key, permission.into()))).await
}
