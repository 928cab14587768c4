//! Keeps `iam_reach`: a row for each entity and each that reaches it, itself included. With it no
//! read has to recurse, which MariaDB cannot do for each row of a list.

use std::collections::BTreeSet;

use foldhash::HashMap;
use iam_core::store::{StoreError, StoreResult};
use iam_core::{Entity, EntityId, ErrorKind};
use sea_orm::Value;

use super::batch::{Batch, Table};
use super::tree::{Node, Nodes, Relation, Tree};
use crate::db::Db;
use crate::keys;
use crate::read::{CHUNK, entities_by_id};

/// The most rows that one commit may add.
pub(super) const MAX_GROWTH: u64 = 20_000_000;

const REACH: Table = Table {
    name: "iam_reach",
    key: &["target", "source"],
    rest: &[
        "is_lineage",
        "is_link",
        "is_enabled",
        "is_private",
        "crosses_private",
        "lineage_crosses_private",
        "target_integer",
        "target_uuid",
    ],
};

/// The rows that some targets have, each list sorted by source.
type Stored = HashMap<EntityId, Vec<(EntityId, Relation)>>;

pub(super) struct Reach<'a> {
    db: Db<'a>,
    batch: Batch<'a>,
    /// At first, only the entities that the commit wrote.
    nodes: Nodes,
    /// What system roles list under `within`. These reach themselves though not registered.
    listed: BTreeSet<EntityId>,
}

impl<'a> Reach<'a> {
    pub(super) fn new(db: Db<'a>) -> Self {
        Self { db, batch: Batch::new(db, &REACH), nodes: Nodes::default(), listed: BTreeSet::new() }
    }

    /// `None` if it was deleted.
    pub(super) fn note(&mut self, id: &EntityId, entity: Option<&Entity>) {
        self.nodes.insert(id.clone(), entity.map(Node::from));
    }

    pub(super) fn note_listed(&mut self, listed: &BTreeSet<&EntityId>) {
        self.listed.extend(listed.iter().copied().cloned());
    }

    pub(super) async fn clear(&mut self) -> StoreResult<()> {
        self.batch.clear().await
    }

    /// Brings the rows in line with `iam_entities`, which has been written.
    pub(super) async fn finish(mut self, max_growth: u64) -> StoreResult<()> {
        let mut written: Vec<EntityId> = self.nodes.keys().cloned().collect();
        written.sort_unstable();
        self.load(written.clone()).await?;
        let moved = self.moved(&written).await?;

        // A row can change only if its target moved, or lay under an entity that did.
        let mut targets = BTreeSet::from_iter(moved.iter().cloned());
        for sources in moved.chunks(CHUNK) {
            let mut params = self.db.params();
            let is_moved = params.list(sources).finds("source");
            let sql = format!("SELECT DISTINCT target FROM iam_reach WHERE {is_moved}");
            for row in self.db.rows(params.statement(sql)).await? {
                targets.insert(row.text(0)?.into());
            }
        }
        let targets = Vec::from_iter(targets);
        self.load(targets.clone()).await?;

        let nodes = std::mem::take(&mut self.nodes);
        let mut tree = Tree::new(&nodes);
        self.require_room(&tree, &targets, max_growth).await?;
        for targets in targets.chunks(CHUNK) {
            self.rewrite(&mut tree, targets).await?;
        }
        self.batch.flush().await?;
        self.add_listed().await?;
        self.batch.finish().await
    }

    /// Loads these, those that they are shared with, and the ancestors of all.
    async fn load(&mut self, targets: Vec<EntityId>) -> StoreResult<()> {
        self.load_missing(targets.clone()).await?;
        let known = targets.iter().filter_map(|id| self.nodes.get(id)?.as_ref());
        let mut next: Vec<EntityId> =
            known.flat_map(|node| node.parents.iter().chain(&node.shared_with)).cloned().collect();
        while !next.is_empty() {
            next = self.load_missing(next).await?;
        }
        Ok(())
    }

    /// Loads those that are not loaded yet, and returns their parents.
    async fn load_missing(&mut self, mut ids: Vec<EntityId>) -> StoreResult<Vec<EntityId>> {
        ids.retain(|id| {
            !self.nodes.contains_key(id) && self.nodes.insert(id.clone(), None).is_none()
        });
        let mut parents = Vec::new();
        for entity in entities_by_id(self.db, &ids).await? {
            parents.extend(entity.parents().iter().cloned());
            self.note(entity.id(), Some(&entity));
        }
        Ok(parents)
    }

