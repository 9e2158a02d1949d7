//! Bounded least squares over the knobs, by Levenberg and Marquardt's method.

use rmpfit::{MPConfig, MPError, MPFitter, MPMaxFev, MPPar, MPResult};

use super::knobs::{KNOBS, Knob, Point};
use super::limits::Limits;
use super::target::{Figure, Metric};

/// [`Goal::tolerance`] before the results have shown how well the model can meet them.
pub(super) const USUAL_TOLERANCE: f64 = 0.02;
/// Beyond this error the cost grows only in proportion, so that a result that cannot be met does not spoil the others.
const OUTLIER: f64 = 0.05;
/// How hard a point is pulled back that lies beyond the limits.
const PULL: f64 = 10.0;
/// As a logarithm, how far the link may exceed the base's and the fastest result: about one generation.
const FASTER_LINK: f64 = 0.7;

/// For each knob, whether it may move.
pub(super) type Freedom = [bool; KNOBS.len()];
/// The logarithm of each figure at a point, or nothing to end the search.
pub(super) type Model<'a> = &'a mut dyn FnMut(&Point) -> Option<Vec<f64>>;

/// What a fit is to come near to.
#[derive(Clone)]
pub(super) struct Goal {
    pub figures: Vec<Figure>,
    pub base: Point,
    /// The error in a figure that costs as much as moving a knob by its spread.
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

/// Its square is what an error costs.
pub(super) fn miss(error: f64, tolerance: f64) -> f64 {
    error / tolerance * (2.0 / (1.0 + libm::hypot(1.0, error / OUTLIER))).sqrt()
}

impl Goal {
    fn errors(&self, logs: &[f64]) -> impl Iterator<Item = f64> {
        self.figures.iter().zip(logs).map(|(figure, &found)| figure.error(found))
    }

    fn residuals(&self, point: &Point, logs: &[f64]) -> impl Iterator<Item = f64> {
        let misses = self.errors(logs).map(|error| miss(error, self.tolerance));
        misses.chain(KNOBS.map(|knob| (point[knob as usize] - self.base[knob as usize]) / knob.spread()))
    }

    pub fn is_met(&self, logs: &[f64]) -> bool {
        self.errors(logs).all(|error| error.abs() < 0.01)
    }

    /// The less the model can meet the results, the less a small gain is worth leaving the base for.
    /// A result that had a knob to itself would be met by any model, and so does not count.
    pub fn adapt_tolerance(&mut self, logs: &[f64], doubt: &Point, free: &Freedom) {
        let errors = self.figures.iter().zip(self.errors(logs)).filter(|(figure, _)| figure.metric != Metric::P99);
        let errors: Vec<_> = errors.map(|(_, error)| error.abs().min(OUTLIER)).collect();
        let doubts =
            KNOBS.iter().filter(|&&knob| free[knob as usize]).map(|&knob| doubt[knob as usize] / knob.spread());
        let spare = (errors.len() as f64 - doubts.map(|doubt| 1.0 - doubt * doubt).sum::<f64>()).max(0.0);
        let squares: f64 = errors.into_iter().chain([USUAL_TOLERANCE]).map(|error| error * error).sum();
        self.tolerance = (squares / (spare + 1.0)).sqrt().min(2.0 * USUAL_TOLERANCE);
    }

    pub fn cost(&self, point: &Point, logs: &[f64]) -> f64 {
        self.residuals(point, logs).map(|residual| residual * residual).sum()
    }

