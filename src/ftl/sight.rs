//! What the FTL keeps only for parts to see.

use std::cell::Cell;

use foldhash::HashMap;

use crate::base::{Lpn, Ppn};
use crate::config::Handle;

/// What the cache tells the FTL's parts. They are called while the cache is at work, and cannot look at it.
#[derive(Default)]
pub(crate) struct CacheMirror {
    /// Whether each cached page is dirty.
    pages: HashMap<Lpn, bool>,
    pub dirty: u64,
    pub capacity: usize,
}

impl CacheMirror {
    /// `None` for a page that is not cached.
    pub fn is_dirty(&self, page: Lpn) -> Option<bool> {
        self.pages.get(&page).copied()
    }

    pub fn set(&mut self, page: Lpn, is_dirty: Option<bool>) {
        let was_dirty = match is_dirty {
            Some(is_dirty) => self.pages.insert(page, is_dirty),
            None => self.pages.remove(&page),
        };
        self.dirty = self.dirty + u64::from(is_dirty == Some(true)) - u64::from(was_dirty == Some(true));
    }
}

/// One copy of a page: its place, and how often that block had been erased.
pub(super) type FlashCopy = Option<(Ppn, u32)>;

pub(crate) struct Sight {
    /// There is one if a part of the FTL has asked to see the drive.
    pub cache: Option<CacheMirror>,
    pub queued_requests: u32,
    /// By page, the copy that was read last, and its reads.
    pub(super) reads: Option<HashMap<Lpn, (FlashCopy, u32)>>,
    /// Whether a part has looked at the flash, and at how busy the drive is.
    pub has_seen_flash: Cell<bool>,
    pub has_seen_load: Cell<bool>,
    pub(super) run: Handle,
}

impl Sight {
    pub(super) fn new(run: &Handle) -> Self {
        let (has_seen_flash, has_seen_load) = Default::default();
        Self { cache: None, queued_requests: 0, reads: None, has_seen_flash, has_seen_load, run: run.clone() }
    }
}
