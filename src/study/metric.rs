//! The figures of a result that studies compare.

use crate::base::ratio;
use crate::cache::RequestSize;
use crate::run::RunResult;

#[derive(Clone, Copy)]
pub(crate) struct Metric<'a> {
    /// With its unit.
    pub name: &'a str,
    source: Source<'a>,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Function(fn(&RunResult) -> Option<f64>),
    /// Dotted, in a result's JSON.
    Key(&'a str),
}

impl<'a> Metric<'a> {
    /// The number with that key in a result's JSON, or one of those that are worked out from it.
    pub fn with_key(key: &'a str) -> Self {
        let known = KEYED.into_iter().find(|(known, _)| *known == key);
        known.map_or(Self { name: key, source: Source::Key(key) }, |(_, metric)| metric)
    }

    pub fn named(self, name: &'a str) -> Self {
        Self { name, ..self }
    }

    /// Its name without the unit.
    pub fn quantity(&self) -> &'a str {
        self.name.split(" (").next().unwrap_or_default()
    }

    /// A share is often zero, and its differences count for more than its ratios.
    pub fn is_share(&self) -> bool {
        self.name.contains('%')
    }

    pub fn of(&self, result: &RunResult) -> Option<f64> {
        match self.source {
            Source::Function(of) => of(result),
            Source::Key(key) => value_at(result, key)?.as_f64(),
        }
    }
}

pub(crate) fn value_at(result: &RunResult, key: &str) -> Option<serde_json::Value> {
    serde_json::to_value(result).ok()?.pointer_mut(&format!("/{}", key.replace('.', "/"))).map(std::mem::take)
}

fn percent(share: Option<f64>) -> Option<f64> {
    share.map(|share| share * 100.0)
}

const fn metric(name: &'static str, of: fn(&RunResult) -> Option<f64>) -> Metric<'static> {
    Metric { name, source: Source::Function(of) }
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

pub(crate) const HITS: Metric<'_> = metric("hit ratio (%)", |r| percent(r.cache.hit_ratio));
pub(crate) const READ_HITS: Metric<'_> =
    metric("read hit ratio (%)", |r| percent(ratio(r.cache.read_hits, r.pages.read)));
pub(crate) const WRITE_HITS: Metric<'_> =
    metric("write hit ratio (%)", |r| percent(ratio(r.cache.write_hits, r.pages.written)));
pub(crate) const REQUEST_HITS: Metric<'_> =
    metric("write requests hit (%)", |r| percent(r.cache.write_request_hit_ratio));
pub(crate) const SMALL_HITS: Metric<'_> =
    metric("writes within the cutoff hit (%)", |r| percent(r.cache.figures.get("small_write_hit_ratio").copied()));
pub(crate) const LATENCY: Metric<'_> = metric("mean latency (us)", |r| r.latency_us.as_ref()?.all.mean);
pub(crate) const TAIL: Metric<'_> = metric("p99 latency (us)", |r| r.latency_us.as_ref()?.all.p99);
pub(crate) const READ_LATENCY: Metric<'_> = metric("read latency (us)", |r| r.latency_us.as_ref()?.read.mean);
pub(crate) const WRITE_LATENCY: Metric<'_> = metric("write latency (us)", |r| r.latency_us.as_ref()?.write.mean);
pub(crate) const ELAPSED: Metric<'_> = metric("elapsed time (s)", |r| r.elapsed_s);
pub(crate) const IOPS: Metric<'_> = metric("IOPS", |r| r.throughput.as_ref()?.iops);
pub(crate) const PROGRAMS: Metric<'_> = metric("flash programs", |r| Some(r.known_flash()?.programs as f64));
pub(crate) const ERASES: Metric<'_> = metric("erases", |r| Some(r.comparable_erases()? as f64));
pub(crate) const COPIES: Metric<'_> =
    metric("pages copied", |r| Some((r.flash.units_by_cause.gc + r.flash.units_by_cause.padding) as f64));
pub(crate) const WRITE_BACKS: Metric<'_> = metric("write-backs", |r| Some(r.cache.written_back as f64));
pub(crate) const AMPLIFICATION: Metric<'_> = metric("write amplification", |r| r.write_amplification);
pub(crate) const OVER_OPTIMUM: Metric<'_> =
    metric("host programs over the optimum (%)", |r| percent(r.optimum.as_ref()?.excess));
pub(crate) const BATCH: Metric<'_> = metric("pages per eviction", |r| r.cache.pages_per_eviction);
pub(crate) const METADATA: Metric<'_> = metric("metadata (KiB)", |r| Some(r.cache.metadata_bytes? as f64 / 1024.0));
pub(crate) const LARGE_HITS: Metric<'_> =
    metric("pages of large requests ever hit (%)", |r| percent(r.measurements.large_pages_hit_share));
pub(crate) const METADATA_SHARE: Metric<'_> =
    metric("metadata over cache size (%)", |r| percent(ratio(r.cache.metadata_bytes?, r.cache.size_bytes)));
pub(crate) const SMALL_REQUESTS_HITS: Metric<'_> =
    metric("small requests' share of hits (%)", |r| small_requests_share(r, |size| size.hits));
pub(crate) const SMALL_REQUESTS_INSERTS: Metric<'_> =
    metric("small requests' share of inserts (%)", |r| small_requests_share(r, |size| size.inserts));
pub(crate) const SRL_IS_LARGEST: Metric<'_> =
    metric("cases with SRL the largest list (%)", |r| list_is(r, "SRL", u64::gt));
pub(crate) const DRL_IS_SMALLEST: Metric<'_> =
    metric("cases with DRL the smallest list (%)", |r| list_is(r, "DRL", u64::lt));
/// In a write buffer with on-demand write-back, each eviction is for one page written.
pub(crate) const UNEJECTING: Metric<'_> = metric("writes that eject nothing (%)", |r| {
    percent(ratio(r.pages.written.checked_sub(r.cache.eviction_batches)?, r.pages.written))
});
/// Of a scheme that turns any away.
pub(crate) const ADMITTED: Metric<'_> = metric("missed pages admitted (%)", |r| {
    percent(ratio(r.cache.write_inserts, r.cache.write_inserts + r.cache.bypassed).filter(|&share| share < 1.0))
});
pub(crate) const THRASHING: Metric<'_> =
    metric("thrashing events", |r| r.measurements.thrashing.as_ref().map(|t| (t.neighbouring + t.frequent) as f64));
