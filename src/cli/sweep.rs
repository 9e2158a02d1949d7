//! `nandlab sweep`

use std::ffi::OsString;
use std::path::{Path, PathBuf, absolute};

use sha2::{Digest, Sha256};

use super::embedded;
use super::output::{print_results, print_text, say, say_notes};
use super::progress::Bar;
use super::workers::{self, Worker};
use crate::base::{Error, Result, hex};
use crate::config::Registry;
use crate::files::create_folder;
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
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// The folder that the study's paths are relative to, if not its own
    #[arg(long, value_name = "DIR", hide = true)]
    relative_to: Option<PathBuf>,
    #[command(flatten)]
    worker: Worker,
}

impl Args {
    /// The words of this sweep, for running a shard of it from any folder.
    fn words(&self, plugins: &[PathBuf]) -> std::io::Result<Vec<OsString>> {
        let mut words = match embedded::interpreter() {
            Some(interpreter) => interpreter.program.clone(),
            None => vec![std::env::current_exe()?.into()],
        };
        words.extend(["sweep".into(), absolute(&self.study)?.into()]);
        let flags = std::iter::once(("--out", &self.out)).chain(plugins.iter().map(|file| ("--plugin", file)));
        for (flag, path) in flags.chain(self.relative_to.iter().map(|folder| ("--relative-to", folder))) {
            words.extend([flag.into(), absolute(path)?.into()]);
        }
        words.extend(self.explain.then(|| "--explain".into()));
        Ok(words)
    }
}

/// Parts that are compiled into this program change only with its file.
fn versioned(registry: &Registry) -> Registry {
    let has_own = registry.specs().any(|spec| !spec.is_built_in && spec.version.is_none());
    let program = has_own.then(|| std::env::current_exe().and_then(std::fs::read).ok()).flatten();
    program.map_or_else(|| registry.clone(), |program| registry.clone().versioned(&hex(&Sha256::digest(program))))
}

pub(super) fn execute(args: Args, registry: &Registry, plugins: &[PathBuf]) -> Result<()> {
    let folder = args.relative_to.as_deref().or(args.study.parent()).unwrap_or(Path::new(""));
    let (mut study, store) = (Study::load_within(&args.study, folder, &versioned(registry))?, args.out.join(STORE));
    if args.explain {
        study.explain();
    }
    if args.shard.is_none() {
        check_folder(&study, &args.out)?;
    }
    let words = || args.words(plugins).map_err(|cause| Error::output("the command of a shard", cause));
    let findings = if args.slurm {
        let array = JobArray::new(words()?, &args.out, args.tasks.map(|tasks| tasks as usize), &args.sbatch)?;
        array.sweep(&study, |news| say("slurm", news))?
    } else {
        let (shard, mut attempts) = (args.shard.unwrap_or(Shard::WHOLE), args.worker.begin());
        if attempts.is_none() && !plugins.is_empty() {
            create_folder(&store)?;
            attempts = Some(workers::run(&words()?, shard, study.grid.points())?);
        }
        let bar = Bar::new();
        sweep(&study, &store, Work::Run(shard, attempts.as_ref()), &move |share| bar.show_share(share))?
    };
    let (done, reused) = (findings.results().count(), findings.reused);
    let mut text = format!("{} points run, {reused} reused, {} failed", done - reused, findings.failures.len());
    if args.shard.is_none() {
        say_notes(write_study(&study, &findings, &args.out)?);
        text += &format!("\nreport: {}", args.out.join("report.html").display());
    }
    if args.json { print_results(findings.results()) } else { print_text(&text) }?;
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
