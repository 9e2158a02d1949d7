use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| S3Fifo {
        small_pages: share_of(setup, "small"),
        main_pages: setup.shape.resident - share_of(setup, "small"),
        ghost_pages: share_of(setup, "ghosts"),
        hits_to_promote: setup.integer("promote") as u8,
        ..S3Fifo::default()
    };
    Spec::policy("s3-fifo", build)
        .summary("A small FIFO filters out pages used once; the rest go to a main FIFO with reinsertion.")
        .source("Yang et al., SOSP 2023")
        .parameter(Parameter::number("small", 0.1, 0.0..=1.0, "The small queue's share of the cache."))
        .parameter(Parameter::number("ghosts", 0.9, 0.0..=16.0, "Ghosts, as a share of the cache's pages."))
        .parameter(Parameter::integer("promote", 2, 1..=3, "Hits that move a page from the small queue to the main one."))
        .reading("As in the authors' libCacheSim: until the first eviction, pages that overflow the small queue enter the main one.")
}

const SMALL: usize = 0;
const MAIN: usize = 1;

#[derive(Default)]
struct S3Fifo {
    small_pages: usize,
    main_pages: usize,
    ghost_pages: usize,
    hits_to_promote: u8,
    queues: Levels<2>,
    hits: Vec<u8>,
    ghosts: Ghosts<1>,
    is_returning: bool,
    has_evicted: bool,
}

impl S3Fifo {
    fn evict_small(&mut self, context: &Context<'_>) -> Option<Slot> {
        loop {
            let slot = self.queues.pop(SMALL)?;
            if std::mem::take(&mut self.hits[slot.index()]) >= self.hits_to_promote {
                self.queues.push(MAIN, slot);
                continue;
            }
            self.ghosts.push(0, context.page_of(slot));
            if self.ghosts.len(0) > self.ghost_pages {
                self.ghosts.pop(0);
            }
            return Some(slot);
        }
    }

    fn evict_main(&mut self) -> Option<Slot> {
        loop {
            let slot = self.queues.pop(MAIN)?;
            let Some(left) = self.hits[slot.index()].checked_sub(1) else { return Some(slot) };
            self.hits[slot.index()] = left;
            self.queues.push(MAIN, slot);
        }
    }
}

impl Policy for S3Fifo {
    fn miss(&mut self, page: Lpn, _: &Context<'_>) -> Verdict {
        self.is_returning = self.ghosts.take(page).is_some();
        Verdict::Insert
    }

    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        let overflows = !self.has_evicted && self.queues.len(SMALL) >= self.small_pages;
        *grown(&mut self.hits, slot.0, 0) = 0;
        self.queues.push(if self.is_returning || overflows { MAIN } else { SMALL }, slot);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.hits[slot.index()] = (self.hits[slot.index()] + 1).min(3);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        self.has_evicted = true;
        let from_small = if self.queues.len(MAIN) > self.main_pages { None } else { self.evict_small(context) };
        victims.extend(from_small.or_else(|| self.evict_main()));
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
    }

    fn rename(&mut self, old: Lpn, new: Lpn, _: Option<Slot>, _: &Context<'_>) {
        self.ghosts.rename(old, new);
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        self.queues.named(["small", "main"])
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.queues.total(), LIST_NODE_BITS + 3) + metadata(self.ghosts.len(0), LIST_NODE_BITS))
    }
}
