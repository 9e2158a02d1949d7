//! For the Python package, which has the command line inside it. None of this is stable.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::Serialize;
use serde_json::{Value, json};

use crate::base::Result;
use crate::config::{Form, Kind, Registry};
use crate::run::{Run, RunOption, RunResult, run_options};
use crate::study::advice::{self, CANDIDATES};
use crate::study::find::{Axis, Question};
use crate::study::metric::Metric;
use crate::study::{Comparison, Findings, RowNote, read_findings};

/// Adds the parts of Python files to a registry.
pub type Loader = fn(&[PathBuf], &mut Registry) -> Result<(), String>;

pub(super) struct Interpreter {
    /// The words that start this program again.
    pub program: Vec<OsString>,
    /// Those after them.
    pub words: Vec<OsString>,
    pub load: Loader,
}

static INTERPRETER: OnceLock<Interpreter> = OnceLock::new();

/// Makes this process's command line that of a script, and not of its interpreter.
pub fn act_as(program: Vec<OsString>, words: Vec<OsString>, load: Loader) {
    INTERPRETER.get_or_init(|| Interpreter { program, words, load });
}

pub(super) fn interpreter() -> Option<&'static Interpreter> {
    INTERPRETER.get()
}

/// Those after the program's name.
pub(super) fn words() -> Vec<OsString> {
    interpreter().map_or_else(|| std::env::args_os().skip(1).collect(), |interpreter| interpreter.words.clone())
}

/// A run's options. Each has its `name`, `form`, `scope`, `default` and `help`.
pub fn options() -> Value {
    let describe = |option: &RunOption| {
        let form = match option.flag.form {
            Form::Switch => "switch",
            Form::OffSwitch => "off-switch",
            Form::Text(_) => "text",
            Form::Path(_) => "path",
            Form::Repeated(_) | Form::List(_) => "many",
        };
        let (name, help, scope) = (option.flag.name, option.flag.help, format!("{:?}", option.scope));
        json!({"name": name, "form": form, "scope": scope, "default": (option.default)(), "help": help})
    };
    run_options().map(describe).collect()
}

/// Each kind's name, with the setting that names such a part. The stages of a scheme have none.
pub fn kinds() -> Vec<(&'static str, Option<&'static str>)> {
    Kind::ALL.iter().map(|kind| (kind.name(), kind.setting())).collect()
}

/// Each one's name and kind.
pub fn built_in_parts() -> Vec<(String, &'static str)> {
    Registry::default().specs().map(|spec| (spec.name().into(), spec.kind().name())).collect()
}

/// The head of a metric's column, and what its number in a result is multiplied by.
pub fn column(key: &str) -> (String, f64) {
    let metric = Metric::with_key(key);
    (metric.with_unit(metric.short_title), metric.unit.scale())
}

fn notes_of(findings: &Findings) -> Vec<String> {
    findings.notes().iter().map(RowNote::with_rows_last).collect()
}

/// Its results, and its notes with their rows. With a `folder` it writes its report there.
pub fn compare(comparison: &Comparison, folder: Option<&Path>) -> Result<(Vec<RunResult>, Vec<String>)> {
    let findings = folder.map_or_else(|| comparison.execute_with(&|_| {}), |folder| comparison.report_into(folder))?;
    Ok((findings.whole_results()?, notes_of(&findings)))
}

/// What a search is to find: its axis, whether it seeks the most, its conditions, and any range.
pub type Search = (String, bool, Vec<String>, Option<String>);

/// What `nandlab find --json` prints, and the notes with their rows. Without `policies` it takes the usual one. With a
/// `folder` it writes its report there.
pub fn find(
    comparison: Comparison,
    (policies, has_optimum): (Vec<String>, bool),
    (axis, seeks_most, conditions, between): Search,
    folder: Option<&Path>,
) -> Result<(Value, Vec<String>)> {
    let question = Question::new(Axis::parse(&axis, comparison.base())?, seeks_most, &conditions, between.as_deref())?;
    let comparison = comparison.policies(question.policies_or_usual(policies));
    let comparison = if has_optimum { comparison.with_optimum() } else { comparison };
    let (found, notes) = comparison.find_into(question, (folder, "A program made this search."), &|_| {})?;
    found.findings.check_all()?;
    Ok((found.to_json(), [notes, notes_of(&found.findings)].concat()))
}

/// Those of the sweep in `folder`, with their rows.
pub fn stored_notes(folder: &Path) -> Result<Vec<String>> {
    read_findings(folder).map(|(findings, _)| notes_of(&findings))
}

/// What `nandlab advise --json` prints. Without `candidates` or `sizes` it takes the usual ones.
pub fn advise(
    base: Run,
    candidates: &[String],
    sizes: &[String],
    latency: Option<&str>,
) -> Result<impl Serialize + use<>> {
    let usual: Vec<String> = CANDIDATES.split(',').map(String::from).collect();
    base.refuse_measures("advise")?;
    advice::advise(base, if candidates.is_empty() { &usual } else { candidates }, sizes, latency, &|_| {})
}
