//! A subject's assignments, compiled for the evaluator. All of it is cheap to clone.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::permission_set::PackedSet;
use super::residual::Groups;
use super::small_list::SmallList;
use super::{CompiledRole, Query, Residual};
use crate::model::{
    Attributes, EntityId, Micros, Name, Place, RoleHome, RoleKey, Subject, Time, UserId,
    attribute_bytes,
};

/// Up to this many bindings, looking at each is quicker than searching.
pub(super) const FEW_BINDINGS: usize = 8;

/// A role at a place, which counts until its end.
#[derive(Debug, Clone)]
pub(super) struct Binding {
    pub(super) role: Arc<CompiledRole>,
    /// A copy of a small role, which saves a cache miss when there are thousands of roles.
    pub(super) packed: Option<PackedSet>,
    pub(super) end: Micros,
    pub(super) place: Place,
}

impl Binding {
    /// Whether its role is this one of the catalogue, or includes it.
    #[inline]
    pub(super) fn is_of(&self, role: &RoleKey) -> bool {
        self.role.role_names().contains(&role.name) && role.home.covers(&self.place)
    }
}

/// The bindings of one subject: a user, the members of an entity, or everyone.
#[derive(Debug, Clone)]
pub(crate) struct Bindings {
    pub(super) active: bool,
    /// Sorted by place, so the system roles come first.
    held: SmallList<Binding, 3>,
    /// Most subjects have none, and pay one pointer for that.
    overflow: Option<Arc<Overflow>>,
}

/// The rarer parts of [`Bindings`].
#[derive(Debug)]
struct Overflow {
    memberships: Memberships,
    /// Those of a user.
    attributes: Attributes,
    /// Only where there are many bindings.
    summary: Option<Summary>,
}

/// A user's groups, each with the end of the membership.
#[derive(Debug, Default)]
pub(super) struct Memberships {
    /// The groups that the user is in through a group nested under them.
    pub(super) inherited: Box<[(EntityId, Micros)]>,
    /// The groups that hold any role. Their bindings are cached once, and not in every member.
    pub(super) with_roles: Box<[(Subject, Micros)]>,
}

/// Many bindings by role, so that a list filter need not go through them.
#[derive(Debug)]
struct Summary {
    /// The entity roles that are held, each once.
    entity_roles: Box<[(RoleKey, Arc<CompiledRole>)]>,
    /// The bindings of system roles, of custom roles, and of roles that read their assignment.
    others: Box<[Binding]>,
}

impl Summary {
    fn new(held: &[(&RoleKey, Binding)]) -> Self {
        let (mut entity_roles, mut others) = (BTreeMap::new(), Vec::new());
        for (key, binding) in held {
            match key.home {
                RoleHome::EntityType(_) if !binding.role.reads_assignment() => {
                    entity_roles.insert(*key, &binding.role);
                }
                _ => others.push(binding.clone()),
            }
        }
        let entity_roles =
            entity_roles.into_iter().map(|(key, role)| (key.clone(), Arc::clone(role)));
        Self { entity_roles: entity_roles.collect(), others: others.into() }
    }
}

impl Overflow {
    fn bytes(&self) -> usize {
        let summary = self.summary.as_ref();
        size_of::<Self>()
            + attribute_bytes(&self.attributes)
            + size_of_val(&*self.memberships.inherited)
            + size_of_val(&*self.memberships.with_roles)
            + summary
                .map_or(0, |each| size_of_val(&*each.entity_roles) + size_of_val(&*each.others))
    }
}

impl Bindings {
    /// `held` is sorted by place.
    pub(super) fn new(
        active: bool,
        held: Vec<(&RoleKey, Binding)>,
        memberships: Memberships,
        attributes: Attributes,
    ) -> Self {
        let summary = (held.len() > FEW_BINDINGS).then(|| Summary::new(&held));
        let overflows = summary.is_some()
            || !attributes.is_empty()
            || !(memberships.inherited.is_empty() && memberships.with_roles.is_empty());
        Self {
            active,
            held: Vec::from_iter(held.into_iter().map(|(_, binding)| binding)).into(),
            overflow: overflows.then(|| Arc::new(Overflow { memberships, attributes, summary })),
        }
    }

    #[inline(always)]
    pub(super) fn all(&self) -> &[Binding] {
        &self.held
    }

    pub(super) fn current(&self, time: impl Time) -> impl Iterator<Item = &Binding> {
        self.held.iter().filter(move |binding| time.is_ahead(binding.end))
    }

    /// Those in `entity`, or for `None` the system-wide ones.
    #[inline]
    pub(super) fn at(&self, entity: Option<&EntityId>) -> impl Iterator<Item = &Binding> {
        let before = |_| self.held.partition_point(|binding| binding.place.entity() < entity);
        let first = entity.map_or(0, before);
        self.held.iter().skip(first).take_while(move |binding| binding.place.entity() == entity)
    }

    /// The user's groups that hold any role, each with the end of the membership.
    #[inline]
    pub(crate) fn groups(&self) -> &[(Subject, Micros)] {
        self.overflow.as_ref().map_or(&[], |overflow| &overflow.memberships.with_roles)
    }

    #[inline]
    pub(super) fn attributes(&self) -> &Attributes {
        const NONE: &Attributes = &Attributes::new();
        self.overflow.as_ref().map_or(NONE, |overflow| &overflow.attributes)
    }

    /// The entities that the user is a member of now. Some may come twice.
    pub(super) fn memberships(&self, time: impl Time) -> impl Iterator<Item = &EntityId> {
        let inherited = self.overflow.iter().flat_map(|each| &each.memberships.inherited);
        let inherited =
            inherited.filter(move |(_, end)| time.is_ahead(*end)).map(|(group, _)| group);
        self.current(time).filter_map(|binding| binding.place.entity()).chain(inherited)
    }

