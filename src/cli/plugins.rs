//! `--plugin`: loads parts from Python files, or hands the command to a nandlab that can.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::embedded;
use crate::base::{Error, Result};
use crate::config::Registry;
use crate::files::overwrite::begins_with;
use crate::files::shell_word;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// In a program without Python, it returns only with an error.
pub(super) fn load(files: &[PathBuf], registry: &mut Registry) -> Result<()> {
    match embedded::interpreter() {
        _ if files.is_empty() => Ok(()),
        Some(interpreter) => (interpreter.load)(files, registry).map_err(Error::input),
        None if registry.specs().any(|spec| !spec.is_built_in) => Err(Error::settings(
            "this program has parts of its own in Rust, which the Python package lacks; leave out --plugin",
        )),
        None => Err(hand_over()),
    }
}

fn command(program: &[OsString]) -> Command {
    let mut command = Command::new(&program[0]);
    command.args(&program[1..]);
    command
}

/// The command that pip installs, or else a Python that has the package. Its version must be ours.
fn with_python() -> Option<Vec<OsString>> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let scripts =
        std::env::split_paths(&path).map(|folder| folder.join("nandlab")).filter(|file| begins_with(file, "#!"));
    let modules = ["python3", "python"].map(|python| [python, "-m", "nandlab"].map(OsString::from).into());
    // A wrapper script that leads back here would never end.
    let is_python = |program: &Vec<OsString>| {
        let answer = command(program).arg("--python-version").stdin(Stdio::null()).stderr(Stdio::null()).output();
        answer.is_ok_and(|answer| answer.stdout.trim_ascii() == VERSION.as_bytes())
    };
    scripts.map(|script| vec![script.into()]).chain(modules).find(is_python)
}

fn hand_over() -> Error {
    let Some(program) = with_python() else {
        return Error::settings(format!(
            "--plugin needs nandlab's Python package {VERSION}, and no python on the PATH has it; run `pip install .` in \
             nandlab's source, and try again"
        ));
    };
    let mut command = command(&program);
    command.args(embedded::words());
    #[cfg(unix)]
    let cause = std::os::unix::process::CommandExt::exec(&mut command);
    #[cfg(not(unix))]
    let cause = command.status().map_or_else(|cause| cause, |status| std::process::exit(status.code().unwrap_or(1)));
    Error::settings(format!("cannot run {}: {cause}", Path::new(&program[0]).display()))
}

/// The flags that load them again.
pub(super) fn flags(files: &[PathBuf]) -> String {
    files.iter().map(|file| format!(" --plugin {}", shell_word(&file.to_string_lossy()))).collect()
}
