//! Counts the simulation that a fit does. It stands in for time, so that no result depends on the machine.

use super::bench::Bench;
use super::target::Target;
use crate::base::Result;

/// What each part of a fit may do, in [`Bench::cost`]'s measure.
pub(super) const BUDGET: u64 = 120_000_000;

pub(super) struct Budget<'a> {
    spent: u64,
    /// It hears the share of the budget that each simulation takes.
    progress: &'a (dyn Fn(f64) + Sync),
}

impl<'a> Budget<'a> {
    pub fn new(progress: &'a (dyn Fn(f64) + Sync)) -> Self {
        Self { spent: 0, progress }
    }

    pub fn has_spent(&self, share: f64) -> bool {
        self.spent as f64 > share * BUDGET as f64
    }

    /// The logarithms of each target's figures.
    pub fn simulate(&mut self, bench: &Bench, targets: &[&Target]) -> Result<Vec<Vec<f64>>> {
        let (speeds, cost) = (bench.speeds(targets)?, targets.iter().map(|target| bench.cost(target)).sum::<u64>());
        self.spent += cost;
        (self.progress)(cost as f64 / BUDGET as f64);
        Ok(targets.iter().zip(speeds).map(|(target, speeds)| target.logs(&speeds)).collect())
    }
}
