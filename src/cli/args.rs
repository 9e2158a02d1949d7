//! Flags that several commands share.

use std::ffi::OsString;
use std::marker::PhantomData;
use std::path::Path;

use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};

use crate::base::Result;
use crate::config::settings::plain;
use crate::config::{Flag, Form, Registry};
use crate::run::{Run, Scope, run_options};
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

impl SimulationArgs {
    /// Takes out each `--set KEY=A,B`.
    pub fn take_axes(&mut self) -> Vec<(String, String)> {
        let axis = |(name, change): &(&str, OsString)| {
            let (key, values) = change.to_str().filter(|_| *name == "set")?.split_once('=')?;
            values.contains(',').then(|| (key.into(), values.into()))
        };
        let axes = self.given.iter().filter_map(axis).collect();
        self.given.retain(|given| axis(given).is_none());
        axes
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
