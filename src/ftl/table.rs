//! The logical-to-physical map, as large as what was touched.

use std::cell::Cell;
use std::ops::Range;

use foldhash::HashMap;

use super::entry::Entry;
use crate::base::Lpn;
use crate::flash::{Orders, SHORT_TICKET_BITS};

/// Neighbouring pages share a leaf, and neighbouring leaves a branch. Only branches are hashed. Both are small, since
/// scattered writes use one entry of each.
const LEAF_PAGES: u64 = 4;
const BRANCH_LEAVES: usize = 16;
const BRANCH_PAGES: u64 = LEAF_PAGES * BRANCH_LEAVES as u64;
const NO_LEAF: EntryId = EntryId::MAX;
/// A branch without leaves, which stands for all that are missing.
const EMPTY_BRANCH: u32 = 0;
/// The most pages that one prefetch takes.
pub(crate) const PREFETCHED: usize = 128;
/// A table with fewer entries stays in the CPU's cache by itself.
const SMALL_TABLE: usize = 1 << 20;

/// An entry's place in the table. It never changes, and is half the size of an [`Lpn`].
pub(super) type EntryId = u32;

/// The first entry of each of its leaves.
type Branch = [EntryId; BRANCH_LEAVES];

/// The last branch that was looked up.
#[derive(Clone, Copy)]
struct Recent {
    key: u64,
    branch: u32,
}

pub(super) struct Table {
    /// By a page's number divided by `BRANCH_PAGES`, a place in `branches`.
    directory: HashMap<u64, u32>,
    branches: Vec<Branch>,
    /// The first page of each leaf.
    leaves: Vec<Lpn>,
    entries: Vec<Entry>,
    recent: Cell<Recent>,
    /// The count of tickets when ended programs were last forgotten.
    last_sweep: u64,
}

fn leaf_in_branch(page: Lpn) -> usize {
    (page.0 / LEAF_PAGES) as usize % BRANCH_LEAVES
}

fn id_in_leaf(first: EntryId, page: Lpn) -> Option<EntryId> {
    (first != NO_LEAF).then(|| first + (page.0 % LEAF_PAGES) as u32)
}

impl Table {
    pub fn new() -> Self {
        Self {
            directory: HashMap::default(),
            branches: vec![[NO_LEAF; BRANCH_LEAVES]],
            leaves: Vec::new(),
            entries: Vec::new(),
            recent: Cell::new(Recent { key: 0, branch: EMPTY_BRANCH }),
            last_sweep: 0,
        }
    }

    #[inline(always)]
    pub fn find(&self, page: Lpn) -> Option<EntryId> {
        let key = page.0 / BRANCH_PAGES;
        if self.recent.get().key != key {
            self.look_up(key);
        }
        id_in_leaf(self.branches[self.recent.get().branch as usize][leaf_in_branch(page)], page)
    }

    #[inline(never)]
    fn look_up(&self, key: u64) {
        self.recent.set(Recent { key, branch: self.branch_at(key) });
    }

    #[inline(always)]
    fn branch_at(&self, key: u64) -> u32 {
        self.directory.get(&key).copied().unwrap_or(EMPTY_BRANCH)
    }

    /// Brings the entries of a few pages into the CPU's cache. Each level has a short loop of its own, in which the
    /// misses overlap.
    #[inline(always)]
    pub fn prefetch(&self, pages: impl Iterator<Item = Lpn> + Clone) {
        if self.entries.len() < SMALL_TABLE {
            return;
        }
        let mut found = [0; PREFETCHED];
        let mut count = 0;
        for (branch, page) in found.iter_mut().zip(pages.clone()) {
            *branch = self.branch_at(page.0 / BRANCH_PAGES);
            count += 1;
        }
        for (found, page) in found.iter_mut().zip(pages) {
            *found = self.branches[*found as usize][leaf_in_branch(page)];
        }
        let entries = found[..count].iter().filter_map(|&first| self.entry(first));
        std::hint::black_box(entries.filter(|&entry| entry == Entry::EMPTY).count());
    }

