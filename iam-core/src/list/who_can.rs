use std::collections::BTreeSet;

use super::{AssignedUsers, MIN_CANDIDATES};
use crate::decide::Catalogue;
use crate::model::{
    Assignment, EntityId, Inputs, Location, Name, Place, Subject, Target, TargetIds, UserId,
    UserStatus,
};
use crate::store::{AssignmentFilter, EntityFilter, RoleFilter};
use crate::{Error, ErrorKind, Iam, Page, PageRequest, Result};

/// Stands for every user of whom nothing is stored, and whose id no condition is given. No real id
/// has a control character.
const STRANGER: &str = "\0stranger";

/// The answer of [`Iam::who_can`].
#[derive(Debug, Clone)]
pub enum WhoCan {
    /// Every active user, including those whom the store has never heard of.
    Everyone,
    /// These users, by id.
    Users(Page<UserId>),
}

/// The answer of [`Iam::allowed_users`].
#[derive(Debug, Clone)]
pub struct AllowedUsers {
    is_everyone_except: bool,
    users: Page<UserId>,
}

impl AllowedUsers {
    /// Whether every active user is allowed, those whom the store has never heard of too, except
    /// [`Self::users`]. Otherwise only those are.
    pub fn is_everyone_except(&self) -> bool {
        self.is_everyone_except
    }

    /// The allowed users, or else the exceptions, by id.
    pub fn users(&self) -> &Page<UserId> {
        &self.users
    }
}

/// A permission on a target, to be asked of many users.
struct Question<'a> {
    permission: &'a str,
    ids: TargetIds,
    inputs: Inputs<'a>,
}

/// What the roles of everyone give a stranger.
struct ByDefault {
    is_allowed: bool,
    /// Whether a condition can make it otherwise for a user, through their record or their roles.
    has_conditions: bool,
    /// The users for whom it may be otherwise because of their id.
    named: BTreeSet<UserId>,
}

impl Iam {
    /// The users for whom [`Iam::check`] allows `permission` on `target`.
    ///
    /// # Errors
    /// As [`Self::allowed_users`], and [`ErrorKind::Unsupported`] if the answer is "everyone except
    /// some", which only that method can give.
    pub async fn who_can(
        &self,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
        page: PageRequest,
    ) -> Result<WhoCan> {
        let (permission, target) = (permission.as_ref(), target.into());
        let is_first_page = page.position::<UserId>()?.is_none();
        let mut found = self.allowed_users(permission, target, page).await?;
        if !found.is_everyone_except {
            return Ok(WhoCan::Users(found.users));
        }
        if !is_first_page {
            found = self.allowed_users(permission, target, PageRequest::default()).await?;
        }
        if found.users.items().is_empty() {
            return Ok(WhoCan::Everyone);
        }
        let message = "everyone is allowed except some users; `allowed_users` lists those";
        Err(Error::new(ErrorKind::Unsupported, message))
    }

