use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// What the cache did, in pages.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CacheCounts {
    /// The capacity, or under `controller.dram` the most that it may be; 0 with the policy `none`.
    pub size_bytes: u64,
    /// Pages read whose wanted sectors were all cached.
    pub read_hits: u64,
    /// Pages written that were already cached.
    pub write_hits: u64,
    /// Hits over pages read and written.
    pub hit_ratio: Option<f64>,
    /// Pages, clean or dirty, that the policy gave up to make room.
    pub evictions: u64,
    /// Dirty pages written to flash: evicted, flushed or drained.
    pub written_back: u64,
    /// Pages written that went straight to flash.
    pub bypassed: u64,
    /// Pages written that missed and entered the cache.
    pub write_inserts: u64,
    /// Pages read that missed and entered the cache.
    pub read_inserts: u64,
    /// Pages that a prefetcher brought into the cache.
    pub read_ahead: u64,
    /// It goes into [`Prefetch::used`].
    #[serde(skip)]
    pub(crate) prefetched_and_used: u64,
    /// Times that the policy named victims, before the final drain.
    pub eviction_batches: u64,
    /// The part of `written_back` that a flush or FUA forced.
    pub flushed: u64,
    /// The part of `written_back` that was still dirty at the end.
    pub drained: u64,
    /// Cached pages that trims dropped.
    pub trimmed: u64,
    /// The part of `written_back` that the policy cleaned ahead of need.
    pub cleaned_early: u64,
    /// The part of `written_back` that kept the dirty pages within `cache.dirty_limit`.
    pub cleaned_for_limit: u64,
    /// The part of `written_back` that an idle drive wrote out, after `cache.idle_writeback`.
    pub written_back_when_idle: u64,
    /// Evictions over their batches.
    pub pages_per_eviction: Option<f64>,
    /// Write requests all of whose pages hit.
    pub write_request_hits: u64,
    /// Those over all write requests, as the ProCache paper counts.
    pub write_request_hit_ratio: Option<f64>,
    /// The most memory that firmware would have needed for the scheme, if the policy says.
    pub metadata_bytes: Option<u64>,
    /// The stages' own figures at the end of the run.
    pub figures: BTreeMap<String, f64>,
    /// What the `cac` stage did, if there is one.
    pub remapping: Option<Remapping>,
}

/// What the `cac` stage did.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Remapping {
    /// 4 KiB blocks written with another address as their old one.
    pub paired_blocks: u64,
    /// Cache entries that took a new address.
    pub renamed: u64,
    /// Cache entries dropped because the new address had one already.
    pub dropped: u64,
    /// The most entries that the remapping table had.
    pub table_entries: u64,
    /// The same at the paper's 4 bytes each.
    pub table_bytes: u64,
}

/// What became of the pages that a prefetcher named.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Prefetch {
    /// Those that were fetched.
    pub pages: u64,
    /// The part of them that was then read.
    pub used: u64,
    /// The part of those that was still on its way from flash when the read came; `None` without timing.
    pub late: Option<u64>,
    /// `used` over `pages`.
    pub accuracy: Option<f64>,
}
