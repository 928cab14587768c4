use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::fault::{Fault, Faults};
use super::overlay::Overlay;
use super::{Manager, validate};
use crate::Result;
use crate::decide::{Authority, Catalogue};
use crate::instance::Directory;
use crate::model::{
    Actor, Assignment, AssignmentKey, Definitions, Entity, EntityId, FeatureLevel, Micros, Name,
    Place, Role, RoleHome, RoleKey, Subject, User, UserId,
};
use crate::store::records::{Edits, RecordKind};
use crate::store::{AssignmentFilter, EntityFilter, Reader, RoleFilter, Topic, Wanted};

/// How many ids go into one read.
const READ_CHUNK: usize = 5000;

/// The staged edits of one change. It records the topic of everything that it reads, and its commit
/// fails if another commit touched one of those meanwhile.
#[derive(Debug)]
pub(crate) struct Draft<'a> {
    pub(super) reader: Reader<'a>,
    pub(crate) base: Arc<Catalogue>,
    pub(super) now: Micros,
    /// The user whose rights authorize the change. `None` for the host's own code, which is
    /// trusted.
    pub(crate) caller: Option<Arc<Authority>>,
    /// The new entity whose id was chosen by the host's code, and not by a user's file.
    pub(super) named_by_host: Option<EntityId>,
    /// The object whose parent the host's row has given. It lies there for the caller's rights too.
    pub(super) placed_object: Option<EntityId>,
    /// The objects whose records go with their last shares.
    pub(super) unshared_objects: BTreeSet<EntityId>,
    /// The assignments whose attributes the caller has given, even if as none.
    pub(crate) attributes_given: BTreeSet<AssignmentKey>,
    /// The role that the caller gets in an entity which they create.
    pub(super) creator_assignment: Option<AssignmentKey>,
    /// The assignments of an invitation or a request, which are authorized as they are staged.
    pub(super) sponsored: Vec<AssignmentKey>,
    /// Who gave those assignments. The audit log names this actor for them.
    pub(super) sponsor: Option<Actor>,
    /// The roles to rename, each with its new name.
    pub(crate) renames: BTreeMap<RoleKey, Name>,
    /// The fingerprint of the policy that this applies.
    pub(crate) applied_policy: Option<String>,
    /// A copy of the catalogue's records, made at the first edit.
    pub(super) edited_definitions: Option<Definitions>,
    /// The roles that the caller wrote. Those that only a cascade edited are not among them.
    pub(super) written_roles: BTreeSet<RoleKey>,
    pub(super) custom_roles: Overlay<RoleKey, Role>,
    pub(crate) entities: Overlay<EntityId, Entity>,
    pub(crate) users: Overlay<UserId, User>,
    pub(crate) assignments: Overlay<AssignmentKey, Assignment>,
    /// The users whose accounts, sessions and other records are to be erased.
    pub(super) erased: Vec<UserId>,
    pub(crate) records: Edits<'a>,
    /// The feature level that the edits of account records need.
    pub(super) records_level: FeatureLevel,
    /// `None` if the store keeps no accounts, or they are not compiled in.
    pub(super) directory: Option<&'static dyn Directory>,
    pub(super) record_kinds: &'static [RecordKind],
    pub(super) read: HashSet<Topic>,
    loaded_entities: foldhash::HashSet<EntityId>,
    loaded_homes: foldhash::HashSet<EntityId>,
    pub(crate) faults: Faults,
}

