//! The figures of a result that studies compare. Each has its key, its title and its unit here, and nowhere else.

use crate::base::ratio;
use crate::cache::RequestSize;
use crate::config::settings::choice;
use crate::run::RunResult;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Count,
    /// A ratio, or any other number with no unit.
    Number,
    Percent,
    PercentOfEvictions,
    Micros,
    Seconds,
    NanosPerRequest,
    Kib,
    Gib,
    Tib,
}

impl Unit {
    fn symbol(self) -> Option<&'static str> {
        match self {
            Self::Count | Self::Number => None,
            Self::Percent => Some("%"),
            Self::PercentOfEvictions => Some("% of evictions"),
            Self::Micros => Some("us"),
            Self::Seconds => Some("s"),
            Self::NanosPerRequest => Some("ns a request"),
            Self::Kib => Some("KiB"),
            Self::Gib => Some("GiB"),
            Self::Tib => Some("TiB"),
        }
    }

    /// What a result's number is multiplied by, since a result has shares as fractions and sizes in bytes.
    pub fn scale(self) -> f64 {
        match self {
            Self::Percent | Self::PercentOfEvictions => 100.0,
            Self::Kib => 1.0 / 1024.0,
            Self::Gib => 1.0 / (1u64 << 30) as f64,
            Self::Tib => 1.0 / (1u64 << 40) as f64,
            _ => 1.0,
        }
    }
}

choice! {
    Best {
        Highest = "highest",
        Lowest = "lowest",
        Neither = "none",
    }
}

/// How the names in the keys of such metrics end.
const HIGHEST_IS_BEST: [&str; 10] = [
    "hit_ratio",
    "hits",
    "throughput",
    "accuracy",
    "coverage",
    "life",
    "lifetime_bytes",
    "_days",
    "drive_writes_per_day",
    "capacity_bytes",
];
const LOWEST_IS_BEST: [&str; 15] = [
    "_us",
    "elapsed_s",
    "slowdown",
    "flash",
    "wear",
    "amplification",
    "miss_ratio",
    "misses",
    "metadata_bytes",
    "map_bytes",
    "_ns_per_request",
    "excess",
    "evictions",
    "written_back",
    "energy_j",
];

#[derive(Clone, Copy)]
pub(crate) struct Metric<'a> {
    /// What a study file calls it: as a rule its dotted key in a result's JSON.
    pub key: Option<&'a str>,
    title: &'a str,
    /// For the head of a narrow column.
    pub short_title: &'a str,
    pub unit: Unit,
    /// What a study prints in place of the title and the unit.
    label: Option<&'a str>,
    /// Without one it is looked up in the JSON, which is much slower.
    reader: Option<Reader>,
}

type Reader = fn(&RunResult) -> Option<f64>;

/// A label does not make it another.
impl PartialEq for Metric<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.key, self.title) == (other.key, other.title)
    }
}

impl<'a> Metric<'a> {
    /// The number with that key in a result's JSON, or one of those that are worked out from it.
    pub fn with_key(key: &'a str) -> Self {
        let known = DECLARED.iter().chain(&PERCENTILES).find(|metric| metric.key == Some(key));
        known.copied().unwrap_or(in_json(key, key, Unit::Number))
    }

    pub fn labelled(self, label: &'a str) -> Self {
        let labelled = Self { label: Some(label), ..self };
        labelled.short(labelled.quantity())
    }

    const fn key(self, key: &'a str) -> Self {
        Self { key: Some(key), ..self }
    }

    const fn short(self, short_title: &'a str) -> Self {
        Self { short_title, ..self }
    }

    /// With its unit.
    pub fn name(&self) -> String {
        self.label.map_or_else(|| self.with_unit(self.title), String::from)
    }

    pub fn with_unit(&self, title: &str) -> String {
        self.unit.symbol().map_or_else(|| title.into(), |symbol| format!("{title} ({symbol})"))
    }

    /// A number with its unit, as in `954 GiB`.
    pub fn after(&self, number: &str) -> String {
        self.unit.symbol().map_or_else(|| number.into(), |symbol| format!("{number} {symbol}"))
    }

