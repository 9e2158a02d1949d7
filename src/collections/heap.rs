//! A priority queue of small integers whose keys can change.

use crate::collections::grown;

const ABSENT: u32 = u32::MAX;

/// A binary min-heap that knows where each item is, so that changing or removing one takes no search.
#[derive(Debug, Clone, Default)]
pub(crate) struct IndexedHeap<K> {
    nodes: Vec<(K, u32)>,
    positions: Vec<u32>,
}

impl<K: Ord + Copy> IndexedHeap<K> {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The least key and its item.
    pub fn least(&self) -> Option<(K, u32)> {
        self.nodes.first().copied()
    }

    /// Adds `item`, or changes its key.
    pub fn set(&mut self, item: u32, key: K) {
        let mut position = *grown(&mut self.positions, item, ABSENT) as usize;
        if position == ABSENT as usize {
            position = self.nodes.len();
            self.nodes.push((key, item));
        }
        self.settle(position, (key, item));
    }

    /// Takes `item` out, if it is in.
    pub fn remove(&mut self, item: u32) {
        let Some(position) = self.positions.get_mut(item as usize).filter(|position| **position != ABSENT) else {
            return;
        };
        let position = std::mem::replace(position, ABSENT) as usize;
        if let Some(last) = self.nodes.pop()
            && position < self.nodes.len()
        {
            self.settle(position, last);
        }
    }

    /// Replaces the node at `position` and moves it to where its key belongs.
    fn settle(&mut self, mut position: usize, node: (K, u32)) {
        if node.0 <= self.nodes[position].0 {
            while position > 0 && node.0 < self.nodes[(position - 1) / 2].0 {
                self.place(position, self.nodes[(position - 1) / 2]);
                position = (position - 1) / 2;
            }
        } else {
            while let Some(child) = self.lesser_child(position).filter(|&child| self.nodes[child].0 < node.0) {
                self.place(position, self.nodes[child]);
                position = child;
            }
        }
        self.place(position, node);
    }

    fn lesser_child(&self, position: usize) -> Option<usize> {
        let left = 2 * position + 1;
        let left_key = self.nodes.get(left)?.0;
        Some(left + usize::from(self.nodes.get(left + 1).is_some_and(|right| right.0 < left_key)))
    }

    fn place(&mut self, position: usize, node: (K, u32)) {
        self.nodes[position] = node;
        self.positions[node.1 as usize] = position as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn agrees_with_a_scan() {
        let (mut random, mut heap, mut keys) = (Random::new(1, "heap"), IndexedHeap::default(), [None; 40]);
        for _ in 0..5000 {
            let (item, key) = (random.below(40) as usize, random.below(100));
            if keys[item].is_some() && random.below(3) == 0 {
                heap.remove(item as u32);
                keys[item] = None;
            } else {
                heap.set(item as u32, key);
                keys[item] = Some(key);
            }
            assert_eq!(heap.least().map(|(key, _)| key), keys.iter().flatten().min().copied());
            assert!(heap.least().is_none_or(|(key, item)| keys[item as usize] == Some(key)));
        }
    }
}
