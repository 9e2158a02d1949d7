//! `nandlab calibrate`

use std::path::PathBuf;

use super::output::{print_text, say};
use super::progress::Bar;
use super::table::{MISSING, change, count, duration, figures, prose};
use crate::base::{Error, Result};
use crate::device::Device;
use crate::files::AtomicFile;
use crate::study::calibrate::{Calibration, JOB_FILE, Results, Row, calibrate, check_target, device_file};

/// How many results a message names.
const NAMED_LIMIT: usize = 50;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nandlab calibrate --job-file > calibrate.fio
  nandlab calibrate fio.json --out drive.toml
  nandlab run sample:ext4-zipf --device drive.toml")]
pub(super) struct Args {
    /// What fio printed with --output-format=json or json+
    #[arg(value_name = "FIO-RESULT", required_unless_present = "job_file")]
    results: Vec<PathBuf>,
    /// The device file to write
    #[arg(long, value_name = "DRIVE.toml", required_unless_present = "job_file")]
    out: Option<PathBuf>,
    /// The preset or device file to start from, which gives all that is not fitted [default: tlc]
    #[arg(long, value_name = "BASE")]
    device: Option<PathBuf>,
    /// Print a fio job file that gathers the results
    #[arg(long, exclusive = true)]
    job_file: bool,
}

pub(super) fn execute(args: Args) -> Result<()> {
    let Some(out) = &args.out else { return print_text(JOB_FILE) };
    let base_file = args.device.iter().filter(|base| Device::preset(&base.to_string_lossy()).is_err());
    check_target(out, args.results.iter().chain(base_file).map(PathBuf::as_path))?;
    let base = args.device.as_ref().map_or_else(|| Ok(Device::default()), Device::load)?;
    let Results { measurements, skipped, cautions } = Results::read(&args.results)?;
    say_by_cause("skipped", &skipped);
    if measurements.is_empty() {
        return Err(Error::input("no result can be used; `nandlab calibrate --job-file` prints fio jobs that can"));
    }
    say_by_cause("note", &cautions);
    let mut file = AtomicFile::create(out)?;
    let bar = Bar::new();
    let calibration = calibrate(base, measurements, &move |share| bar.show_share(share.min(1.0)))?;
    std::io::Write::write_all(&mut file, device_file(&calibration).as_bytes()).map_err(|cause| file.failed(cause))?;
    file.finish()?;
    print_text(&format!("{}\n\n{}\n\nwrote {}", results(&calibration), settings(&calibration), out.display()))?;
    calibration.notes.iter().for_each(|note| say("note", note));
    let missed = calibration.rows.iter().filter(|row| row.is_missed());
    say_by_cause("warning", &missed.map(|row| (label(row), why_missed(row))).collect::<Vec<_>>());
    Ok(())
}

/// Says each cause once, with the names that it applies to.
fn say_by_cause(kind: &str, named: &[(String, String)]) {
    let mut causes = Vec::<(&str, Vec<&str>)>::new();
    for (name, cause) in named {
        match causes.iter_mut().find(|known| known.0 == cause) {
            Some((_, names)) => names.push(name),
            None => causes.push((cause, vec![name])),
        }
    }
    for (cause, names) in causes {
        let more = names.len().checked_sub(NAMED_LIMIT + 1).map(|more| format!(" and {} more", more + 1));
        say(
            kind,
            &format!("{}{}: {cause}", names[..names.len().min(NAMED_LIMIT)].join(", "), more.unwrap_or_default()),
        );
    }
}

fn error(row: &Row) -> String {
    change(row.simulated.map(|speed| speed.iops), Some(row.measured.speed.iops))
}

fn label(row: &Row) -> String {
    format!("{} ({})", row.measured.name, error(row))
}

fn why_missed(row: &Row) -> String {
    let cause = match row.is_disputed {
        true => "results of the same workload disagree; check that all are of one drive in one state",
        false => {
            "the host may have been the limit, or the drive was collecting garbage or does what the model does not"
        }
    };
    format!("the fitted device misses this, so do not trust it on such workloads; {cause}")
}

fn results(calibration: &Calibration) -> String {
    let cells = |row: &Row| {
        let (measured, simulated) = (row.measured.speed, row.simulated);
        vec![
            row.measured.name.clone(),
            format!("{}{}", if row.is_fitted { "" } else { "* " }, row.measured.workload),
            count(Some(measured.iops.round())),
            simulated.map_or(MISSING.into(), |speed| count(Some(speed.iops.round()))),
            error(row),
            duration(measured.mean),
            duration(simulated.and_then(|speed| speed.mean)),
            duration(measured.p99),
            duration(simulated.and_then(|speed| speed.p99)),
        ]
    };
    let header = ["result", "workload", "measured IOPS", "simulated", "error", "mean", "simulated", "p99", "simulated"];
    figures(&header, calibration.rows.iter().map(cells).collect())
}

fn settings(calibration: &Calibration) -> String {
    let rows = calibration.settings.iter().map(|setting| {
        vec![setting.key.into(), setting.base.clone(), setting.value.clone(), setting.verdict.words().into()]
    });
    prose(&["setting", "base", "now", ""], rows.collect(), &[])
}
