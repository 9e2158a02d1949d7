//! Finds how programs hold up reads, from the workloads that have both.
//!
//! No formula gives a tail under rationed suspension, so this is a pattern search on the simulator itself.

use std::collections::HashSet;

use super::bench::Bench;
use super::budget::Budget;
use super::choices::{Choice, LEAST_PRICE};
use super::knobs::{Change, Knob, Point, changed, tuned};
use super::search::{Candidate, Search};
use super::solver::miss;
use super::target::Target;
use crate::base::{Bytes, Result};
use crate::cache::WriteBack;
use crate::collections::sort_by_key;
use crate::device::Device;
use crate::flash::Suspend;

pub(super) const PLANES: &str = "flash.planes_per_die";
/// All that it fits.
pub(super) const KEYS: [&str; 6] = [
    "flash.suspend",
    "flash.suspend_time",
    "flash.suspend_reads",
    "flash.suspend_gap",
    "cache.writeback_batch",
    PLANES,
];
/// The values of `flash.suspend_reads`, from the strictest.
const READS: [u32; 9] = [1, 2, 3, 4, 6, 8, 16, 32, 0];
/// In microseconds. A shorter gap is none.
const LEAST_GAP: f64 = 25.0;
const TIMES: [f64; 2] = [2.0, 5000.0];
/// So many workloads are simulated together, before a trial that has lost already is given up.
const BATCH: usize = 2;
/// The share of the cost that a move must save, since less may be chance.
const GAIN: f64 = 0.02;
const PLANES_PRICE: f64 = 3.0 * LEAST_PRICE;

/// How a drive lets reads past its programs. Times are in microseconds.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Rules {
    suspends: bool,
    time: f64,
    reads: u32,
    gap: f64,
    /// Whether it writes back one program at a time, or as the base does.
    trickles: bool,
}

impl Rules {
    fn of(device: &Device) -> Self {
        let flash = &device.drive.flash;
        Self {
            suspends: matches!(flash.suspend, Suspend::Program | Suspend::Both),
            time: flash.suspend_time.as_micros(),
            reads: flash.suspend_reads,
            gap: flash.suspend_gap.as_micros(),
            trickles: false,
        }
    }

    fn changes(self, base: &Device, die_page: u64) -> Vec<Change> {
        let usual = Self::of(base);
        let limits = if self.suspends { self } else { usual };
        let values = [
            match self.suspends {
                _ if self.suspends == usual.suspends => base.drive.flash.suspend.to_string(),
                true => "both".into(),
                false => "none".into(),
            },
            format!("{}us", limits.time),
            limits.reads.to_string(),
            format!("{}us", limits.gap),
            if self.trickles { Bytes(die_page) } else { base.drive.cache.writeback_batch }.to_string(),
        ];
        KEYS.into_iter().zip(values).collect()
    }

    /// Far apart, so that one lies in the right valley.
    fn starts(self) -> [Self; 3] {
        let with = |time, reads, gap| Self { suspends: true, time, reads, gap, ..self };
        [with(50.0, 0, 0.0), with(50.0, 8, 100.0), with(50.0, 2, 400.0)]
    }

    /// The moves from here, by `factor` in a time and by `rungs` in the reads. What counts most in a deep queue is the
    /// reads served for each gap, so those two also move together.
    fn neighbours(self, factor: f64, rungs: isize) -> Vec<Self> {
        let scaled = |time: f64, by: f64| (time * by).clamp(TIMES[0], TIMES[1]).round();
        let gap = |by: f64| Some(scaled(self.gap.max(LEAST_GAP), by)).filter(|&gap| gap >= LEAST_GAP).unwrap_or(0.0);
        let rung = READS.iter().position(|&reads| reads >= self.reads && self.reads > 0).unwrap_or(READS.len() - 1);
        let moves = |(by, step): (f64, isize)| {
            let reads = READS[rung.saturating_add_signed(step).min(READS.len() - 1)];
            [
                Self { time: scaled(self.time, by), ..self },
                Self { gap: gap(by), ..self },
                Self { reads, ..self },
                Self { reads, gap: gap(by), ..self },
                Self { time: scaled(self.time, by), gap: gap(1.0 / by), ..self },
            ]
        };
        [(factor, rungs), (1.0 / factor, -rungs)].into_iter().flat_map(moves).filter(|_| self.suspends).collect()
    }

