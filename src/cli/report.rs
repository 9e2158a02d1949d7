//! `nandlab report`

use std::path::PathBuf;

use super::output::{print_text, say_notes};
use crate::base::Result;
use crate::files::read_small_text;
use crate::report::write_report;
use crate::study::presentation::Presentation;
use crate::study::read_findings;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nandlab report results --study study.toml")]
pub(super) struct Args {
    /// The folder of a sweep, or of `compare --out`
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Take `title`, `compare`, `metrics`, `[names]`, `[style]`, `[[figure]]` and `[[table]]` from this file, not from the stored study
    #[arg(long, value_name = "STUDY.toml")]
    study: Option<PathBuf>,
}

pub(super) fn execute(args: Args) -> Result<()> {
    let (mut findings, outline) = read_findings(&args.folder)?;
    if let Some(path) = &args.study {
        let checked = |found: Presentation| found.check(&findings.axes()).map(|()| found);
        let found = Presentation::parse(&read_small_text(path)?).and_then(checked);
        findings.presentation = found.map_err(|error| error.at(path.display()))?;
    }
    let title = findings.presentation.title.as_ref().unwrap_or(&outline.title);
    say_notes(write_report(title, &outline.origin, &findings, &args.folder)?);
    print_text(&format!("report: {}", args.folder.join("report.html").display()))
}
