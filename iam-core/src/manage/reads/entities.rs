use super::Search;
use crate::manage::Manager;
use crate::model::{Entity, EntityId, Place, required};
use crate::page::Batch;
use crate::store::{EntityFilter, Wanted};
use crate::{Page, PageRequest, Result};

/// Reading entities. A user needs `iam.entities:view` or `iam.members:view` on each.
impl Manager<'_> {
    /// An entity, if it is registered and the caller may see it.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn entity(self, id: impl Into<EntityId>) -> Result<Option<Entity>> {
        let (id, read_scope) = (id.into(), self.read_scope(required::SEE_ENTITIES).await?);
        id.validate()?;
        if !read_scope.covers(&(&id).into()).await? {
            return Ok(None);
        }
        let wanted = Wanted { entities: vec![id.clone()], ..Wanted::default() };
        Ok(self.reader().facts(&wanted).await?.entities.into_iter().find(|entity| entity.id == id))
    }

    /// Entities, by id, without the [shared objects](Self::shared_objects). It filters by the text, the
    /// type, and the place, which here is the parent.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn entities(self, search: &Search, page: PageRequest) -> Result<Page<Entity>> {
        self.records(false, search, page).await
    }

    /// The objects that are [shared](Self::share), by id. It filters as [`Self::entities`] does.
    /// [`Self::assignments`] at one of them lists its shares.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn shared_objects(self, search: &Search, page: PageRequest) -> Result<Page<Entity>> {
        self.records(true, search, page).await
    }

    async fn records(
        self,
        are_objects: bool,
        search: &Search,
        page: PageRequest,
    ) -> Result<Page<Entity>> {
        let read_scope = self.read_scope(required::SEE_ENTITIES).await?;
        search.validate()?;
        let is_found = |entity: &Entity| {
            let is_under = |place: &Place| match place {
                Place::Entity(parent) => entity.parents.contains(parent),
                Place::System => entity.parents.is_empty(),
            };
            entity.object == are_objects
                && search.finds_type(Some(entity.id.entity_type()))
                && search.place.as_ref().is_none_or(is_under)
                && search.finds([Some(entity.id.as_str()), entity.name()])
        };
        if let Some(readable) = read_scope.entities().await? {
            return page.of(readable.into_iter().filter(is_found), |entity| entity.id.clone());
        }
        let parent = search.place.as_ref().and_then(Place::entity);
        let (filter, reader) =
            (parent.map_or(EntityFilter::All, EntityFilter::LinkedTo), self.reader());
        page.scan(|after: Option<EntityId>, limit| async move {
            let read =
                reader.store.entities(filter, search.entity_type.as_deref(), after.as_ref(), limit);
            let candidate = |entity: Entity| (entity.id.clone(), Some(entity).filter(is_found));
            Ok(Batch::of(reader.timed(read).await?, limit, candidate))
        })
        .await
    }
}
