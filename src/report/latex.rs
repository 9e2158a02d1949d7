//! The table for a paper: for each metric, a row for each trace and a column for each thing compared.

use super::chart::like_for_like;
use super::choice::table_metrics;
use super::grid_charts::{Table, has_many_traces};
use super::text::number;
use crate::collections::distinct;
use crate::study::metric::Metric;
use crate::study::{Case, Cell, Estimate, Findings, joined};

pub(super) const START: &str = "% A summary by nandlab.";
const MOST_CASES: usize = 200;
const SATURATED: &str = "$^\\dagger$";
const TURNS_ON: &str = "$^*$";

/// Text that stays text.
fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        '\\' | '^' | '~' | '<' | '>' | '|' => format!("\\texttt{{\\symbol{{{}}}}}", character as u32),
        _ if character.is_control() => " ".into(),
        _ => character.into(),
    };
    text.chars().map(escape).collect::<String>().replace("(us)", "($\\mu$s)")
}

/// The braces keep a name's bracket or star from being taken for part of the row before.
fn row(name: &str, cells: impl Iterator<Item = String>) -> String {
    cells.fold(format!("{{{}}}", escaped(name)), |row, cell| format!("{row} & {cell}")) + " \\\\\n"
}

fn figure(estimate: Option<Estimate>) -> String {
    estimate.map_or("--".into(), |Estimate { mean, margin }| {
        number(mean).replace('-', "$-$")
            + &margin.map(|margin| format!(" $\\pm$ {}", number(margin))).unwrap_or_default()
    })
}

/// A mean is over traces, and never over settings.
fn block(cells: &[&Cell], metric: Metric<'_>) -> String {
    let (table, cases) = (Table::new(cells, metric, None), distinct(cells.iter().map(|cell| &cell.case)));
    let settings = distinct(cases.iter().map(|case| (&case.cache, &case.variant)));
    let mut rows = String::new();
    for own in &settings {
        let cases: Vec<&Case> = cases.iter().copied().filter(|case| (&case.cache, &case.variant) == *own).collect();
        let label = |name: &str| if settings.len() > 1 { joined([name, own.0, own.1]) } else { name.into() };
        for case in &cases {
            let mark = |policy| if table.is_saturated(case, policy) { SATURATED } else { "" };
            rows += &row(
                &label(&case.trace),
                table.policies.iter().map(|policy| figure(table.estimate(case, policy)) + mark(policy)),
            );
        }
        if let Some((name, means)) = table.means(&cases).filter(|_| has_many_traces(&cases)) {
            let mark = |policy| if cases.iter().any(|case| table.is_saturated(case, policy)) { SATURATED } else { "" };
            rows += &row(
                &label(&name),
                means.into_iter().zip(&table.policies).map(|(mean, policy)| figure(mean) + mark(policy)),
            );
        }
    }
    rows
}

/// A bare `tabular`, to go into the writer's own `table` with a caption.
pub(super) fn table(all: &Findings) -> String {
    let findings = all.side_by_side();
    let cells: Vec<&Cell> = findings.cases().take(MOST_CASES).flatten().collect();
    let (names, metrics) = (distinct(cells.iter().map(|cell| cell.policy.as_str())), table_metrics(all));
    let (columns, changes) = (names.len() + 1, like_for_like(&cells, &metrics));
    let across = |form: &str, text: String| format!("\\multicolumn{{{columns}}}{{{form}}}{{{text}}} \\\\\n");
    let mark = |name: &str| if changes.iter().any(|(policy, _)| *policy == name) { TURNS_ON } else { "" };
    let header = row("trace", names.iter().map(|name| escaped(name) + mark(name)));
    let heading = |metric: &Metric<'_>| across("l", format!("\\emph{{{}}}", escaped(&metric.name())));
    let blocks: String =
        metrics.iter().map(|metric| format!("\\midrule\n{}{}", heading(metric), block(&cells, *metric))).collect();
    let remarks = [
        (cells.iter().any(|cell| cell.results.len() > 1), "$\\pm$ is half the 95\\% interval over seeds.".into()),
        (
            cells.iter().any(|cell| cell.is_saturated()),
            format!("{SATURATED} Saturated: the latency is mostly backlog."),
        ),
        (cells.iter().any(|cell| cell.is_synthetic()), "It includes synthetic workloads.".into()),
        (findings.cases().count() > MOST_CASES, format!("These are the first {MOST_CASES} cases.")),
        (!all.stamp.is_empty(), escaped(&all.stamp)),
    ];
    let remarks = remarks.into_iter().filter(|(applies, _)| *applies).map(|(_, remark)| remark);
    let remarks = remarks.chain(changes.iter().map(|(_, remark)| format!("{TURNS_ON} {}.", escaped(remark))));
    let remarks: String =
        remarks.map(|remark| across("p{0.9\\linewidth}", format!("\\footnotesize {remark}"))).collect();
    format!(
        "{START} It needs \\usepackage{{booktabs}}.\n\\begin{{tabular}}{{l{}}}\n\\toprule\n{header}{blocks}\\bottomrule\n{remarks}\\end{{tabular}}\n",
        "r".repeat(names.len())
    )
}
