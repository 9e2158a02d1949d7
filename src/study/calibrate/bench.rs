//! Simulates a workload until it is steady, as fio would run it.

use rayon::prelude::*;

use super::workload::{Speed, Workload};
use crate::base::{Nanos, Op, Permutation, Random, Request, Result};
use crate::device::Device;
use crate::drive::Layout;
use crate::run::Run;
use crate::trace::Trace;

// All in mapping units, since a simulation's cost goes with those.
/// A larger cache takes longer to fill, and is no faster once it is full.
const CACHE_LIMIT: u64 = 32_768;
/// Any drive is saturated with this much in flight.
const FLIGHT_LIMIT: f64 = 16_384.0;
const PASS_LIMIT: f64 = 131_072.0;
const FOOTPRINT: u64 = 1 << 22;
/// What a request costs beyond its units.
const REQUEST_COST: f64 = 3.0;
/// A pass writes this many times the cache, so that the second finds it full and has no hits.
const CACHE_FILLS: f64 = 2.5;

/// A device as it is tested: empty, and straight under a closed loop.
pub(super) struct Bench {
    pub device: Device,
    pub layout: Layout,
}

/// How much of a workload is simulated.
struct Extent {
    depth: u32,
    requests: u64,
    cache_units: u64,
    cost: u64,
}

impl Bench {
    pub fn new(device: &Device) -> Result<Self> {
        let changes = [("host.replay", "closed-loop"), ("host.filesystem", "none"), ("ftl.precondition", "none")];
        let mut device = changes.into_iter().try_fold(device.clone(), |device, (key, value)| device.set(key, value))?;
        device.reconcile()?;
        let layout = device.drive.layout(&Run::new(Trace::from_requests("fio", [])).scheme()?)?;
        Ok(Self { device, layout })
    }

    fn extent(&self, workload: &Workload) -> Extent {
        let unit = self.layout.geometry.page_bytes;
        let units = workload.mean(|part| part.bytes.div_ceil(unit) as f64);
        let written = workload.mean(|part| if part.is_write { part.bytes.div_ceil(unit) as f64 } else { 0.0 });
        let depth = f64::from(workload.depth).min((FLIGHT_LIMIT / units).clamp(2.0, 2048.0)).floor();
        let mut cache_units = u64::from(self.layout.slots).min(CACHE_LIMIT);
        // Random reads need long to even out over the dies, and the longer the more of them wait.
        let to_settle = match workload.reads() {
            true => ((2000.0 + 250.0 * depth) / units.sqrt()).min(40_000.0),
            false => 20.0 * depth,
        };
        let to_fill = if written > 0.0 { CACHE_FILLS * cache_units as f64 / written } else { 0.0 };
        let requests = to_settle.max(to_fill).min(PASS_LIMIT / units).max(16.0 * depth).ceil();
        if requests < to_fill {
            cache_units = ((requests * written / CACHE_FILLS) as u64).max(cache_units / 16).max(1);
        }
        let cost = requests * (units + REQUEST_COST) * if written > 0.0 { 2.0 } else { 1.0 };
        Extent { depth: depth as u32, requests: requests as u64, cache_units, cost: cost as u64 }
    }

    /// The work of simulating it, which stands in for time so that no result depends on the machine.
    pub fn cost(&self, workload: &Workload) -> u64 {
        self.extent(workload).cost
    }

    /// Like fio, it goes to no address twice before it has been to all.
    fn requests(&self, workload: &Workload, count: u64) -> Vec<Request> {
        let longest = workload.parts.iter().map(|part| part.bytes).fold(1, u64::max);
        let footprint = self.layout.capacity_bytes().min(FOOTPRINT * self.layout.geometry.page_bytes);
        let places = (footprint / longest).max(1);
        let (shuffle, mut random) = (Permutation::new(places, 1), Random::new(1, "calibrate"));
        let kinds: Vec<_> = workload.parts.iter().flat_map(|part| vec![part; part.share as usize]).collect();
        // Each stream reads at one place and writes at another.
        let mut cursors: Vec<_> =
            (0..2 * u64::from(workload.streams)).map(|stream| shuffle.forward(stream % places) * longest).collect();
        let request = |index: u64| {
            let part = kinds[random.below(kinds.len() as u64) as usize];
            let offset = match u64::from(workload.streams) {
                0 => shuffle.forward(index % places) * longest,
                streams => {
                    let cursor = &mut cursors[(index % streams * 2) as usize + usize::from(part.is_write)];
                    let offset = if *cursor + part.bytes > footprint { 0 } else { *cursor };
                    *cursor = offset + part.bytes;
                    offset
                }
            };
            Request::new(Nanos::ZERO, if part.is_write { Op::Write } else { Op::Read }, offset, part.bytes)
        };
        (0..count).map(request).collect()
    }

    fn speed(&self, workload: &Workload) -> Result<Speed> {
        let Extent { depth, requests, cache_units, .. } = self.extent(workload);
        let unit = self.layout.geometry.page_bytes;
        let cache = (cache_units * unit).max(self.device.drive.cache.read_ahead.0.next_multiple_of(unit));
        let device = self.device.clone().set("host.queue_depth", &depth.to_string())?;
        let trace = Trace::from_requests("fio", self.requests(workload, requests));
        let mut run = Run::new(trace).device(device).cache(&cache.to_string()).warmup(workload.writes().into());
        run.has_spare_core = false;
        let result = run.execute().map_err(|error| error.at(format!("simulating {workload}")))?;
        let latencies = result.latency_us.unwrap_or_default();
        // What was left out of a very deep queue would only have waited.
        let deeper = |latency: f64| latency * f64::from(workload.depth) / f64::from(depth);
        Ok(Speed {
            iops: requests as f64 / result.elapsed_s.unwrap_or_default().max(1e-9),
            mean: latencies.all.mean.map(deeper),
            p99: latencies.read.p99.or(latencies.write.p99).map(deeper),
        })
    }

    pub fn speeds(&self, workloads: &[&Workload]) -> Result<Vec<Speed>> {
        let speeds: Vec<_> = workloads.par_iter().with_max_len(1).map(|workload| self.speed(workload)).collect();
        speeds.into_iter().collect()
    }
}
