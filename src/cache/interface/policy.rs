//! The contract between the cache and a policy.

use crate::base::Lpn;
use crate::cache::store::{Slot, State, Store};
use crate::cache::view::DriveView;
use crate::config::{Completed, Needs};
use crate::frontend::Command;
use crate::ftl::Placement;

/// Orders the cache's slots and names victims. The cache does the rest: lookup, capacity, dirty
/// state, sector masks, write-back and timing.
///
/// A policy *holds* a slot from [`insert`](Self::insert) until it names the slot in
/// [`evict`](Self::evict) or is told to [`remove`](Self::remove) it. For each page of a request,
/// in address order, the cache calls either `hit`, or `miss`, then `evict` if it needs room, then
/// `insert`. Reads that miss reach the policy only with `cache.reads = "allocate"`, and pages
/// beyond the request's own only with a prefetcher. A victim of
/// background write-back stays cached until its slot is needed. A write to it is a `miss` and
/// an `insert` here, and so is a read if reads allocate.
pub trait Policy: Send {
    /// The slot now holds `page`.
    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>);

    /// A held page was read or written.
    fn hit(&mut self, slot: Slot, context: &Context<'_>);

    /// Give up at least one held slot. Called only while there is one, but not only on a miss:
    /// background write-back and the final drain call it too.
    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>);

    /// Forget a held slot that was not chosen: its page was trimmed or written past the cache.
    fn remove(&mut self, slot: Slot);

    /// `page` is not held, and wants a slot.
    fn miss(&mut self, _page: Lpn, _context: &Context<'_>) -> Verdict {
        Verdict::Insert
    }

    /// A held page that was dirty is now clean, after a flush, FUA, `clean_early` or `cache.dirty_limit`.
    fn cleaned(&mut self, _slot: Slot) {}

    /// A request of any kind is about to be served.
    fn begin(&mut self, _context: &Context<'_>) {}

    /// Names held dirty slots to write back now and keep. Called after each request, and with
    /// [`Needs::timing`] also whenever the drive is idle, until it names none.
    fn clean_early(&mut self, _slots: &mut Vec<Slot>, _context: &Context<'_>) {}

    /// The data at `old` is about to be written to `new`, which is not held. If `old` was held, its
    /// `slot` now has `new`, and a hit follows. Only a policy that remembers addresses need act.
    fn rename(&mut self, _old: Lpn, _new: Lpn, _slot: Option<Slot>, _context: &Context<'_>) {}

    /// With [`Needs::foresight`], called for every request of the run before the first is served.
    /// `renamed` has the old and new pages that the `cac` stage will pair.
    fn foresee(&mut self, _command: &Command, _renamed: &[(Lpn, Lpn)]) {}

    /// The pages in each of its lists, for `--measure lists`.
    fn lists(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }

    /// The memory that firmware would need for it now. Asked often, so it should be quick.
    fn metadata_bytes(&self) -> Option<u64> {
        None
    }

    /// Figures of its own for the result, as they stand at the end.
    fn figures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// A warm-up has ended, so whatever it counts for its figures starts again.
    fn reset_figures(&mut self) {}

    /// With [`Needs::timing`], a request has completed.
    fn completed(&mut self, _request: &Completed) {}

    /// What the policy needs of the run. Asked once, before the first request.
    fn needs(&self) -> Needs {
        Needs::default()
    }
}

/// A policy's answer to a miss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Cache the page, evicting if the cache is full.
    Insert,
    /// One region of the cache is full: evict even if the rest has room, and cache the page when a victim has left.
    /// With [`FreesAhead::Headroom`](crate::policy::FreesAhead::Headroom) the page takes a free slot at once.
    EvictAndInsert,
    /// Do not cache the page. Ignored when background write-back has left the page in the cache.
    Bypass,
}

/// What a policy sees when it is called.
pub struct Context<'a> {
    /// The request being served; while the drive is idle or draining, an empty flush.
    pub command: &'a Command,
    /// The drive as it is now.
    pub drive: DriveView<'a>,
    pub(in crate::cache) store: &'a Store,
}

