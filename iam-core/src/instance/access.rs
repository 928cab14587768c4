use std::sync::Arc;

use super::given::Given;
use crate::cache::{Cache, Loaded};
use crate::decide::{
    Catalogue, Decision, Denial, Located, PermissionBoundary, PermissionIndex, Query, Right, Rows,
    Visibility,
};
use crate::model::{
    EntityId, Inputs, Location, Name, Revision, RoleHome, RoleKey, Target, TargetIds, UserId,
};
use crate::{Acting, Iam, Result};

/// One user's permissions at one scope, loaded once so that checks need no `await`.
///
/// It is a snapshot for one request. Assignments expire in it on time, but it does not see later
/// changes: a task that lives long should call [`Iam::check`].
///
/// ```
/// # use iam_core::{Iam, permissions};
/// # permissions! { enum Invoice { Create = "invoice:create", Update = "invoice:update" } }
/// # async fn example(iam: Iam, author: &str) -> iam_core::Result<()> {
/// let access = iam.access("42").await?;
/// let show_menu = access.anywhere().can(Invoice::Create);
///
/// let in_acme = access.at("org:acme").await?;
/// let show_edit_button = in_acme.can_owned_by(Invoice::Update, author);
/// # Ok(()) }
/// ```
#[derive(Debug, Clone)]
pub struct Access {
    cache: Arc<Cache>,
    user: UserId,
    loaded: Loaded,
    /// The values of `context.NAME` for the whole request.
    context: Option<Arc<serde_json::Value>>,
    /// What the target came with, if anything.
    given: Option<Arc<Given>>,
    /// Set for a down-scoped caller, such as one with an API key.
    boundary: Option<PermissionBoundary>,
}

impl Iam {
    /// The user's access, for system-wide checks. [`Access::at`] and [`Access::anywhere`] move it
    /// to another scope.
    ///
    /// # Errors
    /// If the id is malformed, or the store is out of reach.
    pub async fn access(&self, user: impl Into<UserId>) -> Result<Access> {
        Access::load(&self.cache, user.into(), &TargetIds::at(Location::System)).await
    }

    /// As [`Self::access`], for a `Caller` or a `Principal`: an API key has only what it lists.
    ///
    /// # Errors
    /// As [`Self::access`].
    pub async fn access_as(&self, caller: impl Into<Acting<'_>>) -> Result<Access> {
        let caller = caller.into();
        Ok(self.access(caller.user).await?.for_caller(caller))
    }

    /// The caller's access on one target.
    pub(crate) async fn access_on(&self, caller: Acting<'_>, target: Target<'_>) -> Result<Access> {
        let ids = target.ids()?;
        let access = Access::load(&self.cache, caller.user.into(), &ids).await?;
        access.for_caller(caller).given(ids, &target.inputs())
    }

    /// The user's access in one entity.
    ///
    /// # Errors
    /// If an id is malformed, or the store is out of reach.
    pub async fn access_at(
        &self,
        user: impl Into<UserId>,
        entity: impl Into<EntityId>,
    ) -> Result<Access> {
        Access::load(&self.cache, user.into(), &TargetIds::at(Location::Entity(entity.into())))
            .await
    }
}

impl Access {
    async fn load(cache: &Arc<Cache>, user: UserId, ids: &TargetIds) -> Result<Self> {
        let loaded = cache.load_under(&user, ids.location.as_ref(), ids.parent.as_ref()).await?;
        Ok(Self {
            cache: Arc::clone(cache),
            user,
            loaded,
            context: None,
            given: None,
            boundary: None,
        })
    }

    fn for_caller(self, Acting { boundary, context, .. }: Acting<'_>) -> Self {
        Self { boundary: boundary.cloned(), context: context.cloned().map(Arc::new), ..self }
    }

    fn given(self, ids: TargetIds, inputs: &Inputs<'_>) -> Result<Self> {
        let given = Given::of(ids.owner, inputs, &self.loaded.catalogue)?;
        Ok(Self { given: given.map(Arc::new), ..self })
    }

    pub(super) fn boundary(&self) -> Option<&PermissionBoundary> {
        self.boundary.as_ref()
    }

    pub(super) fn callers_context(&self) -> Option<&serde_json::Value> {
        self.context.as_deref()
    }

    /// The same user's access in `entity`, as it is now.
    ///
    /// # Errors
    /// If the id is malformed, or the store is out of reach.
    pub async fn at(&self, entity: impl Into<EntityId>) -> Result<Self> {
        self.on(&entity.into()).await
    }

