//! An instance: the [`Iam`] handle with its checks, and the types that name a caller.

mod access;
mod acting;
mod denials;
mod directory;
mod given;
#[cfg(feature = "_credentials")]
mod principal;

use std::any::Any;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Instant;

pub use access::Access;
pub use acting::Acting;
#[cfg(feature = "_credentials")]
pub use principal::Principal;

pub(crate) use denials::{Denial, Denials, Unwritten};
#[cfg(feature = "accounts")]
pub(crate) use directory::Names;
pub(crate) use directory::{Directory, Hidden, Offer, Offers};
#[cfg(feature = "_credentials")]
pub(crate) use principal::{Sent, unauthenticated};

use crate::cache::{Cache, Loaded};
use crate::decide::{Catalogue, Decision, Explanation, Way};
use crate::model::{EntityId, IdBuffers, Location, Revision, Target, UserId, canonical_id};
use crate::store::records::RecordKind;
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Result, limits};

/// How many users and entities of a batch are read from the store at once.
const BATCH_READ: usize = 1000;

/// The handle to one instance. Clones are cheap, and share its cache.
#[derive(Debug, Clone)]
pub struct Iam {
    pub(crate) cache: Arc<Cache>,
    pub(crate) denials: Option<Arc<Denials>>,
    /// Empty without the feature `accounts`.
    pub(crate) record_kinds: &'static [RecordKind],
    /// Present with the feature `accounts`, even without account settings.
    pub(crate) directory: Option<&'static dyn Directory>,
    /// The state of accounts. Its type is erased, because it is defined in a higher layer.
    pub(crate) accounts: Option<Arc<dyn Any + Send + Sync>>,
    /// The trusted issuers, erased likewise.
    #[cfg(feature = "issuers")]
    pub(crate) issuers: Option<Arc<dyn Any + Send + Sync>>,
}

/// Two handles are equal if they are to the same instance.
impl PartialEq for Iam {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.cache, &other.cache)
    }
}

impl Eq for Iam {}

impl Iam {
    /// Decides whether `user` has `permission` on `target`.
    ///
    /// Once the user and the entity have been seen, this takes no lock, allocates nothing and
    /// does not yield.
    ///
    /// # Errors
    /// If the permission is not declared, an id is malformed, a value is not of its attribute's type,
    /// or the store has been out of reach for too long. An error is never an "allow".
    #[inline]
    pub async fn check(
        &self,
        user: impl AsRef<str>,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
    ) -> Result<Decision> {
        // Through `check_as`, copying the arguments into its future would take a tenth longer.
        let cold = match self.check_warm(user.as_ref().into(), permission.as_ref(), target.into()) {
            ControlFlow::Break(decision) => return Ok(decision),
            ControlFlow::Continue(cold) => cold,
        };
        cold.await
    }

    /// As [`Self::check`], for a `Caller` or a `Principal`: an API key is allowed only what it
    /// lists.
    ///
    /// # Errors
    /// As [`Self::check`].
    #[inline]
    pub async fn check_as(
        &self,
        caller: impl Into<Acting<'_>>,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
    ) -> Result<Decision> {
        let cold = match self.check_warm(caller.into(), permission.as_ref(), target.into()) {
            ControlFlow::Break(decision) => return Ok(decision),
            ControlFlow::Continue(cold) => cold,
        };
        cold.await
    }

