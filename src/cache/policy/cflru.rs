use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| Cflru { working_pages: setup.shape.resident - share_of(setup, "window"), levels: Levels::default() };
    Spec::policy("cflru", build)
        .summary("LRU that takes clean pages first from a window at its old end.")
        .source("Park et al., CASES 2006")
        .fidelity(Fidelity::SecondHand)
        .parameter(Parameter::number("window", 0.5, 0.0..=1.0, "The clean-first window's share of the cache."))
        .reading(
            "The victim is the window's least recent clean page, or if it has none the least recent page. No default \
             window could be confirmed. A page that a flush cleans inside the window counts as its most recent clean \
             one. Read misses are cached unless you set `cache.reads` yourself; with only dirty pages it is LRU.",
        )
}

const WORKING: usize = 0;
const WINDOW_CLEAN: usize = 1;
const WINDOW_DIRTY: usize = 2;

struct Cflru {
    working_pages: usize,
    levels: Levels<3>,
}

impl Cflru {
    fn enter(&mut self, slot: Slot, context: &Context<'_>) {
        self.levels.push(WORKING, slot);
        if self.levels.len(WORKING) > self.working_pages
            && let Some(aged) = self.levels.pop(WORKING)
        {
            self.levels.push(if context.is_dirty(aged) { WINDOW_DIRTY } else { WINDOW_CLEAN }, aged);
        }
    }
}

impl Policy for Cflru {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        self.enter(slot, context);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.levels.remove(slot);
        self.enter(slot, context);
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend([WINDOW_CLEAN, WINDOW_DIRTY, WORKING].into_iter().find_map(|level| self.levels.pop(level)));
    }

    fn remove(&mut self, slot: Slot) {
        self.levels.remove(slot);
    }

    fn cleaned(&mut self, slot: Slot) {
        if self.levels.level_of(slot) == WINDOW_DIRTY {
            self.levels.move_to(WINDOW_CLEAN, slot);
        }
    }

    fn needs(&self) -> Needs {
        Needs::default().prefer("cache.reads", "allocate")
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        self.levels.named(["working", "window clean", "window dirty"])
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.levels.total(), LIST_NODE_BITS + 2))
    }
}
