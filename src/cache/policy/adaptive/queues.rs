//! The cached pages of each class, in the order of their last use.

use super::age::Stamp;
use super::class::{CLASSES, Class};
use super::{Links, List, Slot, WORD_BITS, grown, scatter};

/// A page's last use.
#[derive(Clone, Copy, Default)]
pub(super) struct Use {
    pub class: Class,
    pub stamp: Stamp,
}

const VACANT: Use = Use { class: Class::MAX, stamp: 0 };

/// Two links, each as narrow as the number of `nodes` allows.
pub(super) fn link_bits(nodes: usize) -> u64 {
    2 * u64::from(nodes.ilog2() + 1)
}

pub(super) struct Queues {
    /// By slot.
    uses: Vec<Use>,
    lists: [List; CLASSES],
    links: Links,
    /// A bit for each class that has pages.
    occupied: u64,
    len: usize,
}

impl Default for Queues {
    fn default() -> Self {
        Self { uses: Vec::new(), lists: [List::default(); CLASSES], links: Links::default(), occupied: 0, len: 0 }
    }
}

impl Queues {
    pub fn bits(pages: usize, slots: usize) -> u64 {
        pages as u64 * (WORD_BITS + link_bits(slots) + u64::from(Stamp::BITS + Class::BITS)) + CLASSES as u64 * link_bits(slots)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn len_of(&self, class: Class) -> usize {
        self.lists[usize::from(class)].len()
    }

    pub fn last_use(&self, slot: Slot) -> Use {
        self.uses[slot.index()]
    }

    #[inline(always)]
    pub fn push(&mut self, slot: Slot, last_use: Use) {
        *grown(&mut self.uses, slot.0, VACANT) = last_use;
        self.links.push(&mut self.lists[usize::from(last_use.class)], slot.0);
        self.occupied |= 1 << last_use.class;
        self.len += 1;
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) -> Use {
        let last_use = std::mem::replace(&mut self.uses[slot.index()], VACANT);
        let list = &mut self.lists[usize::from(last_use.class)];
        self.links.remove(list, slot.0);
        self.occupied &= !(u64::from(list.is_empty()) << last_use.class);
        self.len -= 1;
        last_use
    }

    pub fn oldest(&self, class: Class) -> Option<(Slot, Use)> {
        self.lists[usize::from(class)].oldest().map(|slot| (Slot(slot), self.uses[slot as usize]))
    }

    pub fn newest(&self, class: Class) -> Option<(Slot, Use)> {
        self.lists[usize::from(class)].newest().map(|slot| (Slot(slot), self.uses[slot as usize]))
    }

    pub fn oldest_of_each(&self) -> impl Iterator<Item = (Slot, Use)> {
        let mut left = self.occupied;
        std::iter::from_fn(move || {
            let class = left.trailing_zeros() as Class;
            left &= left.checked_sub(1)?;
            self.oldest(class)
        })
    }

    /// The use in one slot of all, unless it is vacant, and the pages that it stands for.
    pub fn sample(&mut self, sample: u64) -> Option<(&mut Use, u64)> {
        let count = self.uses.len();
        let last_use = self.uses.get_mut(scatter(sample, count))?;
        (last_use.class != VACANT.class).then_some((last_use, count as u64))
    }
}
