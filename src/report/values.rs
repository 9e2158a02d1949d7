//! One metric by case and series: plain or against a baseline, for one trace or as a mean of several.

use std::collections::HashMap;

use super::chart::{Chart, Form, Mark, Series};
use super::remarks::like_for_like;
use super::text::some_of;
use crate::collections::distinct;
use crate::study::metric::{AMPLIFICATION, Metric};
use crate::study::{Average, Case, Cell, Estimate, TRACE, joined};

/// What values are multiples of.
#[derive(Clone, Copy)]
pub(super) enum Baseline<'a> {
    /// The series of that name, in the same case.
    Series(&'a str),
    /// The cell that differs only in having this value on an axis.
    Value { axis: &'a str, value: &'a str, name: &'a str, among: &'a [Cell] },
}

impl<'a> Baseline<'a> {
    fn name(self) -> &'a str {
        let (Self::Series(name) | Self::Value { name, .. }) = self;
        name
    }
}

pub(super) struct Values<'a> {
    /// They are from an arrangement, so a cell's policy is the name of its series.
    pub cells: Vec<&'a Cell>,
    pub series: Vec<&'a str>,
    pub metric: Metric<'a>,
    pub average: Average,
    baseline: Option<&'a str>,
    by_case: HashMap<(&'a Case, &'a str), Reading<'a>>,
}

/// A metric may have to be looked up in a result's JSON, so each cell is read once.
struct Reading<'a> {
    cell: &'a Cell,
    /// For each seed.
    figures: Vec<f64>,
    /// The mean of its baseline.
    base: Option<f64>,
}

/// Of each series, over some cases.
pub(super) struct Means {
    pub estimates: Vec<Option<Estimate>>,
    /// How many of the cases are in them.
    pub count: usize,
    pub label: String,
}

/// The baseline's cell for each of the `cells`.
fn bases<'a>(cells: &[&'a Cell], baseline: Baseline<'a>) -> Vec<Option<&'a Cell>> {
    match baseline {
        Baseline::Series(name) => {
            let own = cells.iter().filter(|cell| cell.policy == name);
            let by_case: HashMap<&Case, &Cell> = own.map(|&cell| (&cell.case, cell)).collect();
            cells.iter().map(|cell| by_case.get(&cell.case).copied()).collect()
        }
        Baseline::Value { axis, value, among, .. } => {
            let rest = |cell: &'a Cell| Vec::from_iter(cell.axes.iter().filter(|(name, _)| name != axis));
            let own = among.iter().filter(|cell| cell.on(axis) == value);
            let by_rest: HashMap<_, &Cell> = own.map(|cell| (rest(cell), cell)).collect();
            cells.iter().map(|cell| by_rest.get(&rest(cell)).copied()).collect()
        }
    }
}

impl<'a> Values<'a> {
    pub fn new(cells: &[&'a Cell], metric: Metric<'a>, baseline: Option<Baseline<'a>>) -> Self {
        let bases: Vec<Option<f64>> = match baseline {
            Some(baseline) => bases(cells, baseline).into_iter().map(|base| base?.mean(metric)).collect(),
            None => vec![Some(1.0); cells.len()],
        };
        let entries = cells.iter().zip(bases).map(|(&cell, base)| {
            let figures = cell.results.iter().filter_map(|result| metric.of(result)).collect();
            ((&cell.case, cell.policy.as_str()), Reading { cell, figures, base })
        });
        Self {
            cells: cells.to_vec(),
            series: distinct(cells.iter().map(|cell| cell.policy.as_str())),
            metric,
            average: Average::of(metric),
            baseline: baseline.map(Baseline::name),
            by_case: entries.collect(),
        }
    }

    pub fn is_relative(&self) -> bool {
        self.baseline.is_some()
    }

    pub fn cases(&self) -> Vec<&'a Case> {
        distinct(self.cells.iter().map(|cell| &cell.case))
    }

    /// The figure of each seed, and the baseline's mean.
    fn figures(&self, case: &'a Case, series: &'a str) -> Option<(&[f64], f64)> {
        let Reading { figures, base, .. } = self.by_case.get(&(case, series))?;
        base.filter(|&base| !figures.is_empty() && self.average.takes(base)).map(|base| (&figures[..], base))
    }

    pub fn estimate(&self, case: &'a Case, series: &'a str) -> Option<Estimate> {
        let (figures, base) = self.figures(case, series).filter(|&(_, base)| base > 0.0)?;
        Estimate::of(&Vec::from_iter(figures.iter().map(|figure| figure / base)))
    }