    /// The users for whom [`Iam::check`] allows `permission` on `target`; or, where a role that
    /// everyone holds allows it, the active users for whom it does not.
    ///
    /// # Errors
    /// As [`Iam::check`], and if the cursor is malformed. [`ErrorKind::Unsupported`] if a role of
    /// everyone may grant it and a condition tests a part of `user.id`, as no list could be complete.
    pub async fn allowed_users(
        &self,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
        page: PageRequest,
    ) -> Result<AllowedUsers> {
        let (target, after) = (target.into(), page.position::<UserId>()?);
        let question = Question {
            permission: permission.as_ref(),
            ids: target.ids()?,
            inputs: target.inputs(),
        };
        let ByDefault { is_allowed: is_everyone_except, has_conditions, mut named } =
            self.by_default(&question).await?;
        let mut users = Vec::new();
        if is_everyone_except && !has_conditions {
            return Ok(AllowedUsers {
                is_everyone_except,
                users: Page::cut(users, &page, UserId::clone)?,
            });
        }

        let scoped_roles =
            if has_conditions { None } else { self.candidate_roles(&question).await? };
        let filter = scoped_roles.as_deref().map_or(AssignmentFilter::All, AssignmentFilter::Roles);
        named.retain(|user| user.validate().is_ok() && Some(user) > after.as_ref());
        let (reader, limit) = (self.cache.reader(), MIN_CANDIDATES.max(page.limit() + 1));
        let mut after = after;
        while users.len() <= page.limit() {
            let mut assigned = AssignedUsers::new(reader, filter, after.clone());
            let mut batch =
                BTreeSet::from_iter(assigned.next_batch(limit).await?.unwrap_or_default());
            // The batch is complete only up to the last user of each source that has more.
            let mut last = batch.last().filter(|_| !assigned.is_done).cloned();
            if has_conditions {
                let records = reader.timed(reader.store.users(after.as_ref(), limit)).await?;
                last = last
                    .into_iter()
                    .chain(records.get(limit - 1).map(|user| user.id.clone()))
                    .min();
                batch.extend(records.into_iter().map(|user| user.id));
            }
            batch.extend(named.iter().filter(|user| Some(*user) > after.as_ref()).cloned());
            batch.retain(|user| last.as_ref().is_none_or(|last| user <= last));
            users.extend(self.answered(&question, batch, !is_everyone_except).await?);
            after = last;
            if after.is_none() {
                break;
            }
        }
        Ok(AllowedUsers { is_everyone_except, users: Page::cut(users, &page, UserId::clone)? })
    }

    async fn by_default(
        &self,
        Question { permission, ids, inputs }: &Question<'_>,
    ) -> Result<ByDefault> {
        let snapshot =
            self.cache.snapshot(vec![Subject::Everyone], ids.entities().cloned().collect()).await?;
        let query = snapshot.catalogue.query(permission, None)?;
        query.check_inputs(inputs)?;
        let (located, bindings) =
            (snapshot.locate(ids), snapshot.effective_bindings()(&STRANGER.into()));
        let (target, residual) =
            (located.facts(false, inputs), bindings.residual(query, self.cache.clock.exact()));
        let conditions = residual.conditions();
        let named = residual.ids_named(&conditions, &target).ok_or_else(|| {
            let message = "a condition tests a part of `user.id` for a role that everyone holds, so \
                           the users cannot be listed";
            Error::new(ErrorKind::Unsupported, message)
        })?;
        Ok(ByDefault {
            is_allowed: residual.evaluate(&target).is_allowed(),
            has_conditions: !conditions.is_empty(),
            // The owner may have the right through everyone's role, with no assignment of their own.
            named: named.into_iter().chain(ids.owner.clone()).collect(),
        })
    }

    /// Those of the active `users` for whom the answer is `is_allowed`.
    async fn answered(
        &self,
        Question { permission, ids, inputs }: &Question<'_>,
        mut users: BTreeSet<UserId>,
        is_allowed: bool,
    ) -> Result<BTreeSet<UserId>> {
        let subjects = users.iter().map(Subject::from).collect();
        let snapshot = self.cache.snapshot(subjects, ids.entities().cloned().collect()).await?;
        let (query, located) = (snapshot.catalogue.query(permission, None)?, snapshot.locate(ids));
        let (now, mut bindings_of) = (self.cache.clock.exact(), snapshot.effective_bindings());
        users.retain(|user| {
            let target = located.facts(ids.owner.as_ref() == Some(user), inputs);
            let decision = bindings_of(&user.into()).residual(query, now).evaluate(&target);
            snapshot.status(user) == UserStatus::Active && decision.is_allowed() == is_allowed
        });
        Ok(users)
    }

