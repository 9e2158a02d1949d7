//! `nandlab compare`

use std::io::Write;
use std::path::PathBuf;

use super::args::{OutputArgs, SimulationArgs, TraceArgs, trace_label};
use super::explain;
use super::output::{print_csv, print_json, print_text, say_notes};
use super::progress::Bar;
use super::sweep::name_failures;
use super::table::{change, count, digits, duration, factor, percent, ranked_figures};
use crate::base::{Bytes, Error, Result};
use crate::config::Registry;
use crate::files::{AtomicFile, create_folder, shell_word};
use crate::report::{COMPARISON_TITLE, Page, check_output, study_page, write_findings};
use crate::run::RunResult;
use crate::study::metric::{
    AMPLIFICATION, ERASES, IOPS, LATENCY, PAGES_TO_FLASH, POLICY_TIME, PROGRAMS, TAIL, THRASHING,
};
use crate::study::{Cell, Comparison, Findings};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nandlab compare hm_1.csv.gz ts_0.csv.gz --policy lru,fifo,req-block --cache 16MiB,32MiB"
)]
pub(super) struct Args {
    /// Trace files, fio job files, - for standard input, synth:WORKLOAD or sample:ext4-zipf
    #[arg(required = true, value_name = "TRACE")]
    traces: Vec<PathBuf>,
    /// Cache policies (`nandlab list policies`); the first is the baseline
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', default_value = "lru,fifo,req-block")]
    policy: Vec<String>,
    /// Cache sizes in place of the device's, such as 16MiB, or 1% of what each trace writes
    #[arg(long, value_name = "SIZE,SIZE", value_delimiter = ',')]
    cache: Vec<String>,
    /// Add `optimal`, and show how many more pages than it each policy programs
    #[arg(long)]
    optimal: bool,
    /// Also write a report with figures, as one file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write a folder as `sweep` does: the report, each figure as PDF, SVG and CSV, and the tables
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    simulation: SimulationArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    reading: TraceArgs,
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<()> {
    let traces = args.traces.iter().map(|path| args.reading.trace(path)).collect::<Result<Vec<_>>>()?;
    if let Some(path) = args.html.as_ref().filter(|path| traces.iter().any(|trace| trace.is_stored_at(path))) {
        return Err(Error::settings(format!("{} is a trace; give the report another name", path.display())));
    }
    args.html.as_deref().map(Page::check_file).transpose()?;
    let report = args.html.as_deref().map(AtomicFile::create).transpose()?;
    let base = args.simulation.run(traces[0].clone(), registry)?;
    args.out.as_deref().map(|folder| check_output(folder).and_then(|()| create_folder(folder))).transpose()?;
    let mut comparison = Comparison::new(base).traces(traces).policies(&args.policy);
    if !args.cache.is_empty() {
        comparison = comparison.caches(&args.cache);
    }
    if report.is_some() || args.out.is_some() {
        comparison = comparison.with_series();
    }
    if args.optimal {
        comparison = comparison.with_optimum();
    }
    let bar = Bar::new();
    let findings = comparison.execute_with(&move |share| bar.show_share(share))?;
    if let Some(first) = findings.failures.first().filter(|_| findings.cells.is_empty()) {
        return Err(first.error.reworded(first.to_string()));
    }
    report.map(|file| write_report(file, COMPARISON_TITLE, &findings)).transpose()?;
    args.out
        .as_deref()
        .map(|folder| write_findings(COMPARISON_TITLE, &command_line(), &findings, folder))
        .transpose()?;
    let results: Vec<&RunResult> = findings.results().collect();
    let tables = findings.cases().map(table);
    match args.output {
        OutputArgs { json: true, .. } => print_json(&results)?,
        OutputArgs { csv: true, .. } => print_csv(findings.results())?,
        _ => print_text(&tables.collect::<Vec<_>>().join("\n\n"))?,
    }
    let has_several = args.traces.len() > 1 || results.iter().any(|result| result.trace != results[0].trace);
    let place = |result: &RunResult| if has_several { format!("{}: ", result.trace) } else { String::new() };
    say_notes(findings.notes().map(|(result, note)| place(result) + note));
    name_failures(&findings)
}

pub(super) fn write_report(mut file: AtomicFile, title: &str, findings: &Findings) -> Result<()> {
    let page = study_page(title, &command_line(), findings);
    file.write_all(page.html().as_bytes()).map_err(|cause| file.failed(cause))?;
    file.finish()
}

/// As a shell would take it again.
fn command_line() -> String {
    let is_plain =
        |word: &str| !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_.,:/=+".contains(c));
    let words = super::embedded::words().into_iter().map(|word| word.to_string_lossy().into_owned());
    words.fold("nandlab".into(), |line, word| {
        format!("{line} {}", if is_plain(&word) { word } else { shell_word(&word) })
    })
}

struct Column {
    title: &'static str,
    value: fn(&RunResult) -> Option<f64>,
    show: fn(Option<f64>) -> String,
    is_compared: bool,
}

const COLUMNS: [Column; 12] = [
    Column { title: "hit ratio", value: |r| r.cache.hit_ratio, show: percent, is_compared: true },
    Column { title: "pages to flash", value: PAGES_TO_FLASH.of, show: count, is_compared: true },
    Column { title: "programs", value: PROGRAMS.of, show: count, is_compared: true },
    Column { title: "erases", value: |r| (ERASES.of)(r).filter(|&n| n > 0.0), show: digits, is_compared: true },
    Column { title: "over optimum", value: |r| r.optimum.as_ref()?.excess, show: percent, is_compared: false },
    Column { title: "write amp", value: AMPLIFICATION.of, show: factor, is_compared: false },
    // With the trace's own times, IOPS mostly say how fast it arrives.
    Column { title: "IOPS", value: |r| (IOPS.of)(r).filter(|_| r.is_closed_loop()), show: digits, is_compared: true },
    Column { title: "mean latency", value: LATENCY.of, show: duration, is_compared: true },
    Column { title: "p99", value: TAIL.of, show: duration, is_compared: true },
    Column {
        title: "large pages hit",
        value: |r| r.measurements.large_pages_hit_share,
        show: percent,
        is_compared: false,
    },
    Column { title: "thrashing", value: THRASHING.of, show: count, is_compared: true },
    Column { title: "ns a request", value: POLICY_TIME.of, show: count, is_compared: false },
];

/// What a narrow terminal does without, from the least. Measurements that were asked for stay longer.
const LESSER: [&str; 8] =
    ["erases", "write amp", "p99", "IOPS", "large pages hit", "ns a request", "thrashing", "over optimum"];

/// The runs of one trace and size.
fn table(cells: &[Cell]) -> String {
    let results: Vec<&RunResult> = cells.iter().flat_map(|cell| &cell.results).collect();
    let given = &cells[0].case.cache;
    let share = if given.contains('%') { format!(" ({} of what it writes)", given.trim()) } else { String::new() };
    let (base, size) = (results[0], results.iter().map(|result| result.cache.size_bytes).max().unwrap_or_default());
    let (trace, size) = (trace_label(&base.trace, &base.input), Bytes(size).rounded());
    format!("{trace} on {}, cache {size}{share}\n{}", base.device, side_by_side(&results))
}

/// The first is the baseline.
pub(super) fn side_by_side(results: &[&RunResult]) -> String {
    let base = &results[0];
    let mut header = vec!["policy"];
    let mut rows: Vec<Vec<String>> = results.iter().map(|result| vec![result.policy.clone()]).collect();
    for column in COLUMNS.iter().filter(|column| results.iter().any(|result| (column.value)(result).is_some())) {
        header.push(column.title);
        header.extend(column.is_compared.then_some("change"));
        for (index, (row, result)) in rows.iter_mut().zip(results).enumerate() {
            let value = (column.value)(result);
            row.push((column.show)(value));
            row.extend(
                column
                    .is_compared
                    .then(|| if index == 0 { String::new() } else { change(value, (column.value)(base)) }),
            );
        }
    }
    if results.iter().any(|result| result.saturated == Some(true)) {
        header.push("");
        let mark = |result: &RunResult| if result.saturated == Some(true) { "saturated" } else { "" };
        rows.iter_mut().zip(results).for_each(|(row, result)| row.push(mark(result).into()));
    }
    explain::side_by_side(results)
        .iter()
        .fold(ranked_figures(&header, rows, &LESSER), |table, parts| format!("{table}\n\n{parts}"))
}
