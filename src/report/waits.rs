//! Figures of where a case's latency goes. Each shows the first seed.

use super::bar_charts::stack;
use super::chart::{Chart, Form, Mark, Series};
use crate::base::micros_text;
use crate::host::Slowest;
use crate::study::Cell;
use crate::study::presentation::Presentation;

/// Each symbol of a picture of the dies, with its name and the number of its look.
const WORK: [(char, &str, usize); 4] = [('r', "read", 1), ('p', "program", 0), ('c', "copy", 2), ('e', "erase", 7)];
const MOST_PICTURES: usize = 4;

/// What the mean is made of, if the runs were explained.
pub(super) fn causes(cells: &[Cell], names: &Presentation) -> Chart {
    stack(cells, ["mean latency by cause", "mean latency (us)"], &["explain.cause_us"], names)
}

/// None without `--explain`.
pub(super) fn of_case(cells: &[Cell], names: &Presentation) -> Vec<Chart> {
    let pictures =
        cells.iter().filter_map(|cell| Some(dies(cell, cell.results[0].explain.as_ref()?.slowest.as_ref()?)));
    let parts = [("mean latency", "explain.mean_us"), ("latency of the slowest 1%", "explain.tail_us")];
    let stacks =
        parts.map(|(title, key)| stack(cells, [&format!("{title} by part"), &format!("{title} (us)")], &[key], names));
    [causes(cells, names)].into_iter().chain(stacks).chain(pictures.take(MOST_PICTURES)).collect()
}

fn dies(cell: &Cell, slowest: &Slowest) -> Chart {
    let series = WORK.into_iter().map(|(symbol, name, number)| {
        let marks = slowest.dies.iter().enumerate().flat_map(|(row, work)| {
            work.match_indices(symbol).map(move |(moment, _)| Mark::at(moment as f64, row as f64))
        });
        Series::new(name, marks.collect()).numbered(number)
    });
    let name = |die: u32| if slowest.die == Some(die) { format!("waits on {die}") } else { die.to_string() };
    let form = Form::Strips {
        rows: (slowest.first_die..).take(slowest.dies.len()).map(name).collect(),
        marked: slowest.die.and_then(|die| die.checked_sub(slowest.first_die)).map(|row| row as usize),
        columns: slowest.dies.first().map_or(1, String::len),
        micros: slowest.completion_us - slowest.issue_us,
    };
    let y_label = format!("die, during a {} of {} with {}", slowest.op, micros_text(slowest.latency_us), cell.policy);
    let series = series.filter(|series| !series.marks.is_empty()).collect();
    Chart::about(&[cell], &format!("the dies during the slowest request of {}", cell.policy), &y_label, form, series)
}
