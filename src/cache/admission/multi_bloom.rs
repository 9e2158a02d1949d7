use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let (bits, filters) = (or_scaled(setup, "bits", (setup.shape.slots / 2).max(2048)), setup.integer("filters") as usize);
        let (hashes, threshold, period) = (setup.integer("hashes"), setup.number("threshold"), (bits / filters).max(1));
        MultiBloom { cells: Sparse::new(bits), filters, hashes, threshold, period, writes: 0, current: 0, freshest: filters - 1 }
    };
    Spec::admission("multi-bloom", build)
        .summary("Admits a page that is in enough of several Bloom filters, the more recent of which weigh more.")
        .source("Park and Du, MSST 2011")
        .fidelity(Fidelity::SecondHand)
        .parameter(Parameter::integer("filters", 4, 1..=8, "How many filters."))
        .parameter(Parameter::integer("bits", 0, 0..=1 << 30, "Bits in each; 0 means half the cache's pages, and at least 2,048."))
        .parameter(Parameter::integer("hashes", 2, 1..=16, "Bits for each page."))
        .parameter(Parameter::number("threshold", 4.0, 0.0..=16.0, "The summed weight that makes a page hot."))
        .reading(
            "It follows two public re-implementations, with sizes scaled to the cache. Writes go to the filters in rotation, \
             each to the next one that lacks the page. After bits / filters writes the stalest filter is cleared and becomes \
             the freshest. Weights fall evenly from 2 for the freshest: 2, 1.5, 1 and 0.5 for four.",
        )
}

struct MultiBloom {
    /// Bit `f` of a cell belongs to filter `f`.
    cells: Sparse<u8>,
    filters: usize,
    hashes: u64,
    threshold: f64,
    period: usize,
    writes: usize,
    current: usize,
    freshest: usize,
}

impl MultiBloom {
    /// A bit for each filter that has the page.
    fn holders(&self, page: Lpn) -> u8 {
        places(page, self.hashes, self.cells.len()).fold(u8::MAX, |holders, place| holders & self.cells.get(place))
    }

    fn add(&mut self, page: Lpn, filters: u8) {
        places(page, self.hashes, self.cells.len()).for_each(|place| *self.cells.entry(place) |= filters);
    }

    /// The filters in rotation, beginning after `filter`.
    fn after(&self, filter: usize) -> impl Iterator<Item = usize> + use<> {
        (filter + 1..self.filters).chain(0..=filter)
    }
}

impl Admission for MultiBloom {
    fn page(&mut self, page: Lpn) -> bool {
        if self.writes == self.period {
            self.writes = 0;
            self.freshest = (self.freshest + 1) % self.filters;
            self.cells.values_mut().for_each(|cell| *cell &= !(1 << self.freshest));
        }
        self.writes += 1;
        let mut holders = self.holders(page);
        if let Some(filter) = self.after(self.current).find(|filter| holders >> filter & 1 == 0) {
            self.add(page, 1 << filter);
            holders |= 1 << filter;
        }
        self.current = self.after(self.current).next().unwrap_or(0);
        let steps: usize = self.after(self.freshest).zip(1..).map(|(filter, step)| step * usize::from(holders >> filter & 1)).sum();
        2.0 * steps as f64 >= self.threshold * self.filters as f64
    }

    fn rename(&mut self, old: Lpn, new: Lpn) {
        self.add(new, self.holders(old));
    }

    fn metadata_bytes(&self) -> u64 {
        metadata(self.cells.len(), self.filters as u64)
    }
}
