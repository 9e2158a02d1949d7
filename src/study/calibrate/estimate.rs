//! A rough formula for a workload's IOPS, which only guides the search: the simulator judges every step.

use super::knobs::{KNOBS, Knob, Point, RATE_BYTES};
use super::workload::{RequestKind, Workload};
use crate::cache::WriteBack;
use crate::device::Device;
use crate::drive::Layout;
use crate::flash::Suspend;

/// The tightest limit takes over in a norm of 2 to this power. A rounded corner shows the optimiser the next limit.
const SHARPNESS: u32 = 4;

/// What the formula needs of a device, apart from its times. Sizes are in bytes.
pub(super) struct Outline {
    dies: f64,
    channels: f64,
    cores: f64,
    lanes: f64,
    unit: f64,
    burst: f64,
    /// What a die reads or programs at once.
    die_page: f64,
    read_ahead: f64,
    cache_read: f64,
    overlaps_transfer: bool,
    suspends: bool,
    writes_on_demand: bool,
}

/// One request's times in microseconds: alone in the drive, and at each place where others may queue.
#[derive(Default)]
struct Demand {
    alone: f64,
    core: f64,
    /// Of the link's two directions.
    link: [f64; 2],
    cache: f64,
    channel: f64,
    die: f64,
    /// What it would wait behind one operation of a die that it meets by chance.
    collision: f64,
}

/// The time through stages that each take a request's `whole` time, a `first` share of it at once.
fn pipelined(stages: &[(f64, f64)]) -> f64 {
    let fill: f64 = stages.iter().map(|(whole, first)| whole * first).sum();
    fill + stages.iter().map(|(whole, first)| whole * (1.0 - first)).fold(0.0, f64::max)
}

impl Outline {
    pub fn of(device: &Device, layout: &Layout) -> Self {
        let (drive, geometry) = (&device.drive, &layout.geometry);
        let planes = if drive.flash.multi_plane { drive.flash.planes_per_die } else { 1 };
        Self {
            dies: geometry.workers.into(),
            channels: geometry.channels.into(),
            cores: drive.controller.cores.into(),
            lanes: drive.cache.lanes.into(),
            unit: geometry.page_bytes as f64,
            burst: drive.controller.burst.0.max(geometry.page_bytes) as f64,
            die_page: drive.flash.page_size.0 as f64 * f64::from(planes),
            read_ahead: drive.cache.read_ahead.0 as f64,
            cache_read: drive.cache.read.as_micros(),
            overlaps_transfer: drive.flash.cache_read,
            writes_on_demand: drive.cache.writeback == WriteBack::OnDemand,
            suspends: matches!(drive.flash.suspend, Suspend::Program | Suspend::Both),
        }
    }

    fn demand(&self, times: &Point, workload: &Workload, part: &RequestKind) -> Demand {
        let of = |knob: Knob| times[knob as usize];
        let (bytes, units) = (part.bytes as f64, (part.bytes as f64 / self.unit).ceil());
        let (stored, first) = (units * self.unit, (self.burst / bytes).min(1.0));
        let (link, channel) = (of(Knob::Link) * bytes / RATE_BYTES, of(Knob::Bus) * stored / RATE_BYTES);
        if part.is_write {
            let (each, cache) = (of(Knob::WriteUnit) * units, of(Knob::CacheWrite) * units / self.lanes);
            let stages = pipelined(&[(each, first), (link, first), (cache, first)]);
            let programs = stored / self.die_page;
            let eviction = of(Knob::Program) * programs.min(1.0) + channel / programs.clamp(1.0, self.channels);
            return Demand {
                alone: of(Knob::WriteCommand)
                    + of(Knob::WriteDelay)
                    + if self.writes_on_demand { stages.max(eviction) } else { stages },
                core: of(Knob::WriteCommand) + each,
                link: [0.0, link],
                cache,
                channel,
                die: of(Knob::Program) * programs + channel,
                collision: 0.0,
            };
        }
        let (each, sense) = (of(Knob::ReadUnit) * units, of(Knob::Sense));
        let firmware = of(Knob::ReadCommand) + of(Knob::ReadDelay);
        let (is_random, visits) = (workload.streams == 0, (stored / self.die_page).ceil());
        let reads_ahead = !is_random && self.read_ahead > 0.0;
        // Sequential reads that wait together share their sensings.
        let together = if is_random { 1.0 } else { f64::from(workload.depth) / 2.0 + self.read_ahead / stored };
        let sensings = (stored / self.die_page).max(visits / together.max(1.0));
        let die = if self.overlaps_transfer { (sense * sensings).max(channel) } else { sense * sensings + channel };
        let (mut alone, mut cache) = (firmware, 0.0);
        if reads_ahead {
            cache = self.cache_read * units / self.lanes;
            alone += pipelined(&[(each, first), (cache, first), (link, first)]);
        } else {
            let spread = visits.min(self.channels);
            alone += sense + pipelined(&[(each, first), (channel / spread, (first * spread).min(1.0)), (link, first)]);
        }
        let collision = if is_random { die / visits } else { 0.0 };
        Demand { alone, core: of(Knob::ReadCommand) + each, link: [link, 0.0], cache, channel, die, collision }
    }

