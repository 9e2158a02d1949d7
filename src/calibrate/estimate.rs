//! A rough formula for a workload's figures, which only guides the search: the simulator judges every step.

use super::bench::Bench;
use super::knobs::{KNOBS, Knob, Point, RATE_BYTES, page_types};
use super::target::Target;
use super::workload::{Load, RequestKind, Speed};
use crate::cache::WriteBack;
use crate::flash::Suspend;
use crate::ftl::Precondition;

/// The tightest limit takes over in a norm of 2 to this power. A rounded corner shows the optimiser the next limit.
const SHARPNESS: u32 = 4;
/// No queue is taken as busier, so that its wait stays finite.
const BUSIEST: f64 = 0.95;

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
    /// What a read waits that finds its die programming, if the die suspends.
    suspension: Option<f64>,
    /// The share of the page types that are slow.
    slow_share: f64,
    is_aged: bool,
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
    /// The part of `die` that writing takes.
    programming: f64,
}

impl Demand {
    fn add(&mut self, other: &Self, times: f64) {
        self.alone += times * other.alone;
        self.core += times * other.core;
        self.link = [0, 1].map(|way| self.link[way] + times * other.link[way]);
        self.cache += times * other.cache;
        self.channel += times * other.channel;
        self.die += times * other.die;
        self.collision += times * other.collision;
        self.programming += times * other.programming;
    }

    fn queues(&self) -> [f64; 6] {
        [self.core, self.link[0], self.link[1], self.cache, self.channel, self.die]
    }
}

/// The time through stages that each take a request's `whole` time, a `first` share of it at once.
fn pipelined(stages: &[(f64, f64)]) -> f64 {
    let fill: f64 = stages.iter().map(|(whole, first)| whole * first).sum();
    fill + stages.iter().map(|(whole, first)| whole * (1.0 - first)).fold(0.0, f64::max)
}

impl Outline {
    pub fn of(bench: &Bench) -> Self {
        let (drive, geometry, types) = (&bench.device.drive, &bench.layout.geometry, page_types(&bench.device, 1.0));
        Self {
            dies: geometry.workers.into(),
            channels: geometry.channels.into(),
            cores: drive.controller.cores.into(),
            lanes: drive.cache.lanes.into(),
            unit: geometry.unit_bytes as f64,
            burst: drive.controller.burst.0.max(geometry.unit_bytes) as f64,
            die_page: bench.die_page() as f64,
            read_ahead: drive.cache.read_ahead.0 as f64,
            cache_read: drive.cache.read.as_micros(),
            overlaps_transfer: drive.flash.cache_read,
            writes_on_demand: drive.cache.writeback == WriteBack::OnDemand,
            suspension: matches!(drive.flash.suspend, Suspend::Program | Suspend::Both)
                .then(|| drive.flash.suspend_time.as_micros() + 0.2 * drive.flash.suspend_gap.as_micros()),
            slow_share: types.iter().sum::<f64>() / types.len() as f64 - 1.0,
            is_aged: drive.ftl.precondition == Precondition::Steady,
        }
    }

    /// How much longer than the mean the slowest type of page takes.
    fn slow_page(&self, times: &Point) -> f64 {
        let spread = times[Knob::PageSpread as usize];
        times[Knob::Sense as usize] * ((1.0 + spread) / (1.0 + spread * self.slow_share) - 1.0)
    }

