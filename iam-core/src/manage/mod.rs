//! The operations that change things. Each stages its edits in a [`Draft`], which cascades
//! deletions, validates the result, and turns the difference into one commit.

mod access_changes;
mod acting;
mod assignments;
mod attributes;
mod cascade;
mod catalogue;
mod commit;
mod delegation;
mod dependents;
mod draft;
mod fault;
mod lookups;
mod membership;
mod objects;
mod overlay;
mod prospect;
mod reads;
mod rename;
mod stored;
mod tenants;
mod validate;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use crate::manage::access_changes::AccessChange;
pub use crate::manage::membership::Membership;
pub use crate::manage::reads::{Search, UserSummary};

pub(crate) use crate::manage::access_changes::AccessChanges;
pub(crate) use crate::manage::acting::Author;
#[cfg(feature = "accounts")]
pub(crate) use crate::manage::delegation::forbidden;
pub(crate) use crate::manage::draft::Draft;
pub(crate) use crate::manage::fault::{Fault, Faults, Item, Site};
pub(crate) use crate::manage::reads::ReadScope;

use crate::decide::Catalogue;
use crate::instance::Directory;
use crate::model::{AuditEvent, Micros, Revision};
use crate::store::{PolicyStore, Reader, Write, retry};
use crate::{Acting, Error, ErrorKind, Iam, Problem, Result};

/// Creates, changes, deletes and lists everything. From [`Iam::system`] it is for the host's own
/// code, and checks nobody's right. From [`Iam::acting_as`] it is limited to what one user may do.
///
/// Each call is one commit with its audit events, and this instance's checks see it once the call
/// returns. A call that would change nothing commits nothing.
///
/// # Errors
/// Any call fails, with nothing written, as [`ErrorKind::Invalid`] if an id, a name, a search or a
/// cursor is malformed or its result would break a rule of the model, and as
/// [`ErrorKind::TooLarge`] past a [limit](crate::limits); [`Error::problems`] then lists each
/// cause. A change fails as [`ErrorKind::Conflict`] if concurrent changes keep conflicting with it,
/// or at the first conflict in the host's transaction. A call for accounts or OAuth clients fails
/// as [`ErrorKind::Unsupported`] if the store keeps no accounts.
///
/// Any call fails as [`ErrorKind::Unavailable`] if the store is out of reach, and then the commit may
/// or may not have happened, but never in part.
///
/// On behalf of a user, a call also fails as [`ErrorKind::Forbidden`] if it is beyond their rights or
/// they are not active, as [`ErrorKind::NotFound`] if it is about another tenant (a read of one
/// record gives `None`), and as [`ErrorKind::InUse`] if it would remove the last superuser, or the
/// last holder of a `keep_one` role.
#[derive(Debug, Clone, Copy)]
pub struct Manager<'a> {
    pub(crate) iam: &'a Iam,
    transaction: Option<Reader<'a>>,
    pub(crate) caller: Option<Acting<'a>>,
    mode: Mode,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Mode {
    Commit,
    DryRun,
    Preview,
}

impl Iam {
    /// The trusted operations.
    pub fn system(&self) -> Manager<'_> {
        Manager { iam: self, transaction: None, caller: None, mode: Mode::Commit }
    }
}

/// What an operation did.
#[derive(Debug, Clone)]
pub struct Outcome {
    revision: Revision,
    events: Vec<AuditEvent>,
    pub(crate) warnings: Vec<Problem>,
    access: AccessChanges,
}

impl Outcome {
    pub(crate) fn of_comparison(revision: Revision, access: AccessChanges) -> Self {
        Self { revision, events: Vec::new(), warnings: Vec::new(), access }
    }

    /// A revision that has the change, for [`Iam::catch_up_to`] on another instance.
    pub fn revision(&self) -> Revision {
        self.revision
    }

    /// Whether the call changed anything.
    pub fn changed(&self) -> bool {
        !self.events.is_empty()
    }

    /// The changes, as audit events.
    pub fn events(&self) -> &[AuditEvent] {
        &self.events
    }

    /// What an import skipped in a file, or guessed about it.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// Who gains and who loses what, from a [preview](Manager::preview) or [`Manager::diff`]. What
    /// changes for everyone comes first, and then each user's, by id.
    pub fn access_changes(&self) -> &[AccessChange] {
        &self.access.listed
    }

    /// Whether [`Self::access_changes`] leaves some out: those past
    /// [the limit](crate::limits::ACCESS_CHANGES), or about members whom the caller may not see.
    pub fn has_more_access_changes(&self) -> bool {
        self.access.has_more
    }
}

impl<'a> Manager<'a> {
    /// Makes calls validate and report their [`Outcome`], and write nothing, not even a denial.
    #[must_use]
    pub fn dry_run(self) -> Self {
        Self { mode: Mode::DryRun, ..self }
    }

    /// As [`Self::dry_run`], and the outcome also has its [changes of access](Outcome::access_changes).
    /// They follow from the catalogue, roles, assignments and users; what an entity's move, privacy or
    /// attributes would change is not listed. A change to the catalogue reads every assignment.
    #[must_use]
    pub fn preview(self) -> Self {
        Self { mode: Mode::Preview, ..self }
    }

    /// Makes calls read and write through `transaction`: a view of this instance's store whose
    /// commits count only once the host commits. The instance sees them after that, as soon as it
    /// would see another instance's, or at [`Iam::catch_up`]. The calls have no time limit, since
    /// to cut one short would leave the host's transaction in doubt.
    ///
    /// It is for those who write a store; an application calls what that store offers, such as
    /// `join` of `iam-store-sea`.
    #[must_use]
    #[doc(hidden)]
    pub fn through(self, transaction: &'a dyn PolicyStore) -> Self {
        let reader =
            Reader { store: transaction, timeout: Duration::MAX, ..self.iam.cache.reader() };
        Self { transaction: Some(reader), ..self }
    }