impl Context<'_> {
    /// The page in a held slot.
    #[inline]
    pub fn page_of(&self, slot: Slot) -> Lpn {
        self.store[slot].page
    }

    /// The held slot of a page, if it has one.
    #[inline]
    pub fn slot_of(&self, page: Lpn) -> Option<Slot> {
        self.store.find(page).filter(|&slot| self.store.is_held(slot))
    }

    /// The tenant whose request brought a held slot's page in.
    pub fn owner_of(&self, slot: Slot) -> u8 {
        self.store[slot].owner
    }

    /// Whether a read of the page would find it, held or written back.
    pub fn is_cached(&self, page: Lpn) -> bool {
        self.store.find(page).is_some()
    }

    /// Whether a prefetcher brought the page in, and no request has read it before this one. In `miss` and `insert` it
    /// tells a prefetch from a request's own page.
    pub fn is_prefetched(&self, page: Lpn) -> bool {
        let is_unread = |slot| self.store[slot].unread_prefetch.is_some();
        self.store.prefetch_at_hand == Some(page) || self.store.find(page).is_some_and(is_unread)
    }

    /// Whether every page of the request is cached.
    pub fn is_wholly_cached(&self) -> bool {
        (0..self.command.pages).all(|index| self.is_cached(self.command.page(index)))
    }

    /// Whether evicting a held slot would cost a program. In `hit` this counts the write that hit.
    #[inline]
    pub fn is_dirty(&self, slot: Slot) -> bool {
        self.store[slot].state == State::Dirty
    }
}

#[derive(Debug, Clone, Copy)]
pub(in crate::cache) enum Victim {
    Slot(Slot),
    Padding(Lpn),
}

/// The batch that one eviction writes out, in the order in which it is filled.
#[derive(Debug, Default)]
pub struct Victims {
    /// Most batches are a single slot that may go anywhere, which then needs no list.
    single: Option<Slot>,
    is_listed: bool,
    listed: Vec<Victim>,
    placement: Placement,
}

impl Victims {
    /// Gives up a held slot.
    #[inline(always)]
    pub fn push(&mut self, slot: Slot) {
        if self.single.is_none() && !self.is_listed {
            self.single = Some(slot);
        } else {
            self.list(slot);
        }
    }

    #[inline(never)]
    fn list(&mut self, slot: Slot) {
        self.begin_list();
        self.listed.push(Victim::Slot(slot));
    }

    fn begin_list(&mut self) {
        self.is_listed = true;
        if let Some(first) = self.single.take() {
            self.listed.push(Victim::Slot(first));
        }
    }

    /// Writes an unchanged page again with the batch, reading it from flash unless it is cached.
    /// A page with no copy on flash is left out, unless the mapping is by block.
    pub fn pad(&mut self, page: Lpn) {
        self.begin_list();
        self.listed.push(Victim::Padding(page));
    }

    /// Chooses where the batch goes. Anything but `Striped` needs dynamic allocation, and has no effect with
    /// superblocks: see [`Needs::require`] for asking for `ftl.gc_unit = "block"`.
    pub fn place(&mut self, placement: Placement) {
        self.begin_list();
        self.placement = placement;
    }

    pub(in crate::cache) fn iter(&self) -> impl Iterator<Item = Victim> {
        self.single.map(Victim::Slot).into_iter().chain(self.listed.iter().copied())
    }

    /// Takes the whole batch out if it is one slot that may go anywhere.
    #[inline(always)]
    pub(in crate::cache) fn take_single(&mut self) -> Option<Slot> {
        self.single.take()
    }

    /// Takes out any other batch, in exchange for an empty `list`, and says where it goes.
    pub(in crate::cache) fn take_listed(&mut self, list: &mut Vec<Victim>) -> Placement {
        self.is_listed = false;
        std::mem::swap(&mut self.listed, list);
        std::mem::take(&mut self.placement)
    }
}

impl Extend<Slot> for Victims {
    #[inline]
    fn extend<I: IntoIterator<Item = Slot>>(&mut self, slots: I) {
        slots.into_iter().for_each(|slot| self.push(slot));
    }
}
