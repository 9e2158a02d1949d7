//! A `figure` or a `table` with its caption and label.

use super::{escaped, line};
use crate::report::figure::Figure;
use crate::report::small_table::{Entry, Row, SATURATED_MARK, SmallTable};

/// By this a file is known to be ours.
pub(in crate::report) const START: &str = "% Made by nandlab, whose next report replaces it.";
/// What is wider than its column shrinks to fit, and nothing else is scaled.
const FITTED: &str = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}";
/// The folder of the file that is being read. Before 2020 LaTeX lacks that, and then `\graphicspath` must name it.
const OWN_FOLDER: &str = r"\ifdefined\CurrentFilePath\ifx\CurrentFilePath\empty\else\CurrentFilePath/\fi\fi";
/// A table of more characters takes both columns. In `\small` so many shrink by a tenth in one.
const WIDEST_IN_A_COLUMN: usize = 60;
/// The gap between two columns, in characters.
const GAP: usize = 2;

fn float(kind: &str, is_wide: bool, packages: &str, body: &[String]) -> String {
    let name = format!("{kind}{}", if is_wide { "*" } else { "" });
    let body = body.join("\n");
    format!(
        "{START} It needs \\usepackage{{{packages}}}.\n\\begin{{{name}}}[tp]\n\\centering\n{body}\n\\end{{{name}}}\n"
    )
}

/// A hyphen before a number is its sign.
fn with_signs(text: &str) -> String {
    let word = |word: &str| match word.strip_prefix('-') {
        Some(rest) if rest.starts_with(|c: char| c.is_ascii_digit()) => format!("$-${rest}"),
        _ => word.into(),
    };
    escaped(text).split_inclusive(' ').map(word).collect()
}

/// It is beside the figure's PDF.
pub(in crate::report) fn figure(figure: &Figure) -> String {
    let name = &figure.name;
    let body = [
        format!("\\edef\\nandlabfolder{{{OWN_FOLDER}}}"),
        format!("{FITTED}{{\\includegraphics{{\\nandlabfolder {name}.pdf}}}}"),
        format!("\\caption{{{}}}", with_signs(&figure.caption())),
        format!("\\label{{fig:{name}}}"),
    ];
    float("figure", figure.is_wide(), "graphicx", &body)
}

fn entry(entry: &Option<Entry>) -> String {
    let Some(Entry { text, is_best, is_saturated }) = entry else { return "--".into() };
    let number = if *is_best { format!("\\textbf{{{}}}", with_signs(text)) } else { with_signs(text) };
    // The mark takes no room, so that the digits stay in line.
    if *is_saturated { format!("{number}\\rlap{{{}}}", escaped(&SATURATED_MARK.to_string())) } else { number }
}

fn characters_across(table: &SmallTable) -> usize {
    let length = |row: &Row, column: usize| match column.checked_sub(1) {
        None => row.label.chars().count(),
        Some(at) => row.entries[at].as_ref().map_or(0, |entry| entry.text.len()),
    };
    let widest = |(column, title): (usize, &String)| {
        table.rows.iter().map(|row| length(row, column)).fold(title.chars().count(), usize::max)
    };
    table.header.iter().enumerate().map(|column| widest(column) + GAP).sum()
}

pub(in crate::report) fn table(name: &str, table: &SmallTable) -> String {
    let mut rows: Vec<String> = table.rows.iter().map(|row| line(&row.label, row.entries.iter().map(entry))).collect();
    if table.ends_with_mean {
        rows.insert(rows.len() - 1, r"\midrule".into());
    }
    let top = [
        format!("\\caption{{{}}}", with_signs(&table.caption)),
        format!("\\label{{tab:{name}}}"),
        r"\smallskip\small\setlength{\tabcolsep}{4pt}".into(),
        format!("{FITTED}{{%"),
        format!("\\begin{{tabular}}{{l{}}}", "r".repeat(table.header.len() - 1)),
        r"\toprule".into(),
        line(&table.header[0], table.header[1..].iter().map(|title| escaped(title))),
        r"\midrule".into(),
    ];
    let body = [&top[..], &rows, &[r"\bottomrule".into(), r"\end{tabular}}".into()]].concat();
    float("table", characters_across(table) > WIDEST_IN_A_COLUMN, "booktabs,graphicx", &body)
}
