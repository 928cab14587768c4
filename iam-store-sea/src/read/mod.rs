//! The store's reads.

mod assignments;
mod audit;
mod facts;
mod pages;
mod records;

pub(crate) use assignments::assignments;
pub(crate) use audit::{audit_records, find_audit_records, has_all};
pub(crate) use facts::facts;
pub(crate) use pages::{custom_roles, entities, entities_by_id, users};
pub(crate) use records::{all_records, records};

use iam_core::store::StoreResult;

/// The most list items in one statement, which keeps it within MySQL's packet size.
pub(crate) const CHUNK: usize = 5000;

/// Merges the pages read for each chunk of a long list into one page.
async fn merged<T, K: Ord, F: Future<Output = StoreResult<Vec<T>>>>(
    pages: Vec<F>,
    key: fn(&T) -> &K,
    limit: usize,
) -> StoreResult<Vec<T>> {
    let mut first: Vec<T> = Vec::new();
    for page in pages {
        first.extend(page.await?);
        first.sort_by(|a, b| key(a).cmp(key(b)));
        first.dedup_by(|a, b| key(a) == key(b));
        first.truncate(limit);
    }
    Ok(first)
}

/// The keyset condition `(columns) > (values)`, written out. MySQL uses no index range for a row
/// comparison, and the other databases need the first column on its own to use one here.
fn is_after(columns: &[(&str, &str)]) -> String {
    match columns {
        [] => crate::sql::TRUE.to_owned(),
        [(column, value)] => format!("{column} > {value}"),
        [(column, value), rest @ ..] => {
            format!("{column} >= {value} AND ({column} > {value} OR ({}))", is_after(rest))
        }
    }
}

/// Implements `PolicyStore` with the given methods, and with these reads on `self.db()`.
macro_rules! policy_store {
    (impl for $store:ty { $($methods:tt)* }) => {
        const _: () = {
            use iam_core::store::{
                AssignmentFilter, AuditFilter, AuditRecord, EntityFilter, Facts, PolicyStore,
                RoleFilter, Wanted,
            };
            use iam_core::{
                Assignment, AssignmentKey, Entity, EntityId, Role, RoleKey, User, UserId,
            };
            use $crate::read;

            #[async_trait::async_trait]
            impl PolicyStore for $store {
                $($methods)*

                fn capabilities(&self) -> iam_core::store::Capabilities {
                    let mut capabilities = iam_core::store::Capabilities::default();
                    capabilities.feature_level = true;
                    capabilities.conditions = true;
                    capabilities
                }

                fn accounts(&self) -> Option<&dyn iam_core::store::AccountStore> {
                    Some(self)
                }

                async fn facts(&self, wanted: &Wanted) -> StoreResult<Facts> {
                    read::facts(self.db()?, wanted).await
                }

                async fn assignments(
                    &self,
                    filter: AssignmentFilter<'_>,
                    after: Option<&AssignmentKey>,
                    limit: usize,
                ) -> StoreResult<Vec<Assignment>> {
                    read::assignments(self.db()?, filter, after, limit).await
                }

                async fn entities(
                    &self,
                    filter: EntityFilter<'_>,
                    entity_type: Option<&str>,
                    after: Option<&EntityId>,
                    limit: usize,
                ) -> StoreResult<Vec<Entity>> {
                    read::entities(self.db()?, filter, entity_type, after, limit).await
                }

                async fn custom_roles(
                    &self,
                    filter: RoleFilter<'_>,
                    after: Option<&RoleKey>,
                    limit: usize,
                ) -> StoreResult<Vec<Role>> {
                    read::custom_roles(self.db()?, filter, after, limit).await
                }

                async fn users(&self, after: Option<&UserId>, limit: usize) -> StoreResult<Vec<User>> {
                    read::users(self.db()?, after, limit).await
                }

                async fn audit_records(&self, after: u64, limit: usize) -> StoreResult<Vec<AuditRecord>> {
                    read::audit_records(self.db()?, after, limit).await
                }

                async fn find_audit_records(
                    &self,
                    filter: &AuditFilter,
                    limit: usize,
                ) -> StoreResult<Vec<AuditRecord>> {
                    read::find_audit_records(self.db()?, filter, limit).await
                }
            }
        };
    };
}
pub(crate) use policy_store;
