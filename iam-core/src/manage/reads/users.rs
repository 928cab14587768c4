use std::collections::BTreeMap;

use serde::Serialize;

use super::read_scope::ReadScope;
use super::{Search, spellings};
use crate::instance::{Directory, Hidden};
use crate::manage::Manager;
use crate::model::{
    Assignment, AssignmentKey, Name, Place, Subject, User, UserId, UserStatus, required,
};
use crate::page::Batch;
use crate::store::records::Edits;
use crate::store::{AssignmentFilter, Wanted};
use crate::{Page, PageRequest, Result};

/// What an administrator sees of a user, who may have an account, a record, or only roles.
///
/// A tenant's administrator sees only the id and the status of a user whom the tenant added by id,
/// until that user accepts an invitation there or has a request approved.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct UserSummary {
    id: UserId,
    status: UserStatus,
    email: Option<String>,
    username: Option<String>,
    first_name: Option<String>,
    last_name: Option<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[cfg_attr(feature = "schema", schemars(default))]
    attributes: BTreeMap<Name, serde_json::Value>,
}

impl UserSummary {
    fn new(User { id, status, email, attributes }: User) -> Self {
        Self { id, status, email, username: None, first_name: None, last_name: None, attributes }
    }

    /// Their address if either of its spellings has this prefix, or else their username.
    pub(super) fn identifier_with(&self, start: &str) -> Option<String> {
        let mut identifiers =
            [self.email(), self.username()].into_iter().flatten().map(str::to_lowercase);
        identifiers.find(|identifier| spellings(identifier).any(|each| each.starts_with(start)))
    }

    /// Their id.
    pub fn id(&self) -> &UserId {
        &self.id
    }

    /// Their status.
    pub fn status(&self) -> UserStatus {
        self.status
    }

    /// The address of their account, or else of their record.
    pub fn email(&self) -> Option<&str> {
        self.email.as_deref()
    }

    /// The username of their account.
    pub fn username(&self) -> Option<&str> {
        self.username.as_deref()
    }

    /// Their first name.
    pub fn first_name(&self) -> Option<&str> {
        self.first_name.as_deref()
    }

    /// Their last name.
    pub fn last_name(&self) -> Option<&str> {
        self.last_name.as_deref()
    }

    /// Their declared attributes. Only a caller who may see users system-wide is shown these.
    pub fn attributes(&self) -> &BTreeMap<Name, serde_json::Value> {
        &self.attributes
    }
}

