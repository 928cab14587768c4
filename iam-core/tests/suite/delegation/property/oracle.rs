//! Finds who has which rights, now and later. It uses only checks and the naive evaluator, and shares
//! no code with the rules of delegation.

use std::collections::BTreeSet;
use std::time::Duration;

use chrono::{DateTime, Utc};
use iam_core::{AssignmentKey, Iam, ManualClock, PageRequest, Place, Reason, Revision, Search};
use iam_store_memory::MemoryStore;

use super::operations::{ENTITIES, PERMISSIONS, USERS};
use crate::accounts::site::{DAY, MINUTE, Site};
use crate::property::naive::{At, Naive};

/// How far ahead rights are compared. Assignments expire on the hour, so these fall between.
const LATER: [Duration; 3] = [Duration::ZERO, MINUTE.saturating_mul(90), DAY.saturating_mul(999)];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Right {
    user: &'static str,
    permission: &'static str,
    entity: Option<&'static str>,
    is_owner: bool,
    later: Duration,
}

pub(super) struct Oracle<'a> {
    site: &'a Site,
    /// Instances whose clocks run ahead by the duration.
    future_instances: Vec<(Duration, ManualClock, Iam)>,
}

pub(super) struct Snapshot {
    pub(super) revision: Revision,
    pub(super) now: DateTime<Utc>,
    policy: Naive,
    rights: BTreeSet<Right>,
}

impl<'a> Oracle<'a> {
    pub(super) async fn new(store: MemoryStore, site: &'a Site) -> Self {
        let mut future_instances = Vec::new();
        for later in LATER {
            let clock = ManualClock::new(site.clock.now() + later);
            future_instances.push((
                later,
                clock.clone(),
                Iam::builder(store.clone()).clock(clock).build().await.unwrap(),
            ));
        }
        Self { site, future_instances }
    }

    pub(super) async fn snapshot(&self) -> Snapshot {
        let (now, mut rights) = (self.site.clock.now(), BTreeSet::new());
        for &(later, ref clock, ref iam) in &self.future_instances {
            clock.advance((now + later - clock.now()).to_std().unwrap());
            iam.catch_up().await.unwrap();
            for user in USERS {
                for entity in ENTITIES.map(Some).into_iter().chain([None]) {
                    let access = iam.access(user).await.unwrap();
                    let access = match entity {
                        Some(entity) => access.at(entity).await.unwrap(),
                        None => access,
                    };
                    for (permission, is_owner) in
                        PERMISSIONS.into_iter().flat_map(|name| [(name, false), (name, true)])
                    {
                        if access.check(permission, is_owner.then_some(user)).unwrap().is_allowed()
                        {
                            rights.insert(Right { user, permission, entity, is_owner, later });
                        }
                    }
                }
            }
        }
        let policy = stored_policy(&self.site.iam).await;
        Snapshot { revision: self.site.iam.revision(), now, policy, rights }
    }
}

/// What the instance stores, for the naive evaluator.
pub(super) async fn stored_policy(iam: &Iam) -> Naive {
    let (system, all, page) = (iam.system(), &Search::all(), PageRequest::default);
    macro_rules! by_key {
        ($list:ident, $entry:expr) => {
            system.$list(all, page()).await.unwrap().items().iter().map($entry).collect()
        };
    }
    Naive {
        scopes: by_key!(scopes, |scope| (scope.permission().to_string(), scope.clone())),
        roles: by_key!(roles, |role| (role.key().clone(), role.clone())),
        entities: by_key!(entities, |entity| (entity.id().to_string(), entity.clone())),
        statuses: by_key!(users, |user| (user.id().to_string(), user.status())),
        assignments: by_key!(assignments, |held| (held.key().clone(), held.until())),
        ..Naive::default()
    }
}

impl Snapshot {
    /// The new rights. Those on a newly created entity are left out, as nobody could have had them.
    pub(super) fn gains_in(&self, after: &Self) -> Vec<Right> {
        let is_old =
            |gain: &Right| gain.entity.is_none_or(|id| self.policy.entities.contains_key(id));
        after.rights.difference(&self.rights).copied().filter(is_old).collect()
    }

    pub(super) fn could_give(&self, actor: &str, gain: &Right) -> bool {
        let mut policy = Naive { now: self.now + gain.later, ..self.policy.clone() };
        give_all_assignable(&mut policy, actor);
        let at = gain.entity.map_or(At::System, At::Entity);
        policy.decide(actor, gain.permission, at, gain.is_owner) < Reason::NotGranted
    }

    /// The records that contain this text, and the rights on entities whose ids contain it.
    pub(super) fn all_about(&self, text: &str) -> Vec<String> {
        let Naive { roles, entities, statuses, assignments, .. } = &self.policy;
        let lines = (roles.values().map(|role| format!("{role:?}")))
            .chain(entities.values().map(|entity| format!("{entity:?}")))
            .chain(statuses.iter().map(|user| format!("{user:?}")))
            .chain(assignments.iter().map(|held| format!("{held:?}")))
            .filter(|line| line.contains(text));
        let rights =
            self.rights.iter().filter(|right| right.entity.is_some_and(|id| id.contains(text)));
        lines.chain(rights.map(|right| format!("{right:?}"))).collect()
    }
}

/// Gives the actor every role that they may assign, until that adds nothing. Returns those.
pub(super) fn give_all_assignable(policy: &mut Naive, actor: &str) -> Vec<AssignmentKey> {
    loop {
        let more = assignable(policy, actor);
        if more.iter().all(|key| policy.assignments.get(key) == Some(&None)) {
            return more;
        }
        policy.assignments.extend(more.into_iter().map(|key| (key, None)));
    }
}

fn assignable(policy: &Naive, actor: &str) -> Vec<AssignmentKey> {
    let mut keys = Vec::new();
    for held in policy
        .assignments
        .keys()
        .filter(|key| policy.is_one_of(actor, key.subject()) && policy.counts(key))
    {
        for entry in policy
            .with_includes(held.place(), held.role())
            .into_iter()
            .flat_map(|role| role.assigns())
        {
            let Some((entity_type, name)) = entry.split_once('/') else {
                keys.push(AssignmentKey::new(actor, entry, held.place().clone()));
                continue;
            };
            let beneath = policy.entities.values().map(|entity| entity.id()).filter(|id| {
                id.entity_type() == entity_type
                    && held.place().entity().is_none_or(|above| policy.is_at_or_above(above, id))
            });
            keys.extend(beneath.map(|id| AssignmentKey::new(actor, name, Place::from(id))));
        }
    }
    keys
}
