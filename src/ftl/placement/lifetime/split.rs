//! Cuts the range of scores into streams, so that the scores within each vary least.

use super::survival::{SCORES, Score};
use crate::ftl::shape::FlashShape;

pub(super) struct Split {
    streams: usize,
    /// By score, the pages that have lately had it, and its stream.
    pages: [u64; SCORES],
    stream_of: [u8; SCORES],
    period: u64,
    pages_to_cut: u64,
}

impl Split {
    pub fn new(setup: &FlashShape) -> Self {
        let (streams, period) = (setup.streams, (setup.flash_pages / 16).clamp(128, 1 << 16));
        let stream_of = std::array::from_fn(|score| (score * streams / SCORES) as u8);
        Self { streams, pages: [0; SCORES], stream_of, period, pages_to_cut: period }
    }

    /// Copies count for less, since they come in bursts of old pages that would draw the cuts their way.
    #[inline(always)]
    pub fn stream_for(&mut self, score: Score, is_copy: bool) -> usize {
        self.pages[score] += if is_copy { 77 } else { 256 };
        self.pages_to_cut -= 1;
        if self.pages_to_cut == 0 {
            self.cut();
            self.pages.iter_mut().for_each(|pages| *pages -= pages.div_ceil(16));
            self.pages_to_cut = self.period;
        }
        self.stream_of[score].into()
    }

    /// The best cuts, by dynamic programming. Weights are square roots, so that rare scores get a stream too.
    #[cold]
    fn cut(&mut self) {
        let mut sums = [[0; 3]; SCORES + 1];
        for (score, pages) in (0..).zip(self.pages) {
            let (weight, [count, sum, squares]) = ((pages << 8).isqrt() + 1, sums[score as usize]);
            sums[score as usize + 1] = [count + weight, sum + weight * score, squares + weight * score * score];
        }
        let spread = |from: usize, to: usize| {
            let [count, sum, squares] = [0, 1, 2].map(|part| sums[to][part] - sums[from][part]);
            squares - sum * sum / count
        };
        // By streams and by scores that they cover: the least spread, and where the last stream begins.
        let mut best =
            vec![std::array::from_fn::<_, { SCORES + 1 }, _>(|to| (if to == 0 { 0 } else { spread(0, to) }, 0))];
        for fewer in 0..self.streams - 1 {
            let extend =
                |to| (0..to).map(|from| (best[fewer][from].0 + spread(from, to), from)).min().unwrap_or((0, 0));
            best.push(std::array::from_fn(extend));
        }
        let mut end = SCORES;
        for (stream, best) in best.iter().enumerate().rev() {
            self.stream_of[best[end].1..end].fill(stream as u8);
            end = best[end].1;
        }
    }
}
