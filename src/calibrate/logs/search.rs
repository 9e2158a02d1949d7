//! Searches for the drive whose latencies are distributed as the logs' are.
//!
//! It measures how each time changes the figures, and takes the step that is best if those slopes hold. The same slopes
//! say how the times should follow each change of the drive's make-up, so trying one takes only a few simulations.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::drives::{bounds, price, sleeps, stepped, steps, stripe_bytes};
use super::figures::Figures;
use super::log::Excerpt;
use super::replay::latencies;
use crate::base::{Random, Result};
use crate::calibrate::knobs::Knob::{self, *};
use crate::calibrate::knobs::{Change, changed};
use crate::calibrate::solver::{least_squares, miss};
use crate::collections::sort_by;
use crate::device::Device;

/// What a search may simulate, in the measure of [`Excerpt::work`]. It stands in for time, so that no result depends on
/// the machine.
const BUDGET: u64 = 1_400_000_000;
/// What a page takes that garbage collection copies, or that a map cache fetches.
const COPY_WORK: u64 = 1;
/// Short logs would otherwise be searched for ever.
const LEAST_WORK: u64 = 150_000;
/// With this, the square of a [`miss`] is the error itself, unless that is small.
const TOLERANCE: f64 = 0.316;
/// The share of the stake that a knob must save to move by its spread.
const PULL: f64 = 0.015;
/// What is added to that for each further spread.
const FAR_PULL: f64 = 0.015;
/// The share that it must save to differ from the start's at all.
const KNOB_PRICE: f64 = 0.002;
/// How far a knob is moved to measure its slopes. A short way shows the simulation's chance, and a long way misses
/// bends, so each is tried before a search gives up.
const PROBES: [f64; 3] = [0.15, -0.4, 0.05];
/// How far a step may move each knob. All are tried.
const REACHES: [f64; 4] = [0.08, 0.25, 0.6, 1.2];
/// The same for steps that leave the rate of pauses alone.
const STEADY_REACHES: [f64; 2] = [0.04, 0.2];
/// A start whose stake is so many times the best one's is given up.
const HOPELESS: f64 = 1.7;
/// So many starts go on to changes of their make-up, after so many steps of their times alone.
const FINALISTS: usize = 3;
const FIRST_STEPS: usize = 3;
/// How far a jolt may move each knob.
const JOLT: f64 = 0.7;
const MOST_JOLTS: usize = 24;
/// Even logs that can be met exactly leave much open, so a drive always pays as if it had this misfit more.
const LEAST_STAKE: f64 = 0.02;
/// With errors of some 0.1%, no other drive can do better.
const EXACT: f64 = 1e-5;
/// The share of the cost that a round must save for the search to go on.
const LEAST_GAIN: f64 = 0.005;

pub(super) const KNOBS: [Knob; 16] = [
    Sense,
    Program,
    Bus,
    Link,
    ReadCommand,
    ReadUnit,
    ReadDelay,
    WriteCommand,
    WriteUnit,
    WriteDelay,
    CacheWrite,
    PageSpread,
    FlushDelay,
    Wake,
    Pause,
    PauseRate,
];

/// A drive that has been simulated.
#[derive(Clone)]
pub(super) struct Candidate<'a> {
    pub start: &'a Device,
    pub device: Device,
    errors: Vec<f64>,
    /// About the mean of their sizes.
    misfit: f64,
    /// The misfit, and a share of the stake for each way in which the drive is not its start.
    pub cost: f64,
}

/// For each knob that has any effect, by how much each figure's logarithm changes with its position.
type Slopes = Vec<(Knob, Vec<f64>)>;

pub(super) struct Search<'a> {
    excerpts: &'a [Excerpt],
    figures: &'a Figures,
    most_in_flight: u32,
    spent: AtomicU64,
    progress: &'a (dyn Fn(f64) + Sync),
}

