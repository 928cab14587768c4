use super::forbidden;
use super::grants::{ProposedGrant, Purpose, Version};
use crate::Result;
use crate::decide::{Authority, Extent, Terms};
use crate::manage::Draft;
use crate::model::required::{self, RequiredPermissions};
use crate::model::{Assignment, AssignmentKey, Entity, EntityId, Place, Subject, UserId};
use crate::wording::Quoted;

const LEAVE: &str = "iam.members:delete";

impl Authority {
    /// Whether `user` is the caller, who may give up their own roles unless an API key limits them.
    pub(in crate::manage) fn may_leave_as(&self, user: &UserId) -> bool {
        self.user == *user && self.is_within_boundary(LEAVE)
    }
}

impl Draft<'_> {
    pub(super) async fn authorize_assignments(&mut self, caller: &Authority) -> Result<()> {
        for key in Vec::from_iter(self.assignments.edited_keys().cloned()) {
            let (before, after) = (self.assignments.stored(&key), self.assignments.get(&key));
            let is_leaving =
                after.is_none() && key.subject.user().is_some_and(|user| caller.may_leave_as(user));
            if (is_leaving && before.is_some())
                || self.creator_assignment.as_ref() == Some(&key)
                || self.sponsored.contains(&key)
            {
                continue;
            }
            // Repeating an existing assignment requires the permission to create it.
            let required = required::MEMBERS.of(before.filter(|_| before != after), after);
            self.authorize_assignment(caller, required, &key).await?;
        }
        Ok(())
    }

    pub(super) async fn authorize_assignment(
        &mut self,
        caller: &Authority,
        required: RequiredPermissions,
        key: &AssignmentKey,
    ) -> Result<()> {
        self.require(caller, required, &key.place).await?;
        let (before, after) = (self.assignments.stored(key), self.assignments.get(key).cloned());
        let (old_end, new_end) = (before.map(Assignment::end), after.as_ref().map(Assignment::end));
        // Other values may give less as well as more, so they count as taking the role and giving it anew.
        let has_new_values =
            before.zip(after.as_ref()).is_some_and(|(old, new)| old.attributes != new.attributes);
        if has_new_values || new_end > old_end {
            self.refuse_in_object(caller, required, &key.place)?;
        }
        if has_new_values || old_end > new_end {
            self.require_dominates_at(caller, &key.subject, &key.place).await?;
            if let (Subject::User(_), Place::Entity(entity)) = (&key.subject, &key.place) {
                self.require_dominates_members(caller, entity).await?;
            }
        }
        match after {
            Some(assignment) => self.require_may_give(caller, &assignment).await,
            None => Ok(()),
        }
    }

    /// The host may have moved an object since its record was made, and then the administrators of its
    /// old parent have no say in it.
    pub(super) fn refuse_in_object(
        &self,
        caller: &Authority,
        required: RequiredPermissions,
        place: &Place,
    ) -> Result<()> {
        let is_unplaced = |id: &&EntityId| {
            self.placed_object.as_ref() != Some(id)
                && self.entities.get(id).is_some_and(Entity::is_object)
        };
        match place.entity().filter(is_unplaced) {
            Some(id) if !caller.has_from_system(required, &self.path_to(place)) => {
                Err(forbidden(format!(
                    "{} is shared through the application; here a share can only be ended",
                    Quoted(id)
                )))
            }
            _ => Ok(()),
        }
    }

    /// Whether the caller holds all that the assignment would bring.
    pub(super) async fn require_may_give(
        &mut self,
        caller: &Authority,
        assignment: &Assignment,
    ) -> Result<()> {
        let (AssignmentKey { subject, place, role }, until) = (&assignment.key, assignment.end());
        // Validation reports a role that does not exist.
        let Some(role) = self.role_at(Version::AsWritten, place, role).await? else {
            return Ok(());
        };
        let attributes = Some(&assignment.attributes);
        self.require_held(
            caller,
            ProposedGrant { attributes, ..ProposedGrant::new(&role, place, until) },
        )
        .await?;
        self.refuse_unread_attributes(caller, assignment, &role)?;
        match (subject, place) {
            (Subject::MembersOf(group), _) => {
                self.require_may_give_to_group(caller, group, place).await
            }
            // It would show up in every tenant.
            (Subject::Everyone, Place::Entity(_)) => {
                self.require(caller, required::MEMBERS.create, &Place::System).await
            }
            (Subject::User(_), Place::Entity(entity)) => {
                self.require_roles_of_members(caller, entity, until).await?;
                let terms =
                    Terms { at: &self.path_to(place), until, attributes, sees_private: false };
                if caller.assigns(&role.key, Extent::There, terms) {
                    return Ok(());
                }
                self.require_grants_to_members(caller, entity, until).await
            }
            _ => Ok(()),
        }
    }

    /// A group gets roles in its own tree, or from someone who manages it. Otherwise an outsider could
    /// give it a right that its administrators lack, and they could then add no member.
    async fn require_may_give_to_group(
        &mut self,
        caller: &Authority,
        group: &EntityId,
        place: &Place,
    ) -> Result<()> {
        self.require_known(caller, group).await?;
        if self.is_in_tree_of(group, place).await? {
            return Ok(());
        }
        self.require(caller, required::MEMBERS.create, &group.into()).await
    }

    /// Whether `place` is the whole system, or has an entity above it in common with `entity`.
    async fn is_in_tree_of(&mut self, entity: &EntityId, place: &Place) -> Result<bool> {
        let (own, other) = (self.scope_path(&entity.into()).await?, self.scope_path(place).await?);
        let is_common = |(above, _): (&EntityId, _)| own.ancestors().any(|(each, _)| each == above);
        Ok(*place == Place::System || other.ancestors().any(is_common))
    }

    /// To remove a member takes the group's roles from them, so the caller must dominate those. Roles
    /// in another tenant do not count, or that tenant would decide who can be removed here.
    pub(super) async fn require_dominates_members(
        &mut self,
        caller: &Authority,
        entity: &EntityId,
    ) -> Result<()> {
        if caller.is_superuser(self.now) {
            return Ok(());
        }
        let mut near = Vec::new();
        for held in self.held_by_members_of(vec![entity.clone()]).await? {
            if self.is_in_tree_of(entity, &held.key.place).await? {
                near.push(held);
            }
        }
        if self.could_give_all(caller, &near, self.now, Purpose::Give).await? {
            return Ok(());
        }
        Err(forbidden(format!("the members of {} hold more than you do", Quoted(entity))))
    }

    /// Nobody takes a role from one who holds more at that place than they do.
    async fn require_dominates_at(
        &mut self,
        caller: &Authority,
        subject: &Subject,
        place: &Place,
    ) -> Result<()> {
        let first = AssignmentKey::new(subject.clone(), "", place.clone());
        let stored = self.assignments.stored_from(&first);
        let there =
            stored.take_while(|held| (&held.key.subject, &held.key.place) == (subject, place));
        if self
            .could_give_all(caller, &Vec::from_iter(there.cloned()), self.now, Purpose::Give)
            .await?
        {
            return Ok(());
        }
        Err(forbidden(format!("they hold more {} than you do", place.in_words())))
    }
}
