//! Bounded least squares over the knobs, by Levenberg and Marquardt's method.

use rmpfit::{MPConfig, MPError, MPFitter, MPMaxFev, MPPar, MPResult};

use super::knobs::{KNOBS, Point};

/// [`Goal::tolerance`] before the results have shown how well the model can meet them.
pub(super) const USUAL_TOLERANCE: f64 = 0.02;
/// Beyond this error the cost grows only in proportion, so that a result that cannot be met does not spoil the others.
const OUTLIER: f64 = 0.05;

/// For each knob, whether it may move.
pub(super) type Freedom = [bool; KNOBS.len()];
/// The logarithm of each workload's IOPS at a point, or nothing to end the search.
pub(super) type Model<'a> = &'a mut dyn FnMut(&Point) -> Option<Vec<f64>>;

/// What a fit is to come near to.
#[derive(Clone)]
pub(super) struct Goal {
    pub log_iops: Vec<f64>,
    pub base: Point,
    /// The error in a result's IOPS that costs as much as moving a knob by its spread.
    pub tolerance: f64,
}

/// How finely and for how long to search.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// For derivatives.
    pub step: f64,
    /// The share of the cost that an iteration must save.
    pub least_gain: f64,
    pub evaluations: usize,
}

#[derive(Clone)]
pub(super) struct Solution {
    pub point: Point,
    pub cost: f64,
    /// Each knob's standard error, as a logarithm; 0 for one that is at a bound or not free.
    pub doubt: Point,
}

impl Goal {
    fn residuals(&self, point: &Point, log_iops: &[f64]) -> impl Iterator<Item = f64> {
        let misses = log_iops.iter().zip(&self.log_iops).map(|(found, wanted)| {
            let error = found - wanted;
            error / self.tolerance * (2.0 / (1.0 + libm::hypot(1.0, error / OUTLIER))).sqrt()
        });
        misses.chain(KNOBS.map(|knob| (point[knob as usize] - self.base[knob as usize]) / knob.spread()))
    }

    /// The less the model can meet the results, the less a small gain is worth leaving the base for.
    /// A result that had a knob to itself would be met by any model, and so does not count.
    pub fn adapt_tolerance(&mut self, log_iops: &[f64], doubt: &Point, free: &Freedom) {
        let errors = log_iops.iter().zip(&self.log_iops).map(|(found, wanted)| (found - wanted).abs().min(OUTLIER));
        let doubts =
            KNOBS.iter().filter(|&&knob| free[knob as usize]).map(|&knob| doubt[knob as usize] / knob.spread());
        let spare = (log_iops.len() as f64 - doubts.map(|doubt| 1.0 - doubt * doubt).sum::<f64>()).max(0.0);
        let squares: f64 = errors.chain([USUAL_TOLERANCE]).map(|error| error * error).sum();
        self.tolerance = (squares / (spare + 1.0)).sqrt().min(2.0 * USUAL_TOLERANCE);
    }

    pub fn cost(&self, point: &Point, log_iops: &[f64]) -> f64 {
        self.residuals(point, log_iops).map(|residual| residual * residual).sum()
    }

    /// The best point that the search came by. Knobs that are not free have the base's values.
    pub fn solve(&self, model: Model<'_>, start: &Point, free: &Freedom, effort: Effort) -> Solution {
        let limits = KNOBS.map(|knob| {
            let ([low, high], base) = (knob.bounds().map(|time| knob.position(time)), self.base[knob as usize]);
            let (limit_low, limit_up) = (low.min(base), high.max(base));
            let (fixed, step) = (!free[knob as usize], effort.step);
            MPPar { fixed, limited_low: true, limited_up: true, limit_low, limit_up, step, ..MPPar::new() }
        });
        let mut point: Point = std::array::from_fn(|at| match free[at] {
            true => start[at].clamp(limits[at].limit_low, limits[at].limit_up),
            false => self.base[at],
        });
        let max_fev = MPMaxFev::Limited(effort.evaluations);
        let config = MPConfig { ftol: effort.least_gain, xtol: 1e-4, step_factor: 1.0, max_fev, ..MPConfig::new() };
        let best = Solution { point, cost: f64::INFINITY, doubt: KNOBS.map(|knob| knob.spread()) };
        let mut problem = Problem { goal: self, model, limits, config, best };
        // The optimiser evaluates nothing if no knob is free. However it ends, the best point so far stands.
        problem.evaluate(&point);
        if let Ok(status) = problem.mpfit(&mut point) {
            problem.best.doubt.copy_from_slice(&status.xerror);
        }
        problem.best
    }
}

struct Problem<'a> {
    goal: &'a Goal,
    model: Model<'a>,
    limits: [MPPar; KNOBS.len()],
    config: MPConfig,
    best: Solution,
}

impl Problem<'_> {
    fn evaluate(&mut self, point: &Point) -> Option<Vec<f64>> {
        let log_iops = (self.model)(point)?;
        let cost = self.goal.cost(point, &log_iops);
        if cost < self.best.cost {
            (self.best.point, self.best.cost) = (*point, cost);
        }
        Some(log_iops)
    }
}

impl MPFitter for Problem<'_> {
    fn eval(&mut self, point: &[f64], deviates: &mut [f64]) -> MPResult<()> {
        let point: &Point = point.try_into().map_err(|_| MPError::Input)?;
        let log_iops = self.evaluate(point).ok_or(MPError::Eval)?;
        deviates.iter_mut().zip(self.goal.residuals(point, &log_iops)).for_each(|(place, residual)| *place = residual);
        Ok(())
    }

    fn number_of_points(&self) -> usize {
        self.goal.log_iops.len() + KNOBS.len()
    }

    fn config(&self) -> &MPConfig {
        &self.config
    }

    fn parameters(&self) -> &[MPPar] {
        &self.limits
    }
}