    /// Its name without the unit, which a user writes in brackets at the end of a label.
    pub fn quantity(&self) -> &'a str {
        self.label.and_then(|label| label.split(" (").next()).unwrap_or(self.title)
    }

    /// A share is often zero, and its differences count for more than its ratios.
    pub fn is_share(&self) -> bool {
        matches!(self.unit, Unit::Percent | Unit::PercentOfEvictions)
    }

    pub fn is_time(&self) -> bool {
        matches!(self.unit, Unit::Micros | Unit::Seconds)
    }

    /// Whether one of the names in its key ends with any of the `endings`.
    fn key_has(&self, endings: &[&str]) -> bool {
        let mut names = self.key.into_iter().flat_map(|key| key.split('.'));
        names.any(|name| endings.iter().any(|ending| name.ends_with(ending)))
    }

    /// Of the simulated drive, and not one that a trace has recorded.
    pub fn is_latency(&self) -> bool {
        self.key_has(&["_us"]) && !self.key_has(&["recorded_us"])
    }

    pub fn is_latency_or_throughput(&self) -> bool {
        self.is_latency() || self.key_has(&["throughput", "elapsed_s", "slowdown"])
    }

    /// Which end is the better one, where its key says so.
    pub fn best(&self) -> Best {
        match () {
            _ if self.key.is_some_and(|key| key.starts_with("figures.")) || self.key_has(&["recorded_us"]) => {
                Best::Neither
            }
            _ if self.key_has(&HIGHEST_IS_BEST) => Best::Highest,
            _ if self.key_has(&LOWEST_IS_BEST) => Best::Lowest,
            _ => Best::Neither,
        }
    }

    /// In its unit.
    pub fn of(&self, result: &RunResult) -> Option<f64> {
        Some(self.unscaled(result)? * self.unit.scale())
    }

    /// As a result has it.
    pub fn unscaled(&self, result: &RunResult) -> Option<f64> {
        match self.reader {
            Some(read) => read(result),
            None => value_at(result, self.key?)?.as_f64(),
        }
    }
}

/// Those of the metrics that have a title.
pub(super) fn titled_keys() -> impl Iterator<Item = &'static str> {
    DECLARED.iter().chain(&PERCENTILES).filter_map(|metric| metric.key)
}

pub(crate) fn value_at(result: &RunResult, key: &str) -> Option<serde_json::Value> {
    result.to_json().pointer_mut(&format!("/{}", key.replace('.', "/"))).map(std::mem::take)
}

const fn in_json<'a>(key: &'a str, title: &'a str, unit: Unit) -> Metric<'a> {
    Metric { key: Some(key), title, short_title: title, unit, label: None, reader: None }
}

