//! All that a study leaves in its folder.

use std::path::Path;

use super::{Page, study_page};
use crate::base::{Error, Result};
use crate::run::RunResult;
use crate::study::{Findings, STORE, Study, Work, check_tables, has_tables, sweep, write_tables};

impl Study {
    /// Runs on all cores the points that `folder` lacks, and writes the tables and the report there. Returns the
    /// results by trace, settings, size, scheme and seed; or the first failure, in which case the rest is kept.
    /// It replaces only files that a study wrote, and keeps those if one of its traces gives no result.
    pub fn execute(&self, folder: impl AsRef<Path>) -> Result<Vec<RunResult>> {
        check_folder(self, folder.as_ref())?;
        let findings = sweep(self, &folder.as_ref().join(STORE), Work::ALL, &|_| {})?;
        write_study(self, &findings, folder.as_ref())?;
        findings.into_results()
    }
}

fn keeping(folder: &Path, cause: &Error) -> Error {
    cause.reworded(format!("{cause}\n  (the earlier results in {} are left as they were)", folder.display()))
}

/// Finds, before anything runs, what would make a study destroy a file in `folder`.
pub(crate) fn check_folder(study: &Study, folder: &Path) -> Result<()> {
    Page::check_folder(folder)?;
    check_tables(folder)?;
    if has_tables(folder) { study.check_traces().map_err(|cause| keeping(folder, &cause)) } else { Ok(()) }
}

pub(crate) fn write_study(study: &Study, findings: &Findings, folder: &Path) -> Result<()> {
    if let Some(failure) = findings.lost_trace().filter(|_| has_tables(folder)) {
        return Err(keeping(folder, &failure.error.reworded(failure.to_string())));
    }
    // A sweep can take days, in which files may have come.
    check_tables(folder)?;
    study_page(&study.title, &format!("nandlab sweep STUDY.toml --out DIR\n\n{}", study.text), findings)
        .write_into(folder)?;
    write_tables(findings, folder)
}
