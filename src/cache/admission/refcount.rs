use super::prelude::*;
use crate::collections::{Chain, PageMap, page_map_entry};

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| RefCount {
        threshold: setup.integer("threshold") as u8,
        period: or_scaled(setup, "decay", 4 * setup.shape.slots),
        drive_pages: setup.shape.drive_pages,
        writes: 0,
        counters: PageMap::default(),
    };
    Spec::admission("refcount", build)
        .summary("Admits a page once its own counter shows that it was written before.")
        .source("Algorithm 3 of the ProCache paper")
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::integer("threshold", 2, 0..=255, "Writes that go to flash before a page may enter."))
        .parameter(Parameter::integer("decay", 0, 0..=1 << 40, "Page writes between halvings; 0 means four times the cache's pages."))
        .reading(
            "The paper gives neither number, so the defaults are ours. A page that is cached is updated in place even if its \
             counter has decayed. The metadata is a byte for each page of the drive.",
        )
}

/// Counters of zero are left out.
#[derive(Default)]
struct Counter {
    page: Lpn,
    chain: Chain,
    count: u8,
}
page_map_entry!(Counter);

struct RefCount {
    threshold: u8,
    period: usize,
    drive_pages: u64,
    writes: usize,
    counters: PageMap<Counter>,
}

impl Admission for RefCount {
    fn page(&mut self, page: Lpn) -> bool {
        if self.writes == self.period {
            self.writes = 0;
            self.counters.retain(|counter| {
                counter.count /= 2;
                counter.count > 0
            });
        }
        self.writes += 1;
        let index = self.counters.find(page).unwrap_or_else(|| self.counters.insert(Counter { page, chain: Chain::default(), count: 0 }).0);
        let count = &mut self.counters[index].count;
        let is_hot = *count >= self.threshold;
        *count += u8::from(!is_hot);
        is_hot
    }

    fn rename(&mut self, old: Lpn, new: Lpn) {
        if let Some(stale) = self.counters.find(new) { self.counters.remove(stale); }
        if let Some(index) = self.counters.find(old) { self.counters.rename(index, new); }
    }

    fn metadata_bytes(&self) -> u64 {
        self.drive_pages
    }
}
