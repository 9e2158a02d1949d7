//! A search for each row of a comparison, on all cores, and the answers as data.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use serde_json::{Map, Value, json};

use super::{Answer, Outcome, Point, Question};
use crate::base::{Bytes, Error, Result, number, sentences};
use crate::study::attempts::Attempts;
use crate::study::axes::{CACHE, POLICY, TIME_SCALE};
use crate::study::compare::Comparison;
use crate::study::summary::{Cell, Findings};
use crate::trace::Trace;

pub(crate) struct Found {
    pub question: Question,
    /// Each cell has the result at its answer, with the search's notes too.
    pub findings: Findings,
    /// For each cell.
    answers: Vec<Answer>,
}

pub(crate) struct Row<'a> {
    pub cell: &'a Cell,
    pub answer: &'a Answer,
}

impl Comparison {
    /// The rows are searched side by side. `progress` hears the share of all work that is done.
    pub(crate) fn find(&self, question: Question, progress: &(dyn Fn(f64) + Sync)) -> Result<Found> {
        let (mut grid, axis) = (self.checked(|run| question.suit(run).map(drop))?, &question.axis);
        let is_listed = |(name, values): &(String, Vec<String>)| {
            values.len() > 1
                && (Some(name.as_str()) == axis.setting()
                    || name == CACHE && axis.is_cache_size()
                    || name == TIME_SCALE && axis.is_load())
        };
        if grid.axes().iter().any(is_listed) || self.has_list_for(&axis.to_string()) {
            return Err(Error::settings(format!(
                "{axis} is searched, so it takes no list; one value says where to begin"
            )));
        }
        // The baseline's run under another policy's settings would be a search of its own.
        grid.is_like_for_like = false;
        let answers = Mutex::new(BTreeMap::new());
        let findings = grid.execute(
            0..grid.points(),
            &Attempts::default(),
            |trace| if axis.is_load() { for_any_load(trace)? } else { trace.clone() }.parsed(),
            |run, wanted| {
                let answer = question.answer(run, wanted.progress)?;
                let mut result = answer.result.clone();
                result.add_notes(answer.notes.iter().cloned());
                answers.lock().unwrap_or_else(PoisonError::into_inner).insert(wanted.point, answer);
                Ok(result)
            },
            progress,
        )?;
        let answers = answers.into_inner().unwrap_or_else(PoisonError::into_inner).into_values().collect();
        Ok(Found { question, findings, answers })
    }
}

fn for_any_load(trace: &Trace) -> Result<Trace> {
    let cause = match trace.job_file()? {
        Some(_) => {
            "a fio job file sets its own pace; search the load of a trace, or of a workload such as synth:uniform"
        }
        None if !trace.open()?.has_times()? => "it has no times, and so no load; search host.queue_depth",
        None => return trace.clone().with_time_scale(trace.time_scale()),
    };
    Err(Error::settings(cause).at(trace.name()))
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Found => "found",
            Self::Unbounded => "unbounded",
            Self::Unmet => "unmet",
        }
    }
}