    /// Those of `written` whose own rows are outdated. One that was only renamed is not among them.
    async fn moved(&self, written: &[EntityId]) -> StoreResult<Vec<EntityId>> {
        let (mut tree, mut moved) = (Tree::new(&self.nodes), Vec::new());
        for targets in written.chunks(CHUNK) {
            let stored = self.stored(targets).await?;
            for target in targets {
                let is_current = stored.get(target).is_some_and(|old| {
                    old.iter().map(|(id, relation)| (id, *relation)).eq(tree.sources(target))
                });
                moved.extend((!is_current).then(|| target.clone()));
            }
        }
        Ok(moved)
    }

    async fn require_room(
        &self,
        tree: &Tree<'_>,
        targets: &[EntityId],
        max_growth: u64,
    ) -> StoreResult<()> {
        let mut room = max_growth;
        for targets in targets.chunks(CHUNK) {
            let mut params = self.db.params();
            let sql = format!(
                "SELECT COUNT(*) FROM iam_reach WHERE {}",
                params.list(targets).finds("target")
            );
            room = room.saturating_add(self.db.row(params.statement(sql)).await?.count(0)?);
            for target in targets {
                room = room.checked_sub(tree.count(target) as u64).ok_or_else(|| {
                    let message = format!(
                        "the change adds too many pairs of an entity and one that reaches it: the limit is {max_growth}"
                    );
                    StoreError::Refused(ErrorKind::TooLarge, message)
                })?;
            }
        }
        Ok(())
    }

    /// Writes only the rows that differ.
    async fn rewrite<'t>(
        &mut self,
        tree: &mut Tree<'t>,
        targets: &'t [EntityId],
    ) -> StoreResult<()> {
        let (stored, dialect) = (self.stored(targets).await?, self.db.dialect);
        for target in targets {
            let Some(old) = stored.get(target) else { continue };
            let new = tree.sources(target);
            for (source, _) in old {
                if new.binary_search_by_key(&source, |(id, _)| id).is_err() {
                    self.batch.delete(vec![dialect.text(target), dialect.text(source)]).await?;
                }
            }
        }
        for target in targets {
            let old = stored.get(target).map_or(&[][..], Vec::as_slice);
            for (source, relation) in tree.sources(target) {
                if old
                    .binary_search_by_key(&(source, relation), |(id, relation)| (id, *relation))
                    .is_err()
                {
                    self.put(target, source, relation).await?;
                }
            }
        }
        Ok(())
    }

    async fn add_listed(&mut self) -> StoreResult<()> {
        let alone = Relation { is_ancestor: true, is_enabled: true, ..Relation::default() };
        for ids in Vec::from_iter(std::mem::take(&mut self.listed)).chunks(CHUNK) {
            let stored = self.stored(ids).await?;
            for id in ids {
                if !stored.contains_key(id) {
                    self.put(id, id, alone).await?;
                }
            }
        }
        Ok(())
    }

    async fn put(
        &mut self,
        target: &EntityId,
        source: &EntityId,
        relation: Relation,
    ) -> StoreResult<()> {
        let dialect = self.db.dialect;
        let flags = [
            relation.is_ancestor,
            relation.is_link,
            relation.is_enabled,
            relation.is_private,
            relation.crosses_private,
            relation.lineage_crosses_private,
        ];
        let flags = flags.map(|flag| i16::from(flag).into());
        let integer = keys::as_integer(target.id(), dialect).unwrap_or(Value::BigInt(None));
        let ids = [integer, keys::as_uuid(target.id()).into()];
        self.batch
            .put(
                [dialect.text(target), dialect.text(source)]
                    .into_iter()
                    .chain(flags)
                    .chain(ids)
                    .collect(),
            )
            .await
    }

    async fn stored(&self, targets: &[EntityId]) -> StoreResult<Stored> {
        let mut params = self.db.params();
        let sql = format!(
            "SELECT target, source, is_lineage, is_link, is_enabled, is_private, crosses_private, \
             lineage_crosses_private FROM iam_reach WHERE {}",
            params.list(targets).finds("target")
        );
        let mut stored = Stored::default();
        for row in self.db.rows(params.statement(sql)).await? {
            let flag = |column| row.get::<i16>(column).map(|flag| flag != 0);
            let relation = Relation {
                is_ancestor: flag(2)?,
                is_link: flag(3)?,
                is_enabled: flag(4)?,
                is_private: flag(5)?,
                crosses_private: flag(6)?,
                lineage_crosses_private: flag(7)?,
            };
            stored.entry(row.text(0)?.into()).or_default().push((row.text(1)?.into(), relation));
        }
        stored.values_mut().for_each(|rows| rows.sort_unstable());
        Ok(stored)
    }
}
