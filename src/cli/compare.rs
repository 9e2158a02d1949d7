//! `nandlab compare`

use std::io::Write;
use std::path::PathBuf;

use super::args::{OutputArgs, SimulationArgs, TraceArgs, trace_label};
use super::explain;
use super::output::{print_csv, print_results, print_text, say_notes};
use super::progress::Bar;
use super::sweep::name_failures;
use super::table::{change, digits, duration, factor, percent, ranked_figures};
use crate::base::{Bytes, Error, Result};
use crate::config::Registry;
use crate::files::{AtomicFile, create_folder, shell_word};
use crate::report::{COMPARISON_TITLE, Page, check_output, study_page, write_findings};
use crate::run::RunResult;
use crate::study::metric::{
    ACCURACY, AMPLIFICATION, ERASES, HITS, IOPS, LARGE_HITS, LATENCY, MAP_MISSES, Metric, OVER_OPTIMUM, PAGES_TO_FLASH,
    POLICY_TIME, PROGRAMS, READ_HITS, SLC_READS, SLC_WRITES, TAIL, THRASHING, Unit,
};
use crate::study::{CACHE, Cell, Comparison, Findings, POLICY, joined};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nandlab compare hm_1.csv.gz ts_0.csv.gz --policy lru,fifo,req-block --cache 16MiB,32MiB"
)]
pub(super) struct Args {
    /// Trace files, fio job files, - for standard input, synth:WORKLOAD or sample:ext4-zipf
    #[arg(required = true, value_name = "TRACE")]
    traces: Vec<PathBuf>,
    /// Cache policies (`nandlab list policies`); the first is the baseline [default: lru,fifo,req-block; or lru, if
    /// --set KEY=A,B compares the values of a setting]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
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

pub(super) fn execute(mut args: Args, registry: &Registry) -> Result<()> {
    let traces = args.traces.iter().map(|path| args.reading.trace(path)).collect::<Result<Vec<_>>>()?;
    if let Some(path) = args.html.as_ref().filter(|path| traces.iter().any(|trace| trace.is_stored_at(path))) {
        return Err(Error::settings(format!("{} is a trace; give the report another name", path.display())));
    }
    args.html.as_deref().map(Page::check_file).transpose()?;
    let report = args.html.as_deref().map(AtomicFile::create).transpose()?;
    let axes = args.simulation.take_axes();
    if args.policy.is_empty() {
        args.policy = if axes.is_empty() { &["lru", "fifo", "req-block"][..] } else { &["lru"] }
            .iter()
            .map(|&name| name.into())
            .collect();
    }
    let base = args.simulation.run(traces[0].clone(), registry)?;
    args.out.as_deref().map(|folder| check_output(folder).and_then(|()| create_folder(folder))).transpose()?;
    let mut comparison = Comparison::new(base).traces(traces).policies(&args.policy);
    if !args.cache.is_empty() {
        comparison = comparison.caches(&args.cache);
    }
    for (key, values) in &axes {
        comparison = comparison.vary(key, values.split(',').map(|value| value.trim().trim_matches('"')))?;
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
    if let Some(folder) = &args.out {
        say_notes(write_findings(COMPARISON_TITLE, &command_line(), &findings, folder)?);
    }
    let (compared, arranged) = (findings.compared(), findings.side_by_side());
    let tables = arranged.cases().map(|cells| table(cells, &compared));
    match args.output {
        OutputArgs { json: true, .. } => print_results(findings.results())?,
        OutputArgs { csv: true, .. } => print_csv(findings.results())?,
        _ => print_text(&tables.collect::<Vec<_>>().join("\n\n"))?,
    }
    say_notes(findings.notes());
    name_failures(&findings)
}

pub(super) fn write_report(mut file: AtomicFile, title: &str, findings: &Findings) -> Result<()> {
    let page = study_page(title, &command_line(), findings);
    file.write_all(page.html().as_bytes()).map_err(|cause| file.failed(cause))?;
    file.finish()
}

/// As a shell would take it again.
fn command_line() -> String {
    let words = super::embedded::words().into_iter().map(|word| shell_word(&word.to_string_lossy()));
    words.fold("nandlab".into(), |line, word| format!("{line} {word}"))
}

/// Each column, and whether its change against the baseline follows it.
const COLUMNS: [(Metric<'_>, bool); 17] = [
    (HITS, true),
    (READ_HITS, false),
    (ACCURACY, false),
    (MAP_MISSES, false),
    (SLC_WRITES, false),
    (SLC_READS, false),
    (PAGES_TO_FLASH, true),
    (PROGRAMS, true),
    (ERASES, true),
    (OVER_OPTIMUM, false),
    (AMPLIFICATION, false),
    (IOPS, true),
    (LATENCY, true),
    (TAIL, true),
    (LARGE_HITS, false),
    (THRASHING, true),
    (POLICY_TIME, false),
];

/// What a narrow terminal does without, from the least. Measurements that were asked for stay longer.
const LESSER: [Metric<'_>; 10] =
    [SLC_READS, ERASES, SLC_WRITES, AMPLIFICATION, TAIL, IOPS, LARGE_HITS, POLICY_TIME, THRASHING, OVER_OPTIMUM];

/// `None` where the figure would say nothing.
fn figure(metric: Metric<'_>, result: &RunResult) -> Option<f64> {
    // With the trace's own times, IOPS mostly say how fast it arrives.
    let is_idle = |&value: &f64| metric == ERASES && value == 0.0 || metric == IOPS && !result.is_closed_loop();
    metric.of(result).filter(|value| !is_idle(value))
}

fn shown(metric: Metric<'_>, value: Option<f64>) -> String {
    match metric.unit {
        _ if metric.is_share() => percent(value.map(|value| value / metric.unit.scale())),
        _ if metric == AMPLIFICATION => factor(value),
        Unit::Micros => duration(value),
        Unit::NanosPerRequest => digits(value.map(f64::trunc)),
        _ => digits(value),
    }
}

/// The runs of one case, which differ in the `compared` axis.
fn table(cells: &[Cell], compared: &str) -> String {
    let (base, given) = (&cells[0].results[0], cells[0].on(CACHE));
    let share = if given.contains('%') { format!(" ({} of what it writes)", given.trim()) } else { String::new() };
    let size = cells.iter().map(|cell| cell.results[0].cache.size_bytes).max().unwrap_or_default();
    let size = if compared == CACHE { String::new() } else { format!("cache {}{share}", Bytes(size).rounded()) };
    let place = format!("{} on {}", trace_label(&base.trace, &base.input), base.device);
    format!("{}\n{}", joined([&place, &size, &cells[0].case.variant]), side_by_side(cells, compared))
}

/// The first is the baseline. A policy that turns a setting on has a second row, against the baseline under that.
pub(super) fn side_by_side(cells: &[Cell], compared: &str) -> String {
    let results: Vec<(&str, &RunResult)> = cells.iter().map(|cell| (cell.policy.as_str(), &cell.results[0])).collect();
    let pairs = cells.iter().enumerate().flat_map(|(index, cell)| {
        let alike =
            cell.like_for_like.iter().filter(|_| compared == POLICY).map(|base| ("  like for like", Some(&base[0])));
        let own = std::iter::once((cell.policy.as_str(), (index > 0).then_some(results[0].1)));
        own.chain(alike).map(|(name, base)| (name, &cell.results[0], base))
    });
    let (pairs, mut header): (Vec<_>, _) = (pairs.collect(), vec![compared]);
    let mut rows: Vec<Vec<String>> = pairs.iter().map(|&(name, ..)| vec![name.into()]).collect();
    let has_prefetcher = results.iter().any(|(_, result)| result.prefetch.is_some());
    let is_shown = |metric: Metric<'_>| {
        results.iter().any(|(_, result)| figure(metric, result).is_some()) && (has_prefetcher || metric != READ_HITS)
    };
    for (metric, is_compared) in COLUMNS.into_iter().filter(|&(metric, _)| is_shown(metric)) {
        header.push(metric.short_title);
        header.extend(is_compared.then_some("change"));
        for (row, &(_, result, base)) in rows.iter_mut().zip(&pairs) {
            let value = figure(metric, result);
            row.push(shown(metric, value));
            row.extend(is_compared.then(|| base.map(|base| change(value, figure(metric, base))).unwrap_or_default()));
        }
    }
    if cells.iter().any(Cell::is_saturated) {
        header.push("");
        let mark = |result: &RunResult| if result.saturated == Some(true) { "saturated" } else { "" };
        rows.iter_mut().zip(&pairs).for_each(|(row, (_, result, _))| row.push(mark(result).into()));
    }
    let table = ranked_figures(&header, rows, &LESSER.map(|metric| metric.short_title));
    explain::side_by_side(&results).iter().fold(table, |table, parts| format!("{table}\n\n{parts}"))
}