impl<'a> Draft<'a> {
    pub(super) fn new(manager: Manager<'a>, base: Arc<Catalogue>) -> Self {
        let reader = manager.reader();
        Self {
            reader,
            base,
            now: manager.now(),
            caller: None,
            named_by_host: None,
            placed_object: None,
            unshared_objects: BTreeSet::new(),
            attributes_given: BTreeSet::new(),
            creator_assignment: None,
            sponsored: Vec::new(),
            sponsor: None,
            renames: BTreeMap::new(),
            applied_policy: None,
            edited_definitions: None,
            written_roles: BTreeSet::new(),
            custom_roles: Overlay::default(),
            entities: Overlay::default(),
            users: Overlay::default(),
            assignments: Overlay::default(),
            erased: Vec::new(),
            records: Edits::new(reader),
            records_level: FeatureLevel::INITIAL,
            directory: manager.directory(),
            record_kinds: manager.iam.record_kinds,
            read: HashSet::from([Topic::EVERYTHING, Topic::CATALOGUE]),
            loaded_entities: foldhash::HashSet::default(),
            loaded_homes: foldhash::HashSet::default(),
            faults: Faults::default(),
        }
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn now(&self) -> Micros {
        self.now
    }

    pub(crate) fn definitions(&self) -> &Definitions {
        self.edited_definitions.as_ref().unwrap_or_else(|| self.base.definitions())
    }

    pub(crate) fn definitions_mut(&mut self) -> &mut Definitions {
        self.edited_definitions.get_or_insert_with(|| self.base.definitions().clone())
    }

    /// Whether the edits so far change the catalogue.
    pub(crate) fn changes_catalogue(&self) -> bool {
        self.edited_definitions.as_ref().is_some_and(|new| new != self.base.definitions())
    }

    pub(crate) fn discard_catalogue_edits(&mut self) {
        self.edited_definitions = None;
        self.written_roles.clear();
        self.renames.clear();
    }

    /// A custom role is found only once the custom roles of its entity are loaded.
    pub(crate) fn role(&self, key: &RoleKey) -> Option<&Role> {
        self.definitions().role(key).or_else(|| self.custom_roles.get(key))
    }

    /// The role `name` among those that can be held where the roles of `home` are.
    pub(super) fn role_beside(&self, home: &RoleHome, name: &Name) -> Option<&Role> {
        let of_type = || self.role(&RoleKey::of_type(home.entity()?.entity_type(), name));
        self.role(&RoleKey::new(home.clone(), name)).or_else(of_type)
    }

    /// The roles that can be held where those of `home` are.
    pub(super) fn roles_beside(&self, home: &RoleHome) -> impl Iterator<Item = &Role> {
        let declared =
            home.entity_type().map_or(RoleHome::System, |name| RoleHome::EntityType(name.into()));
        let custom = self.custom_roles.current().filter(move |role| role.key.home == *home);
        self.definitions().roles_of(&declared).chain(custom)
    }

    pub(crate) fn write_role(&mut self, role: Role) {
        self.written_roles.insert(role.key.clone());
        self.put_role(role);
    }

    pub(super) fn put_role(&mut self, role: Role) {
        match role.key.home {
            RoleHome::Entity(_) => self.custom_roles.put(role.key.clone(), role),
            _ => _ = self.definitions_mut().roles.insert(role.key.clone(), role.into()),
        }
    }

    pub(super) fn delete_role(&mut self, key: &RoleKey) {
        match key.home {
            RoleHome::Entity(_) => self.custom_roles.delete(key.clone()),
            _ => _ = self.definitions_mut().roles.remove(key),
        }
    }

    /// Authorizes the change, cascades its deletions and validates it. Returns every fault.
    pub(crate) async fn finish(&mut self) -> Result<Vec<Fault>> {
        // First, so that no malformed name is ever sent to the store.
        validate::drop_malformed(self);
        let asked = Vec::from_iter(self.entities.edited_keys().cloned());
        self.register_mentioned_entities().await?;
        self.load_what_is_replaced().await?;
        self.keep_assignment_attributes();
        self.drop_finished_renames();
        Box::pin(self.authorize(&asked)).await?;
        Box::pin(self.update_hidden_profiles()).await?;
        Box::pin(self.follow_renames()).await?;
        Box::pin(self.follow_deletions()).await?;
        Box::pin(self.follow_declarations()).await?;
        Box::pin(self.drop_unshared_objects()).await?;
        if let Some(caller) = self.caller.clone() {
            Box::pin(self.refuse_escapes(&caller)).await?;
        }
        validate::all(self).await?;
        Ok(std::mem::take(&mut self.faults.0))
    }

    /// Naming an entity as a place, a parent, a share or a home registers it.
    async fn register_mentioned_entities(&mut self) -> Result<()> {
        let keys = self.assignments.written().map(Assignment::key);
        let mentioned: BTreeSet<EntityId> = keys
            .flat_map(|key| key.place.entity().into_iter().chain(key.subject.entity()))
            .chain(self.entities.written().flat_map(Entity::links))
            .chain(self.custom_roles.written().filter_map(|role| role.key.home.entity()))
            .chain(self.entities.edited_keys())
            .cloned()
            .collect();
        self.load_entities(mentioned.iter().cloned().collect()).await?;
        for id in mentioned {
            let is_declared = self.definitions().entity_types.contains_key(id.entity_type());
            if is_declared && self.entities.get(&id).is_none() && !self.entities.is_deleted(&id) {
                self.entities.put(id.clone(), Entity::new(id));
            }
        }
        Ok(())
    }

    async fn load_what_is_replaced(&mut self) -> Result<()> {
        let keys = || self.assignments.edited_keys();
        let mut scoped_roles: Vec<(Subject, Place)> =
            keys().map(|key| (key.subject.clone(), key.place.clone())).collect();
        scoped_roles.dedup();
        let assigned = scoped_roles.iter().filter_map(|(subject, _)| subject.user());
        let mut users: Vec<UserId> = assigned.chain(self.users.edited_keys()).cloned().collect();
        users.dedup();

        let is_declared = |key: &AssignmentKey| {
            self.definitions()
                .roles
                .contains_key(&RoleKey::new(RoleHome::in_catalogue(&key.place), &key.role))
        };
        let homes: BTreeSet<EntityId> = keys()
            .filter(|key| !is_declared(key))
            .filter_map(|key| key.place.entity())
            .chain(self.custom_roles.edited_keys().filter_map(|key| key.home.entity()))
            .cloned()
            .collect();

        self.load_users(users).await?;
        self.load_custom_roles_of(homes.into_iter().collect()).await?;
        // Nothing is held in an entity that is not registered, and an import often brings many.
        let is_new =
            |id: &EntityId| self.loaded_entities.contains(id) && self.entities.stored(id).is_none();
        scoped_roles.retain(|(_, place)| !place.entity().is_some_and(is_new));
        for scoped_roles in scoped_roles.chunks(READ_CHUNK) {
            let topics = scoped_roles.iter().map(|(subject, _)| Topic::subject(subject));
            self.load_assignments(AssignmentFilter::OfEachAt(scoped_roles), topics).await?;
        }
        Ok(())
    }
}

/// Reads. Malformed ids are skipped: no record has one, and validation reports them.
impl Draft<'_> {
    /// Loads these entities and their ancestors.
    pub(crate) async fn load_entities(&mut self, mut ids: Vec<EntityId>) -> Result<()> {
        ids.retain(|id| id.validate().is_ok() && self.loaded_entities.insert(id.clone()));
        for ids in ids.chunks(READ_CHUNK) {
            self.read.extend(ids.iter().map(Topic::entity));
            let facts =
                self.reader.facts(&Wanted { entities: ids.to_vec(), ..Wanted::default() }).await?;
            self.remember_entities(facts.entities);
        }
        Ok(())
    }

