//! Sorts writes and copies into the 256 classes that one byte can tell apart.

use super::ages::{Ages, BANDS, Band};
use crate::ftl::placement::{Origin, Page};

/// Pages of one class are expected to live alike. The default is a page that has not been placed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Class(u8);

pub(super) const CLASSES: usize = 256;
/// Where each group of classes begins: first writes, rewrites and copies.
const NEW: usize = 1;
const SEEN: usize = NEW + 4 * NEW_KINDS;
const COPIED: usize = SEEN + (LONGEST - SHORTEST + 1) * SEEN_KINDS;
const NEW_KINDS: usize = 12;
const SEEN_KINDS: usize = 16;
/// A page's mean lifetime is kept within these bands.
const SHORTEST: Band = 2;
const LONGEST: Band = 12;
const _: () = assert!(COPIED + 2 * (BANDS - SHORTEST) <= CLASSES);

/// The most pages of the three smaller sizes of request.
const SIZES: [u32; 3] = [1, 4, 15];
const REGION_PAGES: u64 = 128;
const REGIONS: usize = 1 << 14;
/// A region's lifetime is in 256ths of a band. Above each of these it is colder.
const COLDER: [u16; 3] = [7 * 256, 10 * 256 + 128, 13 * 256 + 51];
const NEVER_REWRITTEN: u16 = 14 * 256;

impl Class {
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn is_of_copies(self) -> bool {
        self.index() >= COPIED
    }

    /// About how old a page was when it entered the class.
    pub fn age(self, ages: Ages) -> u64 {
        self.index().checked_sub(COPIED).map_or(0, |copied| ages.middle(SHORTEST + copied / 2))
    }

    fn mean_lifetime(self) -> Option<Band> {
        (SEEN..COPIED).contains(&self.index()).then(|| SHORTEST + (self.index() - SEEN) / SEEN_KINDS)
    }
}

/// What a page takes with it to flash.
#[derive(Clone, Copy, Default)]
pub(super) struct Spare {
    /// `None` for preconditioned data.
    written: Option<u64>,
    is_rewrite: bool,
}

impl Spare {
    pub fn class_of_copy(self, now: u64, ages: Ages) -> Class {
        let band = self.written.map_or(BANDS - 1, |written| ages.band(now - written));
        Class((COPIED + 2 * band.saturating_sub(SHORTEST) + usize::from(self.is_rewrite)) as u8)
    }
}

pub(super) struct Classifier {
    /// By a hash of the region, a moving mean of the lifetimes that its writes have ended.
    regions: Vec<u16>,
}

impl Default for Classifier {
    fn default() -> Self {
        Self { regions: vec![NEVER_REWRITTEN; REGIONS] }
    }
}

impl Classifier {
    /// `past` has the class of the version that it replaces, and how long that lived.
    pub fn of_write(&mut self, page: &Page, origin: &Origin, past: Option<(Class, Band)>) -> (Class, Spare) {
        let coldness = self.coldness(page, past.map(|(_, lived)| lived));
        let size = SIZES.iter().filter(|&&pages| origin.request_pages > pages).count();
        let (is_large, was_hit) = (size / 2, origin.hits > 0);
        let class = match past {
            None if origin.is_unfinished => NEW + coldness * NEW_KINDS + 10 + size.min(1),
            None if was_hit => NEW + coldness * NEW_KINDS + 8 + is_large,
            None => NEW + coldness * NEW_KINDS + 4 * usize::from(origin.is_sequential) + size,
            Some((class, lived)) => {
                let mean = class.mean_lifetime().map_or(lived, |mean| (3 * mean + lived.min(LONGEST + 1) + 2) / 4);
                let kind = match (origin.is_unfinished, was_hit) {
                    (true, _) => 15,
                    (_, true) if origin.stay > 2 * origin.cache_pages => 14,
                    (_, true) => 12 + is_large,
                    _ => 4 * coldness.min(2) + size,
                };
                SEEN + (mean.clamp(SHORTEST, LONGEST) - SHORTEST) * SEEN_KINDS + kind
            }
        };
        (Class(class as u8), Spare { written: Some(page.now), is_rewrite: past.is_some() })
    }

    /// From 0 to 3, before this write moves the region's mean an eighth of the way.
    fn coldness(&mut self, page: &Page, lived: Option<Band>) -> usize {
        let hash = (page.lpn.0 / REGION_PAGES).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - REGIONS.ilog2());
        let mean = &mut self.regions[hash as usize];
        let coldness = COLDER.iter().filter(|&&limit| *mean > limit).count();
        *mean = *mean - *mean / 8 + lived.map_or(NEVER_REWRITTEN, |band| band.min(LONGEST + 1) as u16 * 256) / 8;
        coldness
    }
}
