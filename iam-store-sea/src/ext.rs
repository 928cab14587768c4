use iam_core::{Access, Acting, Iam, Object, Result};
use sea_orm::{DatabaseTransaction, EntityTrait};

use crate::db::{Db, Purpose, begin, uncancelled};
use crate::failure::failed;
use crate::filter::Caller;
use crate::{Joined, SeaStore, VisibleBuilder};

mod sealed {
    pub trait Sealed {}
    impl Sealed for iam_core::Iam {}
    impl Sealed for iam_core::Access {}
}

/// The list filter for a SeaORM entity whose model is an [`Object`]. A guard's `Caller` has it too.
pub trait AccessExt: sealed::Sealed {
    /// A `WHERE` condition that selects the rows of `E` on which a check allows this caller the
    /// `permission`. The columns are those that the model's derive names. Await it, or first add
    /// [`within`](VisibleBuilder::within), or an [`attribute`](VisibleBuilder::attribute) that the
    /// model has no column for.
    ///
    /// It takes the caller's context and limits from this [`Access`], and not its target.
    fn visible<E: EntityTrait<Model: Object>>(
        &self,
        permission: impl AsRef<str>,
    ) -> VisibleBuilder<'_>;
}

impl AccessExt for Access {
    fn visible<E: EntityTrait<Model: Object>>(
        &self,
        permission: impl AsRef<str>,
    ) -> VisibleBuilder<'_> {
        VisibleBuilder::new(Caller::Loaded(self), permission.as_ref().into()).of_model::<E>()
    }
}

/// List filters and host transactions, for an [`Iam`] built on a [`SeaStore`].
pub trait IamExt: sealed::Sealed {
    /// A `WHERE` condition for the host's own query, which selects the rows on which [`Iam::check`]
    /// allows `user` the `permission`. Name the columns, then await it. In a handler, pass the
    /// guard's `&caller` and not its id, so that an API key's limits apply.
    fn visible<'a>(
        &'a self,
        user: impl Into<Acting<'a>>,
        permission: impl AsRef<str>,
    ) -> VisibleBuilder<'a>;

    /// Begins a transaction on the store's pool that can always be [joined](Self::join): it is
    /// `IMMEDIATE` on SQLite, and `READ COMMITTED` elsewhere.
    ///
    /// # Errors
    /// If the database is unreachable, or the store is not a [`SeaStore`].
    fn begin(&self) -> impl Future<Output = Result<DatabaseTransaction>> + Send;

    /// Runs changes inside `transaction`, which can be any transaction on the store's database.
    ///
    /// ```
    /// # use iam_store_sea::IamExt;
    /// # use sea_orm::ConnectionTrait;
    /// # async fn example(iam: iam_core::Iam) -> Result<(), Box<dyn std::error::Error>> {
    /// let transaction = iam.begin().await?;
    /// transaction.execute_unprepared("INSERT INTO project (id) VALUES (7)").await?;
    /// iam.join(&transaction).system().assign("42", "owner", "project:7").await?;
    /// iam.commit(transaction).await?;
    /// # Ok(()) }
    /// ```
    fn join<'a>(&'a self, transaction: &'a DatabaseTransaction) -> Joined<'a>;

    /// Commits `transaction` and refreshes the local cache, so that later checks see its changes.
    /// If you commit it yourself, they become visible like another instance's changes, or on
    /// [`Iam::catch_up`].
    ///
    /// # Errors
    /// If the commit fails, or the database has already aborted the transaction.
    fn commit(&self, transaction: DatabaseTransaction) -> impl Future<Output = Result<()>> + Send;
}

impl IamExt for Iam {
    fn visible<'a>(
        &'a self,
        user: impl Into<Acting<'a>>,
        permission: impl AsRef<str>,
    ) -> VisibleBuilder<'a> {
        VisibleBuilder::new(Caller::Named(self, user.into()), permission.as_ref().into())
    }

    async fn begin(&self) -> Result<DatabaseTransaction> {
        Ok(begin(SeaStore::of(self)?.connection(), Purpose::Write).await?)
    }

    fn join<'a>(&'a self, transaction: &'a DatabaseTransaction) -> Joined<'a> {
        Joined::new(self, transaction)
    }

    async fn commit(&self, transaction: DatabaseTransaction) -> Result<()> {
        uncancelled(async move {
            // After a failed statement, PostgreSQL answers `COMMIT` with a silent rollback. Detect
            // that first.
            Db::transaction(&transaction)?.run_sql("SELECT 1").await?;
            transaction.commit().await.map_err(failed)
        })
        .await?;
        // The commit has succeeded, so this failure is not returned. Checks wait until the cache
        // catches up.
        if let Err(error) = self.catch_up().await {
            tracing::warn!(%error, "cannot catch up with a commit; checks wait for the store");
        }
        Ok(())
    }
}
