use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt, HashSet};

use super::bindings::{Binding, Memberships};
use super::{Bindings, Catalogue, CompiledRole, EffectiveBindings, Located, Reach, RolePool};
use crate::graph::Walk;
use crate::model::{
    Assignment, Entity, EntityId, Facts, Hierarchy, Micros, Name, Place, Revision, Role, RoleHome,
    RoleKey, Subject, TargetIds, User, UserId, UserStatus,
};

/// One read of the store, indexed, with the catalogue of the same revision. It compiles the
/// bindings of the subjects, and the reach of the entities, that were read.
#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) catalogue: Arc<Catalogue>,
    pub(crate) revision: Revision,
    users: HashMap<UserId, User>,
    assignments: HashMap<Subject, Vec<Assignment>>,
    entities: HashMap<EntityId, Entity>,
    custom_roles: HashMap<RoleKey, Role>,
    /// The active custom roles that are held.
    compiled_custom: HashMap<RoleKey, Arc<CompiledRole>>,
    groups_with_roles: HashSet<Subject>,
}

impl Snapshot {
    pub(crate) fn new(catalogue: Arc<Catalogue>, facts: Facts) -> Self {
        let mut assignments: HashMap<Subject, Vec<Assignment>> = HashMap::new();
        for assignment in facts.assignments {
            assignments.entry(assignment.key.subject.clone()).or_default().push(assignment);
        }
        assignments.values_mut().for_each(|list| list.sort_unstable_by(|a, b| a.key.cmp(&b.key)));
        let mut snapshot = Self {
            catalogue,
            revision: facts.revision,
            users: facts.users.into_iter().map(|user| (user.id.clone(), user)).collect(),
            assignments,
            entities: facts
                .entities
                .into_iter()
                .map(|entity| (entity.id.clone(), entity))
                .collect(),
            custom_roles: facts
                .custom_roles
                .into_iter()
                .map(|role| (role.key.clone(), role))
                .collect(),
            compiled_custom: HashMap::new(),
            groups_with_roles: facts.groups.into_iter().collect(),
        };
        let held =
            snapshot.assignments.values().flatten().filter_map(|held| snapshot.role_of(held));
        let custom: HashMap<&RoleKey, &Role> = held
            .filter(|role| role.active && role.key.home.entity().is_some())
            .map(|role| (&role.key, role))
            .collect();
        snapshot.compiled_custom = custom
            .into_iter()
            .map(|(key, role)| (key.clone(), Arc::new(snapshot.compile_custom(role))))
            .collect();
        snapshot
    }

    /// Swaps the compiled custom roles for equal ones that others use already.
    pub(crate) fn share_custom_roles(&mut self, pool: &mut RolePool) {
        self.compiled_custom.values_mut().for_each(|role| pool.share(role));
    }

    pub(crate) fn status(&self, user: &str) -> UserStatus {
        self.users.get(user).map(User::status).unwrap_or_default()
    }

