//! The entities whose roles apply to one entity, with what conditions read of them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::small_list::SmallList;
use crate::graph::Walk;
use crate::model::{Attributes, Entity, EntityId, Hierarchy, attribute_bytes, same_bytes};

/// How an entity reaches a target. Of several ways, the greatest counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Way {
    None,
    /// Only through a private entity.
    Private,
    Open,
}

impl Way {
    #[inline]
    pub(crate) fn admits(self, sees_private: bool) -> bool {
        self >= if sees_private { Self::Private } else { Self::Open }
    }
}

/// The entities that [reach](Hierarchy::reach) a target. It is cheap to clone.
#[derive(Debug, Clone)]
pub(crate) struct Reach {
    /// Those with an open way, sorted.
    open: SmallList<EntityId, 5>,
    /// Where the target is in `open`. A copy of its id would make every entry of the cache larger.
    target: usize,
    /// `None` if `open` is just the target's ancestors, all enabled and without attributes.
    details: Option<Arc<Details>>,
    /// Whether the target has a record.
    pub(crate) is_registered: bool,
}

#[derive(Debug)]
struct Details {
    /// All that reach the target, sorted.
    sources: Box<[Source]>,
    is_private: bool,
    /// The target or an ancestor is.
    is_disabled: bool,
}

#[derive(Debug, Clone)]
struct Source {
    id: EntityId,
    by_parents: Way,
    by_share: Way,
    attributes: Attributes,
}

impl Reach {
    pub(crate) fn new<'a>(
        target: &'a EntityId,
        find: impl Fn(&EntityId) -> Option<&'a Entity> + Copy,
    ) -> Self {
        let mut all = find.reach(target).into_nodes();
        all.sort_unstable();
        let is_special = |entity: &Entity| {
            entity.private || entity.disabled || !entity.declared_attributes.is_empty()
        };
        let has_details = find.shared_with(target).next().is_some()
            || all.iter().filter_map(|id| find(id)).any(is_special);
        let details = has_details.then(|| Details::new(target, &all, find));
        if let Some(details) = &details {
            all.retain(|id| details.source(id).is_some_and(|each| each.way() == Way::Open));
        }
        Self {
            target: all.partition_point(|id| *id < target),
            open: Vec::from_iter(all.into_iter().cloned()).into(),
            details: details.map(Arc::new),
            is_registered: find(target).is_some(),
        }
    }

    /// The same target, as if it were shared with nobody. `None` if it is.
    pub(super) fn without_shares(&self) -> Option<Self> {
        let details = self.details.as_deref()?;
        details.sources.iter().find(|each| each.by_share != Way::None)?;
        let ancestors = details.sources.iter().filter(|each| each.by_parents != Way::None);
        let sources =
            Box::from_iter(ancestors.map(|each| Source { by_share: Way::None, ..each.clone() }));
        let open =
            sources.iter().filter(|each| each.way() == Way::Open).map(|each| each.id.clone());
        let open = Vec::from_iter(open);
        Some(Self {
            target: open.partition_point(|id| id < self.own()),
            open: open.into(),
            details: Some(Arc::new(Details { sources, ..*details })),
            ..self.clone()
        })
    }

    /// The entity that is reached.
    #[inline]
    #[expect(clippy::indexing_slicing, reason = "the way from an entity to itself is always open")]
    pub(crate) fn own(&self) -> &EntityId {
        &self.open[self.target]
    }

    /// All that reach it, whatever is private.
    #[inline]
    pub(crate) fn sources(&self) -> impl Iterator<Item = &EntityId> {
        let (plain, detailed) = match &self.details {
            Some(details) => (&[][..], &*details.sources),
            None => (&*self.open, &[][..]),
        };
        plain.iter().chain(detailed.iter().map(|source| &source.id))
    }

    #[inline(always)]
    pub(super) fn is_open_from(&self, entity: &EntityId) -> bool {
        match &self.open {
            SmallList::Inline(few) => {
                few.iter().any(|each| same_bytes(each.as_bytes(), entity.as_bytes()))
            }
            SmallList::Shared(many) => many.binary_search(entity).is_ok(),
        }
    }

    /// How `entity` reaches it as an ancestor, and how through one of its shares.
    pub(super) fn ways_from(&self, entity: &EntityId) -> (Way, Way) {
        let source = match &self.details {
            None if self.is_open_from(entity) => return (Way::Open, Way::None),
            None => None,
            Some(details) => details.source(entity),
        };
        source.map_or((Way::None, Way::None), |source| (source.by_parents, source.by_share))
    }

    pub(crate) fn way_from(&self, entity: &EntityId) -> Way {
        let (by_parents, by_share) = self.ways_from(entity);
        by_parents.max(by_share)
    }

    /// Those of the target and its ancestors that are of this type, private or not.
    #[inline]
    pub(super) fn ancestors_of_type(&self, name: &str) -> impl Iterator<Item = &EntityId> {
        self.sources().filter(move |id| id.is_of_type(name) && self.ways_from(id).0 != Way::None)
    }

    pub(super) fn attributes_of(&self, entity: &EntityId) -> &Attributes {
        const NONE: &Attributes = &Attributes::new();
        let source = self.details.as_ref().and_then(|details| details.source(entity));
        source.map_or(NONE, |source| &source.attributes)
    }

    pub(super) fn is_private(&self) -> bool {
        self.details.as_ref().is_some_and(|details| details.is_private)
    }

    /// Whether it or an ancestor is disabled.
    pub(crate) fn is_disabled(&self) -> bool {
        self.details.as_ref().is_some_and(|details| details.is_disabled)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        let sources = self.details.iter().flat_map(|details| &details.sources);
        self.open.heap_bytes()
            + self.sources().map(EntityId::heap_bytes).sum::<usize>()
            + sources
                .map(|each| size_of::<Source>() + attribute_bytes(&each.attributes))
                .sum::<usize>()
    }
}