    /// Loads the entities that `filter` matches, and returns their ids.
    pub(super) async fn find_entities(
        &mut self,
        filter: EntityFilter<'_>,
        entity_type: Option<&str>,
    ) -> Result<Vec<EntityId>> {
        let found = self.reader.entities(filter, entity_type).await?;
        let ids: Vec<EntityId> = found.iter().map(|entity| entity.id.clone()).collect();
        self.remember_entities(found);
        self.read.extend(entity_type.map(Topic::entities_of));
        match filter {
            EntityFilter::All => {}
            EntityFilter::LinkedTo(entity) => self.read.extend([Topic::links_to(entity)]),
            EntityFilter::ReachedFrom(_) => self.read.extend(ids.iter().map(Topic::links_to)),
        }
        Ok(ids)
    }

    fn remember_entities(&mut self, entities: Vec<Entity>) {
        for entity in entities {
            self.read.insert(Topic::entity(&entity.id));
            self.entities.remember(entity.id.clone(), entity);
        }
    }

    pub(crate) async fn load_users(&mut self, mut ids: Vec<UserId>) -> Result<()> {
        ids.retain(|id| id.validate().is_ok());
        for ids in ids.chunks(READ_CHUNK) {
            self.read.extend(ids.iter().map(|id| Topic::subject(&id.into())));
            let facts =
                self.reader.facts(&Wanted { users: ids.to_vec(), ..Wanted::default() }).await?;
            facts.users.into_iter().for_each(|user| self.users.remember(user.id.clone(), user));
        }
        Ok(())
    }

    pub(super) async fn load_custom_roles_of(&mut self, mut homes: Vec<EntityId>) -> Result<()> {
        homes.retain(|id| id.validate().is_ok() && self.loaded_homes.insert(id.clone()));
        for homes in homes.chunks(READ_CHUNK) {
            self.load_custom_roles(RoleFilter::Of(homes)).await?;
        }
        Ok(())
    }

    pub(super) async fn load_custom_roles(&mut self, filter: RoleFilter<'_>) -> Result<()> {
        match filter {
            RoleFilter::All | RoleFilter::Named(_) => self.read.extend([Topic::ANY_CUSTOM_ROLE]),
            RoleFilter::Of(homes) => self.read.extend(homes.iter().map(Topic::custom_roles_of)),
            RoleFilter::Within(entity) => self.read.extend([Topic::links_to(entity)]),
        }
        for role in self.reader.custom_roles(filter).await? {
            self.read.insert(Topic::role(&role.key));
            self.custom_roles.remember(role.key.clone(), role);
        }
        Ok(())
    }

    /// The stored assignments of these subjects.
    pub(super) async fn assignments_of(
        &mut self,
        subjects: Vec<Subject>,
    ) -> Result<Vec<Assignment>> {
        let mut held = Vec::new();
        for subjects in subjects.chunks(READ_CHUNK) {
            self.read.extend(subjects.iter().map(Topic::subject));
            let wanted = Wanted { subjects: subjects.to_vec(), ..Wanted::default() };
            held.extend(self.reader.facts(&wanted).await?.assignments);
        }
        Ok(held)
    }

    /// Loads the assignments that `filter` matches, and returns their keys.
    pub(super) async fn load_assignments(
        &mut self,
        filter: AssignmentFilter<'_>,
        topics: impl IntoIterator<Item = Topic>,
    ) -> Result<Vec<AssignmentKey>> {
        self.read.extend(topics);
        let found = self.reader.assignments(filter).await?;
        let keys = found.iter().map(|assignment| assignment.key.clone()).collect();
        found.into_iter().for_each(|each| self.assignments.remember(each.key.clone(), each));
        Ok(keys)
    }
}
