use std::io::Write;
use std::sync::Arc;

use iam_core::store::{
    AccountRecord, AssignmentFilter, AuditRecord, EntityFilter, FeatureLevel, RoleFilter,
    StoreResult, Wanted,
};
use iam_core::{Assignment, Entity, Result, Role, User};

use super::file::Output;
use super::record::Record;
use crate::db::{Db, Purpose, begin};
use crate::failure::failed;
use crate::{SeaStore, migrate, read};

const PAGE: usize = 2000;

impl SeaStore {
    /// Writes a consistent snapshot of the store, and returns the number of records. It keeps one
    /// page of records in memory, and writes to `file` with blocking I/O. Other writers are not
    /// blocked.
    ///
    /// # Errors
    /// If the database is unreachable, a newer release has migrated its tables, or `file`
    /// fails. What was written by then is no backup: [`Backup::verify`](crate::Backup::verify)
    /// refuses it.
    pub async fn backup(&self, file: impl Write) -> Result<u64> {
        let transaction = begin(self.connection(), Purpose::Snapshot).await?;
        let records = save(Db::transaction(&transaction)?, file).await?;
        transaction.rollback().await.map_err(failed)?;
        Ok(records)
    }
}

async fn save(db: Db<'_>, file: impl Write) -> StoreResult<u64> {
    let db = db.on_outdated_tables(migrate::require_known(db).await?);
    let mut wanted = Wanted::default();
    wanted.definitions = true;
    let facts = read::facts(db, &wanted).await?;
    let catalogue = facts.definitions.unwrap_or_default();

    let level = catalogue.feature_level;
    level.require_known()?;
    let mut output = Output::start(file, facts.revision, level)?;
    output
        .add((level > FeatureLevel::INITIAL).then_some(Record::FeatureLevel(level)).into_iter())?;
    output.add([Record::Settings(catalogue.settings)].into_iter())?;
    output.add(catalogue.resources.into_values().map(|each| Record::Resource(each.into())))?;
    output.add(catalogue.scopes.into_values().map(|each| Record::Scope(each.into())))?;
    output.add(catalogue.entity_types.into_values().map(|each| Record::EntityType(each.into())))?;
    output.add(catalogue.conditions.into_values().map(|each| Record::Condition(each.into())))?;
    output.add(catalogue.deny_rules.into_values().map(|each| Record::DenyRule(each.into())))?;
    output.add(
        catalogue.roles.into_values().map(|each| Record::Role(Arc::unwrap_or_clone(each).into())),
    )?;

    let entities = |last: Option<Entity>| async move {
        read::entities(db, EntityFilter::All, None, last.as_ref().map(Entity::id), PAGE).await
    };
    copy(&mut output, entities, |entity| Record::Entity(entity.into())).await?;
    let roles = |last: Option<Role>| async move {
        read::custom_roles(db, RoleFilter::All, last.as_ref().map(Role::key), PAGE).await
    };
    copy(&mut output, roles, |role| Record::Role(role.into())).await?;
    let users = |last: Option<User>| async move {
        read::users(db, last.as_ref().map(User::id), PAGE).await
    };
    copy(&mut output, users, Record::User).await?;
    let assignments = |last: Option<Assignment>| async move {
        read::assignments(db, AssignmentFilter::All, last.as_ref().map(Assignment::key), PAGE).await
    };
    copy(&mut output, assignments, Record::Assignment).await?;
    let records = |last: Option<AccountRecord>| async move {
        read::all_records(db, last.as_ref().map(|record| &record.key), PAGE).await
    };
    copy(&mut output, records, Record::Account).await?;
    let events = |last: Option<AuditRecord>| {
        read::audit_records(db, last.map_or(0, |record| record.number), PAGE)
    };
    copy(&mut output, events, |record| Record::Audit(record.into())).await?;
    output.finish()
}

async fn copy<T: Clone, F: Future<Output = StoreResult<Vec<T>>>>(
    output: &mut Output<impl Write>,
    page_after: impl Fn(Option<T>) -> F,
    record: fn(T) -> Record,
) -> StoreResult<()> {
    let mut last = None;
    loop {
        let page = page_after(last).await?;
        last = page.get(PAGE - 1).cloned();
        output.add(page.into_iter().map(record))?;
        if last.is_none() {
            return Ok(());
        }
    }
}
