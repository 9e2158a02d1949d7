//! The contract between the FTL and an SLC manager.

use crate::base::Lpn;
use crate::config::{Completed, Needs};
use crate::ftl::collector::Standing;
use crate::ftl::placement::Origin;
use crate::ftl::pool::Pool;

/// Decides how large the SLC region is, what it holds, and when its blocks are folded. One manager serves the whole
/// drive. The methods' own answers are those of the built-in `admit-all`.
pub trait SlcManager: Send {
    /// How many blocks the region should have. An answer outside its bounds stands for the nearer bound. It grows by one
    /// free block at a time, and shrinks by folding.
    fn size(&mut self, region: &Region<'_>) -> u32 {
        region.usual_blocks
    }

    /// Whether a page that is written enters the region. `was_in_region` says whether its last version was there.
    fn admit(&mut self, _page: Lpn, _was_in_region: bool, _origin: &Origin) -> bool {
        true
    }

    /// The full block to fold now, if any. After each fold it is asked again.
    fn fold(&mut self, region: &Region<'_>, occasion: FoldOccasion) -> Option<u32> {
        let oldest = region.full_blocks().next()?;
        (occasion != FoldOccasion::Early).then_some(oldest.block)
    }

    /// Whether a valid page of the block that is being folded is copied within the region, and not out of it. A fold must
    /// win room, so at most half a block stays. The FTL does not ask about a page that could not stay.
    fn keep(&mut self, _page: Lpn) -> bool {
        false
    }

    /// A page has been read from flash, for the host or its cache. Says whether to move it into the region, if it is not
    /// there.
    fn read(&mut self, _page: Lpn, _is_in_region: bool) -> bool {
        false
    }

    /// The memory that firmware would need for it now.
    fn metadata_bytes(&self) -> u64 {
        0
    }

    /// Figures of its own for the result, as they stand at the end.
    fn figures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// A warm-up has ended, so whatever it counts for its figures starts again.
    fn reset_figures(&mut self) {}

    /// With [`Needs::timing`], a request has completed.
    fn completed(&mut self, _request: &Completed) {}

    /// What it needs of the run. Asked before the first request.
    fn needs(&self) -> Needs {
        Needs::default()
    }
}

/// Why a manager is asked for a block to fold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FoldOccasion {
    /// The region has run out of unused blocks, or must shrink. The manager must name a block.
    Needed,
    /// Another block's worth of writes has come to the region. Nothing has to be folded yet.
    Early,
    /// The drive has nothing to do, and `ftl.slc_fold` is `idle`.
    Idle,
}

/// One plane's share of the SLC region. With superblocks it is a die's or the whole drive's, and a block is a superblock.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Region<'a> {
    /// Which share it is, from 0.
    pub index: u32,
    /// All of its blocks.
    pub blocks: u32,
    /// Those of them that are erased.
    pub unused_blocks: u32,
    /// The blocks that `ftl.slc_size` and `ftl.slc_max` give it, with the data that the drive has now.
    pub usual_blocks: u32,
    /// The fewest blocks that it can have.
    pub least_blocks: u32,
    /// The most that it can have now: those of `ftl.slc_size`, and two thirds of the unused capacity.
    pub most_blocks: u32,
    /// The pages that one of its blocks holds.
    pub pages_per_block: u32,
    pub(in crate::ftl) pool: &'a Pool,
}

impl Region<'_> {
    /// The blocks that can be folded, oldest first.
    pub fn full_blocks(&self) -> impl Iterator<Item = Standing> {
        self.pool.slc.full.iter().map(|&block| self.pool.standing(block))
    }
}
