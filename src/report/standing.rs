//! Where the user's own scheme ranks, and to which rivals it loses.

use super::answer::{is_bound, levels, ranked};
use super::choice::metric_of;
use super::text::capital;
use crate::collections::{distinct, sort_by};
use crate::study::metric::{Best, HITS, LATENCY, Metric, PAGES_TO_FLASH, PROGRAMS};
use crate::study::{Cell, Findings, is_tie};

const MOST_NAMES: usize = 3;

/// The user's scheme against its rivals, on one metric.
struct Contest<'a> {
    findings: &'a Findings,
    own: &'a str,
    rivals: &'a [&'a str],
    metric: Metric<'a>,
}

fn ordinal(place: usize) -> String {
    let ending = match (place % 10, place % 100) {
        (_, 11..=13) => "th",
        (1, _) => "st",
        (2, _) => "nd",
        (3, _) => "rd",
        _ => "th",
    };
    format!("{place}{ending}")
}

impl<'a> Contest<'a> {
    /// By how much a rival's figure is better than its own: in points for a share, and else in percent of the rival's.
    fn lead(&self, rival: f64, own: f64) -> f64 {
        let ahead = if self.metric.best() == Best::Highest { rival - own } else { own - rival };
        match () {
            _ if is_tie(rival, own) => 0.0,
            _ if self.metric.is_share() => ahead,
            _ => 100.0 * ahead / rival.abs(),
        }
    }

    fn gap(&self, lead: f64) -> String {
        match lead.abs() {
            gap if gap.is_infinite() => "from zero".into(),
            gap if self.metric.is_share() => format!("by {gap:.2} points"),
            gap => format!("by {gap:.1}%"),
        }
    }

    /// Over all cases.
    fn rank(&self) -> Option<String> {
        let (levels, _) = levels(self.findings, self.metric, &[&[self.own], self.rivals].concat())?;
        let mut leads: Vec<_> =
            self.rivals.iter().zip(&levels[1..]).map(|(name, &of)| (*name, self.lead(of, levels[0]))).collect();
        sort_by(&mut leads, |one, other| other.1.total_cmp(&one.1));
        let (ahead, rest) = leads.split_at(leads.partition_point(|&(_, lead)| lead > 0.0));
        let level: Vec<&str> = rest.iter().filter(|&&(_, lead)| lead == 0.0).map(|&(name, _)| name).collect();
        let behind: Vec<_> =
            ahead.iter().take(MOST_NAMES).map(|&(name, lead)| format!("to {name} {}", self.gap(lead))).collect();
        let against = match (ahead.len(), level.len()) {
            (0, 0) => format!("It beats the next, {}, {}", rest[0].0, self.gap(rest[0].1)),
            (0, ..=MOST_NAMES) => format!("It ties with {}", level.join(", ")),
            (0, count) => format!("It ties with {count} others"),
            (..=MOST_NAMES, _) => format!("It loses {}", behind.join(", and ")),
            (count, _) => format!("It loses {}, and to {} more", behind.join(", "), count - MOST_NAMES),
        };
        Some(format!("{} is {} of {}. {against}.", self.own, ordinal(ahead.len() + 1), levels.len()))
    }

    /// The rival that is furthest ahead in one case, and its lead.
    fn loss_in(&self, cells: &'a [Cell]) -> Option<(&'a Cell, f64)> {
        let own = cells.iter().find(|cell| cell.policy == self.own)?.mean(self.metric)?;
        let rivals = cells.iter().filter(|cell| self.rivals.contains(&cell.policy.as_str()));
        let leads = rivals.filter_map(|cell| Some((cell, self.lead(cell.mean(self.metric)?, own))));
        leads.filter(|&(_, lead)| lead > 0.0).reduce(|most, next| if next.1 > most.1 { next } else { most })
    }

    fn losses(&self) -> String {
        let (losses, cases) = (
            Vec::from_iter(self.findings.cases().filter_map(|cells| self.loss_in(cells))),
            self.findings.cases().count(),
        );
        match losses.iter().max_by(|one, other| one.1.total_cmp(&other.1)) {
            _ if cases == 1 => String::new(),
            None => format!(" No rival beats it in any of the {cases} cases."),
            Some(&(cell, lead)) => format!(
                " Some rival beats it in {} of {cases} cases, most of all {} {} ({}).",
                losses.len(),
                cell.policy,
                self.gap(lead),
                cell.case
            ),
        }
    }
}

/// A heading, and a few sentences for each metric. `None` unless the user's own scheme is among the `names` compared.
pub(super) fn standing(findings: &Findings, arranged: &Findings, names: &[&str]) -> Option<(String, Vec<String>)> {
    let (axis, value) = findings.own_scheme().filter(|(axis, _)| *axis == findings.compared())?;
    let labels = findings.labels();
    let (own, mut rivals) = (labels.value(&axis, &value), ranked(arranged, names));
    let heading = format!("Where {own} stands");
    if !rivals.contains(&own) {
        return Some((heading, vec![format!("{own} failed in some cases, and so has no rank.")]));
    }
    rivals.retain(|&name| name != own && !is_bound(arranged, name));
    let presentation = &findings.presentation;
    let named =
        presentation.metrics.iter().chain(presentation.tables.iter().chain(&presentation.figures).flat_map(|of| &of.y));
    let mut metrics = Vec::from([HITS, LATENCY, PROGRAMS, PAGES_TO_FLASH].map(|metric| presentation.labelled(metric)));
    for metric in distinct(named).into_iter().map(|key| metric_of(findings, key)) {
        if !metrics.contains(&metric) && metric.best() != Best::Neither {
            metrics.push(metric);
        }
    }
    let verdict = |metric: Metric<'_>| {
        let contest = Contest { findings: arranged, own, rivals: &rivals, metric };
        let is_backlog = metric.is_latency() && arranged.cells.iter().any(Cell::is_saturated);
        let doubt = if is_backlog { " Some of these runs are saturated." } else { "" };
        Some(format!("{}: {}{}{doubt}", capital(metric.quantity()), contest.rank()?, contest.losses()))
    };
    (!rivals.is_empty()).then(|| (heading, metrics.into_iter().filter_map(verdict).collect()))
}
