//! A row for each policy over all cases, for the page and for LaTeX.

use super::answer::{levels, ranked};
use super::text::number;
use crate::study::metric::{HITS, LATENCY, PAGES_TO_FLASH, PROGRAMS};
use crate::study::{Cell, Findings, joined};

pub(super) const LATEX_START: &str = "% A summary by nandlab.";

pub(super) struct Summary {
    /// The first is the header. There are no others if no policy ran in every case.
    pub rows: Vec<Vec<String>>,
    /// How the figures were made, and what to know of them.
    pub remarks: Vec<String>,
}

impl Summary {
    /// The first policy is the baseline.
    pub fn of(findings: &Findings, policies: &[&str]) -> Self {
        let (ranked, mut remarks) = (ranked(findings, policies), Vec::new());
        let mut rows: Vec<_> = ["policy"].iter().chain(&ranked).map(|name| vec![name.to_string()]).collect();
        let columns = [
            (HITS, "hits (%)", true),
            (LATENCY, "latency (us)", false),
            (PROGRAMS, "programs", false),
            (PAGES_TO_FLASH, "pages to flash", false),
        ];
        for (metric, title, is_share) in columns {
            let Some((levels, basis)) = levels(findings, metric, &ranked, is_share) else { continue };
            let has_base = !is_share && ranked.len() > 1 && ranked.first() == policies.first() && levels[0] > 0.0;
            rows[0].extend(std::iter::once(title).chain(has_base.then_some("change")).map(String::from));
            for (index, (row, &level)) in rows[1..].iter_mut().zip(&levels).enumerate() {
                let change =
                    || if index == 0 { String::new() } else { format!("{:+.1}%", (level / levels[0] - 1.0) * 100.0) };
                row.push(if is_share { format!("{level:.1}") } else { number(level) });
                row.extend(has_base.then(change));
            }
            remarks.extend(
                (findings.cases().count() > 1).then(|| format!("For {}: {}", metric.quantity(), basis.to_lowercase())),
            );
        }
        let saturating =
            ranked.iter().filter(|&&name| findings.cells.iter().any(|cell| cell.policy == name && cell.is_saturated()));
        let saturating = Some(joined(saturating)).filter(|names| !names.is_empty());
        remarks.extend(
            saturating.map(|names| format!("The drive is saturated, and the latency mostly backlog, with {names}.")),
        );
        remarks
            .extend(findings.cells.iter().any(Cell::is_synthetic).then(|| "It includes synthetic workloads.".into()));
        Self { rows, remarks }
    }

    /// A bare `tabular`, to go into the writer's own `table` with a caption.
    pub fn latex(&self, stamp: &str) -> String {
        let remarks = self.remarks.iter().map(String::as_str).chain(Some(stamp).filter(|stamp| !stamp.is_empty()));
        let remarks: String = remarks.map(|remark| format!("% {}\n", remark.replace(char::is_control, " "))).collect();
        let row = |cells: &Vec<String>| {
            let figures = cells[1..].iter().map(|cell| latex(cell).replace('-', "$-$").replace("(us)", "($\\mu$s)"));
            // The braces keep a name's bracket or star from being taken for part of the row before.
            std::iter::once(format!("{{{}}}", latex(&cells[0]))).chain(figures).collect::<Vec<_>>().join(" & ")
                + " \\\\\n"
        };
        format!(
            "{LATEX_START} It needs \\usepackage{{booktabs}}.\n{remarks}\\begin{{tabular}}{{l{}}}\n\\toprule\n{}\\midrule\n{}\
             \\bottomrule\n\\end{{tabular}}\n",
            "r".repeat(self.rows[0].len() - 1),
            row(&self.rows[0]),
            self.rows[1..].iter().map(row).collect::<String>()
        )
    }
}

/// Text that stays text.
fn latex(text: &str) -> String {
    let escape = |character: char| match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        '\\' | '^' | '~' | '<' | '>' | '|' => format!("\\texttt{{\\symbol{{{}}}}}", character as u32),
        _ if character.is_control() => " ".into(),
        _ => character.into(),
    };
    text.chars().map(escape).collect()
}