    /// What it must save to differ from the base's.
    fn price(self, usual: Self) -> f64 {
        let apart = |one: f64, other: f64| libm::log((one + LEAST_GAP) / (other + LEAST_GAP)).abs();
        let limits =
            apart(self.time, usual.time) + apart(self.gap, usual.gap) + f64::from(u8::from(self.reads != usual.reads));
        let switches = f64::from(u8::from(self.suspends != usual.suspends) + u8::from(self.trickles));
        LEAST_PRICE * (switches + if self.suspends && usual.suspends { limits } else { 0.0 })
    }
}

pub(super) struct Suspension<'a> {
    base: &'a Device,
    /// The cheapest first.
    targets: Vec<&'a Target>,
    budget: Budget<'a>,
    tolerance: f64,
    rules: Rules,
    /// What the rules cost on the device that they were last tried on, and all that were tried there.
    cost: f64,
    tried: HashSet<String>,
}

impl<'a> Suspension<'a> {
    pub fn new(base: &'a Device, targets: &'a [Target], budget: Budget<'a>) -> Result<Self> {
        let (bench, mut targets) = (Bench::new(base)?, Vec::from_iter(targets));
        sort_by_key(&mut targets, |target| bench.cost(target));
        Ok(Self {
            base,
            targets,
            budget,
            tolerance: 1.0,
            rules: Rules::of(base),
            cost: f64::INFINITY,
            tried: HashSet::new(),
        })
    }

    fn framed(&self, frame: &Device, rules: Rules) -> Result<Device> {
        changed(frame, &rules.changes(self.base, Bench::new(frame)?.die_page()))
    }

    /// Its cost, or something over `limit` as soon as that is passed.
    fn judge(&mut self, device: &Device, rules: Rules, limit: f64) -> Result<f64> {
        // Not every rule suits every base.
        let Ok(bench) = self.framed(device, rules).and_then(|device| Bench::new(&device)) else {
            return Ok(f64::INFINITY);
        };
        let mut cost = rules.price(Rules::of(self.base));
        for batch in self.targets.chunks(BATCH) {
            if cost > limit {
                break;
            }
            let figures = batch.iter().flat_map(|target| &target.figures);
            let misses = figures.zip(self.budget.simulate(&bench, batch)?.concat());
            cost += misses
                .map(|(figure, found)| miss(figure.error(found), self.tolerance))
                .map(|miss| miss * miss)
                .sum::<f64>();
        }
        Ok(cost)
    }

    /// Takes each of the `trials` that is better, and says whether any was.
    fn attempt(&mut self, device: &Device, trials: impl IntoIterator<Item = Rules>) -> Result<bool> {
        let before = self.rules;
        for rules in trials {
            let (key, limit) = (format!("{rules:?}"), (1.0 - GAIN) * self.cost);
            if self.budget.has_spent(1.0) || !self.tried.insert(key) {
                continue;
            }
            let cost = self.judge(device, rules, limit)?;
            if cost < limit {
                (self.rules, self.cost) = (rules, cost);
            }
        }
        Ok(self.rules != before)
    }

    /// Begins on another device, with the rules so far.
    fn restart(&mut self, found: &Candidate) -> Result<Device> {
        let device = tuned(&found.frame, &found.point)?;
        self.cost = self.judge(&device, self.rules, f64::INFINITY)?;
        self.tried = HashSet::from([format!("{:?}", self.rules)]);
        Ok(device)
    }

    fn descend(&mut self, device: &Device, steps: &[(f64, isize)]) -> Result<()> {
        for &(factor, rungs) in steps {
            // It keeps to a direction for as long as that pays.
            let (mut direction, mut failures) = (0, 0);
            while let moves = self.rules.neighbours(factor, rungs)
                && failures < moves.len()
            {
                let has_moved = self.attempt(device, [moves[direction % moves.len()]])?;
                (direction, failures) = if has_moved { (direction, 0) } else { (direction + 1, failures + 1) };
            }
        }
        Ok(())
    }

