//! Evicted pages, remembered in seven bytes for each extent.

use super::age::{Clock, Stamp};
use super::queues::Use;
use super::{Lpn, Sparse, scatter};

const WAYS: usize = 8;
const EXTENT_PAGES: u64 = u16::BITS as u64;
/// The tag, the pages, the class and the stamp.
const EXTENT_BYTES: u64 = 2 + 2 + 1 + 2;
/// Pages whose last uses are this close share an extent.
const NEAR_TICKS: Stamp = 4;

/// Some of sixteen neighbouring pages, of one class and about one age.
#[derive(Clone, Copy, Default)]
struct Extent {
    /// Part of the address's hash. A false match only misleads the ranking.
    tag: u16,
    pages: u16,
    last_use: Use,
}

/// A set-associative table, whose sets each forget their oldest extent.
pub(super) struct History {
    sets: Sparse<[Extent; WAYS]>,
}

impl History {
    pub fn within(bytes: u64) -> Self {
        Self { sets: Sparse::new((bytes / EXTENT_BYTES) as usize / WAYS) }
    }

    pub fn bytes(&self) -> u64 {
        (self.sets.len() * WAYS) as u64 * EXTENT_BYTES
    }

    /// The use of one extent of all, and the pages that it stands for.
    pub fn sample(&mut self, sample: u64) -> Option<(&mut Use, u64)> {
        let count = self.sets.len() * WAYS;
        let index = scatter(sample, count);
        let extent = &mut self.sets.get_mut(index / WAYS)?[index % WAYS];
        Some((&mut extent.last_use, count as u64 * u64::from(extent.pages.count_ones())))
    }

    /// A page's set, tag and bit.
    fn locate(&self, Lpn(page): Lpn) -> (usize, u16, u16) {
        let extent = page / EXTENT_PAGES;
        let (set, tag) = (scatter(extent, self.sets.len()), scatter(!extent.rotate_left(23), 1 << 16));
        (set, tag as u16, 1 << (page % EXTENT_PAGES))
    }

    pub fn add(&mut self, page: Lpn, last_use: Use, clock: &Clock) {
        if self.sets.len() == 0 {
            return;
        }
        let (set, tag, bit) = self.locate(page);
        let set = self.sets.entry(set);
        let age = |extent: &Extent| clock.age(extent.last_use.stamp);
        let is_alike = |extent: &&mut Extent| {
            (extent.tag, extent.last_use.class) == (tag, last_use.class)
                && age(extent).abs_diff(clock.age(last_use.stamp)) <= NEAR_TICKS
        };
        if let Some(extent) = set.iter_mut().find(is_alike) {
            extent.pages |= bit;
        } else if let Some(extent) = set.iter_mut().max_by_key(|extent| (extent.pages == 0, age(extent))) {
            *extent = Extent { tag, pages: bit, last_use };
        }
    }

    /// Forgets a page.
    pub fn take(&mut self, page: Lpn) -> Option<Use> {
        let (set, tag, bit) = self.locate(page);
        let extent = self.sets.get_mut(set)?.iter_mut().find(|extent| extent.tag == tag && extent.pages & bit != 0)?;
        extent.pages &= !bit;
        Some(extent.last_use)
    }
}
