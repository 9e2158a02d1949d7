//! Sorts each write into a class, by what a drive knows when it arrives.

use std::ops::Range;

use super::age::Band;
use super::{Lpn, Op, Setup, WORD_BITS, scatter};
use crate::frontend::{Command};
use crate::collections::RecentEnds;

/// Pages of one class are expected to behave alike.
pub(super) type Class = u8;
pub(super) const CLASSES: usize = 64;

/// The first of the classes of new pages: 4 sizes, in a stream or not, in 3 kinds of region.
const NEW: Class = 0;
/// The first of those of pages seen before: once, twice or more, after 3 lengths of time, in 4 kinds of request.
const SEEN: Class = 24;
const SEEN_PER_COUNT: Class = 12;
/// A write that ends within a page is often continued there. This and the next: new, and seen before.
const UNFINISHED: Class = 60;
const READ: Class = 62;

pub(super) const KINDS: [(&str, Range<Class>); 4] =
    [("new", NEW..SEEN), ("seen", SEEN..UNFINISHED), ("unfinished", UNFINISHED..READ), ("read", READ..CLASSES as Class)];

/// The most pages of the three smaller sizes.
const SIZES: [u64; 3] = [1, 4, 15];
/// The bands that begin after a quarter of a fill, and after two.
const WAITS: [Band; 2] = [2, 5];
const REGION_PAGES: u64 = 1024;
/// A region's share moves a sixteenth of the way with each page. Above these it is tepid, and warm.
const REGION_MEMORY: u16 = 16;
const WARMTHS: [u16; 2] = [1024, 20_000];

/// What is remembered of a page's last use.
#[derive(Clone, Copy)]
pub(super) struct Past {
    pub class: Class,
    pub band: Band,
}

pub(super) struct Classifier {
    minds_size: bool,
    minds_streams: bool,
    write_ends: RecentEnds,
    /// By a hash of the region, a moving share of its writes that were to pages seen before.
    regions: Vec<u16>,
    /// Of the current request.
    size: u8,
    is_in_stream: bool,
    is_read: bool,
    unfinished_page: Option<Lpn>,
}

impl Classifier {
    pub fn new(setup: &Setup<'_>) -> Self {
        let regions = if setup.switch("region") { setup.shape.slots.min(1 << 16) } else { 0 };
        Self {
            minds_size: setup.switch("size"),
            minds_streams: setup.switch("stream"),
            write_ends: RecentEnds::default(),
            regions: vec![0; regions],
            size: 0,
            is_in_stream: false,
            is_read: false,
            unfinished_page: None,
        }
    }

    pub fn bits(&self) -> u64 {
        16 * self.regions.len() as u64 + RecentEnds::STREAMS as u64 * WORD_BITS
    }

    pub fn begin(&mut self, command: &Command) {
        self.is_read = command.op == Op::Read;
        if command.op != Op::Write {
            return;
        }
        if self.minds_size {
            self.size = SIZES.iter().filter(|&&pages| command.pages > pages).count() as u8;
        }
        if self.minds_streams {
            self.is_in_stream = self.write_ends.follow(command.sectors());
            self.unfinished_page = command.unfinished_page();
        }
    }

    /// Whether the current request uses a page of this class in the way that the class is kept for. Reading a page
    /// that was written saves no program.
    pub fn is_use_of(&self, class: Class) -> bool {
        self.is_read == (class >= READ)
    }

    pub fn classify(&mut self, page: Lpn, past: Option<Past>) -> Class {
        if self.is_read {
            return READ + u8::from(past.is_some());
        }
        let warmth = self.warm(page, past.is_some());
        if self.unfinished_page == Some(page) {
            return UNFINISHED + u8::from(past.is_some());
        }
        let stream = u8::from(self.is_in_stream);
        let Some(Past { class, band }) = past else { return NEW + warmth * 8 + stream * 4 + self.size };
        let count = match class {
            SEEN..UNFINISHED => ((class - SEEN) / SEEN_PER_COUNT + 1).min(2),
            _ => u8::from(class == UNFINISHED + 1),
        };
        let wait = WAITS.iter().filter(|&&wait| band >= wait).count() as u8;
        SEEN + count * SEEN_PER_COUNT + wait * 4 + stream * 2 + u8::from(self.size >= 2)
    }

    /// Whether the page's region is cold, tepid or warm, before this write is added to it.
    fn warm(&mut self, Lpn(page): Lpn, is_seen: bool) -> u8 {
        let index = scatter(page / REGION_PAGES, self.regions.len());
        let Some(share) = self.regions.get_mut(index) else { return 0 };
        let warmth = WARMTHS.iter().filter(|&&warmth| *share > warmth).count() as u8;
        *share = *share - *share / REGION_MEMORY + if is_seen { u16::MAX / REGION_MEMORY - 1 } else { 0 };
        warmth
    }
}
