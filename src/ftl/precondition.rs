//! Where preconditioning put each logical page, computed on demand instead of stored.
//!
//! Each is in the plane that static allocation would choose. All planes have the same number of valid pages in
//! their first, second, … block. `full` lays pages out in order, and `steady` shuffles them.

use std::ops::Range;

use super::layout_moves::Position;
use super::settings::{FtlSettings, Precondition};
use super::space::Space;
use super::stream::Stream;
use super::striping::Striping;
use crate::base::{HotPermutation, Lpn, Permutation, Random};
use crate::flash::{Address, Geometry};

pub(super) struct InitialLayout {
    striping: Striping,
    /// Valid pages of a plane before each block, and then their total.
    starts: Vec<u64>,
    /// The block of one position in every `1 << signpost_bits`, which is about one for each block.
    signposts: Vec<u32>,
    signpost_bits: u32,
    /// One for each plane; none for `full`.
    shuffles: Vec<HotPermutation>,
    /// Each stream that has an open block, and by die or plane how far that has been written.
    open: Vec<(Stream, Vec<u32>)>,
}

impl InitialLayout {
    pub fn new(
        settings: &FtlSettings,
        geometry: &Geometry,
        space: &Space,
        striping: Striping,
        is_multi_plane: bool,
        random: &mut Random,
    ) -> Self {
        let (pages, block_pages) = (space.filled_per_pool, u64::from(geometry.units_per_block));
        let (mut shuffles, mut valid, mut open) = (Vec::new(), Vec::new(), Vec::new());
        match settings.precondition {
            Precondition::None => {}
            Precondition::Full | Precondition::Workload => {
                valid.extend((0..pages).step_by(block_pages as usize).map(|start| block_pages.min(pages - start)));
            }
            Precondition::Steady => {
                let in_use = geometry.blocks_per_plane - space.reserve_blocks - space.slc_blocks_at(pages);
                let room = u64::from(in_use) - pages.div_ceil(block_pages);
                let mut streams = Stream::in_steady_use(settings, space);
                streams.truncate(if settings.has_superblocks() { 1 } else { room.saturating_sub(1).max(1) as usize });
                let freed_when_idle = if space.begins_rested { space.idle_blocks } else { 0 };
                let rested = freed_when_idle.saturating_sub(space.reserve_blocks);
                let rested = rested.min(room.saturating_sub(streams.len() as u64 + 1) as u32);
                valid = steady_profile(in_use - rested - streams.len() as u32, block_pages, pages);
                // Superblocks begin where a victim has just been erased, with one block more than the reserve free.
                for &stream in streams.iter().filter(|_| !settings.has_superblocks()) {
                    // Collection leaves the last victim's copies in its own block, or in the one that it shares.
                    let takes_copies =
                        stream == Stream::MOVED || stream == Stream::MAIN && !streams.contains(&Stream::MOVED);
                    let least = if takes_copies && space.placed_streams == 0 { valid[0] } else { 0 };
                    let is_unplaced = space.placed_streams == 0 && stream != Stream::MAP;
                    let in_step = if is_multi_plane || is_unplaced { geometry.dies } else { geometry.planes };
                    open.push((stream, spread(geometry, in_step.into(), least, random)));
                }
                shuffles
                    .extend((0..geometry.planes).map(|_| Permutation::new(pages, random.bits()).tabulated_when_hot()));
            }
        }
        let totals = valid.iter().scan(0, |total, valid| {
            *total += valid;
            Some(*total)
        });
        let starts: Vec<u64> = std::iter::once(0).chain(totals).collect();
        let signpost_bits = (pages / starts.len() as u64).max(1).ilog2();
        let block_of = |position| starts.partition_point(|&start| start <= position) as u32 - 1;
        let signposts = (0..starts[valid.len()]).step_by(1 << signpost_bits).map(block_of).collect();
        Self { striping, starts, signposts, signpost_bits, shuffles, open }
    }

    /// The valid pages that each block starts with, oldest block first.
    pub fn blocks(&self) -> impl Iterator<Item = u32> {
        self.starts.windows(2).map(|pair| (pair[1] - pair[0]) as u32)
    }

    pub fn open_blocks(&self, plane: u32) -> impl Iterator<Item = (Stream, u32)> {
        self.open.iter().map(move |(stream, by_die)| (*stream, by_die[plane as usize % by_die.len()]))
    }

