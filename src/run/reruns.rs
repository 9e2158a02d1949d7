//! Runs that differ only in what the clock sees. The first ages the drive and makes all decisions, and the others play
//! its orders again. Each result is that of a plain run.

use std::time::Instant;

use super::execute::Recording;
use super::plan::Plan;
use super::{Run, RunResult};
use crate::base::{Nanos, Result};
use crate::host::{FileSystem, Progress};

/// The settings that only the clock and the result's projections read, as long as they are not zero.
const CLOCK_SETTINGS: [&str; 18] = [
    "flash.read",
    "flash.program",
    "flash.erase",
    "flash.bus_rate",
    "flash.read_burst",
    "flash.slc_read",
    "flash.slc_program",
    "flash.suspend_time",
    "flash.suspend_reads",
    "flash.suspend_gap",
    "flash.pe_limit",
    "flash.slc_pe_limit",
    "controller.cores",
    "controller.sleep_after",
    "controller.wake",
    "controller.pause_every",
    "controller.pause",
    "host.queue_depth",
];

impl Recording {
    /// Ageing ends when its times grow too large. Both loads must be far from that.
    fn has_same_ageing_as(&self, run: &Run) -> bool {
        let stretch = (run.trace.time_scale() / self.run.trace.time_scale()).max(1.0);
        self.aged.as_ref().is_none_or(|aged| aged.time.0 as f64 * stretch < Nanos::HORIZON.0 as f64 / 4.0)
    }

    fn play(&self, run: &Run, progress: Progress<'_>) -> Result<RunResult> {
        let started = Instant::now();
        let mut plan = Plan { aged: self.aged.clone(), handle: self.handle.clone(), ..run.plan()? };
        let feed = run.first_feeds(&mut plan)?.swap_remove(0);
        let mut queue = run.queue(&plan, self.tape.room_in_cache)?;
        let fed = self.tape.play(feed, &mut queue, progress)?;
        run.result_of(plan, self.decided.clone(), Some(queue), vec![fed], started)
    }
}

/// What differs between some runs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Difference {
    Load,
    ClockSetting,
    /// Something that may change the drive's decisions.
    Other,
}

impl Difference {
    pub fn in_setting(key: &str) -> Self {
        if CLOCK_SETTINGS.contains(&key) { Self::ClockSetting } else { Self::Other }
    }

    fn was_hidden_from_parts(self, recording: &Recording) -> bool {
        match self {
            Self::Load => !recording.handle.has_shown_times(),
            // A part that looks at the flash can ask how long a read takes.
            Self::ClockSetting => !recording.decided.counts.has_seen_flash,
            Self::Other => false,
        }
    }
}

pub(crate) struct Reruns {
    base: Run,
    difference: Difference,
    recording: Option<Recording>,
    /// Only one run is recorded. If that is of no use, no other would be.
    is_first: bool,
}

impl Reruns {
    pub fn new(base: Run, difference: Difference) -> Self {
        Self { base, difference, recording: None, is_first: true }
    }

    /// Runs what `change` makes of the base run.
    pub fn execute(&mut self, change: impl Fn(Run) -> Result<Run>, progress: Progress<'_>) -> Result<RunResult> {
        if let Some(recording) = &self.recording {
            let run = change(recording.run.clone())?;
            if recording.has_same_ageing_as(&run) {
                return recording.play(&run, progress);
            }
        }
        let run = change(self.base.clone())?;
        // The file system model keeps a time of its own.
        let may_hold = self.difference != Difference::Other && run.device.host.filesystem == FileSystem::None;
        let (result, recording) = run.execute_and_record(self.is_first && may_hold, progress)?;
        if std::mem::take(&mut self.is_first) {
            self.recording = recording.filter(|recording| self.difference.was_hidden_from_parts(recording));
        }
        Ok(result)
    }
}
