//! Drives one trace through one drive.

use super::feed::{Fed, Feed};
use super::queue::{Arrival, Queue};
use super::settings::{HostSettings, OutOfRange};
use super::timing::Timing;
use crate::cache::{Command, Paging};
use crate::drive::{Controller, Counts, Layout};
use crate::error::{Error, Result};
use crate::request::{Op, Request};
use crate::trace::Report;
use crate::units::{Bytes, Nanos, grouped};

/// Hears how many more requests are done, and what share of the run if that is known.
pub(crate) type Progress<'a> = &'a (dyn Fn(u64, Option<f64>) + Sync);

pub(super) struct Replay {
    controller: Controller,
    timing: Option<Timing>,
    layout: Layout,
    paging: Paging,
    out_of_range: OutOfRange,
    sequence: u64,
    measured: u64,
    past_end: u64,
    last_time: Nanos,
}

impl Replay {
    pub fn new(controller: Controller, timing: Option<Timing>, layout: Layout, settings: &HostSettings) -> Self {
        let (out_of_range, paging) = (settings.out_of_range, layout.paging(settings.out_of_range == OutOfRange::Wrap));
        Self {
            controller,
            timing,
            layout,
            paging,
            out_of_range,
            sequence: 0,
            measured: 0,
            past_end: 0,
            last_time: Nanos::ZERO,
        }
    }

    /// Shows an offline policy all passes beforehand.
    pub fn foresee(&mut self, mut feed: Feed) -> Result<()> {
        let requests = std::iter::from_fn(|| feed.next()).flat_map(|batch| batch.requests);
        requests
            .zip(0..)
            .for_each(|(request, sequence)| self.controller.foresee(&self.paging.command(&request, sequence)));
        feed.finish().map(drop)
    }

    /// Replays all passes, counting from pass `warmup` on, then drains and audits the drive.
    pub fn run(&mut self, mut feed: Feed, warmup: u64, progress: Progress<'_>) -> Result<(Counts, Option<Queue>, Fed)> {
        while let Some(batch) = feed.next() {
            let is_measured = batch.pass >= warmup;
            if is_measured && self.measured == 0 {
                self.controller.reset_counts();
                self.past_end = 0;
            }
            for (index, request) in batch.requests.iter().enumerate() {
                self.submit(request, is_measured)?;
                if self.controller.is_overflowed() {
                    let rest = std::iter::from_fn(|| feed.next())
                        .take_while(|later| later.pass == 0)
                        .flat_map(|later| later.requests);
                    return Err(self.does_not_fit(batch.requests[index + 1..].iter().cloned().chain(rest)));
                }
            }
            progress(batch.requests.len() as u64, batch.progress);
            if self.timing.as_ref().is_some_and(|timing| timing.has_failed) {
                break;
            }
        }
        let mut queue = self.timing.take().map(|timing| timing.finish(&mut self.controller)).transpose()?;
        let fed = feed.finish()?;
        let drain = self.controller.drain(&self.command(&Request::new(self.last_time, Op::Flush, 0, 0)))?;
        if self.controller.is_overflowed() {
            return Err(self.does_not_fit(std::iter::empty()));
        }
        if let Some(queue) = &mut queue {
            queue.drain(&drain, self.controller.orders())?;
        }
        let completed = queue.as_ref().map_or(self.measured, |queue| queue.completed);
        Ok((self.controller.audit(completed)?, queue, fed))
    }

    #[inline]
    fn command(&self, request: &Request) -> Command {
        self.paging.command(request, self.sequence)
    }

    #[inline]
    fn submit(&mut self, request: &Request, is_measured: bool) -> Result<()> {
        if request.offset + request.length > self.layout.capacity_bytes() {
            self.note_past_end(request)?;
        }
        let command = self.command(request);
        self.sequence += 1;
        self.measured += u64::from(is_measured);
        let idle_since = std::mem::replace(&mut self.last_time, request.time);
        let Some(timing) = &mut self.timing else { return self.controller.serve(&command).map(drop) };
        let arrival = Arrival::new(request, is_measured);
        timing.prepare(&arrival, &mut self.controller, || {
            self.paging.command(&Request::new(idle_since, Op::Flush, 0, 0), command.sequence)
        })?;
        timing.record(arrival, self.controller.serve(&command)?, &mut self.controller)
    }

    fn note_past_end(&mut self, request: &Request) -> Result<()> {
        self.past_end += 1;
        if self.out_of_range != OutOfRange::Error {
            return Ok(());
        }
        let (end, capacity) =
            (Bytes(request.offset + request.length).rounded(), Bytes(self.layout.capacity_bytes()).rounded());
        Err(Error::input(format!(
            "request {} ends at {end}, past the drive's {capacity}; use a larger drive, or host.out_of_range = keep",
            self.sequence + 1
        )))
    }

    /// Reads the rest of the trace to find how much data it has on the drive at its fullest.
    #[cold]
    fn does_not_fit(&self, rest: impl Iterator<Item = Request>) -> Error {
        let mut written = self.controller.written_pages();
        let mut most = written.len();
        for command in rest.map(|request| self.command(&request)) {
            match command.op {
                Op::Write => command.ranges().for_each(|pages| written.insert(pages)),
                Op::Trim => command.ranges().for_each(|pages| written.remove(pages)),
                Op::Read | Op::Flush => {}
            }
            most = most.max(written.len());
        }
        let (logical, blocks) = (self.layout.space.logical_pages, self.layout.geometry.blocks_per_plane);
        if most <= logical {
            return Error::input(
                "the trace touches more of the address map than its limit of 3 billion entries; shorten it",
            );
        }
        Error::input(format!(
            "the trace's data does not fit: it needs a capacity of {} ({} pages), and the drive has {}; raise \
             flash.blocks_per_plane to about {}, choose fewer volumes with --volume, or set host.out_of_range = wrap",
            Bytes(most.saturating_mul(self.layout.geometry.page_bytes)).rounded(),
            grouped(most),
            Bytes(self.layout.capacity_bytes()).rounded(),
            (u128::from(blocks) * u128::from(most)).div_ceil(logical.into()) + 1
        ))
    }

    /// What happened to addresses that the drive does not have.
    pub fn range_notes(&self, counts: &Counts, report: &Report) -> Vec<String> {
        let (count, capacity) = (grouped(self.past_end), Bytes(self.layout.capacity_bytes()).rounded());
        let wraps = self.out_of_range == OutOfRange::Wrap;
        let fate = match wraps {
            true => "they were wrapped around, so distinct addresses may have become one",
            false => "their addresses were kept distinct, since the data fits",
        };
        let notes = [
            (self.past_end > 0).then(|| format!("{count} requests reach past the drive's {capacity}; {fate}")),
            (wraps && report.info.volumes > 1).then(|| {
                format!(
                    "host.out_of_range = wrap put all {} volumes into one address space, as SSDsim does",
                    report.info.volumes
                )
            }),
            (counts.ftl.displaced > 0).then(|| {
                format!(
                    "{} preconditioned pages gave up their space to addresses that the drive does not have",
                    grouped(counts.ftl.displaced)
                )
            }),
        ];
        notes.into_iter().flatten().collect()
    }
}
