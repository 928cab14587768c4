use std::num::NonZeroU64;

use smallvec::SmallVec;

/// A permission's place in one catalogue's sorted list of scopes.
pub(crate) type PermissionIndex = usize;

/// A bitset that keeps only the words from its first member to its last. A role's permissions
/// tend to sort together, so most sets fit inline however large the catalogue is.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct PermissionSet {
    first_word: usize,
    words: SmallVec<[u64; 2]>,
}

impl PermissionSet {
    #[inline]
    pub(crate) fn contains(&self, permission: PermissionIndex) -> bool {
        let word = self.words.get((permission / 64).wrapping_sub(self.first_word));
        word.is_some_and(|word| word >> (permission % 64) & 1 == 1)
    }

    pub(crate) fn insert(&mut self, permission: PermissionIndex) {
        self.set_bits(permission / 64, 1 << (permission % 64));
    }

    pub(crate) fn add_all(&mut self, other: &Self) {
        for (word, &bits) in (other.first_word..).zip(&other.words) {
            self.set_bits(word, bits);
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = PermissionIndex> {
        let words = (self.first_word..).zip(&self.words).filter(|(_, bits)| **bits != 0);
        words.flat_map(|(word, bits)| {
            (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| word * 64 + bit)
        })
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        if self.words.spilled() { self.words.capacity() * size_of::<u64>() } else { 0 }
    }

    fn set_bits(&mut self, word: usize, bits: u64) {
        if self.words.is_empty() {
            self.first_word = word;
        } else if word < self.first_word {
            self.words.insert_many(0, std::iter::repeat_n(0, self.first_word - word));
            self.first_word = word;
        }
        let offset = word - self.first_word;
        self.words.resize(self.words.len().max(offset + 1), 0);
        if let Some(word) = self.words.get_mut(offset) {
            *word |= bits;
        }
    }
}

/// A set in one word, for those whose members lie close together: the first member's index in the
/// high bits, and in the low bits the members from there on.
#[derive(Debug, Clone, Copy)]
pub(super) struct NarrowSet(NonZeroU64);

impl NarrowSet {
    const SPAN: usize = 44;

    pub(super) fn of(set: &PermissionSet) -> Option<Self> {
        let first = set.iter().next().filter(|first| *first < 1 << (64 - Self::SPAN))?;
        let members = set.iter().try_fold(0, |bits: u64, member| {
            (member - first < Self::SPAN).then(|| bits | 1 << (member - first))
        });
        NonZeroU64::new((first as u64) << Self::SPAN | members?).map(Self)
    }

    #[inline]
    pub(super) fn contains(self, permission: PermissionIndex) -> bool {
        let offset = permission.wrapping_sub((self.0.get() >> Self::SPAN) as usize);
        offset < Self::SPAN && self.0.get() >> offset & 1 == 1
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_narrow_set_is_exact_or_is_not_made() {
        for (first, span) in
            [0, 63, 700].into_iter().flat_map(|first| (0..70).map(move |span| (first, span)))
        {
            let mut set = PermissionSet::default();
            set.insert(first);
            set.insert(first + span);
            let narrow = NarrowSet::of(&set);
            assert_eq!(narrow.is_some(), span < NarrowSet::SPAN);
            assert!(narrow.is_none_or(|narrow| {
                (0..900).all(|each| narrow.contains(each) == set.contains(each))
            }));
        }
    }

    #[test]
    fn it_agrees_with_an_ordinary_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (mut halves, mut expected) =
                ([PermissionSet::default(), PermissionSet::default()], BTreeSet::new());
            for _ in 0..random.usize(..12) {
                let permission = random.usize(..700);
                halves[random.usize(..2)].insert(permission);
                expected.insert(permission);
            }
            let [mut set, other] = halves;
            set.add_all(&other);
            assert_eq!(set.iter().collect::<BTreeSet<_>>(), expected);
            assert!(
                (0..800)
                    .all(|permission| set.contains(permission) == expected.contains(&permission))
            );
        }
    }
}
