//! Results go to standard output, and all else to standard error.

use std::collections::HashSet;
use std::io::{self, Write};

use serde::Serialize;

use crate::error::{Error, Result};

pub(super) const STANDARD_OUTPUT: &str = "standard output";

/// Standard output, which ends the program quietly when its reader has gone, as with `| head`.
pub(super) struct Stdout;

fn exit_if_unread<T>(outcome: io::Result<T>) -> io::Result<T> {
    if outcome.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
        std::process::exit(0);
    }
    outcome
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        exit_if_unread(io::stdout().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        exit_if_unread(io::stdout().flush())
    }
}

fn print_with(write: impl FnOnce(&mut Stdout) -> io::Result<()>) -> Result<()> {
    write(&mut Stdout).and_then(|()| Stdout.flush()).map_err(|cause| Error::output(STANDARD_OUTPUT, cause))
}

/// Users' names and lines must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "?")
}

pub(super) fn print_text(text: &str) -> Result<()> {
    print_with(|out| writeln!(out, "{}", printable(text.trim_end())))
}

pub(super) fn print_json(value: &impl Serialize) -> Result<()> {
    print_with(|out| writeln!(out, "{}", serde_json::to_string_pretty(value)?))
}

pub(super) fn print_csv<'a>(results: impl IntoIterator<Item = &'a crate::host::RunResult>) -> Result<()> {
    print_with(|out| crate::study::write_csv(results, out))
}

pub(super) fn say(kind: &str, message: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{kind}: {}", printable(message));
}

/// Says each distinct note once.
pub(super) fn say_notes(notes: impl IntoIterator<Item: AsRef<str>>) {
    let mut said = HashSet::new();
    for note in notes {
        if said.insert(note.as_ref().to_owned()) {
            say("note", note.as_ref());
        }
    }
}
