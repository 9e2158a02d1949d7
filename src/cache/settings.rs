use crate::base::{Bytes, Error, Nanos, Result};
use crate::config::settings::{NO_CACHE, NO_TIMING, choice, settings};
use crate::config::{Kind, Part, Registry};
use crate::frontend::Medium;

choice! {
    Reads {
        Bypass = "bypass",
        Allocate = "allocate",
    }
}

choice! {
    WriteBack {
        OnDemand = "on-demand",
        Background = "background",
    }
}

settings! {
    CacheSettings in "cache" {
        /// The write buffer's capacity, in whole pages. `--cache` sets this. Under `controller.dram` it is the most that it gets.
        size: Bytes = Bytes::mib(32), Bytes(0)..=Bytes(1 << 40);
        /// Whether a read miss leaves the cache alone or enters it as a clean page.
        reads: Reads = Reads::Bypass;
        /// Whether pages are written back only when a slot is needed, or ahead of need between two watermarks.
        writeback: WriteBack = WriteBack::OnDemand;
        /// Share of the cache in use above which background write-back starts.
        high_watermark: f64 = 0.9, 0.0..=1.0;
        /// Share of the cache in use at which background write-back stops.
        low_watermark: f64 = 0.8, 0.0..=1.0;
        /// Whether the cache survives a power cut, so that flush and FUA need not write it out.
        protected: bool = true;
        /// Time to read one page from the cache's medium.
        read: Nanos = Nanos::micros(1), Nanos::ZERO..=Nanos::seconds(1);
        /// Time to write one page to the cache's medium.
        write: Nanos = Nanos::micros(1), Nanos::ZERO..=Nanos::seconds(1);
        /// Pages that the cache's medium can read or write at once.
        lanes: u32 = 1, 1..=1 << 16;
        /// How far a sequential stream of reads is read ahead into the cache; 0 for not at all.
        read_ahead: Bytes = Bytes(0), Bytes(0)..=Bytes(1 << 30);
        /// The most that background write-back takes each time that it starts; 0 for all down to the low watermark.
        writeback_batch: Bytes = Bytes(0), Bytes(0)..=Bytes(1 << 40);
        /// What names pages to read into the cache before they are asked for.
        prefetch: Part = Registry::built_in(Kind::Prefetcher, "none");
        /// The most data that may be dirty or on its way to flash, as capacitors limit it; 0 for no limit.
        dirty_limit: Bytes = Bytes(0), Bytes(0)..=Bytes(1 << 40);
        /// How long the host must be idle before the drive writes its cache out and empties it; 0 for never.
        idle_writeback: Nanos = Nanos::ZERO, Nanos::ZERO..=Nanos::seconds(86_400);
    }
    idle(cache, run) {
        all_but [] if !run.has_cache => NO_CACHE;
        only [size] if run.dram.0 > 0 && cache.size > run.dram => "controller.dram is smaller";
        only [read_ahead] if cache.prefetch.builds() && cache.prefetch.to_string() != "sequential:distance=0B"
            => "cache.prefetch decides how far to read";
        only [read, write, lanes] if !run.is_timed => NO_TIMING;
        only [high_watermark, low_watermark, writeback_batch] if cache.writeback != WriteBack::Background => "cache.writeback is not background";
    }
}

/// The held pages at which background write-back stops, and above which it starts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Watermarks {
    pub low: usize,
    pub high: usize,
}

impl Watermarks {
    /// The pages that the policy of a cache with so many `slots` is sure to keep.
    pub fn resident(watermarks: Option<Self>, slots: usize) -> usize {
        watermarks.map_or(slots, |watermarks| watermarks.low.max(1))
    }
}

impl CacheSettings {
    pub fn prefetcher(&self) -> Part {
        let is_implied = !self.prefetch.builds() && self.read_ahead.0 > 0;
        if is_implied { Registry::built_in(Kind::Prefetcher, "sequential") } else { self.prefetch.clone() }
    }

    pub fn medium(&self) -> Medium {
        Medium::new(self.read, self.write, self.lanes)
    }

    /// `None` without background write-back.
    pub fn watermarks(&self, slots: usize, page_bytes: u64) -> Option<Watermarks> {
        let pages = |share: f64| (share * slots as f64).round() as usize;
        let (high, batch) = (pages(self.high_watermark), self.writeback_batch.0.div_ceil(page_bytes) as usize);
        // It starts at one page above the high watermark.
        let after_batch = if batch == 0 { 0 } else { (high + 1).saturating_sub(batch) };
        (self.writeback == WriteBack::Background)
            .then(|| Watermarks { low: pages(self.low_watermark).max(after_batch), high })
    }

    /// The cache's size in pages.
    pub fn slots(&self, page_bytes: u64) -> Result<u32> {
        let (size, page) = (self.size, Bytes(page_bytes));
        if size < page {
            return Err(Error::settings(format!(
                "a cache of {size} is smaller than one page of {page}; give a size with a unit, such as 16MiB, or use \
                 the policy `none` for a drive without a cache"
            )));
        }
        if !size.0.is_multiple_of(page_bytes) {
            let nearest = Bytes(size.0 / page_bytes * page_bytes);
            return Err(Error::settings(format!(
                "a cache of {size} is no whole number of {page} pages; try {nearest}"
            )));
        }
        if self.read_ahead > size {
            return Err(Error::settings(format!(
                "cache.read_ahead = {} needs a cache at least as large, and this one has {size}; lower it",
                self.read_ahead
            )));
        }
        if (1..page_bytes).contains(&self.dirty_limit.0) {
            return Err(Error::settings(format!(
                "cache.dirty_limit = {} is smaller than one page of {page}; give a size with a unit, such as 1MiB",
                self.dirty_limit
            )));
        }
        if self.low_watermark > self.high_watermark {
            return Err(Error::settings(format!(
                "cache.low_watermark = {} is above cache.high_watermark = {}; lower the one or raise the other",
                self.low_watermark, self.high_watermark
            )));
        }
        Ok((size.0 / page_bytes) as u32)
    }
}
