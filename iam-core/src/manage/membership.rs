//! A user's membership of an entity and its descendants: reading it, and removing it in one step.

use std::collections::BTreeSet;

use super::Draft;
use crate::instance::{Offer, Offers};
use crate::model::{
    Assignment, AssignmentKey, EntityId, Hierarchy, Place, Subject, UserId, required,
};
use crate::store::records::Cause;
use crate::store::{AssignmentFilter, Topic};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Manager, Outcome, Problem, Result};

/// What a user has in an entity and beneath it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Membership {
    assignments: Vec<Assignment>,
    invitations: Vec<AssignmentKey>,
    requests: Vec<AssignmentKey>,
    indirect: Vec<Assignment>,
}

impl Membership {
    /// Their own assignments, expired ones too. One in a team also gives the team's roles.
    pub fn assignments(&self) -> &[Assignment] {
        &self.assignments
    }

    /// The roles to which their address has an open invitation.
    pub fn invitations(&self) -> &[AssignmentKey] {
        &self.invitations
    }

    /// The roles that they have asked for, and that wait for a decision.
    pub fn requests(&self) -> &[AssignmentKey] {
        &self.requests
    }

    /// What [`Manager::remove_member`] leaves in place: the roles of outside groups, those that
    /// apply through a share, and those held above the entity, as far as the caller may see them.
    pub fn indirect(&self) -> &[Assignment] {
        &self.indirect
    }
}

/// Members.
impl Manager<'_> {
    /// Takes a user out of an entity and all beneath it: their roles and teams there, their pending
    /// requests, and the open invitations to them and from them. Any user may remove themselves.
    /// [`Self::membership`] tells what would go, and what would stay. A
    /// [warning](Outcome::warnings) names each role that stays and is not held above the entity.
    ///
    /// # Errors
    /// On behalf of a user, if they could not take each of these away by itself; and
    /// [`ErrorKind::InUse`] while the user is in a team outside that holds a role inside.
    pub async fn remove_member(
        self,
        user: impl Into<UserId>,
        entity: impl Into<EntityId>,
    ) -> Result<Outcome> {
        let (user, entity) = (&self.resolve_user(user).await?, &entity.into());
        let warnings = &parking_lot::Mutex::new(Vec::new());
        let removal = self.run("remove_member", |mut draft| async move {
            let places = draft.open_membership(user, entity, required::MEMBERS.delete).await?;
            let mut stays = Box::pin(draft.indirect_assignments(user, &places)).await?;
            stays.retain(|held| !draft.is_from_above(held, entity));
            let mut keys = stays.iter().map(Assignment::key);
            if let Some(key) =
                keys.find(|key| draft.caller.is_some() && places.contains(&key.place))
            {
                draft.refuse_unknown_place(user, &key.place)?;
                let message =
                    format!("{}; first end that role, or that membership", would_stay(key));
                return Err(Error::new(ErrorKind::InUse, message));
            }
            *warnings.lock() =
                stays.iter().map(|held| Problem::invalid(would_stay(&held.key))).collect();

            for held in draft.own_assignments(user, &places) {
                draft.refuse_unknown_place(user, &held.key.place)?;
                draft.assignments.delete(held.key);
            }
            draft.end_offers(user, &places).await?;
            Ok(draft)
        });
        let outcome = removal.await?;
        Ok(Outcome { warnings: std::mem::take(&mut warnings.lock()), ..outcome })
    }

    /// What a user has in an entity and beneath it. Anyone may ask for their own.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn membership(
        self,
        user: impl Into<UserId>,
        entity: impl Into<EntityId>,
    ) -> Result<Membership> {
        let (user, entity) = (&self.resolve_user(user).await?, &entity.into());
        let (mut draft, _) = self.draft().await?;
        let all = Box::pin(draft.open_membership(user, entity, required::SEE_MEMBERSHIP)).await?;
        let places = draft.places_shown(user, &all);
        let mut found = Membership {
            assignments: draft.own_assignments(user, &places),
            invitations: Vec::new(),
            requests: Vec::new(),
            indirect: Vec::new(),
        };
        let is_own = self.caller.is_none_or(|caller| *user == caller.user);
        if draft.directory.is_some() && (is_own || !found.assignments.is_empty()) {
            let Offers { invitations, requests } = draft.offers(user, &places).await?;
            // Only for a visible profile, or the caller could test whether an invited address is
            // this user's.
            let is_shown = is_own || self.shows_profile_of(user).await?;
            let to_them =
                invitations.iter().filter(|each| is_shown && each.sender.as_ref() != Some(user));
            let key = |each: &Offer| {
                Some(AssignmentKey::new(user, each.role.as_ref()?, each.place.clone()))
            };
            found.invitations = to_them.filter_map(key).collect();
            found.requests = requests.iter().filter_map(key).collect();
        }
        let read_scope = self.read_scope_or_empty(required::SEE_MEMBERSHIP).await?;
        let indirect = Box::pin(draft.indirect_assignments(user, &all)).await?.into_iter();
        for held in indirect
            .filter(|held| places.contains(&held.key.place) || !all.contains(&held.key.place))
        {
            if is_own
                || !draft.is_from_above(&held, entity)
                || read_scope.covers(&held.key.place).await?
            {
                found.indirect.push(held);
            }
        }
        Ok(found)
    }
}

