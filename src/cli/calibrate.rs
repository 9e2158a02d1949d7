//! `nandlab calibrate`

use std::path::PathBuf;

use super::args::TraceArgs;
use super::output::{print_text, say};
use super::progress::Bar;
use super::table::{MISSING, change, count, duration, figures, prose};
use crate::base::{Error, Result, grouped};
use crate::calibrate::{
    Calibration, Check, Input, Row, Source, TOO_FAST, calibrate, check_target, device_file, job_file,
};
use crate::collections::gathered;
use crate::device::Device;
use crate::files::AtomicFile;

/// How many results a message names.
const NAMED_LIMIT: usize = 50;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nandlab calibrate --job-file > calibrate.fio
  nandlab calibrate fio.json --out drive.toml
  nandlab calibrate sheet.toml --out drive.toml
  nandlab run sample:ext4-zipf --device drive.toml")]
pub(super) struct Args {
    /// What fio printed with --output-format=json or json+; traces with recorded latencies; or one data sheet in TOML
    #[arg(value_name = "FIO-RESULT|TRACE|SHEET.toml", required_unless_present = "job_file")]
    results: Vec<PathBuf>,
    /// The device file to write
    #[arg(long, value_name = "DRIVE.toml", required_unless_present = "job_file")]
    out: Option<PathBuf>,
    /// The preset or device file to start from, which gives all that is not fitted [default: tlc; for traces, the kind of drive that suits them best]
    #[arg(long, value_name = "BASE")]
    device: Option<PathBuf>,
    /// Print a fio job file that gathers the results
    #[arg(long, conflicts_with_all = ["results", "out", "device"])]
    job_file: bool,
    /// The drive had been overwritten at random before it was measured; with --job-file, add jobs that do so
    #[arg(long)]
    aged: bool,
    #[command(flatten)]
    reading: TraceArgs,
}

pub(super) fn execute(args: Args) -> Result<()> {
    let Some(out) = &args.out else { return print_text(&job_file(args.aged)) };
    let base_file = args.device.iter().filter(|base| Device::preset(&base.to_string_lossy()).is_err());
    check_target(out, args.results.iter().chain(base_file).map(PathBuf::as_path))?;
    let traces = args.results.iter().map(|path| args.reading.trace(path)).collect::<Result<Vec<_>>>()?;
    let base = args.device.as_ref().map(Device::load).transpose()?;
    let input = Input::read(&args.results, &traces)?;
    match &input {
        Input::Sheet(_) if args.aged => {
            return Err(Error::settings("a data sheet's random writes are always taken as aged; leave out --aged"));
        }
        Input::Sheet(_) | Input::Logs(_) => {}
        Input::Results(results) => {
            say_by_cause("skipped", &results.skipped);
            if results.measurements.is_empty() {
                return Err(Error::input(
                    "no result can be used; `nandlab calibrate --job-file` prints fio jobs that can. For a trace, \
                     `nandlab trace stats` says why it cannot be read",
                ));
            }
            say_by_cause("note", &results.cautions);
        }
    }
    let mut file = AtomicFile::create(out)?;
    let bar = Bar::new();
    let calibration = calibrate(base, args.aged, input, &move |share| bar.show_share(share.min(1.0)))?;
    std::io::Write::write_all(&mut file, device_file(&calibration).as_bytes()).map_err(|cause| file.failed(cause))?;
    file.finish()?;
    let errors =
        if matches!(calibration.source, Source::Logs(_)) { checks(&calibration) } else { results(&calibration) };
    print_text(&format!("{}\n\n{}\n\nwrote {}", errors, settings(&calibration), out.display()))?;
    calibration.notes.iter().for_each(|note| say("note", note));
    let too_fast = calibration.rows.iter().filter(|row| row.measured.is_too_fast());
    let too_fast = too_fast.map(|row| (row.measured.name.clone(), TOO_FAST.to_owned()));
    let missed = |row: &Row| Some((format!("{} ({})", row.measured.name, row.miss()?), why_missed(row, &calibration)));
    say_by_cause("warning", &too_fast.chain(calibration.rows.iter().filter_map(missed)).collect::<Vec<_>>());
    for missed in calibration.checks().iter().filter_map(|check| check.described(true)) {
        say("warning", &format!("the fitted device misses {missed}, so do not trust it on such workloads"));
    }
    calibration.warnings.iter().for_each(|warning| say("warning", warning));
    Ok(())
}

