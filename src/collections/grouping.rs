//! Equal values together, in the order of first appearance. All types share one hash table, which shortens the build.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};

/// The numbers that values have been given, by their hashes.
#[derive(Default)]
struct Numbers {
    hasher: RandomState,
    by_hash: HashMap<u64, Vec<usize>>,
    count: usize,
}

impl Numbers {
    /// That of an earlier value which `is_equal`, or else the next.
    #[inline(never)]
    fn number(&mut self, hash: u64, is_equal: &dyn Fn(usize) -> bool) -> usize {
        let candidates = self.by_hash.entry(hash).or_default();
        if let Some(&number) = candidates.iter().find(|&&number| is_equal(number)) {
            return number;
        }
        candidates.push(self.count);
        self.count += 1;
        self.count - 1
    }
}

/// Each value once.
pub(crate) fn distinct<T: Eq + Hash>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let (mut numbers, mut kept) = (Numbers::default(), Vec::new());
    for value in values {
        if numbers.number(numbers.hasher.hash_one(&value), &|number| kept[number] == value) == kept.len() {
            kept.push(value);
        }
    }
    kept
}

/// Each key once, with its items.
pub(crate) fn gathered<K: Eq + Hash, T>(items: impl IntoIterator<Item = (K, T)>) -> Vec<(K, Vec<T>)> {
    let (mut numbers, mut groups) = (Numbers::default(), Vec::<(K, Vec<T>)>::new());
    for (key, item) in items {
        let number = numbers.number(numbers.hasher.hash_one(&key), &|number| groups[number].0 == key);
        if number == groups.len() {
            groups.push((key, Vec::new()));
        }
        groups[number].1.push(item);
    }
    groups
}