    /// The logarithm of the IOPS.
    pub fn log_iops(&self, times: &Point, workload: &Workload) -> f64 {
        let (mut sum, depth) = (Demand::default(), f64::from(workload.depth));
        let (total, mut programming) = (workload.parts.iter().map(|part| f64::from(part.share)).sum::<f64>(), 0.0);
        for part in &workload.parts {
            let (own, share) = (self.demand(times, workload, part), f64::from(part.share) / total);
            sum.alone += share * own.alone;
            sum.core += share * own.core / self.cores;
            sum.link = [0, 1].map(|way| sum.link[way] + share * own.link[way]);
            sum.cache += share * own.cache;
            sum.channel += share * own.channel / self.channels;
            sum.die += share * own.die / self.dies;
            sum.collision += share * own.collision;
            programming += if part.is_write { share * own.die / self.dies } else { 0.0 };
        }
        // Mean-value analysis: depth / rate = alone + wait * load / (1 - load), where load = others * rate.
        let reading = if sum.collision > 0.0 { sum.die - programming } else { 0.0 };
        let stalled = if self.suspends || !workload.reads() { 0.0 } else { programming };
        let others = reading * (depth - 1.0) / depth + stalled;
        let behind_programs = (1.0 - workload.write_share()) * times[Knob::Program as usize] * stalled;
        let wait = 0.55 * (sum.collision * (others - stalled) + behind_programs);
        let linear = sum.alone + depth * others;
        let root = (linear * linear + 4.0 * (wait - sum.alone * others) * depth).max(0.0).sqrt();
        let limits =
            [(linear + root) / (2.0 * depth), sum.core, sum.link[0], sum.link[1], sum.cache, sum.channel, sum.die];
        let tightest = limits.into_iter().fold(1e-6, f64::max);
        let rounding: f64 =
            limits.iter().map(|limit| (0..SHARPNESS).fold(limit / tightest, |power, _| power * power)).sum();
        libm::log(1e6 / tightest) - libm::log(rounding.max(1.0)) / f64::from(1 << SHARPNESS)
    }

    /// Times read straight off the results: the least latency is the flash's, and each peak has its usual cause.
    pub fn guess(&self, base: &Point, results: &[(Workload, f64)]) -> Point {
        let least = |writes: Option<bool>, of: &dyn Fn(&Workload, f64) -> f64| {
            let pure = results.iter().filter(|(load, _)| writes.is_none_or(|writes| load.reads() != writes));
            pure.map(|(load, log_iops)| of(load, 1e6 / libm::exp(*log_iops))).reduce(f64::min)
        };
        let latency = |writes| least(Some(writes), &|load, gap| gap * f64::from(load.depth));
        let command = |writes| Some((least(Some(writes), &|_, gap| gap)? * self.cores).min(latency(writes)?) / 2.0);
        let per_byte = |writes| least(writes, &|load, gap| gap / load.mean_bytes());
        KNOBS.map(|knob| {
            let usual = knob.time(base[knob as usize]);
            let guess = match knob {
                Knob::Sense => latency(false).map(|latency| 0.7 * latency),
                Knob::Program => per_byte(Some(true)).map(|time| 0.9 * time * self.die_page * self.dies),
                Knob::Bus => per_byte(None).map(|time| usual.min(0.6 * time * RATE_BYTES * self.channels)),
                Knob::Link => per_byte(None).map(|time| 0.95 * time * RATE_BYTES),
                Knob::ReadCommand => command(false),
                Knob::WriteCommand => command(true),
                Knob::ReadDelay => latency(false).map(|latency| 0.1 * latency),
                Knob::WriteDelay => latency(true).map(|latency| 0.3 * latency),
                Knob::ReadUnit | Knob::WriteUnit | Knob::CacheWrite => {
                    per_byte(Some(knob != Knob::ReadUnit)).map(|time| 0.3 * time * self.unit)
                }
            };
            guess.map_or(base[knob as usize], |time| knob.position(time))
        })
    }
}
