use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::PermissionIndex;
use crate::model::{Name, hash_bytes, same_bytes};

/// Numbers a catalogue's permissions, and finds the number of a name.
pub(super) struct PermissionIndices(HashTable<(Name, PermissionIndex)>);

impl PermissionIndices {
    pub(super) fn new<'a>(names: impl Iterator<Item = &'a Name>) -> Self {
        let mut table = HashTable::new();
        for (name, index) in names.zip(0..) {
            table.insert_unique(hash(name), (name.clone(), index), |(name, _)| hash(name));
        }
        Self(table)
    }

    #[inline(always)]
    pub(super) fn get(&self, name: &str) -> Option<PermissionIndex> {
        let found =
            self.0.find(hash(name), |(each, _)| same_bytes(each.as_bytes(), name.as_bytes()));
        found.map(|(_, index)| *index)
    }
}

/// With a fixed seed the compiler hashes a typed name or a literal. It is safe here because only
/// the catalogue adds keys: a request can look one up, but cannot make a run longer.
#[inline(always)]
fn hash(name: &str) -> u64 {
    hash_bytes(&FixedState::with_seed(0), name.as_bytes())
}