    /// Every allowed user has an assignment of one of these roles, each at a place. `None` if any
    /// role could do.
    async fn candidate_roles(&self, question: &Question<'_>) -> Result<Option<Vec<(Place, Name)>>> {
        if question.ids.location == Location::Anywhere {
            return Ok(None);
        }
        let snapshot =
            self.cache.snapshot(Vec::new(), question.ids.entities().cloned().collect()).await?;
        let permission = snapshot.catalogue.query(question.permission, None)?.permission;
        let reach = Vec::from_iter(question.ids.entities().map(|entity| snapshot.reach(entity)));
        let reach = Vec::from_iter(reach.iter().flat_map(|reach| reach.sources()).cloned());

        let mut scoped_roles = self.custom_roles_in(&reach).await?;
        for place in reach.iter().map(Place::from).chain([Place::System]) {
            let roles = snapshot.catalogue.definitions().roles_at(&place);
            let granting = roles.filter(|role| {
                snapshot
                    .catalogue
                    .compiled_role(role.key())
                    .is_some_and(|role| role.may_grant(permission))
            });
            scoped_roles.extend(granting.map(|role| (place.clone(), role.name().clone())));
        }
        self.with_memberships(&snapshot.catalogue, scoped_roles).await.map(Some)
    }

    /// These roles, and those that make a user a member of a group which holds one of them.
    pub(crate) async fn with_memberships(
        &self,
        catalogue: &Catalogue,
        mut scoped_roles: Vec<(Place, Name)>,
    ) -> Result<Vec<(Place, Name)>> {
        let groups = self.groups_holding(&scoped_roles).await?;
        let nested = self.nested_in(&groups).await?;
        scoped_roles.extend(self.custom_roles_in(&nested).await?);
        scoped_roles.extend(nested.iter().flat_map(|entity| catalogue_roles_in(catalogue, entity)));
        Ok(scoped_roles)
    }

    pub(crate) async fn custom_roles_in(
        &self,
        entities: &[EntityId],
    ) -> Result<Vec<(Place, Name)>> {
        let roles = self.cache.reader().custom_roles(RoleFilter::Of(entities)).await?;
        let keys = roles.into_iter().map(|role| role.key);
        Ok(keys.filter_map(|key| Some((key.home.entity()?.into(), key.name))).collect())
    }

    pub(crate) async fn groups_holding(
        &self,
        scoped_roles: &[(Place, Name)],
    ) -> Result<Vec<EntityId>> {
        let reader = self.cache.reader();
        let mut found: Vec<Assignment> = Vec::new();
        // Groups sort before users, so the first user ends the search.
        loop {
            let after = found.last().map(Assignment::key);
            let read = reader.store.assignments(
                AssignmentFilter::Roles(scoped_roles),
                after,
                MIN_CANDIDATES,
            );
            let mut page = reader.timed(read).await?;
            page.retain(|assignment| assignment.key().subject().user().is_none());
            let is_last = page.len() < MIN_CANDIDATES;
            found.extend(page);
            if is_last {
                return Ok(found
                    .iter()
                    .filter_map(|each| each.key().subject().entity().cloned())
                    .collect());
            }
        }
    }

    /// The groups and the groups nested under them, and maybe more.
    async fn nested_in(&self, groups: &[EntityId]) -> Result<Vec<EntityId>> {
        let mut nested = Vec::new();
        for entity_type in groups.iter().map(EntityId::entity_type).collect::<BTreeSet<&str>>() {
            let filter = EntityFilter::ReachedFrom(groups);
            let entities = self.cache.reader().entities(filter, Some(entity_type)).await?;
            nested.extend(entities.into_iter().map(|entity| entity.id));
        }
        Ok(nested)
    }
}

fn catalogue_roles_in(
    catalogue: &Catalogue,
    entity: &EntityId,
) -> impl Iterator<Item = (Place, Name)> {
    let place = Place::from(entity);
    let roles = catalogue.definitions().roles_at(&place);
    roles.map(move |role| (place.clone(), role.name().clone()))
}
