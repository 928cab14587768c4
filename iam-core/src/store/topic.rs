use std::hash::Hasher;

use fnv::FnvHasher;

use crate::model::{CommitId, EntityId, RoleKey, Subject};

/// An invalidation key: something that a commit can touch, and that a cached answer or a pending
/// write can depend on. To a store it is just a number.
///
/// Most topics are hashes of names, so the change log holds no user ids. A collision only causes an
/// extra eviction or retry, and never changes an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(alias = "invalidation key")]
pub struct Topic(u64);

// Instances of different releases share one log, so no number here may ever change.
impl Topic {
    /// Stands for all others, when a commit touches too much to list.
    pub(crate) const EVERYTHING: Self = Self(0);
    pub(crate) const CATALOGUE: Self = Self(1);
    pub(crate) const ANY_CUSTOM_ROLE: Self = Self(2);
    pub(crate) const ANY_ASSIGNMENT: Self = Self(3);
    /// Invitations and role requests.
    pub(crate) const ANY_OFFER: Self = Self(4);
    pub(crate) const ANY_USER_ATTRIBUTE: Self = Self(5);

    /// The three highest bits are `001` in the id of a commit, and in no other topic.
    const COMMIT_ID_BITS: u32 = 61;

    /// The id of a new commit. It is logged as a topic, so every store keeps it without knowing of
    /// it.
    pub(crate) fn new_commit_id() -> Self {
        // Not `fastrand`, whose sequence a restored virtual machine would repeat.
        let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
        Self((high ^ low) >> (u64::BITS - Self::COMMIT_ID_BITS) | 1 << Self::COMMIT_ID_BITS)
    }

    /// The commit's id, if this topic is one. It comes first among a commit's topics.
    pub fn as_commit_id(self) -> Option<CommitId> {
        (self.0 >> Self::COMMIT_ID_BITS == 1).then_some(CommitId(self.0))
    }

    /// The inverse of [`Self::number`].
    pub const fn new(number: u64) -> Self {
        Self(number)
    }

    /// The number to store. Those that this crate makes fit a signed 64-bit column.
    pub const fn number(self) -> u64 {
        self.0
    }

    /// A subject's assignments. For a user, also their record and all their sessions.
    pub(crate) fn subject(subject: &Subject) -> Self {
        match subject {
            Subject::Everyone => Self::named(b'*', &[]),
            Subject::MembersOf(entity) => Self::named(b'm', &[entity]),
            Subject::User(user) => Self::named(b'u', &[user]),
        }
    }

    /// One session, or one API key.
    #[cfg(feature = "_credentials")]
    pub(crate) fn credential(id: &str) -> Self {
        Self::named(b'k', &[id])
    }

    /// The assignments of all the roles that have this name.
    pub(crate) fn holders_of(role: &str) -> Self {
        Self::named(b'h', &[role])
    }

    /// An entity's record.
    pub(crate) fn entity(entity: &EntityId) -> Self {
        Self::named(b'e', &[entity])
    }

    /// Which entities and roles point to an entity: as a parent, a share or under `within`. For an
    /// object, also its assignments.
    pub(crate) fn links_to(entity: &EntityId) -> Self {
        Self::named(b'l', &[entity])
    }

    pub(crate) fn entities_of(entity_type: &str) -> Self {
        Self::named(b't', &[entity_type])
    }

    pub(crate) fn custom_roles_of(entity: &EntityId) -> Self {
        Self::named(b'c', &[entity])
    }

    /// A role of the catalogue; for a custom role, all those of its entity.
    pub(crate) fn role(key: &RoleKey) -> Self {
        match key.home.entity() {
            Some(entity) => Self::custom_roles_of(entity),
            None => Self::named(b'r', &[key.home.entity_type().unwrap_or_default(), &key.name]),
        }
    }

    fn named(kind: u8, names: &[&str]) -> Self {
        let mut hasher = FnvHasher::default();
        hasher.write(&[kind]);
        for name in names {
            hasher.write(name.as_bytes());
            hasher.write(&[0]);
        }
        // The set bit keeps any name from hashing to one of the constants.
        Self(hasher.finish() >> 2 | 1 << 62)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn topics_keep_their_numbers() {
        let acme = EntityId::from("org:acme");
        let topics = [
            Topic::subject(&Subject::Everyone),
            Topic::subject(&Subject::members_of(&acme)),
            Topic::subject(&"42".into()),
            Topic::entity(&acme),
            Topic::links_to(&acme),
            Topic::entities_of("org"),
            Topic::role(&RoleKey::custom(&acme, "auditor")),
            Topic::role(&RoleKey::of_type("org", "owner")),
        ];
        assert_eq!(
            topics.map(Topic::number),
            [
                0x6bd8e9d32180649f,
                0x626bb26f5749958f,
                0x6bf248f95061563b,
                0x789154f21fceb289,
                0x6410a7de8b7136b1,
                0x58e0781f5cc88c63,
                0x7ea9c001e438e7b2,
                0x4bbffef325c791c2
            ]
        );
    }
}
