//! The most or the least on one axis that keeps some conditions true, for each row of a comparison.

mod axis;
mod caveats;
mod condition;
mod rows;
mod ruler;
mod strategy;

use std::fmt;

pub(crate) use axis::Axis;
pub(crate) use condition::{Condition, Dimension};
pub(crate) use rows::{Found, Row};

use crate::base::{Error, ErrorKind, Note, Result, excerpt};
use crate::collections::distinct;
use crate::run::{DEFAULT_POLICY, Reruns, Run, RunResult};
use caveats::Caveats;
use condition::Reading;
use ruler::{Ends, Ruler};
use strategy::{MOST_RUNS, Strategy};

pub(crate) struct Question {
    pub axis: Axis,
    pub seeks_most: bool,
    pub conditions: Vec<Condition>,
    /// The least and the most to try, if the user has given them.
    ends: Option<[f64; 2]>,
}

/// One run of a search.
#[derive(Clone)]
pub(crate) struct Point {
    pub value: f64,
    /// For each condition.
    pub readings: Vec<Reading>,
    pub is_saturated: bool,
    pub iops: Option<f64>,
    /// Of the cache, and of the drive as the host sees it.
    pub sizes: Option<[u64; 2]>,
    /// Why the drive cannot do with this value, as when the data does not fit.
    pub error: Option<Error>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// One value meets the conditions, and the next does not.
    Found,
    /// The boldest value that was tried meets them.
    Unbounded,
    /// None does.
    Unmet,
}

pub(crate) struct Answer {
    /// From the most modest to the boldest.
    pub tried: Vec<Point>,
    /// The place of the boldest that meets the conditions, or else of the nearest.
    chosen: usize,
    pub outcome: Outcome,
    /// That of the chosen point.
    pub result: RunResult,
    pub notes: Vec<Note>,
}

impl Point {
    pub fn meets(&self) -> bool {
        self.readings.iter().all(|reading| reading.holds)
    }

    /// That of the condition that it is furthest from.
    fn miss(&self) -> f64 {
        self.readings.iter().map(|reading| reading.miss).fold(0.0, f64::max)
    }

    /// Whether each condition holds for one of the two.
    fn complements(&self, other: &Self) -> bool {
        self.readings.iter().zip(&other.readings).all(|(own, other)| own.holds || other.holds)
    }
}

impl Answer {
    pub fn point(&self) -> &Point {
        &self.tried[self.chosen]
    }

    /// Whether the axis has changed one of the points' [`sizes`](Point::sizes).
    pub fn varies(&self, size: fn([u64; 2]) -> u64) -> bool {
        distinct(self.tried.iter().filter_map(|point| point.sizes.map(size))).len() > 1
    }

    /// The next bolder one, if a limit was found.
    pub fn first_failing(&self) -> Option<&Point> {
        self.tried.get(self.chosen + 1).filter(|_| self.outcome == Outcome::Found)
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let conditions: Vec<String> = self.conditions.iter().map(Condition::to_string).collect();
        let extreme = if self.seeks_most { "most" } else { "least" };
        write!(f, "the {extreme} {} at which {}", self.axis, conditions.join(" and "))
    }
}

impl Question {
    /// `between` is as in `1MiB..64MiB`.
    pub fn new(axis: Axis, seeks_most: bool, conditions: &[String], between: Option<&str>) -> Result<Self> {
        if conditions.is_empty() {
            return Err(Error::settings("a search needs a condition, such as 'latency_us.read.p99<=2ms'"));
        }
        let placed = |text: &str, cause| Error::settings(format!("--between {}: {cause}", excerpt(text.as_bytes())));
        let ends = between.map(|text| parse_ends(text, &axis).map_err(|cause| placed(text, cause))).transpose()?;
        let conditions = conditions.iter().map(|text| Condition::parse(text)).collect::<Result<_>>()?;
        Ok(Self { axis, seeks_most, conditions, ends })
    }

    /// Without any that are `given`, the one whose parameter is searched, or else the default.
    pub fn policies_or_usual(&self, given: Vec<String>) -> Vec<String> {
        if given.is_empty() { vec![self.axis.stage().unwrap_or(DEFAULT_POLICY).into()] } else { given }
    }

    /// Finds what can be found before any run, and makes the run ready for the axis.
    fn suit(&self, run: Run) -> Result<Run> {
        match self.conditions.iter().find(|condition| condition.needs_timing() && !run.is_timed()) {
            Some(Condition { key, .. }) => {
                Err(Error::settings(format!("{key} needs timing; leave out --no-timing and --cache-only")))
            }
            None => self.axis.suit(run),
        }
    }

