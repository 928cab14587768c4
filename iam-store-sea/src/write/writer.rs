//! Turns writes into rows.

use std::collections::BTreeSet;

use iam_core::store::{AccountRecord, AuditRecord, StoreError, StoreResult, Write};
use iam_core::{Assignment, AssignmentKey, EntityId, Role, RoleHome, RoleKey, Subject, UserId};
use sea_orm::Value;
use serde::Serialize;

use super::attributes::Attributes;
use super::audit::{self, AUDIT};
use super::batch::{Batch, Table};
use super::reach::Reach;
use super::swaps::{self, RECORDS};
use crate::db::Db;
use crate::failure::failed;
use crate::keys::{self, kind};
use crate::sql::{Dialect, Params};

const RECORD: &[&str] = &["record"];

const CATALOGUE: Table =
    Table { name: "iam_catalogue", key: &["kind", "home", "name"], rest: RECORD };
const CUSTOM_ROLES: Table =
    Table { name: "iam_custom_roles", key: &["home", "name"], rest: RECORD };
const MENTIONS: Table = Table { name: "iam_mentions", key: &["home", "name", "entity"], rest: &[] };
const ENTITIES: Table = Table { name: "iam_entities", key: &["id"], rest: RECORD };
const USERS: Table = Table { name: "iam_users", key: &["id"], rest: RECORD };
const ASSIGNMENTS: Table = Table {
    name: "iam_assignments",
    key: &["subject", "place", "role"],
    rest: &["ends_at", "attributes"],
};

