//! The long table: for each metric, a row for each trace and a column for each thing compared.

use super::{escaped, line};
use crate::collections::{distinct, gathered};
use crate::report::bar_charts::has_many_traces;
use crate::report::choice::{MOST_CASES, table_metrics};
use crate::report::remarks::{averaged, like_for_like};
use crate::report::text::number;
use crate::report::values::Values;
use crate::study::metric::Metric;
use crate::study::{Average, Case, Cell, Estimate, Findings, joined};

pub(in crate::report) const START: &str = "% A summary by nandlab.";
const SATURATED: &str = "$^\\dagger$";
const TURNS_ON: &str = "$^*$";

fn row(name: &str, cells: impl Iterator<Item = String>) -> String {
    line(name, cells) + "\n"
}

fn figure(estimate: Option<Estimate>) -> String {
    estimate.map_or("--".into(), |Estimate { mean, margin }| {
        number(mean).replace('-', "$-$")
            + &margin.map(|margin| format!(" $\\pm$ {}", number(margin))).unwrap_or_default()
    })
}

/// A mean is over traces, and never over settings.
fn block(cells: &[&Cell], metric: Metric<'_>) -> String {
    let (values, mut rows) = (Values::new(cells, metric, None), String::new());
    let settings = gathered(values.cases().into_iter().map(|case| ((&case.cache, &case.variant), case)));
    for ((cache, variant), cases) in &settings {
        let label = |name: &str| if settings.len() > 1 { joined([name, cache, variant]) } else { name.into() };
        let mark = |cases: &[&Case], series| if values.is_saturated(cases, series) { SATURATED } else { "" };
        for &case in cases {
            let figures =
                values.series.iter().map(|series| figure(values.estimate(case, series)) + mark(&[case], series));
            rows += &row(&label(&case.trace), figures);
        }
        if let Some(means) = values.means(cases).filter(|_| has_many_traces(cases)) {
            let figures = means.estimates.into_iter().zip(&values.series);
            rows += &row(&label(&means.label), figures.map(|(mean, series)| figure(mean) + mark(cases, series)));
        }
    }
    rows
}

/// A bare `tabular`, to go into the writer's own `table` with a caption.
pub(in crate::report) fn table(all: &Findings) -> String {
    let findings = all.side_by_side();
    let cells: Vec<&Cell> = findings.cases().take(MOST_CASES).flatten().collect();
    let (names, metrics) = (distinct(cells.iter().map(|cell| cell.policy.as_str())), table_metrics(all));
    let (columns, changes) = (names.len() + 1, like_for_like(&cells, &averaged(metrics.iter().copied())));
    let across = |form: &str, text: String| format!("\\multicolumn{{{columns}}}{{{form}}}{{{text}}} \\\\\n");
    let mark = |name: &str| if changes.iter().any(|remark| remark.series == name) { TURNS_ON } else { "" };
    let header = row("trace", names.iter().map(|name| escaped(name) + mark(name)));
    let heading = |metric: &Metric<'_>| across("l", format!("\\emph{{{}}}", escaped(&metric.name())));
    let blocks: String =
        metrics.iter().map(|metric| format!("\\midrule\n{}{}", heading(metric), block(&cells, *metric))).collect();
    let [plain, geometric] = [Average::Arithmetic, Average::Geometric].map(Average::label);
    let rule =
        format!("Over the traces, a share has an arithmetic {plain}, and all else a geometric one ({geometric}).");
    let remarks = [
        (cells.iter().any(|cell| cell.results.len() > 1), "$\\pm$ is half the 95\\% interval over seeds.".into()),
        (
            cells.iter().any(|cell| metrics.iter().any(|&metric| cell.is_saturated_in(metric))),
            format!("{SATURATED} Saturated: the latency is mostly backlog."),
        ),
        (has_many_traces(&Vec::from_iter(cells.iter().map(|cell| &cell.case))), rule),
        (cells.iter().any(|cell| cell.is_synthetic()), "It includes synthetic workloads.".into()),
        (findings.cases().count() > MOST_CASES, format!("These are the first {MOST_CASES} cases.")),
        (!all.stamp.is_empty(), escaped(&all.stamp)),
    ];
    let remarks = remarks.into_iter().filter(|(applies, _)| *applies).map(|(_, remark)| remark);
    let remarks = remarks.chain(changes.iter().map(|remark| format!("{TURNS_ON} {}.", escaped(&remark.to_string()))));
    let remarks: String =
        remarks.map(|remark| across("p{0.9\\linewidth}", format!("\\footnotesize {remark}"))).collect();
    format!(
        "{START} It needs \\usepackage{{booktabs}}.\n\\begin{{tabular}}{{l{}}}\n\\toprule\n{header}{blocks}\\bottomrule\n{remarks}\\end{{tabular}}\n",
        "r".repeat(names.len())
    )
}