    /// The same user's access on any target, as it is now. For a row, it answers for that row's
    /// entity, owner and attributes.
    ///
    /// # Errors
    /// If an id is malformed, a row's field is not of its attribute's type, or the store is out of
    /// reach.
    pub async fn on(&self, target: impl Into<Target<'_>>) -> Result<Self> {
        let target = target.into();
        let ids = target.ids()?;
        let there = Self::load(&self.cache, self.user.clone(), &ids).await?;
        Self { boundary: self.boundary.clone(), context: self.context.clone(), ..there }
            .given(ids, &target.inputs())
    }

    /// The same user's access at any scope and on any object, for menus and list routes.
    #[must_use]
    pub fn anywhere(&self) -> Self {
        let mut anywhere = self.clone();
        anywhere.loaded.target = Located { location: Location::Anywhere, parent: None };
        Self { given: None, ..anywhere }
    }

    /// The same user's access on [any object](Target::any_object) at this scope, for menus and list
    /// routes.
    #[must_use]
    pub fn any_object(&self) -> Self {
        let given = self.given.as_deref().cloned().unwrap_or_default().on_any_object();
        Self { given: Some(Arc::new(given)), ..self.clone() }
    }

    /// The same access, with these values of `context.NAME` in place of those that it had: a JSON
    /// object, as for [`Target::with_context`].
    #[must_use]
    pub fn with_context(self, attributes: serde_json::Value) -> Self {
        Self { context: Some(Arc::new(attributes)), ..self }
    }

    /// Whose access this is.
    pub fn user(&self) -> &UserId {
        &self.user
    }

    /// The revision of the store that it answers for.
    pub fn revision(&self) -> Revision {
        self.loaded.revision
    }

    /// Whether the user's status is active.
    pub fn is_active(&self) -> bool {
        self.loaded.bindings.is_active()
    }

    /// Whether the user has the permission at this scope. An undeclared permission, or a value of a
    /// wrong type, gives `false` and logs an error; [`Self::check`] returns that error.
    #[inline(always)]
    #[must_use]
    pub fn can(&self, permission: impl AsRef<str>) -> bool {
        is_allowed(self.check(permission, None))
    }

    /// As [`Self::can`], for an object that belongs to `owner`.
    #[inline(always)]
    #[must_use]
    pub fn can_owned_by(&self, permission: impl AsRef<str>, owner: impl AsRef<str>) -> bool {
        is_allowed(self.check(permission, Some(owner.as_ref())))
    }

    /// The decision at this scope, for an object that may have an owner.
    ///
    /// # Errors
    /// [`ErrorKind::UndeclaredPermission`](crate::ErrorKind::UndeclaredPermission), and
    /// [`ErrorKind::Invalid`](crate::ErrorKind::Invalid) if a value is not of its attribute's type.
    #[inline(always)]
    pub fn check(&self, permission: impl AsRef<str>, owner: Option<&str>) -> Result<Decision> {
        self.decide(self.loaded.catalogue.query(permission.as_ref(), None)?.permission, owner)
    }

    /// The deny rule or the condition that [`Self::check`] denies by, if it does by one.
    ///
    /// # Errors
    /// As [`Self::check`].
    pub fn denial(
        &self,
        permission: impl AsRef<str>,
        owner: Option<&str>,
    ) -> Result<Option<Denial>> {
        let query = self.loaded.catalogue.query(permission.as_ref(), self.boundary())?;
        let (inputs, residual) =
            (self.inputs(query)?, self.loaded.bindings.residual(query, &self.cache.clock));
        let target = self.loaded.target.facts(self.is_owner(owner), &inputs);
        Ok(residual.denial(residual.evaluate(&target), &target))
    }

    /// Every permission that [`Self::check`] allows, by name.
    pub fn permissions(&self, owner: Option<&str>) -> impl Iterator<Item = &Name> {
        self.decisions(owner).filter_map(|(name, decision)| is_allowed(decision).then_some(name))
    }

    /// Every permission with its decision, by name.
    pub(crate) fn decisions(
        &self,
        owner: Option<&str>,
    ) -> impl Iterator<Item = (&Name, Result<Decision>)> {
        let scopes = self.loaded.catalogue.scopes().enumerate();
        scopes.map(move |(permission, scope)| (scope.permission(), self.decide(permission, owner)))
    }

    /// All the user's rights, each once for each place where it is held.
    pub fn rights(&self) -> Vec<Right> {
        let Loaded { bindings, catalogue, .. } = &self.loaded;
        bindings.rights(catalogue, self.boundary(), |_| true, &self.cache.clock)
    }

