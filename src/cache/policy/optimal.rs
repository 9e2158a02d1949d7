use std::cmp::Reverse;

use super::prelude::*;
use crate::collections::{Chain, PageMap, page_map_entry};

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| Optimal {
        capacity: setup.shape.slots,
        bypasses: setup.switch("bypass"),
        counts_reads: setup.choice("next") == "any",
        is_flushed: !setup.shape.is_protected,
        ..Optimal::default()
    };
    Spec::policy("optimal", build)
        .summary("Belady's offline bound: reads the whole trace first, and evicts the page needed last.")
        .source("Belady, IBM Systems Journal 1966; with bypass as in the ProCache paper")
        .parameter(Parameter::switch("bypass", true, "A page needed no sooner than every cached one stays out."))
        .parameter(Parameter::choice("next", &["write", "any"], "What counts as needing a page."))
        .reading(
            "With the defaults no policy programs fewer of the host's pages. A page is then needed at its next write or \
             trim, either of which saves a program, unless a flush or FUA of a volatile cache comes first. `next=any` is \
             the ProCache paper's version, where a read counts as well. It is no bound on latency, collection or read \
             hits. It takes 4 bytes for each page written, and with `next=any` for each page read. It needs on-demand \
             write-back, and no dirty limit.",
        )
}

const NEVER: u64 = u64::MAX;

#[derive(Default)]
struct LastUse {
    page: Lpn,
    chain: Chain,
    position: u64,
}
page_map_entry!(LastUse);

#[derive(Default)]
struct Optimal {
    capacity: usize,
    bypasses: bool,
    counts_reads: bool,
    is_flushed: bool,
    /// For each page access that counts, how many accesses later it is needed; 0 for never.
    distances: Vec<u32>,
    /// While looking ahead: the accesses whose next use has not come.
    open: PageMap<LastUse>,
    /// Accesses before this have been flushed, so that keeping their pages saves nothing.
    flushed_before: u64,
    /// The positions of the current request's first page, and of the next request's.
    positions: (u64, u64),
    furthest: IndexedHeap<Reverse<u64>>,
}

impl Optimal {
    fn counts(&self, command: &Command) -> bool {
        command.op == Op::Write || command.op == Op::Read && self.counts_reads
    }

    fn close(&mut self, entry: u32) {
        let (position, now) = (self.open[entry].position, self.distances.len() as u64);
        if position >= self.flushed_before {
            self.distances[position as usize] = u32::try_from(now - position).unwrap_or(0);
        }
    }

    fn next_use(&self, page: Lpn, command: &Command) -> u64 {
        let position = self.positions.0 + command.index_of(page);
        match self.distances.get(position as usize) {
            Some(&distance @ 1..) if self.counts(command) => position + u64::from(distance),
            _ => NEVER,
        }
    }
}

impl Policy for Optimal {
    fn foresee(&mut self, command: &Command, renamed: &[(Lpn, Lpn)]) {
        let is_forced = self.is_flushed && !self.counts_reads;
        if is_forced && (command.preflush || command.op == Op::Flush) {
            self.flushed_before = self.distances.len() as u64;
        }
        for &(old, new) in renamed {
            if let Some(entry) = self.open.find(old) {
                if let Some(stale) = self.open.find(new) { self.open.remove(stale); }
                self.open.rename(entry, new);
            }
        }
        if command.op == Op::Trim {
            for entry in command.ranges().flat_map(|pages| self.open.find_all(pages)).collect::<Vec<_>>() {
                if !self.counts_reads {
                    self.close(entry);
                }
                self.open.remove(entry);
            }
        }
        if !self.counts(command) {
            return;
        }
        for page in (0..command.pages).map(|index| command.page(index)) {
            let position = self.distances.len() as u64;
            let known = self.open.find(page).inspect(|&entry| self.close(entry));
            let entry = known.unwrap_or_else(|| self.open.insert(LastUse { page, chain: Chain::default(), position }).0);
            self.open[entry].position = position;
            self.distances.push(0);
            if is_forced && command.fua {
                self.open.remove(entry);
            }
        }
    }

    fn begin(&mut self, context: &Context<'_>) {
        let command = context.command;
        if command.sequence == 0 {
            self.open = PageMap::default();
        }
        self.positions = (self.positions.1, self.positions.1 + if self.counts(command) { command.pages } else { 0 });
        if command.op == Op::Read && self.counts_reads {
            // A read that wants sectors which the cache lacks is no hit, but it is a use.
            (0..command.pages).filter_map(|index| context.slot_of(command.page(index))).for_each(|slot| self.hit(slot, context));
        }
    }

    fn miss(&mut self, page: Lpn, context: &Context<'_>) -> Verdict {
        let is_needed_last = |(Reverse(furthest), _)| self.next_use(page, context.command) >= furthest;
        let bypasses = self.bypasses && self.furthest.len() == self.capacity && self.furthest.least().is_some_and(is_needed_last);
        if bypasses { Verdict::Bypass } else { Verdict::Insert }
    }

    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        self.furthest.set(slot.0, Reverse(self.next_use(page, context.command)));
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        if self.counts(context.command) {
            self.insert(slot, context.page_of(slot), context);
        }
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(self.furthest.least().map(|(_, slot)| Slot(slot)).inspect(|&slot| self.remove(slot)));
    }

    fn remove(&mut self, slot: Slot) {
        self.furthest.remove(slot.0);
    }

    fn needs(&self) -> Needs {
        Needs::default()
            .require("cache.writeback", "on-demand")
            .require("cache.read_ahead", "0B")
            .require("cache.prefetch", "none")
            .require("cache.dirty_limit", "0B")
            .require("cache.idle_writeback", "0ns")
            .foresight()
    }
}
