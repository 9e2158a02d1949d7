//! For the Python package, which has the command line inside it. None of this is stable.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use serde::Serialize;

use crate::base::Result;
use crate::config::Registry;
use crate::run::Run;
use crate::study::advice::{self, CANDIDATES};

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

/// What `nandlab advise --json` prints. Without `candidates` or `sizes` it takes the usual ones.
pub fn advise(base: Run, candidates: &[String], sizes: &[String]) -> Result<impl Serialize + use<>> {
    let usual: Vec<String> = CANDIDATES.split(',').map(String::from).collect();
    base.refuse_measures("advise")?;
    advice::advise(base, if candidates.is_empty() { &usual } else { candidates }, sizes, &|_| {})
}