/// Whether the drive has what the knob belongs to.
pub(super) fn has_knob(device: &Device, knob: Knob) -> bool {
    match knob {
        Wake => device.drive.controller.sleeps(),
        Pause | PauseRate => device.drive.controller.pauses(),
        PageSpread => device.drive.flash.cell.bits() > 1,
        _ => true,
    }
}

/// The knob whose time does the same as this one's, in logs that have only small requests or no queue.
fn heir(knob: Knob) -> Option<Knob> {
    match knob {
        ReadUnit => Some(ReadCommand),
        WriteUnit | CacheWrite => Some(WriteCommand),
        Bus | ReadDelay => Some(Sense),
        _ => None,
    }
}

fn cheapest<'a>(candidates: impl IntoIterator<Item = Candidate<'a>>, known: Candidate<'a>) -> Candidate<'a> {
    candidates.into_iter().fold(known, |best, next| if next.cost < best.cost { next } else { best })
}

impl Candidate<'_> {
    /// The worse the model can meet the logs, the less a gain is worth leaving the start for.
    fn stake(&self) -> f64 {
        self.misfit + LEAST_STAKE
    }

    /// Whoever gives a part of the make-up knows it better than a fit does.
    fn allowed(&self, mut steps: Vec<Vec<Change>>) -> Vec<Vec<Change>> {
        steps.retain(|step| step.iter().all(|(key, _)| !self.start.is_chosen(key)));
        steps
    }

    /// Whether it and its start both have the knob.
    fn shares(&self, knob: Knob) -> bool {
        has_knob(&self.device, knob) && has_knob(self.start, knob)
    }

    /// Its square is the share of the stake that a knob's `position` costs. Near the start that grows in proportion to the
    /// distance, so that one knob moves where several could each move a little. Far out it grows with the square.
    fn pull(&self, knob: Knob, position: f64) -> f64 {
        // Few logs show the rate of sustained writes, so it is that which stays near the start's.
        let growth = if knob == Program { stripe_bytes(&self.device) / stripe_bytes(self.start) } else { 1.0 };
        let distance = position - knob.position_in(self.start) - libm::log(growth);
        let spreads = distance / knob.spread();
        if self.shares(knob) { spreads * (PULL / libm::hypot(spreads, 0.05) + FAR_PULL).sqrt() } else { 0.0 }
    }
}

impl<'a> Search<'a> {
    pub fn new(
        excerpts: &'a [Excerpt],
        figures: &'a Figures,
        most_in_flight: u32,
        progress: &'a (dyn Fn(f64) + Sync),
    ) -> Self {
        Self { excerpts, figures, most_in_flight, spent: AtomicU64::new(0), progress }
    }

    /// It is asked only between batches of simulations, so that their order does not matter.
    fn has_spent(&self, share: f64) -> bool {
        self.spent.load(Ordering::Relaxed) as f64 > share * BUDGET as f64
    }

    fn spend(&self, work: u64) {
        (self.progress)((self.spent.fetch_add(work, Ordering::Relaxed) + work) as f64 / BUDGET as f64);
    }

    fn misses(&self, errors: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        errors.zip(&self.figures.weights).map(|(error, weight)| weight.sqrt() * miss(error, TOLERANCE))
    }

