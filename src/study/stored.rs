//! Reads the findings of a sweep or a comparison back from its `results.json`.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::axes::{Axes, CACHE};
use super::presentation::Presentation;
use super::store::read_json;
use super::stored_notes::recover_note_facts;
use super::summary::{Case, Cell, Failure, Findings};
use crate::base::{Bytes, Error, Result};
use crate::collections::distinct;
use crate::config::settings::plain;
use crate::run::RunResult;

pub(super) const SUMMARY: &str = "summary.csv";
pub(super) const RESULTS: &str = "results.json";

/// How the results make up a study.
#[derive(Serialize, Deserialize)]
pub(crate) struct Outline {
    pub title: String,
    pub origin: String,
    text: String,
    stamp: String,
    /// In the order of the results.
    cells: Vec<CellOutline>,
}

#[derive(Serialize, Deserialize)]
struct CellOutline {
    case: Case,
    policy: String,
    axes: Axes,
    seeds: usize,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    like_for_like: Vec<RunResult>,
}

#[derive(Deserialize)]
struct StoredFailure {
    case: Case,
    policy: String,
    seed: u64,
    error: String,
}

#[derive(Deserialize)]
struct Stored {
    schema: u32,
    failures: Vec<StoredFailure>,
    results: Vec<RunResult>,
    /// Version 0.2.0 has none.
    study: Option<Outline>,
}

impl Outline {
    pub(super) fn of(title: &str, origin: &str, findings: &Findings) -> Self {
        let figures = |result: &RunResult| {
            let mut result = super::store::without_bulk(result.clone(), Default::default());
            result.runtime.wall_s = 0.0;
            result
        };
        let cell = |cell: &Cell| CellOutline {
            case: cell.case.clone(),
            policy: cell.policy.clone(),
            axes: cell.axes.clone(),
            seeds: cell.results.len(),
            like_for_like: cell.like_for_like.iter().flat_map(|results| results.iter().map(figures)).collect(),
        };
        let (text, stamp) = (findings.presentation.text.clone(), findings.stamp.clone());
        Self {
            title: title.into(),
            origin: origin.into(),
            text,
            stamp,
            cells: findings.cells.iter().map(cell).collect(),
        }
    }

    /// The results are in the order of a grid, so a case ends where the policies begin again.
    fn inferred(results: &[RunResult], folder: &Path) -> Self {
        let policies = distinct(results.iter().map(|result| &result.policy));
        let seeds = distinct(results.iter().map(|result| result.seed));
        let rank = |of: &RunResult| {
            (policies.iter().position(|&known| *known == of.policy), seeds.iter().position(|&seed| seed == of.seed))
        };
        let cases: Vec<_> = results.chunk_by(|one, next| one.trace == next.trace && rank(one) < rank(next)).collect();
        let typed = typed_sizes(folder).filter(|sizes| sizes.len() == cases.len());
        let size = |at: usize| typed.as_ref().map(|sizes| sizes[at].clone());
        let described: Vec<Axes> = cases.iter().enumerate().map(|(at, case)| describe(case, size(at))).collect();
        // A key is an axis if it tells apart two cases that the axes so far do not. Others follow from those.
        let mut axes = Vec::from_iter(typed.is_some().then_some(0));
        let count = |axes: &[usize]| {
            let place = |(case, of): (&&[RunResult], &Axes)| {
                (case[0].trace.clone(), axes.iter().map(|&at| of.get(at).cloned()).collect::<Vec<_>>())
            };
            distinct(cases.iter().zip(&described).map(place)).len()
        };
        for key in 0..described.first().map_or(0, Vec::len) {
            if count(&axes) < cases.len() && count(&[&axes[..], &[key]].concat()) > count(&axes) {
                axes.push(key);
            }
        }
        let of_case = |(results, described): (&&[RunResult], &Axes)| {
            let mut axes: Axes = axes.iter().filter_map(|&at| described.get(at).cloned()).collect();
            let cache = axes.iter().position(|(axis, _)| axis == CACHE).map(|at| axes.remove(at).1).unwrap_or_default();
            let variant = Case::variant_of(&axes);
            let case = Case { trace: results[0].trace.clone(), cache, variant };
            let cell = |seeds: &[RunResult]| {
                let Cell { case, policy, axes, .. } =
                    Cell::new(case.clone(), &seeds[0].policy, axes.clone(), seeds[0].clone());
                CellOutline { case, policy, axes, seeds: seeds.len(), like_for_like: Vec::new() }
            };
            results.chunk_by(|one, next| one.policy == next.policy).map(cell).collect::<Vec<_>>()
        };
        let (origin, text, stamp) =
            ("An earlier version of nandlab made these results.".into(), String::new(), String::new());
        Self {
            title: "Stored results".into(),
            origin,
            text,
            stamp,
            cells: cases.iter().zip(&described).flat_map(of_case).collect(),
        }
    }
}

