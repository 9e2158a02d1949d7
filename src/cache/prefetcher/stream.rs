use super::prelude::*;

/// Streams are told apart by the octave of their requests' size, and by their length up to this.
const SIZES: usize = 8;
const LENGTHS: usize = 12;
/// Counts are halved when they reach this, so that old behaviour fades.
const MEMORY: f32 = 256.0;
/// A stride is looked for among so many of the latest streams, and is at most so many pages.
const STRIDE_CANDIDATES: usize = 4;
const LONGEST_STRIDE: u64 = 1024;
/// Under this accuracy it fetches only after one read in so many, to see when that pays again.
const FUTILE: (f32, u64) = (0.125, 16);

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| Streams {
        streams: Vec::new(),
        most_streams: setup.integer("streams") as usize,
        gap: setup.size("gap").div_ceil(setup.shape.page_bytes),
        distance: setup.size("distance").div_ceil(setup.shape.page_bytes).min(setup.shape.resident.div_ceil(4) as u64),
        depth: setup.integer("depth"),
        confidence: setup.number("confidence") as f32,
        outcomes: [[(0.0, 0.0); LENGTHS]; SIZES],
        accuracy: 1.0,
        reads: 0,
    };
    Spec::prefetcher("stream", build)
        .summary("Follows many streams with gaps, overlaps and strides, and fetches as far as such streams have gone on.")
        .parameter(Parameter::integer("streams", 256, 1..=65_536, "How many it follows."))
        .parameter(Parameter::size("gap", 16 << 10, 0..=1 << 30, "How far past a stream's end a read may begin."))
        .parameter(Parameter::integer("depth", 4, 1..=1024, "The most requests that it fetches ahead."))
        .parameter(Parameter::size("distance", 1 << 20, 1..=1 << 30, "The most that it fetches ahead; never over a quarter of the cache."))
        .parameter(Parameter::number("confidence", 0.5, 0.0..=1.0, "The least chance of use for which a request is fetched."))
        .reading(
            "Our own design. A read continues a stream if it overlaps the stream's last read and goes further, begins within \
             the gap, or repeats its stride. By size of request and length of stream, it counts how often a stream went on. \
             It fetches each coming request whose chance by those counts reaches `confidence`. As more fetched \
             pages go unused, it fetches less far ahead, asks for a higher chance, and at last only probes.",
        )
}

#[derive(Clone, Copy)]
struct Stream {
    /// Of its last read.
    start: u64,
    end: u64,
    /// From the start of the read before that; 0 if there was none.
    stride: u64,
    /// Its reads after the first, and their size's octave.
    length: usize,
    size: usize,
    fetched_until: u64,
}

struct Streams {
    /// The latest is last.
    streams: Vec<Stream>,
    most_streams: usize,
    gap: u64,
    distance: u64,
    depth: u64,
    confidence: f32,
    /// By size and length: the streams that got so far, and those of them that went on.
    outcomes: [[(f32, f32); LENGTHS]; SIZES],
    /// A moving share of the fetched pages that were used.
    accuracy: f32,
    reads: u64,
}

impl Streams {
    fn outcome(&mut self, size: usize, length: usize) -> &mut (f32, f32) {
        &mut self.outcomes[size][length.min(LENGTHS - 1)]
    }

    /// Takes out the stream that a read continues, or begins a new one.
    fn follow(&mut self, start: u64, end: u64) -> Stream {
        let is_near = |of: &Stream| (of.start..=of.end + self.gap).contains(&start) && end >= of.end;
        let continues = |of: &Stream| is_near(of) || of.stride > 0 && start == of.start + of.stride;
        let size = ((end - start).ilog2() as usize).min(SIZES - 1);
        let Some(old) = self.streams.iter().rposition(continues).map(|at| self.streams.remove(at)) else {
            let alike = self.streams.iter().rev().take(STRIDE_CANDIDATES).filter(|of| of.end - of.start == end - start);
            let stride = alike.filter_map(|of| start.checked_sub(of.start)).find(|&stride| stride <= LONGEST_STRIDE);
            if self.streams.len() == self.most_streams {
                self.streams.remove(0);
            }
            return Stream { start, end, stride: stride.unwrap_or(0), length: 0, size, fetched_until: end };
        };
        self.outcome(old.size, old.length).1 += 1.0;
        Stream { start, end, stride: start - old.start, length: old.length + 1, size, ..old }
    }

    /// How many more requests it is likely to make. Until it is known better, only one that has gone on will.
    fn requests_ahead(&mut self, stream: &Stream) -> u64 {
        // Pages that were rightly guessed go unused too, if they come so early that the cache cannot keep them.
        let depth = (self.depth as f32 * (self.accuracy * self.accuracy * 2.0).min(1.0)).ceil() as u64;
        let (least, mut chance) = (self.confidence + (0.5 - self.accuracy).max(0.0) * 0.9, 1.0);
        let is_likely = |&ahead: &u64| {
            let length = stream.length + ahead as usize;
            let (reached, went_on) = *self.outcome(stream.size, length);
            chance *= ((went_on + if length > 0 { 1.5 } else { 0.0 }) / (reached + 2.0)).min(1.0);
            chance >= least
        };
        (0..depth).take_while(is_likely).count() as u64
    }
}

impl Prefetcher for Streams {
    fn read(&mut self, context: &Context<'_>, _: u64, fetch: &mut Vec<Lpn>) {
        let (start, pages) = (context.command.first_page.0, context.command.pages.max(1));
        let mut stream = self.follow(start, start + pages);
        let step = if stream.length > 0 && stream.stride > pages + self.gap { stream.stride } else { pages };
        self.reads += 1;
        let rests = self.accuracy < FUTILE.0 && !self.reads.is_multiple_of(FUTILE.1);
        let requests = if rests { 0 } else { self.requests_ahead(&stream) };
        let coming = (1..=requests).flat_map(|ahead| start + ahead * step..start + ahead * step + pages);
        fetch.extend(coming.take(self.distance as usize).filter(|&page| page >= stream.fetched_until).map(Lpn));
        stream.fetched_until = fetch.last().map_or(stream.fetched_until, |page| page.0 + 1);
        let (reached, went_on) = self.outcome(stream.size, stream.length);
        *reached += 1.0;
        if *reached >= MEMORY {
            *reached /= 2.0;
            *went_on /= 2.0;
        }
        self.streams.push(stream);
    }

    fn used(&mut self, _: Lpn) {
        self.accuracy += (1.0 - self.accuracy) / 1024.0;
    }

    fn wasted(&mut self, _: Lpn) {
        self.accuracy -= self.accuracy / 1024.0;
    }

    fn metadata_bytes(&self) -> u64 {
        (self.streams.len() * 20 + SIZES * LENGTHS * 4) as u64
    }
}
