//! The contract between the FTL and a placement.

use crate::base::Lpn;
use crate::config::{Completed, Needs};

/// Chooses a stream, from 0 to below `ftl.streams`, for each page that is programmed. A larger number stands for the
/// last. One placer serves the whole drive.
///
/// The FTL may put a page elsewhere: in the nearest stream when there is no block to open, and in the SLC region, a
/// policy's own block or the block of wear levelling where those apply. [`Stored::stream`] tells later where it went.
pub trait Placer: Send {
    /// A new version of the page is written.
    fn write(&mut self, page: &Page, origin: &Origin) -> usize;

    /// The page is still valid, and is moved out of its block.
    fn copy(&mut self, page: &Page) -> usize;

    /// The page has died with no new version.
    fn trim(&mut self, _page: &Page) {}

    /// Collection has chosen a block. Its copies follow.
    fn collect(&mut self, _victim: &Victim) {}

    /// Whether preconditioned data needs a [`Page::index`] before the host has written it. On a large aged drive those
    /// take gigabytes. If not, such a page has [`Page::NO_INDEX`].
    fn indexes_preconditioned(&self) -> bool {
        true
    }

    /// On a drive with an SLC region, whether the page of the last `write` goes there. If not, it goes to its stream.
    fn enters_slc(&mut self, _page: &Page, _origin: &Origin) -> bool {
        true
    }

    /// The memory that firmware would need for it now.
    fn metadata_bytes(&self) -> u64 {
        0
    }

    /// Figures of its own for the result, as they stand at the end.
    fn figures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// A warm-up has ended, so whatever it counts for its figures starts again.
    fn reset_figures(&mut self) {}

    /// With [`Needs::timing`], a request has completed.
    fn completed(&mut self, _request: &Completed) {}

    /// What it needs of the run. Asked before the first request.
    fn needs(&self) -> Needs {
        Needs::default()
    }
}

/// A page as the FTL knows it. Times count the pages written to flash, without copies.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Page {
    /// Its address.
    pub lpn: Lpn,
    /// A number of its own that stays small and never changes, for a placer's tables.
    pub index: u32,
    /// The time.
    pub now: u64,
    /// The valid pages on the drive.
    pub valid_pages: u64,
    /// Its present copy on flash, if it has one. With `ftl.invalidate = on-write` that may be invalid already.
    pub stored: Option<Stored>,
    /// In [`Placer::copy`], why it is copied.
    pub copied_for: Option<CopyReason>,
}

/// Why a valid page is moved out of its block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CopyReason {
    /// The FTL needs room.
    Collection,
    /// The collector has named the block in `collect_early`.
    Request,
    /// Static wear levelling moves it. It goes to that block, whatever the placer answers.
    Wear,
    /// It leaves the SLC region.
    Fold,
}

impl Page {
    /// See [`Placer::indexes_preconditioned`].
    pub const NO_INDEX: u32 = u32::MAX;
}

/// What the map and a block's own record tell of a copy on flash.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Stored {
    /// `None` in a block of no placement's stream, such as one of preconditioned data.
    pub stream: Option<usize>,
    /// About when it was programmed, going by its place between its block's first page and its latest.
    pub since: u64,
}

/// How a written page came to the FTL.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Origin {
    /// The pages of the request that last wrote it.
    pub request_pages: u32,
    /// Whether that request began where one of the last eight streams of writes ended.
    pub is_sequential: bool,
    /// Whether it ended within this page.
    pub is_unfinished: bool,
    /// The writes that hit it in the cache since it was last clean.
    pub hits: u32,
    /// Its time in the cache, in the pages that the host wrote meanwhile; 0 if it went past the cache.
    pub stay: u64,
    /// The cache's size in pages.
    pub cache_pages: u64,
    /// The stream that the host gave that request.
    pub stream: u8,
    /// Whose request it was.
    pub tenant: u8,
}

/// A block that is about to be collected.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Victim {
    /// As in [`Stored::stream`].
    pub stream: Option<usize>,
    /// The time since its first page was programmed.
    pub age: u64,
    /// The pages that will be copied.
    pub valid_pages: u32,
}