    pub fn is_saturated(&self, cases: &[&'a Case], series: &'a str) -> bool {
        let mut cells = cases.iter().filter_map(|&case| self.by_case.get(&(case, series)));
        cells.any(|of| of.cell.is_saturated_in(self.metric))
    }

    /// They are over the cases that all series have, if those are several. A geometric mean does without those that
    /// have a zero.
    pub fn means(&self, cases: &[&'a Case]) -> Option<Means> {
        let has_any = |series: &&'a str| cases.iter().any(|case| self.figures(case, series).is_some());
        let present: Vec<&str> = self.series.iter().copied().filter(has_any).collect();
        let is_usable = |(figures, _): (&[f64], f64)| figures.iter().any(|&figure| self.average.takes(figure));
        let is_shared =
            |case: &&'a Case| present.iter().all(|series| self.figures(case, series).is_some_and(is_usable));
        let shared: Vec<&Case> = cases.iter().copied().filter(is_shared).collect();
        let count = if shared.len() < cases.len() { format!(" of {}", shared.len()) } else { String::new() };
        (shared.len() > 1).then(|| Means {
            estimates: self.series.iter().map(|series| self.mean(&shared, series)).collect(),
            count: shared.len(),
            label: format!("{}{count}", self.average.label()),
        })
    }

    /// Its interval is that of the same mean for each seed.
    fn mean(&self, cases: &[&'a Case], series: &'a str) -> Option<Estimate> {
        let all = cases.iter().map(|case| self.figures(case, series)).collect::<Option<Vec<_>>>()?;
        let over_cases = |of: &dyn Fn(&[f64]) -> Option<f64>| {
            let pairs = all.iter().map(|(figures, base)| Some((of(figures)?, *base)));
            self.average.ratio(&pairs.collect::<Option<Vec<_>>>()?)
        };
        let seeds: Vec<f64> = (0..).map_while(|seed| over_cases(&|figures| figures.get(seed).copied())).collect();
        let mean = over_cases(&|figures| Estimate::of(figures).map(|of| of.mean))?;
        Some(Estimate { mean, margin: Estimate::of(&seeds).and_then(|seeds| seeds.margin) })
    }

    /// That of one case, or the mean of all of several.
    pub fn over_all(&self, cases: &[&'a Case], series: &'a str) -> Option<Estimate> {
        let place = self.series.iter().position(|&known| known == series)?;
        match cases {
            [case] => self.estimate(case, series),
            _ => self.means(cases).filter(|means| means.count == cases.len())?.estimates[place],
        }
    }

    pub fn mark(&self, x: f64, Estimate { mean, margin }: Estimate, cases: &[&'a Case], series: &'a str) -> Mark {
        Mark { x, y: mean, margin, is_saturated: self.is_saturated(cases, series) }
    }

    /// As in `geometric mean of 5 traces`.
    pub fn mean_of(&self, traces: usize) -> String {
        format!("{} of {traces} traces", self.average.name().trim_start_matches("arithmetic "))
    }

    /// The rule of its means in a sentence, which begins with what they are called.
    pub fn rule(&self, subject: &str) -> String {
        let against = self.baseline.filter(|_| self.average == Average::Arithmetic);
        let against = against.map(|name| format!(", as a multiple of the same mean for {name}")).unwrap_or_default();
        format!("{subject} is the {} over the traces{against}.", self.average.name())
    }

    /// With the name of a `mean`, it has nothing but means, and its subtitle begins with that.
    pub fn chart(
        &self,
        cases: &[&'a Case],
        mean: Option<String>,
        case: &str,
        form: Form,
        series: Vec<Series>,
    ) -> Chart {
        let of_case =
            |&case: &&'a Case| self.series.iter().filter_map(move |&name| Some(self.by_case.get(&(case, name))?.cell));
        let cells: Vec<&Cell> = cases.iter().flat_map(of_case).collect();
        let relative = self.baseline.map(|name| format!("{} relative to {name}", self.metric.quantity()));
        let title = relative.clone().unwrap_or(self.metric.quantity().into());
        let mut chart = Chart::about(&cells, &title, &relative.unwrap_or_else(|| self.metric.name()), form, series);
        chart.subtitle = joined([mean.as_deref().unwrap_or_default(), case]);
        chart.remarks = like_for_like(&cells, &[(self.metric, self.average)]);
        (chart.is_relative, chart.is_ratio) = (self.is_relative(), self.is_relative() || self.metric == AMPLIFICATION);
        chart.rules.extend(self.baseline.and_then(|name| {
            match mean.is_some() && self.average == Average::Arithmetic {
                true => Some(self.rule(&format!("The {}", self.metric.quantity()))),
                false => self.without_multiples(&cells, name),
            }
        }));
        chart.mean = mean;
        chart
    }

    /// A sentence on those of the `cells` whose baseline is zero.
    fn without_multiples(&self, cells: &[&'a Cell], baseline: &str) -> Option<String> {
        let lacking = cells.iter().filter(|cell| self.by_case[&(&cell.case, cell.policy.as_str())].base == Some(0.0));
        let traces = distinct(lacking.map(|cell| cell.label(TRACE)));
        let quantity = self.metric.quantity();
        (!traces.is_empty())
            .then(|| format!("On {}, {baseline} has zero for {quantity}, so there is no multiple.", some_of(&traces)))
    }
}