    /// These bindings, then those of `groups`. Nothing counts for a user who is not active.
    pub(super) fn with_groups<'a>(
        &'a self,
        groups: impl Iterator<Item = (&'a Subject, &'a Self)>,
    ) -> impl Iterator<Item = (Option<&'a Subject>, &'a Self)> {
        let groups = groups.map(|(group, bindings)| (Some(group), bindings));
        std::iter::once((None, self)).chain(groups).filter(|_| self.active)
    }

    /// Some of the bindings, and the entity roles of all the rest.
    pub(super) fn summary(&self) -> (&[Binding], &[(RoleKey, Arc<CompiledRole>)]) {
        let summary = self.overflow.as_ref().and_then(|overflow| overflow.summary.as_ref());
        summary.map_or((&self.held, &[]), |summary| (&summary.others, &summary.entity_roles))
    }

    /// Without the roles that it shares with others.
    pub(crate) fn heap_bytes(&self) -> usize {
        let places = self.held.iter().filter_map(|binding| binding.place.entity());
        let bound = self.held.iter().filter(|binding| binding.role.reads_assignment());
        self.held.heap_bytes()
            + places.map(|entity| entity.heap_bytes()).sum::<usize>()
            + bound.map(|binding| binding.role.bytes()).sum::<usize>()
            + self.overflow.as_ref().map_or(0, |overflow| overflow.bytes())
    }
}

/// A user's own bindings with those of their groups: all that decides for that user.
#[derive(Debug, Clone)]
pub(crate) struct EffectiveBindings {
    /// `None` for a group.
    user: Option<UserId>,
    own: Bindings,
    groups: Vec<(Subject, Micros, Bindings)>,
}

impl EffectiveBindings {
    /// Leaves out the groups that `find` does not give.
    pub(crate) fn new(
        user: Option<UserId>,
        own: Bindings,
        mut find: impl FnMut(&Subject) -> Option<Bindings>,
    ) -> Self {
        let groups = own.groups().iter();
        let groups = groups.filter_map(|(group, end)| Some((group.clone(), *end, find(group)?)));
        Self { groups: groups.collect(), user, own }
    }

    pub(crate) fn is_active(&self) -> bool {
        self.own.active
    }

    #[inline(always)]
    pub(crate) fn residual<'a, T: Time>(
        &'a self,
        query: Query<'a>,
        time: T,
    ) -> Residual<'a, impl Groups<'a>, T> {
        let (user, own) = (self.user.as_deref(), &self.own);
        Residual { query, user, own, groups: move || self.current_groups(time), time }
    }

    /// Whether the user holds the catalogue's role `name` exactly there, or one that includes it.
    pub(crate) fn has_role(&self, name: &str, entity: Option<&EntityId>, time: impl Time) -> bool {
        let mut there = self.subjects(time).flat_map(|(_, bindings)| bindings.at(entity));
        there.any(|binding| {
            binding.role.role_names().iter().any(|role| *role == name) && time.is_ahead(binding.end)
        })
    }

    /// The catalogue's roles that the user holds or that those include, each with its place.
    #[cfg_attr(not(feature = "accounts"), expect(dead_code, reason = "for the rules of sign-in"))]
    pub(crate) fn roles(&self, time: impl Time) -> impl Iterator<Item = (&Place, &Name)> {
        self.current(time)
            .flat_map(|binding| binding.role.role_names().iter().map(|role| (&binding.place, role)))
    }

    pub(crate) fn is_member(&self, entity: &EntityId, time: impl Time) -> bool {
        self.own.active && self.membership_end(entity).is_some_and(|end| time.is_ahead(end))
    }

    pub(super) fn membership_end(&self, entity: &EntityId) -> Option<Micros> {
        let direct = self.own.at(Some(entity)).map(|binding| binding.end);
        let inherited = self.own.overflow.iter().flat_map(|each| &each.memberships.inherited);
        let inherited = inherited.filter(|(group, _)| group == entity).map(|(_, end)| *end);
        direct.chain(inherited).max()
    }

    pub(super) fn memberships(&self, time: impl Time) -> impl Iterator<Item = &EntityId> {
        self.own.memberships(time)
    }

    /// The bindings at `place`, each with when it ends for the user.
    pub(super) fn each_at(&self, place: &Place) -> impl Iterator<Item = (&Binding, Micros)> {
        let groups = self.groups.iter().map(|(_, end, bindings)| (bindings, *end));
        groups.chain([(&self.own, Micros::NEVER)]).flat_map(|(bindings, end)| {
            bindings.at(place.entity()).map(move |binding| (binding, binding.end.min(end)))
        })
    }

    /// The bindings that count now.
    pub(super) fn current(&self, time: impl Time) -> impl Iterator<Item = &Binding> {
        self.subjects(time).flat_map(move |(_, bindings)| bindings.current(time))
    }

    /// The groups with roles, each with the end of the user's membership.
    pub(super) fn groups(&self) -> &[(Subject, Micros)] {
        self.own.groups()
    }

    /// The user's own bindings, then each group's.
    pub(super) fn subjects(
        &self,
        time: impl Time,
    ) -> impl Iterator<Item = (Option<&Subject>, &Bindings)> {
        self.own.with_groups(self.current_groups(time))
    }

    #[inline(always)]
    fn current_groups(&self, time: impl Time) -> impl Iterator<Item = (&Subject, &Bindings)> {
        let current = self.groups.iter().filter(move |(_, end, _)| time.is_ahead(*end));
        current.map(|(group, _, bindings)| (group, bindings))
    }
}
