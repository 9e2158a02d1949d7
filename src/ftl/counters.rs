use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::base::DAYS_A_YEAR;

/// Data sheets rate a drive's writes a day for a warranty of this length.
const WARRANTY_YEARS: f64 = 5.0;

/// What the FTL did, in mapping units.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FtlCounts {
    /// The capacity that the host sees.
    pub capacity_bytes: u64,
    /// Reads made to complete a partly written page before programming it.
    pub merge_reads: u64,
    /// Reads of pages that nothing had written. Each costs a flash read.
    pub unwritten_reads: u64,
    /// Flash pages that trims unmapped.
    pub trimmed: u64,
    /// Preconditioned pages dropped to make room for addresses past the drive's end.
    pub displaced: u64,
    /// Pages, or logical blocks, put in another plane than the allocation chose, because that one was crowded.
    pub diverted: u64,
    /// With `ftl.invalidate = on-write`, flash copies that became invalid while their new versions were in the cache.
    pub invalidated_on_write: u64,
    /// The part of garbage collection's copies that the collector asked for, though no room was needed.
    pub requested_copies: u64,
    /// With a block or hybrid mapping, its merges.
    pub merges: Merges,
    /// With a map cache, lookups that found their entry in memory.
    pub map_hits: u64,
    /// With a map cache, lookups that did not.
    pub map_misses: u64,
    /// With a map cache, reads of translation pages.
    pub map_reads: u64,
    /// With a map cache, reads that a wrong guess of a page's place has cost.
    pub map_misreads: u64,
    /// The most memory that a map cache held.
    pub map_bytes: Option<u64>,
    /// With a placement, each of its streams.
    pub streams: Vec<StreamCounts>,
    /// With an SLC region, what it did.
    pub slc: Option<SlcCounts>,
    #[serde(skip)]
    pub(crate) is_unknown: bool,
}

/// What the SLC region did, in mapping units.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SlcCounts {
    /// What it could hold at the end. On a fitted drive that is the scale model's region.
    pub size_bytes: u64,
    /// The host's pages that were written to it.
    pub writes: u64,
    /// Their share of the host's pages that went to flash.
    pub write_share: Option<f64>,
    /// With `ftl.slc_full = direct`, pages that were meant for it and went to dense blocks.
    pub found_full: u64,
    /// Pages that were read from it, for the host or its cache.
    pub reads: u64,
    /// The same from dense blocks.
    pub dense_reads: u64,
    /// `reads` as a share of both.
    pub read_share: Option<f64>,
    /// Pages that were rewritten or trimmed while they were in it, and so never had to be folded.
    pub died: u64,
    /// Pages that a fold copied within it.
    pub kept: u64,
    /// Pages that were moved into it after a read.
    pub promoted: u64,
    /// The valid pages in it at the end.
    pub valid_pages: u64,
}

/// What one stream of a placement took, in mapping units.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StreamCounts {
    /// Pages programmed to it.
    pub programs: u64,
    /// The part of those that were copies.
    pub copies: u64,
    /// Its blocks, or superblocks, that were chosen for collection.
    pub collected_blocks: u64,
    /// The valid pages that they had then.
    pub valid_pages: u64,
    /// `programs` over those that were no copies.
    pub write_amplification: Option<f64>,
}

/// Merges by kind.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Merges {
    /// The log block held the whole block in order, and simply took its place.
    pub switch: u64,
    /// It held the first pages in order, and the rest were copied to it.
    pub partial: u64,
    /// Any other: the valid pages were copied to a new block.
    pub full: u64,
}

/// How the erases fell on the blocks, and what that means for the drive's life.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Wear {
    /// The fewest erases of a block. These figures count from the drive's start, warm-up and ageing included.
    pub min: u32,
    /// The mean.
    pub mean: f64,
    /// The most.
    pub max: u32,
    /// The standard deviation.
    pub deviation: f64,
    /// Each count of erases that occurs, with how many blocks have it.
    pub distribution: Vec<(u32, u64)>,
    /// What the host could write in this way before the blocks reach `flash.pe_limit`, if they wear evenly.
    pub lifetime_bytes: Option<f64>,
    /// How long that takes at this run's pace; `None` without timing.
    pub lifetime_days: Option<f64>,
    /// The same until the first block reaches the limit, if wear stays as uneven as it is.
    pub first_failure_days: Option<f64>,
    /// What those projections rest on.
    pub lifetime_basis: Option<LifetimeBasis>,
    /// How often a day the host could write the drive's capacity in this way, for five years.
    pub drive_writes_per_day: Option<f64>,
    #[serde(skip)]
    pub(crate) is_unknown: bool,
}

/// The state of the drive on which a life was measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LifetimeBasis {
    /// The workload had aged it, so the life is the workload's own.
    Workload,
    /// The workload had begun to age it, and its write amplification was still changing.
    Unsettled,
    /// It was as uniform random writes leave it. Most workloads wear a drive less.
    RandomAgeing,
    /// It was new, or filled once in order. Most workloads wear a drive more as it ages.
    NoAgeing,
}

impl LifetimeBasis {
    /// They follow a projected life.
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Workload => "aged by this workload",
            Self::Unsettled => "aged by this workload, but not settled",
            Self::RandomAgeing => "aged by random writes",
            Self::NoAgeing => "not aged",
        }
    }
}

impl Wear {
    /// `used` has the erases of the blocks that were ever used, out of `blocks`. Those may be superblocks or a scale
    /// model's, and `real` says how many real blocks so many of them stand for.
    pub(super) fn of(used: impl Iterator<Item = u32>, blocks: u64, real: impl Fn(u64) -> u64) -> Self {
        let mut counts = BTreeMap::new();
        used.filter(|&erases| erases > 0).for_each(|erases| *counts.entry(erases).or_insert(0) += 1);
        let unworn = blocks - counts.values().sum::<u64>();
        let (mut distribution, mut so_far) = (Vec::new(), 0);
        for (erases, count) in std::iter::once((0, unworn)).chain(counts) {
            distribution.push((erases, real(so_far + count) - real(so_far)));
            so_far += count;
        }
        distribution.retain(|&(_, count)| count > 0);
        let blocks = real(blocks);
        let average = |of: &dyn Fn(f64) -> f64| {
            distribution.iter().map(|&(erases, count)| of(erases.into()) * count as f64).sum::<f64>() / blocks as f64
        };
        let mean = average(&|erases| erases);
        let deviation = average(&|erases| (erases - mean) * (erases - mean)).sqrt();
        let [min, max] = [distribution.first(), distribution.last()].map(|end| end.map_or(0, |&(erases, _)| erases));
        Self { min, mean, max, deviation, distribution, ..Self::default() }
    }

    /// `life_used` is the share of all the drive's cycles that `host_bytes` took.
    pub(crate) fn project(
        &mut self,
        life_used: f64,
        [host_bytes, capacity]: [u64; 2],
        seconds: Option<f64>,
        basis: LifetimeBasis,
    ) {
        if life_used > 0.0 && host_bytes > 0 {
            self.lifetime_basis = Some(basis);
            self.lifetime_bytes = Some(host_bytes as f64 / life_used);
            self.drive_writes_per_day =
                self.lifetime_bytes.map(|bytes| bytes / capacity as f64 / (WARRANTY_YEARS * DAYS_A_YEAR));
            self.lifetime_days = seconds.map(|seconds| seconds / 86_400.0 / life_used);
            // Under one erase a block, the most worn says nothing of the long run.
            self.first_failure_days =
                self.lifetime_days.filter(|_| self.mean >= 1.0).map(|days| days * self.mean / f64::from(self.max));
        }
    }
}
