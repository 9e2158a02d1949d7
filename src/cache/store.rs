//! Which pages are cached, and in what state.

use crate::base::{Lpn, Sectors};
use crate::collections::{Chain, PageHash, PageMap, page_map_entry};
use crate::flash::Ticket;

/// The place of one cached page. Slots are numbered from 0, stay below the capacity, and are reused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub(crate) u32);

impl Slot {
    /// The slot with this [`index`](Self::index).
    pub fn from_index(index: usize) -> Self {
        Self(index as u32)
    }

    /// The slot's number, for a policy's own tables.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum State {
    /// In the policy's hands, and the same as on flash.
    #[default]
    Clean,
    /// In the policy's hands, and newer than flash.
    Dirty,
    /// Given up by the policy and written back, but readable until the slot is needed.
    Retired,
    Vacant,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    WarmUp,
    Measured,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Entry {
    pub page: Lpn,
    pub sectors: Sectors,
    /// When it has its slot.
    pub claim: Ticket,
    /// When what it needs from flash is there.
    pub filled: Ticket,
    pub state: State,
    /// The tenant that brought it in.
    pub owner: u8,
    /// When it came, if it was prefetched and has not been read.
    pub unread_prefetch: Option<Phase>,
    is_renamed: bool,
    chain: Chain,
}
page_map_entry!(Entry);

#[derive(Default)]
pub(super) struct Store {
    entries: PageMap<Entry>,
    /// Entries that are not under the address that they came in with.
    pub renamed: u64,
    /// The most entries that it may have now.
    pub capacity: usize,
    pub dirty: u64,
    /// The page that is being prefetched, or being read for the first time after that.
    pub prefetch_at_hand: Option<Lpn>,
}

impl Store {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn find(&self, page: Lpn) -> Option<Slot> {
        self.entries.find(page).map(Slot)
    }

    #[inline(always)]
    pub fn find_hashed(&self, page: Lpn, hash: PageHash) -> Option<Slot> {
        self.entries.find_hashed(page, hash).map(Slot)
    }

    /// Adds a clean page with no sectors yet.
    #[inline(always)]
    pub fn insert(&mut self, page: Lpn, hash: PageHash, claim: Ticket, owner: u8) -> (Slot, &mut Entry) {
        let (index, entry) = self.entries.insert_hashed(Entry { page, claim, owner, ..Entry::default() }, hash);
        (Slot(index), entry)
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) {
        self.entries.remove_with(slot.0, |entry| entry.state = State::Vacant);
    }

    /// Call before an entry is removed, if any may have been renamed.
    pub fn forget_renaming(&mut self, slot: Slot) {
        self.renamed -= u64::from(self[slot].is_renamed);
    }

    /// Moves an entry to a page that has none.
    pub fn rename(&mut self, slot: Slot, page: Lpn) {
        self.renamed += u64::from(!std::mem::replace(&mut self[slot].is_renamed, true));
        self.entries.rename(slot.0, page);
    }

    /// The slot's entry, if the policy holds it.
    #[inline(always)]
    pub fn held_mut(&mut self, slot: Slot) -> Option<&mut Entry> {
        self.is_held(slot).then(|| &mut self[slot])
    }

    #[inline(always)]
    pub fn is_held(&self, slot: Slot) -> bool {
        self.entries.get(slot.0).is_some_and(|entry| matches!(entry.state, State::Clean | State::Dirty))
    }

    pub fn dirty_pages(&self) -> impl Iterator<Item = Lpn> {
        self.entries.iter().filter(|(_, entry)| entry.state == State::Dirty).map(|(_, entry)| entry.page)
    }

    pub fn slots_in(&self, pages: std::ops::Range<u64>) -> impl Iterator<Item = Slot> + use<> {
        self.entries.find_all(pages).into_iter().map(Slot)
    }
}

impl std::ops::Index<Slot> for Store {
    type Output = Entry;
    fn index(&self, slot: Slot) -> &Entry {
        &self.entries[slot.0]
    }
}

impl std::ops::IndexMut<Slot> for Store {
    fn index_mut(&mut self, slot: Slot) -> &mut Entry {
        &mut self.entries[slot.0]
    }
}