    pub(crate) fn assignments(&self, subject: &Subject) -> &[Assignment] {
        self.assignments.get(subject).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn has_roles(&self, group: &Subject) -> bool {
        self.groups_with_roles.contains(group)
    }

    /// The role of that name among those that can be held at `place`.
    pub(crate) fn role(&self, place: &Place, name: &Name) -> Option<&Role> {
        let declared = RoleKey::new(RoleHome::in_catalogue(place), name);
        let custom = || self.custom_roles.get(&RoleKey::custom(place.entity()?, name));
        self.catalogue.definitions().role(&declared).or_else(custom)
    }

    pub(crate) fn role_of(&self, assignment: &Assignment) -> Option<&Role> {
        self.role(&assignment.key.place, &assignment.key.role)
    }

    /// The role `name` and those that it includes, passing only through roles that `follow` accepts.
    pub(crate) fn includes<'a>(
        &'a self,
        place: &Place,
        name: &'a Name,
        follow: impl Fn(&Role) -> bool,
    ) -> Walk<&'a Name> {
        Walk::new(name, |name| {
            let includes = self.role(place, name).into_iter().flat_map(|role| &role.includes);
            includes.filter(|name| self.role(place, name).is_some_and(&follow))
        })
    }

    /// `None` for a role that is inactive.
    pub(crate) fn compiled_role(&self, role: &Role) -> Option<Arc<CompiledRole>> {
        let declared = self.catalogue.compiled_role(&role.key).cloned();
        role.active.then(|| declared.unwrap_or_else(|| Arc::new(self.compile_custom(role))))
    }

    fn compile_custom(&self, role: &Role) -> CompiledRole {
        let place = role.key.home.entity().map_or(Place::System, Place::from);
        let mut whole = CompiledRole::default();
        let names = self.includes(&place, role.name(), |role| role.active).into_nodes();
        for part in names.into_iter().filter_map(|name| self.role(&place, name)) {
            whole.include(&CompiledRole::new(&self.catalogue, part));
        }
        whole
    }

    pub(crate) fn entity(&self, id: &EntityId) -> Option<&Entity> {
        self.entities.get(id)
    }

    pub(crate) fn hierarchy(&self) -> impl Hierarchy<'_> {
        |id: &EntityId| self.entity(id)
    }

    pub(super) fn disabled_ancestor<'a>(&'a self, place: &'a Place) -> Option<&'a EntityId> {
        self.hierarchy().disabled_ancestors(place.entity()?).next()
    }

    pub(crate) fn reach(&self, target: &EntityId) -> Reach {
        Reach::new(target, |id| self.entity(id))
    }

    pub(crate) fn locate(&self, ids: &TargetIds) -> Located {
        Located {
            location: ids.location.as_ref().map(|entity| self.reach(entity)),
            parent: ids.parent.as_ref().map(|parent| self.reach(parent)),
        }
    }

    pub(crate) fn bindings(&self, subject: &Subject) -> Bindings {
        let held =
            Vec::from_iter(self.assignments(subject).iter().filter_map(|each| self.binding(each)));
        let Some(user) = subject.user() else {
            return Bindings::new(true, held, Memberships::default(), Default::default());
        };
        let memberships = self.memberships(held.iter().map(|(_, binding)| binding));
        let attributes = self.users.get(user).map(|user| user.attributes.clone());
        let is_active = self.status(user) == UserStatus::Active;
        Bindings::new(is_active, held, memberships, attributes.unwrap_or_default())
    }

    /// `None` if the assignment does not count at any time: its role is inactive, or its place disabled.
    pub(super) fn binding(&self, assignment: &Assignment) -> Option<(&RoleKey, Binding)> {
        let place = &assignment.key.place;
        let key = &self.role_of(assignment)?.key;
        let role = self.catalogue.compiled_role(key).or_else(|| self.compiled_custom.get(key))?;
        self.disabled_ancestor(place).is_none().then(|| {
            let (packed, end) = (role.packed(), assignment.end());
            let role = match role.reads_assignment() {
                true => Arc::new(role.bound_to(&assignment.attributes)),
                false => Arc::clone(role),
            };
            (key, Binding { role, packed, end, place: place.clone() })
        })
    }

    /// A membership lasts as long as the longest of the user's own bindings that gives it.
    fn memberships<'a>(&'a self, own: impl Iterator<Item = &'a Binding>) -> Memberships {
        let mut ends: BTreeMap<&EntityId, Micros> = BTreeMap::new();
        let mut inherited = Vec::new();
        for binding in own {
            let Some(entity) = binding.place.entity() else { continue };
            for group in self.hierarchy().groups(entity).into_nodes() {
                let end = ends.entry(group).or_insert(binding.end);
                *end = binding.end.max(*end);
                if group != entity {
                    inherited.push((group.clone(), binding.end));
                }
            }
        }
        let groups = ends.into_iter().map(|(entity, end)| (Subject::members_of(entity), end));
        let groups = groups.chain([(Subject::Everyone, Micros::NEVER)]);
        let with_roles = groups.filter(|(group, _)| self.has_roles(group)).collect();
        Memberships { inherited: inherited.into(), with_roles }
    }

    /// The groups with roles that `user` is in, or would be in if all their assignments counted.
    pub(crate) fn possible_groups(&self, user: &Subject) -> impl Iterator<Item = Subject> {
        let places = self.assignments(user).iter().filter_map(|held| held.key.place.entity());
        let entities = places.flat_map(|entity| self.hierarchy().groups(entity).into_nodes());
        let groups = entities.map(Subject::members_of).chain([Subject::Everyone]);
        groups.filter(|group| self.has_roles(group))
    }

    /// The possible groups of the users in `read`, other than those that `read` has too.
    pub(crate) fn unread_groups(&self, read: &[Subject]) -> BTreeSet<Subject> {
        let users = read.iter().filter(|subject| subject.user().is_some());
        let mut unread = BTreeSet::from_iter(users.flat_map(|user| self.possible_groups(user)));
        read.iter().for_each(|subject| _ = unread.remove(subject));
        unread
    }

    /// Gives the effective bindings of any subject. Each group is compiled once.
    pub(crate) fn effective_bindings(&self) -> impl FnMut(&Subject) -> EffectiveBindings {
        let mut groups: HashMap<Subject, Bindings> = HashMap::new();
        move |subject| {
            EffectiveBindings::new(subject.user().cloned(), self.bindings(subject), |group| {
                Some(groups.entry(group.clone()).or_insert_with(|| self.bindings(group)).clone())
            })
        }
    }

    /// The memory of the custom roles that `subject` holds, as if nobody shared them.
    pub(crate) fn custom_role_bytes(&self, subject: &Subject) -> usize {
        let keys = self.assignments(subject).iter().filter_map(|held| self.role_of(held));
        keys.filter_map(|role| self.compiled_custom.get(&role.key)).map(|role| role.bytes()).sum()
    }
}
