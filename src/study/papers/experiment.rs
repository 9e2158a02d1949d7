//! One of a paper's experiments, and what is made of its findings.

use std::path::Path;

use crate::base::Result;
use crate::study::{Cell, Findings, Study};

/// What the traces of an experiment in steps end with.
const STEPS: [&str; 5] = ["the first round", "compile", "copy", "download", "delete"];
/// The papers' first studies, whose twin with background write-back has just that name.
const UNNAMED: [&str; 2] = ["main", "lfs"];
const UNTIL: &str = "until after ";

pub(crate) struct Experiment {
    pub name: &'static str,
    text: &'static str,
    /// The most requests of a trace that is not the paper's own, which keeps the whole within minutes.
    pub requests: u64,
    /// About the most that one of the user's own traces may write.
    pub bytes: u64,
    is_also_with_background: bool,
    pub suits_other_traces: bool,
    is_in_steps: bool,
    /// A policy, and the stage whose variants are matched to it.
    matching: Option<[&'static str; 2]>,
}

pub(super) const fn experiment(name: &'static str, requests: u64, text: &'static str) -> Experiment {
    Experiment {
        name,
        text,
        requests,
        bytes: u64::MAX,
        is_also_with_background: false,
        suits_other_traces: true,
        is_in_steps: false,
        matching: None,
    }
}

/// The name of the study that is `study` with background write-back.
pub(crate) fn background_of(study: &str) -> String {
    if UNNAMED.contains(&study) { "background".into() } else { format!("{study}-background") }
}

impl Experiment {
    pub(super) const fn also_with_background(self) -> Self {
        Self { is_also_with_background: true, ..self }
    }

    /// For a drive on which a page written costs many.
    pub(super) const fn writing_little(self) -> Self {
        Self { bytes: 512 << 20, ..self }
    }

    pub(super) const fn on_own_traces_only(self) -> Self {
        Self { suits_other_traces: false, ..self }
    }

    /// Each trace is the one before it and a step more, so that a step is timed on a drive that has had the others.
    pub(super) const fn in_steps(self) -> Self {
        Self { is_in_steps: true, ..self.on_own_traces_only() }
    }

    /// Of the variants of the stage `rival`, each case keeps the one that admits most nearly as many pages as `policy`.
    pub(super) const fn matching(self, policy: &'static str, rival: &'static str) -> Self {
        Self { matching: Some([policy, rival]), ..self }
    }

    /// By name, with stand-ins for traces.
    pub fn studies(&self) -> Result<Vec<(String, Study)>> {
        let mut texts = vec![(self.name.to_owned(), self.text.to_owned())];
        if self.is_also_with_background {
            let plain = self.text.lines().filter(|line| !line.starts_with("measure")).collect::<Vec<_>>().join("\n");
            let table = if plain.contains("[set]") { "" } else { "\n[set]\n" };
            texts.push((background_of(self.name), format!("{plain}\n{table}cache.writeback = \"background\"\n")));
        }
        texts
            .into_iter()
            .map(|(name, text)| Study::parse(&name, text, Path::new("")).map(|study| (name, study)))
            .collect()
    }

    /// The name of its trace at `index`, if the workload's own would not tell them apart.
    pub(super) fn trace_name(&self, index: usize) -> Option<String> {
        STEPS.get(index).filter(|_| self.is_in_steps).map(|step| format!("{UNTIL}{step}"))
    }
}

/// The findings of a paper's studies, by name.
#[derive(Default)]
pub(crate) struct Outcomes(Vec<(String, Findings)>);

impl Outcomes {
    pub fn add(&mut self, name: String, of: &Experiment, mut findings: Findings, short_names: &[(&str, &str)]) {
        if let Some(pair) = of.matching {
            findings.cells = findings.cases().flat_map(|cells| with_matched_rival(cells, pair)).collect();
        }
        for cell in &mut findings.cells {
            if let Some(&(_, short)) = short_names.iter().find(|(long, _)| *long == cell.policy) {
                cell.policy = short.into();
            }
        }
        if of.is_in_steps {
            findings.cells = findings.cells.iter().filter_map(|cell| last_step(cell, &findings.cells)).collect();
        }
        self.0.push((name, findings));
    }

    pub fn all(&self) -> impl Iterator<Item = &Findings> {
        self.0.iter().map(|(_, findings)| findings)
    }

    pub fn cells(&self, study: &str) -> &[Cell] {
        self.0.iter().find(|(name, _)| name == study).map_or(&[], |(_, findings)| &findings.cells)
    }
}

fn with_matched_rival(cells: &[Cell], [policy, rival]: [&str; 2]) -> Vec<Cell> {
    let (variants, others): (Vec<&Cell>, Vec<_>) = cells.iter().partition(|cell| cell.policy.starts_with(rival));
    let admitted = |cell: &Cell| libm::log1p(cell.results[0].cache.write_inserts as f64);
    let nearest = others.iter().find(|cell| cell.policy == policy).and_then(|own| {
        let distance = |cell: &Cell| (admitted(cell) - admitted(own)).abs();
        variants.into_iter().min_by(|one, other| distance(one).total_cmp(&distance(other)))
    });
    others.into_iter().cloned().chain(nearest.map(|cell| Cell { policy: rival.into(), ..cell.clone() })).collect()
}

/// The cell with the time of its last step alone. Its other figures still cover all steps.
fn last_step(cell: &Cell, all: &[Cell]) -> Option<Cell> {
    let step_of = |cell: &Cell| STEPS.iter().position(|&step| cell.case.trace.strip_prefix(UNTIL) == Some(step));
    let step = step_of(cell)?;
    let is_before = |other: &&Cell| {
        step_of(other).is_some_and(|earlier| earlier + 1 == step)
            && (&other.policy, &other.case.cache, &other.case.variant)
                == (&cell.policy, &cell.case.cache, &cell.case.variant)
    };
    let (before, mut cell) = (all.iter().find(is_before)?, cell.clone());
    cell.case.trace = STEPS[step].into();
    for (result, before) in cell.results_mut().iter_mut().zip(before.results.iter()) {
        result.elapsed_s = result.elapsed_s.zip(before.elapsed_s).map(|(all, earlier)| all - earlier);
    }
    Some(cell)
}
