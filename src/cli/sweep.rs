//! `nandlab sweep`

use std::path::PathBuf;

use super::output::{print_text, say};
use super::progress::Bar;
use crate::base::{Error, Result};
use crate::report::{check_folder, write_study};
use crate::study::{Findings, JobArray, STORE, Shard, Study, Work, sweep};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nandlab sweep study.toml --out results\n\nRun it again to resume, or after a change; it runs only the points that it lacks."
)]
pub(super) struct Args {
    /// A TOML file with lists of traces, policies, caches, settings and seeds
    study: PathBuf,
    /// The folder for the points, the tables and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Split each latency into its parts, as `explain = true` in the file does
    #[arg(long)]
    explain: bool,
    /// Run only the Ith of N parts; a sweep without this flag then collects them
    #[arg(long, value_name = "I/N", value_parser = Shard::parse, conflicts_with = "slurm")]
    shard: Option<Shard>,
    /// Run it as a Slurm job array, wait, and collect the results
    #[arg(long)]
    slurm: bool,
    /// The tasks of the array; by default one for each point, up to 100 and the cluster's limit
    #[arg(long, value_name = "N", requires = "slurm", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    tasks: Option<u32>,
    /// An argument for sbatch, as in --sbatch=--partition=short; give the flag again for more
    #[arg(long, value_name = "ARGUMENT", requires = "slurm", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

pub(super) fn execute(args: Args) -> Result<()> {
    let mut study = Study::load(&args.study)?;
    if args.explain {
        study.explain();
    }
    if args.shard.is_none() {
        check_folder(&study, &args.out)?;
    }
    let findings = if args.slurm {
        let mut array = JobArray::new(&args.study, &args.out, args.tasks.map(|tasks| tasks as usize), &args.sbatch)?;
        array.program = super::embedded::script();
        array.sweep(&study, |news| say("slurm", news))?
    } else {
        let (bar, work) = (Bar::new(), args.shard.map_or(Work::ALL, Work::Run));
        sweep(&study, &args.out.join(STORE), work, &move |share| bar.show_share(share))?
    };
    let (done, reused) = (findings.results().count(), findings.reused);
    let mut text = format!("{} points run, {reused} reused, {} failed", done - reused, findings.failures.len());
    if args.shard.is_none() {
        write_study(&study, &findings, &args.out)?;
        text += &format!("\nreport: {}", args.out.join("report.html").display());
    }
    print_text(&text)?;
    name_failures(&findings)
}

/// Says each failure, and fails as the first did.
pub(super) fn name_failures(findings: &Findings) -> Result<()> {
    findings.failures.iter().for_each(|failure| say("failed", &failure.to_string()));
    let summary = |first: &Error| {
        first.reworded(format!("{} of the points failed; the others are kept", findings.failures.len()))
    };
    findings.failures.first().map_or(Ok(()), |first| Err(summary(&first.error)))
}
