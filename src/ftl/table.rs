//! The logical-to-physical map, as large as what was touched.

use std::cell::Cell;
use std::ops::Range;

use foldhash::HashMap;

use crate::base::{Lpn, Ppn};
use crate::flash::{Flash, PPN_BITS, SHORT_TICKET_BITS, Ticket};

/// Neighbouring pages share a leaf, and neighbouring leaves a branch. Only branches are hashed, which keeps the
/// hash table in the CPU's cache.
const LEAF_PAGES: u64 = 16;
const BRANCH_LEAVES: u64 = 16;
const NO_LEAF: EntryId = EntryId::MAX;
/// The most pages that one prefetch takes.
pub(crate) const PREFETCHED: usize = 128;

/// Where a logical page is, whether it is preconditioned data, and the short ticket of its program if that is recent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry(u64);

impl Entry {
    pub const EMPTY: Self = Self(0);
    /// A page between its old place and its new one.
    pub const IN_TRANSIT: Self = Self(Self::RECENT);
    const PPN_MASK: u64 = (1 << PPN_BITS) - 1;
    const PRECONDITIONED: u64 = 1 << PPN_BITS;
    const RECENT: u64 = 2 << PPN_BITS;
    const TICKET_SHIFT: u32 = u64::BITS - SHORT_TICKET_BITS;

    pub fn written(ppn: Ppn, short_ticket: u32) -> Self {
        Self((ppn.0 + 1) | Self::RECENT | (u64::from(short_ticket) << Self::TICKET_SHIFT))
    }

    pub fn preconditioned(ppn: Ppn) -> Self {
        Self((ppn.0 + 1) | Self::PRECONDITIONED)
    }

    pub fn moved_to(self, ppn: Ppn) -> Self {
        Self((self.0 & !Self::PPN_MASK) | (ppn.0 + 1))
    }

    pub fn ppn(self) -> Option<Ppn> {
        (self.0 & Self::PPN_MASK).checked_sub(1).map(Ppn)
    }

    pub fn is_preconditioned(self) -> bool {
        self.0 & Self::PRECONDITIONED != 0
    }

    fn short_ticket(self) -> Option<u32> {
        (self.0 & Self::RECENT != 0).then_some((self.0 >> Self::TICKET_SHIFT) as u32)
    }

    /// The end of the program that wrote the page.
    pub fn program(self, flash: &Flash) -> Ticket {
        self.short_ticket().map_or(Ticket::DONE, |short| flash.orders.recall(short))
    }
}

/// An entry's place in the table. It never changes, and is half the size of an [`Lpn`].
pub(super) type EntryId = u32;

pub(super) struct Table {
    /// Where each branch begins in `first_entries`, which has the first entry of each of its leaves.
    branches: HashMap<u64, usize>,
    first_entries: Vec<EntryId>,
    leaves: Vec<u64>,
    entries: Vec<Entry>,
    /// The last leaf looked up, and what was found.
    recent: Cell<(u64, Option<EntryId>)>,
    /// The count of tasks when ended programs were last forgotten.
    last_sweep: u64,
}

impl Table {
    pub fn new() -> Self {
        let recent = Cell::new((u64::MAX, None));
        let (branches, first_entries, leaves, entries) = Default::default();
        Self { branches, first_entries, leaves, entries, recent, last_sweep: 0 }
    }

    pub fn find(&self, page: Lpn) -> Option<EntryId> {
        let leaf = page.0 / LEAF_PAGES;
        if self.recent.get().0 != leaf {
            self.look_up(leaf);
        }
        Some(self.recent.get().1? + (page.0 % LEAF_PAGES) as u32)
    }

    #[inline(never)]
    fn look_up(&self, leaf: u64) {
        self.recent.set((leaf, self.first_entry(leaf)));
    }

    #[inline(always)]
    fn first_entry(&self, leaf: u64) -> Option<EntryId> {
        let branch = self.branches.get(&(leaf / BRANCH_LEAVES))?;
        Some(self.first_entries[branch + (leaf % BRANCH_LEAVES) as usize]).filter(|&first| first != NO_LEAF)
    }

