//! The figures that a fit aims at: those of each distinct workload, with its repeats taken together.

use std::collections::BTreeMap;

use super::workload::{Load, Measurement, PARTLY_TOO_FAST, Reading, Speed, Workload};
use crate::collections::sort_by;

/// A tail is less certain than a mean, in the drive and in the model. Each pair is its weight, and the logarithm beyond
/// which it pulls no harder, since it then has another cause such as a busy host. Beside writes it is what shows most.
const TAIL: [f64; 2] = [0.3, 0.2];
const MIXED_TAIL: [f64; 2] = [0.65, 1.0];
/// Of an error that has a known cause outside the model.
const EXCUSED_WEIGHT: f64 = 0.1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Metric {
    Iops,
    Mean,
    P99,
}

impl Metric {
    /// What shows how fast the drive was for a load. One that keeps its pace has the same IOPS on any drive. The
    /// latency of such writes beside other jobs says more of the cache's size, which is not fitted.
    pub fn main(workload: &Workload, load: usize) -> Self {
        let own = &workload.loads[load];
        if own.keeps_pace() && (own.reads() || workload.loads.len() == 1) { Self::Mean } else { Self::Iops }
    }

    /// The tails of writes and of sequential reads come from the cache's ways more than from the flash.
    pub fn has_tail(workload: &Workload, load: usize) -> bool {
        workload.loads[load].reads() && workload.loads[load].streams == 0
    }

    pub fn of(self, speed: &Speed) -> Option<f64> {
        match self {
            Self::Iops => Some(speed.iops),
            Self::Mean => speed.mean,
            Self::P99 => speed.p99,
        }
    }

    /// Its logarithm, for a load that had its whole depth in flight.
    pub fn log_in(self, reading: &Reading) -> Option<f64> {
        self.of(&reading.speed)
            .map(|value| libm::log(if self == Self::Iops { value / reading.occupancy } else { value }))
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Figure {
    pub load: usize,
    pub metric: Metric,
    pub log: f64,
    /// The errors in the logarithm that have a known cause outside the model.
    excused: [f64; 2],
    tail: [f64; 2],
}

impl Figure {
    /// How much it counts to find this logarithm.
    pub fn error(&self, found: f64) -> f64 {
        let error = found - self.log;
        match self.metric {
            Metric::Iops => error - (1.0 - EXCUSED_WEIGHT) * error.clamp(self.excused[0], self.excused[1]),
            Metric::Mean => error,
            Metric::P99 => self.tail[0] * error / libm::hypot(1.0, error / self.tail[1]),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Target {
    pub workload: Workload,
    /// Each load's.
    pub iops: Vec<f64>,
    pub figures: Vec<Figure>,
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.collect();
    sort_by(&mut values, f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}

impl Target {
    /// In the order of their workloads, which does not depend on the files'.
    pub fn all(measurements: &[Measurement]) -> Vec<Self> {
        let mut repeats = BTreeMap::<&Workload, Vec<&Measurement>>::new();
        for measurement in measurements {
            repeats.entry(&measurement.workload).or_default().push(measurement);
        }
        let loads = measurements.iter().flat_map(|measured| measured.workload.loads.iter().zip(&measured.readings));
        let too_fast = loads.map(|(load, reading)| (load, reading.too_fast));
        let too_fast: Vec<_> = too_fast.filter(|(_, share)| PARTLY_TOO_FAST.contains(share)).collect();
        repeats.into_values().map(|repeats| Self::of(&repeats, &too_fast)).collect()
    }

    /// `too_fast` has loads with the share of their reads that did not go to flash. Only a shallow queue shows that,
    /// but it holds at any depth, and the model may be slower by as much.
    pub fn of(repeats: &[&Measurement], too_fast: &[(&Load, f64)]) -> Self {
        let workload = repeats[0].workload.clone();
        let (mut iops, mut figures) = (Vec::new(), Vec::new());
        let tail = if workload.is_mixed() { MIXED_TAIL } else { TAIL };
        for load in 0..workload.loads.len() {
            let readings = || repeats.iter().map(|repeat| &repeat.readings[load]);
            let log = |metric: Metric| median(readings().filter_map(|reading| metric.log_in(reading)));
            let is_floor = readings().all(|reading| reading.is_floor);
            let own = &workload.loads[load];
            let alike = too_fast.iter().filter(|(other, _)| (&other.parts, other.streams) == (&own.parts, own.streams));
            let slower = libm::log(1.0 - alike.map(|(_, share)| *share).fold(0.0, f64::max));
            let excused = [slower, if is_floor { f64::MAX } else { 0.0 }];
            let p99 = (Metric::has_tail(&workload, load) && !is_floor).then_some(Metric::P99);
            let metrics = [Metric::main(&workload, load)].into_iter().chain(p99);
            figures
                .extend(metrics.filter_map(|metric| Some(Figure { load, metric, log: log(metric)?, excused, tail })));
            iops.extend(log(Metric::Iops).map(libm::exp));
        }
        Self { workload, iops, figures }
    }

    /// The logarithm of each of its figures, if its loads go at these `speeds`.
    pub fn logs(&self, speeds: &[Speed]) -> Vec<f64> {
        let log = |figure: &Figure| figure.metric.of(&speeds[figure.load]).map(|value| libm::log(value.max(1e-3)));
        self.figures.iter().map(|figure| log(figure).unwrap_or(figure.log)).collect()
    }

    /// Where it lies among workloads.
    fn place(&self) -> [f64; 7] {
        let (loads, rates) = (&self.workload.loads, || self.workload.loads.iter().zip(&self.iops));
        let first = &loads[0];
        let paced: f64 =
            rates().filter(|(load, _)| load.pace.is_some()).map(|(load, iops)| iops * load.mean_bytes()).sum();
        [
            libm::log2(first.mean_bytes()),
            libm::log2(first.depth.into()),
            12.0 * first.write_share(),
            2.0 * f64::from(first.streams.min(1)),
            libm::log2(1.0 + paced / 1e6),
            6.0 * (loads.len().min(2) as f64),
            12.0 * f64::from(u8::from(self.workload.is_aged)),
        ]
    }
}

/// At most `count` that take at most `work` to simulate, each the one that is least like those before it.
pub(super) fn most_varied<'a>(
    targets: impl DoubleEndedIterator<Item = &'a Target>,
    cost: impl Fn(&Target) -> u64,
    (count, work): (usize, u64),
) -> Vec<Target> {
    let mut left: Vec<_> = targets.rev().map(|target| (target, target.place(), f64::INFINITY)).collect();
    let (mut chosen, mut spent) = (Vec::new(), 0);
    while let Some(at) = (0..left.len()).max_by(|&one, &other| left[one].2.total_cmp(&left[other].2)) {
        let (target, taken, _) = left.remove(at);
        spent += cost(target);
        if chosen.len() == count || spent > work && !chosen.is_empty() {
            break;
        }
        chosen.push(target.clone());
        for (_, place, nearest) in &mut left {
            *nearest = nearest.min(place.iter().zip(taken).map(|(one, other)| (one - other).abs()).sum());
        }
    }
    chosen
}