    fn per_plane(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    /// Positions go through the planes' blocks in order.
    #[inline(always)]
    pub fn position_of(&self, page: Lpn) -> Position {
        if let Some(shuffle) = self.only_shuffle() {
            return Position(shuffle.forward(page.0));
        }
        let (plane, index) = (self.striping.plane_of(page), self.striping.index_of(page));
        let in_plane = self.shuffles.get(plane as usize).map_or(index, |shuffle| shuffle.forward(index));
        Position(u64::from(plane) * self.per_plane() + in_plane)
    }

    /// That of a steady drive with one pool, whose pages need not be dealt out to planes first.
    #[inline(always)]
    fn only_shuffle(&self) -> Option<&HotPermutation> {
        self.shuffles.first().filter(|_| self.shuffles.len() == 1)
    }

    pub fn is_shuffled(&self) -> bool {
        !self.shuffles.is_empty()
    }

    /// The positions from `at` to the end of its block's preconditioned data.
    pub fn positions_from(&self, at: Address) -> Range<u64> {
        let Some(&[start, end, ..]) = self.starts.get(at.block as usize..) else { return 0..0 };
        let plane = u64::from(at.pool) * self.per_plane();
        plane + start + u64::from(at.unit)..plane + end
    }

    /// The share of a block's first data that lies in `pages`; `None` if it is shuffled, so that all blocks are alike.
    pub fn share_within(&self, pool: u32, block: u32, pages: &Range<u64>) -> Option<f64> {
        let own = self.positions_from(Address { pool, block, unit: 0 });
        // In order, a block's pages rise with their positions.
        let below = |page: u64| {
            let (mut low, mut high) = (own.start, own.end);
            while low < high {
                let middle = low.midpoint(high);
                if self.page_of(Position(middle)).0 < page { low = middle + 1 } else { high = middle }
            }
            low
        };
        self.shuffles.is_empty().then(|| (below(pages.end) - below(pages.start)) as f64 / (own.end - own.start) as f64)
    }

    #[inline(always)]
    pub fn first_address(&self, Position(position): Position) -> Address {
        let (plane, in_plane) = ((position / self.per_plane()) as u32, position % self.per_plane());
        let mut block = self.signposts[(in_plane >> self.signpost_bits) as usize] as usize;
        while self.starts[block + 1] <= in_plane {
            block += 1;
        }
        Address { pool: plane, block: block as u32, unit: (in_plane - self.starts[block]) as u32 }
    }

    #[inline(always)]
    pub fn page_of(&self, Position(position): Position) -> Lpn {
        if let Some(shuffle) = self.only_shuffle() {
            return Lpn(shuffle.backward(position));
        }
        let (plane, in_plane) = ((position / self.per_plane()) as u32, position % self.per_plane());
        let index = self.shuffles.get(plane as usize).map_or(in_plane, |shuffle| shuffle.backward(in_plane));
        self.striping.page_at(plane, index)
    }

    pub fn address_of(&self, page: Lpn) -> Address {
        self.first_address(self.position_of(page))
    }

    pub fn page_at(&self, at: Address) -> Option<Lpn> {
        self.positions_from(at).next().map(|position| self.page_of(Position(position)))
    }
}

/// Valid pages of each block, oldest first, after long uniform random writing.
///
/// Every valid page is as likely as any other to be overwritten next, so a block's valid pages
/// decay geometrically with its age. The rate is the one at which they add up to `total`.
fn steady_profile(blocks: u32, block_pages: u64, total: u64) -> Vec<u64> {
    // Only products and sums, which round alike on every machine.
    let decay = |ratio: f64| std::iter::successors(Some(block_pages as f64), move |valid| Some(valid * ratio));
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..52 {
        let ratio = (low + high) / 2.0;
        let sum: f64 = decay(ratio).take(blocks as usize).take_while(|&valid| valid > 1e-9).sum();
        *if sum < total as f64 { &mut low } else { &mut high } = ratio;
    }
    let (mut wanted, mut placed) = (0.0, 0);
    let place = |valid: f64| {
        wanted += valid;
        let valid = (wanted.round() as u64).min(total).saturating_sub(placed).min(block_pages);
        placed += valid;
        valid
    };
    let mut profile: Vec<u64> = decay(high).take(blocks as usize).map(place).collect();
    for valid in &mut profile {
        let rounding_left_over = (total - placed).min(block_pages - *valid);
        *valid += rounding_left_over;
        placed += rounding_left_over;
    }
    profile.reverse();
    profile
}

/// For each of so many dies or planes, how far its open block is written: evenly spread from `least` to the end, in
/// whole flash pages. Otherwise all would collect at the same moment.
fn spread(geometry: &Geometry, count: u64, least: u64, random: &mut Random) -> Vec<u32> {
    let units = u64::from(geometry.units_per_page);
    let end = u64::from(geometry.units_per_block) / units;
    let (first, order) = ((least / units).min(end - 1), Permutation::new(count, random.bits()));
    let place = |at| first + (order.forward(at) * (end - first) + random.below(end - first)) / count;
    (0..count).map(place).map(|page| (page * units) as u32).collect()
}
