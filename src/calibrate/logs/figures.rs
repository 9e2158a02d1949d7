//! What a fit to logs aims at: the distribution of the latency in each class of request.
//!
//! No model can tell which request will be the slow one, so latencies are not compared one by one. The classes set apart
//! what has different causes, so that a fit carries over to work with another mix of them.

use std::collections::BTreeMap;

use super::log::{Circumstances, Excerpt, Log};
use crate::base::{Nanos, Op, Request};

/// A distribution is compared in these bands. Each is its first and last share of the requests, and its weight.
const BANDS: [(f64, f64, f64); 8] = [
    (0.0, 0.02, 0.1),
    (0.02, 0.2, 0.08),
    (0.2, 0.45, 0.1),
    (0.45, 0.55, 0.17),
    (0.55, 0.8, 0.1),
    (0.8, 0.95, 0.1),
    (0.95, 0.983, 0.05),
    (0.983, 0.997, 0.1),
];
const MEAN_WEIGHT: f64 = 0.28;
const FLUSH_WEIGHT: f64 = 0.3;
/// A kind of request counts fully if it has so many.
const PLENTY: usize = 1000;
/// A class, and a band of one, need so many requests to count.
const LEAST_IN_CLASS: usize = 12;
const LEAST_IN_BAND: f64 = 2.0;
/// Of the natural logarithm of the nanoseconds, from 0 to 32.
const BINS_PER_UNIT: f64 = 12.0;
const BINS: usize = 32 * BINS_PER_UNIT as usize;

/// The ways to class requests. Each request is in one class of each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Aspect {
    Log,
    Size,
    Depth,
    Idleness,
    /// What a cache or a read-ahead would make of it.
    Reuse,
}

const ASPECTS: [Aspect; 5] = [Aspect::Log, Aspect::Size, Aspect::Depth, Aspect::Idleness, Aspect::Reuse];

impl Aspect {
    fn weight(self) -> f64 {
        match self {
            Self::Size => 0.4,
            Self::Log => 0.3,
            Self::Depth | Self::Idleness | Self::Reuse => 0.1,
        }
    }

    fn class(self, log: usize, request: &Request, met: &Circumstances) -> u32 {
        let digits = |value: u64| u64::BITS - value.leading_zeros();
        match self {
            Self::Log => log as u32,
            Self::Size => digits(request.length.saturating_sub(1) >> 12).min(8),
            Self::Depth => digits(met.depth.into()).min(10),
            Self::Idleness => digits(met.idle.0 >> 20).div_ceil(2).min(7),
            Self::Reuse => match met.written_since {
                Some(bytes) => 2 + digits(bytes >> 18).div_ceil(2).min(7),
                None => met.is_sequential.into(),
            },
        }
    }
}

struct Class {
    number: u16,
    requests: usize,
    /// The sum of their recorded latencies.
    seconds: f64,
}

/// By aspect, operation, and class within those.
type Classes = BTreeMap<(Aspect, usize, u32), Class>;

/// One class's latencies.
#[derive(Clone)]
struct Distribution {
    /// How many latencies each has, and the sum of their logarithms.
    bins: Vec<(f64, f64)>,
    count: f64,
    nanos: f64,
}

impl Distribution {
    /// The logarithm of the geometric mean in each band, and last that of the mean.
    fn logs(&self) -> impl Iterator<Item = f64> {
        let in_band = |(from, until, _): (f64, f64, f64)| {
            let (from, until, mut seen, mut sum) = (from * self.count, until * self.count, 0.0, 0.0);
            for &(count, logs) in self.bins.iter().filter(|bin| bin.0 > 0.0) {
                sum += logs / count * ((seen + count).min(until) - from.max(seen)).max(0.0);
                seen += count;
            }
            sum / (until - from)
        };
        BANDS.map(in_band).into_iter().chain([libm::log(self.nanos / self.count)])
    }
}

pub(super) struct Figures {
    /// By excerpt and request, its classes; none if it is not fitted.
    classes: Vec<Vec<Option<[u16; ASPECTS.len()]>>>,
    class_count: usize,
    recorded: Vec<f64>,
    /// Their sum is 1.
    pub weights: Vec<f64>,
}

