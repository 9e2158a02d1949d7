//! All that a study leaves in its folder.

use std::path::Path;

use super::study_page;
use crate::error::Result;
use crate::files::create_folder;
use crate::host::RunResult;
use crate::study::{Findings, STORE, Shard, Study, sweep, write_tables};

impl Study {
    /// Runs on all cores the points that `folder` lacks, and writes the tables and the report there. Returns the
    /// results by trace, settings, size, scheme and seed; or the first failure, in which case the rest is kept.
    pub fn execute(&self, folder: impl AsRef<Path>) -> Result<Vec<RunResult>> {
        let findings = sweep(self, &folder.as_ref().join(STORE), Shard::WHOLE, &|_| {})?;
        write_study(self, &findings, folder.as_ref())?;
        findings.into_results()
    }
}

pub(crate) fn write_study(study: &Study, findings: &Findings, folder: &Path) -> Result<()> {
    create_folder(folder)?;
    write_tables(findings, folder)?;
    study_page(&study.title, &format!("nandlab sweep STUDY.toml --out DIR\n\n{}", study.text), findings)
        .write_into(folder)
}
