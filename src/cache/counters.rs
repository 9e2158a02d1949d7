use serde::{Deserialize, Serialize};

/// What the cache did, in pages.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CacheCounts {
    /// The capacity; 0 with the policy `none`.
    pub size_bytes: u64,
    /// Pages read whose wanted sectors were all cached.
    pub read_hits: u64,
    /// Pages written that were already cached.
    pub write_hits: u64,
    /// Hits over pages read and written.
    pub hit_ratio: Option<f64>,
    /// Pages, clean or dirty, that the policy gave up before the final drain.
    pub evictions: u64,
    /// Dirty pages written to flash: evicted, flushed or drained.
    pub written_back: u64,
    /// Pages written that went straight to flash.
    pub bypassed: u64,
    /// Pages written that missed and entered the cache.
    pub write_inserts: u64,
    /// Pages read that missed and entered the cache.
    pub read_inserts: u64,
    /// Times that the policy named victims, before the final drain.
    pub eviction_batches: u64,
    /// The part of `written_back` that a flush or FUA forced.
    pub flushed: u64,
    /// The part of `written_back` that was still dirty at the end.
    pub drained: u64,
    /// Cached pages that trims dropped.
    pub trimmed: u64,
}
