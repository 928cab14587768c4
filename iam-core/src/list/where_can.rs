use std::collections::BTreeSet;

use super::MIN_CANDIDATES;
use crate::cache::Loaded;
use crate::decide::TargetFacts;
use crate::model::{EntityId, Inputs, Location, UserId};
use crate::store::EntityFilter;
use crate::{Acting, Iam, Page, PageRequest, Result};

/// The answer of [`Iam::where_can`].
#[derive(Debug, Clone)]
pub struct WhereCan {
    everywhere: bool,
    entities: Page<EntityId>,
}

impl WhereCan {
    /// Whether it is allowed in every entity, those that were never registered too: by a system role,
    /// with no condition or deny rule that could stand in the way.
    pub fn is_everywhere(&self) -> bool {
        self.everywhere
    }

    /// The entities, by id.
    pub fn entities(&self) -> &Page<EntityId> {
        &self.entities
    }

    /// The entities, by id.
    pub fn into_entities(self) -> Page<EntityId> {
        self.entities
    }
}

impl Iam {
    /// The entities of a type in which [`Iam::check_as`] allows `caller` the `permission`, whoever
    /// owns the object. No attribute of the resource is supplied.
    ///
    /// # Errors
    /// If the permission or the type is not declared, the id or the cursor is malformed, or the
    /// store is out of reach.
    pub async fn where_can(
        &self,
        caller: impl Into<Acting<'_>>,
        permission: impl AsRef<str>,
        entity_type: &str,
        page: PageRequest,
    ) -> Result<WhereCan> {
        self.where_can_with(caller.into(), permission.as_ref(), entity_type, None, page).await
    }

    /// As [`Self::where_can`], for an object with these [attributes](crate::Target::with_resource).
    ///
    /// # Errors
    /// As [`Self::where_can`], and if a value is not of its attribute's type.
    #[doc(hidden)]
    pub async fn where_can_with(
        &self,
        caller: Acting<'_>,
        permission: &str,
        entity_type: &str,
        resource: Option<&serde_json::Value>,
        page: PageRequest,
    ) -> Result<WhereCan> {
        let user = UserId::from(caller.user);
        let mut after: Option<EntityId> = page.position()?;
        let loaded = self.cache.load(&user, Location::System).await?;
        let (query, inputs) = (
            loaded.catalogue.query(permission, caller.boundary)?,
            Inputs { resource, ..Inputs::of_caller(caller.context) },
        );
        query.check_inputs(&inputs)?;
        loaded.catalogue.entity_type(entity_type)?;

        let (everywhere, roots) = {
            let residual = loaded.bindings.residual(query, self.cache.clock.exact());
            (residual.is_always(&inputs), residual.candidate_roots())
        };
        let filter = roots.as_deref().map_or(EntityFilter::All, EntityFilter::ReachedFrom);
        // An entity listed under `within` need not be registered, so the store may not know it.
        let mut own_roots: Vec<&EntityId> = roots.iter().flatten().collect();
        own_roots.retain(|root| root.entity_type() == entity_type);

        let (reader, limit) = (self.cache.reader(), MIN_CANDIDATES.max(page.limit() + 1));
        let mut allowed: Vec<EntityId> = Vec::new();
        while allowed.len() <= page.limit() {
            let read = reader.store.entities(filter, Some(entity_type), after.as_ref(), limit);
            let mut batch: BTreeSet<EntityId> =
                reader.timed(read).await?.into_iter().map(|entity| entity.id).collect();
            batch.extend(
                own_roots
                    .iter()
                    .skip_while(|root| Some(**root) <= after.as_ref())
                    .take(limit)
                    .map(|root| (*root).clone()),
            );
            let batch: Vec<EntityId> = batch.into_iter().take(limit).collect();
            let is_last = batch.len() < limit;
            after = batch.last().cloned();
            allowed.extend(self.allowed_in(caller, &loaded, permission, inputs, batch).await?);
            if is_last {
                break;
            }
        }
        Ok(WhereCan { everywhere, entities: Page::cut(allowed, &page, EntityId::clone)? })
    }

    async fn allowed_in(
        &self,
        Acting { user, boundary, .. }: Acting<'_>,
        loaded: &Loaded,
        permission: &str,
        inputs: Inputs<'_>,
        mut entities: Vec<EntityId>,
    ) -> Result<Vec<EntityId>> {
        // The user is read again only if the store has moved on, as they may hold a great deal.
        let (mut snapshot, mut bindings) =
            (self.cache.snapshot(Vec::new(), entities.clone()).await?, loaded.bindings.clone());
        if snapshot.revision != loaded.revision {
            snapshot = self.cache.snapshot(vec![user.into()], entities.clone()).await?;
            bindings = snapshot.effective_bindings()(&user.into());
        }
        let query = snapshot.catalogue.query(permission, boundary)?;
        let residual = bindings.residual(query, self.cache.clock.exact());
        entities.retain(|entity| {
            let reach = snapshot.reach(entity);
            let target =
                TargetFacts { inputs: &inputs, ..TargetFacts::at(Location::Entity(&reach)) };
            residual.evaluate(&target).is_allowed()
        });
        Ok(entities)
    }
}
