//! Results go to standard output, and all else to standard error.

use std::collections::HashMap;
use std::io::{self, Write};

use serde::Serialize;

use crate::base::{Error, Result};

pub(super) const STANDARD_OUTPUT: &str = "standard output";

/// Standard output, which ends the program quietly when its reader has gone, as with `| head`.
pub(super) struct Stdout;

fn exit_if_unread<T>(outcome: io::Result<T>) -> io::Result<T> {
    if outcome.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
        crate::files::temporary::remove_all_and(|| std::process::exit(0));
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

pub(super) fn print_csv<'a>(results: impl IntoIterator<Item = &'a crate::run::RunResult>) -> Result<()> {
    print_with(|out| crate::study::write_csv(results, out))
}

pub(super) fn say(kind: &str, message: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{kind}: {}", printable(message));
}

/// Says each note once. Of those that differ only in the count that they begin with, the first stands for all.
pub(super) fn say_notes(notes: impl IntoIterator<Item: AsRef<str>>) {
    let notes: Vec<_> = notes.into_iter().collect();

    let mut kinds: Vec<(&str, bool)> = Vec::new();
    let mut places = HashMap::new();
    for note in notes.iter().map(AsRef::as_ref) {
        // A space follows a count, and not the digits that begin a trace's name.
        let rest = note.trim_start_matches(|c: char| c.is_ascii_digit() || c == ',');
        let place = *places.entry(if rest.starts_with(' ') { rest } else { note }).or_insert_with(|| {
            kinds.push((note, false));
            kinds.len() - 1
        });
        kinds[place].1 |= kinds[place].0 != note;
    }
    for (note, varies) in kinds {
        say("note", &format!("{note}{}", if varies { " (the count differs between runs)" } else { "" }));
    }
}
