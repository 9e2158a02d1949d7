//! Tells whether a range continues one of a few recent ones.

use std::ops::Range;

#[derive(Default)]
pub(crate) struct RecentEnds {
    ends: [Option<u64>; Self::STREAMS],
    oldest: usize,
}

impl RecentEnds {
    pub const STREAMS: usize = 8;

    pub fn follow(&mut self, range: Range<u64>) -> bool {
        let stream = self.ends.iter().position(|&end| end == Some(range.start));
        self.ends[stream.unwrap_or(self.oldest)] = Some(range.end);
        self.oldest = (self.oldest + usize::from(stream.is_none())) % Self::STREAMS;
        stream.is_some()
    }
}
