//! Figures that look inside the runs of one case. Each shows the first seed.

use super::axis::Scale::{self, Linear, Log, Nines, Times};
use super::bar_charts::stack;
use super::chart::{Chart, Form, Mark, Series};
use crate::collections::distinct;
use crate::host::Interval;
use crate::run::RunResult;
use crate::study::Cell;
use crate::study::presentation::{DISTRIBUTIONS, OverTime, Presentation};
use crate::trace::Latencies;

/// The line of the latencies that a trace has recorded.
const RECORDED: &str = "recorded";

fn lines(cells: &[Cell], [title, x_label, y_label]: [&str; 3], (x, y): (Scale, Scale), series: Vec<Series>) -> Chart {
    let series = series.into_iter().filter(|series| !series.marks.is_empty()).collect();
    Chart::about(
        &cells.iter().collect::<Vec<_>>(),
        title,
        y_label,
        Form::Lines { x_label: x_label.into(), x, y },
        series,
    )
}

/// A line for each cell. One of latency or throughput ends with any mark of saturation.
fn each(cells: &[Cell], shows_saturation: bool, marks: impl Fn(&RunResult) -> Vec<Mark>) -> Vec<Series> {
    let series = |cell: &Cell| {
        let mut marks = marks(&cell.results[0]);
        marks.last_mut().into_iter().for_each(|last| last.is_saturated = shows_saturation && cell.is_saturated());
        Series::new(&cell.policy, marks)
    };
    cells.iter().map(series).collect()
}

/// Of one of [`DISTRIBUTIONS`].
pub(super) fn distribution(cells: &[Cell], key: &str) -> Chart {
    let at = DISTRIBUTIONS.iter().position(|known| *known == key).unwrap_or_default();
    let marks = |latencies: Option<&Latencies>| -> Vec<Mark> {
        let quantiles =
            latencies.into_iter().flat_map(|of| [&of.quantiles, &of.read_quantiles, &of.write_quantiles][at]);
        let drawable = quantiles.filter(|&&(share, micros)| share > 0.0 && micros > 0.0);
        drawable.map(|&(share, micros)| Mark::at(micros, share)).collect()
    };
    let mut series = each(cells, true, |result| marks(result.latency_us.as_ref()));
    // Cells of several traces have no one recording.
    let recordings = distinct(cells.iter().map(|cell| (&cell.results[0].trace, cell.results[0].requests.total)));
    if let ([_], Some(cell)) = (&recordings[..], cells.first()) {
        series.push(Series::new(RECORDED, marks(cell.results[0].recorded_us.as_ref())));
    }
    let latency = ["latency", "read latency", "write latency"][at];
    lines(cells, [&format!("distribution of {latency}"), latency, "requests within it"], (Times, Nines), series)
}

/// Neighbouring intervals are joined to about this many points, since bursts make finer lines noise.
const TIME_POINTS: usize = 48;

/// `figure` gives an interval's value and its weight.
fn marks_over_time(result: &RunResult, figure: impl Fn(&Interval, f64) -> Option<(f64, f64)>) -> Vec<Mark> {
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

pub(super) fn over_time(cells: &[Cell], what: OverTime) -> Chart {
    let (title, y_label, scale) = match what {
        OverTime::Throughput => ("throughput over time", "throughput (MB/s)", Linear),
        OverTime::Latency => ("latency over time", "mean latency", Times),
        OverTime::Hits => ("hits over time", "hit ratio (%)", Linear),
        OverTime::Copies => ("garbage collection over time", "copies a second", Linear),
        OverTime::SlcSize => ("SLC region over time", "size of the SLC region (MB)", Linear),
    };
    let figure = |of: &Interval, seconds: f64| match what {
        OverTime::Throughput => Some(((of.read_bytes_per_s + of.written_bytes_per_s) / 1e6, 1.0)),
        OverTime::Latency => Some((of.mean_latency_us?, of.requests as f64)),
        OverTime::Hits => Some((of.hit_ratio? * 100.0, of.requests.max(1) as f64)),
        OverTime::Copies => Some((of.gc_programs as f64 / seconds, 1.0)),
        OverTime::SlcSize => Some((of.slc_bytes? as f64 / 1e6, 1.0)),
    };
    let series = each(cells, [OverTime::Throughput, OverTime::Latency].contains(&what), |result| {
        marks_over_time(result, figure)
    });
    lines(cells, [title, "simulated time (s)", y_label], (Linear, scale), series)
}

pub(super) fn of_case(cells: &[Cell]) -> Vec<Chart> {
    let timed = |what| over_time(cells, what);
    let mut charts = vec![
        distribution(cells, DISTRIBUTIONS[0]),
        stack(cells, ["programs by cause", "flash programs"], &["flash.programs_by_cause"], &Presentation::default()),
    ];
    charts.extend([OverTime::Throughput, OverTime::Latency, OverTime::Hits].map(timed));
    if cells.iter().any(|cell| cell.results[0].ftl.slc.is_some()) {
        charts.push(timed(OverTime::SlcSize));
    }
    if cells.iter().any(|cell| cell.results[0].flash.erases > 0) {
        let blocks = each(cells, false, |result| {
            result.wear.distribution.iter().map(|&(erases, blocks)| Mark::at(erases.into(), blocks as f64)).collect()
        });
        charts.push(timed(OverTime::Copies));
        charts.push(lines(cells, ["wear", "erases of a block", "blocks"], (Linear, Log), blocks));
    }
    charts
}

pub(super) fn request_sizes(cell: &Cell) -> Chart {
    let sizes = cell.results[0].measurements.by_request_size.as_deref().unwrap_or_default();
    let cumulative = |name: &str, number, count: fn(&crate::cache::RequestSize) -> u64| {
        let (total, mut sum) = (sizes.iter().map(count).sum::<u64>().max(1), 0);
        let marks = sizes.iter().map(|size| {
            sum += count(size);
            Mark::at(size.pages as f64, 100.0 * sum as f64 / total as f64)
        });
        Series::new(name, marks.collect()).numbered(number)
    };
    let series = vec![cumulative("inserts", 0, |size| size.inserts), cumulative("hits", 1, |size| size.hits)];
    lines(
        std::slice::from_ref(cell),
        ["inserts and hits by request size", "request size (pages)", "cumulative share (%)"],
        (Log, Linear),
        series,
    )
}

pub(super) fn lists(cell: &Cell) -> Chart {
    let lists = cell.results[0].measurements.lists.clone().unwrap_or_default();
    let series = lists.pages.iter().enumerate().map(|(number, (name, pages))| {
        let marks = lists.requests.iter().zip(pages).map(|(&requests, &pages)| Mark::at(requests as f64, pages as f64));
        Series::new(name, marks.collect()).numbered(number)
    });
    lines(std::slice::from_ref(cell), ["pages in each list", "requests", "pages"], (Linear, Linear), series.collect())
}
