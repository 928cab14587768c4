//! Who may choose the id of a new entity. Whoever does gains the host's rows that carry that id, or
//! one that the host reads as the same.

use uuid::Uuid;

use crate::decide::{Authority, ScopePath};
use crate::manage::Draft;
use crate::model::{EntityId, IdFormat, IdSource, canonical_id, required};
use crate::wording::Quoted;
use crate::{ErrorKind, Manager, Problem, Result};

impl Manager<'_> {
    /// The id for an entity that a user's request is to create: the one that they ask for, or else a
    /// new UUID. [`Self::create_entity`] takes its id for the host's own choice, so pass any that
    /// comes from a request through this.
    ///
    /// # Errors
    /// [`ErrorKind::Forbidden`] if the type's [`IdSource`] does not let the caller choose the id, or
    /// create such an entity. [`ErrorKind::Invalid`] if the type is not declared, or needs an id.
    pub async fn new_entity_id(self, entity_type: &str, asked: Option<&str>) -> Result<EntityId> {
        let (draft, _) = self.draft().await?;
        let declared = draft.base.entity_type(entity_type);
        let declared = declared.map_err(|error| Problem::invalid(error.to_string()))?;
        let is_integer = declared.id_format == Some(IdFormat::Integer);
        if asked.is_some() || is_integer || declared.id_source == IdSource::Host {
            let allowed =
                draft.caller.as_ref().map(|caller| draft.require_id_choice(caller, entity_type));
            allowed.transpose().inspect_err(|error| self.note_refusal("create_entity", error))?;
        }
        match asked {
            Some(id) => Ok(EntityId::new(entity_type, id)),
            None if is_integer => Err(Problem::invalid("give an id, as this type's are integers")
                .in_field("id")
                .into()),
            None => Ok(EntityId::new(entity_type, Uuid::now_v7())),
        }
    }
}

impl Draft<'_> {
    pub(super) async fn authorize_new_id(
        &mut self,
        caller: &Authority,
        id: &EntityId,
    ) -> Result<()> {
        if self.named_by_host.as_ref() != Some(id) {
            self.require_id_choice(caller, id.entity_type())?;
        }
        let declared = self.definitions().entity_types.get(id.entity_type());
        if declared.is_none_or(|found| found.id_format.is_some()) {
            return Ok(());
        }
        // With no format, nothing says how the host compares ids.
        let usual = canonical_id(id.id()).unwrap_or_else(|| id.id().into()).to_lowercase();
        let usual = EntityId::new(id.entity_type(), usual);
        self.load_entities(vec![usual.clone()]).await?;
        if self.entities.stored(&usual).is_some() {
            let message = format!("the entity {} exists already in another spelling", Quoted(id));
            return Err(Problem::new(ErrorKind::AlreadyExists, message).in_field("id").into());
        }
        Ok(())
    }

    fn require_id_choice(&self, caller: &Authority, entity_type: &str) -> Result<()> {
        // Validation reports a type that is not declared.
        let Some(declared) = self.definitions().entity_types.get(entity_type) else {
            return Ok(());
        };
        if declared.id_source == IdSource::User
            || caller.has_from_system(
                required::ENTITIES.create,
                &ScopePath::new(&EntityId::new(entity_type, "").into(), |_| None),
            )
        {
            return Ok(());
        }
        let name = Quoted(entity_type);
        let message = match (declared.id_source, declared.id_format) {
            (IdSource::Host, _) | (_, Some(IdFormat::Integer)) => {
                format!("the application itself creates the entities of the type {name}")
            }
            _ => format!(
                "users do not choose the ids of the type {name}, as its `id_source` is not `user`; \
                 give the type alone, and get a new id"
            ),
        };
        Err(Problem::new(ErrorKind::Forbidden, message).in_field("id").into())
    }
}
