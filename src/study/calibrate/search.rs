//! Searches for the device that best gives the measured IOPS.
//!
//! Simulations are too slow to search with, so the optimiser works on a formula, which each simulation corrects
//! workload by workload (space mapping). The last steps are taken on the simulator itself.

use std::collections::HashMap;

use rayon::prelude::*;

use super::bench::Bench;
use super::estimate::Outline;
use super::knobs::{CHOICES, Choice, KNOBS, LEAST_PRICE, Point, times, tuned};
use super::solver::{Effort, Freedom, Goal, Solution, USUAL_TOLERANCE};
use super::workload::Workload;
use crate::base::{Random, Result};
use crate::device::Device;

/// All the simulation that a search may do, in [`Bench::cost`]'s measure.
pub(super) const BUDGET: u64 = 120_000_000;
/// The share of it after which no more choices are tried.
const CHOOSING: f64 = 0.6;
/// The cost that a loosely constrained knob must save to differ from the base's.
const KNOB_PRICE: f64 = 0.5;
/// The standard error from which a knob counts as loosely constrained.
const LOOSE: f64 = 0.25;
const SCATTERED_STARTS: usize = 10;
const ON_FORMULA: Effort = Effort { step: 1e-4, least_gain: 1e-4, evaluations: 400 };
/// A smaller step would see only the simulation's chance.
const ON_SIMULATOR: Effort = Effort { step: 0.04, least_gain: 0.03, evaluations: 60 };

/// A device that has been simulated.
#[derive(Clone)]
pub(super) struct Candidate {
    /// The base with this candidate's choices.
    pub frame: Device,
    pub point: Point,
    cost: f64,
    /// For each workload, the simulator's logarithm less the formula's.
    corrections: Vec<f64>,
}

pub(super) struct Search<'a> {
    base: &'a Device,
    /// Each with the logarithm of its IOPS.
    results: &'a [(Workload, f64)],
    goal: Goal,
    pub free: Freedom,
    /// For each knob, whether other values would do about as well.
    pub loose: [bool; KNOBS.len()],
    /// By the workload and the settings that act on it.
    simulated: HashMap<(usize, String), f64>,
    spent: u64,
    progress: &'a (dyn Fn(f64) + Sync),
}

fn outline(frame: &Device) -> Result<Outline> {
    Bench::new(frame).map(|bench| Outline::of(&bench.device, &bench.layout))
}

impl<'a> Search<'a> {
    pub fn new(base: &'a Device, results: &'a [(Workload, f64)], progress: &'a (dyn Fn(f64) + Sync)) -> Self {
        let log_iops = results.iter().map(|result| result.1).collect();
        let goal = Goal { log_iops, base: KNOBS.map(|knob| knob.position_in(base)), tolerance: USUAL_TOLERANCE };
        let free = KNOBS.map(|knob| results.iter().any(|(workload, _)| knob.acts_on(workload)));
        Self { base, results, goal, free, loose: free, simulated: HashMap::new(), spent: 0, progress }
    }

    pub fn run(&mut self) -> Result<Candidate> {
        let uncorrected = vec![0.0; self.results.len()];
        let first = self.explore(&outline(self.base)?, &uncorrected, &self.goal.base).point;
        let mut best = self.converge(self.base, &first)?;
        let second = self.explore(&outline(self.base)?, &best.corrections, &best.point).point;
        best = self.better(best, self.base, &second)?;
        let third = self.keeping_firmware()?;
        let third = self.converge(self.base, &third)?;
        // It moves fewer knobs, so it wins a near tie.
        if third.cost < best.cost + 2.0 * KNOB_PRICE {
            best = third;
        }
        // One choice can open the way for an earlier one.
        for _ in 0..2 {
            best = CHOICES.into_iter().try_fold(best, |best, choice| self.choose(choice, best))?;
            let log_iops = self.simulate(&best.frame, &best.point)?;
            let doubt = self.descend(&outline(&best.frame)?, &best.corrections, &best.point, &self.free).doubt;
            self.goal.adapt_tolerance(&log_iops, &doubt, &self.free);
            best = self.converge(&best.frame, &best.point)?;
        }
        let best = self.pin_needless_knobs(best)?;
        self.polish(best)
    }

