//! Flags that several commands share.

use std::ffi::OsString;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};

use crate::base::{Error, Result};
use crate::config::settings::plain;
use crate::config::{Flag, Form, Registry};
use crate::files::AtomicFile;
use crate::report::Page;
use crate::run::{Run, Scope, run_options};
use crate::study::{Comparison, TIME_SCALE};
use crate::trace::{Trace, reading_flags};

/// Some of the options that a lower layer declares.
pub(super) trait Table {
    const HEADING: Option<&str> = None;

    /// Each with its default, in the order in which they are applied.
    fn flags() -> Vec<(Flag, serde_json::Value)>;
}

/// Those of a table that were given, by name.
pub(super) struct Flags<T> {
    given: Vec<(&'static str, OsString)>,
    table: PhantomData<T>,
}

fn argument(flag: Flag, default: &serde_json::Value) -> Arg {
    let argument = Arg::new(flag.name).long(flag.hyphenated()).help(flag.help);
    let taking = |placeholder| {
        let has_default = default.is_string() || default.is_number();
        let shown = if has_default { format!(" [default: {}]", plain(default)) } else { String::new() };
        let argument = argument.clone().value_name(placeholder).value_parser(clap::value_parser!(OsString));
        argument.help(format!("{}{shown}", flag.help))
    };
    match flag.form {
        Form::Switch => argument.action(ArgAction::SetTrue),
        Form::OffSwitch => argument.long(format!("no-{}", flag.hyphenated())).action(ArgAction::SetTrue),
        Form::Text(placeholder) => taking(placeholder),
        Form::Path(placeholder) => taking(placeholder).value_hint(ValueHint::AnyPath),
        Form::Repeated(placeholder) | Form::List(placeholder) => taking(placeholder).action(ArgAction::Append),
    }
}

fn values(flag: Flag, matches: &ArgMatches) -> Vec<OsString> {
    let if_given = |value: &str| Vec::from_iter(matches.get_flag(flag.name).then(|| value.into()));
    match flag.form {
        Form::Switch => if_given("true"),
        Form::OffSwitch => if_given("false"),
        _ => matches.get_many(flag.name).into_iter().flatten().cloned().collect(),
    }
}

impl<T: Table> clap::Args for Flags<T> {
    fn augment_args(command: Command) -> Command {
        command.args(T::flags().iter().map(|(flag, default)| argument(*flag, default).help_heading(T::HEADING)))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<T: Table> clap::FromArgMatches for Flags<T> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for (flag, _) in T::flags() {
            given.extend(values(flag, matches).into_iter().map(|value| (flag.name, value)));
        }
        Ok(Self { given, table: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

pub(super) struct Reading;
pub(super) type TraceArgs = Flags<Reading>;

impl Table for Reading {
    const HEADING: Option<&str> = Some("Reading the trace");

    fn flags() -> Vec<(Flag, serde_json::Value)> {
        reading_flags().map(|flag| (flag, serde_json::Value::Null)).collect()
    }
}

impl TraceArgs {
    pub fn trace(&self, path: &Path) -> Result<Trace> {
        // A result lists the options in this order: those that can be repeated come last.
        let is_repeated = |name: &str| reading_flags().any(|flag| flag.name == name && flag.takes_many());
        let (repeated, single): (Vec<_>, Vec<_>) = self.given.iter().partition(|(name, _)| is_repeated(name));
        let mut all = single.into_iter().chain(repeated);
        all.try_fold(Trace::new(path), |trace, (name, value)| trace.with(name, &value.to_string_lossy()))
    }
}

/// The options of a run up to a [`Scope`], which is given as a number since a constant cannot be an enum.
pub(super) struct UpTo<const SCOPE: u8>;
pub(super) type DriveArgs = Flags<UpTo<{ Scope::Drive as u8 }>>;
pub(super) type SimulationArgs = Flags<UpTo<{ Scope::Replay as u8 }>>;
pub(super) type SingleRunArgs = Flags<UpTo<{ Scope::SingleRun as u8 }>>;

impl<const SCOPE: u8> Table for UpTo<SCOPE> {
    fn flags() -> Vec<(Flag, serde_json::Value)> {
        let taken = run_options().filter(|option| option.scope as u8 <= SCOPE);
        taken.map(|option| (option.flag, (option.default)())).collect()
    }
}

impl<const SCOPE: u8> Flags<UpTo<SCOPE>> {
    /// `base` gives what the flags leave open.
    pub fn apply(&self, base: Run) -> Result<Run> {
        self.given.iter().try_fold(base, |run, (name, value)| run.with(name, value))
    }

    pub fn run(&self, trace: Trace, registry: &Registry) -> Result<Run> {
        self.apply(Run::new(trace).registry(registry.clone()))
    }
}

/// The key and the values of a `--set KEY=A,B` or a `--time-scale A,B`.
fn axis((name, given): &(&str, OsString)) -> Option<(String, String)> {
    let (key, values) = match *name {
        "set" => given.to_str()?.split_once('=')?,
        TIME_SCALE => (TIME_SCALE, given.to_str()?),
        _ => return None,
    };
    values.contains(',').then(|| (key.into(), values.into()))
}

impl<T> Flags<T> {
    /// Takes out those that have a list of values.
    fn take_axes(&mut self) -> Vec<(String, String)> {
        let axes = self.given.iter().filter_map(axis).collect();
        self.given.retain(|given| axis(given).is_none());
        axes
    }
}

/// What `compare` and `find` both take.
#[derive(clap::Args)]
pub(super) struct GridArgs {
    /// Trace files, fio job files, - for standard input, synth:WORKLOAD or sample:ext4-zipf
    #[arg(required = true, value_name = "TRACE")]
    traces: Vec<PathBuf>,
    /// Cache sizes in place of the device's, such as 16MiB, or 1% of what each trace writes
    #[arg(long, value_name = "SIZE,SIZE", value_delimiter = ',')]
    cache: Vec<String>,
    /// Add `optimal` to the policies; `compare` shows how many more pages than it each programs
    #[arg(long)]
    optimal: bool,
    /// Also write a report with figures, as one file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    simulation: SimulationArgs,
    #[command(flatten)]
    pub output: OutputArgs,
    #[command(flatten)]
    reading: TraceArgs,
}

impl GridArgs {
    pub fn has_axes(&self) -> bool {
        self.simulation.given.iter().chain(&self.reading.given).any(|given| axis(given).is_some())
    }

    /// The comparison but for its policies, and any file for its report.
    pub fn open(&mut self, registry: &Registry) -> Result<(Comparison, Option<AtomicFile>)> {
        let axes = [self.reading.take_axes(), self.simulation.take_axes()].concat();
        let traces = self.traces.iter().map(|path| self.reading.trace(path)).collect::<Result<Vec<_>>>()?;
        if let Some(path) = self.html.as_ref().filter(|path| traces.iter().any(|trace| trace.is_stored_at(path))) {
            return Err(Error::settings(format!("{} is a trace; give the report another name", path.display())));
        }
        self.html.as_deref().map(Page::check_file).transpose()?;
        let report = self.html.as_deref().map(AtomicFile::create).transpose()?;
        let mut comparison = Comparison::new(self.simulation.run(traces[0].clone(), registry)?).traces(traces);
        if !self.cache.is_empty() {
            comparison = comparison.caches(&self.cache);
        }
        for (key, values) in &axes {
            comparison = comparison.vary(key, values.split(',').map(|value| value.trim().trim_matches('"')))?;
        }
        Ok((comparison, report))
    }

    pub fn with_policies(&self, comparison: Comparison, policies: &[String]) -> Comparison {
        let comparison = comparison.policies(policies);
        if self.optimal { comparison.with_optimum() } else { comparison }
    }
}

#[derive(clap::Args)]
#[group(multiple = false)]
pub(super) struct OutputArgs {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Print CSV, with a row for each run
    #[arg(long)]
    pub csv: bool,
}

/// A trace's name for a heading, marked if it is synthetic.
pub(super) fn trace_label(name: &str, input: &crate::trace::TraceInfo) -> String {
    match (&input.synthetic, input.format.as_str()) {
        (None, "live") => name.into(),
        (Some(_), "synthetic") | (None, _) => format!("{name} ({})", input.format),
        (Some(_), format) => format!("{name} ({format}, synthetic)"),
    }
}
