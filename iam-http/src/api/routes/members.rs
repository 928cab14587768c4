//! Assignments: as members of entities, and as the roles of a user.

use chrono::{DateTime, Utc};
use iam_core::{Assignment, AssignmentKey, EntityId, Name, Outcome, Search, Subject, UserId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::users::visible_user;
use crate::Refusal;
use crate::api::call::Call;
use crate::api::fields::{Attributes, Patch, Time, maybe, place, with_each};
use crate::api::ids;
use crate::api::input::{Id, Query, Strict};
use crate::api::output::{Created, Json, Reply, found};
use crate::api::paging::{Listed, Paging, ScopeAndRoleFilter, listed};

/// A role assignment: who holds which role, where, and until when. Expired ones are listed too.
#[derive(Serialize, JsonSchema)]
pub(in crate::api) struct Member {
    id: String,
    /// The holder, if that is a user. Exactly one of `user`, `members_of` and `everyone` is set.
    user: Option<UserId>,
    members_of: Option<EntityId>,
    everyone: bool,
    role: Name,
    /// `null` is system-wide.
    entity: Option<EntityId>,
    until: Option<DateTime<Utc>>,
    attributes: Attributes,
}

impl From<Assignment> for Member {
    fn from(assignment: Assignment) -> Self {
        let (key, subject) = (assignment.key(), assignment.key().subject());
        Self {
            id: ids::of_assignment(key),
            user: subject.user().cloned(),
            members_of: subject.entity().cloned(),
            everyone: *subject == Subject::Everyone,
            role: key.role().clone(),
            entity: key.place().entity().cloned(),
            until: assignment.until(),
            attributes: assignment.attributes().clone(),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct OfUser {
    /// A user's id.
    user: Option<UserId>,
}

impl OfUser {
    pub(super) fn apply(self, search: Search) -> Search {
        maybe(search, self.user, Search::of_user)
    }
}

pub(in crate::api) async fn list(
    call: Call,
    Query(paging): Query<Paging>,
    Query(by_scope): Query<ScopeAndRoleFilter>,
    Query(of): Query<OfUser>,
) -> Listed<Member> {
    listed(
        call.manager()?
            .assignments(&of.apply(by_scope.apply(paging.search())), paging.page()?)
            .await?,
    )
}

pub(in crate::api) async fn list_of_user(
    call: Call,
    Id(user): Id<UserId>,
    paging: Query<Paging>,
    by_scope: Query<ScopeAndRoleFilter>,
) -> Listed<Member> {
    visible_user(&call, &user).await?;
    list(call, paging, by_scope, Query(OfUser { user: Some(user) })).await
}

pub(in crate::api) async fn read(call: Call, Id(key): Id<AssignmentKey>) -> Reply<Json<Member>> {
    found(call.manager()?.assignment(&key).await?, "assignment")
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct AssignmentFields {
    /// The role's name. With the setting `one_role`, it replaces the user's role in that scope.
    role: Name,
    until: Option<Time>,
    /// The values of `assignment.NAME`. Without this, an assignment that exists keeps its own.
    attributes: Option<Attributes>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::api) struct Where {
    /// Default: system-wide.
    entity: Option<EntityId>,
}

#[derive(Deserialize, JsonSchema)]
pub(in crate::api) struct NewMember {
    /// Give one of `user`, `members_of` and `everyone`. A user is an id, or an account's address.
    user: Option<UserId>,
    members_of: Option<EntityId>,
    #[serde(default)]
    everyone: bool,
    /// Required, so that nobody assigns a role system-wide by omission. `null` means system-wide.
    #[serde(deserialize_with = "Option::deserialize")]
    #[schemars(required, extend("type" = ["string", "null"]))]
    entity: Option<EntityId>,
}

pub(in crate::api) async fn create(
    call: Call,
    Strict(new): Strict<NewMember>,
    Strict(fields): Strict<AssignmentFields>,
) -> Reply<Created<Member>> {
    let subject = match (new.user, new.members_of, new.everyone) {
        (Some(user), None, false) => Subject::User(user),
        (None, Some(entity), false) => Subject::MembersOf(entity),
        (None, None, true) => Subject::Everyone,
        _ => {
            return Err(Refusal::invalid_field(
                "user",
                "give one of this, `members_of` and `everyone`",
            ));
        }
    };
    assign_to(call, subject, fields, new.entity).await
}

pub(in crate::api) async fn assign(
    call: Call,
    Id(user): Id<UserId>,
    Strict(fields): Strict<AssignmentFields>,
    Strict(Where { entity }): Strict<Where>,
) -> Reply<Created<Member>> {
    assign_to(call, user.into(), fields, entity).await
}

async fn assign_to(
    call: Call,
    subject: Subject,
    AssignmentFields { role, until, attributes }: AssignmentFields,
    entity: Option<EntityId>,
) -> Reply<Created<Member>> {
    let subject = match subject {
        Subject::User(user) => call.manager()?.resolve_user(user).await?.into(),
        group => group,
    };
    let key = AssignmentKey::new(subject, role, place(entity));
    let (assignment, manager) =
        (Assignment::new(key.clone(), until.map(Into::into)), call.manager()?);
    match attributes {
        Some(values) => {
            manager
                .assign_replacing(&with_each(assignment, &values, Assignment::with_attribute))
                .await?
        }
        None => manager.assign_keeping_attributes(&assignment).await?,
    };
    found(call.system_manager().assignment(&key).await?, "assignment")
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(in crate::api) struct MemberChange {
    /// Changing the role changes the assignment's `id`.
    role: Option<Name>,
    until: Patch<Time>,
    /// Sets these attributes, and keeps the others. `null` removes one.
    attributes: Attributes,
}

pub(in crate::api) async fn update(
    call: Call,
    Id(key): Id<AssignmentKey>,
    Strict(change): Strict<MemberChange>,
) -> Reply<Json<Member>> {
    let role = change.role.as_ref().unwrap_or(key.role());
    let new_key = AssignmentKey::new(key.subject().clone(), role, key.place().clone());
    let changed = |old: Assignment| {
        let new = Assignment::new(new_key.clone(), change.until.over(old.until()).map(Into::into));
        let new = with_each(new, old.attributes(), Assignment::with_attribute);
        with_each(new, &change.attributes, Assignment::with_attribute)
    };
    call.manager()?.update_assignment(&key, changed).await?;
    found(call.system_manager().assignment(&new_key).await?, "assignment")
}

pub(in crate::api) async fn delete(call: Call, Id(key): Id<AssignmentKey>) -> Reply<()> {
    was_held(&call.manager()?.revoke(key.subject().clone(), key.role(), key.place().clone()).await?)
}

pub(in crate::api) async fn revoke(
    call: Call,
    Id(user): Id<UserId>,
    Id(role): Id,
    Query(Where { entity }): Query<Where>,
) -> Reply<()> {
    was_held(&call.manager()?.revoke(user, role, place(entity)).await?)
}

fn was_held(outcome: &Outcome) -> Reply<()> {
    outcome.changed().then_some(()).ok_or_else(|| Refusal::not_found("assignment"))
}
