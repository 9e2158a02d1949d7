//! A table for a paper: the numbers of one chart of bars, with few digits and the best of each row marked.

use super::answer::is_bound;
use super::chart::{Chart, Form, Mark};
use super::choice::{metric_of, over};
use super::remarks::sentences;
use super::requests::Asked;
use super::text::{ended, sentence};
use crate::base::grouped;
use crate::collections::distinct;
use crate::study::metric::{Best, Metric, Unit};
use crate::study::presentation::Request;
use crate::study::{CACHE, Findings, TRACE, is_tie, joined};

pub(super) const SATURATED_MARK: char = '†';
const TURNS_ON_MARK: char = '*';
/// Numbers this large are given in a larger unit, if the least of them allows that.
const LARGE: f64 = 10_000.0;
/// Of the least number in a row. One more is given where that tells the best from the next.
const DIGITS: i32 = 3;
const MOST_DECIMALS: i32 = 6;

pub(super) struct Entry {
    pub text: String,
    pub is_best: bool,
    pub is_saturated: bool,
}

pub(super) struct Row {
    pub label: String,
    /// For each column.
    pub entries: Vec<Option<Entry>>,
}

pub(super) struct SmallTable {
    /// What its file is named after.
    pub title: String,
    pub caption: String,
    pub header: Vec<String>,
    pub rows: Vec<Row>,
    pub ends_with_mean: bool,
}

/// What the numbers are divided by, and the words for what they then are.
fn unit_for(chart: &Chart, metric: Metric<'_>) -> (f64, String) {
    let larger: &[(f64, &str)] = match metric.unit {
        _ if chart.is_relative => return (1.0, chart.y_label.clone()),
        Unit::Micros => &[(1e6, "s"), (1e3, "ms")],
        Unit::Kib => &[(1024.0, "MiB")],
        Unit::Count | Unit::Number => &[(1e9, "billions"), (1e6, "millions"), (1e3, "thousands")],
        _ => &[],
    };
    let positive = || chart.marks().map(|mark| mark.y).filter(|&figure| figure > 0.0);
    let suits =
        |&&(scale, _): &&(f64, &str)| positive().any(|of| of >= LARGE) && positive().all(|of| of >= scale / 10.0);
    match larger.iter().find(suits) {
        Some(&(scale, unit)) => (scale, format!("{} ({unit})", metric.quantity())),
        None if metric.unit == Unit::Number => (1.0, metric.name()),
        None => (1.0, metric.with_unit(metric.quantity())),
    }
}

/// So many decimals give a number its significant `digits`.
fn decimals_for(number: f64, digits: i32) -> i32 {
    if number == 0.0 { 0 } else { (digits - 1 - libm::log10(number.abs()).floor() as i32).clamp(0, MOST_DECIMALS) }
}

/// Those of a row. Whole numbers stay whole.
fn decimals_of(numbers: &[f64], best: Option<f64>) -> i32 {
    if numbers.iter().all(|number| number.fract() == 0.0) {
        return 0;
    }
    let least = numbers.iter().map(|number| number.abs()).filter(|&size| size > 0.0).fold(f64::MAX, f64::min);
    let decimals = decimals_for(least, DIGITS);
    let hides = |best: f64| {
        numbers.iter().any(|&other| !is_tie(other, best) && shown(other, decimals) == shown(best, decimals))
    };
    decimals + i32::from(best.is_some_and(hides))
}

/// A number far above the rest of its row does without their decimals.
fn shown(number: f64, decimals: i32) -> String {
    let decimals = if number == 0.0 { decimals } else { decimals.min(decimals_for(number, DIGITS + 1)) } as usize;
    let text = format!("{:.decimals$}", number.abs());
    let (whole, fraction) = text.split_at(text.find('.').unwrap_or(text.len()));
    format!("{}{}{fraction}", if number < 0.0 { "-" } else { "" }, grouped(whole.parse().unwrap_or(u64::MAX)))
}

/// Each row's label, and its mark in each series.
fn marks_by_row(chart: &Chart) -> Vec<(String, Vec<Option<&Mark>>)> {
    let row = |group: Option<usize>| {
        let is_there = |mark: &&Mark| group.is_none_or(|group| mark.x as usize == group);
        chart.series.iter().map(|series| series.marks.iter().find(is_there)).collect()
    };
    match &chart.form {
        Form::Bars(groups) if !chart.has_named_bars() => {
            groups.iter().enumerate().map(|(at, label)| (label.clone(), row(Some(at)))).collect()
        }
        _ => vec![(chart.heading(), row(None))],
    }
}

/// How to judge the numbers of a row.
#[derive(Clone, Copy)]
struct Judge<'a> {
    best: Best,
    /// The series that are bounds, and no rivals.
    bounds: &'a [&'a str],
}

