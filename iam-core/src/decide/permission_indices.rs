use foldhash::fast::FixedState;

use super::PermissionIndex;
use crate::model::{Name, hash_bytes, same_bytes};

/// Numbers a catalogue's permissions, and finds the number of a name. It never changes, so plain
/// linear probing does, and that is short enough to be inlined into each check.
///
/// There is a power of two of slots, and at most half are taken.
pub(super) struct PermissionIndices(Box<[Option<(Name, PermissionIndex)>]>);

impl PermissionIndices {
    pub(super) fn new<'a>(names: impl ExactSizeIterator<Item = &'a Name>) -> Self {
        let mut slots = vec![None; (2 * names.len() + 512).next_power_of_two()];
        for (name, index) in names.zip(0..) {
            let free = probes(name, slots.len())
                .find(|&slot| slots.get(slot).is_some_and(Option::is_none));
            if let Some(slot) = free.and_then(|slot| slots.get_mut(slot)) {
                *slot = Some((name.clone(), index));
            }
        }
        Self(slots.into())
    }

    #[inline(always)]
    pub(super) fn get(&self, name: &str) -> Option<PermissionIndex> {
        for slot in probes(name, self.0.len()) {
            let (found, index) = self.0.get(slot)?.as_ref()?;
            if same_bytes(found.as_bytes(), name.as_bytes()) {
                return Some(*index);
            }
        }
        None
    }
}

/// With a fixed seed the compiler hashes a typed name or a literal. It is safe here because only
/// the catalogue adds keys: a request can look one up, but cannot make a run longer.
#[inline(always)]
fn probes(name: &str, slots: usize) -> impl Iterator<Item = usize> + use<> {
    let hash = hash_bytes(&FixedState::with_seed(0), name.as_bytes()) as usize;
    (0..slots).map(move |step| hash.wrapping_add(step) & (slots - 1))
}