    fn of_write(&self, times: &Point, part: &RequestKind, is_aged: bool) -> Demand {
        let of = |knob: Knob| times[knob as usize];
        let (bytes, units) = (part.bytes as f64, (part.bytes as f64 / self.unit).ceil());
        let (stored, first) = (units * self.unit, (self.burst / bytes).min(1.0));
        let (link, channel) = (of(Knob::Link) * bytes / RATE_BYTES, of(Knob::Bus) * stored / RATE_BYTES);
        let (each, cache) = (of(Knob::WriteUnit) * units, of(Knob::CacheWrite) * units / self.lanes);
        let stages = pipelined(&[(each, first), (link, first), (cache, first)]);
        let (programs, copies) = (stored / self.die_page, if is_aged { of(Knob::Spare) - 0.6 } else { 0.0 });
        let eviction = of(Knob::Program) * programs.min(1.0) + channel / programs.clamp(1.0, self.channels);
        let channel = channel * (1.0 + 2.0 * copies);
        let die = programs * (of(Knob::Program) * (1.0 + copies) + of(Knob::Sense) * copies) + channel;
        Demand {
            alone: of(Knob::WriteCommand)
                + of(Knob::WriteDelay)
                + if self.writes_on_demand { stages.max(eviction) } else { stages },
            core: (of(Knob::WriteCommand) + each) / self.cores,
            link: [0.0, link],
            cache,
            channel: channel / self.channels,
            die: die / self.dies,
            collision: 0.0,
            programming: die / self.dies,
        }
    }

    fn of_read(&self, times: &Point, load: &Load, part: &RequestKind, is_aged: bool) -> Demand {
        let of = |knob: Knob| times[knob as usize];
        let (bytes, units) = (part.bytes as f64, (part.bytes as f64 / self.unit).ceil());
        let (stored, first) = (units * self.unit, (self.burst / bytes).min(1.0));
        let (link, channel) = (of(Knob::Link) * bytes / RATE_BYTES, of(Knob::Bus) * stored / RATE_BYTES);
        let (each, sense) = (of(Knob::ReadUnit) * units, of(Knob::Sense));
        // On an aged drive each unit lies somewhere else.
        let together = if is_aged { self.unit } else { self.die_page };
        let (is_random, visits) = (load.streams == 0, (stored / together).ceil());
        // Sequential reads that wait together share their sensings.
        let sharers = if is_random { 1.0 } else { f64::from(load.depth) / 2.0 + self.read_ahead / stored };
        let sensings = (stored / together).max(visits / sharers.max(1.0));
        let die = if self.overlaps_transfer { (sense * sensings).max(channel) } else { sense * sensings + channel };
        let (mut alone, mut cache) = (of(Knob::ReadCommand) + of(Knob::ReadDelay), 0.0);
        if !is_random && self.read_ahead > 0.0 {
            cache = self.cache_read * units / self.lanes;
            alone += pipelined(&[(each, first), (cache, first), (link, first)]);
        } else {
            let spread = visits.min(self.channels);
            alone += sense + pipelined(&[(each, first), (channel / spread, (first * spread).min(1.0)), (link, first)]);
            if is_aged && visits > 1.0 {
                // It waits for its slowest page, and for the die that has most of them.
                let clashes =
                    1.0 - libm::exp(-visits * (visits - 1.0) / (2.0 * self.dies)) + (visits - 1.0) / self.dies;
                alone += self.slow_page(times) * (1.0 - 1.0 / visits) + sense * clashes;
            }
        }
        Demand {
            alone,
            core: (of(Knob::ReadCommand) + each) / self.cores,
            link: [link, 0.0],
            cache,
            channel: channel / self.channels,
            die: die / self.dies,
            collision: if is_random || is_aged { die / visits * visits.sqrt().min(3.0) } else { 0.0 },
            programming: 0.0,
        }
    }

    /// The mean over its requests.
    fn demand(&self, times: &Point, load: &Load, is_aged: bool) -> Demand {
        let (mut sum, total) = (Demand::default(), load.parts.iter().map(|part| f64::from(part.share)).sum::<f64>());
        for part in &load.parts {
            let own = if part.is_write {
                self.of_write(times, part, is_aged)
            } else {
                self.of_read(times, load, part, is_aged)
            };
            sum.add(&own, f64::from(part.share) / total);
        }
        sum
    }

