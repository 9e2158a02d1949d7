//! Plain tables, and the numbers in them.

use comfy_table::{CellAlignment, ColumnConstraint, ContentArrangement, Table, presets};

use crate::base::{Bytes, grouped, micros_text, number};

pub(super) const MISSING: &str = "-";
/// Of text that is not for a terminal, and the most for one.
const WIDTH: usize = 118;
/// A column of sentences is never squeezed to less for the sake of a lesser column.
const SENTENCE_WIDTH: usize = 44;
const GAP: usize = 2;

/// `None` if the output goes elsewhere.
fn terminal_width() -> Option<usize> {
    #[cfg(any(unix, windows))]
    return terminal_size::terminal_size_of(std::io::stdout()).map(|(width, _)| width.0.into());
    #[cfg(not(any(unix, windows)))]
    None
}

fn build(header: &[&str], rows: Vec<Vec<String>>) -> Table {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    if !header.is_empty() {
        table.set_header(header);
    }
    for column in table.column_iter_mut() {
        column.set_padding((0, GAP as u16));
    }
    table
}

/// The columns that fit in `room`. The `lesser` go first, and then the last if `may_lose_any`. A `change` goes with the
/// column before it, and a mark with no title stays.
fn fitting(header: &[&str], widths: &[usize], lesser: &[&str], may_lose_any: bool, room: usize) -> Vec<usize> {
    let mut kept: Vec<usize> = (0..header.len()).collect();
    let named = lesser.iter().filter_map(|title| header.iter().position(|known| known == title));
    let others = (2..header.len()).rev().filter(|&at| may_lose_any && !["", "change"].contains(&header[at]));
    for going in named.chain(others) {
        if kept.iter().map(|&at| widths[at] + GAP).sum::<usize>() <= room + GAP {
            break;
        }
        kept.retain(|&at| at != going && (at != going + 1 || header[at] != "change"));
    }
    kept
}

/// On a terminal, without the columns that do not fit; and a line that names those.
fn fitted(header: &[&str], rows: Vec<Vec<String>>, lesser: &[&str], is_prose: bool) -> (Table, String) {
    let whole = build(header, rows.clone());
    let Some(room) = terminal_width().filter(|_| !header.is_empty()) else { return (whole, String::new()) };
    let mut widths: Vec<usize> = whole.column_max_content_widths().into_iter().map(usize::from).collect();
    widths.iter_mut().filter(|_| is_prose).for_each(|width| *width = SENTENCE_WIDTH.min(*width));
    let kept = fitting(header, &widths, lesser, !is_prose, if is_prose { room.min(WIDTH) } else { room });
    let lost = (0..header.len()).filter(|at| !kept.contains(at) && header[*at] != "change").map(|at| header[at]);
    let remark = match lost.collect::<Vec<_>>().join(", ") {
        lost if lost.is_empty() => lost,
        lost => format!("\n{}", paragraph(&format!("(too narrow for {lost}; `| cat` shows all)"))),
    };
    let rows = rows.iter().map(|row| kept.iter().filter_map(|&at| row.get(at).cloned()).collect()).collect();
    (build(&kept.iter().map(|&at| header[at]).collect::<Vec<_>>(), rows), remark)
}

fn wrapped(mut table: Table, width: usize) -> String {
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(width as u16);
    table.trim_fmt()
}

/// A table whose first column is names, and whose others are numbers. A narrow terminal loses the last.
pub(super) fn figures(header: &[&str], rows: Vec<Vec<String>>) -> String {
    ranked_figures(header, rows, &[])
}

/// The same, where the `lesser` columns go first, in that order.
pub(super) fn ranked_figures(header: &[&str], rows: Vec<Vec<String>>, lesser: &[&str]) -> String {
    let (mut table, remark) = fitted(header, rows, lesser, false);
    table.column_iter_mut().skip(1).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt() + &remark
}

/// A table of text, whose sentences are wrapped. A narrow terminal loses the `lesser` columns.
pub(super) fn prose(header: &[&str], rows: Vec<Vec<String>>, lesser: &[&str]) -> String {
    let (table, remark) = fitted(header, rows, lesser, true);
    wrapped(table, terminal_width().unwrap_or(WIDTH).min(WIDTH)) + &remark
}

pub(super) fn paragraph(text: &str) -> String {
    prose(&[], vec![vec![text.into()]], &[])
}

/// Labels and their lines, which only a terminal wraps.
pub(super) fn labelled(rows: Vec<(&str, String)>) -> String {
    let mut table = build(&[], rows.into_iter().map(|(label, text)| vec![label.into(), text]).collect());
    table.column_iter_mut().take(1).for_each(|labels| _ = labels.set_constraint(ColumnConstraint::ContentWidth));
    terminal_width().map_or_else(|| table.trim_fmt(), |width| wrapped(table.clone(), width))
}

fn or_missing(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or_else(|| MISSING.into(), show)
}

pub(super) fn count(value: Option<f64>) -> String {
    grouped(value.unwrap_or_default() as u64)
}

pub(super) fn digits(value: Option<f64>) -> String {
    or_missing(value, number)
}

pub(super) fn size(bytes: u64) -> String {
    Bytes(bytes).rounded()
}

pub(super) fn percent(share: Option<f64>) -> String {
    or_missing(share, |share| format!("{:.2}%", share * 100.0))
}

pub(super) fn factor(value: Option<f64>) -> String {
    or_missing(value, |value| format!("{value:.2}"))
}

pub(super) fn duration(micros: Option<f64>) -> String {
    or_missing(micros, micros_text)
}

/// The relative change from `base`.
pub(super) fn change(value: Option<f64>, base: Option<f64>) -> String {
    let change = value.zip(base.filter(|&base| base > 0.0)).map(|(value, base)| value / base - 1.0);
    or_missing(change, |change| format!("{:+.1}%", change * 100.0))
}