fn rows(chart: &Chart, scale: f64, judge: Judge<'_>) -> Vec<Row> {
    let row = |(label, marks): (String, Vec<Option<&Mark>>)| {
        let numbers: Vec<f64> = marks.iter().flatten().map(|mark| mark.y / scale).collect();
        let is_rival = |at: usize| !judge.bounds.contains(&chart.series[at].name.as_str());
        let rivals = marks.iter().enumerate().filter_map(|(at, mark)| mark.filter(|_| is_rival(at)));
        let best = match judge.best {
            Best::Highest => rivals.map(|mark| mark.y).reduce(f64::max),
            Best::Lowest => rivals.map(|mark| mark.y).reduce(f64::min),
            Best::Neither => None,
        };
        let best = best.filter(|_| marks.len() > 1).map(|best| best / scale);
        let decimals = if chart.is_relative { chart.decimals_of_ratios() as i32 } else { decimals_of(&numbers, best) };
        let best = best.map(|best| shown(best, decimals));
        let entry = |(at, mark): (usize, &Option<&Mark>)| {
            let (text, is_saturated) = (shown((*mark)?.y / scale, decimals), (*mark)?.is_saturated);
            Some(Entry { is_best: is_rival(at) && best.as_ref() == Some(&text), text, is_saturated })
        };
        Row { label, entries: marks.iter().enumerate().map(entry).collect() }
    };
    marks_by_row(chart).into_iter().map(row).collect()
}

/// The sentences after the first.
fn explanations(chart: &Chart, judge: Judge<'_>) -> Vec<String> {
    let bounds = chart.series.iter().map(|series| series.name.as_str()).filter(|name| judge.bounds.contains(name));
    let but_for = Some(joined(bounds)).filter(|names| !names.is_empty()).map(|names| format!(", but for {names},"));
    let bold = (judge.best != Best::Neither && chart.series.len() > 1)
        .then(|| format!("The {} of each row{} is in bold.", judge.best, but_for.unwrap_or_default()));
    let margins = chart.marks().filter_map(|mark| Some(mark.margin? / mark.y.abs()).filter(|share| share.is_finite()));
    let intervals = margins.reduce(f64::max).map(|widest| match (widest * 1000.0).ceil() / 10.0 {
        0.0 => "All seeds give the same values.".into(),
        percent => format!("Each 95% interval over the seeds is within {percent}% of its value."),
    });
    let saturated = (chart.marks().any(|mark| mark.is_saturated))
        .then(|| format!("{SATURATED_MARK}The drive is saturated, so the latency is mostly backlog."));
    let remarks = sentences(&chart.remarks).into_iter().map(|remark| format!("{TURNS_ON_MARK}{}", ended(&remark)));
    let others = [intervals, chart.synthetic_note(), saturated].into_iter().flatten();
    bold.into_iter().chain(chart.rules.clone()).chain(others).chain(remarks).collect()
}

impl SmallTable {
    /// One for each metric, and for each combination of the axes that are neither its rows nor its columns.
    pub fn all(findings: &Findings, request: &Request) -> Vec<Self> {
        let asked = Asked::new(findings, request, false);
        let by_series = findings.arranged([TRACE, CACHE], &asked.roles.series);
        let mut bounds = distinct(by_series.cells.iter().map(|cell| cell.policy.as_str()));
        bounds.retain(|name| is_bound(&by_series, name));
        let of_metric = |key| asked.of_metric(key).into_iter().map(move |chart| (metric_of(findings, key), chart));
        let charts: Vec<_> = request.y.iter().map(String::as_str).flat_map(of_metric).collect();
        let table = |(metric, chart): &(Metric<'_>, Chart)| {
            let (scale, quantity) = unit_for(chart, *metric);
            let judge = Judge { best: request.best.unwrap_or(metric.best()), bounds: &bounds };
            let has_one_row = chart.has_named_bars();
            let what = sentence(&joined([quantity, if has_one_row { String::new() } else { chart.heading() }]));
            let opening = request.caption.as_ref().or(request.title.as_ref()).map(|words| sentence(words));
            let all = opening.into_iter().chain([what]).chain(explanations(chart, judge));
            let title = match &request.title {
                Some(title) if charts.len() == 1 => title.clone(),
                Some(title) if request.y.len() == 1 => format!("{title} {}", chart.subtitle),
                title => format!("{} {} {}", title.as_deref().unwrap_or_default(), chart.title, chart.subtitle),
            };
            let column = |name: &String| match chart.remarks.iter().any(|remark| remark.series == *name) {
                true => format!("{name}{TURNS_ON_MARK}"),
                false => name.clone(),
            };
            let corner = if has_one_row { "" } else { over(findings, &asked.roles.x).label };
            Self {
                title,
                caption: all.collect::<Vec<_>>().join(" "),
                header: std::iter::once(corner.into()).chain(chart.series.iter().map(|of| column(&of.name))).collect(),
                rows: rows(chart, scale, judge),
                ends_with_mean: chart.ends_with_mean,
            }
        };
        charts.iter().map(table).collect()
    }
}
