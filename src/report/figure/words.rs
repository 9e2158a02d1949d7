//! What a figure says in words: in its heading and footnotes, or else in its caption.

use super::font::{LINE, width, wrapped};
use super::frame::cross;
use super::scene::{MARGIN, Scene, WARNING};
use crate::report::chart::{Chart, SATURATED};
use crate::report::remarks::sentences;
use crate::report::text::ended;

const SYNTHETIC: &str = "synthetic workload";

/// The case. The title is left to the caption.
pub(super) fn heading(scene: &mut Scene, chart: &Chart) {
    let room = scene.width - 2.0 * MARGIN - if chart.synthetic.is_empty() { 0.0 } else { width(SYNTHETIC) + 6.0 };
    scene.height = scene.block((MARGIN, MARGIN), 0.0, &wrapped(&chart.heading(), room));
    if !chart.synthetic.is_empty() {
        scene.text((scene.width - MARGIN, MARGIN + LINE / 2.0), 1.0, WARNING, SYNTHETIC);
        scene.height = scene.height.max(MARGIN + LINE);
    }
}

fn is_saturated(chart: &Chart) -> bool {
    chart.marks().any(|mark| mark.is_saturated)
}

/// What a reader must know, under all else. `clipped` has the values that could not be printed by their marks.
pub(super) fn footnotes(scene: &mut Scene, chart: &Chart, clipped: &[String]) {
    if is_saturated(chart) {
        cross(scene, (MARGIN + 2.0, scene.height + LINE / 2.0));
        let lines = wrapped(SATURATED, scene.width - 2.0 * MARGIN - 6.0);
        scene.height = scene.block((MARGIN + 6.0, scene.height), 0.0, &lines) + MARGIN;
    }
    for remark in clipped.iter().map(|mark| format!("clipped: {mark}")).chain(sentences(&chart.remarks)) {
        scene.height = scene.block((MARGIN, scene.height), 0.0, &wrapped(&remark, scene.width - 2.0 * MARGIN)) + MARGIN;
    }
}

/// The same as the footnotes and the heading's warning, in sentences.
pub(super) fn notes(chart: &Chart, clipped: &[String]) -> Vec<String> {
    let notes = [
        (is_saturated(chart), "A red × marks a saturated drive, whose latency is mostly backlog.".into()),
        (!clipped.is_empty(), format!("Bars that are cut short: {}.", clipped.join("; "))),
    ];
    let notes = notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note);
    sentences(&chart.remarks).iter().map(|remark| ended(remark)).chain(notes).chain(chart.synthetic_note()).collect()
}

/// How its values were made, which no figure has room for.
pub(super) fn method(chart: &Chart) -> Vec<String> {
    let has_whiskers = chart.marks().any(|mark| mark.margin > Some(0.0));
    chart.rules.iter().cloned().chain(has_whiskers.then(|| "Whiskers are 95% intervals over seeds.".into())).collect()
}
