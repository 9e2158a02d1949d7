//! Which policy wins, and by how much.

use super::text::number;
use crate::study::metric::{HITS, LATENCY, Metric, OVER_OPTIMUM, PROGRAMS};
use crate::study::{Findings, is_optimum};

/// A heading, the winners, and a sentence for each of hits, latency and wear. The first policy is the baseline.
pub(super) fn answers(findings: &Findings, policies: &[&str]) -> Vec<[String; 3]> {
    let Some(&baseline) = policies.first() else { return Vec::new() };
    let cases = findings.cases().count();
    // One that failed in some cases would be judged on the others alone.
    let is_rival = |policy: &&str| {
        !is_optimum(policy) && findings.cells.iter().filter(|cell| cell.policy == *policy).count() == cases
    };
    let answer = |heading: &str, metric: Metric, cost: &dyn Fn(&str) -> Option<f64>| {
        let costs: Vec<(&str, f64)> =
            policies.iter().copied().filter(is_rival).filter_map(|policy| Some((policy, cost(policy)?))).collect();
        let least = costs.iter().map(|&(_, cost)| cost).min_by(f64::total_cmp)?;
        let winners: Vec<&str> = costs.iter().filter(|&&(_, cost)| cost == least).map(|&(policy, _)| policy).collect();
        let mut text = format!("{}: {}", metric.name, number(findings.level(metric, winners[0])?));
        match findings.change(metric, winners[0], baseline) {
            _ if winners.contains(&baseline) => text += "; none beats the baseline",
            Some(change) => text += &format!("; {change:+.1}% against {baseline}"),
            None => {}
        }
        if let Some(excess) = findings.level(OVER_OPTIMUM, winners[0]) {
            text += &format!("; it programs {excess:.1}% more of the host's pages than the optimum");
        }
        let names = if winners.len() > 3 { format!("{} policies tie", winners.len()) } else { winners.join(" = ") };
        Some([heading.into(), names, text])
    };
    let relative = |metric: Metric| move |policy: &str| findings.change(metric, policy, baseline);
    let answers = [
        answer("Most hits", HITS, &|policy| findings.level(HITS, policy).map(|hits| -hits)),
        answer("Lowest latency", LATENCY, &relative(LATENCY)),
        answer("Least wear", PROGRAMS, &relative(PROGRAMS)),
    ];
    answers.into_iter().flatten().collect()
}
