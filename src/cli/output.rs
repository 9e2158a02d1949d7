//! Results go to standard output, and all else to standard error.

use std::io::{self, Write};

use serde::Serialize;

use crate::base::{Error, Result};
use crate::run::RunResult;
use crate::study::{table_text, whole, write_csv};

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
    print_with(|out| writeln!(out, "{:#}", serde_json::to_value(value)?))
}

/// As a JSON array. Each becomes text by itself, since a tree of values for a whole sweep would be huge.
pub(super) fn print_results<'a>(results: impl IntoIterator<Item = &'a RunResult>) -> Result<()> {
    let mut items = Vec::new();
    for result in results {
        items.push(format!("\n{:#}", whole(result)?.to_json()).replace('\n', "\n  "));
    }
    let end = if items.is_empty() { "" } else { "\n" };
    print_with(|out| writeln!(out, "[{}{end}]", items.join(",")))
}

pub(super) fn print_csv<'a>(results: impl IntoIterator<Item = &'a RunResult>) -> Result<()> {
    print_with(|out| write_csv(results, out))
}

/// As CSV. The first row is the header.
pub(super) fn print_table(rows: Vec<Vec<String>>) -> Result<()> {
    print_with(|out| out.write_all(&table_text(rows)?))
}

pub(super) fn say(kind: &str, message: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{kind}: {}", printable(message));
}

pub(super) fn say_notes(notes: impl IntoIterator<Item: ToString>) {
    notes.into_iter().for_each(|note| say("note", &note.to_string()));
}
