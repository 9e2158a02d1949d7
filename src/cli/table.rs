//! Plain tables, and the numbers in them.

use comfy_table::{CellAlignment, ContentArrangement, Table, presets};

use crate::base::{Bytes, grouped, micros_text, number};

pub(super) const MISSING: &str = "-";
const WIDTH: u16 = 118;

fn build(header: &[&str], rows: Vec<Vec<String>>) -> Table {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    if !header.is_empty() {
        table.set_header(header);
    }
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table
}

/// A table whose first column is names, and whose others are numbers.
pub(super) fn figures(header: &[&str], rows: Vec<Vec<String>>) -> String {
    let mut table = build(header, rows);
    table.column_iter_mut().skip(1).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt()
}

/// A table of text, wrapped to fit.
pub(super) fn prose(header: &[&str], rows: Vec<Vec<String>>) -> String {
    let mut table = build(header, rows);
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(WIDTH);
    table.trim_fmt()
}

/// Labels and their lines, unwrapped.
pub(super) fn labelled(rows: Vec<(&str, String)>) -> String {
    build(&[], rows.into_iter().map(|(label, text)| vec![label.into(), text]).collect()).trim_fmt()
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
