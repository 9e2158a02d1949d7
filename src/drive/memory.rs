//! `controller.dram`: one budget for the cache, the map cache and all parts' metadata.
//!
//! After each request the parts say what they hold, and the cache grows or shrinks to what is left.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use crate::base::{Bytes, Error, Result};
use crate::cache::{Cache, CacheSettings, Service};
use crate::collections::grown;
use crate::config::Kind;
use crate::ftl::Ftl;

/// How `controller.dram` was shared out. The means are over the measured requests.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Dram {
    /// The budget.
    pub budget_bytes: u64,
    /// The most that was in use after any request.
    pub most_bytes: u64,
    /// The mean capacity of the cache.
    pub cache_bytes: f64,
    /// The mean that the map cache held.
    pub map_bytes: f64,
    /// The mean that all other parts held.
    pub metadata_bytes: f64,
}

/// By kind, the memory that a drive's parts hold; `None` for one that it lacks or that does not say.
#[derive(Debug, Clone, Default)]
pub(crate) struct Holdings(Vec<Option<u64>>);

impl Holdings {
    pub(super) fn count(&mut self, cache: Option<&mut Cache>, ftl: &mut RefCell<Ftl>) {
        self.0.clear();
        let mut add = |kind: Kind, bytes: Option<u64>| {
            let sum = grown(&mut self.0, kind as u32, None);
            *sum = bytes.map(|bytes| bytes.saturating_add(sum.unwrap_or(0)));
        };
        if let Some(cache) = cache {
            add(Kind::Remapping, cache.remapping_bytes());
            cache.each_part(ftl, &mut |kind, part| add(kind, part.metadata_bytes()));
        }
        ftl.get_mut().each_part(&mut |kind, part| add(kind, part.metadata_bytes()));
    }

    pub fn of(&self, kind: Kind) -> Option<u64> {
        *self.0.get(kind as usize)?
    }

    fn total(&self) -> u64 {
        self.0.iter().flatten().fold(0, |sum, &bytes| sum.saturating_add(bytes))
    }
}

pub(super) struct Budget {
    bytes: u64,
    page_bytes: u64,
    most_slots: u64,
    settings: CacheSettings,
    holdings: Holdings,
    pub has_begun: bool,
    /// Its means are sums until the end.
    usage: Dram,
    samples: u64,
}

impl Budget {
    /// `None` if `dram` is 0.
    pub fn new(dram: Bytes, settings: &CacheSettings, slots: u32, page_bytes: u64) -> Option<Box<Self>> {
        (dram.0 > 0).then(|| {
            Box::new(Self {
                bytes: dram.0,
                page_bytes,
                most_slots: slots.into(),
                settings: settings.clone(),
                holdings: Holdings::default(),
                has_begun: false,
                usage: Dram::default(),
                samples: 0,
            })
        })
    }

    /// Gives the cache what the others leave. Evictions change what those hold, so it asks again after each.
    #[inline(never)]
    pub fn share_out(&mut self, mut cache: Option<&mut Cache>, service: &mut Service<'_>) -> Result<()> {
        self.has_begun = true;
        loop {
            self.holdings.count(cache.as_deref_mut(), service.ftl_in_cell());
            let left = self.bytes.checked_sub(self.holdings.total());
            let Some(cache) = cache.as_deref_mut() else { return left.map(drop).ok_or_else(|| self.exhausted()) };
            let (fitting, cached) = ((left.unwrap_or(0) / self.page_bytes).min(self.most_slots), cache.cached_pages());
            let slots = (fitting as usize).max(cached.saturating_sub(1));
            if slots == 0 {
                return Err(self.exhausted());
            }
            let evictions = service.counts.evictions;
            if slots != cache.capacity() {
                cache.resize(slots, self.settings.watermarks(slots, self.page_bytes), service)?;
            }
            if slots as u64 == fitting && service.counts.evictions == evictions {
                return Ok(());
            }
        }
    }

    fn exhausted(&self) -> Error {
        let holders =
            Kind::ALL.iter().filter_map(|&kind| Some((kind, self.holdings.of(kind).filter(|&bytes| bytes > 0)?)));
        let held: Vec<String> =
            holders.map(|(kind, bytes)| format!("the {} {}", kind.name(), Bytes(bytes).rounded())).collect();
        let or_lower = if self.holdings.of(Kind::MapCache).is_some() { ", or lower ftl.map_cache" } else { "" };
        Error::settings(format!(
            "controller.dram = {} is too little for what the parts hold ({}), and for a page of any cache; raise it{or_lower}",
            Bytes(self.bytes),
            held.join(", ")
        ))
    }

    /// Counts how the memory stands after a request.
    pub fn sample(&mut self, cache: Option<&Cache>) {
        let (others, map) = (self.holdings.total(), self.holdings.of(Kind::MapCache).unwrap_or(0));
        let bytes_of = |pages: fn(&Cache) -> usize| cache.map_or(0, pages) as u64 * self.page_bytes;
        self.usage.most_bytes = self.usage.most_bytes.max(bytes_of(Cache::cached_pages) + others);
        self.usage.cache_bytes += bytes_of(Cache::capacity) as f64;
        self.usage.map_bytes += map as f64;
        self.usage.metadata_bytes += (others - map) as f64;
        self.samples += 1;
    }

    pub fn reset_counts(&mut self) {
        (self.usage, self.samples) = Default::default();
    }

    pub fn usage(&self) -> Dram {
        let Dram { most_bytes, cache_bytes, map_bytes, metadata_bytes, .. } = self.usage;
        let [cache_bytes, map_bytes, metadata_bytes] =
            [cache_bytes, map_bytes, metadata_bytes].map(|sum| sum / self.samples.max(1) as f64);
        Dram { budget_bytes: self.bytes, most_bytes, cache_bytes, map_bytes, metadata_bytes }
    }
}
