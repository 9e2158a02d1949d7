use super::prelude::*;
use crate::base::scramble;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let window_pages = share_of(setup, "window").max(1);
        let main_pages = setup.shape.resident - window_pages;
        let protected_pages = (main_pages as f64 * setup.number("protected")) as usize;
        WTinyLfu { window_pages, main_pages, protected_pages, levels: Levels::default(), sketch: Sketch::new(setup.shape.resident) }
    };
    Spec::policy("w-tinylfu", build)
        .summary("A small LRU window, then a segmented LRU that admits a page only if it is more frequent than the victim.")
        .source("Einziger, Friedman and Manes, ACM TOS 2017")
        .fidelity(Fidelity::SecondHand)
        .parameter(Parameter::number("window", 0.01, 0.0..=1.0, "The window's share of the cache; at least one page."))
        .parameter(Parameter::number("protected", 0.8, 0.0..=1.0, "The protected segment's share of the rest."))
        .reading(
            "The window is fixed. Frequencies come from a count-min sketch with sixteen 4-bit counters for each page of \
             the cache and no doorkeeper, halved after ten times the cache's pages in accesses. A tie keeps the victim.",
        )
}

/// A page's four counters are in one block, one in each word, so that they share a cache line.
struct Sketch {
    blocks: Sparse<[u64; 4]>,
    period: u64,
    accesses: u64,
}

impl Sketch {
    fn new(slots: usize) -> Self {
        Self { blocks: Sparse::new(slots.div_ceil(4).next_power_of_two()), period: 10 * slots as u64, accesses: 0 }
    }

    /// The block, and the shift of the counter in each word.
    fn place(&self, page: Lpn) -> (usize, [u64; 4]) {
        let hash = scramble(page.0);
        (hash as usize & (self.blocks.len() - 1), [48, 52, 56, 60].map(|bit| (hash >> bit & 15) * 4))
    }

    fn estimate(&self, page: Lpn) -> u64 {
        let (block, shifts) = self.place(page);
        self.blocks.get(block).iter().zip(shifts).fold(15, |least, (word, shift)| least.min(word >> shift & 15))
    }

    fn raise(&mut self, page: Lpn, to: impl Fn(u64) -> u64) {
        let (block, shifts) = self.place(page);
        for (word, shift) in self.blocks.entry(block).iter_mut().zip(shifts) {
            let count = *word >> shift & 15;
            *word += (to(count).min(15) - count) << shift;
        }
    }

    fn count(&mut self, page: Lpn) {
        self.raise(page, |count| count + 1);
        self.accesses += 1;
        if self.accesses >= self.period {
            self.accesses = 0;
            self.blocks.values_mut().flatten().for_each(|word| *word = *word >> 1 & 0x7777_7777_7777_7777);
        }
    }
}

const WINDOW: usize = 0;
const PROBATION: usize = 1;
const PROTECTED: usize = 2;

struct WTinyLfu {
    window_pages: usize,
    main_pages: usize,
    protected_pages: usize,
    levels: Levels<3>,
    sketch: Sketch,
}

impl WTinyLfu {
    fn overflow_to_probation(&mut self, level: usize, most: usize) {
        if self.levels.len(level) > most
            && let Some(oldest) = self.levels.pop(level)
        {
            self.levels.push(PROBATION, oldest);
        }
    }
}

impl Policy for WTinyLfu {
    fn insert(&mut self, slot: Slot, page: Lpn, _: &Context<'_>) {
        self.sketch.count(page);
        self.levels.push(WINDOW, slot);
        // Between two background write-backs the window grows, so that no page is admitted unexamined.
        if self.levels.len(PROBATION) + self.levels.len(PROTECTED) < self.main_pages {
            self.overflow_to_probation(WINDOW, self.window_pages);
        }
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.sketch.count(context.page_of(slot));
        self.levels.move_to(if self.levels.level_of(slot) == WINDOW { WINDOW } else { PROTECTED }, slot);
        self.overflow_to_probation(PROTECTED, self.protected_pages);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        let frequency = |slot| self.sketch.estimate(context.page_of(slot));
        let loser = match (self.levels.oldest(WINDOW), self.levels.oldest(PROBATION).or(self.levels.oldest(PROTECTED))) {
            // A candidate that wins leaves the window when the next page enters it.
            (Some(candidate), Some(victim))
                if self.levels.len(WINDOW) >= self.window_pages && frequency(candidate) <= frequency(victim) =>
            {
                Some(candidate)
            }
            (candidate, victim) => victim.or(candidate),
        };
        let has_won = loser != self.levels.oldest(WINDOW);
        victims.extend(loser.inspect(|&slot| self.levels.remove(slot)));
        if has_won {
            self.overflow_to_probation(WINDOW, self.window_pages);
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.levels.remove(slot);
    }

    fn rename(&mut self, old: Lpn, new: Lpn, _: Option<Slot>, _: &Context<'_>) {
        let inherited = self.sketch.estimate(old);
        self.sketch.raise(new, |count| count.max(inherited));
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        self.levels.named(["window", "probation", "protected"])
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.levels.total(), LIST_NODE_BITS + 2) + metadata(self.sketch.blocks.len(), 256))
    }
}