    /// The best point that the search came by. Knobs that are not free have the base's values, if the limits allow.
    pub fn solve(&self, model: Model<'_>, start: &Point, free: &Freedom, within: &Limits, effort: Effort) -> Solution {
        let limits = KNOBS.map(|knob| {
            let ([low, high], base) = (knob.bounds().map(|time| knob.position(time)), self.base[knob as usize]);
            let limit_up = high.max(base).min(knob.position(within.most(knob)));
            // A faster link would stand in for other times, and be far from any real one.
            let low = if knob == Knob::Link { low.max(base.min(limit_up) - FASTER_LINK) } else { low };
            let limit_low = low.min(base).min(limit_up - 1e-3);
            let (fixed, step) = (!free[knob as usize], effort.step);
            MPPar { fixed, limited_low: true, limited_up: true, limit_low, limit_up, step, ..MPPar::new() }
        });
        let mut point: Point = std::array::from_fn(|at| {
            if free[at] { start[at] } else { self.base[at] }.clamp(limits[at].limit_low, limits[at].limit_up)
        });
        let max_fev = MPMaxFev::Limited(effort.evaluations);
        let config = MPConfig { ftol: effort.least_gain, xtol: 1e-4, step_factor: 1.0, max_fev, ..MPConfig::new() };
        let best = Solution { point, cost: f64::INFINITY, doubt: KNOBS.map(|knob| knob.spread()) };
        let mut problem = Problem { goal: self, model, within, limits, config, best };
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
    within: &'a Limits,
    limits: [MPPar; KNOBS.len()],
    config: MPConfig,
    best: Solution,
}

impl Problem<'_> {
    /// The residuals of the nearest point within the limits, and last how far that is.
    fn evaluate(&mut self, point: &Point) -> Option<Vec<f64>> {
        let (point, excess) = self.within.nearest(point);
        let logs = (self.model)(&point)?;
        let cost = self.goal.cost(&point, &logs);
        if cost < self.best.cost {
            (self.best.point, self.best.cost) = (point, cost);
        }
        Some(self.goal.residuals(&point, &logs).chain([PULL * excess]).collect())
    }
}

impl MPFitter for Problem<'_> {
    fn eval(&mut self, point: &[f64], deviates: &mut [f64]) -> MPResult<()> {
        let point: &Point = point.try_into().map_err(|_| MPError::Input)?;
        deviates.copy_from_slice(&self.evaluate(point).ok_or(MPError::Eval)?);
        Ok(())
    }

    fn number_of_points(&self) -> usize {
        self.goal.figures.len() + KNOBS.len() + 1
    }

    fn config(&self) -> &MPConfig {
        &self.config
    }

    fn parameters(&self) -> &[MPPar] {
        &self.limits
    }
}

/// A problem whose residuals are a formula of the point.
struct Plain<'a> {
    residuals: &'a dyn Fn(&[f64]) -> Vec<f64>,
    count: usize,
    limits: Vec<MPPar>,
    config: MPConfig,
}

impl MPFitter for Plain<'_> {
    fn eval(&mut self, point: &[f64], deviates: &mut [f64]) -> MPResult<()> {
        deviates.copy_from_slice(&(self.residuals)(point));
        Ok(())
    }

    fn number_of_points(&self) -> usize {
        self.count
    }

    fn config(&self) -> &MPConfig {
        &self.config
    }

    fn parameters(&self) -> &[MPPar] {
        &self.limits
    }
}

/// The point within `limits` whose `residuals` are least, with each value's standard error; 0 for one at a limit.
pub(super) fn least_squares(
    start: &[f64],
    limits: &[[f64; 2]],
    residuals: &dyn Fn(&[f64]) -> Vec<f64>,
) -> Vec<(f64, f64)> {
    if start.is_empty() {
        return Vec::new();
    }
    let limit = |&[limit_low, limit_up]: &[f64; 2]| MPPar {
        limited_low: true,
        limited_up: true,
        limit_low,
        limit_up,
        step: 1e-4,
        ..MPPar::new()
    };
    let config = MPConfig { ftol: 1e-4, xtol: 1e-4, max_fev: MPMaxFev::Limited(600), ..MPConfig::new() };
    let mut problem =
        Plain { residuals, count: residuals(start).len(), limits: limits.iter().map(limit).collect(), config };
    let mut point = start.to_vec();
    match problem.mpfit(&mut point) {
        Ok(status) => point.into_iter().zip(status.xerror).collect(),
        Err(_) => start.iter().map(|&value| (value, 0.0)).collect(),
    }
}
