//! Says in words why a policy's latency differs from the baseline's.

use super::summary::{Cell, Findings, is_tie};
use crate::base::micros_text;
use crate::collections::sort_by;
use crate::config::FreesAhead;
use crate::config::settings::plain;
use crate::run::RunResult;

/// Parts that moved by less than this share of the largest move go unnamed.
const MINOR_PART: f64 = 0.1;

/// A policy beside the baseline, under one kind of write-back.
#[derive(Clone, Copy)]
struct Pair<'a> {
    policy: &'a RunResult,
    baseline: &'a RunResult,
}

/// Sets each policy against the first of its case. `others` has the same runs under the other kind of write-back.
pub(super) fn add_reasons(findings: &mut Findings, others: &Findings) {
    let twin = |cell: &Cell| {
        let found = others.cells.iter().find(|other| (&other.case, &other.policy) == (&cell.case, &cell.policy));
        found.map(|other| &other.results[0])
    };
    for cells in findings.cells.chunk_by_mut(|one, other| one.case == other.case) {
        let Some((first, rest)) = cells.split_first_mut() else { continue };
        for cell in rest {
            let pair = Pair { policy: &cell.results[0], baseline: &first.results[0] };
            let other = twin(cell).zip(twin(first)).map(|(policy, baseline)| Pair { policy, baseline });
            // Some policies run with one kind only.
            let is_other = |other: &Pair<'_>| write_back_of(other.policy) != write_back_of(pair.policy);
            let reason = pair.reason(other.filter(is_other));
            cell.results_mut()[0].explain.iter_mut().for_each(|explain| explain.against_baseline.clone_from(&reason));
        }
    }
}

fn write_back_of(result: &RunResult) -> String {
    result.settings.get("cache.writeback").map(plain).unwrap_or_default()
}

fn signed(micros: f64) -> String {
    format!("{}{}", if micros < 0.0 { '-' } else { '+' }, micros_text(micros.abs()))
}

impl Pair<'_> {
    fn means(&self) -> Option<[f64; 2]> {
        let mean = |result: &RunResult| result.latency_us.as_ref()?.all.mean;
        Some([mean(self.policy)?, mean(self.baseline)?])
    }

    /// In microseconds, and as a share of the baseline's mean. `None` for a tie.
    fn gain(&self) -> Option<(f64, f64)> {
        let [ours, base] = self.means().filter(|&[ours, base]| !is_tie(ours, base) && base > 0.0)?;
        Some((base - ours, 1.0 - ours / base))
    }

    fn moved_parts(&self) -> Option<String> {
        let [ours, base] =
            [self.policy.explain.as_ref()?, self.baseline.explain.as_ref()?].map(|of| of.cause_us.named());
        let mut moves: Vec<_> = ours.iter().zip(base).map(|(&(name, ours), (_, base))| (name, ours - base)).collect();
        sort_by(&mut moves, |one, other| other.1.abs().total_cmp(&one.1.abs()));
        let named = moves.iter().take(3).filter(|(_, by)| by.abs() >= MINOR_PART * moves[0].1.abs());
        Some(named.map(|&(name, by)| format!("{name} {}", signed(by))).collect::<Vec<_>>().join(", "))
    }

    /// Some policies need another drive than the baseline's.
    fn other_settings(&self) -> Option<String> {
        let differing = self
            .policy
            .settings
            .iter()
            .filter(|&(key, value)| !key.starts_with("cache.") && self.baseline.settings.get(key) != Some(value));
        let changes: Vec<String> = differing.map(|(key, value)| format!("{key} = {}", plain(value))).collect();
        (!changes.is_empty())
            .then(|| format!("It runs with {}, which may account for a change.", changes.join(" and ")))
    }

    /// What a gain under on-demand write-back is made of.
    fn source_of_gain(&self) -> Option<String> {
        let (_, gain) = self.gain().filter(|&(micros, _)| micros > 0.0 && write_back_of(self.policy) == "on-demand")?;
        let [ours, base] = [self.policy, self.baseline].map(|of| of.flash.units_by_cause.host as f64);
        let saved = (base > 0.0).then(|| 1.0 - ours / base)?;
        let pages = format!("{:.1}% {} pages", saved.abs() * 100.0, if saved < 0.0 { "more" } else { "fewer" });
        let batch = |result: &RunResult| result.cache.pages_per_eviction.unwrap_or(1.0);
        let way = match self.policy.freed_ahead() {
            Some(FreesAhead::Batches) if batch(self.policy) < 1.25 * batch(self.baseline) => None,
            Some(FreesAhead::Batches) => Some(format!(
                "batching ({:.1} pages an eviction against {:.1})",
                batch(self.policy),
                batch(self.baseline)
            )),
            way => way.filter(|_| way != self.baseline.freed_ahead()).map(|way| {
                if way == FreesAhead::Cleaning { "cleaning pages early" } else { "keeping slots empty" }.into()
            }),
        };
        Some(match way {
            Some(way) if saved < gain / 4.0 => {
                format!("It programs {pages}, so the gain comes from {way}, not from hits.")
            }
            Some(way) => format!("It programs {pages}, and gains both from those hits and from {way}."),
            None => format!("It programs {pages}."),
        })
    }

    /// `other` is the same pair under the other kind of write-back, if both could run so.
    fn reason(&self, other: Option<Pair<'_>>) -> Option<String> {
        let (name, base) = (&self.policy.policy, &self.baseline.policy);
        let mut sentences = vec![match self.gain() {
            None => format!("{name} has the mean latency of {base}."),
            Some((micros, share)) => format!(
                "{name} changes the mean latency by {:+.1}% ({}) against {base}: {}.",
                -100.0 * share,
                signed(-micros),
                self.moved_parts()?
            ),
        }];
        sentences.extend(self.other_settings());
        sentences.extend(self.source_of_gain());
        if let Some(other) = other {
            let (mode, [ours, base]) = (write_back_of(other.policy), other.means()?.map(micros_text));
            sentences.push(match other.gain() {
                None => format!("With {mode} write-back both take {base}."),
                Some(_) => format!("With {mode} write-back it takes {ours} against {base}."),
            });
            let saved = |pair: &Pair<'_>| pair.gain().map(|(micros, _)| micros).filter(|&micros| micros > 0.0);
            sentences.extend(saved(self).map(|here| {
                let there = saved(&other).map_or("nothing".into(), micros_text);
                format!("So a request gains {there} there, and {} here.", micros_text(here))
            }));
            sentences.extend(other.source_of_gain().map(|source| source.replacen("It", "There it", 1)));
        }
        Some(sentences.join(" "))
    }
}
