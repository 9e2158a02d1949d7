//! Results that were stored by version 0.3.0 or earlier have their notes only as sentences. This is the one place that
//! reads a note's words, and they are the words of those versions.

use crate::base::{NoteFacts, note_kind};
use crate::run::RunResult;

const WAYS_TO_FREE_AHEAD: [(&str, &str); 3] = [
    ("by keeping some empty", "headroom"),
    ("by cleaning pages early", "cleaning"),
    ("by evicting in batches", "batches"),
];

pub(super) fn recover_note_facts(result: &mut RunResult) {
    if result.note_facts.len() != result.notes.len() {
        result.note_facts = result.notes.iter().map(|sentence| facts_in(sentence)).collect();
    }
}

/// It knows the kinds that a report depends on.
fn facts_in(sentence: &str) -> NoteFacts {
    let of_kind = |kind: &str, facts: &[(&str, &str)]| NoteFacts {
        kind: kind.into(),
        facts: facts.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        remedies: Vec::new(),
    };
    if let Some((cause, change)) = sentence.split_once(" turns on ")
        && let Some((setting, value)) = change.split_once(" = ")
    {
        of_kind(note_kind::TURNED_ON, &[("cause", cause), ("setting", setting), ("value", value)])
    } else if let Some((_, way)) = WAYS_TO_FREE_AHEAD.iter().find(|(words, _)| sentence.contains(words)) {
        of_kind(note_kind::FREES_AHEAD, &[("way", way)])
    } else if sentence.contains("erases move in steps") {
        of_kind(note_kind::FEW_SUPERBLOCKS, &[])
    } else if sentence.starts_with("the drive is saturated") {
        of_kind(note_kind::SATURATED, &[])
    } else {
        of_kind("other", &[])
    }
}
