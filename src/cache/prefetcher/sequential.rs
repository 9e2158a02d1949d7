use super::prelude::*;

const STREAMS: usize = 8;
const USUAL_DISTANCE: u64 = 256 << 10;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let pages = |bytes: u64| bytes.div_ceil(setup.shape.page_bytes);
        let choices = [pages(setup.size("distance")), setup.shape.read_ahead];
        let usual = pages(USUAL_DISTANCE).min(setup.shape.resident as u64);
        Sequential { distance: choices.into_iter().find(|&pages| pages > 0).unwrap_or(usual), ends: [(u64::MAX, 0); STREAMS], oldest: 0 }
    };
    Spec::prefetcher("sequential", build)
        .summary("Reads ahead of a read that begins exactly where one of the last eight ended.")
        .parameter(Parameter::size("distance", 0, 0..=1 << 30, "How far; 0 for `cache.read_ahead`, or else 256KiB."))
}

struct Sequential {
    distance: u64,
    /// Where recent reads ended, each with the page up to which it has been read ahead.
    ends: [(u64, u64); STREAMS],
    oldest: usize,
}

impl Prefetcher for Sequential {
    /// A stream is topped up when half is used, so that fetches span whole flash pages.
    fn read(&mut self, context: &Context<'_>, _: u64, fetch: &mut Vec<Lpn>) {
        let (sectors, next) = (context.command.sectors(), context.command.first_page.0 + context.command.pages);
        let Some((end, fetched)) = self.ends.iter_mut().find(|(end, _)| *end == sectors.start) else {
            self.ends[self.oldest] = (sectors.end, next);
            self.oldest = (self.oldest + 1) % STREAMS;
            return;
        };
        let first = next.max(*fetched);
        *end = sectors.end;
        *fetched = if first - next <= self.distance / 2 { next + self.distance } else { first };
        fetch.extend((first..*fetched).map(Lpn));
    }
}