/// Reading users. With `iam.users:view` or `iam.members:view` in an entity, a user sees those who
/// hold a role in it or under it; with one of them system-wide, all.
impl Manager<'_> {
    /// A user, if they have a record or a role, and the caller may see them.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn user(self, id: impl Into<UserId>) -> Result<Option<UserSummary>> {
        let (id, read_scope) = (id.into(), self.read_scope(required::SEE_USERS).await?);
        id.validate()?;
        let wanted = Wanted { users: vec![id.clone()], ..Wanted::default() };
        let is_listed = (read_scope.is_everywhere()
            && !self.reader().facts(&wanted).await?.users.is_empty())
            || self.has_role(&id, &read_scope, |held| held.end() > self.now()).await?;
        Ok(self.summaries_in(&read_scope, Vec::from_iter(is_listed.then_some(id))).await?.pop())
    }

    /// Users, by id, or by address if searched for by its start. It filters by the text and the
    /// status, and the place, type and name of a role that they hold now.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn users(self, search: &Search, page: PageRequest) -> Result<Page<UserSummary>> {
        let read_scope = &self.read_scope(required::SEE_USERS).await?;
        search.validate()?;
        let scoped_roles = match read_scope.places(search.place.as_ref()).await? {
            Some(places) => Some(self.scoped_roles(&places, search).await?),
            None => None,
        };
        let filter = scoped_roles.as_deref().map_or(AssignmentFilter::All, AssignmentFilter::Roles);
        let needs_role =
            scoped_roles.is_some() || search.role.is_some() || search.entity_type.is_some();
        let is_found = |user: &UserSummary| {
            search.status.map_or(user.status != UserStatus::Deleted, |status| status == user.status)
                && search.finds_user(user)
                && search.start.as_ref().is_none_or(|start| user.identifier_with(start).is_some())
        };
        if let Some(start) = &search.start
            && !needs_role
            && let Some(directory) = self.directory()
        {
            return self.users_by_identifier(directory, start, is_found, &page).await;
        }
        page.scan(|after: Option<UserId>, limit| async move {
            let (mut assigned, mut horizon) =
                self.holders(filter, search, after.as_ref(), limit).await?;
            // The page may have ended in the middle of the last user's assignments.
            if let Some(last) = horizon.as_ref().filter(|last| assigned.get(*last) == Some(&false))
            {
                assigned.insert(
                    last.clone(),
                    self.has_role(last, read_scope, |held| self.is_sought(held, search)).await?,
                );
            }
            if !needs_role {
                let reader = self.reader();
                let records = reader.timed(reader.store.users(after.as_ref(), limit)).await?;
                horizon = horizon
                    .into_iter()
                    .chain(records.get(limit - 1).map(|last| last.id.clone()))
                    .min();
                assigned.extend(records.into_iter().map(|user| (user.id, true)));
            }
            assigned.retain(|id, _| horizon.as_ref().is_none_or(|last| id <= last));
            let users = self.summaries_in(read_scope, assigned.keys().cloned().collect()).await?;
            let candidates =
                users.into_iter().zip(assigned.into_values()).map(|(user, is_assigned)| {
                    (user.id.clone(), Some(user).filter(|user| is_assigned && is_found(user)))
                });
            Ok(Batch { candidates: candidates.collect(), is_last: horizon.is_none() })
        })
        .await
    }

    /// The next users with an assignment, each with whether one is as searched for; and the last of
    /// them, if there may be more.
    async fn holders(
        self,
        filter: AssignmentFilter<'_>,
        search: &Search,
        after: Option<&UserId>,
        limit: usize,
    ) -> Result<(BTreeMap<UserId, bool>, Option<UserId>)> {
        let (reader, start) = (self.reader(), AssignmentKey::past_user(after));
        let held = reader.timed(reader.store.assignments(filter, Some(&start), limit)).await?;
        let mut users: BTreeMap<UserId, bool> = BTreeMap::new();
        for assignment in &held {
            let Some(user) = assignment.key.subject.user() else { continue };
            *users.entry(user.clone()).or_default() |= self.is_sought(assignment, search);
        }
        Ok((users, held.get(limit - 1).and_then(|last| last.key.subject.user()).cloned()))
    }

    async fn has_role(
        self,
        user: &UserId,
        read_scope: &ReadScope<'_>,
        counts: impl Fn(&Assignment) -> bool,
    ) -> Result<bool> {
        let held = self.reader().assignments(AssignmentFilter::Of(&Subject::from(user))).await?;
        let sought = held.into_iter().filter(counts);
        for place in Vec::<Place>::from_iter(sought.map(|assignment| assignment.key.place)) {
            if read_scope.covers(&place).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_sought(self, held: &Assignment, search: &Search) -> bool {
        held.end() > self.now() && search.finds_role_at(Some(&held.key.role), &held.key.place)
    }

    /// In the order of `ids`, without the profiles that are hidden from the caller.
    pub(super) async fn summaries_in(
        self,
        read_scope: &ReadScope<'_>,
        ids: Vec<UserId>,
    ) -> Result<Vec<UserSummary>> {
        let mut users = self.summaries(ids).await?;
        if !read_scope.covers(&Place::System).await? {
            users.iter_mut().for_each(|user| user.attributes.clear());
        }
        let hidden = self.hidden_profiles(read_scope, &users).await?;
        for user in users.iter_mut().filter(|user| hidden.contains(&user.id)) {
            *user = UserSummary::new(User::new(&user.id).with_status(user.status));
        }
        Ok(users)
    }

    async fn hidden_profiles(
        self,
        read_scope: &ReadScope<'_>,
        users: &[UserSummary],
    ) -> Result<Vec<UserId>> {
        let Some(directory) = self.directory().filter(|_| !read_scope.is_everywhere()) else {
            return Ok(Vec::new());
        };
        let is_other = |id: &&UserId| self.caller.is_none_or(|caller| **id != caller.user);
        let others = Vec::from_iter(users.iter().map(UserSummary::id).filter(is_other));
        let mut hidden = Vec::new();
        for (id, hidden_where) in
            directory.hidden_among(&mut Edits::new(self.reader()), &others).await?
        {
            let shows = |held: &Assignment| match (&hidden_where, held.key.place.entity()) {
                (Hidden::In(entities), Some(entity)) => {
                    held.end() > self.now() && !entities.contains(entity)
                }
                _ => false,
            };
            if !self.has_role(&id, read_scope, shows).await? {
                hidden.push(id);
            }
        }
        Ok(hidden)
    }

    async fn summaries(self, ids: Vec<UserId>) -> Result<Vec<UserSummary>> {
        let facts =
            self.reader().facts(&Wanted { users: ids.clone(), ..Wanted::default() }).await?;
        let records =
            BTreeMap::from_iter(facts.users.into_iter().map(|user| (user.id.clone(), user)));
        let plain =
            ids.into_iter().map(|id| records.get(&id).cloned().unwrap_or_else(|| User::new(id)));
        let mut users = Vec::from_iter(plain.map(UserSummary::new));
        let Some(directory) = self.directory() else { return Ok(users) };
        let ids = Vec::from_iter(users.iter().map(UserSummary::id));
        let names = directory.names_of(self.reader(), &ids).await?;
        for (user, names) in users.iter_mut().zip(names) {
            if let Some(names) = names {
                (user.email, user.username) = (Some(names.email), names.username);
                (user.first_name, user.last_name) = (names.first_name, names.last_name);
            }
        }
        Ok(users)
    }

    async fn users_by_identifier(
        self,
        directory: &dyn Directory,
        start: &str,
        is_found: impl Fn(&UserSummary) -> bool,
        page: &PageRequest,
    ) -> Result<Page<UserSummary>> {
        let is_found = &is_found;
        // The index has a domain in ASCII, where no part of the typed form can be looked up.
        let indexed = match start.split_once('@') {
            Some((local, domain)) if !domain.is_ascii() => &format!("{local}@"),
            _ => start,
        };
        page.scan(|after: Option<String>, limit| async move {
            let first = after.as_deref().unwrap_or_default().max(indexed);
            let mut identifiers =
                directory.identifiers_from(self.reader(), first, limit + 1).await?;
            identifiers.retain(|(id, _)| id.starts_with(indexed) && Some(id) != after.as_ref());
            let users =
                self.summaries(identifiers.iter().map(|(_, user)| user.clone()).collect()).await?;
            // A user has several unique identifiers, and is listed under only one.
            Ok(Batch::of(
                identifiers.into_iter().zip(users).collect(),
                limit,
                |((identifier, _), user)| {
                    let is_listed = is_found(&user)
                        && user.identifier_with(start).as_ref() == Some(&identifier);
                    (identifier, is_listed.then_some(user))
                },
            ))
        })
        .await
    }
}
