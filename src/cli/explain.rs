//! The parts of the latency as text.

use super::table::{duration, figures, paragraph, percent, ranked_figures};
use crate::base::grouped;
use crate::collections::sort_by;
use crate::host::{Explanation, LatencyParts, Slowest};
use crate::run::RunResult;

/// The parts that take any time in some of `all`, by their places.
fn used<'a>(all: impl Iterator<Item = &'a LatencyParts> + Clone) -> Vec<(usize, &'static str)> {
    let parts = LatencyParts::default().named().into_iter().map(|(name, _)| name).enumerate();
    parts.filter(|&(at, _)| all.clone().any(|parts| parts.named()[at].1 > 0.0)).collect()
}

pub(super) fn of_run(explain: &Explanation) -> String {
    let all = [&explain.cause_us, &explain.mean_us, &explain.tail_us];
    let row = |name: &str, micros: &dyn Fn(&LatencyParts) -> f64| {
        let share = |parts: &LatencyParts| percent((parts.total() > 0.0).then(|| micros(parts) / parts.total()));
        let cells = all.into_iter().flat_map(|parts| [duration(Some(micros(parts))), share(parts)]);
        std::iter::once(name.to_owned()).chain(cells).collect()
    };
    let rows = used(all.into_iter()).into_iter().map(|(at, name)| row(name, &|parts| parts.named()[at].1));
    let rows = rows.chain([row("total", &LatencyParts::total)]).collect();
    let table = figures(&["latency by part", "by cause", "share", "as waited", "share", "slowest 1%", "share"], rows);
    let charged = (explain.charged_us > 0.0).then(|| {
        let time = duration(Some(explain.charged_us));
        format!("The parts charged {time} a request for their decisions. That time is in `controller`.")
    });
    let remarks = charged
        .into_iter()
        .chain(explain.bottleneck.as_deref().map(paragraph))
        .chain(explain.slowest.as_ref().map(slowest));
    remarks.fold(table, |table, remark| format!("{table}\n\n{remark}"))
}

fn slowest(request: &Slowest) -> String {
    let (from, until) = (request.issue_us.floor(), request.completion_us.floor() + 1.0);
    format!(
        "The slowest is request {}, a {} of {}. To see it: --timeline FILE.json --timeline-window {from}us..{until}us",
        grouped(request.request),
        request.op,
        duration(Some(request.latency_us))
    )
}

/// The mean's causes for each of the named results, and what is said of them.
pub(super) fn side_by_side(results: &[(&str, &RunResult)]) -> Option<String> {
    let explained: Vec<_> =
        results.iter().map(|&(name, of)| Some((name, of.explain.as_ref()?))).collect::<Option<_>>()?;
    let parts = used(explained.iter().map(|(_, explain)| &explain.cause_us));
    let header: Vec<&str> = std::iter::once("mean by cause").chain(parts.iter().map(|&(_, name)| name)).collect();
    let rows = explained.iter().map(|&(policy, explain)| {
        let cells = parts.iter().map(|&(at, _)| duration(Some(explain.cause_us.named()[at].1)));
        std::iter::once(policy.into()).chain(cells).collect()
    });
    let reasons = explained.iter().flat_map(|(_, explain)| explain.against_baseline.iter().chain(&explain.bottleneck));
    let paragraphs = reasons.map(|reason| paragraph(reason));
    let most = |at: usize| explained.iter().map(|(_, explain)| explain.cause_us.named()[at].1).fold(0.0, f64::max);
    let mut lesser = parts.clone();
    sort_by(&mut lesser, |one, other| most(one.0).total_cmp(&most(other.0)));
    let lesser: Vec<&str> = lesser.into_iter().map(|(_, name)| name).collect();
    Some(
        std::iter::once(ranked_figures(&header, rows.collect(), &lesser))
            .chain(paragraphs)
            .collect::<Vec<_>>()
            .join("\n\n"),
    )
}