    fn point(&self, value: f64, outcome: &Result<RunResult>) -> Point {
        let result = outcome.as_ref().ok();
        Point {
            value,
            readings: self.conditions.iter().map(|condition| condition.read(result)).collect(),
            is_saturated: result.is_some_and(|result| result.saturated == Some(true)),
            iops: result.and_then(|result| result.throughput.as_ref()?.iops),
            sizes: result.map(|result| [result.cache.size_bytes, result.ftl.capacity_bytes]),
            error: outcome.as_ref().err().cloned(),
        }
    }

    /// `progress` hears the share of the most runs that it may take.
    fn answer(&self, base: Run, progress: &(dyn Fn(f64) + Sync)) -> Result<Answer> {
        let (base, axis) = (self.suit(base)?, &self.axis);
        let (start, check) = (axis.start(&base)?, |value| axis.apply(base.clone(), value)?.plan().map(drop));
        let accepts = |value| check(value).is_ok();
        let ruler = Ruler::new(axis.span, self.ends.map_or(Ends::Within(axis.reach()), Ends::Given), start, &accepts);
        let strategy = Strategy { ruler: &ruler, seeks_most: self.seeks_most };
        let first = ruler.first().ok_or_else(|| {
            let refusal = check(self.ends.map_or(start, |[least, _]| least)).err();
            refusal.unwrap_or_else(|| Error::settings(format!("no round value of {axis} is accepted; widen --between")))
        })?;

        let mut reruns = Reruns::new(base.clone(), axis.difference());
        let (mut tried, mut results, mut next) = (Vec::<Point>::new(), Vec::new(), Some(first));
        while let Some(value) = next {
            let done = tried.len() as f64;
            let report = |_, share: Option<f64>| progress((done + share.unwrap_or_default()) / MOST_RUNS as f64);
            let outcome = reruns.execute(|run| axis.apply(run, value), &report);
            if let Err(error) = &outcome
                && !matches!(error.kind(), ErrorKind::Settings | ErrorKind::Input)
            {
                return Err(error.clone().at(format!("{axis} = {}", axis.span.quantity.text(value))));
            }
            let place = tried.partition_point(|point| (point.value < value) == self.seeks_most);
            tried.insert(place, self.point(value, &outcome));
            results.insert(place, outcome);
            next = strategy.next(&tried);
        }

        let (chosen, outcome) = match tried.iter().rposition(Point::meets) {
            Some(best) => (best, if best + 1 == tried.len() { Outcome::Unbounded } else { Outcome::Found }),
            None => (self.nearest(&tried, |value| ruler.distance(value, first)), Outcome::Unmet),
        };
        let mut answer = Answer { result: results.swap_remove(chosen)?, tried, chosen, outcome, notes: Vec::new() };
        self.check_figures(&answer.tried)?;
        let is_cut_short = answer.first_failing().and_then(|next| ruler.between(answer.point().value, next.value));
        answer.notes = Caveats { question: self, answer: &answer, is_cut_short: is_cut_short.is_some() }.all();
        Ok(answer)
    }

    /// Of equals, the one that is least far from the start.
    fn nearest(&self, tried: &[Point], from_start: impl Fn(f64) -> f64) -> usize {
        let minds_saturation = self.conditions.iter().any(Condition::rules_out_saturation);
        let rank = |point: &Point| {
            (point.error.is_some(), minds_saturation && point.is_saturated, point.miss(), from_start(point.value))
        };
        (0..tried.len()).fold(0, |best, at| if rank(&tried[at]) < rank(&tried[best]) { at } else { best })
    }

    fn check_figures(&self, tried: &[Point]) -> Result<()> {
        let is_lacking = |index: &usize| tried.iter().all(|point| point.readings[*index].figure.is_none());
        let Some(key) = (0..self.conditions.len()).find(is_lacking).map(|index| &self.conditions[index].key) else {
            return Ok(());
        };
        let remedy = match key.starts_with("wear.") {
            true => "a life is known only once blocks are erased, so add --fit-drive --set ftl.precondition=workload",
            false => "it may need such requests in the trace, --explain, --measure or another setting",
        };
        Err(Error::settings(format!("no run has {key}; {remedy}")))
    }
}

fn parse_ends(text: &str, axis: &Axis) -> Result<[f64; 2], String> {
    let (quantity, (least, most)) = (axis.span.quantity, text.split_once("..").ok_or("expected LEAST..MOST")?);
    match [quantity.parse(least)?, quantity.parse(most)?] {
        [least, most] if least >= most => Err("the first must be less than the second".into()),
        [least, most] if least < axis.span.least || most > axis.span.most => Err(format!(
            "{axis} is searched from {} to {}",
            quantity.text(axis.span.least),
            quantity.text(axis.span.most)
        )),
        ends => Ok(ends),
    }
}