    /// The same drive with programs `by` times as large and as long, and superblocks of the same size.
    fn with_other_planes(&self, found: &Candidate, by: f64) -> Option<(Device, Point)> {
        let flash = &found.frame.drive.flash;
        let [planes, pages] = [f64::from(flash.planes_per_die) * by, f64::from(flash.pages_per_block) / by];
        let is_open = flash.multi_plane && found.frame.drive.ftl.has_superblocks() && !self.base.is_chosen(PLANES);
        let shape = [(PLANES, planes.to_string()), ("flash.pages_per_block", pages.to_string())];
        let frame = changed(&found.frame, &shape)
            .ok()
            .filter(|frame| is_open && planes <= 16.0 && Bench::new(frame).is_ok())?;
        let (mut point, program) = (found.point, Knob::Program);
        point[program as usize] = program.position(by * program.time(point[program as usize]));
        Some((self.framed(&frame, self.rules).ok()?, point))
    }

    /// The better of the two on all workloads. The rules were last tried on `best`.
    fn better(&mut self, best: Candidate, other: Candidate) -> Result<Candidate> {
        let (device, limit) = (tuned(&other.frame, &other.point)?, self.cost + best.cost - other.cost);
        if self.judge(&device, self.rules, limit)? >= limit {
            return Ok(best);
        }
        self.restart(&other).map(|_| other)
    }

    /// Gives `found` the best rules, and has the `search` adapt its times to them.
    pub fn run(&mut self, search: &mut Search<'_>, found: Candidate) -> Result<Candidate> {
        self.tolerance = search.tolerance();
        // A rough guess at suspension may do worse than none, so none is tried only against the best.
        self.rules.suspends = true;
        let device = self.restart(&found)?;
        let may_trickle = device.drive.cache.writeback == WriteBack::Background;
        let trickling = |rules: Rules| may_trickle.then_some(Rules { trickles: !rules.trickles, ..rules });
        self.attempt(&device, trickling(self.rules))?;
        self.attempt(&device, self.rules.starts())?;
        self.attempt(&device, trickling(self.rules))?;
        self.descend(&device, &[(2.0, 2)])?;
        let never = Rules { suspends: false, ..self.rules };
        self.attempt(&device, [never].into_iter().chain(trickling(never)))?;
        let mut best = search.repeat(&self.framed(&found.frame, self.rules)?, &found.point)?;
        self.restart(&best)?;
        // These workloads depend on the number of dies too, and may not bear out what the others suggested.
        let usual = self.base.drive.flash.chips_per_channel;
        if best.frame.drive.flash.chips_per_channel != usual {
            let other = search.repeat(&Choice::Chips.set(&best.frame, self.base, &usual.to_string())?, &best.point)?;
            best = self.better(best, other)?;
        }
        for by in [2.0, 0.5] {
            let Some((frame, point)) = self.with_other_planes(&best, by) else { continue };
            // The rules so far make up for the old programs' size, so those near them get a turn too.
            let (before, device) = ((self.rules, self.cost), tuned(&frame, &point)?);
            (self.cost, self.tried) = (self.cost - PLANES_PRICE, HashSet::new());
            self.attempt(&device, [self.rules].into_iter().chain(self.rules.neighbours(1.5, 1)))?;
            if self.cost < before.1 - PLANES_PRICE {
                let other = search.converge(&self.framed(&frame, self.rules)?, &point)?;
                self.restart(&other)?;
                if self.cost + other.cost + PLANES_PRICE < before.1 + best.cost {
                    best = other;
                    break;
                }
            }
            ((self.rules, self.cost), self.tried) = (before, HashSet::new());
        }
        self.descend(&tuned(&best.frame, &best.point)?, &[(2.0, 1), (1.4, 1), (1.15, 1)])?;
        search.converge(&self.framed(&best.frame, self.rules)?, &best.point)
    }
}
