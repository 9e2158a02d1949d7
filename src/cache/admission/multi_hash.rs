use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let counters = or_scaled(setup, "counters", setup.shape.slots.max(4096));
        let (hashes, threshold) = (setup.integer("hashes"), setup.integer("threshold") as u8);
        MultiHash { counters: Sparse::new(counters), hashes, threshold, period: or_scaled(setup, "decay", counters * 5 / 4).max(1), writes: 0 }
    };
    Spec::admission("multi-hash", build)
        .summary("Admits a page when all the shared counters that it hashes to are high.")
        .source("Hsieh, Chang and Kuo, ACM TOS 2006, and US patent 7,461,233")
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::integer("counters", 0, 0..=1 << 30, "4-bit counters; 0 means the cache's pages, and at least 4,096."))
        .parameter(Parameter::integer("hashes", 2, 1..=16, "Counters for each page."))
        .parameter(Parameter::integer("threshold", 4, 1..=15, "What each must reach."))
        .parameter(Parameter::integer("decay", 0, 0..=1 << 40, "Page writes between halvings; 0 means 1.25 times the counters."))
        .reading("The rules are the patent's: decay if due, raise all of the page's counters, then classify. The defaults and the hash functions are ours.")
}

struct MultiHash {
    counters: Sparse<u8>,
    hashes: u64,
    threshold: u8,
    period: usize,
    writes: usize,
}

impl MultiHash {
    fn estimate(&self, page: Lpn) -> u8 {
        places(page, self.hashes, self.counters.len()).map(|place| self.counters.get(place)).min().unwrap_or(0)
    }

    fn raise(&mut self, page: Lpn, to: impl Fn(u8) -> u8) {
        places(page, self.hashes, self.counters.len()).for_each(|place| *self.counters.entry(place) = to(self.counters.get(place)).min(15));
    }
}

impl Admission for MultiHash {
    fn page(&mut self, page: Lpn) -> bool {
        if self.writes == self.period {
            self.writes = 0;
            self.counters.values_mut().for_each(|counter| *counter /= 2);
        }
        self.writes += 1;
        self.raise(page, |count| count + 1);
        self.estimate(page) >= self.threshold
    }

    fn rename(&mut self, old: Lpn, new: Lpn) {
        let inherited = self.estimate(old);
        self.raise(new, |count| count.max(inherited));
    }

    fn metadata_bytes(&self) -> u64 {
        metadata(self.counters.len(), 4)
    }
}
