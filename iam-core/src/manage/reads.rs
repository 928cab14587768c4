use super::{Manager, validate};
use crate::model::{
    Assignment, AuditEvent, Entity, EntityId, Name, Place, Role, RoleKey, Subject, User, UserId,
    check_name,
};
use crate::store::{AssignmentFilter, EntityFilter, RoleFilter, Wanted};
use crate::{Page, PageRequest, Result};

/// Reading records back from the store. The catalogue is in [`Iam::catalogue`](crate::Iam::catalogue).
///
/// # Errors
/// If an id or a cursor is malformed, or the store is out of reach.
impl Manager<'_> {
    /// An entity, if it is registered.
    pub async fn entity(self, id: impl Into<EntityId>) -> Result<Option<Entity>> {
        let id = id.into();
        id.validate()?;
        let facts = self
            .reader()
            .facts(&Wanted { entities: vec![id.clone()], ..Wanted::default() })
            .await?;
        Ok(facts.entities.into_iter().find(|entity| entity.id == id))
    }

    /// The entities of one type, or of all, by id.
    pub async fn entities(
        self,
        entity_type: Option<&str>,
        page: PageRequest,
    ) -> Result<Page<Entity>> {
        entity_type.map(|name| check_name("entity type", name)).transpose()?;
        let (reader, after) = (self.reader(), page.position::<EntityId>()?);
        let read =
            reader.store.entities(EntityFilter::All, entity_type, after.as_ref(), page.limit() + 1);
        Page::cut(reader.timed(read).await?, &page, |entity| entity.id.clone())
    }

    /// An entity's custom roles, by name.
    pub async fn custom_roles(
        self,
        entity: impl Into<EntityId>,
        page: PageRequest,
    ) -> Result<Page<Role>> {
        let home = [entity.into()];
        home.iter().try_for_each(EntityId::validate)?;
        let (reader, after) = (self.reader(), page.position::<RoleKey>()?);
        let read =
            reader.store.custom_roles(RoleFilter::Of(&home), after.as_ref(), page.limit() + 1);
        Page::cut(reader.timed(read).await?, &page, |role| role.key.clone())
    }

    /// A user's record, if they have one.
    pub async fn user(self, id: impl Into<UserId>) -> Result<Option<User>> {
        let id = id.into();
        id.validate()?;
        Ok(self.reader().facts(&Wanted { users: vec![id], ..Wanted::default() }).await?.users.pop())
    }

    /// The users who have a record, by id.
    pub async fn users(self, page: PageRequest) -> Result<Page<User>> {
        let (reader, after) = (self.reader(), page.position::<UserId>()?);
        let read = reader.store.users(after.as_ref(), page.limit() + 1);
        Page::cut(reader.timed(read).await?, &page, |user| user.id.clone())
    }

    /// A subject's assignments, expired ones too, by place and role.
    pub async fn assignments_of(
        self,
        subject: impl Into<Subject>,
        page: PageRequest,
    ) -> Result<Page<Assignment>> {
        let subject = subject.into();
        validate::subject_form(&subject)?;
        self.assignments(AssignmentFilter::Of(&subject), &page).await
    }

    /// The assignments held exactly at `place`, expired ones too, by subject and role.
    pub async fn assignments_at(
        self,
        place: impl Into<Place>,
        page: PageRequest,
    ) -> Result<Page<Assignment>> {
        let place = place.into();
        let home = Vec::from_iter(place.entity().cloned());
        home.iter().try_for_each(EntityId::validate)?;
        let custom = self.reader().custom_roles(RoleFilter::Of(&home)).await?;
        let (catalogue, _) = self.latest_catalogue().await?;
        let roles = catalogue.definitions().roles_at(&place).chain(&custom);
        let seats: Vec<(Place, Name)> =
            roles.map(|role| (place.clone(), role.name().clone())).collect();
        self.assignments(AssignmentFilter::Roles(&seats), &page).await
    }

    async fn assignments(
        self,
        filter: AssignmentFilter<'_>,
        page: &PageRequest,
    ) -> Result<Page<Assignment>> {
        let (reader, after) = (self.reader(), page.position()?);
        let read = reader.store.assignments(filter, after.as_ref(), page.limit() + 1);
        Page::cut(reader.timed(read).await?, page, |assignment| assignment.key.clone())
    }

    /// The audit trail, oldest first.
    pub async fn audit_trail(self, page: PageRequest) -> Result<Page<AuditEvent>> {
        let reader = self.reader();
        let numbered =
            reader.timed(reader.store.audit_events(page.position()?, page.limit() + 1)).await?;
        Ok(Page::cut(numbered, &page, |(number, _)| *number)?.map(|(_, event)| event))
    }
}
