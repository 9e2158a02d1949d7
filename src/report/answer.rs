//! Which policy wins, and by how much.

use super::text::number;
use crate::study::metric::{HITS, LATENCY, Metric, OVER_OPTIMUM, PROGRAMS};
use crate::study::{Average, Cell, Findings, POLICY, geometric_mean, is_optimum, is_tie};

const MOST_NAMES: usize = 3;

/// Each policy's figure, which is both ranked and shown, and how it was averaged over the cases.
pub(super) fn levels(findings: &Findings, metric: Metric<'_>, policies: &[&str]) -> Option<(Vec<f64>, String)> {
    let all = findings.cases().count();
    Some(match findings.geometric_levels(metric, policies).filter(|_| Average::of(metric) == Average::Geometric) {
        Some((levels, cases)) if cases == all => (levels, format!("Geometric means over {all} cases.")),
        Some((levels, cases)) => {
            (levels, format!("Geometric means over {cases} of {all} cases; the others have a zero."))
        }
        None => {
            let levels = policies.iter().map(|policy| findings.level(metric, policy)).collect::<Option<_>>()?;
            (levels, format!("Means over {all} cases (arithmetic)."))
        }
    })
}

/// One that failed in some cases would be judged on the others alone.
pub(super) fn ranked<'a>(findings: &Findings, policies: &[&'a str]) -> Vec<&'a str> {
    let cases = findings.cases().count();
    let is_whole = |&policy: &&str| findings.cells.iter().filter(|cell| cell.policy == policy).count() == cases;
    policies.iter().copied().filter(is_whole).collect()
}

/// Whether a series is the optimum, under whatever name.
pub(super) fn is_bound(findings: &Findings, name: &str) -> bool {
    let is_optimal = |cell: &Cell| is_optimum(&cell.results[0].policy);
    findings.cells.iter().filter(|cell| cell.policy == name).all(is_optimal) && !findings.cells.iter().all(is_optimal)
}

/// A heading, the winners, and a sentence for each of hits, latency and wear. The first policy is the baseline.
pub(super) fn answers(findings: &Findings, policies: &[&str]) -> Vec<[String; 3]> {
    let (cases, baseline) = (findings.cases().count(), policies.first().copied());
    let mut ranked = ranked(findings, policies);
    let is_optimum = |name: &str| is_bound(findings, name);
    ranked.retain(|&policy| !is_optimum(policy) || Some(policy) == baseline);
    let answer = |(heading, metric): (&str, Metric<'_>)| {
        let ((levels, basis), is_share) = (levels(findings, metric, &ranked)?, metric.is_share());
        let standings = || ranked.iter().copied().zip(levels.iter().copied());
        let rivals = || standings().filter(|(policy, _)| !is_optimum(policy));
        let best = rivals().map(|(_, level)| level).reduce(if is_share { f64::max } else { f64::min })?;
        let winners: Vec<&str> = rivals().filter(|&(_, level)| is_tie(level, best)).map(|(policy, _)| policy).collect();

        let mut text = format!("{}: {}", metric.name(), number(best));
        text += &match standings().find(|&(policy, _)| Some(policy) == baseline) {
            Some((_, base)) if is_tie(base, best) => "; none beats the baseline".into(),
            Some((name, base)) if is_share => {
                let sign = if best > base { "+" } else { "" };
                format!("; {sign}{} points against {name}'s {}", number(best - base), number(base))
            }
            Some((name, base)) if base > 0.0 => {
                format!("; {:+.1}% against {name}'s {}", (best / base - 1.0) * 100.0, number(base))
            }
            _ => String::new(),
        };
        if let Some(excess) = over_optimum(findings, winners[0]) {
            let who = if winners.len() == 1 { "it" } else { winners[0] };
            text += &format!("; {who} programs {excess:.1}% more of the host's pages than the optimum");
        }
        let is_saturated = |cell: &Cell| winners.contains(&cell.policy.as_str()) && cell.is_saturated();
        if metric == LATENCY && findings.cells.iter().any(is_saturated) {
            text += "; the drive is saturated, so this is mostly backlog";
        }
        let names = match winners.len() {
            1 => winners[0].into(),
            ..=MOST_NAMES => format!("tie: {}", winners.join(" = ")),
            count => {
                text = format!("{}. {text}", winners.join(" = "));
                format!(
                    "{count} {} tie",
                    if findings.cells.iter().all(|cell| cell.on(POLICY) == findings.cells[0].on(POLICY)) {
                        "values"
                    } else {
                        "policies"
                    }
                )
            }
        };
        Some([heading.into(), names, if cases > 1 { format!("{text}. {basis}") } else { text }])
    };
    let questions = [("Most hits", HITS), ("Lowest latency", LATENCY), ("Least wear", PROGRAMS)];
    questions
        .into_iter()
        .filter_map(|(heading, metric)| answer((heading, findings.presentation.labelled(metric))))
        .collect()
}

/// In percent.
fn over_optimum(findings: &Findings, policy: &str) -> Option<f64> {
    let excesses =
        findings.cells.iter().filter(|cell| cell.policy == policy).filter_map(|cell| cell.mean(OVER_OPTIMUM));
    geometric_mean(excesses.map(|excess| 100.0 + excess)).map(|level| level - 100.0)
}
