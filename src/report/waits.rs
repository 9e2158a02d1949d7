//! Figures of where a case's latency goes. Each shows the first seed.

use super::chart::{Chart, Form, Mark, Series};
use crate::base::micros_text;
use crate::host::{Explanation, LatencyParts, Slowest};
use crate::study::Cell;

/// Each symbol of a picture of the dies, with its name and style.
const WORK: [(char, &str, usize); 4] = [('r', "read", 1), ('p', "program", 0), ('c', "copy", 2), ('e', "erase", 7)];
const MOST_PICTURES: usize = 4;

/// None without `--explain`.
pub(super) fn of_case(cells: &[Cell]) -> Vec<Chart> {
    let explained: Vec<_> = cells.iter().filter_map(|cell| Some((cell, cell.results[0].explain.as_ref()?))).collect();
    let pictures = explained.iter().filter_map(|(cell, explain)| Some(dies(cell, explain.slowest.as_ref()?)));
    let bars = [
        stacked("mean latency", &explained, |explain| &explain.mean_us),
        stacked("latency of the slowest 1%", &explained, |explain| &explain.tail_us),
    ];
    bars.into_iter().flatten().chain(pictures.take(MOST_PICTURES)).collect()
}

fn chart(cell: &Cell, title: String, y_label: &str, form: Form, series: impl Iterator<Item = Series>) -> Chart {
    Chart {
        title,
        subtitle: cell.case.to_string(),
        y_label: y_label.into(),
        form,
        series: series.filter(|series| !series.marks.is_empty()).collect(),
        is_relative: false,
        is_synthetic: cell.is_synthetic(),
    }
}

fn stacked(title: &str, explained: &[(&Cell, &Explanation)], of: fn(&Explanation) -> &LatencyParts) -> Option<Chart> {
    let (first, most) =
        (explained.first()?, explained.iter().map(|(_, explain)| of(explain).total()).fold(0.0, f64::max));
    let (scale, unit) = if most >= 1e4 { (1e3, "ms") } else { (1.0, "us") };
    let series = of(first.1).named().into_iter().enumerate().map(|(style, (name, _))| {
        let marks = (0..)
            .zip(explained)
            .map(|(group, (_, explain))| Mark::at(f64::from(group), of(explain).named()[style].1 / scale));
        Series { name: name.into(), style, marks: marks.filter(|mark| mark.y > 0.0).collect() }
    });
    let groups = explained.iter().map(|(cell, _)| cell.policy.clone()).collect();
    Some(chart(first.0, format!("{title} by part"), &format!("{title} ({unit})"), Form::Stacks(groups), series))
}

fn dies(cell: &Cell, slowest: &Slowest) -> Chart {
    let series = WORK.into_iter().map(|(symbol, name, style)| {
        let marks = slowest.dies.iter().enumerate().flat_map(|(row, work)| {
            work.match_indices(symbol).map(move |(moment, _)| Mark::at(moment as f64, row as f64))
        });
        Series { name: name.into(), style, marks: marks.collect() }
    });
    let name = |die: u32| if slowest.die == Some(die) { format!("waits on {die}") } else { die.to_string() };
    let form = Form::Strips {
        rows: (slowest.first_die..).take(slowest.dies.len()).map(name).collect(),
        marked: slowest.die.and_then(|die| die.checked_sub(slowest.first_die)).map(|row| row as usize),
        columns: slowest.dies.first().map_or(1, String::len),
        micros: slowest.completion_us - slowest.issue_us,
    };
    let y_label = format!("die, during a {} of {} with {}", slowest.op, micros_text(slowest.latency_us), cell.policy);
    chart(cell, format!("the dies during the slowest request of {}", cell.policy), &y_label, form, series)
}
