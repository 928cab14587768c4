//! The cold path: reads what the cache lacks from the store, compiles it, and caches it.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::Cache;
use super::follow::{View, stepped_back};
use super::value::{CachedValue, Key, Kind, NewEntry};
use crate::decide::{Catalogue, EffectiveBindings, Located, Snapshot};
use crate::model::{EntityId, Hierarchy, Location, Name, Revision, Subject, UserId};
use crate::store::{Facts, Topic, Wanted};
use crate::{Error, ErrorKind, Result};

/// A load normally reads twice: the user, then their groups. It retries if changes overtake it.
const MAX_READS: usize = 16;

/// Deduplicates concurrent loads of the same facts, and keeps no results. The key includes the
/// view's fork count and revision, so a check never joins a load that started before a change that
/// it must see.
pub(super) type Flights = moka::future::Cache<(u64, Revision, Wanted), Arc<Fetched>>;

/// Everything needed to decide for one user at one location, as of one revision.
#[derive(Debug, Clone)]
pub(crate) struct Loaded {
    pub(crate) catalogue: Arc<Catalogue>,
    pub(crate) revision: Revision,
    pub(crate) bindings: EffectiveBindings,
    pub(crate) target: Located,
}

/// The values from one read.
#[derive(Debug)]
pub(super) struct Fetched {
    catalogue: Arc<Catalogue>,
    revision: Revision,
    values: HashMap<(Kind, Name), CachedValue>,
    /// Whether these may be mixed with cached values: not if the catalogue or the history differs.
    is_consistent: bool,
}

impl Cache {
    pub(crate) async fn load(
        &self,
        user: &UserId,
        location: Location<&EntityId>,
    ) -> Result<Loaded> {
        self.load_under(user, location, None).await
    }

    pub(crate) async fn load_under(
        &self,
        user: &UserId,
        location: Location<&EntityId>,
        parent: Option<&EntityId>,
    ) -> Result<Loaded> {
        user.validate()?;
        location.entity().into_iter().chain(parent).try_for_each(EntityId::validate)?;

        let view = self.fresh_view().await?;
        let nothing = Fetched {
            catalogue: Arc::clone(&view.catalogue),
            revision: view.revision,
            values: HashMap::default(),
            is_consistent: true,
        };
        let (mut fetched, mut wanted) = (None, Wanted::default());
        for read in 0..MAX_READS {
            // The second read omits the user, so that all of a group's members can share it. Later
            // reads accumulate what is wanted, until one snapshot has everything.
            if read < 2 {
                wanted = Wanted::default();
            }
            let so_far = fetched.as_deref().unwrap_or(&nothing);
            if let Some(loaded) = self.assemble(user, (location, parent), so_far, &mut wanted) {
                return Ok(loaded);
            }
            fetched = Some(self.fetch(&wanted).await?);
        }
        Err(overtaken())
    }

