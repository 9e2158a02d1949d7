//! The files of numbers that a sweep leaves.

use std::io::Write;
use std::path::Path;

use serde_json::json;

use super::metric::{Metric, USUAL};
use super::store::{repeatable, whole};
use super::stored::{Outline, RESULTS, SUMMARY};
use super::summary::{Cell, Estimate, Findings};
use super::tidy::{inert, write_csv};
use crate::base::{Error, Result};
use crate::files::overwrite::{begins_with, spare_foreign};
use crate::files::{AtomicFile, write_whole};

const JSON_START: &str = "{\"schema\":1,\"failures\":";
const SUMMARY_HEADER: &str = "trace,cache,variant,policy,metric,seeds,mean,ci95";

/// Whether a sweep has left its results in `folder`.
pub(crate) fn has_tables(folder: &Path) -> bool {
    begins_with(&folder.join(RESULTS), JSON_START)
}

pub(crate) fn check_tables(folder: &Path) -> Result<()> {
    spare_foreign(&folder.join(RESULTS), |_| has_tables(folder))?;
    spare_foreign(&folder.join(SUMMARY), |head| head.starts_with(SUMMARY_HEADER.as_bytes()))?;
    // What a user saves from `compare --csv` has the same columns, but not the JSON beside it. No results, no columns.
    let has_our_columns = |head: &[u8]| head.starts_with(b"schema,trace,") || head == b"\"\"\n";
    spare_foreign(&folder.join("results.csv"), |head| has_our_columns(head) && has_tables(folder))
}

/// As CSV. The first row is the header.
pub(crate) fn table_text(rows: impl IntoIterator<Item = Vec<String>>) -> std::io::Result<Vec<u8>> {
    let mut text = csv::Writer::from_writer(Vec::new());
    let cell = |cell: &String| if cell.parse::<f64>().is_ok() { cell.clone() } else { inert(cell) };
    rows.into_iter().try_for_each(|row| text.write_record(row.iter().map(cell)))?;
    text.into_inner().map_err(|fault| fault.into_error())
}

pub(crate) fn write_table(path: &Path, rows: impl IntoIterator<Item = Vec<String>>) -> Result<()> {
    write_whole(path, table_text(rows).map_err(|cause| Error::output(path.display(), cause))?)
}

/// `origin` is the command, or the study file, that gives them.
pub(crate) fn write_tables(title: &str, origin: &str, findings: &Findings, folder: &Path) -> Result<()> {
    let failures = findings.failures.iter().map(|failure| {
        json!({ "case": failure.case, "policy": failure.policy, "seed": failure.seed, "error": failure.error.to_string() })
    });
    let mut file = AtomicFile::create(&folder.join(RESULTS))?;
    write!(file, "{JSON_START}{},\"results\":[", json!(failures.collect::<Vec<_>>()))
        .map_err(|cause| file.failed(cause))?;
    for (index, result) in findings.results().enumerate() {
        let (comma, json) = (if index > 0 { "," } else { "" }, repeatable(&whole(result)?).to_string());
        write!(file, "{comma}\n{json}").map_err(|cause| file.failed(cause))?;
    }
    writeln!(file, "\n],\"study\":{}}}", json!(Outline::of(title, origin, findings)))
        .map_err(|cause| file.failed(cause))?;
    file.finish()?;

    let mut file = AtomicFile::create(&folder.join("results.csv"))?;
    write_csv(findings.results(), &mut file).map_err(|cause| file.failed(cause))?;
    file.finish()?;

    let rows = findings.cells.iter().flat_map(|cell| summary_rows(cell, &findings.presentation.metrics));
    let header = SUMMARY_HEADER.split(',').map(String::from).collect();
    write_table(&folder.join(SUMMARY), std::iter::once(header).chain(rows))
}

/// The usual metrics and the `chosen` ones. What a reader must know of them has rows too.
fn summary_rows(cell: &Cell, chosen: &[String]) -> Vec<Vec<String>> {
    let is_new = |metric: &Metric<'_>| !USUAL.contains(metric);
    let metrics = USUAL.into_iter().chain(chosen.iter().map(|key| Metric::with_key(key)).filter(is_new));
    let exact = |mean| Estimate { mean, margin: None };
    let figures = metrics.clone().filter_map(|metric| Some((metric.name(), cell.estimate(metric)?)));
    let changes = metrics.filter_map(|metric| {
        let name = format!("{}: change like for like, with {} (%)", metric.quantity(), cell.needed_settings()?);
        Some((name, exact(100.0 * (cell.ratio_like_for_like(metric)? - 1.0))))
    });
    let row = |(name, Estimate { mean, margin }): (String, Estimate)| {
        let names = [&cell.case.trace, &cell.case.cache, &cell.case.variant, &cell.policy].map(String::from);
        let margin = margin.map(|margin| margin.to_string()).unwrap_or_default();
        [names, [name, cell.results.len().to_string(), mean.to_string(), margin]].concat()
    };
    figures.chain(changes).chain(cell.is_saturated().then(|| ("saturated".into(), exact(1.0)))).map(row).collect()
}
