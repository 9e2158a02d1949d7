//! The command line. It is public only so that the binary and the Python package can reach it.

mod advise;
mod args;
mod calibrate;
mod compare;
mod completions;
pub mod embedded;
mod explain;
mod find;
#[cfg(unix)]
mod interrupt;
mod list;
mod new;
mod output;
mod plugins;
mod progress;
mod report;
mod reproduce;
mod run;
#[cfg(target_os = "linux")]
mod serve;
mod sweep;
mod table;
mod test;
mod trace;
mod workers;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::base::{ErrorKind, Result};
use crate::config::Registry;

/// Simulates an SSD and the cache inside it, on your block traces.
#[derive(Parser)]
#[command(name = "nandlab", version, max_term_width = 110, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "Examples:
  nandlab advise sample:ext4-zipf
  nandlab compare hm_1.csv.gz --policy lru,req-block --cache 16MiB,64MiB
  nandlab find sample:ext4-zipf --most load --while 'latency_us.read.p99<=2ms'
  nandlab run synth:zipf --device req-block --set ftl.precondition=steady --json
  nandlab trace stats sda.blktrace.0";

/// A command that can name parts.
#[derive(clap::Args)]
#[group(skip)]
struct Plugged<A: clap::Args> {
    /// A Python file whose classes become parts; give the flag again for more
    #[arg(long, value_name = "FILE.py")]
    plugin: Vec<PathBuf>,
    #[command(flatten)]
    args: A,
}

impl<A: clap::Args> Plugged<A> {
    fn execute(
        self,
        mut registry: Registry,
        execute: impl FnOnce(A, &Registry, &[PathBuf]) -> Result<()>,
    ) -> Result<()> {
        plugins::load(&self.plugin, &mut registry)?;
        execute(self.args, &registry, &self.plugin)
    }
}

#[derive(Subcommand)]
enum Command {
    /// Replay a trace, or several as tenants, through one drive
    Run(Plugged<run::Args>),
    /// Run every trace with every policy and cache size, and show the change against the first policy
    Compare(Plugged<compare::Args>),
    /// Search for the most load, or the least spare or memory, that keeps some conditions true
    Find(Plugged<find::Args>),
    /// Say which policy and cache size to use for a trace, how long the drive will last, and what is left to gain
    Advise(Plugged<advise::Args>),
    /// Run the grid of a study file, resumably, and write tables and a report
    Sweep(Plugged<sweep::Args>),
    /// Draw the report and figures of stored results again, with no simulation
    Report(report::Args),
    /// Write a policy, or another part, to start your own from
    New(new::Args),
    /// Check a part on random drives and workloads
    Test(Plugged<test::Args>),
    /// Run a paper's experiments, and set its claims beside what we measure
    Reproduce(reproduce::Args),
    /// Fit a device to a real drive's fio results, data sheet or recorded latencies
    Calibrate(calibrate::Args),
    /// Be a drive: an NBD server whose replies take as long as the model says
    #[cfg(target_os = "linux")]
    Serve(Plugged<serve::Args>),
    /// Describe, convert or synthesise a trace
    #[command(subcommand, after_help = "Example:\n  nandlab trace stats sample:ext4-zipf")]
    Trace(trace::Command),
    /// Show the policies and other parts, devices, trace formats, workloads or settings
    List(Plugged<list::Args>),
    /// Print a script that completes commands and flags in your shell
    Completions(completions::Args),
}

/// Exits with 0 on success, 2 for bad arguments, settings or input, and 1 otherwise.
pub fn main() -> ExitCode {
    main_with(Registry::default())
}

/// The whole command line, with the parts of `registry` beside the built-in ones.
///
/// ```no_run
/// fn main() -> std::process::ExitCode {
///     let registry = nandlab::Registry::default();
///     nandlab::main(registry)
/// }
/// ```
pub fn main_with(registry: Registry) -> ExitCode {
    exit_code(execute(registry)).into()
}

/// Carries out this process's command line.
pub fn execute(registry: Registry) -> Result<()> {
    let command = Cli::parse_from(std::iter::once("nandlab".into()).chain(embedded::words())).command;
    #[cfg(unix)]
    interrupt::survive_file_size_limit();
    match command {
        // It ends with a result.
        #[cfg(target_os = "linux")]
        Command::Serve(_) => {}
        #[cfg(unix)]
        _ => interrupt::tidy_up_on_signals(),
        #[cfg(not(unix))]
        _ => {}
    }
    match command {
        Command::Run(args) => args.execute(registry, |args, registry, _| run::execute(args, registry)),
        Command::Compare(args) => args.execute(registry, |args, registry, _| compare::execute(args, registry)),
        Command::Find(args) => args.execute(registry, |args, registry, _| find::execute(args, registry)),
        Command::Advise(args) => args.execute(registry, |args, registry, _| advise::execute(args, registry)),
        Command::Sweep(args) => args.execute(registry, sweep::execute),
        Command::Report(args) => report::execute(args),
        Command::New(args) => new::execute(args),
        Command::Test(args) => args.execute(registry, test::execute),
        Command::Reproduce(args) => reproduce::execute(args),
        Command::Calibrate(args) => calibrate::execute(args),
        #[cfg(target_os = "linux")]
        Command::Serve(args) => args.execute(registry, |args, registry, _| serve::execute(args, registry)),
        Command::Trace(command) => trace::execute(command),
        Command::List(args) => args.execute(registry, |args, registry, _| list::execute(args, registry)),
        Command::Completions(args) => completions::execute(args, Cli::command()),
    }
}

/// Also says what went wrong.
pub fn exit_code(outcome: Result<()>) -> u8 {
    let Err(error) = outcome else { return 0 };
    output::say("error", &error.to_string());
    if matches!(error.kind(), ErrorKind::Settings | ErrorKind::Input) { 2 } else { 1 }
}
