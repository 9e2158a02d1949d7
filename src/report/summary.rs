//! A row for each policy over all traces, for the page.

use super::answer::{levels, ranked};
use super::remarks::{averaged, like_for_like};
use super::text::number;
use crate::study::metric::{CAPACITY, HITS, LATENCY, LIFE, PAGES_TO_FLASH, PROGRAMS};
use crate::study::{Cell, Findings, joined};

pub(super) struct Summary {
    /// The first is the header. There are no others if no policy ran in every case.
    pub rows: Vec<Vec<String>>,
    /// How the figures were made, and what to know of them.
    pub remarks: Vec<String>,
}

impl Summary {
    /// The first policy is the baseline.
    pub fn of(findings: &Findings, compared: &str, policies: &[&str]) -> Self {
        let (ranked, mut remarks) = (ranked(findings, policies), Vec::new());
        let mut rows: Vec<_> = [compared].iter().chain(&ranked).map(|name| vec![name.to_string()]).collect();
        let labelled = |metric| findings.presentation.labelled(metric);
        let of_spare = [CAPACITY, LIFE].into_iter().filter(|_| findings.varies_in_capacity());
        for metric in [HITS, LATENCY, PROGRAMS, PAGES_TO_FLASH].into_iter().chain(of_spare).map(labelled) {
            let Some((levels, basis)) = levels(findings, metric, &ranked) else { continue };
            let is_share = metric.is_share();
            let has_base = !is_share && ranked.len() > 1 && ranked.first() == policies.first() && levels[0] > 0.0;
            rows[0].push(metric.with_unit(metric.short_title));
            rows[0].extend(has_base.then(|| "change".into()));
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
        let cells: Vec<&Cell> = findings.cells.iter().collect();
        let changes = like_for_like(&cells, &averaged([HITS, LATENCY, PROGRAMS].map(labelled)));
        remarks.extend(changes.into_iter().map(|remark| format!("{remark}.")));
        Self { rows, remarks }
    }
}
