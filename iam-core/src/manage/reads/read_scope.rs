use std::collections::BTreeSet;

use crate::cache::Loaded;
use crate::decide::{Query, Reach, TargetFacts};
use crate::manage::Manager;
use crate::manage::delegation::{lacking, no_entity};
use crate::model::required::RequiredPermissions;
use crate::model::{Entity, EntityId, Inputs, Location, Micros, Place, UserId};
use crate::store::EntityFilter;
use crate::{Error, Result};

/// The places that the caller may read: exactly those where a check allows one of some permissions.
pub(crate) struct ReadScope<'a> {
    manager: Manager<'a>,
    required: RequiredPermissions,
    /// `None` for the host's own code.
    caller: Option<Loaded>,
    now: Micros,
}

impl<'a> Manager<'a> {
    /// Fails if the caller has none of `required` anywhere.
    pub(crate) async fn read_scope(self, required: RequiredPermissions) -> Result<ReadScope<'a>> {
        let read_scope = self.read_scope_or_empty(required).await?;
        if read_scope.is_anywhere() { Ok(read_scope) } else { Err(read_scope.refusal(None)) }
    }

    pub(crate) async fn read_scope_or_empty(
        self,
        required: RequiredPermissions,
    ) -> Result<ReadScope<'a>> {
        let mut read_scope = ReadScope { manager: self, required, caller: None, now: self.now() };
        if let Some(caller) = self.caller {
            read_scope.caller =
                Some(self.iam.cache.load(&UserId::from(caller.user), Location::System).await?);
        }
        Ok(read_scope)
    }

    #[cfg(feature = "accounts")]
    /// Fails unless the caller has one of `required` at `place`.
    pub(crate) async fn require_readable(
        self,
        required: RequiredPermissions,
        place: &Place,
    ) -> Result<()> {
        self.read_scope(required).await?.require(place).await
    }
}

impl ReadScope<'_> {
    pub(crate) fn is_anywhere(&self) -> bool {
        self.allows(Location::Anywhere)
    }

    pub(crate) fn is_everywhere(&self) -> bool {
        self.caller.as_ref().is_none_or(|caller| {
            let mut queries = self.queries(caller);
            queries.any(|query| caller.bindings.residual(query, self.now).is_always(&self.inputs()))
        })
    }

    pub(crate) async fn covers(&self, place: &Place) -> Result<bool> {
        match (place, self.manager.caller) {
            (Place::Entity(entity), Some(caller)) if !self.is_everywhere() => {
                let (cache, user) = (&self.manager.iam.cache, UserId::from(caller.user));
                Ok(self.allows(
                    cache.load(&user, Location::Entity(entity)).await?.target.location.as_ref(),
                ))
            }
            _ => Ok(self.allows(Location::System)),
        }
    }

    /// Whether it would cover a private entity under `parent`.
    pub(crate) async fn covers_private_under(&self, parent: &EntityId) -> Result<bool> {
        let snapshot = self.manager.iam.cache.snapshot(Vec::new(), vec![parent.clone()]).await?;
        // No stored entity has this id.
        let child = Entity::new(":").with_parents([parent]).with_private(true);
        let reach =
            Reach::new(
                &child.id,
                |id| if *id == child.id { Some(&child) } else { snapshot.entity(id) },
            );
        Ok(self.allows(Location::Entity(&reach)))
    }

    pub(crate) async fn require(&self, place: &Place) -> Result<()> {
        match place {
            _ if self.covers(place).await? => Ok(()),
            Place::Entity(entity) => Err(no_entity(entity)),
            Place::System => Err(self.refusal(Some(place))),
        }
    }

    /// The places to list from, sorted: `only` that one, or else all in the scope. `None` is
    /// everywhere.
    pub(crate) async fn places(&self, only: Option<&Place>) -> Result<Option<Vec<Place>>> {
        match only {
            Some(place) => self.require(place).await.map(|()| Some(vec![place.clone()])),
            None => Ok(self.entities().await?.map(|all| {
                let system = self.allows(Location::System).then_some(Place::System);
                system.into_iter().chain(all.into_iter().map(|each| each.id.into())).collect()
            })),
        }
    }

    /// The registered entities in the scope, by id. `None` is all.
    pub(super) async fn entities(&self) -> Result<Option<Vec<Entity>>> {
        let Some(caller) = self.caller.as_ref().filter(|_| !self.is_everywhere()) else {
            return Ok(None);
        };
        let roots: Option<Vec<Vec<EntityId>>> = self
            .queries(caller)
            .map(|query| caller.bindings.residual(query, self.now).candidate_roots())
            .collect();
        let roots = roots.map(|each| Vec::from_iter(BTreeSet::from_iter(each.concat())));
        let filter = roots.as_deref().map_or(EntityFilter::All, EntityFilter::ReachedFrom);
        let mut entities = self.manager.reader().entities(filter, None).await?;
        let ids: Vec<EntityId> = entities.iter().map(|entity| entity.id.clone()).collect();
        let snapshot = self.manager.iam.cache.snapshot(Vec::new(), ids).await?;
        entities.retain(|entity| self.allows(Location::Entity(&snapshot.reach(&entity.id))));
        Ok(Some(entities))
    }

    fn allows(&self, location: Location<&Reach>) -> bool {
        self.caller.as_ref().is_none_or(|caller| {
            self.queries(caller).any(|query| {
                let residual = caller.bindings.residual(query, self.now);
                residual
                    .evaluate(&TargetFacts { inputs: &self.inputs(), ..TargetFacts::at(location) })
                    .is_allowed()
            })
        })
    }

    fn inputs(&self) -> Inputs<'_> {
        Inputs::of_caller(self.manager.caller.and_then(|caller| caller.context))
    }

    fn queries<'q>(
        &'q self,
        Loaded { catalogue, .. }: &'q Loaded,
    ) -> impl Iterator<Item = Query<'q>> {
        let boundary = self.manager.caller.and_then(|caller| caller.boundary);
        let permissions = self.required.iter().filter_map(|name| catalogue.find(name));
        permissions.map(move |permission| Query { catalogue, permission, boundary })
    }

    fn refusal(&self, place: Option<&Place>) -> Error {
        let error = lacking(self.required, place);
        self.manager.note_refusal(self.required.first().unwrap_or(&""), &error);
        error
    }
}
