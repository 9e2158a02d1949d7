//! `nandlab compare`

use std::path::PathBuf;

use super::args::{GridArgs, OutputArgs, trace_label};
use super::explain;
use super::output::{print_csv, print_results, print_text, say_notes};
use super::progress::Bar;
use super::sweep::name_failures;
use super::table::{change, digits, duration, factor, percent, ranked_figures};
use crate::base::{Bytes, Result};
use crate::config::Registry;
use crate::files::{create_folder, shell_word};
use crate::report::{COMPARISON_TITLE, check_output, study_page, write_findings};
use crate::run::RunResult;
use crate::study::metric::{
    ACCURACY, AMPLIFICATION, CAPACITY, DRIVE_WRITES, ERASES, HITS, IOPS, LARGE_HITS, LATENCY, LIFE, MAP_MISSES, Metric,
    OF_SPARE, OVER_OPTIMUM, PAGES_TO_FLASH, POLICY_TIME, PROGRAMS, READ_HITS, SLC_READS, SLC_WRITES, TAIL, THRASHING,
    Unit,
};
use crate::study::{CACHE, Cell, POLICY, joined};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nandlab compare hm_1.csv.gz ts_0.csv.gz --policy lru,fifo,req-block --cache 16MiB,32MiB"
)]
pub(super) struct Args {
    /// Cache policies (`nandlab list policies`); the first is the baseline. A parameter takes a list, as in
    /// req-block:delta=2,5,8 [default: lru,fifo,req-block; or lru, if --set KEY=A,B or --time-scale A,B compares values]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    policy: Vec<String>,
    /// Also write a folder as `sweep` does: the report, each figure as PDF, SVG and CSV, and the tables
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    grid: GridArgs,
}

pub(super) fn execute(mut args: Args, registry: &Registry) -> Result<()> {
    if args.policy.is_empty() {
        let usual = if args.grid.has_axes() { "lru" } else { "lru,fifo,req-block" };
        args.policy = usual.split(',').map(String::from).collect();
    }
    let (comparison, report) = args.grid.open(registry)?;
    args.out.as_deref().map(|folder| check_output(folder).and_then(|()| create_folder(folder))).transpose()?;
    let mut comparison = args.grid.with_policies(comparison, &args.policy);
    let has_report = report.is_some() || args.out.is_some();
    if has_report {
        comparison = comparison.with_series();
    }
    let bar = Bar::new();
    let findings = comparison.execute_with(&move |share| bar.show_share(share))?;
    findings.check_any()?;
    if has_report {
        let reported = comparison.for_report(&findings);
        report.map(|file| study_page(COMPARISON_TITLE, &command_line(), &reported).write_to(file)).transpose()?;
        if let Some(folder) = &args.out {
            say_notes(write_findings(COMPARISON_TITLE, &command_line(), &reported, folder)?);
        }
    }
    let (compared, arranged) = (findings.compared(), findings.side_by_side());
    let tables = arranged.cases().map(|cells| {
        let table = side_by_side(cells, &compared, findings.varies_in_capacity());
        format!("{}\n{table}", heading(cells, compared != CACHE))
    });
    match args.grid.output {
        OutputArgs { json: true, .. } => print_results(findings.results())?,
        OutputArgs { csv: true, .. } => print_csv(findings.results())?,
        _ => print_text(&tables.collect::<Vec<_>>().join("\n\n"))?,
    }
    say_notes(findings.notes());
    name_failures(&findings)
}

/// As a shell would take it again.
pub(super) fn command_line() -> String {
    let words = super::embedded::words().into_iter().map(|word| shell_word(&word.to_string_lossy()));
    words.fold("nandlab".into(), |line, word| format!("{line} {word}"))
}

/// Each column, and whether its change against the baseline follows it.
const COLUMNS: [(Metric<'_>, bool); 20] = [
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
    (CAPACITY, false),
    (LIFE, true),
    (DRIVE_WRITES, false),
    (IOPS, true),
    (LATENCY, true),
    (TAIL, true),
    (LARGE_HITS, false),
    (THRASHING, true),
    (POLICY_TIME, false),
];

/// What a narrow terminal does without, from the least. Measurements that were asked for stay longer.
const LESSER: [Metric<'_>; 11] = [
    SLC_READS,
    ERASES,
    DRIVE_WRITES,
    SLC_WRITES,
    AMPLIFICATION,
    TAIL,
    IOPS,
    LARGE_HITS,
    POLICY_TIME,
    THRASHING,
    OVER_OPTIMUM,
];

/// `None` where the figure would say nothing.
fn figure(metric: Metric<'_>, result: &RunResult) -> Option<f64> {
    // With the trace's own times, IOPS mostly say how fast it arrives.
    let is_idle = |&value: &f64| metric == ERASES && value == 0.0 || metric == IOPS && !result.is_closed_loop();
    metric.of(result).filter(|value| !is_idle(value))
}

fn shown(metric: Metric<'_>, value: Option<f64>) -> String {
    match metric.unit {
        _ if metric.is_share() => percent(value.map(|value| value / metric.unit.scale())),
        _ if metric == AMPLIFICATION || metric == DRIVE_WRITES => factor(value),
        Unit::Gib | Unit::Tib if value.is_some() => metric.after(&digits(value)),
        Unit::Micros => duration(value),
        Unit::NanosPerRequest => digits(value.map(f64::trunc)),
        _ => digits(value),
    }
}

/// For the runs of one case.
pub(super) fn heading(cells: &[Cell], names_cache: bool) -> String {
    let (base, given) = (&cells[0].results[0], cells[0].on(CACHE));
    let share = if given.contains('%') { format!(" ({} of what it writes)", given.trim()) } else { String::new() };
    let size = cells.iter().map(|cell| cell.results[0].cache.size_bytes).max().unwrap_or_default();
    let size = if names_cache { format!("cache {}{share}", Bytes(size).rounded()) } else { String::new() };
    let place = format!("{} on {}", trace_label(&base.trace, &base.input), base.device);
    joined([&place, &size, &cells[0].case.variant])
}

/// The first is the baseline. A policy that turns a setting on has a second row, against the baseline under that.
pub(super) fn side_by_side(cells: &[Cell], compared: &str, shows_life: bool) -> String {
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
        // A life that is missing from a comparison of spare must be seen to be.
        let is_measured = metric == LIFE || results.iter().any(|(_, result)| figure(metric, result).is_some());
        is_measured && (has_prefetcher || metric != READ_HITS) && (shows_life || !OF_SPARE.contains(&metric))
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