const fn metric(title: &'static str, unit: Unit, reader: Reader) -> Metric<'static> {
    Metric { key: None, title, short_title: title, unit, label: None, reader: Some(reader) }
}

/// The share of some `count` that requests no larger than the mean read or write have.
fn small_requests_share(result: &RunResult, count: fn(&RequestSize) -> u64) -> Option<f64> {
    let sizes = result.measurements.by_request_size.as_ref()?;
    let mean = ratio(result.pages.read + result.pages.written, result.requests.reads + result.requests.writes)?;
    let small = sizes.iter().filter(|size| size.pages as f64 <= mean);
    ratio(small.map(count).sum(), sizes.iter().map(count).sum())
}

/// 1 if over the run a list compares so with each other one, and otherwise 0.
fn list_is(result: &RunResult, name: &str, compares: fn(&u64, &u64) -> bool) -> Option<f64> {
    let lists = &result.measurements.lists.as_ref()?.pages;
    let own = lists.get(name)?.iter().sum();
    let holds = lists.iter().all(|(other, pages)| other == name || compares(&own, &pages.iter().sum()));
    Some(if holds { 1.0 } else { 0.0 })
}

fn thrashing_events(result: &RunResult) -> Option<u64> {
    result.measurements.thrashing.as_ref().map(|events| events.neighbouring + events.frequent)
}

/// Makes a constant of each, and the list of all.
macro_rules! metrics {
    ($($(#[$doc:meta])* $name:ident = $metric:expr;)+) => {
        $($(#[$doc])* pub(crate) const $name: Metric<'static> = $metric;)+

        static DECLARED: &[Metric<'static>] = &[$($name,)+];
    };
}

metrics! {
    HITS = metric("hit ratio", Unit::Percent, |r| r.cache.hit_ratio).key("cache.hit_ratio");
    READ_HITS = metric("read hit ratio", Unit::Percent, |r| ratio(r.cache.read_hits, r.pages.read))
        .key("cache.read_hit_ratio")
        .short("read hits");
    WRITE_HITS = metric("write hit ratio", Unit::Percent, |r| ratio(r.cache.write_hits, r.pages.written))
        .key("cache.write_hit_ratio");
    REQUEST_HITS = metric("write requests hit", Unit::Percent, |r| r.cache.write_request_hit_ratio);
    ACCURACY = metric("prefetched pages used", Unit::Percent, |r| r.prefetch.as_ref()?.accuracy)
        .key("prefetch.accuracy")
        .short("prefetched used");

    LATENCY = metric("mean latency", Unit::Micros, |r| r.latency_us.as_ref()?.all.mean).key("latency_us.all.mean");
    TAIL = metric("p99 latency", Unit::Micros, |r| r.latency_us.as_ref()?.all.p99)
        .key("latency_us.all.p99")
        .short("p99");
    READ_LATENCY = metric("read latency", Unit::Micros, |r| r.latency_us.as_ref()?.read.mean)
        .key("latency_us.read.mean");
    WRITE_LATENCY = metric("write latency", Unit::Micros, |r| r.latency_us.as_ref()?.write.mean)
        .key("latency_us.write.mean");
    ELAPSED = metric("elapsed time", Unit::Seconds, |r| r.elapsed_s).key("elapsed_s");
    IOPS = metric("IOPS", Unit::Number, |r| r.throughput.as_ref()?.iops).key("throughput.iops");

    PROGRAMS = metric("flash programs", Unit::Count, |r| Some(r.known_flash()?.programs as f64))
        .key("flash.programs")
        .short("programs");
    /// What stands for the programs in a run of the cache alone.
    PAGES_TO_FLASH =
        metric("pages to flash", Unit::Count, |r| r.known_flash().is_none().then(|| r.pages_to_flash() as f64));
    ERASES = metric("erases", Unit::Count, |r| Some(r.comparable_erases()? as f64)).key("flash.erases");
    COPIES = metric("pages copied", Unit::Count, |r| {
        Some((r.flash.units_by_cause.gc + r.flash.units_by_cause.padding) as f64)
    });
    WRITE_BACKS = metric("write-backs", Unit::Count, |r| Some(r.cache.written_back as f64));
    AMPLIFICATION = metric("write amplification", Unit::Number, |r| r.write_amplification)
        .key("write_amplification")
        .short("write amp");
    LIFE = metric("projected life", Unit::Tib, |r| r.wear.lifetime_bytes).key("wear.life").short("life");
    DRIVE_WRITES = metric("drive writes a day", Unit::Number, |r| r.wear.drive_writes_per_day)
        .key("wear.drive_writes_per_day")
        .short("DWPD");
    CAPACITY = metric("usable capacity", Unit::Gib, |r| r.known_flash().map(|_| r.ftl.capacity_bytes as f64))
        .short("capacity");
    OVER_OPTIMUM = metric("host programs over the optimum", Unit::Percent, |r| r.optimum.as_ref()?.excess)
        .key("optimum.excess")
        .short("over optimum");

    MAP_MISSES = metric("map misses", Unit::Percent, |r| ratio(r.ftl.map_misses, r.ftl.map_hits + r.ftl.map_misses))
        .key("ftl.map_miss_ratio");
    MAP_MEMORY = metric("map in memory", Unit::Kib, |r| Some(r.ftl.map_bytes? as f64)).key("ftl.map_bytes");
    SLC_WRITES = metric("writes to the SLC region", Unit::Percent, |r| r.ftl.slc.as_ref()?.write_share)
        .key("ftl.slc.write_share")
        .short("SLC writes");
    SLC_READS = metric("reads from the SLC region", Unit::Percent, |r| r.ftl.slc.as_ref()?.read_share)
        .key("ftl.slc.read_share")
        .short("SLC reads");
    METADATA = metric("metadata", Unit::Kib, |r| Some(r.cache.metadata_bytes? as f64)).key("cache.metadata_bytes");
    METADATA_SHARE =
        metric("metadata over cache size", Unit::Percent, |r| ratio(r.cache.metadata_bytes?, r.cache.size_bytes));
    POLICY_TIME = metric("policy's time", Unit::NanosPerRequest, |r| r.runtime.policy_ns_per_request)
        .key("runtime.policy_ns_per_request")
        .short("ns a request");

    BATCH = metric("pages per eviction", Unit::Number, |r| r.cache.pages_per_eviction);
    SMALL_HITS = metric("writes within the cutoff hit", Unit::Percent, |r| {
        r.cache.figures.get("small_write_hit_ratio").copied()
    });
    LARGE_HITS = metric("pages of large requests ever hit", Unit::Percent, |r| r.measurements.large_pages_hit_share)
        .short("large pages hit");
    SMALL_REQUESTS_HITS =
        metric("small requests' share of hits", Unit::Percent, |r| small_requests_share(r, |size| size.hits));
    SMALL_REQUESTS_INSERTS =
        metric("small requests' share of inserts", Unit::Percent, |r| small_requests_share(r, |size| size.inserts));
    SRL_IS_LARGEST = metric("cases with SRL the largest list", Unit::Percent, |r| list_is(r, "SRL", u64::gt));
    DRL_IS_SMALLEST = metric("cases with DRL the smallest list", Unit::Percent, |r| list_is(r, "DRL", u64::lt));
    /// In a write buffer with on-demand write-back, each eviction is for one page written.
    UNEJECTING = metric("writes that eject nothing", Unit::Percent, |r| {
        ratio(r.pages.written.checked_sub(r.cache.eviction_batches)?, r.pages.written)
    });
    /// Of a scheme that turns any away.
    ADMITTED = metric("missed pages admitted", Unit::Percent, |r| {
        ratio(r.cache.write_inserts, r.cache.write_inserts + r.cache.bypassed).filter(|&share| share < 1.0)
    });
    THRASHING = metric("thrashing events", Unit::Count, |r| Some(thrashing_events(r)? as f64)).short("thrashing");
    THRASHING_SHARE = metric("thrashing", Unit::PercentOfEvictions, |r| ratio(thrashing_events(r)?, r.cache.evictions));
}

/// Only study files name these.
static PERCENTILES: [Metric<'static>; 11] = [
    in_json("latency_us.all.p95", "p95 latency", Unit::Micros),
    in_json("latency_us.all.p999", "p99.9 latency", Unit::Micros),
    in_json("latency_us.all.p9999", "p99.99 latency", Unit::Micros),
    in_json("latency_us.read.p95", "p95 read latency", Unit::Micros),
    in_json("latency_us.read.p99", "p99 read latency", Unit::Micros),
    in_json("latency_us.read.p999", "p99.9 read latency", Unit::Micros),
    in_json("latency_us.read.p9999", "p99.99 read latency", Unit::Micros),
    in_json("latency_us.write.p95", "p95 write latency", Unit::Micros),
    in_json("latency_us.write.p99", "p99 write latency", Unit::Micros),
    in_json("latency_us.write.p999", "p99.9 write latency", Unit::Micros),
    in_json("latency_us.write.p9999", "p99.99 write latency", Unit::Micros),
];

/// Those of every summary.
pub(crate) const USUAL: [Metric<'_>; 8] =
    [HITS, PAGES_TO_FLASH, LATENCY, TAIL, PROGRAMS, ERASES, AMPLIFICATION, OVER_OPTIMUM];

/// What a comparison shows too, if its drives differ in their capacity.
pub(crate) const OF_SPARE: [Metric<'_>; 3] = [CAPACITY, LIFE, DRIVE_WRITES];