    /// The decision, or else the cold path. That is boxed, so that it does not weigh on every caller's
    /// future.
    #[inline(always)]
    fn check_warm<'a>(
        &'a self,
        caller: Acting<'a>,
        permission: &'a str,
        target: Target<'a>,
    ) -> ControlFlow<Decision, Pin<Box<impl Future<Output = Result<Decision>> + 'a>>> {
        let Some((location, owner)) = target.plain().filter(|_| caller.context.is_none()) else {
            let target = target.copied();
            return match self.check_warm_with_inputs(caller, permission, target) {
                Some(decision) => ControlFlow::Break(decision),
                None => ControlFlow::Continue(self.boxed_cold(caller, permission, target)),
            };
        };
        let Acting { user, boundary, .. } = caller;
        if let Some(decision) =
            self.cache.check(user, boundary, permission, location, owner == Some(user))
        {
            return ControlFlow::Break(self.note_denial(
                decision,
                caller,
                permission,
                location.entity(),
            ));
        }
        // Built anew, so that the rest of the target need not be kept during the check above.
        let target = owner.into_iter().fold(Target::at(location), Target::owned_by);
        ControlFlow::Continue(self.boxed_cold(caller, permission, target))
    }

    fn boxed_cold<'a>(
        &'a self,
        caller: Acting<'a>,
        permission: &'a str,
        target: Target<'a>,
    ) -> Pin<Box<impl Future<Output = Result<Decision>> + 'a>> {
        Box::pin(self.check_cold(caller, permission, target))
    }

    fn check_warm_with_inputs(
        &self,
        caller: Acting<'_>,
        permission: &str,
        target: Target<'_>,
    ) -> Option<Decision> {
        let mut buffers = IdBuffers::default();
        let (ids, Acting { user, boundary, .. }) = (target.ids_in(&mut buffers).ok()?, caller);
        let decision = self.cache.check_with(
            user,
            boundary,
            permission,
            ids,
            &target.inputs_with(caller.context),
        )?;
        Some(self.note_denial(decision, caller, permission, ids.location.entity()))
    }

    async fn check_cold(
        &self,
        caller: Acting<'_>,
        permission: &str,
        target: Target<'_>,
    ) -> Result<Decision> {
        let (start, user, ids) = (Instant::now(), UserId::from(caller.user), target.ids()?);
        let loaded = self.cache.load_under(&user, ids.location.as_ref(), ids.parent.as_ref()).await;
        metrics::histogram!("iam_cold_check_seconds").record(start.elapsed());

        let (loaded, inputs) = (loaded?, target.inputs_with(caller.context));
        let query = loaded.catalogue.query(permission, caller.boundary)?;
        query.check_inputs(&inputs)?;
        let facts = loaded.target.facts(ids.owner == Some(user), &inputs);
        let decision = loaded.bindings.residual(query, &self.cache.clock).evaluate(&facts);
        Ok(self.note_denial(decision, caller, permission, ids.location.entity().as_deref()))
    }

    /// Passes the decision on.
    #[inline(always)]
    fn note_denial(
        &self,
        decision: Decision,
        Acting { user, client, .. }: Acting<'_>,
        permission: &str,
        entity: Option<&str>,
    ) -> Decision {
        if let Some(denials) = &self.denials
            && !decision.is_allowed()
        {
            denials.note(user, permission, entity, client);
        }
        decision
    }

    /// The deny rule or the condition that [`Self::check_as`] denies by, if it does by one. Unlike
    /// [`Self::explain`] it answers from the cache, and says only what the caller may be told.
    ///
    /// # Errors
    /// As [`Self::check`].
    pub async fn denial(
        &self,
        caller: impl Into<Acting<'_>>,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
    ) -> Result<Option<crate::decide::Denial>> {
        self.access_on(caller.into(), target.into()).await?.denial(permission, None)
    }

    /// Decides each `(user, permission, target)` in order, reading the users and entities that
    /// are not cached many at a time.
    ///
    /// # Errors
    /// The first error of [`Self::check`], or more than [`limits::BATCH`] checks.
    pub async fn check_batch<U, P>(&self, checks: &[(U, P, Target<'_>)]) -> Result<Vec<Decision>>
    where
        U: AsRef<str>,
        P: AsRef<str>,
    {
        if checks.len() > limits::BATCH {
            let message =
                format!("a batch has {} checks, and the limit is {}", checks.len(), limits::BATCH);
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        let mut decisions = Vec::with_capacity(checks.len());
        for chunk in checks.chunks(BATCH_READ) {
            let users: Vec<&str> = chunk.iter().map(|(user, ..)| user.as_ref()).collect();
            let ids = Vec::from_iter(chunk.iter().filter_map(|(.., target)| target.ids().ok()));
            let entities =
                Vec::from_iter(ids.iter().flat_map(|ids| ids.entities()).map(EntityId::as_str));
            self.cache.warm(&users, &entities).await?;
            for (user, permission, target) in chunk {
                decisions.push(self.check(user, permission, *target).await?);
            }
        }
        Ok(decisions)
    }

    /// As [`Self::check`], with the whole chain or the nearest misses. It reads the store.
    ///
    /// # Errors
    /// As [`Self::check`].
    pub async fn explain(
        &self,
        user: impl Into<UserId>,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
    ) -> Result<Explanation> {
        let (user, target) = (user.into(), target.into());
        user.validate()?;
        let ids = target.ids()?;
        let snapshot =
            self.cache.snapshot(vec![(&user).into()], ids.entities().cloned().collect()).await?;
        snapshot.explain(
            &user,
            permission.as_ref(),
            (&ids, &target.inputs()),
            self.cache.clock.exact(),
        )
    }

    /// For a guard that has admitted `user` at `entity`. Fails as [`ErrorKind::Invalid`] if a
    /// handler might read the id as another entity's: if it is not in its type's format, or, where
    /// the type has none, if it is an unusual spelling of a registered id.
    #[doc(hidden)]
    pub async fn require_exact_id(&self, user: &UserId, entity: &EntityId) -> Result<()> {
        let catalogue = self.cache.catalogue().await?;
        let declared = catalogue.entity_type(entity.entity_type())?;
        if declared.id_format.is_some() {
            return Ok(declared.check_id(entity)?);
        }
        let Some(usual) = canonical_id(entity.id()) else { return Ok(()) };
        let usual = EntityId::new(entity.entity_type(), usual);
        let loaded = Box::pin(self.cache.load(user, Location::Entity(&usual))).await?;
        if loaded.target.location.entity().is_some_and(|reach| reach.is_registered) {
            let message = format!(
                "{} reads as the id of another entity, and its type declares no `id_format`",
                Quoted(entity)
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        Ok(())
    }

    /// The catalogue as this instance has it.
    ///
    /// # Errors
    /// If the store has been out of reach for too long.
    pub async fn catalogue(&self) -> Result<Arc<Catalogue>> {
        self.cache.catalogue().await
    }

    /// The catalogue, if it declares any attribute of the context, for the guards to fill those in.
    #[doc(hidden)]
    #[inline]
    pub fn catalogue_with_context(&self) -> Option<Arc<Catalogue>> {
        self.cache.catalogue_with_context()
    }

    /// The object and the parent to check, when a user has named both. A pair that is at odds with the
    /// object's record could tell them of another tenant's attributes and private entities. So an object
    /// in which they have no role becomes one without a record, and a parent that is not theirs is dropped.
    #[doc(hidden)]
    pub async fn place_for(
        &self,
        user: &UserId,
        object: &EntityId,
        parent: &EntityId,
    ) -> Result<(EntityId, Option<EntityId>)> {
        let Loaded { target, bindings, .. } =
            self.cache.load_under(user, Location::Entity(object), Some(parent)).await?;
        let is_member = |entity: &EntityId| bindings.is_member(entity, self.cache.clock.exact());
        let is_at_odds = target
            .location
            .entity()
            .is_some_and(|reach| reach.is_registered && reach.way_from(parent) == Way::None);
        if is_at_odds && !is_member(object) {
            return Ok((
                EntityId::new(object.entity_type(), uuid::Uuid::new_v4()),
                Some(parent.clone()),
            ));
        }
        let is_theirs = target.parent.is_some_and(|reach| reach.sources().any(is_member));
        Ok((object.clone(), (is_theirs || !is_at_odds).then(|| parent.clone())))
    }

    /// The time by this instance's clock, which a test may have set.
    pub fn now(&self) -> chrono::DateTime<chrono::Utc> {
        self.cache.clock.exact().to_time()
    }

    /// The revision of the store that this instance has caught up with.
    pub fn revision(&self) -> Revision {
        self.cache.revision()
    }

    /// Makes later checks see at least `revision`, which another instance's change returned.
    ///
    /// # Errors
    /// [`ErrorKind::Unavailable`] if the store is out of reach, or is not at that revision.
    pub async fn catch_up_to(&self, revision: Revision) -> Result<()> {
        self.cache.catch_up_to(revision).await
    }

    /// Makes later checks see all that has been committed, by anyone.
    ///
    /// # Errors
    /// [`ErrorKind::Unavailable`] if the store is out of reach. Checks then fail too, until it is
    /// back.
    pub async fn catch_up(&self) -> Result<()> {
        self.cache.sync_all().await
    }

    /// The store, if it is an `S` that implements
    /// [`PolicyStore::as_any`](crate::store::PolicyStore::as_any).
    #[doc(hidden)]
    pub fn store<S: Any>(&self) -> Option<&S> {
        self.cache.store.as_any()?.downcast_ref()
    }
}