    /// The best point with the base's controller, whose many times could otherwise imitate another flash or link.
    fn keeping_firmware(&mut self) -> Result<Point> {
        let all_free = self.free;
        self.free = KNOBS.map(|knob| all_free[knob as usize] && !knob.is_of_controller());
        let start = self.explore(&outline(self.base)?, &vec![0.0; self.results.len()], &self.goal.base).point;
        let first = self.converge(self.base, &start)?;
        let start = self.explore(&outline(self.base)?, &first.corrections, &first.point).point;
        let found = self.better(first, self.base, &start)?;
        self.free = all_free;
        Ok(found.point)
    }

    fn simulate(&mut self, frame: &Device, point: &Point) -> Result<Vec<f64>> {
        let bench = Bench::new(&tuned(frame, point)?)?;
        let choices = CHOICES.map(|choice| frame.get(choice.key()));
        let times = KNOBS.map(|knob| (knob, knob.position_in(&bench.device)));
        let key = |(at, (workload, _)): (usize, &(Workload, f64))| {
            let times = times.map(|(knob, position)| knob.acts_on(workload).then_some(position));
            (at, format!("{choices:?}{times:?}"))
        };
        let keys: Vec<_> = self.results.iter().enumerate().map(key).collect();
        let new: Vec<_> = keys.iter().filter(|key| !self.simulated.contains_key(key)).collect();
        let workloads: Vec<_> = new.iter().map(|(at, _)| &self.results[*at].0).collect();
        let log_iops = bench.speeds(&workloads)?.into_iter().map(|speed| libm::log(speed.iops));
        self.simulated.extend(new.into_iter().cloned().zip(log_iops));
        self.spent += workloads.iter().map(|workload| bench.cost(workload)).sum::<u64>();
        (self.progress)(self.spent as f64 / BUDGET as f64);
        Ok(keys.iter().map(|key| self.simulated[key]).collect())
    }

    fn estimate(&self, outline: &Outline, point: &Point) -> impl Iterator<Item = f64> {
        let times = times(point);
        self.results.iter().map(move |(workload, _)| outline.log_iops(&times, workload))
    }

    fn price(&self, frame: &Device) -> f64 {
        CHOICES.iter().map(|choice| choice.price(frame, self.base)).sum()
    }

    fn judge(&mut self, frame: &Device, point: &Point) -> Result<Candidate> {
        let (log_iops, outline) = (self.simulate(frame, point)?, outline(frame)?);
        let corrections = log_iops.iter().zip(self.estimate(&outline, point)).map(|(exact, rough)| exact - rough);
        let cost = self.goal.cost(point, &log_iops) + self.price(frame);
        Ok(Candidate { frame: frame.clone(), point: *point, cost, corrections: corrections.collect() })
    }

    /// The corrected formula's best point near `start`.
    fn descend(&self, outline: &Outline, corrections: &[f64], start: &Point, free: &Freedom) -> Solution {
        let mut model = |point: &Point| {
            Some(self.estimate(outline, point).zip(corrections).map(|(rough, by)| rough + by).collect())
        };
        self.goal.solve(&mut model, start, free, ON_FORMULA)
    }

    /// Its best point anywhere. Each limit that could explain a peak makes a valley of its own.
    fn explore(&self, outline: &Outline, corrections: &[f64], known: &Point) -> Solution {
        let (guess, mut random) = (outline.guess(&self.goal.base, self.results), Random::new(1, "starts"));
        let scattered = (0..SCATTERED_STARTS).map(|_| guess.map(|position| position + 2.5 * random.unit() - 1.5));
        let starts: Vec<_> = scattered.chain([guess]).collect();
        let descend = |start: &Point| self.descend(outline, corrections, start, &self.free);
        let lower = |best: Solution, next: Solution| if next.cost < best.cost { next } else { best };
        starts.par_iter().map(descend).collect::<Vec<_>>().into_iter().fold(descend(known), lower)
    }

    /// Simulates and corrects in turn, while the formula promises a gain.
    fn converge(&mut self, frame: &Device, start: &Point) -> Result<Candidate> {
        let (outline, mut last) = (outline(frame)?, self.judge(frame, start)?);
        let mut best = last.clone();
        for _ in 0..4 {
            let next = self.descend(&outline, &last.corrections, &last.point, &self.free);
            if next.cost + self.price(frame) > 0.97 * best.cost - 0.2 || self.spent > BUDGET {
                break;
            }
            last = self.judge(frame, &next.point)?;
            if last.cost < best.cost {
                best = last.clone();
            }
        }
        Ok(best)
    }

