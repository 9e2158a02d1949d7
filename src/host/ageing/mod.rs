//! Ages a drive by a run's own workload, without timing, until its write amplification settles.
//!
//! A [`Looped`] workload never ends: `traces` and `jobs` each make one. `rounds` says when it has gone on for long enough.

mod jobs;
mod rounds;
mod traces;

use serde::{Deserialize, Serialize};

pub(crate) use jobs::LoopedJobs;
pub(crate) use rounds::{Ending, MOST_PASSES, MOST_ROUNDS, MOST_WORK};
pub(crate) use traces::LoopedTraces;

use super::feed::Progress;
use super::replay::Replay;
use crate::base::{Nanos, Request, Result, Stop};
use crate::collections::RangeSet;
use crate::drive::Usage;
use crate::flash::{FlashSettings, Geometry};
use crate::trace::synth::Draw;
use rounds::Rounds;

/// A fitted drive is filled by writes of so many pages.
const FILLING_PAGES: u64 = 32;
const STRETCH_REQUESTS: usize = 4096;

/// How a drive was aged by its own workload.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Ageing {
    /// The passes over the workload that were begun before the measured ones.
    pub passes: u64,
    /// Whether the write amplification had settled by then.
    pub settled: bool,
}

/// Some requests of a workload, each with its tenant.
#[derive(Default)]
pub(crate) struct Stretch {
    requests: Vec<(Request, u8)>,
    /// Whether it ends a pass, or the workload is the same throughout. Ageing is judged, and can end, only then.
    is_whole: bool,
}

/// A workload that goes on for ever. The times of its requests rise.
pub(crate) trait Looped {
    fn next(&mut self) -> Result<Stretch>;

    /// Those that it has begun.
    fn passes(&self) -> u64;

    /// Whether all its passes are the same.
    fn repeats(&self) -> bool;
}

/// Each pass of the ageing has a draw that no measured pass has.
fn draw_of(pass: u64) -> Draw {
    Draw((1 << 34) + pass)
}

/// Stands in for the clock where ageing cannot do without one. It programs as fast as all dies can, in order.
#[derive(Clone, Copy)]
pub(crate) struct StandIn {
    nanos_per_byte: f64,
    one_program: Nanos,
    busy_until: Nanos,
}

impl StandIn {
    pub fn new(flash: &FlashSettings, geometry: &Geometry) -> Self {
        let bytes_at_once = u64::from(geometry.workers * flash.planes_together()) * flash.page_size.0;
        Self {
            nanos_per_byte: flash.program.0 as f64 / bytes_at_once as f64,
            one_program: flash.program,
            busy_until: Nanos::ZERO,
        }
    }

    /// Returns when they are done.
    fn program(&mut self, from: Nanos, bytes: u64) -> Nanos {
        self.busy_until = self.busy_until.max(from) + Nanos((bytes as f64 * self.nanos_per_byte) as u64);
        self.busy_until
    }

    /// However few pages it programs, the drive is not idle before one program's time has passed.
    fn wait_for_a_program(&mut self, from: Nanos) {
        self.busy_until = self.busy_until.max(from + self.one_program);
    }
}

/// What a run has decided about its ageing.
#[derive(Clone, Copy)]
pub(crate) struct Course<'a> {
    /// What a fitted drive is filled with first. Any other begins full.
    pub filling: Option<&'a RangeSet>,
    /// If a part must know the future, the requests after which it ends.
    pub length: Option<u64>,
    /// Only if the drive has work for idle time, and may get some.
    pub stand_in: Option<StandIn>,
    pub stop: &'a Stop,
}

/// What came of it.
#[derive(Debug, Clone)]
pub(crate) struct Aged {
    pub passes: u64,
    pub ending: Ending,
    pub requests: u64,
    /// That of the last one.
    pub time: Nanos,
    /// Those that the requests touched.
    pub pages: u64,
    /// About how many different ones it writes.
    pub data_pages: u64,
    pub has_collected: bool,
    pub repeats: bool,
}