    /// Brings the entries of a few pages into the CPU's cache. Only in a loop as short as the last do the misses overlap.
    pub fn prefetch(&self, pages: impl Iterator<Item = Lpn>) {
        let mut ids = [NO_LEAF; PREFETCHED];
        let found =
            pages.filter_map(|Lpn(page)| Some(self.first_entry(page / LEAF_PAGES)? + (page % LEAF_PAGES) as u32));
        let count = ids.iter_mut().zip(found).map(|(place, id)| *place = id).count();
        std::hint::black_box(ids[..count].iter().fold(0, |sum, &id| sum ^ self[id].0));
    }

    pub fn get(&self, page: Lpn) -> Entry {
        self.find(page).map_or(Entry::EMPTY, |id| self[id])
    }

    pub fn entry(&self, id: EntryId) -> Option<Entry> {
        self.entries.get(id as usize).copied()
    }

    pub fn find_or_add(&mut self, page: Lpn) -> EntryId {
        self.find(page).unwrap_or_else(|| self.add(page))
    }

    #[inline(never)]
    fn add(&mut self, page: Lpn) -> EntryId {
        let (leaf, first) = (page.0 / LEAF_PAGES, self.entries.len() as EntryId);
        self.entries.extend([Entry::EMPTY; LEAF_PAGES as usize]);
        self.leaves.push(leaf);
        let branch = *self.branches.entry(leaf / BRANCH_LEAVES).or_insert_with(|| {
            self.first_entries.extend([NO_LEAF; BRANCH_LEAVES as usize]);
            self.first_entries.len() - BRANCH_LEAVES as usize
        });
        self.first_entries[branch + (leaf % BRANCH_LEAVES) as usize] = first;
        self.recent.set((leaf, Some(first)));
        first + (page.0 % LEAF_PAGES) as u32
    }

    /// Whether entry ids are running out, with room left for any one request.
    pub fn is_exhausted(&self) -> bool {
        self.entries.len() > 3 << 30
    }

    /// Forgets programs that have surely ended, before their short tickets come round again.
    pub fn forget_ended_programs(&mut self, flash: &Flash) {
        if flash.orders.tasks() - self.last_sweep >= 1 << (SHORT_TICKET_BITS - 1) {
            self.last_sweep = flash.orders.tasks();
            let has_ended = |entry: &&mut Entry| {
                entry.short_ticket().is_some_and(|short| flash.orders.age_of(short) >= 1 << (SHORT_TICKET_BITS - 2))
            };
            self.entries.iter_mut().filter(has_ended).for_each(|entry| entry.0 &= Entry::PPN_MASK);
        }
    }

    pub fn page_of(&self, id: EntryId) -> Lpn {
        Lpn(self.leaves[id as usize / LEAF_PAGES as usize] * LEAF_PAGES + u64::from(id) % LEAF_PAGES)
    }

    /// The mapped entries of `pages`, in time that follows the smaller of the range and the table.
    pub fn mapped_in(&self, pages: Range<u64>) -> Vec<EntryId> {
        let mapped = |&id: &EntryId| self[id] != Entry::EMPTY;
        if pages.end - pages.start <= self.entries.len() as u64 {
            pages.filter_map(|page| self.find(Lpn(page))).filter(mapped).collect()
        } else {
            self.ids().filter(mapped).filter(|&id| pages.contains(&self.page_of(id).0)).collect()
        }
    }

    pub fn ids(&self) -> Range<EntryId> {
        0..self.entries.len() as EntryId
    }
}

impl std::ops::Index<EntryId> for Table {
    type Output = Entry;
    fn index(&self, id: EntryId) -> &Entry {
        &self.entries[id as usize]
    }
}

impl std::ops::IndexMut<EntryId> for Table {
    fn index_mut(&mut self, id: EntryId) -> &mut Entry {
        &mut self.entries[id as usize]
    }
}

/// Translation pages are stored as pages from here on, which no volume reaches.
pub(super) const FIRST_TRANSLATION_PAGE: Lpn = Lpn(1 << 63);
