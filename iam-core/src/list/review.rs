use super::AssignedUsers;
use crate::decide::Right;
use crate::model::{Subject, UserId};
use crate::store::AssignmentFilter;
use crate::{Iam, Page, PageRequest, Result};

/// An entry of the access review: someone, and all their rights.
#[derive(Debug, Clone)]
pub struct Holder {
    user: Option<UserId>,
    rights: Vec<Right>,
}

impl Holder {
    /// The user, or `None` for everyone.
    pub fn user(&self) -> Option<&UserId> {
        self.user.as_ref()
    }

    /// Each right once for each place where it is held.
    pub fn rights(&self) -> &[Right] {
        &self.rights
    }
}

impl Iam {
    /// The access review: all who hold any right now, by id.
    ///
    /// What everyone holds comes first, and is not repeated for each user. What a user holds as a
    /// member is listed as theirs. A superuser has every declared permission.
    ///
    /// # Errors
    /// If the cursor is malformed, or the store is out of reach.
    pub async fn review(&self, page: PageRequest) -> Result<Page<Holder>> {
        let after: Option<Option<UserId>> = page.position()?;
        let mut holders = match after {
            None => self.holders(vec![Subject::Everyone]).await?,
            Some(_) => Vec::new(),
        };
        let mut users =
            AssignedUsers::new(self.cache.reader(), AssignmentFilter::All, after.flatten());
        while holders.len() <= page.limit()
            && let Some(batch) = users.next_batch(page.limit() + 1).await?
        {
            holders.extend(self.holders(batch.into_iter().map(Subject::User).collect()).await?);
        }
        Page::cut(holders, &page, |holder| holder.user.clone())
    }

    async fn holders(&self, subjects: Vec<Subject>) -> Result<Vec<Holder>> {
        let snapshot = self.cache.snapshot(subjects.clone(), Vec::new()).await?;
        let now = self.cache.clock.exact();
        let mut bindings_of = snapshot.effective_bindings();
        let is_own = |group: &Subject| *group != Subject::Everyone;
        let holders = subjects.iter().map(|subject| Holder {
            user: subject.user().cloned(),
            rights: bindings_of(subject).rights(&snapshot.catalogue, None, is_own, now),
        });
        Ok(holders.filter(|holder| !holder.rights.is_empty()).collect())
    }
}
