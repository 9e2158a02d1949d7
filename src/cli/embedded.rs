//! For the Python package, which has the command line inside it. None of this is stable.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use serde::Serialize;

use crate::base::Result;
use crate::run::Run;
use crate::study::advice::{self, CANDIDATES};

/// The script that stands for the program, and the words after it.
static SCRIPT: OnceLock<(PathBuf, Vec<OsString>)> = OnceLock::new();

/// Makes this process's command line that of a script, and not of its interpreter.
pub fn act_as(script: PathBuf, words: Vec<OsString>) {
    SCRIPT.get_or_init(|| (script, words));
}

pub(super) fn script() -> Option<PathBuf> {
    SCRIPT.get().map(|(script, _)| script.clone())
}

/// Those after the program's name.
pub(super) fn words() -> Vec<OsString> {
    SCRIPT.get().map_or_else(|| std::env::args_os().skip(1).collect(), |(_, words)| words.clone())
}

/// What `nandlab advise --json` prints. Without `candidates` or `sizes` it takes the usual ones.
pub fn advise(base: Run, candidates: &[String], sizes: &[String]) -> Result<impl Serialize + use<>> {
    let usual: Vec<String> = CANDIDATES.split(',').map(String::from).collect();
    base.refuse_measures("advise")?;
    advice::advise(base, if candidates.is_empty() { &usual } else { candidates }, sizes, &|_| {})
}