    /// `beside` has the share of the time that other loads keep each queue busy.
    fn speed(&self, times: &Point, load: &Load, own: &Demand, beside: &Demand) -> Speed {
        let (depth, reads) = (f64::from(load.depth), 1.0 - load.write_share());
        let behind_program = reads * self.suspension.unwrap_or(0.55 * times[Knob::Program as usize]);
        let busy = (beside.die - beside.programming).min(BUSIEST);
        let met = behind_program * beside.programming.min(1.0) + 0.55 * own.collision * busy / (1.0 - busy);
        // Mean-value analysis: depth / rate = alone + wait * rate / (1 - others * rate).
        let reading = if own.collision > 0.0 { (own.die - own.programming) * (depth - 1.0) / depth } else { 0.0 };
        let stalled = if self.suspension.is_none() && load.reads() { own.programming } else { 0.0 };
        let (alone, others) = (own.alone + met, reading + stalled);
        let wait = 0.55 * own.collision * reading + behind_program * own.programming;
        let linear = alone + depth * others;
        let root = (linear * linear + 4.0 * (wait - alone * others) * depth).max(0.0).sqrt();
        let queues = own.queues().into_iter().zip(beside.queues()).map(|(own, busy)| own / (1.0 - busy.min(BUSIEST)));
        let limits = queues.chain([(linear + root) / (2.0 * depth)]);
        let tightest = limits.clone().fold(1e-6, f64::max);
        let rounding: f64 = limits.map(|limit| (0..SHARPNESS).fold(limit / tightest, |power, _| power * power)).sum();
        let most = 1.0 / (tightest * (0..SHARPNESS).fold(rounding.max(1.0), |root, _| root.sqrt()));
        let rate = load.pace.map_or(most, |pace| most.min(f64::from(pace.iops) / 1e6));
        let at_dies = wait * rate / (1.0 - (others * rate).min(BUSIEST));
        let mean = (alone + at_dies).max(depth / most * (0..2).fold(rate / most, |power, _| power * power));
        let at_dies = at_dies.min(mean - alone) + met;
        let longest = own.collision + if own.programming + beside.programming > 0.0 { behind_program } else { 0.0 };
        let p99 = mean + self.slow_page(times) + 2.5 * (at_dies + (at_dies * longest).sqrt());
        Speed { iops: rate * 1e6, mean: Some(mean), p99: Some(p99) }
    }

    /// The logarithm of each figure. Each load is taken beside the others at their measured rates.
    pub fn logs(&self, times: &Point, target: &Target) -> Vec<f64> {
        let (loads, is_aged) = (&target.workload.loads, target.workload.is_aged || self.is_aged);
        let speed = |(at, load): (usize, &Load)| {
            let mut beside = Demand::default();
            for other in (0..loads.len()).filter(|&other| other != at) {
                beside.add(&self.demand(times, &loads[other], is_aged), target.iops[other] / 1e6);
            }
            self.speed(times, load, &self.demand(times, load, is_aged), &beside)
        };
        target.logs(&loads.iter().enumerate().map(speed).collect::<Vec<_>>())
    }

    /// Times read straight off the results: the least latency is the flash's, and each peak has its usual cause.
    pub fn guess(&self, base: &Point, targets: &[Target]) -> Point {
        let least = |writes: Option<bool>, of: &dyn Fn(&Load, f64) -> f64| {
            let loads = targets.iter().flat_map(|target| target.workload.loads.iter().zip(&target.iops));
            let pure =
                loads.filter(|(load, _)| !load.keeps_pace() && writes.is_none_or(|writes| load.reads() != writes));
            pure.map(|(load, iops)| of(load, 1e6 / iops)).reduce(f64::min)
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
                Knob::PageSpread | Knob::Spare | Knob::FlushDelay | Knob::Wake | Knob::Pause | Knob::PauseRate => None,
            };
            guess.map_or(base[knob as usize], |time| knob.position(time))
        })
    }
}
