//! Keeps `iam_entity_attributes`: the declared attributes of each entity, in columns that a list
//! filter can compare.
//!
//! A value is in each column whose type it fits, so no row changes when a declaration does.

use std::collections::BTreeMap;

use chrono::DateTime;
use iam_core::store::StoreResult;
use iam_core::{Entity, EntityId, Name};
use sea_orm::Value;
use serde_json::Value as Json;

use super::batch::{Batch, Table};
use crate::db::{Db, bigint};
use crate::read::CHUNK;
use crate::sql::Dialect;

/// An attribute's own row has the `item` 0. The items of a list follow it.
const ATTRIBUTES: Table = Table {
    name: "iam_entity_attributes",
    key: &["entity", "name", "item"],
    rest: &[
        "as_bool",
        "as_int",
        "as_double",
        "as_string",
        "as_timestamp",
        "is_string_list",
        "is_int_list",
    ],
};

pub(super) struct Attributes<'a> {
    db: Db<'a>,
    batch: Batch<'a>,
    /// Of each entity that the commit wrote or deleted.
    written: BTreeMap<EntityId, BTreeMap<Name, Json>>,
}

impl<'a> Attributes<'a> {
    pub(super) fn new(db: Db<'a>) -> Self {
        Self { db, batch: Batch::new(db, &ATTRIBUTES), written: BTreeMap::new() }
    }

    /// `None` if it was deleted.
    pub(super) fn note(&mut self, id: &EntityId, entity: Option<&Entity>) {
        let attributes = entity.map(Entity::declared_attributes).cloned().unwrap_or_default();
        self.written.insert(id.clone(), attributes);
    }

    pub(super) async fn clear(&mut self) -> StoreResult<()> {
        self.batch.clear().await
    }

    pub(super) async fn finish(mut self) -> StoreResult<()> {
        let dialect = self.db.dialect;
        // Most entities have no rows, and to find those that do is quicker than to delete for each.
        for ids in Vec::from_iter(self.written.keys()).chunks(CHUNK) {
            let mut params = self.db.params();
            let is_written = params.list(ids).finds("entity");
            let sql = format!("SELECT DISTINCT entity FROM {} WHERE {is_written}", ATTRIBUTES.name);
            for row in self.db.rows(params.statement(sql)).await? {
                self.batch.delete(vec![dialect.text(&row.text(0)?)]).await?;
            }
        }
        for (id, attributes) in &self.written {
            for (name, value) in attributes {
                let items = value.as_array().map_or(&[][..], Vec::as_slice);
                for (item, value) in std::iter::once(value).chain(items).enumerate() {
                    let key = [dialect.text(id), dialect.text(name), bigint(item).into()];
                    self.batch
                        .put(key.into_iter().chain(columns(dialect, value)).collect())
                        .await?;
                }
            }
        }
        self.batch.finish().await
    }
}

fn columns(dialect: Dialect, value: &Json) -> [Value; 7] {
    let time = value.as_str().and_then(|text| DateTime::parse_from_rfc3339(text).ok());
    let is_list_of = |is_item: fn(&Json) -> bool| {
        i16::from(value.as_array().is_some_and(|items| items.iter().all(is_item)))
    };
    [
        value.as_bool().map(i16::from).into(),
        value.as_i64().into(),
        value.as_f64().into(),
        match dialect {
            Dialect::Sqlite => value.as_str().map(str::to_owned).into(),
            // PostgreSQL's text cannot hold NUL.
            Dialect::Postgres | Dialect::MySql => value.as_str().map(Vec::<u8>::from).into(),
        },
        time.map(|time| time.timestamp_micros()).into(),
        is_list_of(Json::is_string).into(),
        is_list_of(Json::is_i64).into(),
    ]
}
