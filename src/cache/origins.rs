//! What the cache tells a placer and an SLC manager of each page that it writes.

use super::Slot;
use crate::base::{Lpn, Op};
use crate::collections::{RecentEnds, grown};
use crate::frontend::Command;
use crate::ftl::Origin;

#[derive(Default)]
pub(crate) struct Origins {
    write_ends: RecentEnds,
    /// Of the current request.
    request: Origin,
    unfinished_page: Option<Lpn>,
    /// Pages that the host has written.
    now: u64,
    /// By slot. Until the page is written back, `stay` is when it became dirty.
    dirty: Vec<Origin>,
}

impl Origins {
    pub fn new(cache_pages: u64) -> Self {
        Self { request: Origin { cache_pages, ..Origin::default() }, ..Self::default() }
    }

    pub fn begin(&mut self, command: &Command) {
        if command.op == Op::Write {
            let (request_pages, is_sequential) = (command.pages as u32, self.write_ends.follow(command.sectors()));
            self.request =
                Origin { request_pages, is_sequential, stream: command.stream, tenant: command.tenant, ..self.request };
            self.unfinished_page = command.unfinished_page();
            self.now += command.pages;
        }
    }

    /// For a page of the current request.
    pub(super) fn of_page(&self, page: Lpn) -> Origin {
        Origin { is_unfinished: self.unfinished_page == Some(page), ..self.request }
    }

    pub(super) fn store(&mut self, slot: Slot, page: Lpn, was_dirty: bool) {
        let (written, known) = (self.of_page(page), grown(&mut self.dirty, slot.0, Origin::default()));
        let (hits, stay) = if was_dirty { (known.hits.saturating_add(1), known.stay) } else { (0, self.now) };
        *known = Origin { hits, stay, ..written };
    }

    pub(super) fn of_slot(&self, slot: Slot) -> Origin {
        let known = self.dirty.get(slot.index()).copied().unwrap_or_default();
        Origin { stay: self.now - known.stay, ..known }
    }
}