fn would_stay(AssignmentKey { subject, place, role }: &AssignmentKey) -> String {
    let how = subject.entity().map(|group| format!(", as a member of {}", Quoted(group)));
    format!(
        "the user still has access by {} {}{}",
        Quoted(role),
        place.in_words(),
        how.unwrap_or_default()
    )
}

impl Draft<'_> {
    /// Leaves out those whose members the caller may not see, as they are private.
    fn places_shown(&self, user: &UserId, places: &BTreeSet<Place>) -> BTreeSet<Place> {
        let other = self.caller.as_ref().filter(|caller| caller.user != *user);
        let is_shown = |place: &&Place| {
            other.is_none_or(|caller| caller.has(required::SEE_MEMBERSHIP, &self.path_to(place)))
        };
        places.iter().filter(is_shown).cloned().collect()
    }

    /// Fails, without naming it, for a private entity that the caller may not know of.
    fn refuse_unknown_place(&self, user: &UserId, place: &Place) -> Result<()> {
        match (&self.caller, place.entity()) {
            (Some(caller), Some(entity))
                if caller.user != *user && !self.is_known(caller, entity) =>
            {
                let message = "the user has a role in a private entity; ask someone who can see that to remove them";
                Err(Error::new(ErrorKind::Forbidden, message))
            }
            _ => Ok(()),
        }
    }

    /// Whether it is held above the entity, or by the members of one above it.
    fn is_from_above(&self, held: &Assignment, entity: &EntityId) -> bool {
        let ancestors = self.ancestors(entity);
        let is_above = |id: &EntityId| id != entity && ancestors.contains(id);
        held.key.place.entity().is_none_or(is_above)
            || held.key.subject.entity().is_some_and(is_above)
    }

    /// Authorizes the caller, loads the user's assignments, and returns the entity and all beneath
    /// it.
    async fn open_membership(
        &mut self,
        user: &UserId,
        entity: &EntityId,
        required: required::RequiredPermissions,
    ) -> Result<BTreeSet<Place>> {
        user.validate()?;
        entity.validate()?;
        let subject = Subject::from(user);
        let held =
            self.load_assignments(AssignmentFilter::Of(&subject), [Topic::subject(&subject)]);
        let held_in =
            Vec::from_iter(held.await?.iter().filter_map(|key| key.place.entity().cloned()));
        match self.caller.clone() {
            Some(caller) if caller.may_leave_as(user) => {
                self.load_entities(held_in.clone()).await?;
                if !held_in.iter().any(|each| self.ancestors(each).contains(entity)) {
                    self.require_known(&caller, entity).await?;
                }
            }
            _ => self.require_of_caller(required, &entity.into()).await?,
        }
        Ok(self.subtree(entity).await?.into_iter().map(Place::from).collect())
    }

    fn own_assignments(&self, user: &UserId, places: &BTreeSet<Place>) -> Vec<Assignment> {
        let is_theirs = |held: &&Assignment| {
            held.key.subject.user() == Some(user) && places.contains(&held.key.place)
        };
        self.assignments.current().filter(is_theirs).cloned().collect()
    }

    async fn indirect_assignments(
        &mut self,
        user: &UserId,
        places: &BTreeSet<Place>,
    ) -> Result<Vec<Assignment>> {
        let inside = places.iter().filter_map(Place::entity);
        let reaching = inside.flat_map(|entity| self.hierarchy_before().reach(entity).into_nodes());
        let reaching = BTreeSet::from_iter(reaching.cloned());

        let is_outside = |held: &&Assignment| {
            held.key.subject.user() == Some(user) && !places.contains(&held.key.place)
        };
        let mut held = Vec::from_iter(self.assignments.current().filter(is_outside).cloned());
        held.retain(|each| each.end() > self.now);
        let teams = held.iter().filter_map(|each| each.key.place.entity()).cloned().collect();
        held.extend(self.held_by_members_of(teams).await?);
        held.retain(|each| {
            each.end() > self.now && each.key.place.entity().is_none_or(|id| reaching.contains(id))
        });
        Ok(held)
    }

    async fn offers(&mut self, user: &UserId, places: &BTreeSet<Place>) -> Result<Offers> {
        let Some(directory) = self.directory else { return Ok(Offers::default()) };
        self.load_users(vec![user.clone()]).await?;
        let email = self.users.get(user).and_then(|user| user.email()).map(str::to_lowercase);
        directory.open_offers(&mut self.records, (user, email), places, self.now).await
    }

    async fn end_offers(&mut self, user: &UserId, places: &BTreeSet<Place>) -> Result<()> {
        let Offers { invitations, requests } = self.offers(user, places).await?;
        let is_leaving = self.caller.as_ref().is_some_and(|caller| caller.user == *user);
        // Closing the requests needs no right, or a user could block their removal by requesting a
        // high role.
        for Offer { role, place, sender, .. } in &invitations {
            if !is_leaving && sender.as_ref() != Some(user) {
                self.require_may_withdraw(required::MEMBERS.delete, role.as_ref(), place).await?;
            }
        }
        let ended = Vec::from_iter(invitations.into_iter().chain(requests).map(|each| each.record));
        self.cascade(Cause::MemberRemoved(&ended)).await
    }
}