pub(crate) struct Writer<'a> {
    db: Db<'a>,
    audit: Batch<'a>,
    catalogue: Batch<'a>,
    custom_roles: Batch<'a>,
    mentions: Batch<'a>,
    entities: Batch<'a>,
    users: Batch<'a>,
    assignments: Batch<'a>,
    records: Batch<'a>,
    reach: Reach<'a>,
    attributes: Attributes<'a>,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(db: Db<'a>) -> Self {
        Self {
            db,
            audit: Batch::new(db, &AUDIT),
            catalogue: Batch::new(db, &CATALOGUE),
            custom_roles: Batch::new(db, &CUSTOM_ROLES),
            mentions: Batch::new(db, &MENTIONS),
            entities: Batch::new(db, &ENTITIES),
            users: Batch::new(db, &USERS),
            assignments: Batch::new(db, &ASSIGNMENTS),
            records: Batch::new(db, &RECORDS),
            reach: Reach::new(db),
            attributes: Attributes::new(db),
        }
    }

    fn batches(&mut self) -> [&mut Batch<'a>; 8] {
        [
            &mut self.audit,
            &mut self.catalogue,
            &mut self.custom_roles,
            &mut self.mentions,
            &mut self.entities,
            &mut self.users,
            &mut self.assignments,
            &mut self.records,
        ]
    }

    /// Deletes every record.
    pub(crate) async fn clear(&mut self) -> StoreResult<()> {
        for batch in self.batches() {
            batch.clear().await?;
        }
        self.attributes.clear().await?;
        self.reach.clear().await
    }

    /// Flushes every batch. `iam_reach` may gain at most `max_growth` rows.
    pub(crate) async fn finish(mut self, max_growth: u64) -> StoreResult<()> {
        for batch in self.batches() {
            batch.finish().await?;
        }
        self.attributes.finish().await?;
        self.reach.finish(max_growth).await
    }

    pub(crate) async fn audit(&mut self, number: u64, record: &AuditRecord) -> StoreResult<()> {
        self.audit.put(audit::row(self.db.dialect, number, record)).await
    }

    /// Writes an account's record unconditionally, for a restore.
    pub(crate) async fn restore(&mut self, record: &AccountRecord) -> StoreResult<()> {
        self.records.put(swaps::row(self.db.dialect, record).into()).await
    }

    pub(crate) async fn write(&mut self, write: Write) -> StoreResult<()> {
        let dialect = self.db.dialect;
        match write {
            Write::PutFeatureLevel(level) => self.define(kind::FEATURE_LEVEL, "", &level).await,
            Write::PutSettings(settings) => self.define(kind::SETTINGS, "", &settings).await,
            Write::PutResource(new) => self.define(kind::RESOURCE, new.name(), &new).await,
            Write::DeleteResource(name) => self.undefine(kind::RESOURCE, &name).await,
            Write::PutScope(new) => self.define(kind::SCOPE, new.permission(), &new).await,
            Write::DeleteScope(permission) => self.undefine(kind::SCOPE, &permission).await,
            Write::PutEntityType(new) => self.define(kind::ENTITY_TYPE, new.name(), &new).await,
            Write::DeleteEntityType(name) => self.undefine(kind::ENTITY_TYPE, &name).await,
            Write::PutCondition(new) => self.define(kind::CONDITION, new.name(), &new).await,
            Write::DeleteCondition(name) => self.undefine(kind::CONDITION, &name).await,
            Write::PutDenyRule(new) => self.define(kind::DENY_RULE, new.name(), &new).await,
            Write::DeleteDenyRule(name) => self.undefine(kind::DENY_RULE, &name).await,
            Write::PutRole(role) => self.put_role(&role).await,
            Write::DeleteRole(key) => self.delete_role(&key).await,
            Write::PutEntity(entity) => {
                self.reach.note(entity.id(), Some(&entity));
                self.attributes.note(entity.id(), Some(&entity));
                self.entities.put(row(dialect, &[entity.id()], &entity)?).await
            }
            Write::DeleteEntity(id) => self.delete_entity(&id).await,
            Write::PutUser(user) => self.users.put(row(dialect, &[user.id()], &user)?).await,
            Write::DeleteRecordsOf(user) => self.delete_records_of(&user).await,
            Write::PutAssignment(assignment) => {
                self.assignments.put(assignment_row(dialect, &assignment)?).await
            }
            Write::DeleteAssignment(key) => {
                self.assignments.delete(assignment_key(dialect, &key)?).await
            }
            Write::EraseOrigins(texts) => audit::erase_origins(self.db, &texts).await,
            Write::SealEvents(seals) => audit::seal(self.db, &seals).await,
            Write::DeleteEventsThrough(number) => audit::delete_through(self.db, number).await,
            _ => Err(StoreError::Unsupported),
        }
    }

    async fn define(
        &mut self,
        kind: &str,
        name: &str,
        record: &(impl Serialize + Sync),
    ) -> StoreResult<()> {
        self.catalogue.put(row(self.db.dialect, &[kind, "", name], record)?).await
    }

    async fn undefine(&mut self, kind: &str, name: &str) -> StoreResult<()> {
        self.catalogue.delete(texts(self.db.dialect, &[kind, "", name])).await
    }

    async fn put_role(&mut self, role: &Role) -> StoreResult<()> {
        let (dialect, home, name) = (self.db.dialect, keys::home(role.key().home())?, role.name());
        let listed: BTreeSet<&EntityId> = role.within().values().flatten().collect();
        if *role.key().home() == RoleHome::System {
            self.reach.note_listed(&listed);
        }
        if role.key().home().entity().is_none() {
            return self.catalogue.put(row(dialect, &[kind::ROLE, home, name], role)?).await;
        }
        self.mentions.delete(texts(dialect, &[home, name])).await?;
        for entity in listed {
            self.mentions.put(texts(dialect, &[home, name, entity])).await?;
        }
        self.custom_roles.put(row(dialect, &[home, name], role)?).await
    }

    async fn delete_role(&mut self, key: &RoleKey) -> StoreResult<()> {
        let (dialect, home, name) = (self.db.dialect, keys::home(key.home())?, key.name());
        let was_there = if key.home().entity().is_some() {
            self.mentions.delete(texts(dialect, &[home, name])).await?;
            self.custom_roles.delete_now(texts(dialect, &[home, name])).await?
        } else {
            self.catalogue.delete_now(texts(dialect, &[kind::ROLE, home, name])).await?
        };
        // If the role did not exist, assignments with its name belong to another role.
        if !was_there {
            return Ok(());
        }
        let mut params = self.db.params();
        let is_there = match key.home() {
            RoleHome::EntityType(entity_type) => params.is_of_type("place", entity_type),
            _ => format!("place = {}", params.text(home)),
        };
        let condition = format!("{is_there} AND role = {}", params.text(name));
        self.delete_assignments(params, &condition).await
    }

    async fn delete_entity(&mut self, id: &EntityId) -> StoreResult<()> {
        self.reach.note(id, None);
        self.attributes.note(id, None);
        self.entities.delete(texts(self.db.dialect, &[id])).await?;
        let members = keys::subject(&Subject::members_of(id))?;
        self.assignments.delete(texts(self.db.dialect, &[&members])).await?;
        let mut params = self.db.params();
        let condition = format!("place = {}", params.text(id));
        self.delete_assignments(params, &condition).await
    }

    async fn delete_records_of(&self, user: &UserId) -> StoreResult<()> {
        let mut params = self.db.params();
        let sql = format!("DELETE FROM iam_records WHERE owner = {}", params.text(user));
        let statement = params.statement(sql);
        // Repeat until none is left: the delete may have waited for a sign-in's row lock, and
        // missed the rows that the sign-in added.
        while self.db.run(statement.clone()).await? > 0 {}
        Ok(())
    }

    async fn delete_assignments(&mut self, params: Params, condition: &str) -> StoreResult<()> {
        self.assignments.flush().await?;
        let sql = format!("DELETE FROM iam_assignments WHERE {condition}");
        self.db.run(params.statement(sql)).await.map(drop)
    }
}

fn texts(dialect: Dialect, texts: &[&str]) -> Vec<Value> {
    texts.iter().map(|text| dialect.text(text)).collect()
}

fn row(dialect: Dialect, key: &[&str], record: &impl Serialize) -> StoreResult<Vec<Value>> {
    let json = serde_json::to_string(record).map_err(failed)?;
    Ok(texts(dialect, &[key, &[&json]].concat()))
}

fn assignment_row(dialect: Dialect, assignment: &Assignment) -> StoreResult<Vec<Value>> {
    let attributes = match assignment.attributes() {
        none if none.is_empty() => dialect.text("").as_null(),
        some => dialect.text(&serde_json::to_string(some).map_err(failed)?),
    };
    let mut row = assignment_key(dialect, assignment.key())?;
    row.extend([assignment.until().map(|until| until.timestamp_micros()).into(), attributes]);
    Ok(row)
}

fn assignment_key(dialect: Dialect, key: &AssignmentKey) -> StoreResult<Vec<Value>> {
    Ok(texts(dialect, &[&keys::subject(key.subject())?, keys::place(key.place())?, key.role()]))
}
