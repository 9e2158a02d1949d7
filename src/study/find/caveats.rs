//! What a reader should know of a search's answer.

use super::condition::Condition;
use super::strategy::{MARGIN, MOST_RUNS, relative_gap};
use super::{Answer, Outcome, Point, Question};
use crate::base::{Fact, Note, clause, note};
use crate::study::percentiles::rests_on_few;

/// A figure that turns back by more than this share, of itself and of its limit, is not monotonic.
const LEAST_TURN: f64 = 0.02;

pub(super) struct Caveats<'a> {
    pub question: &'a Question,
    pub answer: &'a Answer,
    /// Whether the search had a next value to try, when it ran out of runs.
    pub is_cut_short: bool,
}

impl Caveats<'_> {
    pub fn all(&self) -> Vec<Note> {
        let conditions = &self.question.conditions;
        let turns = conditions.iter().enumerate().filter_map(|(index, condition)| self.not_monotonic(index, condition));
        let few = conditions.iter().filter_map(|condition| rests_on_few(&condition.key, &self.answer.result));
        let own = [self.unmet(), self.unbounded(), self.no_effect(), self.wide_gap(), self.no_figure()];
        own.into_iter().flatten().chain(self.failed_run()).chain(self.saturation()).chain(turns).chain(few).collect()
    }

    fn value(&self, point: &Point) -> Fact {
        let quantity = self.question.axis.span.quantity;
        Fact::new(quantity.json(point.value), quantity.text(point.value))
    }

    fn axis(&self) -> String {
        self.question.axis.to_string()
    }

    /// The least and the most that were tried.
    fn ends(&self) -> [Fact; 2] {
        let tried = &self.answer.tried;
        let ends = [&tried[0], &tried[tried.len() - 1]];
        if self.question.seeks_most { ends } else { [ends[1], ends[0]] }.map(|end| self.value(end))
    }

    fn unmet(&self) -> Option<Note> {
        let (nearest, [least, most]) = (self.answer.point(), self.ends());
        let missed = self.question.conditions.iter().zip(&nearest.readings).filter(|(_, reading)| !reading.holds);
        let missed = missed.map(|(condition, reading)| {
            let name = condition.metric().quantity();
            match reading.figure {
                Some(_) if reading.miss <= 1.0 => "the drive is saturated".into(),
                Some(figure) => format!("{name} is {}", condition.dimension.show(figure)),
                None => format!("there is no {name}"),
            }
        });
        (self.answer.outcome == Outcome::Unmet).then(|| {
            note!(
                "nothing-meets",
                "nothing meets the conditions, of the values of {axis} that were tried from {least} to {most}; the \
                 nearest is {nearest}, where {missed}",
                axis = self.axis(),
                least,
                most,
                nearest = self.value(nearest),
                missed = missed.collect::<Vec<_>>().join(" and ")
            )
        })
    }

    fn unbounded(&self) -> Option<Note> {
        if self.answer.outcome != Outcome::Unbounded {
            return None;
        }
        let (axis, last, [least, most]) = (self.axis(), self.value(self.answer.point()), self.ends());
        let note = match self.answer.tried.iter().all(Point::meets) {
            true => note!(
                "everything-meets",
                "everything meets the conditions, of the values of {axis} that were tried from {least} to {most}",
                axis,
                least,
                most
            ),
            false => note!("everything-meets", "everything meets the conditions at that end of {axis}", axis),
        };
        Some(note.followed_by(clause!("; {last} is only where the search ends", last)))
    }

    fn no_effect(&self) -> Option<Note> {
        let mut measured = self.answer.tried.iter().filter(|point| point.error.is_none());
        let figures = |point: &Point| Vec::from_iter(point.readings.iter().map(|reading| reading.figure));
        let first = figures(measured.next()?);
        let others: Vec<_> = measured.map(figures).collect();
        (!others.is_empty() && others.iter().all(|own| *own == first))
            .then(|| note!("same-figures", "every value of {axis} gave the same figures", axis = self.axis()))
    }

    fn wide_gap(&self) -> Option<Note> {
        let (best, failing) = (self.answer.point(), self.answer.first_failing()?);
        (self.is_cut_short && relative_gap(best.value, failing.value) > MARGIN).then(|| {
            note!(
                "wide-gap",
                "{runs} runs show only that the limit lies between {best} and {failing}",
                runs = MOST_RUNS,
                best = self.value(best),
                failing = self.value(failing)
            )
            .advice("search that range with --between")
        })
    }

    /// A run that says nothing of the drive counts only where it ends the search.
    fn no_figure(&self) -> Option<Note> {
        let failing = self.answer.first_failing().filter(|point| point.error.is_none())?;
        let lacking = failing.readings.iter().position(|reading| reading.figure.is_none())?;
        Some(note!(
            "no-figure",
            "the run with {axis} = {value} has no {metric}, and so counts as failing",
            axis = self.axis(),
            value = self.value(failing),
            metric = &self.question.conditions[lacking].key
        ))
    }

    fn failed_run(&self) -> Option<Note> {
        let failing = self.answer.first_failing()?;
        Some(note!(
            "failed-run",
            "the run with {axis} = {value} ended with an error, and so counts as failing: {error}",
            axis = self.axis(),
            value = self.value(failing),
            error = failing.error.as_ref()?.to_string()
        ))
    }

    fn saturation(&self) -> Option<Note> {
        let failing = self.answer.first_failing()?;
        (failing.is_saturated && failing.miss() <= 1.0).then(|| {
            note!(
                "ends-in-saturation",
                "with {axis} = {value} the latency is within its limit, but the drive is saturated, and a longer trace \
                 would pass it",
                axis = self.axis(),
                value = self.value(failing)
            )
        })
    }

    fn not_monotonic(&self, index: usize, condition: &Condition) -> Option<Note> {
        let tried = self.answer.tried.iter();
        let points: Vec<(&Point, f64)> =
            tried.filter_map(|point| Some((point, point.readings[index].figure?))).collect();
        let turns = |[first, middle, last]: &[(&Point, f64); 3]| {
            let [before, holds, after] = [first, middle, last].map(|(point, _)| point.readings[index].holds);
            let least = LEAST_TURN * middle.1.abs().max(condition.limit.abs());
            let (rise, fall) = (middle.1 - first.1, middle.1 - last.1);
            // A backlog's length is a matter of chance.
            let is_backlog = middle.0.is_saturated && condition.rules_out_saturation();
            before == after && holds != before || rise * fall > 0.0 && rise.abs().min(fall.abs()) > least && !is_backlog
        };
        let count = points.len();
        let triples =
            (0..count).flat_map(|at| (0..at).flat_map(move |first| (at + 1..count).map(move |last| [first, at, last])));
        let turn = triples.map(|places| places.map(|at| points[at])).find(turns)?;
        let steps = turn.map(|(point, figure)| {
            let mark = if point.is_saturated { " (saturated)" } else { "" };
            format!("{}{mark} at {}", condition.dimension.show(figure), self.value(point))
        });
        Some(note!(
            "not-monotonic",
            "the points are not monotonic: over {axis}, {metric} is {steps}; so a value that was not tried may do better, \
             and one short of the answer may fail",
            axis = self.axis(),
            metric = condition.metric().quantity(),
            steps = steps.join(", ")
        ))
    }
}