/// Says each cause once, with the names that it applies to.
fn say_by_cause(kind: &str, named: &[(String, String)]) {
    for (cause, names) in gathered(named.iter().map(|(name, cause)| (cause, name.as_str()))) {
        let more = names.len().checked_sub(NAMED_LIMIT + 1).map(|more| format!(" and {} more", more + 1));
        say(
            kind,
            &format!("{}{}: {cause}", names[..names.len().min(NAMED_LIMIT)].join(", "), more.unwrap_or_default()),
        );
    }
}

fn why_missed(row: &Row, calibration: &Calibration) -> String {
    let cause = match () {
        () if matches!(calibration.source, Source::Sheet) => "check the figure, or start from another --device",
        () if row.is_disputed => "results of the same workload disagree; check that all are of one drive in one state",
        () => {
            "the host may have been the limit, the drive may have been aged (see --aged), or it does what the model does not"
        }
    };
    format!("the fitted device misses this, so do not trust it on such workloads; {cause}")
}

fn results(calibration: &Calibration) -> String {
    let cells = |row: &Row| {
        let (measured, simulated) = (row.measured.speed, row.simulated);
        vec![
            row.measured.name.clone(),
            format!("{}{}", if row.is_fitted { "" } else { "* " }, row.workload()),
            count(Some(measured.iops.round())),
            simulated.map_or(MISSING.into(), |speed| count(Some(speed.iops.round()))),
            row.error().map_or(MISSING.into(), |error| format!("{:+.1}%", 100.0 * error)),
            duration(measured.mean),
            duration(simulated.and_then(|speed| speed.mean)),
            duration(measured.p99),
            duration(simulated.and_then(|speed| speed.p99)),
        ]
    };
    let iops = if matches!(calibration.source, Source::Sheet) { "stated IOPS" } else { "measured IOPS" };
    let header = ["result", "workload", iops, "simulated", "error", "mean", "simulated", "p99", "simulated"];
    figures(&header, calibration.rows.iter().map(cells).collect())
}

fn checks(calibration: &Calibration) -> String {
    let cells = |check: &Check| {
        let pairs = check.recorded.into_iter().zip(check.simulated);
        let figures = pairs.flat_map(|(recorded, simulated)| [duration(recorded), change(simulated, recorded)]);
        [check.log.clone(), format!("{} {}", grouped(check.requests), check.kind)].into_iter().chain(figures).collect()
    };
    let header = Vec::from_iter(
        ["log", "not fitted"].into_iter().chain(Check::FIGURES.into_iter().flat_map(|of| [of, "error"])),
    );
    let record = calibration.record();
    let errors = [(record.mean_error, "the mean and the median"), (record.p99_error, "the p99")];
    let errors = errors.iter().filter_map(|(error, of)| error.map(|error| format!("{:.1}% in {of}", 100.0 * error)));
    format!(
        "{}\n\nThe fit has not seen these requests. On average it is off by {}.\nIt began from {}.",
        figures(&header, calibration.checks().iter().map(cells).collect()),
        errors.collect::<Vec<_>>().join(", and "),
        calibration.base.name
    )
}

fn settings(calibration: &Calibration) -> String {
    let rows = calibration
        .settings
        .iter()
        .map(|setting| vec![setting.key.into(), setting.base.clone(), setting.value.clone(), setting.verdict.words()]);
    prose(&["setting", "base", "now", ""], rows.collect(), &[])
}
