//! Several queues of slots, for policies that move slots between them.

use crate::cache::Slot;
use crate::collections::{Links, List, grown};

/// `N` queues from oldest to newest. A slot is in one of them at most.
pub(crate) struct Levels<const N: usize> {
    links: Links,
    lists: [List; N],
    level_of: Vec<u8>,
}

impl<const N: usize> Default for Levels<N> {
    fn default() -> Self {
        Self { links: Links::default(), lists: [List::default(); N], level_of: Vec::new() }
    }
}

impl<const N: usize> Levels<N> {
    pub fn push(&mut self, level: usize, slot: Slot) {
        *grown(&mut self.level_of, slot.0, 0) = level as u8;
        self.links.push(&mut self.lists[level], slot.0);
    }

    pub fn pop(&mut self, level: usize) -> Option<Slot> {
        self.links.pop(&mut self.lists[level]).map(Slot)
    }

    pub fn remove(&mut self, slot: Slot) {
        let level = self.level_of(slot);
        self.links.remove(&mut self.lists[level], slot.0);
    }

    /// Makes a slot the newest of `level`.
    pub fn move_to(&mut self, level: usize, slot: Slot) {
        self.remove(slot);
        self.push(level, slot);
    }

    pub fn level_of(&self, slot: Slot) -> usize {
        self.level_of[slot.index()].into()
    }

    pub fn oldest(&self, level: usize) -> Option<Slot> {
        self.lists[level].oldest().map(Slot)
    }

    pub fn len(&self, level: usize) -> usize {
        self.lists[level].len()
    }

    pub fn total(&self) -> usize {
        self.lists.iter().map(List::len).sum()
    }

    pub fn iter(&self, level: usize) -> impl Iterator<Item = Slot> {
        self.links.iter(&self.lists[level]).map(Slot)
    }

    /// Each level's length under its name.
    pub fn named(&self, names: [&'static str; N]) -> Vec<(&'static str, usize)> {
        names.into_iter().zip(self.lists.iter().map(List::len)).collect()
    }
}