impl Aged {
    pub fn summary(&self) -> Ageing {
        Ageing { passes: self.passes, settled: matches!(self.ending, Ending::Settled { .. }) }
    }
}

impl Replay {
    /// Call before the clock is started. Times and counts then begin again from zero.
    pub fn age(&mut self, workload: &mut dyn Looped, course: Course<'_>, progress: Progress<'_>) -> Result<Aged> {
        let paused = self.controller.begin_ageing();
        for pages in course.filling.iter().flat_map(|filling| filling.ranges()) {
            for first in pages.clone().step_by(FILLING_PAGES as usize) {
                self.fill(first..pages.end.min(first + FILLING_PAGES))?;
                course.stop.check()?;
            }
        }
        self.controller.reset_counts();
        let mut rounds = Rounds::new(self.layout().space.geometry.units(), workload.repeats());
        let (mut requests, mut last_time, mut stand_in) = (0, Nanos::ZERO, course.stand_in);
        let ending = loop {
            course.stop.check()?;
            let stretch = workload.next()?;
            for (request, tenant) in &stretch.requests {
                last_time = request.time;
                match &mut stand_in {
                    Some(stand_in) => self.rest_and_submit(request, *tenant, stand_in)?,
                    None => self.submit_untimed(request, *tenant)?,
                }
            }
            requests += stretch.requests.len() as u64;
            let usage = self.controller.usage();
            progress(stretch.requests.len() as u64, Some(rounds.share_done(&usage)));
            let ending = rounds.judge(&usage, stretch.is_whole, workload.passes(), last_time);
            match course.length {
                Some(length) if stretch.is_whole && requests >= length => break ending.unwrap_or(Ending::Drifting),
                None if let Some(ending) = ending => break ending,
                _ => {}
            }
        };
        let Usage { touched: pages, data, dirty, has_collected, .. } = self.controller.usage();
        self.end_ageing(paused);
        Ok(Aged {
            passes: workload.passes(),
            ending,
            requests,
            time: last_time,
            pages,
            data_pages: data.max(dirty),
            has_collected,
            repeats: workload.repeats(),
        })
    }

    /// The drive counts as idle while its stand-in is.
    fn rest_and_submit(&mut self, request: &Request, tenant: u8, stand_in: &mut StandIn) -> Result<()> {
        let page_bytes = self.layout().geometry.unit_bytes;
        let mut booked = self.controller.flash_counts();
        let mut book = |replay: &Self, stand_in: &mut StandIn, from: Nanos| {
            let before = std::mem::replace(&mut booked, replay.controller.flash_counts());
            stand_in.program(from, (booked.units_programmed() - before.units_programmed()) * page_bytes);
            if booked.dense_programs() > before.dense_programs() {
                stand_in.wait_for_a_program(from);
            }
        };
        let empties_from = self.empties_cache_from();
        while stand_in.busy_until < request.time {
            let empties_cache = empties_from <= stand_in.busy_until;
            match self.rest(empties_cache)? {
                true => book(self, stand_in, stand_in.busy_until),
                false if !empties_cache && empties_from < request.time => stand_in.busy_until = empties_from,
                false => break,
            }
        }
        self.submit_untimed(request, tenant)?;
        book(self, stand_in, request.time);
        Ok(())
    }

    /// Shows an offline policy an ageing of so many requests.
    pub fn foresee_ageing(&mut self, workload: &mut dyn Looped, length: u64) -> Result<()> {
        let mut requests = 0;
        loop {
            let stretch = workload.next()?;
            requests += stretch.requests.len() as u64;
            self.foresee(stretch.requests.into_iter().map(|(request, _)| request));
            if stretch.is_whole && requests >= length {
                self.begin_foreseen_run();
                return Ok(());
            }
        }
    }
}
