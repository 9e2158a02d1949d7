//! Figures that look inside the runs of one case. Each shows the first seed.

use super::axis::Scale::{self, Linear, Log, Nines, Times};
use super::chart::{Chart, Form, Mark, Series};
use super::figure::styles;
use crate::host::Interval;
use crate::run::RunResult;
use crate::study::Cell;

fn lines(
    cell: &Cell,
    [title, x_label, y_label]: [&'static str; 3],
    (x, y): (Scale, Scale),
    series: Vec<Series>,
) -> Chart {
    Chart {
        title: title.into(),
        subtitle: cell.case.to_string(),
        y_label: y_label.into(),
        form: Form::Lines { x_label, x, y },
        series: series.into_iter().filter(|series| !series.marks.is_empty()).collect(),
        is_relative: false,
        is_synthetic: cell.is_synthetic(),
    }
}

/// Neighbouring intervals are joined to about this many points, since bursts make finer lines noise.
const TIME_POINTS: usize = 48;

/// `figure` gives an interval's value and its weight.
fn over_time(result: &RunResult, figure: impl Fn(&Interval, f64) -> Option<(f64, f64)>) -> Vec<Mark> {
    let Some(series) = &result.series else { return Vec::new() };
    let step = series.intervals.len().div_ceil(TIME_POINTS).max(1);
    let point = |(index, intervals): (usize, &[Interval])| {
        let values = intervals.iter().filter_map(|interval| figure(interval, series.interval_s));
        let (sum, weight) =
            values.fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
        (weight > 0.0).then(|| Mark::at((index * step) as f64 * series.interval_s, sum / weight))
    };
    series.intervals.chunks(step).enumerate().filter_map(point).collect()
}

/// `policies` gives each its style.
pub(super) fn of_case(cells: &[Cell], policies: &[&str]) -> Vec<Chart> {
    let styles = styles(policies);
    let each = |marks: &dyn Fn(&RunResult) -> Vec<Mark>| -> Vec<Series> {
        let style = |cell: &Cell| policies.iter().position(|&policy| policy == cell.policy).map_or(0, |at| styles[at]);
        cells
            .iter()
            .map(|cell| Series { name: cell.policy.clone(), style: style(cell), marks: marks(&cell.results[0]) })
            .collect()
    };
    let timed = |title, y_label, scale, figure: fn(&Interval, f64) -> Option<(f64, f64)>| {
        lines(
            &cells[0],
            [title, "simulated time (s)", y_label],
            (Linear, scale),
            each(&|result| over_time(result, figure)),
        )
    };
    let quantiles = each(&|result| {
        result
            .latency_us
            .iter()
            .flat_map(|of| &of.quantiles)
            .filter(|&&(share, micros)| share > 0.0 && micros > 0.0)
            .map(|&(share, micros)| Mark::at(micros, share))
            .collect()
    });
    let mut charts = vec![
        lines(&cells[0], ["distribution of latency", "latency", "requests within it"], (Times, Nines), quantiles),
        by_cause(cells),
        timed("throughput over time", "throughput (MB/s)", Linear, |of, _| {
            Some(((of.read_bytes_per_s + of.written_bytes_per_s) / 1e6, 1.0))
        }),
        timed("latency over time", "mean latency", Times, |of, _| Some((of.mean_latency_us?, of.requests as f64))),
        timed("hits over time", "hit ratio (%)", Linear, |of, _| {
            Some((of.hit_ratio? * 100.0, of.requests.max(1) as f64))
        }),
    ];
    if cells.iter().any(|cell| cell.results[0].flash.erases > 0) {
        let blocks = each(&|result| {
            result.wear.distribution.iter().map(|&(erases, blocks)| Mark::at(erases.into(), blocks as f64)).collect()
        });
        charts.push(timed("garbage collection over time", "copies a second", Linear, |of, seconds| {
            Some((of.gc_programs as f64 / seconds, 1.0))
        }));
        charts.push(lines(&cells[0], ["wear", "erases of a block", "blocks"], (Linear, Log), blocks));
    }
    charts
}

fn by_cause(cells: &[Cell]) -> Chart {
    let causes = |cell: &Cell| cell.results[0].flash.programs_by_cause.named();
    let series = causes(&cells[0]).into_iter().enumerate().map(|(style, (name, _))| {
        let marks = cells.iter().enumerate().map(|(group, cell)| Mark::at(group as f64, causes(cell)[style].1 as f64));
        Series { name: name.into(), style, marks: marks.filter(|mark| mark.y > 0.0).collect() }
    });
    let chart = lines(&cells[0], ["programs by cause", "", "flash programs"], (Linear, Linear), series.collect());
    Chart { form: Form::Stacks(cells.iter().map(|cell| cell.policy.clone()).collect()), ..chart }
}

pub(super) fn request_sizes(cell: &Cell) -> Chart {
    let sizes = cell.results[0].measurements.by_request_size.as_deref().unwrap_or_default();
    let cumulative = |name: &str, style, count: fn(&crate::cache::RequestSize) -> u64| {
        let (total, mut sum) = (sizes.iter().map(count).sum::<u64>().max(1), 0);
        let marks = sizes.iter().map(|size| {
            sum += count(size);
            Mark::at(size.pages as f64, 100.0 * sum as f64 / total as f64)
        });
        Series { name: name.into(), style, marks: marks.collect() }
    };
    let series = vec![cumulative("inserts", 0, |size| size.inserts), cumulative("hits", 1, |size| size.hits)];
    lines(
        cell,
        ["inserts and hits by request size", "request size (pages)", "cumulative share (%)"],
        (Log, Linear),
        series,
    )
}

pub(super) fn lists(cell: &Cell) -> Chart {
    let lists = cell.results[0].measurements.lists.clone().unwrap_or_default();
    let series = lists.pages.iter().enumerate().map(|(style, (name, pages))| {
        let marks = lists.requests.iter().zip(pages).map(|(&requests, &pages)| Mark::at(requests as f64, pages as f64));
        Series { name: name.clone(), style, marks: marks.collect() }
    });
    lines(cell, ["pages in each list", "requests", "pages"], (Linear, Linear), series.collect())
}
