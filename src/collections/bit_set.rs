//! An ordered set of integers, most of which lie below a known bound.

use std::collections::BTreeSet;

pub(crate) struct BitSet {
    /// A bit for each integer below the bound, and one for each of those words that is not zero.
    words: Vec<u64>,
    summary: Vec<u64>,
    beyond: BTreeSet<u64>,
    len: usize,
}

/// The first set bit from `from` on in that bit's own word.
fn next_in_word(words: &[u64], from: usize) -> Option<usize> {
    let rest = words.get(from / 64)? >> (from % 64);
    (rest != 0).then(|| from + rest.trailing_zeros() as usize)
}

impl BitSet {
    pub fn new(bound: u64) -> Self {
        let words = bound.div_ceil(64) as usize;
        Self { words: vec![0; words], summary: vec![0; words.div_ceil(64)], beyond: BTreeSet::new(), len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn contains(&self, value: u64) -> bool {
        let word = self.words.get((value / 64) as usize);
        word.map_or_else(|| self.beyond.contains(&value), |word| word & (1 << (value % 64)) != 0)
    }

    #[inline]
    pub fn insert(&mut self, value: u64) {
        let (place, bit) = ((value / 64) as usize, 1 << (value % 64));
        match self.words.get_mut(place) {
            Some(word) if *word & bit != 0 => {}
            Some(word) => {
                *word |= bit;
                self.summary[place / 64] |= 1 << (place % 64);
                self.len += 1;
            }
            None => self.len += usize::from(self.beyond.insert(value)),
        }
    }

    /// Takes out the least member that is at least `from`.
    #[inline]
    pub fn take_next(&mut self, from: u64) -> Option<u64> {
        let Some(value) = self.next_below_bound(from as usize) else {
            let value = *self.beyond.range(from..).next()?;
            self.beyond.remove(&value);
            self.len -= 1;
            return Some(value);
        };
        let place = value / 64;
        self.words[place] &= !(1 << (value % 64));
        if self.words[place] == 0 {
            self.summary[place / 64] &= !(1 << (place % 64));
        }
        self.len -= 1;
        Some(value as u64)
    }

    #[inline]
    fn next_below_bound(&self, from: usize) -> Option<usize> {
        next_in_word(&self.words, from).or_else(|| {
            let next_word = from / 64 + 1;
            let later = || (next_word / 64 + 1..self.summary.len()).find_map(|at| next_in_word(&self.summary, at * 64));
            let word = next_in_word(&self.summary, next_word).or_else(later)?;
            next_in_word(&self.words, word * 64)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn agrees_with_a_tree() {
        for span in [200, 30_000] {
            let (mut random, mut set, mut tree) = (Random::new(1, "bits"), BitSet::new(span * 3 / 4), BTreeSet::new());
            for _ in 0..5000 {
                let value = random.below(span);
                if random.below(2) == 0 {
                    set.insert(value);
                    tree.insert(value);
                } else {
                    let next = tree.range(value..).next().copied();
                    assert_eq!(set.take_next(value), next.filter(|next| tree.remove(next)));
                }
                assert_eq!(set.len(), tree.len());
            }
        }
    }
}
