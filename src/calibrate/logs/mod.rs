//! Fits a device to traces that have recorded each request's latency.
//!
//! A [`Log`] is read and vetted, and gives an excerpt that is short enough to simulate thousands of times. [`Figures`]
//! says how far a drive is from those, `search` finds the nearest, and `check` tries it on the rest of each log.

mod check;
mod drives;
mod figures;
mod log;
mod replay;
mod search;
mod vetting;

use rayon::prelude::*;

use super::knobs::row_bytes;
use super::outcome::{Calibration, Source, Verdict, settings};
use crate::base::{Error, Result, note_kind};
use crate::collections::sort;
use crate::device::Device;
use crate::trace::Trace;
use drives::{BLOCKS, QUEUE_DEPTH, is_starved, is_stepped};
use figures::Figures;
use log::Log;
use search::{Candidate, KNOBS, Search};

pub(super) use drives::usual_starts;

const LOG_LIMIT: usize = 64;
/// In pages and requests, what is read of all logs together, and what each step of the search simulates.
const READ_WORK: u64 = 12_000_000;
const EXCERPT_WORK: u64 = 750_000;
/// The doubt from which a knob counts as loosely constrained.
const LOOSE: f64 = 2.0;

pub(crate) struct Logs(Vec<Log>);

impl Logs {
    pub fn read(traces: &[Trace]) -> Result<Self> {
        if traces.len() > LOG_LIMIT {
            return Err(Error::settings(format!("a fit takes at most {LOG_LIMIT} logs; give fewer")));
        }
        let read =
            |trace| Log::read(trace, READ_WORK / traces.len() as u64).and_then(|log| vetting::vet(&log).map(|()| log));
        traces.iter().map(read).collect::<Result<_>>().map(Self)
    }
}

/// Each log's share of [`EXCERPT_WORK`]. What a short one does not need goes to the others.
fn allowance(logs: &[Log]) -> u64 {
    let mut works: Vec<u64> = logs.iter().map(Log::work).collect();
    sort(&mut works);
    let mut left = EXCERPT_WORK;
    for (at, work) in works.iter().enumerate() {
        let share = left / (works.len() - at) as u64;
        if *work > share {
            return share;
        }
        left -= work;
    }
    EXCERPT_WORK
}

/// A start with room for the logs' addresses and their queues, unless the user has chosen those.
fn suited(start: &Device, logs: &[Log]) -> Result<Device> {
    let end = logs.iter().flat_map(|log| &log.requests).map(|request| request.offset + request.length).max();
    let blocks = end.unwrap_or(0) as f64 / row_bytes(start) / (1.0 - start.drive.ftl.spare);
    let most_in_flight = logs.iter().map(Log::most_in_flight).max().unwrap_or(1);
    let mut device = start.clone();
    // Addresses that no drive has are only kept distinct.
    let own_blocks = f64::from(start.drive.flash.blocks_per_plane);
    if (own_blocks..32.0 * own_blocks).contains(&blocks) && !start.is_chosen(BLOCKS) {
        device = device.set(BLOCKS, &(blocks + 1.0).ceil().to_string())?;
        device.forget_choices(&[BLOCKS]);
    }
    // Deeper ones are a backlog in the host.
    if (start.host.queue_depth + 1..=1024).contains(&most_in_flight) && !start.is_chosen(QUEUE_DEPTH) {
        device = device.set(QUEUE_DEPTH, &most_in_flight.next_power_of_two().to_string())?;
        device.forget_choices(&[QUEUE_DEPTH]);
    }
    Ok(device)
}

pub(super) fn calibrate(bases: &[Device], Logs(logs): &Logs, progress: &(dyn Fn(f64) + Sync)) -> Result<Calibration> {
    let allowance = allowance(logs);
    let excerpts: Vec<_> = logs.iter().map(|log| log.excerpt(allowance)).collect();
    let figures = Figures::new(logs, &excerpts);
    let starts = bases.iter().map(|base| suited(base, logs)).collect::<Result<Vec<_>>>()?;
    let search = Search::new(&excerpts, &figures, logs.iter().map(Log::most_in_flight).max().unwrap_or(1), progress);
    let best = search.run(&starts)?;
    let doubts = search.doubts(&best);
    let Candidate { start, device, .. } = &best;
    let base = bases.iter().find(|base| base.name == start.name).unwrap_or(start).clone();
    let verdict = |key: &str, is_changed: bool| {
        let knob = KNOBS.into_iter().find(|knob| knob.key(device) == key);
        let doubt = doubts.iter().find(|(own, ..)| Some(*own) == knob).map(|&(.., doubt)| doubt);
        Some(match (is_changed, knob, doubt) {
            // The times by type of page have taken its place.
            (true, None, _) if key == "flash.read" => return None,
            (true, _, Some(doubt)) if doubt == 0.0 || doubt > LOOSE => Verdict::Loose,
            (true, ..) if key == BLOCKS => Verdict::Follows,
            (true, ..) => Verdict::Fitted,
            (false, None, _) if !is_stepped(key) => return None,
            (false, None, _) if base.is_chosen(key) => Verdict::Given,
            (false, Some(knob), None) if search::has_knob(device, knob) => Verdict::NotMeasured,
            (false, ..) => Verdict::NotNeeded,
        })
    };
    let settings = settings((&base, device), &[], verdict);
    let replays: Vec<_> = logs.par_iter().map(|log| replay::latencies(&log.whole(), device)).collect();
    let (mut checks, mut notes, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for ((log, excerpt), replay) in logs.iter().zip(&excerpts).zip(replays) {
        let (latencies, result) = replay?;
        checks.extend(check::checks(log, excerpt, &latencies));
        notes.extend(log.report.notes.iter().map(|note| note.clone().about(&log.name).to_string()));
        let coarse = result.notes_with_facts().filter(|(_, facts)| facts.kind == note_kind::COARSE_TIMES);
        notes.extend(coarse.map(|(sentence, _)| format!("{}: {sentence}", log.name)));
    }
    notes.extend(check::unchecked(logs, &checks));
    notes.extend(check::blind_spots(logs, device));
    warnings.extend((is_starved(device) && !is_starved(start)).then(|| {
        "its cache cannot hold one program for each die, so it imitates the logs by means that no real drive has".into()
    }));
    Ok(Calibration { base, source: Source::Logs(checks), rows: Vec::new(), settings, notes, warnings })
}
