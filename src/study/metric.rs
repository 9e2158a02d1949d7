//! The figures of a result that studies compare.

use crate::base::ratio;
use crate::cache::RequestSize;
use crate::run::RunResult;

#[derive(Clone, Copy)]
pub(crate) struct Metric {
    /// With its unit.
    pub name: &'static str,
    pub of: fn(&RunResult) -> Option<f64>,
}

impl Metric {
    /// Its name without the unit.
    pub fn quantity(&self) -> &'static str {
        self.name.split(" (").next().unwrap_or_default()
    }
}

fn percent(share: Option<f64>) -> Option<f64> {
    share.map(|share| share * 100.0)
}

const fn metric(name: &'static str, of: fn(&RunResult) -> Option<f64>) -> Metric {
    Metric { name, of }
}

/// The share of some `count` that requests no larger than the mean read or write have.
fn small_requests_share(result: &RunResult, count: fn(&RequestSize) -> u64) -> Option<f64> {
    let sizes = result.measurements.by_request_size.as_ref()?;
    let mean = ratio(result.pages.read + result.pages.written, result.requests.reads + result.requests.writes)?;
    let small = sizes.iter().filter(|size| size.pages as f64 <= mean);
    percent(ratio(small.map(count).sum(), sizes.iter().map(count).sum()))
}

/// 100 if over the run a list compares so with each other one, and otherwise 0.
fn list_is(result: &RunResult, name: &str, compares: fn(&u64, &u64) -> bool) -> Option<f64> {
    let lists = &result.measurements.lists.as_ref()?.pages;
    let own = lists.get(name)?.iter().sum();
    let holds = lists.iter().all(|(other, pages)| other == name || compares(&own, &pages.iter().sum()));
    Some(if holds { 100.0 } else { 0.0 })
}

pub(crate) const HITS: Metric = metric("hit ratio (%)", |r| percent(r.cache.hit_ratio));
pub(crate) const READ_HITS: Metric = metric("read hit ratio (%)", |r| percent(ratio(r.cache.read_hits, r.pages.read)));
pub(crate) const WRITE_HITS: Metric =
    metric("write hit ratio (%)", |r| percent(ratio(r.cache.write_hits, r.pages.written)));
pub(crate) const REQUEST_HITS: Metric = metric("write requests hit (%)", |r| percent(r.cache.write_request_hit_ratio));
pub(crate) const SMALL_HITS: Metric =
    metric("writes within the cutoff hit (%)", |r| percent(r.cache.figures.get("small_write_hit_ratio").copied()));
pub(crate) const LATENCY: Metric = metric("mean latency (us)", |r| r.latency_us.as_ref()?.all.mean);
pub(crate) const TAIL: Metric = metric("p99 latency (us)", |r| r.latency_us.as_ref()?.all.p99);
pub(crate) const READ_LATENCY: Metric = metric("read latency (us)", |r| r.latency_us.as_ref()?.read.mean);
pub(crate) const WRITE_LATENCY: Metric = metric("write latency (us)", |r| r.latency_us.as_ref()?.write.mean);
pub(crate) const ELAPSED: Metric = metric("elapsed time (s)", |r| r.elapsed_s);
pub(crate) const IOPS: Metric = metric("IOPS", |r| r.throughput.as_ref()?.iops);
pub(crate) const PROGRAMS: Metric = metric("flash programs", |r| Some(r.known_flash()?.programs as f64));
pub(crate) const ERASES: Metric = metric("erases", |r| Some(r.comparable_erases()? as f64));
pub(crate) const COPIES: Metric =
    metric("pages copied", |r| Some((r.flash.units_by_cause.gc + r.flash.units_by_cause.padding) as f64));
pub(crate) const WRITE_BACKS: Metric = metric("write-backs", |r| Some(r.cache.written_back as f64));
pub(crate) const AMPLIFICATION: Metric = metric("write amplification", |r| r.write_amplification);
pub(crate) const OVER_OPTIMUM: Metric =
    metric("host programs over the optimum (%)", |r| percent(r.optimum.as_ref()?.excess));
pub(crate) const BATCH: Metric = metric("pages per eviction", |r| r.cache.pages_per_eviction);
pub(crate) const METADATA: Metric = metric("metadata (KiB)", |r| Some(r.cache.metadata_bytes? as f64 / 1024.0));
pub(crate) const LARGE_HITS: Metric =
    metric("pages of large requests ever hit (%)", |r| percent(r.measurements.large_pages_hit_share));
pub(crate) const METADATA_SHARE: Metric =
    metric("metadata over cache size (%)", |r| percent(ratio(r.cache.metadata_bytes?, r.cache.size_bytes)));
pub(crate) const SMALL_REQUESTS_HITS: Metric =
    metric("small requests' share of hits (%)", |r| small_requests_share(r, |size| size.hits));
pub(crate) const SMALL_REQUESTS_INSERTS: Metric =
    metric("small requests' share of inserts (%)", |r| small_requests_share(r, |size| size.inserts));
pub(crate) const SRL_IS_LARGEST: Metric = metric("cases with SRL the largest list (%)", |r| list_is(r, "SRL", u64::gt));
pub(crate) const DRL_IS_SMALLEST: Metric =
    metric("cases with DRL the smallest list (%)", |r| list_is(r, "DRL", u64::lt));
/// In a write buffer with on-demand write-back, each eviction is for one page written.
pub(crate) const UNEJECTING: Metric = metric("writes that eject nothing (%)", |r| {
    percent(ratio(r.pages.written.checked_sub(r.cache.eviction_batches)?, r.pages.written))
});
/// Of a scheme that turns any away.
pub(crate) const ADMITTED: Metric = metric("missed pages admitted (%)", |r| {
    percent(ratio(r.cache.write_inserts, r.cache.write_inserts + r.cache.bypassed).filter(|&share| share < 1.0))
});
pub(crate) const THRASHING: Metric =
    metric("thrashing events", |r| r.measurements.thrashing.as_ref().map(|t| (t.neighbouring + t.frequent) as f64));
pub(crate) const THRASHING_SHARE: Metric =
    metric("thrashing (% of evictions)", |r| percent(ratio((THRASHING.of)(r)? as u64, r.cache.evictions)));
pub(crate) const POLICY_TIME: Metric = metric("policy's time (ns a request)", |r| r.runtime.policy_ns_per_request);

/// What stands for the programs in a run of the cache alone.
pub(crate) const PAGES_TO_FLASH: Metric =
    metric("pages to flash", |r| r.known_flash().is_none().then(|| r.pages_to_flash() as f64));

/// Those of every summary.
pub(crate) const USUAL: [Metric; 8] =
    [HITS, PAGES_TO_FLASH, LATENCY, TAIL, PROGRAMS, ERASES, AMPLIFICATION, OVER_OPTIMUM];
