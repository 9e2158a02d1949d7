//! The list that most policies are made of.

use crate::cache::Slot;
use crate::collections::{Links, List};

/// Slots from oldest to newest. Every operation takes constant time.
#[derive(Debug, Clone, Default)]
pub struct SlotQueue {
    links: Links,
    list: List,
}

impl SlotQueue {
    /// Adds a slot that is not in the queue, as the newest.
    #[inline(always)]
    pub fn push(&mut self, slot: Slot) {
        self.links.push(&mut self.list, slot.0);
    }

    /// Takes out the oldest slot.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<Slot> {
        self.links.pop(&mut self.list).map(Slot)
    }

    /// Takes out a slot that is in the queue.
    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        self.links.remove(&mut self.list, slot.0);
    }

    /// Makes a slot that is in the queue the newest.
    #[inline]
    pub fn renew(&mut self, slot: Slot) {
        self.links.renew(&mut self.list, slot.0);
    }

    /// The slots from oldest to newest.
    pub fn iter(&self) -> impl Iterator<Item = Slot> {
        self.links.iter(&self.list).map(Slot)
    }

    /// How many slots it has.
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }
}
