//! What a paper says, what we measure of it, and the verdict.

use super::experiment::Outcomes;
use crate::study::metric::Metric;
use crate::study::{Cell, Findings};

/// In percent.
const LEAST_CHANGE: f64 = 0.5;
const SHARE_THAT_AGREES: f64 = 2.0 / 3.0;
const LEVEL_TOLERANCE: f64 = 0.2;

pub(crate) const RULE: &str = "A change agrees if it has the paper's direction and at least two thirds of its size, and is \
    not seen if it goes less than 0.5% that way. A level agrees within a fifth of the paper's, or inside its range. A \
    claim that describes the paper's own traces cannot be tested without them, and nor can one for which no case gives a \
    figure. A verdict holds for the traces that were run, and only the originals can confirm or refute a paper.";

/// In percent.
#[derive(Clone, Copy)]
pub(crate) enum Says {
    Change(f64),
    Higher,
    Lower,
    Level(f64),
    Between(f64, f64),
}

#[derive(Clone, Copy)]
pub(crate) struct Claim {
    /// The part of the paper that makes it.
    pub place: &'static str,
    pub metric: Metric<'static>,
    pub says: Says,
    policy: &'static str,
    study: &'static str,
    /// With a rival the figure is the change from it.
    rival: Option<&'static str>,
    rivals_study: Option<&'static str>,
    /// The trace, cache size or variant of the only cases that count.
    within: Option<&'static str>,
    describes_traces: bool,
}

pub(super) const fn claim(place: &'static str, metric: Metric<'static>, policy: &'static str, says: Says) -> Claim {
    let (rival, rivals_study, within) = (None, None, None);
    Claim { place, metric, says, policy, study: "main", rival, rivals_study, within, describes_traces: false }
}

pub(super) const fn against(
    place: &'static str,
    metric: Metric<'static>,
    [policy, rival]: [&'static str; 2],
    says: Says,
) -> Claim {
    Claim { rival: Some(rival), ..claim(place, metric, policy, says) }
}

pub(crate) struct Measured<'a> {
    pub figure: Option<f64>,
    /// The cases behind the figure, and all that were run.
    pub cases: (usize, usize),
    pub saturated_cases: usize,
    /// The policy's.
    pub cells: Vec<&'a Cell>,
}

impl Claim {
    pub(super) const fn of(self, study: &'static str) -> Self {
        Self { study, ..self }
    }

    pub(super) const fn with_rival_of(self, study: &'static str) -> Self {
        Self { rivals_study: Some(study), ..self }
    }

    pub(super) const fn within(self, part: &'static str) -> Self {
        Self { within: Some(part), ..self }
    }

    pub(super) const fn describing_traces(self) -> Self {
        Self { describes_traces: true, ..self }
    }

    pub fn is_a_change(&self) -> bool {
        self.rival.is_some()
    }

    pub fn is_about_time(&self) -> bool {
        self.metric.is_time()
    }

    /// `first` is the paper's first study, which goes without saying.
    pub fn wording(&self, first: &str) -> String {
        let rival = self.rival.map(|rival| format!(" against {rival}")).unwrap_or_default();
        let place = self.within.or(self.rivals_study).or(Some(self.study).filter(|&study| study != first));
        let place = place.map(|place| format!(" ({place})")).unwrap_or_default();
        format!("{}: {}{rival}{place}", self.metric.quantity(), self.policy)
    }

    /// `study_for` gives the study to use for one that the claim names.
    pub fn measure<'a>(&self, outcomes: &'a Outcomes, study_for: fn(&str) -> String) -> Measured<'a> {
        let side = |study: &str, policy: &str| -> Vec<&Cell> {
            let counts = |Cell { case, .. }: &Cell| {
                self.within.is_none_or(|part| [&case.trace, &case.cache, &case.variant].iter().any(|own| *own == part))
            };
            outcomes.cells(&study_for(study)).iter().filter(|cell| cell.policy == policy && counts(cell)).collect()
        };
        let cells = side(self.study, self.policy);
        let rivals = self.rival.map(|rival| side(self.rivals_study.unwrap_or(self.study), rival)).unwrap_or_default();
        let mut pairs = Findings::default();
        for &cell in &cells {
            let rival = rivals.iter().find(|rival| rival.case == cell.case);
            pairs.cells.push(Cell { policy: "ours".into(), ..cell.clone() });
            pairs.cells.extend(rival.map(|&rival| Cell { policy: "rival".into(), ..rival.clone() }));
        }
        let with_figure = cells.iter().filter(|cell| cell.mean(self.metric).is_some()).count();
        let found = match self.rival {
            Some(_) => pairs.change(self.metric, "ours", "rival"),
            None => pairs.level(self.metric, "ours").map(|level| (level, with_figure)),
        };
        Measured {
            figure: found.map(|(figure, _)| figure),
            cases: (found.map_or(0, |(_, cases)| cases), cells.len()),
            saturated_cases: pairs.cases().filter(|pair| pair.iter().any(Cell::is_saturated)).count(),
            cells,
        }
    }

    /// By [`RULE`].
    pub fn verdict(&self, figure: Option<f64>, is_on_originals: bool) -> &'static str {
        let Some(ours) = figure.filter(|_| is_on_originals || !self.describes_traces) else {
            return "cannot be tested without the originals";
        };
        let (agrees, is_seen) = match self.says {
            Says::Change(theirs) => (ours / theirs >= SHARE_THAT_AGREES, ours * theirs.signum() >= LEAST_CHANGE),
            Says::Higher => (true, ours >= LEAST_CHANGE),
            Says::Lower => (true, ours <= -LEAST_CHANGE),
            Says::Level(theirs) => (true, (ours / theirs - 1.0).abs() <= LEVEL_TOLERANCE),
            Says::Between(least, most) => (true, (least..=most).contains(&ours)),
        };
        match (is_seen, agrees) {
            (false, _) => "not seen",
            (true, false) => "same direction but smaller",
            (true, true) => "agrees",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Says::*;
    use crate::study::metric::HITS;

    #[test]
    fn verdicts_follow_the_rule() {
        let (agrees, smaller, unseen) = ("agrees", "same direction but smaller", "not seen");
        for (says, figures) in [
            (
                Change(-30.0),
                [(-90.0, agrees), (-20.1, agrees), (-19.9, smaller), (-0.4, unseen), (30.0, unseen)].as_slice(),
            ),
            (Change(3.0), &[(2.1, agrees), (0.6, smaller), (-3.0, unseen)]),
            (Higher, &[(0.6, agrees), (0.4, unseen)]),
            (Lower, &[(-0.6, agrees), (0.6, unseen)]),
            (Level(50.0), &[(41.0, agrees), (59.0, agrees), (39.0, unseen), (61.0, unseen)]),
            (Between(22.0, 37.2), &[(30.0, agrees), (21.0, unseen), (38.0, unseen)]),
        ] {
            for &(figure, verdict) in figures {
                let claim = super::claim("", HITS, "lru", says);
                assert_eq!(claim.verdict(Some(figure), false), verdict);
                assert_eq!(claim.describing_traces().verdict(Some(figure), true), verdict);
                assert!(claim.describing_traces().verdict(Some(figure), false).starts_with("cannot"));
                assert!(claim.verdict(None, true).starts_with("cannot"));
            }
        }
    }
}
