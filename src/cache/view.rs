//! What a part of any kind may see of the drive.

use std::cell::{RefCell, RefMut};

use scoped_tls_hkt::scoped_thread_local;

use super::store::{State, Store};
use crate::base::{Lpn, Nanos};
use crate::config::{Handle, Setup};
use crate::ftl::{BlockId, CacheMirror, FlashChanges, Ftl, Media, with_shown_media};

/// A read-only view of the drive as it is now. Dies are numbered from 0, channel first. With superblocks, a block is a
/// superblock.
#[derive(Clone, Copy)]
pub struct DriveView<'a>(Viewpoint<'a>);

/// The layer whose part is looking.
#[derive(Clone, Copy)]
enum Viewpoint<'a> {
    Cache(&'a RefCell<Ftl>, &'a Store),
    Ftl(&'a Media),
}

scoped_thread_local!(static SHOWN: for<'a> DriveView<'a>);

/// Lets a part see the drive in methods that have no [`Context`](crate::part::Context). [`Setup::drive`] gives one.
#[derive(Debug, Clone)]
pub struct Viewer(Handle);

impl<S> Setup<'_, S> {
    /// For a part to keep, if it is to see the drive.
    pub fn drive(&self) -> Viewer {
        self.run.add_viewer(self.kind);
        Viewer(self.run.clone())
    }
}

impl Viewer {
    /// Answers from the drive as it is now. A part can look whenever it decides, reports or is shown a request. A method
    /// that only tells of a change, such as `remove` or `lose_page`, is called in the middle of it. To look there fails the
    /// run.
    pub fn look<T: Default>(&self, ask: impl FnOnce(DriveView<'_>) -> T) -> T {
        self.try_look(ask).unwrap_or_else(|| {
            self.0.fail("it looked at the drive in a method that does not decide, report or get a request");
            T::default()
        })
    }

    /// The same, but `None` where the drive cannot be seen.
    pub fn try_look<T>(&self, ask: impl FnOnce(DriveView<'_>) -> T) -> Option<T> {
        let mut ask = Some(ask);
        let mut answer = |view: DriveView<'_>| ask.take().map(|ask| ask(view));
        match with_shown_media(|media| answer(DriveView(Viewpoint::Ftl(media)))) {
            Some(answered) => answered,
            None => SHOWN.is_set().then(|| SHOWN.with(|view| view.is_at_rest().then(|| answer(view))))??,
        }
    }
}

/// The FTL with every victim so far in its place. Only a part that looks pays for cutting their run short.
fn settled(ftl: &RefCell<Ftl>) -> RefMut<'_, Ftl> {
    let mut ftl = ftl.borrow_mut();
    ftl.store_victims();
    ftl
}

impl<'a> DriveView<'a> {
    #[inline(always)]
    pub(super) fn of_cache(ftl: &'a RefCell<Ftl>, store: &'a Store) -> Self {
        Self(Viewpoint::Cache(ftl, store))
    }

    /// Makes a `call` of one of the cache's parts, in which its [`Viewer`] has this view.
    pub(super) fn show<T>(self, call: impl FnOnce() -> T) -> T {
        SHOWN.set(self, call)
    }

    /// A look can store victims, and so call the FTL's parts.
    fn is_at_rest(&self) -> bool {
        !matches!(self.0, Viewpoint::Cache(ftl, _) if ftl.try_borrow_mut().is_err())
    }

    fn of_flash<T>(&self, ask: impl FnOnce(&Media) -> T) -> T {
        let seen = |media: &Media| {
            media.sight.has_seen_flash.set(true);
            ask(media)
        };
        match self.0 {
            Viewpoint::Cache(ftl, _) => seen(&settled(ftl).media),
            Viewpoint::Ftl(media) => seen(media),
        }
    }

    fn of_load<T>(&self, ask: impl FnOnce(&Media) -> T) -> T {
        let seen = |media: &Media| {
            media.sight.has_seen_load.set(true);
            ask(media)
        };
        match self.0 {
            Viewpoint::Cache(ftl, _) => seen(&ftl.borrow().media),
            Viewpoint::Ftl(media) => seen(media),
        }
    }

    fn of_pages<T: Default>(&self, of_store: impl FnOnce(&Store) -> T, of_mirror: impl FnOnce(&CacheMirror) -> T) -> T {
        match self.0 {
            Viewpoint::Cache(_, store) => of_store(store),
            Viewpoint::Ftl(media) => media.sight.cache.as_ref().map(of_mirror).unwrap_or_default(),
        }
    }

