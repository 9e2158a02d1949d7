//! The points that a sweep's worker has tried. It lists them in a file, so that the point that ended it can be found.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::base::{Error, ErrorKind, Result};

/// The kinds of error that a point's own run can have. After any other, the sweep tries the point itself.
const KINDS: [ErrorKind; 3] = [ErrorKind::Settings, ErrorKind::Input, ErrorKind::Simulation];

#[derive(Serialize, Deserialize)]
enum Line {
    Began(usize),
    /// Its result was not in the store, and now is.
    Stored,
    Ended,
    /// With a place in `KINDS`.
    Failed(usize, String),
}

#[derive(Default)]
pub(crate) struct Attempts {
    failures: BTreeMap<usize, Error>,
    stored: BTreeSet<usize>,
    /// One that has begun and not ended.
    unfinished: Option<usize>,
    /// Where new attempts are listed, if they are.
    file: Option<PathBuf>,
}

impl Attempts {
    /// Reads the list so far, and goes on with it.
    pub fn listed_in(file: &Path) -> Self {
        let mut attempts = Self { file: Some(file.into()), ..Self::default() };
        let text = std::fs::read_to_string(file).unwrap_or_default();
        for line in text.lines().filter_map(|line| serde_json::from_str(line).ok()) {
            match (line, attempts.unfinished.take()) {
                (Line::Began(point), _) => attempts.unfinished = Some(point),
                (Line::Failed(kind, message), Some(point)) => {
                    attempts.failures.extend(KINDS.get(kind).map(|&kind| (point, Error::new(kind, message))));
                }
                (Line::Stored, point) => {
                    attempts.stored.extend(point);
                    attempts.unfinished = point;
                }
                _ => {}
            }
        }
        attempts
    }

    fn list(&self, line: &Line) -> Result<()> {
        let Some(path) = &self.file else { return Ok(()) };
        let text = serde_json::to_string(line).unwrap_or_default() + "\n";
        let written = File::options().append(true).open(path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.map_err(|cause| Error::output(path.display(), cause))
    }

    fn list_end(&self, error: Option<&Error>) -> Result<()> {
        let failed =
            |error: &Error| Some(Line::Failed(KINDS.iter().position(|&kind| kind == error.kind())?, error.to_string()));
        self.list(&error.and_then(failed).unwrap_or(Line::Ended))
    }

    /// A point that has failed before is not tried again. With a list, only one point may be tried at a time.
    pub(super) fn of_point<T>(&self, point: usize, attempt: impl FnOnce() -> Result<T>) -> Result<T> {
        self.failures.get(&point).cloned().map_or(Ok(()), Err)?;
        self.list(&Line::Began(point))?;
        let outcome = attempt();
        self.list_end(outcome.as_ref().err()).and(outcome)
    }

    /// The point that is being tried has been run and stored.
    pub(super) fn list_stored(&self) -> Result<()> {
        self.list(&Line::Stored)
    }

    /// Whether a worker has run the point, so that finding it in the store is no reuse.
    pub(super) fn has_stored(&self, point: usize) -> bool {
        self.stored.contains(&point)
    }

    /// Fails the point that a worker was at when it ended. Says whether there was one.
    pub fn fail_unfinished(&self, error: &Error) -> Result<bool> {
        self.unfinished.map(|_| self.list_end(Some(error))).transpose().map(|failed| failed.is_some())
    }

    /// Those of several workers, with no list.
    pub fn gathered(all: impl IntoIterator<Item = Self>) -> Self {
        let (failures, stored): (Vec<_>, Vec<_>) = all.into_iter().map(|own| (own.failures, own.stored)).unzip();
        let (failures, stored) = (failures.into_iter().flatten().collect(), stored.into_iter().flatten().collect());
        Self { failures, stored, ..Self::default() }
    }
}
