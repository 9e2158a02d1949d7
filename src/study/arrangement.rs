//! Findings as a report shows them: under their labels, with any axis in the policies' place.

use std::collections::HashMap;

use super::axes::{CACHE, POLICY, TRACE};
use super::summary::{Case, Cell, Findings};
use crate::collections::{distinct, sort_by_key};

impl Findings {
    pub fn compared(&self) -> String {
        self.presentation.compared(&self.axes())
    }

    /// Each case with the values of the compared axis side by side.
    pub fn side_by_side(&self) -> Self {
        self.arranged([TRACE, CACHE], &self.compared())
    }

    /// The same cells under their labels. The values of `series` take the place of policies, and those of the two
    /// `leading` axes that of a case's trace and cache. The other axes that vary make up its variant.
    pub fn arranged(&self, leading: [&str; 2], series: &str) -> Self {
        let axes = self.axes();
        let labels: HashMap<&str, _> =
            axes.iter().map(|(axis, _)| (axis.as_str(), self.presentation.labels(axis, &axes))).collect();
        let label = |cell: &Cell, axis: &str| {
            labels.get(axis).and_then(|of| of.get(cell.on(axis))).cloned().unwrap_or_default()
        };
        let rest =
            axes.iter().filter(|(axis, values)| values.len() > 1 || axis == TRACE).map(|(axis, _)| axis.as_str());
        let rest: Vec<&str> = rest.filter(|axis| *axis != series && !leading.contains(axis)).collect();
        let arranged = |cell: &Cell| {
            let spelt_out = |&axis: &&str| match label(cell, axis) {
                label if [TRACE, POLICY, CACHE].contains(&axis) || label != cell.on(axis) => label,
                label => format!("{}={label}", self.presentation.name_of(axis).unwrap_or(axis)),
            };
            let [trace, cache] = leading.map(|axis| if axis == series { String::new() } else { label(cell, axis) });
            let cache = if leading[0] == leading[1] { String::new() } else { cache };
            let case = Case { trace, cache, variant: rest.iter().map(spelt_out).collect::<Vec<_>>().join(" ") };
            Cell { case, policy: label(cell, series), ..cell.clone() }
        };
        let mut cells: Vec<Cell> = self.cells.iter().map(arranged).collect();
        let ranks: HashMap<Case, usize> =
            distinct(cells.iter().map(|cell| cell.case.clone())).into_iter().zip(0..).collect();
        sort_by_key(&mut cells, |cell| ranks[&cell.case]);
        Self { cells, stamp: self.stamp.clone(), presentation: self.presentation.clone(), ..Self::default() }
    }
}
