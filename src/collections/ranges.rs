//! A set of integers kept as disjoint ranges.

use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Debug, Clone, Default)]
pub(crate) struct RangeSet {
    end_by_start: BTreeMap<u64, u64>,
    len: u64,
}

impl RangeSet {
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn contains(&self, value: u64) -> bool {
        self.len > 0 && self.search(value)
    }

    #[inline(never)]
    fn search(&self, value: u64) -> bool {
        self.end_by_start.range(..=value).next_back().is_some_and(|(_, &end)| value < end)
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        self.end_by_start.iter().map(|(&start, &end)| start..end)
    }

    /// The parts of `range` that the set lacks, in order.
    pub fn gaps(&self, range: Range<u64>) -> Vec<Range<u64>> {
        let mut gaps = Vec::new();
        if range.is_empty() {
            return gaps;
        }
        let before = self.end_by_start.range(..range.start).next_back();
        let mut from = range.start;
        for (&start, &end) in before.into_iter().chain(self.end_by_start.range(range.clone())) {
            if start > from {
                gaps.push(from..start);
            }
            from = from.max(end);
        }
        if from < range.end {
            gaps.push(from..range.end);
        }
        gaps
    }

    pub fn insert(&mut self, mut range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        while let Some((&start, &end)) = self.end_by_start.range(..=range.end).next_back()
            && end >= range.start
        {
            self.end_by_start.remove(&start);
            self.len -= end - start;
            range = range.start.min(start)..range.end.max(end);
        }
        self.len += range.end - range.start;
        self.end_by_start.insert(range.start, range.end);
    }

    pub fn remove(&mut self, range: Range<u64>) {
        while let Some((&start, &end)) = self.end_by_start.range(..range.end).next_back()
            && end > range.start
            && !range.is_empty()
        {
            self.end_by_start.remove(&start);
            self.len -= end - start;
            self.insert(start..range.start);
            self.insert(range.end..end);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn agrees_with_an_array_of_flags() {
        let (mut random, mut set, mut flags) = (Random::new(1, "ranges"), RangeSet::default(), [false; 80]);
        for _ in 0..2000 {
            let start = random.below(70);
            let range = start..start + random.below(10);
            let missing: Vec<u64> = range.clone().filter(|&value| !flags[value as usize]).collect();
            assert_eq!(set.gaps(range.clone()).into_iter().flatten().collect::<Vec<_>>(), missing);
            let insert = random.below(2) == 0;
            flags[range.start as usize..range.end as usize].fill(insert);
            if insert {
                set.insert(range)
            } else {
                set.remove(range)
            }
            assert!((0..80).all(|value| set.contains(value) == flags[value as usize]));
            assert_eq!(set.len(), flags.iter().filter(|&&flag| flag).count() as u64);
        }
    }
}
