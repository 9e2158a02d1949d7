//! Dynamic data clustering, in the form without time thresholds that later work compares with.

use super::{Origin, Page, Placer};
use crate::collections::grown;
use crate::ftl::shape::FlashShape;

pub(super) struct Dac {
    /// By page; 0 is the coldest.
    levels: Vec<u8>,
    hottest: u8,
    valid_pages: u64,
}

impl Dac {
    pub fn new(setup: &FlashShape) -> Self {
        Self { levels: Vec::new(), hottest: setup.streams as u8 - 1, valid_pages: 0 }
    }
}

impl Placer for Dac {
    fn write(&mut self, page: &Page, _: &Origin) -> usize {
        self.valid_pages = page.valid_pages;
        let level = grown(&mut self.levels, page.index, 0);
        *level = if page.stored.is_some() { self.hottest.min(*level + 1) } else { 0 };
        (*level).into()
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }

    /// A level for each page on the drive.
    fn metadata_bytes(&self) -> u64 {
        (self.valid_pages * u64::from(self.hottest.ilog2() + 1)).div_ceil(8)
    }

    fn copy(&mut self, page: &Page) -> usize {
        let Some(level) = self.levels.get_mut(page.index as usize) else { return 0 };
        *level = level.saturating_sub(1);
        (*level).into()
    }
}
