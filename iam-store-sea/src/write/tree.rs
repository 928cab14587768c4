//! The loaded part of the entity hierarchy, and the rows of `iam_reach` that follow from it.

use foldhash::{HashMap, HashSet};
use iam_core::store::Hierarchy;
use iam_core::{Entity, EntityId};

/// The fields of an entity that determine the `iam_reach` rows of it and its descendants.
#[derive(Debug, Default)]
pub(super) struct Node {
    pub(super) parents: Vec<EntityId>,
    pub(super) shared_with: Vec<EntityId>,
    is_disabled: bool,
    is_private: bool,
}

impl From<&Entity> for Node {
    fn from(entity: &Entity) -> Self {
        Self {
            parents: entity.parents().iter().cloned().collect(),
            shared_with: entity.shared_with().iter().cloned().collect(),
            is_disabled: entity.is_disabled(),
            is_private: entity.is_private(),
        }
    }
}

/// How a source reaches a target.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Relation {
    /// The source is the target or its ancestor, and does not reach it only through a share.
    pub(super) is_ancestor: bool,
    /// The source is a direct parent, or the target is shared with it.
    pub(super) is_link: bool,
    /// Neither the source nor any of its ancestors is disabled, so roles held in it count.
    pub(super) is_enabled: bool,
    /// The source is private.
    pub(super) is_private: bool,
    /// Each way up to the source leads on past a private entity.
    pub(super) crosses_private: bool,
    /// The source is an ancestor, and each way up to it by parents alone does so.
    pub(super) lineage_crosses_private: bool,
}

/// `None` stands for an entity that is not registered.
pub(super) type Nodes = HashMap<EntityId, Option<Node>>;

#[derive(Clone, Copy)]
struct Links<'a>(&'a Nodes);

impl<'a> Links<'a> {
    fn node(self, id: &EntityId) -> Option<&'a Node> {
        self.0.get(id)?.as_ref()
    }
}

impl<'a> Hierarchy<'a> for Links<'a> {
    fn parents(self, entity: &'a EntityId) -> impl Iterator<Item = &'a EntityId> {
        self.node(entity).into_iter().flat_map(|node| &node.parents)
    }

    fn shared_with(self, entity: &'a EntityId) -> impl Iterator<Item = &'a EntityId> {
        self.node(entity).into_iter().flat_map(|node| &node.shared_with)
    }

    fn is_disabled(self, entity: &'a EntityId) -> bool {
        self.node(entity).is_some_and(|node| node.is_disabled)
    }

    fn is_private(self, entity: &'a EntityId) -> bool {
        self.node(entity).is_some_and(|node| node.is_private)
    }
}

pub(super) struct Tree<'a> {
    links: Links<'a>,
    /// Remembered, since many targets have the same sources.
    is_enabled: HashMap<&'a EntityId, bool>,
}

impl<'a> Tree<'a> {
    /// `nodes` has the ancestors of each node too.
    pub(super) fn new(nodes: &'a Nodes) -> Self {
        Self { links: Links(nodes), is_enabled: HashMap::default() }
    }

    /// The number of [`Self::sources`].
    pub(super) fn count(&self, target: &'a EntityId) -> usize {
        self.links.node(target).map_or(0, |_| self.links.reach(target).into_nodes().len())
    }

    /// The entities that reach `target`, sorted: none if it is not registered.
    pub(super) fn sources(&mut self, target: &'a EntityId) -> Vec<(&'a EntityId, Relation)> {
        let links = self.links;
        let Some(own) = links.node(target) else { return Vec::new() };
        // Without a share, only ancestors reach the target.
        let ancestors = (!own.shared_with.is_empty())
            .then(|| HashSet::from_iter(links.ancestors(target).into_nodes()));
        let mut sources = links.reach(target).into_nodes();
        sources.sort_unstable();
        // Without a private source, every way up is open.
        let open = sources.iter().any(|source| links.is_private(source)).then(|| {
            [links.open_reach(target), links.open_ancestors(target)]
                .map(|walk| HashSet::from_iter(walk.into_nodes()))
        });
        let with_relation = |source: &'a EntityId| {
            let is_enabled = || links.disabled_ancestors(source).next().is_none();
            let is_ancestor = ancestors.as_ref().is_none_or(|all| all.contains(source));
            let [is_open, is_open_ancestor] = open
                .as_ref()
                .map_or([true; 2], |open| open.each_ref().map(|all| all.contains(source)));
            let relation = Relation {
                is_ancestor,
                is_link: [&own.parents, &own.shared_with]
                    .iter()
                    .any(|ids| ids.binary_search(source).is_ok()),
                is_enabled: *self.is_enabled.entry(source).or_insert_with(is_enabled),
                is_private: links.is_private(source),
                crosses_private: !is_open,
                lineage_crosses_private: is_ancestor && !is_open_ancestor,
            };
            (source, relation)
        };
        sources.into_iter().map(with_relation).collect()
    }
}
