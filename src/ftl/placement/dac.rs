//! Dynamic data clustering, in the form without time thresholds that later work compares with.

use super::{Origin, Page, Placer};
use crate::collections::grown;
use crate::ftl::shape::FlashShape;

pub(super) struct Dac {
    /// By page; 0 is the coldest.
    levels: Vec<u8>,
    hottest: u8,
}

impl Dac {
    pub fn new(setup: &FlashShape) -> Self {
        Self { levels: Vec::new(), hottest: setup.streams as u8 - 1 }
    }
}

impl Placer for Dac {
    fn write(&mut self, page: &Page, _: &Origin) -> usize {
        let level = grown(&mut self.levels, page.index, 0);
        *level = if page.stored.is_some() { self.hottest.min(*level + 1) } else { 0 };
        (*level).into()
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }

    fn copy(&mut self, page: &Page) -> usize {
        let Some(level) = self.levels.get_mut(page.index as usize) else { return 0 };
        *level = level.saturating_sub(1);
        (*level).into()
    }
}
