//! Our own placement. `docs/wear.md` has its results.
//!
//! 1. Each write gets one of 224 classes. They tell apart the request's size, whether it continues a stream or ends
//!    within the page, the page's hits and time in the cache, the mean of its past lifetimes, and that of its region of
//!    128 pages. A copy gets one of 28 classes by its age.
//! 2. For each class it estimates the distribution of lifetimes, in octaves. Pages that are still alive, or were
//!    copied, count as having lived at least so long (Kaplan and Meier's estimate).
//! 3. A class's score is the mean logarithm of the life ahead. The range of scores is cut into streams so that they
//!    vary least within each.
//!
//! It works in integers and amortised constant time. It needs one byte of DRAM for each mapped page, three words for
//! each block, and about 100 KiB of tables. The time of a page's last write rides in the flash's spare area.

mod ages;
mod class;
mod split;
mod survival;

use super::{Origin, Page, Placer, Stored};
use crate::collections::grown;
use crate::ftl::shape::FlashShape;
use ages::Ages;
use class::{Class, Classifier, Spare};
use split::Split;
use survival::Survival;

const BLOCK_BYTES: u64 = 12;
const TABLE_BYTES: u64 = 100 << 10;

pub(super) struct Lifetime {
    /// By page. This is its one byte of DRAM.
    classes: Vec<Class>,
    /// By page. It stands for the flash's spare area, and so is read only when the page is copied.
    spares: Vec<Spare>,
    ages: Ages,
    classifier: Classifier,
    survival: Survival,
    split: Split,
    blocks: u64,
    valid_pages: u64,
}

impl Lifetime {
    pub fn new(setup: &FlashShape) -> Self {
        let ages = Ages::new(setup.flash_pages);
        Self {
            classes: Vec::new(),
            spares: Vec::new(),
            ages,
            classifier: Classifier::default(),
            survival: Survival::new(ages, setup.flash_pages),
            split: Split::new(setup),
            blocks: setup.flash_pages / u64::from(setup.pages_per_block),
            valid_pages: 0,
        }
    }

    /// Books the end of the page's present copy, and returns its class and how long it lay there.
    fn leave(&mut self, page: &Page, has_died: bool) -> Option<(Class, u64)> {
        let Stored { stream, since } = page.stored?;
        let known = self.classes.get_mut(page.index as usize).map(std::mem::take);
        // Preconditioned data has no class of its own. In one of our streams, it has come as a copy.
        let copied = stream.map(|_| Spare::default().class_of_copy(page.now, self.ages));
        let class = known.filter(|&class| class != Class::default()).or(copied)?;
        self.survival.leave(class, since, page.now, has_died);
        Some((class, page.now - since))
    }

    fn enter(&mut self, page: &Page, class: Class) -> usize {
        if page.index != Page::NO_INDEX {
            *grown(&mut self.classes, page.index, Class::default()) = class;
        }
        self.split.stream_for(self.survival.enter(class, page.now), class.is_of_copies())
    }
}

impl Placer for Lifetime {
    fn write(&mut self, page: &Page, origin: &Origin) -> usize {
        self.valid_pages = page.valid_pages;
        let past = self.leave(page, true).map(|(class, time)| (class, self.ages.band(time + class.age(self.ages))));
        let (class, spare) = self.classifier.of_write(page, origin, past);
        *grown(&mut self.spares, page.index, Spare::default()) = spare;
        self.enter(page, class)
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }

    fn metadata_bytes(&self) -> u64 {
        self.valid_pages + self.blocks * BLOCK_BYTES + TABLE_BYTES
    }

    fn copy(&mut self, page: &Page) -> usize {
        let spare = self.spares.get(page.index as usize).copied().unwrap_or_default();
        self.leave(page, false);
        self.enter(page, spare.class_of_copy(page.now, self.ages))
    }

    fn trim(&mut self, page: &Page) {
        self.leave(page, true);
    }
}
