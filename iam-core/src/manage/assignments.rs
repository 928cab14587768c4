use chrono::{DateTime, Utc};

use super::catalogue::not_found;
use super::{Draft, Manager, Outcome, validate};
use crate::Result;
use crate::model::{Assignment, AssignmentKey, Name, Place, Subject, required};
use crate::store::{AssignmentFilter, Topic};

/// Assignments. A user is named by their id, or [by their address](Self::resolve_user).
///
/// ```
/// # use iam_core::{Iam, Place, Subject};
/// # async fn example(iam: Iam) -> iam_core::Result<()> {
/// iam.system().assign("42", "editor", "org:acme").await?;
/// iam.system().assign(7, "admin", Place::System).await?;
/// iam.system().assign(Subject::members_of("team:backend"), "writer", "project:api").await?;
/// # Ok(()) }
/// ```
impl Manager<'_> {
    /// Gives `subject` the role at `place`, with no end. If they hold it already, it keeps its
    /// attributes.
    ///
    /// # Errors
    /// If no such role can be held there, the user is deleted, or `one_role` is on and the user
    /// has another role there.
    pub async fn assign(
        self,
        subject: impl Into<Subject>,
        role: impl Into<Name>,
        place: impl Into<Place>,
    ) -> Result<Outcome> {
        self.put_assignment(&Assignment::new(AssignmentKey::new(subject, role, place), None)).await
    }

    /// As [`Self::assign`], until the given time. It moves the end of an existing assignment.
    ///
    /// # Errors
    /// As [`Self::assign`].
    pub async fn assign_until(
        self,
        subject: impl Into<Subject>,
        role: impl Into<Name>,
        place: impl Into<Place>,
        until: DateTime<Utc>,
    ) -> Result<Outcome> {
        self.put_assignment(&Assignment::new(AssignmentKey::new(subject, role, place), Some(until)))
            .await
    }

    async fn put_assignment(self, assignment: &Assignment) -> Result<Outcome> {
        let assignment =
            &Assignment { key: self.resolve_key(&assignment.key).await?, ..assignment.clone() };
        self.run("assign", |mut draft| async move {
            draft.assignments.put(assignment.key.clone(), assignment.clone());
            Ok(draft)
        })
        .await
    }

    /// Makes the assignment, with its end and its attributes. Under `one_role` it takes the place of the
    /// role that the user has there.
    ///
    /// # Errors
    /// If no such role can be held there, or the user is deleted.
    pub async fn assign_replacing(self, assignment: &Assignment) -> Result<Outcome> {
        self.put_replacing(assignment, true).await
    }

    /// As [`Self::assign_replacing`], except that an assignment without attributes keeps the stored ones.
    #[doc(hidden)]
    pub async fn assign_keeping_attributes(self, assignment: &Assignment) -> Result<Outcome> {
        self.put_replacing(assignment, false).await
    }

    async fn put_replacing(
        self,
        assignment: &Assignment,
        sets_attributes: bool,
    ) -> Result<Outcome> {
        let assignment =
            &Assignment { key: self.resolve_key(&assignment.key).await?, ..assignment.clone() };
        self.run("assign", |mut draft| async move {
            draft.attributes_given.extend(sets_attributes.then(|| assignment.key.clone()));
            draft.grant(assignment).await.map(|_| draft)
        })
        .await
    }

    /// Gives an assignment another role, end or attributes, or moves it, in one step. `change` runs
    /// again if another commit got in between.
    ///
    /// # Errors
    /// If there is no such assignment, and as [`Self::assign`].
    pub async fn update_assignment(
        self,
        key: &AssignmentKey,
        change: impl Fn(Assignment) -> Assignment,
    ) -> Result<Outcome> {
        let change = &change;
        self.run("update_assignment", |mut draft| async move {
            held_beside(&mut draft, key).await?;
            draft.require_of_caller(required::MEMBERS.update, &key.place).await?;
            let old = draft.assignments.get(key).ok_or_else(|| not_found("the assignment", ""))?;
            let new = change(old.clone());
            draft.assignments.delete(key.clone());
            draft.attributes_given.insert(new.key.clone());
            draft.assignments.put(new.key.clone(), new);
            Ok(draft)
        })
        .await
    }

    /// Makes this, with no end, the only role that `subject` holds at `place`.
    ///
    /// # Errors
    /// If no such role can be held there, or the user is deleted.
    pub async fn reassign(
        self,
        subject: impl Into<Subject>,
        role: impl Into<Name>,
        place: impl Into<Place>,
    ) -> Result<Outcome> {
        let key = &self.resolve_key(&AssignmentKey::new(subject, role, place)).await?;
        self.run("reassign", |mut draft| async move {
            for held in held_beside(&mut draft, key).await? {
                draft.assignments.delete(held);
            }
            draft.assignments.put(key.clone(), Assignment::new(key.clone(), None));
            Ok(draft)
        })
        .await
    }

    /// Takes the role away. [`Outcome::changed`] tells whether it was held.
    ///
    /// # Errors
    /// If no such role can be held there, so that a misspelt name does not pass for a revocation.
    pub async fn revoke(
        self,
        subject: impl Into<Subject>,
        role: impl Into<Name>,
        place: impl Into<Place>,
    ) -> Result<Outcome> {
        let key = &AssignmentKey::new(subject, role, place);
        validate::assignment_form(key).map_err(|(_, problem)| problem)?;
        let meant = &self.resolve_key(key).await?;
        self.run("revoke", |mut draft| async move {
            // Release 0.1.0 stored an assignment under the address itself.
            let is_stored_so = meant != key && held_beside(&mut draft, key).await?.contains(key);
            draft.assignments.delete(if is_stored_so { key } else { meant }.clone());
            Ok(draft)
        })
        .await
    }

    pub(super) async fn resolve_key(self, key: &AssignmentKey) -> Result<AssignmentKey> {
        let Some(user) = key.subject.user() else { return Ok(key.clone()) };
        Ok(AssignmentKey { subject: self.resolve_user(user).await?.into(), ..key.clone() })
    }
}

impl Draft<'_> {
    /// Stages [`Manager::assign_replacing`], and returns the keys that it has edited.
    pub(crate) async fn grant(&mut self, assignment: &Assignment) -> Result<Vec<AssignmentKey>> {
        let key = &assignment.key;
        let mut edited = held_beside(self, key).await?;
        let is_alone = self.definitions().settings.one_role && key.subject.user().is_some();
        edited.retain(|other| is_alone && other != key);
        edited.iter().for_each(|other| self.assignments.delete(other.clone()));
        self.assignments.put(key.clone(), assignment.clone());
        edited.push(key.clone());
        Ok(edited)
    }
}

/// The assignments that have the subject and the place of `key`.
pub(super) async fn held_beside(
    draft: &mut Draft<'_>,
    key: &AssignmentKey,
) -> Result<Vec<AssignmentKey>> {
    validate::assignment_form(key).map_err(|(_, problem)| problem)?;
    let scoped_role = [(key.subject.clone(), key.place.clone())];
    draft
        .load_assignments(AssignmentFilter::OfEachAt(&scoped_role), [Topic::subject(&key.subject)])
        .await
}
