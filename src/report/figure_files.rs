//! Each figure's name, and its three files in a report's `figures/`.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::chart::Chart;
use super::figure::{Figure, PDF_START, SVG_START};
use crate::base::{Error, Result, hex};
use crate::files::overwrite::{begins_with, spare_foreign};
use crate::files::{create_folder, write_whole};
use crate::study::write_table;

pub(super) const FOLDER: &str = "figures";
const MOST_BYTES: usize = 120;
/// Each ending, and how a file that we wrote begins.
const KINDS: [(&str, &[u8]); 3] = [("svg", SVG_START.as_bytes()), ("pdf", PDF_START), ("csv", b"series,")];

/// From what it shows, in characters that LaTeX takes.
pub(super) fn name_of(chart: &Chart, is_taken: impl Fn(&str) -> bool) -> String {
    let text = format!("{} {}", chart.title, chart.subtitle).replace("(%)", "").replace('%', "pct").to_lowercase();
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty());
    let mut name = words.collect::<Vec<_>>().join("-");
    // Where letters are lost, a digest stands for them.
    if name.len() > MOST_BYTES || !text.is_ascii() || is_taken(&name) {
        name.truncate(MOST_BYTES);
        name += &format!("-{}", hex(&Sha256::digest(format!("{} {}", chart.title, chart.subtitle))[..3]));
    }
    let numbered = (2..).map(|number| format!("{name}-{number}"));
    std::iter::once(name.clone()).chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

fn files<'a>(folder: &'a Path, name: &'a str) -> impl Iterator<Item = (PathBuf, &'static [u8])> + 'a {
    KINDS.into_iter().map(move |(ending, start)| (folder.join(format!("{name}.{ending}")), start))
}

/// Those of the `earlier` names that are gone lose their files, unless a user has changed them.
pub(super) fn write<'a>(folder: &Path, figures: &[Figure], earlier: impl Iterator<Item = &'a str>) -> Result<()> {
    for (path, start) in figures.iter().flat_map(|figure| files(folder, &figure.name)) {
        spare_foreign(&path, |head| head.starts_with(start))?;
    }
    create_folder(folder)?;
    figures.par_iter().try_for_each(|figure| {
        let [svg, pdf, csv] = KINDS.map(|(ending, _)| folder.join(format!("{}.{ending}", figure.name)));
        write_whole(&svg, figure.svg())?;
        write_whole(&pdf, figure.pdf().map_err(|cause| Error::output(pdf.display(), cause))?)?;
        write_table(&csv, figure.chart.table())
    })?;
    let is_name = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    let outdated = earlier.filter(|name| is_name(name) && figures.iter().all(|figure| figure.name != *name));
    for (path, _) in outdated.flat_map(|name| files(folder, name)).filter(|(path, start)| begins_with(path, start)) {
        std::fs::remove_file(&path).map_err(|cause| Error::output(path.display(), cause))?;
    }
    Ok(())
}