pub(crate) const THRASHING_SHARE: Metric<'_> =
    metric("thrashing (% of evictions)", |r| percent(ratio(THRASHING.of(r)? as u64, r.cache.evictions)));
pub(crate) const POLICY_TIME: Metric<'_> = metric("policy's time (ns a request)", |r| r.runtime.policy_ns_per_request);

/// What stands for the programs in a run of the cache alone.
pub(crate) const PAGES_TO_FLASH: Metric<'_> =
    metric("pages to flash", |r| r.known_flash().is_none().then(|| r.pages_to_flash() as f64));

pub(crate) const MAP_MISSES: Metric<'_> =
    metric("map misses (%)", |r| percent(ratio(r.ftl.map_misses, r.ftl.map_hits + r.ftl.map_misses)));
pub(crate) const MAP_MEMORY: Metric<'_> = metric("map in memory (KiB)", |r| Some(r.ftl.map_bytes? as f64 / 1024.0));
pub(crate) const ACCURACY: Metric<'_> = metric("prefetched pages used (%)", |r| percent(r.prefetch.as_ref()?.accuracy));

const fn keyed(key: &'static str, name: &'static str) -> (&'static str, Metric<'static>) {
    (key, Metric { name, source: Source::Key(key) })
}

/// Those that have a name in words, by their keys in a study file. The first three are not in a result's JSON.
pub(crate) const KEYED: [(&str, Metric<'_>); 29] = [
    ("cache.read_hit_ratio", READ_HITS),
    ("cache.write_hit_ratio", WRITE_HITS),
    ("ftl.map_miss_ratio", MAP_MISSES),
    ("cache.hit_ratio", HITS),
    ("prefetch.accuracy", ACCURACY),
    ("write_amplification", AMPLIFICATION),
    ("flash.programs", PROGRAMS),
    ("flash.erases", ERASES),
    ("latency_us.all.mean", LATENCY),
    ("latency_us.read.mean", READ_LATENCY),
    ("latency_us.write.mean", WRITE_LATENCY),
    ("latency_us.all.p99", TAIL),
    keyed("latency_us.all.p95", "p95 latency (us)"),
    keyed("latency_us.all.p999", "p99.9 latency (us)"),
    keyed("latency_us.all.p9999", "p99.99 latency (us)"),
    keyed("latency_us.read.p95", "p95 read latency (us)"),
    keyed("latency_us.read.p99", "p99 read latency (us)"),
    keyed("latency_us.read.p999", "p99.9 read latency (us)"),
    keyed("latency_us.read.p9999", "p99.99 read latency (us)"),
    keyed("latency_us.write.p95", "p95 write latency (us)"),
    keyed("latency_us.write.p99", "p99 write latency (us)"),
    keyed("latency_us.write.p999", "p99.9 write latency (us)"),
    keyed("latency_us.write.p9999", "p99.99 write latency (us)"),
    ("throughput.iops", IOPS),
    ("elapsed_s", ELAPSED),
    ("optimum.excess", OVER_OPTIMUM),
    ("cache.metadata_bytes", METADATA),
    ("ftl.map_bytes", MAP_MEMORY),
    ("runtime.policy_ns_per_request", POLICY_TIME),
];

/// Those of every summary.
pub(crate) const USUAL: [Metric<'_>; 8] =
    [HITS, PAGES_TO_FLASH, LATENCY, TAIL, PROGRAMS, ERASES, AMPLIFICATION, OVER_OPTIMUM];
