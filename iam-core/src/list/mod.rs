//! The listings. Each reads candidates from the store and checks every one, so that a list cannot
//! allow what a check would deny.

mod review;

mod where_can;
mod who_can;

pub use review::Holder;
pub use where_can::WhereCan;
pub use who_can::{AllowedUsers, WhoCan};

use crate::model::{AssignmentKey, Name, Subject, Target, UserId};
use crate::store::{AssignmentFilter, Reader};
use crate::{Acting, Iam, Page, PageRequest, Result};

/// The fewest candidates read at a time, however small the page.
const MIN_CANDIDATES: usize = 256;

impl Iam {
    /// The permissions that `caller` has on `target`, by name. An API key has only those that it lists.
    ///
    /// # Errors
    /// If an id or the cursor is malformed, a value is not of its attribute's type, or the store is
    /// out of reach.
    pub async fn what_can(
        &self,
        caller: impl Into<Acting<'_>>,
        target: impl Into<Target<'_>>,
        page: PageRequest,
    ) -> Result<Page<Name>> {
        let after = page.position::<Name>()?;
        let (access, mut allowed) =
            (self.access_on(caller.into(), target.into()).await?, Vec::new());
        for (name, decision) in
            access.decisions(None).skip_while(|(name, _)| Some(*name) <= after.as_ref())
        {
            allowed.extend(decision?.is_allowed().then(|| name.clone()));
            if allowed.len() > page.limit() {
                break;
            }
        }
        Page::cut(allowed, &page, Name::clone)
    }
}

/// Walks through the users who have an assignment that a filter matches, in the order of their ids.
pub(crate) struct AssignedUsers<'a> {
    reader: Reader<'a>,
    filter: AssignmentFilter<'a>,
    after: Option<UserId>,
    is_done: bool,
}

impl<'a> AssignedUsers<'a> {
    pub(crate) fn new(
        reader: Reader<'a>,
        filter: AssignmentFilter<'a>,
        after: Option<UserId>,
    ) -> Self {
        Self { reader, filter, after, is_done: false }
    }

    /// The next few, or `None` once `is_done`. The last batch may be empty.
    pub(crate) async fn next_batch(&mut self, about: usize) -> Result<Option<Vec<UserId>>> {
        if self.is_done {
            return Ok(None);
        }
        let limit = about.max(MIN_CANDIDATES);
        let start = AssignmentKey::past_user(self.after.as_ref());
        let read = self.reader.store.assignments(self.filter, Some(&start), limit);
        let assignments = self.reader.timed(read).await?;

        self.is_done = assignments.len() < limit;
        let subjects = assignments.iter().map(|assignment| assignment.key().subject());
        let mut users: Vec<UserId> = subjects.filter_map(Subject::user).cloned().collect();
        users.dedup();
        self.after = users.last().cloned();
        Ok(Some(users))
    }
}
