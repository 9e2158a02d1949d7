//! The notes of many runs. Each is said once, with the rows that it holds for.

use std::collections::HashMap;
use std::fmt;

use super::axes::{CACHE, POLICY, TRACE};
use super::summary::{Cell, Findings};
use crate::base::{NoteFacts, note_kind};
use crate::collections::gathered;
use crate::run::RunResult;

/// These differ from row to row only in their figures, so within a trace one row's note stands for the others'.
const ALIKE_BUT_FOR_FIGURES: [&str; 9] = [
    note_kind::FREE_METADATA,
    note_kind::LARGE_CACHE,
    note_kind::TOO_SHORT,
    note_kind::SATURATED,
    note_kind::PAST_END,
    note_kind::DISPLACED,
    note_kind::NEVER_COLLECTED,
    note_kind::FEW_SUPERBLOCKS,
    note_kind::UNFOLDED,
];
/// Rows that make no more than so many sets are all named.
const MOST_SETS: usize = 12;

pub(crate) struct RowNote {
    pub kind: String,
    /// Empty if it holds for every row of the only trace, or for just the policy that its sentence is about.
    rows: String,
    sentence: String,
}

impl RowNote {
    /// For a program, which may know a note by its first words.
    pub fn with_rows_last(&self) -> String {
        if self.rows.is_empty() { self.sentence.clone() } else { format!("{} (rows: {})", self.sentence, self.rows) }
    }
}

impl fmt::Display for RowNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.rows, if self.rows.is_empty() { "" } else { ": " }, self.sentence)
    }
}

/// A note of one row.
struct Said<'a> {
    cell: &'a Cell,
    /// With the study's names.
    sentence: String,
    data: &'a NoteFacts,
}

impl<'a> Said<'a> {
    /// Notes of one topic are said as one. Their remedies are the same but for the numbers.
    fn topic(&self) -> Vec<String> {
        if !ALIKE_BUT_FOR_FIGURES.contains(&self.data.kind.as_str()) {
            return vec![self.sentence.clone()];
        }
        let options = self.data.remedies.iter().flat_map(|remedy| remedy.options()).map(|(name, _)| name);
        let own = [self.cell.on(TRACE), &self.data.kind, self.data.text("fate").unwrap_or_default()];
        own.into_iter().chain(options).map(String::from).collect()
    }

    /// The passes or the scale of time that it asks for. The remedy of the row that asks most serves the others too.
    fn demand(&self) -> f64 {
        let options = self.data.remedies.iter().flat_map(|remedy| remedy.options());
        options.filter_map(|(_, value)| value.parse().ok()).fold(0.0, f64::max)
    }
}

/// An axis that has several values.
struct Axis {
    name: String,
    label: String,
    /// What is printed for each value.
    labels: HashMap<String, String>,
}

impl Axis {
    fn words(&self, values: &[&str]) -> String {
        let labels: Vec<&str> = values.iter().map(|&value| self.labels[value].as_str()).collect();
        let labels = labels.join(" or ");
        match self.name.as_str() {
            TRACE | POLICY => labels,
            CACHE => format!("cache {labels}"),
            _ => format!("{}={labels}", self.label),
        }
    }
}

/// The cells as sets of rows. A set has words for each axis on which it lacks some values.
fn sets(cells: &[&Cell], axes: &[Axis]) -> Vec<Vec<String>> {
    let Some((axis, rest)) = axes.split_first() else { return vec![Vec::new()] };
    let by_value = gathered(cells.iter().map(|&cell| (cell.on(&axis.name), cell)));
    let mut all = Vec::new();
    for (inner_sets, values) in gathered(by_value.iter().map(|(value, cells)| (sets(cells, rest), *value))) {
        let own = (values.len() < axis.labels.len()).then(|| axis.words(&values));
        all.extend(inner_sets.into_iter().map(|inner| own.iter().cloned().chain(inner).collect()));
    }
    all
}

fn name_rows(cells: &[&Cell], axes: &[Axis]) -> String {
    let sets = sets(cells, axes);
    let named: Vec<String> = sets.iter().take(MOST_SETS).map(|set| set.join(", ")).collect();
    let rest = if sets.len() > MOST_SETS { "; and others, as their results say" } else { "" };
    named.join("; ") + rest
}

impl Findings {
    /// In the order in which they first appear.
    pub fn notes(&self) -> Vec<RowNote> {
        self.notes_of(|_| true)
    }