impl Found {
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.findings.cells.iter().zip(&self.answers).map(|(cell, answer)| Row { cell, answer })
    }

    /// `cells` are from an arrangement of its findings.
    pub fn rows_of<'a>(&'a self, cells: &'a [Cell]) -> Vec<Row<'a>> {
        let answer_of = |cell: &Cell| self.rows().find(|row| row.cell.axes == cell.axes).map(|row| row.answer);
        cells.iter().filter_map(|cell| Some(Row { cell, answer: answer_of(cell)? })).collect()
    }

    fn point_as_json(&self, point: &Point) -> Value {
        let figures = self.question.conditions.iter().zip(&point.readings);
        let metrics: Map<_, _> = figures.map(|(condition, of)| (condition.key.clone(), json!(of.figure))).collect();
        json!({
            "value": self.question.axis.span.quantity.json(point.value),
            "meets": point.meets(),
            "metrics": metrics,
            "iops": point.iops,
            "saturated": point.is_saturated,
            "error": point.error.as_ref().map(Error::to_string),
        })
    }

    /// What `nandlab find --json` prints.
    pub fn to_json(&self) -> Value {
        let axis = &self.question.axis;
        let of_row = |Row { cell, answer }: Row<'_>| {
            let value = axis.span.quantity.json(answer.point().value);
            let (value, nearest) =
                if answer.outcome == Outcome::Unmet { (None, Some(value)) } else { (Some(value), None) };
            let mut tried: Vec<Value> = answer.tried.iter().map(|point| self.point_as_json(point)).collect();
            if !self.question.seeks_most {
                tried.reverse();
            }
            json!({
                "trace": cell.case.trace,
                "policy": cell.on(POLICY),
                "axis": axis.to_string(),
                "outcome": answer.outcome.name(),
                "value": value,
                "nearest": nearest,
                "tried": tried,
                "notes": sentences(&answer.notes),
                "result": answer.result.to_json(),
            })
        };
        self.rows().map(of_row).collect()
    }

    /// What `nandlab find --csv` prints: a header, and a row for each answer.
    pub fn to_table(&self) -> Vec<Vec<String>> {
        let Question { axis, conditions, .. } = &self.question;
        let text = |figure: Option<f64>| figure.map(|figure| figure.to_string()).unwrap_or_default();
        let names = ["trace", "cache", "variant", "policy", "axis", "outcome", "value", "nearest", "iops"];
        let header = names.into_iter().chain(conditions.iter().map(|of| of.key.as_str())).map(String::from).collect();
        let of_row = |Row { cell, answer }: Row<'_>| {
            let (case, point, is_met) = (&cell.case, answer.point(), answer.outcome != Outcome::Unmet);
            let names =
                [&case.trace, &case.cache, &case.variant, &cell.policy, &axis.to_string(), answer.outcome.name()];
            let figures = [is_met.then_some(point.value), (!is_met).then_some(point.value), point.iops];
            let figures = figures.into_iter().chain(point.readings.iter().map(|reading| reading.figure));
            names.map(String::from).into_iter().chain(figures.map(text)).collect()
        };
        std::iter::once(header).chain(self.rows().map(of_row)).collect()
    }

    /// For a reader: a header, and the `rows` of one case. They differ in the `compared` axis.
    pub fn side_by_side(&self, rows: &[Row<'_>], compared: &str) -> Vec<Vec<String>> {
        let Question { axis, conditions, .. } = &self.question;
        let limit_of = |row: &Row<'_>| (row.answer.outcome == Outcome::Found).then(|| row.answer.point().value);
        let mut table: Vec<Vec<String>> = vec![Vec::new(); rows.len() + 1];
        let mut column = |title: &str, cell: &dyn Fn(usize, &Row<'_>) -> Option<String>| {
            let cells: Vec<_> = rows.iter().enumerate().map(|(index, row)| cell(index, row)).collect();
            if cells.iter().any(Option::is_some) {
                let cells = std::iter::once(title.into()).chain(cells.into_iter().map(Option::unwrap_or_default));
                table.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell));
            }
        };
        column(compared, &|_, row| Some(row.cell.policy.clone()));
        column(&axis.to_string(), &|_, row| Some(axis.span.quantity.text(row.answer.point().value)));
        column("change", &|index, row| {
            let base = limit_of(&rows[0]).filter(|&base| index > 0 && base > 0.0)?;
            Some(format!("{:+.1}%", 100.0 * (limit_of(row)? / base - 1.0)))
        });
        column("IOPS", &|_, row| row.answer.point().iops.filter(|_| axis.is_load()).map(number));
        column("capacity", &|_, row| {
            let [_, capacity] = row.answer.point().sizes.filter(|_| row.answer.varies(|[_, capacity]| capacity))?;
            Some(Bytes(capacity).rounded())
        });
        for (index, condition) in conditions.iter().enumerate() {
            column(condition.metric().quantity(), &|_, row| {
                Some(condition.dimension.show(row.answer.point().readings[index].figure?))
            });
        }
        column("fails at", &|_, row| Some(axis.span.quantity.text(row.answer.first_failing()?.value)));
        column("", &|_, row| match row.answer.outcome {
            Outcome::Found => row.answer.point().is_saturated.then(|| "saturated".into()),
            Outcome::Unbounded => Some("no limit found".into()),
            Outcome::Unmet => Some("nearest; nothing meets".into()),
        });
        table
    }
}