    #[inline(always)]
    pub fn get(&self, page: Lpn) -> Entry {
        self.find(page).map_or(Entry::EMPTY, |id| self[id])
    }

    /// How many pages from `first` on, up to `most`, have its `entry` with a place that grows by `step`.
    #[inline(always)]
    pub fn count_alike(&self, first: Lpn, mut entry: Entry, step: u32, most: u32) -> u32 {
        let mut count = 1;
        while count < most {
            let next = Lpn(first.0 + u64::from(count));
            let in_leaf = ((LEAF_PAGES - next.0 % LEAF_PAGES) as u32).min(most - count);
            let Some(id) = self.find(next) else {
                if entry != Entry::EMPTY {
                    break;
                }
                count += in_leaf;
                continue;
            };
            for &own in &self.entries[id as usize..(id + in_leaf) as usize] {
                entry = entry.later_by(step);
                if own != entry {
                    return count;
                }
                count += 1;
            }
        }
        count
    }

    pub fn entry(&self, id: EntryId) -> Option<Entry> {
        self.entries.get(id as usize).copied()
    }

    #[inline(always)]
    pub fn find_or_add(&mut self, page: Lpn) -> EntryId {
        self.find(page).unwrap_or_else(|| self.add(page))
    }

    /// The page's branch has just been looked up.
    #[inline(never)]
    fn add(&mut self, page: Lpn) -> EntryId {
        let recent = self.recent.get_mut();
        if recent.branch == EMPTY_BRANCH {
            recent.branch = self.branches.len() as u32;
            self.branches.push([NO_LEAF; BRANCH_LEAVES]);
            self.directory.insert(recent.key, recent.branch);
        }
        let first = self.entries.len() as EntryId;
        let offset = page.0 % LEAF_PAGES;
        self.branches[recent.branch as usize][leaf_in_branch(page)] = first;
        self.entries.extend([Entry::EMPTY; LEAF_PAGES as usize]);
        self.leaves.push(Lpn(page.0 - offset));
        first + offset as u32
    }

    /// Forgets programs that have surely ended, before their short tickets come round again.
    #[inline(always)]
    pub fn forget_ended_programs(&mut self, orders: &Orders) {
        if orders.tickets() - self.last_sweep >= 1 << (SHORT_TICKET_BITS - 1) {
            self.last_sweep = orders.tickets();
            self.entries
                .iter_mut()
                .for_each(|entry| entry.forget_program_older_than(1 << (SHORT_TICKET_BITS - 2), orders));
        }
    }

    pub fn page_of(&self, id: EntryId) -> Lpn {
        Lpn(self.leaves[id as usize / LEAF_PAGES as usize].0 + u64::from(id) % LEAF_PAGES)
    }

    /// The mapped entries of `pages`, in time that follows the smaller of the range and the table.
    pub fn mapped_in(&self, pages: Range<u64>) -> Vec<EntryId> {
        let is_mapped = |&id: &EntryId| self[id] != Entry::EMPTY;
        if (pages.end - pages.start) / BRANCH_PAGES > self.entries.len() as u64 {
            return self.ids().filter(is_mapped).filter(|&id| pages.contains(&self.page_of(id).0)).collect();
        }
        let keys = pages.start / BRANCH_PAGES..pages.end.div_ceil(BRANCH_PAGES);
        let mut mapped = Vec::new();
        for key in keys {
            let leaves = self.branches[self.branch_at(key) as usize].iter().filter(|&&first| first != NO_LEAF);
            let ids = leaves.flat_map(|&first| first..first + LEAF_PAGES as u32);
            mapped.extend(ids.filter(is_mapped).filter(|&id| pages.contains(&self.page_of(id).0)));
        }
        mapped
    }

    pub fn count_of(&self, entry: Entry) -> u64 {
        self.entries.iter().filter(|&&own| own == entry).count() as u64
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
