use iam_core::accounts::{AccountChange, Details, NewAccount};
use iam_core::{EntityId, Name, User, UserId, UserStatus, UserSummary};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::{Attributes, maybe, place, with_each};
use crate::api::input::{Id, Query, Strict};
use crate::api::output::{Created, Json, Reply, found};
use crate::api::paging::{Listed, Paging, ScopeAndRoleFilter, listed};

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct UserFilter {
    /// Default: every status but `deleted`.
    status: Option<UserStatus>,
}

pub(in crate::api) async fn list(
    call: Call,
    Query(paging): Query<Paging>,
    Query(by_scope): Query<ScopeAndRoleFilter>,
    Query(filter): Query<UserFilter>,
) -> Listed<UserSummary> {
    let search =
        maybe(by_scope.apply(paging.search()), filter.status, iam_core::Search::with_status);
    listed(call.manager()?.users(&search, paging.page()?).await?)
}

pub(in crate::api) async fn read(call: Call, Id(user): Id<UserId>) -> Reply<Json<UserSummary>> {
    visible_user(&call, &user).await.map(Json)
}

/// The user, or 404 if they are unknown, deleted or hidden from the caller. The operations accept
/// any id as a user, so they would not report that.
pub(super) async fn visible_user(call: &Call, user: &UserId) -> Result<UserSummary, Refusal> {
    let seen = call.manager()?.user(user).await?;
    seen.filter(|user| user.status() != UserStatus::Deleted)
        .ok_or_else(|| Refusal::not_found("user"))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct FirstRole {
    role: Name,
    entity: Option<EntityId>,
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct NewUser {
    /// Default: a new UUID.
    id: Option<UserId>,
    /// Without an address the user gets no account, as for a service, and `id` is required.
    email: Option<String>,
    /// Without it the account is pending, and its owner is mailed a link to set one.
    password: Option<String>,
    #[serde(default)]
    roles: Vec<FirstRole>,
    /// The values of `user.NAME`. For a user with an account, set them once it is created.
    #[serde(default)]
    attributes: Attributes,
}

pub(in crate::api) async fn create(
    call: Call,
    Strict(new): Strict<NewUser>,
    Strict(details): Strict<Details>,
) -> Reply<Created<UserSummary>> {
    let NewUser { id, email, password, roles, attributes } = new;
    let id = match email {
        Some(email) if call.iam().has_accounts() => {
            if !attributes.is_empty() {
                return Err(apart_from_account());
            }
            let new = maybe(NewAccount::new(email).with_details(details), id, NewAccount::with_id);
            let new = roles
                .into_iter()
                .fold(new, |new, first| new.with_role(first.role, place(first.entity)));
            let account = match password {
                Some(password) => call.manager()?.add_account(new, &password).await?,
                None => call.account_manager()?.create(new).await?,
            };
            account.id().clone()
        }
        _ if password.is_some() || !roles.is_empty() || details != Details::new() => {
            return Err(no_account());
        }
        None if id.is_none() => {
            return Err(Refusal::invalid_field("email", "give this, or an `id`"));
        }
        _ => {
            let id = id.unwrap_or_else(UserId::generate);
            let user = maybe(User::new(&id), email, User::with_email);
            call.manager()?.create_user(with_each(user, &attributes, User::with_attribute)).await?;
            id
        }
    };
    found(call.system_manager().user(id).await?, "user")
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum NewStatus {
    Active,
    Suspended,
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct UserChange {
    /// The new address counts as verified. The user's sessions end, and the old address is
    /// notified.
    email: Option<String>,
    status: Option<NewStatus>,
    /// Sets these attributes, and keeps the others. `null` removes one. With accounts, they take a
    /// request of their own.
    #[serde(default)]
    attributes: Attributes,
}

pub(in crate::api) async fn update(
    call: Call,
    Id(user): Id<UserId>,
    Strict(UserChange { email, status, attributes }): Strict<UserChange>,
    Strict(details): Strict<Details>,
) -> Reply<Json<UserSummary>> {
    visible_user(&call, &user).await?;
    let is_suspended = status.map(|status| status == NewStatus::Suspended);
    let changes_more = email.is_some() || status.is_some() || details != Details::new();
    if call.iam().has_accounts() && changes_more && !attributes.is_empty() {
        return Err(apart_from_account());
    } else if call.iam().has_accounts() && attributes.is_empty() {
        let change =
            maybe(AccountChange::new().with_details(details), email, AccountChange::with_email);
        call.account_manager()?
            .update(&user, &maybe(change, is_suspended, AccountChange::with_suspended))
            .await?;
    } else if details == Details::new() {
        let status =
            is_suspended.map(|is| if is { UserStatus::Suspended } else { UserStatus::Active });
        let change = |old| {
            let user =
                maybe(maybe(old, email.as_ref(), User::with_email), status, User::with_status);
            with_each(user, &attributes, User::with_attribute)
        };
        call.manager()?.update_user(&user, change).await?;
    } else {
        return Err(no_account());
    }
    found(call.system_manager().user(user).await?, "user")
}

pub(in crate::api) async fn delete(call: Call, Id(user): Id<UserId>) -> Reply<()> {
    visible_user(&call, &user).await?;
    call.manager()?.delete_user(user).await?;
    Ok(())
}

/// An account and the attributes are written by two operations, and a request must not half succeed.
fn apart_from_account() -> Refusal {
    Refusal::invalid_field("attributes", "set them by a `PATCH` that changes nothing else")
}

fn no_account() -> Refusal {
    Refusal::invalid_field(
        "email",
        "a password, names and first roles are for an account, which takes this, on an instance that has accounts",
    )
}