    pub(crate) fn now(self) -> Micros {
        self.iam.cache.clock.exact()
    }

    pub(crate) fn reader(self) -> Reader<'a> {
        self.transaction.unwrap_or_else(|| self.iam.cache.reader())
    }

    /// `None` if the store keeps no accounts, or they are not compiled in.
    fn directory(self) -> Option<&'static dyn Directory> {
        self.iam.directory.filter(|_| self.reader().store.accounts().is_some())
    }

    pub(crate) fn is_joined(self) -> bool {
        self.transaction.is_some()
    }

    pub(crate) fn is_dry_run(self) -> bool {
        self.mode != Mode::Commit
    }

    pub(crate) async fn latest_catalogue(self) -> Result<(Arc<Catalogue>, Revision)> {
        match self.transaction {
            Some(transaction) => self.iam.cache.catalogue_through(transaction).await,
            None => self.iam.cache.latest_catalogue().await,
        }
    }

    /// A new draft, with the revision that it starts from.
    pub(crate) async fn draft(self) -> Result<(Draft<'a>, Revision)> {
        let (catalogue, since) = self.latest_catalogue().await?;
        let mut draft = Draft::new(self, catalogue);
        if let Some(caller) = self.caller {
            draft.caller = Some(Arc::new(draft.authority_of(caller).await?));
        }
        Ok((draft, since))
    }

    async fn run<F>(
        self,
        operation: &'static str,
        stage: impl Fn(Draft<'a>) -> F,
    ) -> Result<Outcome>
    where
        F: Future<Output = Result<Draft<'a>>>,
    {
        self.run_reporting(operation, stage, problems_of).await
    }

    /// Stages, validates and commits. It starts again if another commit touched what was read.
    pub(crate) async fn run_reporting<F>(
        self,
        operation: &'static str,
        stage: impl Fn(Draft<'a>) -> F,
        describe: impl Fn(Vec<Fault>) -> Vec<Problem>,
    ) -> Result<Outcome>
    where
        F: Future<Output = Result<Draft<'a>>>,
    {
        let author = self.author();
        self.retry(|| self.attempt_reporting(operation, &author, &stage, &describe)).await
    }

    /// As [`retry`], except that a conflict may have ended a transaction, and only the host can
    /// begin that again.
    pub(crate) async fn retry<T, F>(self, attempt: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        if self.transaction.is_some() { attempt().await } else { retry(attempt).await }
    }

    /// One try, for an operation that has read more than the draft knows of.
    #[cfg(feature = "accounts")]
    pub(crate) async fn attempt<F>(
        self,
        operation: &'static str,
        author: &Author<'_>,
        stage: impl FnOnce(Draft<'a>) -> F,
    ) -> Result<Outcome>
    where
        F: Future<Output = Result<Draft<'a>>>,
    {
        self.attempt_reporting(operation, author, stage, problems_of).await
    }

    async fn attempt_reporting<F>(
        self,
        operation: &'static str,
        author: &Author<'_>,
        stage: impl FnOnce(Draft<'a>) -> F,
        describe: impl Fn(Vec<Fault>) -> Vec<Problem>,
    ) -> Result<Outcome>
    where
        F: Future<Output = Result<Draft<'a>>>,
    {
        let prepare = async {
            let (draft, since) = self.draft().await?;
            let mut draft = stage(draft).await?;
            let problems = describe(draft.finish().await?);
            if !problems.is_empty() {
                return Err(Error::from_problems(problems));
            }
            if author.actor.user().is_some() {
                Box::pin(draft.keep_last_holders(self.iam.accounts.is_some())).await?;
            }
            let access = match self.mode {
                Mode::Preview => Box::pin(self.access_changes(None, &draft)).await?,
                _ => AccessChanges::default(),
            };
            Ok((draft.into_change_set(since, author, operation)?, since, access))
        };
        let ((changes, events), since, access) =
            Box::pin(prepare).await.inspect_err(|error| self.note_refusal(operation, error))?;
        let outcome = Outcome { revision: since, events, warnings: Vec::new(), access };
        if self.is_dry_run() {
            return Ok(outcome);
        }
        // Recording which policy is in force is a write with no audit event.
        let notes_a_policy = matches!(changes.writes.first(), Some(Write::PutSettings(_)));
        if !outcome.changed() && !notes_a_policy {
            // Another instance may have made the same change meanwhile, and later checks must see
            // it.
            return Ok(Outcome { revision: self.latest_catalogue().await?.1, ..outcome });
        }
        let start = Instant::now();
        let revision = self.reader().commit(changes).await?;
        metrics::histogram!("iam_commit_seconds", "operation" => operation).record(start.elapsed());
        if self.transaction.is_none() {
            self.iam.cache.sync_after_commit(revision).await;
        }
        Ok(Outcome { revision, ..outcome })
    }

    pub(crate) fn note_refusal(self, what: &str, error: &Error) {
        if let (Some(caller), Some(denials)) = (self.caller, &self.iam.denials)
            && error.kind() == ErrorKind::Forbidden
            && !self.is_dry_run()
        {
            denials.note(caller.user, what, None, caller.client);
        }
    }
}

fn problems_of(faults: Vec<Fault>) -> Vec<Problem> {
    faults.into_iter().map(|fault| fault.problem).collect()
}
