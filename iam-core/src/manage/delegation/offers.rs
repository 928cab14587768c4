//! Roles that are offered or asked for now, and given later.

use super::grants::Version;
use super::{lacking, no_entity};
use crate::decide::Authority;
use crate::manage::Draft;
use crate::model::required::{self, RequiredPermissions};
use crate::model::{Actor, Assignment, AssignmentKey, Name, Place, Role, UserId};

use crate::wording::Quoted;
use crate::{Problem, Result};

impl Draft<'_> {
    /// The role of this name at a place that is registered.
    pub(crate) async fn role_on_offer(&mut self, place: &Place, name: &Name) -> Result<Role> {
        if let Some(entity) = place.entity() {
            self.load_entities(vec![entity.clone()]).await?;
            self.entities.get(entity).ok_or_else(|| no_entity(entity))?;
        }
        let missing = || {
            let message = format!("no role {} can be held {}", Quoted(name), place.in_words());
            Problem::invalid(message).in_field("role").into()
        };
        self.role_at(Version::AsStored, place, name).await?.ok_or_else(missing)
    }

    /// Fails unless the caller has one of `required` at its place, and could make the assignment.
    pub(crate) async fn require_may_offer(
        &mut self,
        required: RequiredPermissions,
        assignment: &Assignment,
    ) -> Result<()> {
        let Some(caller) = self.caller.clone() else { return Ok(()) };
        self.require(&caller, required, &assignment.key.place).await?;
        if assignment.end() > self.now {
            self.refuse_in_object(&caller, required, &assignment.key.place)?;
        }
        self.require_may_give(&caller, assignment).await
    }

    /// Voiding an invitation takes the same rights as revoking its role.
    pub(crate) async fn require_may_withdraw(
        &mut self,
        required: RequiredPermissions,
        role: Option<&Name>,
        place: &Place,
    ) -> Result<()> {
        let Some(role) = role else {
            return self.require_of_caller(required, &Place::System).await;
        };
        let key = AssignmentKey::new(UserId::generate(), role, place.clone());
        self.require_may_offer(required, &Assignment::new(key, Some(self.now.to_time()))).await
    }

    /// Anyone may ask for a role system-wide, and in an entity that they know of.
    pub(crate) async fn require_may_request(
        &mut self,
        caller: &Authority,
        place: &Place,
    ) -> Result<()> {
        let path = self.scope_path(place).await?;
        if required::REQUEST_ROLE.iter().all(|permission| caller.is_denied(permission, &path)) {
            return Err(lacking(required::REQUEST_ROLE, None));
        }
        match place.entity().filter(|_| !caller.has(required::REQUEST_ROLE, &path)) {
            Some(entity) => self.require_known(caller, entity).await,
            None => Ok(()),
        }
    }

    /// Revokes a service account's roles along with its client, whose deletion is already authorized.
    #[cfg(feature = "oauth")]
    pub(crate) fn revoke_along(&mut self, held: Vec<Assignment>) {
        for Assignment { key, .. } in held {
            self.assignments.delete(key.clone());
            self.sponsored.push(key);
        }
    }

    /// Makes the assignment as `sponsor` would with one of `required`, unless the user has it for
    /// longer.
    pub(crate) async fn give_as_from(
        &mut self,
        sponsor: Option<&Authority>,
        required: RequiredPermissions,
        assignment: &Assignment,
    ) -> Result<()> {
        let key = &assignment.key;
        self.role_on_offer(&key.place, &key.role).await?;
        self.sponsor = Some(sponsor.map_or(Actor::System, |giver| Actor::User(giver.user.clone())));
        let edited = self.grant(assignment).await?;
        self.keep_assignment_attributes();
        if let Some(longer) =
            self.assignments.stored(key).filter(|held| held.end() > assignment.end())
        {
            self.assignments.put(key.clone(), longer.clone());
        }
        for key in edited {
            if let Some(sponsor) = sponsor {
                self.authorize_assignment(sponsor, required, &key).await?;
            }
            self.sponsored.push(key);
        }
        match sponsor.filter(|sponsor| key.subject.user() == Some(&sponsor.user)) {
            Some(sponsor) => Box::pin(self.refuse_escapes(sponsor)).await,
            None => Ok(()),
        }
    }
}