    fn judge(&self, start: &'a Device, device: Device) -> Result<Candidate<'a>> {
        self.spend(self.excerpts.iter().map(|excerpt| excerpt.work).sum::<u64>().max(LEAST_WORK));
        let of_excerpt = |excerpt: &Excerpt| {
            let (latencies, result) = latencies(&excerpt.trace, &device)?;
            self.spend(COPY_WORK * (result.flash.units_by_cause.gc + result.ftl.map_reads));
            Ok(latencies)
        };
        let errors = self.figures.errors(&self.excerpts.iter().map(of_excerpt).collect::<Result<Vec<_>>>()?);
        let misfit = self.misses(errors.iter().copied()).map(|miss| miss * miss).sum::<f64>();
        let mut candidate = Candidate { start, device, errors, misfit, cost: 0.0 };
        let pulls = KNOBS.map(|knob| candidate.pull(knob, knob.position_in(&candidate.device)).powi(2));
        candidate.cost = misfit + candidate.stake() * (price(&candidate.device, start) + pulls.iter().sum::<f64>());
        Ok(candidate)
    }

    /// `None` for a drive that cannot be built, or that the data does not fit.
    fn attempt(&self, from: &Candidate<'a>, device: Result<Device>) -> Option<Candidate<'a>> {
        self.judge(from.start, device.ok()?).ok()
    }

    /// Also returns the best drive that it has come by.
    fn slopes(&self, at: &Candidate<'a>, probe: f64) -> (Slopes, Candidate<'a>) {
        let of_knob = |&knob: &Knob| {
            let position = knob.position_in(&at.device);
            let [low, high] = bounds(knob);
            let wanted = position + if (low..high).contains(&(position + probe)) { probe } else { -probe };
            let moved = self.attempt(at, changed(&at.device, &knob.change_to(&at.device, wanted)))?;
            let distance = knob.position_in(&moved.device) - position;
            let slopes = moved.errors.iter().zip(&at.errors).map(|(moved, before)| (moved - before) / distance);
            let slopes = (knob, slopes.collect());
            (moved.errors != at.errors && distance != 0.0).then_some((slopes, moved))
        };
        let knobs = KNOBS.par_iter().with_max_len(1).filter(|&&knob| has_knob(&at.device, knob));
        let (slopes, probed): (Slopes, Vec<_>) = knobs.filter_map(of_knob).unzip();
        (slopes, cheapest(probed, at.clone()))
    }

    /// Where the knobs should be if the slopes hold within `reach`, and how doubtful each is then.
    fn solve(&self, from: &Candidate<'a>, slopes: &Slopes, reach: f64) -> Vec<(Knob, f64, f64)> {
        let slopes: Vec<_> = slopes.iter().filter(|(knob, _)| has_knob(&from.device, *knob)).collect();
        let origin: Vec<f64> = slopes.iter().map(|(knob, _)| knob.position_in(&from.device)).collect();
        let limits = slopes.iter().zip(&origin).map(|((knob, _), &at)| {
            let [low, high] = bounds(*knob);
            [low.min(at).max(at - reach), high.max(at).min(at + reach)]
        });
        let residuals = |point: &[f64]| {
            let mut errors = from.errors.clone();
            for (((_, slopes), position), origin) in slopes.iter().zip(point).zip(&origin) {
                errors.iter_mut().zip(slopes).for_each(|(error, slope)| *error += slope * (position - origin));
            }
            let pulls =
                slopes.iter().zip(point).map(|((knob, _), &position)| from.stake().sqrt() * from.pull(*knob, position));
            self.misses(errors.into_iter()).chain(pulls).collect()
        };
        let solution = least_squares(&origin, &Vec::from_iter(limits), &residuals);
        slopes.iter().zip(solution).map(|((knob, _), (position, doubt))| (*knob, position, doubt)).collect()
    }

    fn follow(&self, from: &Candidate<'a>, slopes: &Slopes, reach: f64) -> Option<Candidate<'a>> {
        let moved =
            self.solve(from, slopes, reach).into_iter().try_fold(from.device.clone(), |device, (knob, to, _)| {
                let stays = (to - knob.position_in(&device)).abs() < 1e-3;
                if stays { Ok(device) } else { changed(&device, &knob.change_to(&device, to)) }
            });
        self.attempt(from, moved)
    }

    fn tune(&self, from: Candidate<'a>, slopes: &Slopes) -> Candidate<'a> {
        // Another rate of pauses makes other requests meet them, and that chance can hide a small gain.
        let steady: Slopes = slopes.iter().filter(|(knob, _)| *knob != PauseRate).cloned().collect();
        let mut tries = Vec::from_iter(REACHES.map(|reach| (slopes, reach)));
        tries.extend(STEADY_REACHES.iter().filter(|_| steady.len() < slopes.len()).map(|&reach| (&steady, reach)));
        let tried = tries.par_iter().with_max_len(1).filter_map(|(slopes, reach)| self.follow(&from, slopes, *reach));
        cheapest(tried.collect::<Vec<_>>(), from)
    }

    /// `None` also if the step changes nothing and saves nothing.
    fn try_step(&self, from: &Candidate<'a>, step: &[Change], slopes: &Slopes) -> Option<Candidate<'a>> {
        let bare = self.attempt(from, stepped(&from.device, step))?;
        if bare.errors == from.errors {
            return Some(bare);
        }
        Some(cheapest(self.follow(&bare, slopes, REACHES[2]), bare))
    }

    /// Tunes the times, tries every step of the make-up, and takes those that pay, the best first.
    fn round(&self, from: Candidate<'a>, probe: f64) -> Candidate<'a> {
        let (slopes, probed) = self.slopes(&from, probe);
        let tuned = self.tune(probed, &slopes);
        let steps = self.steps(&tuned);
        let tried =
            steps.par_iter().with_max_len(1).filter_map(|step| Some((self.try_step(&tuned, step, &slopes)?, step)));
        let mut gains: Vec<_> = tried.filter(|(candidate, _)| candidate.cost < tuned.cost).collect();
        sort_by(&mut gains, |one, other| one.0.cost.total_cmp(&other.0.cost));
        let mut gains = gains.into_iter();
        let first = gains.next().map_or(tuned, |(candidate, _)| candidate);
        gains.take(4).fold(first, |best, (_, step)| cheapest(self.try_step(&best, step, &slopes), best))
    }

    fn steps(&self, from: &Candidate<'a>) -> Vec<Vec<Change>> {
        from.allowed(steps(&from.device, self.most_in_flight))
    }

    /// Repeats `improve` at most so many times, until each probe has failed to gain or this share of the budget is spent.
    fn repeat(
        &self,
        mut best: Candidate<'a>,
        most: usize,
        share: f64,
        improve: impl Fn(Candidate<'a>, f64) -> Candidate<'a>,
    ) -> Candidate<'a> {
        let mut failures = 0;
        for _ in 0..most {
            let Some(&probe) = PROBES.get(failures).filter(|_| !self.has_spent(share) && best.misfit > EXACT) else {
                break;
            };
            let before = best.cost;
            best = improve(best, probe);
            failures = if best.cost > (1.0 - LEAST_GAIN) * before { failures + 1 } else { 0 };
        }
        best
    }

    fn tune_afresh(&self, from: Candidate<'a>, most: usize, share: f64) -> Candidate<'a> {
        self.repeat(from, most, share, |from, probe| {
            let (slopes, probed) = self.slopes(&from, probe);
            self.tune(self.tune(probed, &slopes), &slopes)
        })
    }

    /// A random change of the make-up and of all times, and then their best values. It gets out of valleys that single
    /// steps cannot leave.
    fn jolt(&self, from: &Candidate<'a>, random: &mut Random) -> Option<Candidate<'a>> {
        let steps = self.steps(from);
        let step = steps.get(random.below(steps.len() as u64 + 1) as usize).map_or(&[][..], Vec::as_slice);
        // Most logs have no flushes, and then nothing would bring their delay back.
        let device = KNOBS.into_iter().try_fold(stepped(&from.device, step).ok()?, |device, knob| {
            let ([low, high], by) = (bounds(knob), JOLT * (2.0 * random.unit() - 1.0));
            let position = (knob.position_in(&device) + by).clamp(low, high);
            if has_knob(&device, knob) && knob != FlushDelay {
                changed(&device, &knob.change_to(&device, position))
            } else {
                Ok(device)
            }
        });
        Some(self.tune_afresh(self.attempt(from, device)?, FIRST_STEPS, 1.0))
    }

    /// Gives the start's time back to each knob that the logs can do without, and lets the others make up for it.
    fn restore(&self, mut best: Candidate<'a>) -> Candidate<'a> {
        let mut slopes = self.slopes(&best, PROBES[0]).0;
        for knob in KNOBS {
            let key = knob.key(best.start);
            let Some(usual) = best.start.get(key).filter(|_| best.shares(knob)) else { continue };
            let others: Slopes = slopes.iter().filter(|(other, _)| other.key(best.start) != key).cloned().collect();
            if best.device.has(key, &usual) {
                slopes = others;
            } else if let Some(bare) = self.attempt(&best, best.device.clone().set(key, &usual)) {
                let [own, usual] = [&best.device, best.start].map(|of| knob.time(knob.position_in(of)));
                let handed_on = heir(knob).and_then(|heir| {
                    let time = (heir.time(heir.position_in(&bare.device)) + own - usual).max(0.0);
                    self.attempt(&bare, changed(&bare.device, &heir.change_to(&bare.device, heir.position(time))))
                });
                let restored = self.tune(self.tune(cheapest(handed_on, bare), &others), &others);
                if restored.cost < best.cost + KNOB_PRICE * best.stake() {
                    (best, slopes) = (restored, others);
                }
            }
        }
        best
    }

    /// With the wrong sleep, a drive's times would all be tuned to make up for that.
    fn set_out(&self, start: Candidate<'a>) -> Candidate<'a> {
        let steps = start.allowed(sleeps(&start.device));
        let tried = steps.par_iter().filter_map(|step| self.attempt(&start, stepped(&start.device, step)));
        cheapest(tried.collect::<Vec<_>>(), start)
    }

    pub fn run(&self, starts: &'a [Device]) -> Result<Candidate<'a>> {
        let judged: Vec<_> = starts.par_iter().map(|start| self.judge(start, start.clone())).collect();
        let failure = judged.iter().find_map(|outcome| outcome.as_ref().err().cloned());
        let mut rivals: Vec<_> =
            judged.into_iter().flatten().map(|start| self.tune_afresh(self.set_out(start), FIRST_STEPS, 0.4)).collect();
        sort_by(&mut rivals, |one, other| one.cost.total_cmp(&other.cost));
        let least = rivals.first().map_or(0.0, Candidate::stake);
        // The first start may only lack a trait that the others begin with.
        let is_finalist = |place: usize, rival: &Candidate<'_>| {
            place < FINALISTS && rival.stake() <= HOPELESS * least || std::ptr::eq(rival.start, &starts[0])
        };
        let rivals = rivals.into_iter().enumerate().filter(|(place, rival)| is_finalist(*place, rival));
        let round = |from, probe| self.round(from, probe);
        let mut rivals = rivals.map(|(_, rival)| self.repeat(rival, 2, 0.62, round));
        let Some(first) = rivals.next() else { return Err(failure.expect("there is a start, so it has failed")) };
        // A step of the make-up shows its worth only beside times that are well tuned.
        let tuned_round = |from, probe| self.tune_afresh(self.round(from, probe), FIRST_STEPS, 0.75);
        let best = self.tune_afresh(cheapest(rivals, first), usize::MAX, 0.6);
        let (mut best, mut random) = (self.repeat(best, usize::MAX, 0.7, tuned_round), Random::new(1, "jolts"));
        for _ in (0..MOST_JOLTS).take_while(|_| !self.has_spent(0.75)) {
            if best.misfit > EXACT {
                best = cheapest(self.jolt(&best, &mut random), best);
            }
        }
        Ok(self.restore(self.tune_afresh(self.repeat(best, 1, 0.8, round), usize::MAX, 0.9)))
    }

    /// For each knob that has any effect, about how far it can move before it costs the whole stake; 0 for one at a bound.
    pub fn doubts(&self, at: &Candidate<'a>) -> Vec<(Knob, f64)> {
        let solved = self.solve(at, &self.slopes(at, PROBES[0]).0, 1.0);
        solved.into_iter().map(|(knob, _, doubt)| (knob, doubt * at.stake().sqrt())).collect()
    }
}