/// Each case's cache size as it was typed, which may be a share, and is in the names of figures.
fn typed_sizes(folder: &Path) -> Option<Vec<String>> {
    let rows = csv::Reader::from_path(folder.join(SUMMARY)).ok()?.into_deserialize();
    let cases: Vec<Case> = rows.collect::<Result<_, _>>().ok()?;
    Some(distinct(cases).into_iter().map(|case| case.cache).collect())
}

/// All that may have been an axis of a case, with what others follow from first.
fn describe(case: &[RunResult], size: Option<String>) -> Axes {
    let result = case.iter().find(|result| result.cache.size_bytes > 0).unwrap_or(&case[0]);
    let warmup = match result.warmup_requests {
        0 => result.warmup.to_string(),
        requests => format!("{:.0}%", 100.0 * requests as f64 / (requests + result.requests.total) as f64),
    };
    let settings = result.settings.iter().map(|(key, value)| (key.clone(), plain(value)));
    let (flash, others): (Axes, Axes) = settings.partition(|(key, _)| key.starts_with("flash."));
    let own = [
        (CACHE, size.unwrap_or(Bytes(result.cache.size_bytes).to_string())),
        ("device", result.device.clone()),
        ("warmup", warmup),
    ];
    [own.map(|(axis, value)| (axis.into(), value)).to_vec(), others, flash].concat()
}

/// The findings in `folder`, and what is said of them.
pub(crate) fn read_findings(folder: &Path) -> Result<(Findings, Outline)> {
    let path = folder.join(RESULTS);
    let fault = |cause: &dyn std::fmt::Display| {
        Error::input(format!(
            "cannot read {}: {cause}; give the folder of a sweep, or of compare --out",
            path.display()
        ))
    };
    let Stored { schema, failures, mut results, study } = read_json(&path).map_err(|cause| fault(&cause))?;
    if schema != 1 {
        return Err(Error::input(format!(
            "{}: this nandlab reads schema 1, not {schema}; upgrade nandlab",
            path.display()
        )));
    }
    results.iter_mut().for_each(recover_note_facts);
    let mut outline = study.unwrap_or_else(|| Outline::inferred(&results, folder));
    let names = |cell: &CellOutline| cell.axes.iter().map(|(axis, _)| axis.clone()).collect::<Vec<_>>();
    let is_sound = |cell: &CellOutline| {
        cell.seeds > 0 && names(cell) == names(&outline.cells[0]) && Cell::has_all_axes(&cell.axes)
    };
    if !outline.cells.iter().all(is_sound)
        || outline.cells.iter().map(|cell| cell.seeds).fold(0, usize::saturating_add) != results.len()
    {
        return Err(fault(&"its results are not those that it lists"));
    }
    let mut results = results.into_iter();
    let cell = |CellOutline { case, policy, axes, seeds, mut like_for_like }| {
        like_for_like.iter_mut().for_each(recover_note_facts);
        let like_for_like = (!like_for_like.is_empty()).then(|| Arc::new(like_for_like));
        let results = Arc::new(results.by_ref().take(seeds).collect());
        Cell { case, policy, axes, results, like_for_like, labels: Arc::default() }
    };
    let failure =
        |StoredFailure { case, policy, seed, error }| Failure { case, policy, seed, error: Error::simulation(error) };
    let findings = Findings {
        cells: outline.cells.drain(..).map(cell).collect(),
        failures: failures.into_iter().map(failure).collect(),
        reused: 0,
        stamp: outline.stamp.clone(),
        presentation: Presentation::parse(&outline.text).map_err(|cause| fault(&cause))?,
    };
    Ok((findings, outline))
}