impl Figures {
    pub fn new(logs: &[Log], excerpts: &[Excerpt]) -> Self {
        let mut known = Classes::new();
        let (mut classes, mut latencies) = (Vec::new(), Vec::new());
        for (number, (log, excerpt)) in logs.iter().zip(excerpts).enumerate() {
            let of_request = |&(at, is_fitted): &(usize, bool)| {
                let request = &log.requests[at];
                (is_fitted && request.recorded_latency().is_some() && request.op != Op::Trim).then(|| {
                    ASPECTS.map(|aspect| {
                        let key = (aspect, request.op as usize, aspect.class(number, request, &log.circumstances[at]));
                        let next = known.len() as u16;
                        let class = known.entry(key).or_insert(Class { number: next, requests: 0, seconds: 0.0 });
                        class.requests += 1;
                        class.seconds += request.recorded.0.as_seconds();
                        class.number
                    })
                })
            };
            classes.push(excerpt.places.iter().map(of_request).collect());
            latencies.push(Vec::from_iter(excerpt.places.iter().map(|&(at, _)| log.requests[at].recorded.0)));
        }
        let mut figures = Self { classes, class_count: known.len(), recorded: Vec::new(), weights: weights(&known) };
        figures.recorded = figures.logs(&latencies);
        figures
    }

    fn logs(&self, latencies: &[Vec<Nanos>]) -> Vec<f64> {
        let mut all = vec![Distribution { bins: vec![(0.0, 0.0); BINS], count: 0.0, nanos: 0.0 }; self.class_count];
        for (classes, latency) in self.classes.iter().flatten().zip(latencies.iter().flatten()) {
            let nanos = latency.0.max(1) as f64;
            let log = libm::log(nanos);
            for &class in classes.iter().flatten() {
                let of = &mut all[usize::from(class)];
                let bin = &mut of.bins[((log * BINS_PER_UNIT) as usize).min(BINS - 1)];
                *bin = (bin.0 + 1.0, bin.1 + log);
                of.count += 1.0;
                of.nanos += nanos;
            }
        }
        let logs = all.iter().flat_map(Distribution::logs);
        logs.collect()
    }

    /// For each figure, the logarithm of the simulated one over the recorded one. `latencies` are by excerpt and request.
    pub fn errors(&self, latencies: &[Vec<Nanos>]) -> Vec<f64> {
        self.logs(latencies).iter().zip(&self.recorded).map(|(simulated, recorded)| simulated - recorded).collect()
    }
}

/// A class counts by the root of the time that it took, since other work may have more of what is rare here. Reads and
/// writes count alike, unless one kind is scarce.
fn weights(classes: &Classes) -> Vec<f64> {
    let root = |class: &Class| if class.requests < LEAST_IN_CLASS { 0.0 } else { class.seconds.sqrt() };
    let mut weights = vec![0.0; classes.len() * (BANDS.len() + 1)];
    for (&(aspect, op, _), class) in classes.iter().filter(|(_, class)| root(class) > 0.0) {
        let siblings = || classes.range((aspect, op, 0)..=(aspect, op, u32::MAX)).map(|(_, sibling)| sibling);
        let of_kind = siblings().map(|sibling| sibling.requests).sum::<usize>().min(PLENTY) as f64 / PLENTY as f64;
        let of_kind = of_kind.sqrt() * if op == Op::Flush as usize { FLUSH_WEIGHT } else { 1.0 };
        let weight = of_kind * aspect.weight() * root(class) / siblings().map(root).sum::<f64>();
        let counts = |from: f64, until: f64| (until - from) * class.requests as f64 >= LEAST_IN_BAND;
        let of_bands = BANDS.map(|(from, until, of_band)| if counts(from, until) { of_band } else { 0.0 });
        let own = weights[usize::from(class.number) * (BANDS.len() + 1)..].iter_mut();
        own.zip(of_bands.into_iter().chain([MEAN_WEIGHT])).for_each(|(own, of_figure)| *own = weight * of_figure);
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total.max(f64::MIN_POSITIVE)).collect()
}
