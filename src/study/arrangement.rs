//! Findings as a report shows them: under their labels, with any axis in the policies' place.

use std::sync::Arc;

use super::axes::{CACHE, TRACE};
use super::labels::Labels;
use super::summary::{Case, Cell, Findings};

impl Findings {
    pub fn compared(&self) -> String {
        self.presentation.compared(&self.axes())
    }

    pub fn labels(&self) -> Labels {
        Labels::new(&self.presentation, &self.axes())
    }

    /// Each case with the values of the compared axis side by side.
    pub fn side_by_side(&self) -> Self {
        self.arranged([TRACE, CACHE], &self.compared())
    }

    /// The same cells under their labels. The values of `series` take the place of policies, and those of the two
    /// `leading` axes that of a case's trace and cache. The other axes that vary make up its variant.
    pub fn arranged(&self, leading: [&str; 2], series: &str) -> Self {
        self.arranged_at(None, leading, series)
    }

    /// The same for just the cells that have one value on an axis. Their cases do not name it.
    pub fn arranged_at(&self, place: Option<(&str, &str)>, leading: [&str; 2], series: &str) -> Self {
        let axes = self.axes();
        let labels = Arc::new(Labels::new(&self.presentation, &axes));
        let is_said = |axis: &str| axis == series || place.is_some_and(|(fixed, _)| fixed == axis);
        let rest =
            axes.iter().filter(|(axis, values)| values.len() > 1 || axis == TRACE).map(|(axis, _)| axis.as_str());
        let rest: Vec<&str> = rest.filter(|axis| !is_said(axis) && !leading.contains(axis)).collect();
        let arranged = |cell: &Cell| {
            let label = |axis: &str| labels.value(axis, cell.on(axis)).to_owned();
            let [trace, cache] = leading.map(|axis| if is_said(axis) { String::new() } else { label(axis) });
            let cache = if leading[0] == leading[1] { String::new() } else { cache };
            let variant: Vec<String> = rest.iter().map(|axis| labels.spelt_out(axis, cell.on(axis))).collect();
            let case = Case { trace, cache, variant: variant.join(" ") };
            Cell { case, policy: label(series), labels: labels.clone(), ..cell.clone() }
        };
        let is_there = |cell: &&Cell| place.is_none_or(|(axis, value)| cell.on(axis) == value);
        let cells = self.cells.iter().filter(is_there).map(arranged).collect();
        let mut findings =
            Self { cells, stamp: self.stamp.clone(), presentation: self.presentation.clone(), ..Self::default() };
        findings.gather_cases();
        findings
    }
}