    /// Combines cached and fetched values, or adds the missing ones to `wanted` and returns `None`.
    fn assemble(
        &self,
        user: &UserId,
        (location, parent): (Location<&EntityId>, Option<&EntityId>),
        fetched: &Fetched,
        wanted: &mut Wanted,
    ) -> Option<Loaded> {
        let published = self.current.load();
        let mut is_whole = true;
        let mut find = |key: Key<'_>| {
            let just_read = || fetched.values.get(&(key.kind, key.text.into()));
            let value = published
                .table
                .get(key, fetched.revision)
                .filter(|_| fetched.is_consistent)
                .or_else(just_read);
            if value.is_none() {
                key.add_to(wanted);
                is_whole = false;
            }
            value
        };
        let location = location.try_map(|entity| find(Key::reach(entity))?.reach().cloned());
        let parent = parent.and_then(|entity| find(Key::reach(entity))?.reach().cloned());
        let own = find(Key::user(user))?.bindings()?.clone();
        let bindings = EffectiveBindings::new(Some(user.clone()), own, |group| {
            find(Key::holder(group))?.bindings().cloned()
        });
        let location = location.filter(|_| is_whole)?;
        let (catalogue, revision) = (Arc::clone(&fetched.catalogue), fetched.revision);
        Some(Loaded { catalogue, revision, bindings, target: Located { location, parent } })
    }

    /// Loads, in one read, whichever of these users and entities are not cached.
    pub(crate) async fn warm(&self, users: &[&str], entities: &[&str]) -> Result<()> {
        let mut wanted = Wanted::default();
        {
            let published = self.current.load();
            let users = users.iter().copied().filter(|user| UserId::from(*user).validate().is_ok());
            let entities = entities
                .iter()
                .copied()
                .filter(|entity| EntityId::from(*entity).validate().is_ok());
            let keys = users.map(Key::user).chain(entities.map(Key::reach));
            keys.filter(|key| published.table.get(*key, published.view.revision).is_none())
                .for_each(|key| key.add_to(&mut wanted));
        }
        if wanted != Wanted::default() {
            self.fetch(&wanted).await?;
        }
        Ok(())
    }

    async fn fetch(&self, wanted: &Wanted) -> Result<Arc<Fetched>> {
        let View { forks, revision, .. } = self.current.load().view;
        let flight = self.flights.try_get_with((forks, revision, wanted.clone()), async {
            let (mut snapshot, is_consistent) = self.read(wanted).await?;
            snapshot.share_custom_roles(&mut self.custom_roles.lock());

            let subjects = BTreeSet::from_iter(&wanted.subjects).into_iter();
            let entities = BTreeSet::from_iter(&wanted.entities).into_iter();
            let bindings = subjects.map(|subject| bindings_entry(&snapshot, subject));
            let mut values = HashMap::default();
            for new in bindings.chain(entities.map(|entity| reach_entry(&snapshot, entity))) {
                values.insert((new.key.kind, new.key.text.into()), new.value.clone());
                if is_consistent {
                    self.current.insert_if_fresh(new, snapshot.revision, forks);
                }
            }
            let Snapshot { catalogue, revision, .. } = snapshot;
            Ok(Arc::new(Fetched { catalogue, revision, values, is_consistent }))
        });
        flight.await.map_err(Arc::unwrap_or_clone)
    }

    /// A snapshot with the catalogue of its commit, and whether it is consistent with the cache.
    async fn read(&self, wanted: &Wanted) -> Result<(Snapshot, bool)> {
        let facts = self.current_facts(wanted).await?;
        let view = self.view_towards(facts.revision).await?;
        if (view.catalogue_since..=view.revision).contains(&facts.revision)
            && self.current.follows(&facts)
        {
            return Ok((Snapshot::new(Arc::clone(&view.catalogue), facts), true));
        }
        let mut facts = self.current_facts(&Wanted { definitions: true, ..wanted.clone() }).await?;
        let catalogue = Catalogue::compile(facts.definitions.take().unwrap_or_default());
        Ok((Snapshot::new(Arc::new(catalogue), facts), false))
    }

    /// Refuses facts older than this instance's revision, which might hold a right known to be
    /// revoked.
    async fn current_facts(&self, wanted: &Wanted) -> Result<Facts> {
        let known = self.revision();
        let facts = self.reader().facts(wanted).await?;
        if facts.revision < known { Err(stepped_back(facts.revision, known)) } else { Ok(facts) }
    }

    /// Reads one snapshot of these subjects, all their possible groups, and these entities. It
    /// bypasses the cache, which a listing would only flood.
    pub(crate) async fn snapshot(
        &self,
        subjects: Vec<Subject>,
        entities: Vec<EntityId>,
    ) -> Result<Snapshot> {
        let mut wanted = Wanted { subjects, entities, ..Wanted::default() };
        for _ in 0..MAX_READS {
            let (snapshot, _) = self.read(&wanted).await?;
            let unread = snapshot.unread_groups(&wanted.subjects);
            if unread.is_empty() {
                return Ok(snapshot);
            }
            wanted.subjects.extend(unread);
        }
        Err(overtaken())
    }
}

fn overtaken() -> Error {
    Error::new(ErrorKind::Unavailable, "the user's groups change faster than they can be read")
}

fn bindings_entry<'a>(snapshot: &Snapshot, subject: &'a Subject) -> NewEntry<'a> {
    let mut topics = BTreeSet::from([Topic::subject(subject)]);
    let mut groups = BTreeSet::from([Subject::Everyone]);
    for assignment in snapshot.assignments(subject) {
        let (place, name) = (assignment.key().place(), assignment.key().role());
        // A catalogue role's topic covers the roles that it includes. A custom role's does not.
        let role = snapshot.role(place, name);
        topics.extend(role.map(|role| Topic::role(role.key())));
        if role.is_some_and(|role| role.key().home().entity().is_some()) {
            let included = snapshot.includes(place, name, |_| true).into_nodes().into_iter();
            topics.extend(
                included.filter_map(|name| Some(Topic::role(snapshot.role(place, name)?.key()))),
            );
        }
        if let Some(entity) = place.entity() {
            topics.extend(snapshot.hierarchy().ancestors(entity).nodes().map(Topic::entity));
            groups.extend(snapshot.hierarchy().groups(entity).nodes().map(Subject::members_of));
        }
    }
    // A group that has roles is looked up at each check. For a group without any, depend on its
    // topic, so that its first assignment invalidates this entry.
    if subject.user().is_some() {
        topics.extend(groups.iter().filter(|group| !snapshot.has_roles(group)).map(Topic::subject));
    }
    let bindings = snapshot.bindings(subject);
    NewEntry {
        key: Key::holder(subject),
        heap_bytes: bindings.heap_bytes() + snapshot.custom_role_bytes(subject),
        value: CachedValue::Bindings(bindings),
        topics: topics.into_iter().collect(),
    }
}

fn reach_entry<'a>(snapshot: &Snapshot, entity: &'a EntityId) -> NewEntry<'a> {
    let reach = snapshot.reach(entity);
    NewEntry {
        key: Key::reach(entity),
        heap_bytes: reach.heap_bytes(),
        topics: reach.sources().map(Topic::entity).collect(),
        value: CachedValue::Reach(reach),
    }
}