    /// Those of the chosen rows alone. A note that all of those have names no row.
    pub fn notes_of(&self, is_chosen: impl Fn(&Cell) -> bool) -> Vec<RowNote> {
        let (axes, chosen) = (self.varying_axes(), Vec::from_iter(self.cells.iter().filter(|cell| is_chosen(cell))));
        let names = &self.names_of_schemes();
        let all = chosen.iter().flat_map(|&cell| {
            let notes = cell.results.iter().flat_map(with_consequences);
            notes.map(move |(sentence, data)| Said { cell, sentence: renamed(&sentence, data, names), data })
        });
        let topics = gathered(all.map(|said| (said.topic(), said)));
        let sentences = gathered(topics.into_iter().map(|(_, alike)| (sentence_for(&alike, &axes), alike)));
        let has_traces = axes.iter().any(|axis| axis.name == TRACE);
        let note = |(sentence, topics): (String, Vec<Vec<Said<'_>>>)| {
            let mut cells: Vec<&Cell> = topics.iter().flatten().map(|said| said.cell).collect();
            cells.dedup_by(|one, other| std::ptr::eq(*one, *other));
            let rows = match (cells.len() == chosen.len(), has_traces) {
                (true, true) => "all traces".into(),
                (true, false) => String::new(),
                (false, _) => name_rows(&cells, &axes),
            };
            let data = topics[0][0].data;
            let mut subjects = ["cause", "policy"].into_iter().filter_map(|fact| data.text(fact));
            let is_its_subject = subjects.any(|subject| names.get(subject).map_or(subject, String::as_str) == rows);
            let rows = if is_its_subject && data.kind != note_kind::SATURATED { String::new() } else { rows };
            RowNote { kind: data.kind.clone(), rows, sentence }
        };
        sentences.into_iter().map(note).collect()
    }

    /// What `[names]` calls each scheme. One with a parameter from an axis has the name of its configuration.
    fn names_of_schemes(&self) -> HashMap<String, String> {
        let axes = self.axes();
        let mut names = self.presentation.given_names(POLICY, &axes);
        for cell in self.cells.iter().filter(|cell| cell.results[0].policy.starts_with(cell.on(POLICY))) {
            if let Some(name) = names.get(cell.on(POLICY)).cloned() {
                names.entry(cell.results[0].policy.clone()).or_insert(name);
            }
        }
        names
    }

    fn varying_axes(&self) -> Vec<Axis> {
        let all = self.axes();
        let axis = |(name, values): &(String, Vec<String>)| {
            let as_typed = values.iter().map(|value| (value.clone(), value.clone()));
            let labels = as_typed.chain(self.presentation.given_names(name, &all)).collect();
            Axis { name: name.clone(), label: self.presentation.name_of(name).unwrap_or(name).into(), labels }
        };
        all.iter().filter(|(_, values)| values.len() > 1).map(axis).collect()
    }
}

/// For notes of one topic. If their figures differ, it says whose it gives.
fn sentence_for(alike: &[Said<'_>], axes: &[Axis]) -> String {
    let chosen = alike.iter().reduce(|most, said| if said.demand() > most.demand() { said } else { most });
    let chosen = chosen.expect("a topic has a note");
    if alike.iter().all(|said| said.sentence == chosen.sentence) {
        return chosen.sentence.clone();
    }
    let differs = |axis: &&Axis| alike.iter().any(|said| said.cell.on(&axis.name) != chosen.cell.on(&axis.name));
    let row: Vec<String> = axes.iter().filter(differs).map(|axis| axis.words(&[chosen.cell.on(&axis.name)])).collect();
    let whose = if row.is_empty() { "one seed".into() } else { row.join(", ") };
    format!("{} (the figures differ between runs; these are of {whose})", chosen.sentence)
}

/// The sentence, where each scheme among its facts has its name. A stored note has no other form to make it from.
fn renamed(sentence: &str, data: &NoteFacts, names: &HashMap<String, String>) -> String {
    let schemes = ["cause", "policy", "baseline"].into_iter().filter_map(|fact| data.text(fact));
    let mut unsaid: Vec<&str> = schemes.collect();
    let word = |word: &str| {
        let bare = word.trim_end_matches([' ', ',', ';', ':']);
        let name = unsaid.iter().position(|&scheme| scheme == bare).and_then(|at| names.get(unsaid.swap_remove(at)));
        name.map_or(word.into(), |name| format!("{name}{}", &word[bare.len()..]))
    };
    sentence.split_inclusive(' ').map(word).collect()
}

/// A result's notes. One on a setting that was turned on also names those that this turned on, in place of their own notes.
fn with_consequences(result: &RunResult) -> Vec<(String, &NoteFacts)> {
    let mut notes: Vec<(String, &NoteFacts)> = Vec::new();
    for (sentence, data) in result.notes_with_facts() {
        let cause = notes.iter_mut().find(|(_, earlier)| earlier.turned_on().is_some_and(|own| data.follows_from(own)));
        match cause.zip(data.turned_on()) {
            Some(((earlier, _), (setting, value))) => *earlier += &format!(" and {setting} = {value}"),
            None => notes.push((sentence.into(), data)),
        }
    }
    notes
}