    /// Whether the page is in the cache, so that a read would find it there.
    pub fn is_cached(&self, page: Lpn) -> bool {
        self.of_pages(|store| store.find(page).is_some(), |mirror| mirror.is_dirty(page).is_some())
    }

    /// Whether the cache has a version of the page that has yet to go to flash.
    pub fn is_dirty(&self, page: Lpn) -> bool {
        self.of_pages(
            |store| store.find(page).is_some_and(|slot| store[slot].state == State::Dirty),
            |mirror| mirror.is_dirty(page) == Some(true),
        )
    }

    /// How many pages are dirty.
    pub fn dirty_pages(&self) -> u64 {
        self.of_pages(|store| store.dirty, |mirror| mirror.dirty)
    }

    /// How many pages the cache can hold. It changes only under `controller.dram`.
    pub fn cache_pages(&self) -> u64 {
        self.of_pages(|store| store.capacity, |mirror| mirror.capacity) as u64
    }

    /// The block that holds the page's flash copy, if it has one.
    pub fn block_of(&self, page: Lpn) -> Option<BlockId> {
        self.of_flash(|media| media.block_of(page))
    }

    /// How many valid pages a block has.
    pub fn valid_pages(&self, block: BlockId) -> u32 {
        self.of_flash(|media| media.valid_in(block))
    }

    /// The logical pages whose valid copies are in a block, in physical order.
    pub fn pages_in(&self, block: BlockId) -> impl Iterator<Item = Lpn> {
        self.of_flash(|media| media.pages_in(block)).into_iter()
    }

    /// A block's die; `None` if it spans several, as the drive's superblocks and the blocks of a fitted drive do.
    pub fn die_of_block(&self, block: BlockId) -> Option<u32> {
        self.of_flash(|media| media.die_of_block(block))
    }

    /// The die that would read `page` from flash.
    pub fn die_of(&self, page: Lpn) -> u32 {
        self.of_flash(|media| media.die_of(page))
    }

    /// The die that would program `page` if it were written now.
    pub fn die_for(&self, page: Lpn) -> u32 {
        match self.0 {
            Viewpoint::Cache(ftl, _) => {
                let plane = settled(ftl).plane_for(page);
                self.of_flash(|media| media.die_of_plane(plane))
            }
            Viewpoint::Ftl(media) => media.die_of_plane(media.plane_for(page)),
        }
    }

    /// The type of the flash page that holds `page`, from 0 for a cell's lowest bit; `None` in the SLC region.
    pub fn page_type(&self, page: Lpn) -> Option<u32> {
        self.of_flash(|media| media.page_type(page))
    }

    /// How long a die takes to sense that flash page.
    pub fn read_time(&self, page: Lpn) -> Nanos {
        self.of_flash(|media| media.read_time(page))
    }

    /// How often the page's present copy has been read from flash. It needs
    /// [`Needs::page_reads`](crate::part::Needs::page_reads).
    pub fn reads_of(&self, page: Lpn) -> u32 {
        self.of_flash(|media| media.reads_of(page))
    }

    /// The drive's erased blocks outside the SLC region. A superblock counts once for each of its planes.
    pub fn free_blocks(&self) -> u64 {
        self.of_flash(Media::free_blocks)
    }

    /// The share of the SLC region that has been written and not yet erased; `None` without one.
    pub fn slc_fill(&self) -> Option<f64> {
        self.of_flash(Media::slc_fill)
    }

    /// Empty but for a policy that has asked for [`Needs::flash_changes`](crate::policy::Needs::flash_changes).
    #[inline]
    pub fn take_changes(&self) -> FlashChanges {
        match self.0 {
            Viewpoint::Cache(ftl, _) => settled(ftl).take_changes(),
            Viewpoint::Ftl(_) => FlashChanges::default(),
        }
    }

    /// How long a die needs for the work that it has; zero when it is idle, and for a part that has not asked for
    /// [`Needs::timing`](crate::policy::Needs::timing).
    pub fn backlog(&self, die: u32) -> Nanos {
        self.of_load(|media| media.status_of(die).backlog)
    }

    /// Whether garbage collection is running or queued on a die; this too needs timing.
    pub fn is_collecting(&self, die: u32) -> bool {
        self.of_load(|media| media.status_of(die).is_collecting)
    }

    /// The host's requests that are in the drive, beside the one being served; this too needs timing.
    pub fn queued_requests(&self) -> u32 {
        self.of_load(|media| media.sight.queued_requests)
    }
}