    /// Whether the user holds `role`, or a role that includes it, at exactly this scope: an entity
    /// role in an entity, and otherwise a system role. Being a superuser does not count. An API key
    /// has permissions only, and no role.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`](crate::ErrorKind::NotFound) unless the catalogue has that role.
    /// Custom roles are left out because tenants choose their names.
    pub fn has_role(&self, role: &str) -> Result<bool> {
        let entity = self.loaded.target.location.as_ref().entity().map(|reach| reach.own());
        let home = entity
            .map_or(RoleHome::System, |entity| RoleHome::EntityType(entity.entity_type().into()));
        self.loaded.catalogue.role(&RoleKey::new(home, role))?;
        Ok(self.boundary.is_none()
            && self.loaded.bindings.has_role(role, entity, &self.cache.clock))
    }

    /// Whether the user is a member of `entity`. An API key is a member of nothing.
    pub fn is_member_of(&self, entity: impl Into<EntityId>) -> bool {
        self.boundary.is_none() && self.loaded.bindings.is_member(&entity.into(), &self.cache.clock)
    }

    /// The catalogue that it decides by.
    #[doc(hidden)]
    pub fn catalogue(&self) -> &Catalogue {
        &self.loaded.catalogue
    }

    /// As [`Iam::store`].
    #[doc(hidden)]
    pub fn store<S: std::any::Any>(&self) -> Option<&S> {
        self.cache.store.as_any()?.downcast_ref()
    }

    /// The rows on which the user has `permission`, for a store's list filter.
    ///
    /// # Errors
    /// As [`Iam::check`].
    #[doc(hidden)]
    pub async fn visibility(
        &self,
        permission: impl AsRef<str>,
        rows: Rows<'_>,
    ) -> Result<Visibility> {
        let narrowed = match rows.narrowed_to {
            Some(entity) => Some(self.cache.load(&self.user, Location::Entity(entity)).await?),
            None => None,
        };
        let Loaded { catalogue, bindings, .. } = narrowed.as_ref().unwrap_or(&self.loaded);
        let query = catalogue.query(permission.as_ref(), self.boundary())?;
        let mut inputs = Inputs::of_caller(self.callers_context());
        inputs.contexts[0] = rows.context;
        query.check_inputs(&inputs)?;
        let top = narrowed.as_ref().and_then(|loaded| loaded.target.location.as_ref().entity());
        let residual = bindings.residual(query, self.cache.clock.exact());
        Ok(residual.visibility(rows.entity_type, top, &inputs))
    }

    #[inline(always)]
    fn decide(&self, permission: PermissionIndex, owner: Option<&str>) -> Result<Decision> {
        if self.given.is_none() && self.context.is_none() {
            return Ok(self.decide_plainly(permission, owner));
        }
        self.decide_with_inputs(permission, owner)
    }

    fn decide_plainly(&self, permission: PermissionIndex, owner: Option<&str>) -> Decision {
        let target = self.loaded.target.facts(owner == Some(self.user.as_str()), &Inputs::NONE);
        self.loaded.bindings.residual(self.query(permission), &self.cache.clock).evaluate(&target)
    }

    fn decide_with_inputs(
        &self,
        permission: PermissionIndex,
        owner: Option<&str>,
    ) -> Result<Decision> {
        let query = self.query(permission);
        let inputs = self.inputs(query)?;
        let target = self.loaded.target.facts(self.is_owner(owner), &inputs);
        Ok(self.loaded.bindings.residual(query, &self.cache.clock).evaluate(&target))
    }

    #[inline(always)]
    fn query(&self, permission: PermissionIndex) -> Query<'_> {
        Query { catalogue: &self.loaded.catalogue, permission, boundary: self.boundary() }
    }

    fn inputs(&self, query: Query<'_>) -> Result<Inputs<'_>> {
        let mut inputs = self.given.as_ref().map_or(Inputs::NONE, |given| given.inputs(query));
        inputs.contexts[1] = self.callers_context();
        query.check_inputs(&inputs)?;
        Ok(inputs)
    }

    #[inline]
    fn is_owner(&self, owner: Option<&str>) -> bool {
        owner.or_else(|| self.given.as_ref()?.owner.as_deref()) == Some(self.user.as_str())
    }
}

#[inline]
fn is_allowed(decision: Result<Decision>) -> bool {
    #[cold]
    fn log(error: &crate::Error) {
        tracing::error!(%error, "denied a check that cannot be decided");
    }
    decision.inspect_err(log).is_ok_and(Decision::is_allowed)
}
