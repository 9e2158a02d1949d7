//! The names of a report's figures and tables, and their files in `figures/` and `tables/`.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::figure::{Figure, PDF_START, SVG_START};
use super::latex::floats::{self, START as LATEX_START};
use super::small_table::SmallTable;
use crate::base::{Error, Result, hex};
use crate::files::overwrite::{begins_with, spare_foreign};
use crate::files::{create_folder, write_whole};
use crate::study::write_table;

pub(super) const FIGURES: &str = "figures";
pub(super) const TABLES: &str = "tables";
const MOST_BYTES: usize = 120;

/// An ending, and how a file that we wrote begins.
type Kind = (&'static str, &'static [u8]);
const LATEX: Kind = ("tex", LATEX_START.as_bytes());
const DRAWN: [Kind; 3] = [("svg", SVG_START.as_bytes()), ("pdf", PDF_START), ("csv", b"series,")];

/// From the `words` that say what it shows, in characters that LaTeX takes.
pub(super) fn name_of(words: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let text = words.replace("(%)", "").replace('%', "pct").to_lowercase();
    let parts = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty());
    let mut name = parts.collect::<Vec<_>>().join("-");
    // Where letters are lost, a digest stands for them.
    if name.len() > MOST_BYTES || !text.is_ascii() || name.is_empty() || is_taken(&name) {
        name.truncate(MOST_BYTES);
        name += &format!("-{}", hex(&Sha256::digest(words)[..3]));
    }
    let numbered = (2..).map(|number| format!("{name}-{number}"));
    std::iter::once(name.clone()).chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

fn file(folder: &Path, name: &str, (ending, _): Kind) -> PathBuf {
    folder.join(format!("{name}.{ending}"))
}

/// Returns a note if the user has a file of that name, which then stays.
fn write_latex(folder: &Path, name: &str, text: String) -> Result<Option<String>> {
    let path = file(folder, name, LATEX);
    match spare_foreign(&path, |head| head.starts_with(LATEX.1)) {
        Ok(()) => write_whole(&path, text).map(|()| None),
        Err(_) => Ok(Some(format!("{} is yours, and so was left as it is; move it to get a new one", path.display()))),
    }
}

/// A file that a user has changed stays.
fn remove<'a>(folder: &Path, names: impl Iterator<Item = &'a str>, kinds: &[Kind]) -> Result<()> {
    for name in names.filter(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))) {
        for path in kinds.iter().filter_map(|&kind| Some(file(folder, name, kind)).filter(|of| begins_with(of, kind.1)))
        {
            std::fs::remove_file(&path).map_err(|cause| Error::output(path.display(), cause))?;
        }
    }
    Ok(())
}

/// Those of the `earlier` names that are gone lose their files. Returns notes.
pub(super) fn write_figures(folder: &Path, figures: &[Figure], earlier: &[&str]) -> Result<Vec<String>> {
    for (figure, kind) in figures.iter().flat_map(|figure| DRAWN.map(|kind| (figure, kind))) {
        spare_foreign(&file(folder, &figure.name, kind), |head| head.starts_with(kind.1))?;
    }
    create_folder(folder)?;
    let write = |figure: &Figure| {
        let [svg, pdf, csv] = DRAWN.map(|kind| file(folder, &figure.name, kind));
        write_whole(&svg, figure.svg())?;
        write_whole(&pdf, figure.pdf().map_err(|cause| Error::output(pdf.display(), cause))?)?;
        write_table(&csv, figure.chart.table())?;
        write_latex(folder, &figure.name, floats::figure(figure))
    };
    let notes: Vec<Option<String>> = figures.par_iter().map(write).collect::<Result<_>>()?;
    let outdated = earlier.iter().copied().filter(|name| figures.iter().all(|figure| figure.name != *name));
    remove(folder, outdated, &[&DRAWN[..], &[LATEX]].concat()).map(|()| notes.into_iter().flatten().collect())
}

/// The same for tables, each of which comes with its name.
pub(super) fn write_tables(folder: &Path, tables: &[(String, SmallTable)], earlier: &[&str]) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    for (name, table) in tables {
        create_folder(folder)?;
        notes.extend(write_latex(folder, name, floats::table(name, table))?);
    }
    let outdated = earlier.iter().copied().filter(|name| tables.iter().all(|(own, _)| own != name));
    remove(folder, outdated, &[LATEX]).map(|()| notes)
}
