//! Which of the things compared is the user's own scheme.

use super::axes::POLICY;
use super::summary::{Cell, Findings};
use crate::collections::{distinct, gathered};
use crate::config::{Kind, Registry};

/// What papers call it.
const OURS: &str = "ours";

/// Whether a scheme, or the value of a setting that takes a part, names one that is not built in.
fn is_from_outside(text: &str, built_in: &Registry) -> bool {
    let mut names = text.split('+').filter_map(|stage| stage.split(':').next()).map(str::trim);
    names.any(|name| !name.is_empty() && built_in.specs().all(|spec| !spec.name().eq_ignore_ascii_case(name)))
}

impl Findings {
    /// Its axis, and its value there.
    pub fn own_scheme(&self) -> Option<(String, String)> {
        let (axes, style) = (self.axes(), &self.presentation.style);
        let called = |key: &str| {
            let found = self.presentation.values_called(key, &axes);
            found.first().map(|&(axis, value)| (axis.to_owned(), value.to_owned()))
        };
        if let Some(own) = &style.own {
            return called(&own.key);
        }
        let (compared, built_in) = (self.presentation.compared(&axes), Registry::default());
        let mut likely = [compared.as_str(), POLICY].into_iter().chain(axes.iter().map(|(axis, _)| axis.as_str()));
        let outside =
            || likely.find_map(|axis| Some((axis.into(), self.plainest_from_outside(axis, &built_in)?.into())));
        called(OURS).or_else(outside).or_else(|| Some((POLICY.into(), self.only_configuration()?.into())))
    }

    /// An ablation has the same part several times, and the whole scheme is the one with the least said of it.
    fn plainest_from_outside(&self, axis: &str, built_in: &Registry) -> Option<&str> {
        let kind = Kind::ALL.iter().find(|kind| kind.setting() == Some(axis));
        let has_plugin = |cell: &Cell| !cell.results[0].plugins.is_empty();
        let is_outside = |cell: &&Cell| match kind {
            _ if axis == POLICY => {
                let brings_plugin = has_plugin(cell) && cell.policy != cell.results[0].policy;
                is_from_outside(&cell.results[0].scheme, built_in)
                    || brings_plugin && !self.cells.iter().all(has_plugin)
            }
            Some(kind) => !kind.is_absent_at(cell.on(axis)) && is_from_outside(cell.on(axis), built_in),
            None => false,
        };
        let firsts =
            gathered(self.cells.iter().map(|cell| (cell.on(axis), cell))).into_iter().map(|(_, cells)| cells[0]);
        let words = |cell: &&Cell| {
            if axis == POLICY { &cell.results[0].policy } else { cell.on(axis) }.matches([':', '+']).count()
        };
        firsts.filter(is_outside).min_by_key(words).map(|cell| cell.on(axis))
    }

    /// One `[configs.NAME]` among plain policies.
    fn only_configuration(&self) -> Option<&str> {
        let stem = |text: &'_ str| text.split([':', '+']).next().unwrap_or_default().trim().to_lowercase();
        let is_named = |cell: &&Cell| stem(&cell.policy) != stem(&cell.results[0].policy);
        let named = distinct(self.cells.iter().filter(is_named).map(|cell| cell.policy.as_str()));
        (named.len() == 1 && !self.cells.iter().all(|cell| is_named(&cell))).then(|| named[0])
    }
}