    fn better(&mut self, best: Candidate, frame: &Device, start: &Point) -> Result<Candidate> {
        let other = self.converge(frame, start)?;
        Ok(if other.cost < best.cost { other } else { best })
    }

    /// Simulates the two values of a choice that the formula likes best.
    fn choose(&mut self, choice: Choice, mut best: Candidate) -> Result<Candidate> {
        let acts = |result: &(Workload, f64)| choice.acts_on(&result.0);
        if choice.is_given(self.base) || !self.results.iter().any(acts) || best.cost < LEAST_PRICE {
            return Ok(best);
        }
        let keeps_kind = |bench: Bench| bench.device.drive.ftl.gc_unit == self.base.drive.ftl.gc_unit;
        let mut rivals = Vec::new();
        for value in choice.values().iter().filter(|&&value| best.frame.get(choice.key()).as_deref() != Some(value)) {
            // Not every value suits every base.
            let Ok(frame) = choice.set(&best.frame, self.base, value) else { continue };
            if !Bench::new(&frame).is_ok_and(|bench| choice != Choice::Chips || keeps_kind(bench)) {
                continue;
            }
            // A switch changes the very nature of a workload, and what was learnt of it is void.
            let kept = self.results.iter().zip(&best.corrections);
            let corrections: Vec<_> =
                kept.map(|(result, &by)| if !choice.is_count() && acts(result) { 0.0 } else { by }).collect();
            let found = self.explore(&outline(&frame)?, &corrections, &best.point);
            rivals.push((found.cost + self.price(&frame), frame, found.point));
        }
        rivals.sort_by(|one, other| one.0.total_cmp(&other.0));
        for (promise, frame, point) in rivals.into_iter().take(2) {
            if promise < 1.1 * best.cost && (self.spent as f64) < CHOOSING * BUDGET as f64 {
                best = self.better(best, &frame, &point)?;
            }
        }
        Ok(best)
    }

    /// Gives the base's value back to each knob that the results can do without, the cheapest first.
    fn pin_needless_knobs(&mut self, best: Candidate) -> Result<Candidate> {
        let (outline, all_free) = (outline(&best.frame)?, self.free);
        let mut current = self.descend(&outline, &best.corrections, &best.point, &self.free);
        self.loose = current.doubt.map(|doubt| doubt == 0.0 || doubt > LOOSE);
        loop {
            let pinned = (0..KNOBS.len()).filter(|&at| self.free[at] && self.loose[at]).map(|at| {
                let free = std::array::from_fn(|other| self.free[other] && other != at);
                (self.descend(&outline, &best.corrections, &current.point, &free), free)
            });
            match pinned.min_by(|one, other| one.0.cost.total_cmp(&other.0.cost)) {
                Some((solution, free)) if solution.cost < current.cost + KNOB_PRICE => {
                    (current, self.free) = (solution, free)
                }
                _ => break,
            }
        }
        let lean = self.converge(&best.frame, &current.point)?;
        if lean.cost < 1.2 * best.cost + 3.0 {
            return Ok(lean);
        }
        // The formula was wrong about them.
        self.free = std::array::from_fn(|at| all_free[at] && (self.free[at] || best.point[at] != self.goal.base[at]));
        Ok(best)
    }

    fn polish(&mut self, best: Candidate) -> Result<Candidate> {
        let goal = self.goal.clone();
        let is_met = |log_iops: Vec<f64>| log_iops.iter().zip(&goal.log_iops).all(|(a, b)| (a - b).abs() < 0.01);
        if is_met(self.simulate(&best.frame, &best.point)?) {
            return Ok(best);
        }
        let (free, mut failure) = (self.free, None);
        let mut model = |point: &Point| {
            let outcome = (self.spent < BUDGET).then(|| self.simulate(&best.frame, point))?;
            outcome.map_err(|error| failure = Some(error)).ok()
        };
        let point = goal.solve(&mut model, &best.point, &free, ON_SIMULATOR).point;
        failure.map_or(Ok(Candidate { point, ..best }), Err)
    }
}
