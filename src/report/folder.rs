//! All that a study leaves in its folder.

use std::path::Path;

use super::latex::summary::{self, START as LATEX_START};
use super::{Page, study_page};
use crate::base::{Error, Result};
use crate::files::overwrite::spare_foreign;
use crate::files::{create_folder, write_whole};
use crate::run::RunResult;
use crate::study::{Comparison, Findings, STORE, Study, Work, check_tables, has_tables, sweep, write_tables};

impl Study {
    /// Runs on all cores the points that `folder` lacks, and writes the tables and the report there. Returns the
    /// results by trace, settings, size, scheme and seed; or the first failure, in which case the rest is kept.
    /// It replaces only files that a study wrote, and keeps those if one of its traces gives no result.
    pub fn execute(&self, folder: impl AsRef<Path>) -> Result<Vec<RunResult>> {
        check_folder(self, folder.as_ref())?;
        let findings = sweep(self, &folder.as_ref().join(STORE), Work::ALL, &|_| {})?;
        write_study(self, &findings, folder.as_ref())?;
        findings.whole_results()
    }
}

impl Comparison {
    /// The same as [`execute`](Self::execute), and writes to `folder` the report, figures and tables that a study would.
    pub fn execute_into(&self, folder: impl AsRef<Path>) -> Result<Vec<RunResult>> {
        self.report_into(folder.as_ref())?.whole_results()
    }

    pub(crate) fn report_into(&self, folder: &Path) -> Result<Findings> {
        check_output(folder).and_then(|()| create_folder(folder))?;
        let findings = self.clone().with_series().execute_with(&|_| {})?;
        if !findings.cells.is_empty() {
            write_findings(COMPARISON_TITLE, "A program made this comparison.", &self.for_report(&findings), folder)?;
        }
        Ok(findings)
    }
}

pub(crate) const COMPARISON_TITLE: &str = "A comparison";
const LATEX: &str = "summary.tex";

fn keeping(folder: &Path, cause: &Error) -> Error {
    cause.reworded(format!("{cause}\n  (the earlier results in {} are left as they were)", folder.display()))
}

/// Finds, before anything runs, what would make a study destroy a file in `folder`.
pub(crate) fn check_folder(study: &Study, folder: &Path) -> Result<()> {
    check_output(folder)?;
    if has_tables(folder) { study.check_traces().map_err(|cause| keeping(folder, &cause)) } else { Ok(()) }
}

/// Returns notes on the figures.
pub(crate) fn write_study(study: &Study, findings: &Findings, folder: &Path) -> Result<Vec<String>> {
    if let Some(failure) = findings.lost_trace().filter(|_| has_tables(folder)) {
        return Err(keeping(folder, &failure.error.reworded(failure.to_string())));
    }
    write_findings(&study.title, &format!("nandlab sweep STUDY.toml --out DIR\n\n{}", study.text), findings, folder)
}

pub(crate) fn check_output(folder: &Path) -> Result<()> {
    Page::check_folder(folder)?;
    check_latex(folder)?;
    check_tables(folder)
}

/// `origin` is the command, or the study file, that gives them. Returns notes on the figures.
pub(crate) fn write_findings(title: &str, origin: &str, findings: &Findings, folder: &Path) -> Result<Vec<String>> {
    // A sweep can take days, in which files may have come.
    check_output(folder)?;
    let notes = write_report(title, origin, findings, folder)?;
    write_tables(title, origin, findings, folder).map(|()| notes)
}

/// The same without the tables of results.
pub(crate) fn write_report(title: &str, origin: &str, findings: &Findings, folder: &Path) -> Result<Vec<String>> {
    check_latex(folder)?;
    let notes = study_page(title, origin, findings).write_into(folder)?;
    write_whole(&folder.join(LATEX), summary::table(findings)).map(|()| notes)
}

fn check_latex(folder: &Path) -> Result<()> {
    spare_foreign(&folder.join(LATEX), |head| head.starts_with(LATEX_START.as_bytes()))
}