impl Details {
    fn new<'a>(
        target: &'a EntityId,
        all: &[&'a EntityId],
        find: impl Fn(&EntityId) -> Option<&'a Entity> + Copy,
    ) -> Self {
        let ways_up = |starts: Vec<&'a EntityId>| {
            let above = |walk: &dyn Fn(&'a EntityId) -> Walk<&'a EntityId>| {
                BTreeSet::from_iter(starts.iter().flat_map(|start| walk(start).into_nodes()))
            };
            let (any, open) =
                (above(&|id| find.ancestors(id)), above(&|id| find.open_ancestors(id)));
            move |id: &EntityId| match (any.contains(id), open.contains(id)) {
                (_, true) => Way::Open,
                (true, false) => Way::Private,
                (false, false) => Way::None,
            }
        };
        let (by_parents, by_share) =
            (ways_up(vec![target]), ways_up(find.shared_with(target).collect()));
        let sources = all.iter().map(|&id| Source {
            id: id.clone(),
            by_parents: by_parents(id),
            by_share: by_share(id),
            attributes: find(id).map(|each| each.declared_attributes.clone()).unwrap_or_default(),
        });
        Self {
            sources: sources.collect(),
            is_private: find.is_private(target),
            is_disabled: find.disabled_ancestors(target).next().is_some(),
        }
    }

    #[inline]
    fn source(&self, id: &EntityId) -> Option<&Source> {
        const FEW: usize = 8;
        if self.sources.len() <= FEW {
            return self.sources.iter().find(|each| same_bytes(each.id.as_bytes(), id.as_bytes()));
        }
        self.sources.get(self.sources.binary_search_by(|each| each.id.cmp(id)).ok()?)
    }
}

impl Source {
    fn way(&self) -> Way {
        self.by_parents.max(self.by_share)
    }
}
