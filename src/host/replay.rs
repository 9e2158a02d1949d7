//! Drives traces through one drive.

use std::ops::Range;

use super::feed::{Fed, Feed, Progress};
use super::footprint::{fullest, granule};
use super::queue::{Arrival, Queue};
use super::settings::OutOfRange;
use super::tape::Tape;
use super::tenants::TenantStream;
use super::timing::Timing;
use crate::base::{Bytes, Error, Fact, Nanos, Note, Op, Request, Result, grouped, note, note_kind};
use crate::drive::{Controller, Counts, Epoch, Layout, Paused};
use crate::frontend::{Command, Paging};
use crate::ftl::PREFETCHED;

pub(crate) struct Replay {
    pub controller: Controller,
    /// The tenant that has the drive to itself, if one has.
    pub alone: Option<usize>,
    /// Whether each tenant's writes are a stream.
    pub streams_are_tenants: bool,
    timing: Option<Timing>,
    layout: Layout,
    paging: Paging,
    out_of_range: OutOfRange,
    sequence: u64,
    measured: u64,
    past_end: u64,
    last_time: Nanos,
    /// The requests that an offline policy has been shown.
    foreseen: Foreseen,
}

#[derive(Default)]
struct Foreseen {
    requests: u64,
    last_time: Nanos,
    start: Nanos,
}

impl Replay {
    pub fn new(controller: Controller, layout: Layout, out_of_range: OutOfRange) -> Self {
        let paging = layout.paging(out_of_range == OutOfRange::Wrap);
        Self {
            controller,
            alone: None,
            streams_are_tenants: false,
            timing: None,
            layout,
            paging,
            out_of_range,
            sequence: 0,
            measured: 0,
            past_end: 0,
            last_time: Nanos::ZERO,
            foreseen: Foreseen::default(),
        }
    }

    /// Without this call the run is not timed.
    pub fn start_clock(&mut self, timing: Timing) {
        self.timing = Some(timing);
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Shows an offline policy the next requests of the future.
    pub fn foresee(&mut self, requests: impl Iterator<Item = Request>) {
        for request in requests {
            self.foreseen.last_time = self.foreseen.start + request.time;
            let command = self.paging.command(&request, self.foreseen.requests);
            self.controller.foresee(&command.later_by(self.foreseen.start));
            self.foreseen.requests += 1;
        }
    }

    /// Those that it has been shown so far are the ageing's.
    pub(super) fn begin_foreseen_run(&mut self) {
        self.foreseen.start = self.foreseen.last_time;
    }

    /// Writes `pages` of an empty drive past its cache.
    pub(super) fn fill(&mut self, pages: Range<u64>) -> Result<()> {
        self.controller.serve_past_cache(&self.command(&self.paging.write_of(pages)))
    }

    /// Gives an ageing drive one turn of idle time, and says whether it had any work.
    pub(super) fn rest(&mut self, empties_cache: bool) -> Result<bool> {
        self.controller.rest(&no_request(&self.paging, self.last_time, self.sequence), empties_cache)
    }

    /// While the drive ages, a request counts as complete when it arrives.
    pub(super) fn empties_cache_from(&self) -> Nanos {
        self.controller.empties_cache_from(self.last_time)
    }

    /// Serves a request of the ageing.
    #[inline(never)]
    pub(super) fn submit_untimed(&mut self, request: &Request, tenant: u8) -> Result<()> {
        self.controller.set_time(request.time);
        self.submit_alone(request, Arrival::new(request, tenant, false))
    }

    pub(super) fn end_ageing(&mut self, paused: Paused) {
        let epoch = Epoch { time: std::mem::take(&mut self.last_time), sequence: self.sequence };
        self.controller.end_ageing(paused, epoch);
        self.past_end = 0;
    }

    /// The parts' time at which the host's is zero.
    #[inline(always)]
    fn epoch(&self) -> Nanos {
        self.controller.epoch().time
    }

    /// Replays all passes, counting from the end of the warm-up.
    pub fn feed(&mut self, feeds: Vec<Feed>, progress: Progress<'_>) -> Result<Vec<Fed>> {
        let fed = match <[Feed; 1]>::try_from(feeds) {
            Ok([feed]) => self.replay_one(feed, progress).map(|fed| vec![fed]),
            Err(feeds) => self.replay_tenants(feeds, progress),
        };
        // Waits for the clock's thread to remove its unfinished log.
        fed.inspect_err(|_| drop(self.stop_clock()))
    }

    fn stop_clock(&mut self) -> Result<Option<(Queue, Option<Tape>)>> {
        self.timing.take().map(|timing| timing.finish(&mut self.controller)).transpose()
    }

    /// Waits for every request, then drains and audits the drive.
    pub fn finish(&mut self) -> Result<(Counts, Option<Queue>, Option<Tape>)> {
        let (mut queue, tape) = self.stop_clock()?.unzip();
        let before_drain = self.controller.is_aged().then(|| self.controller.counts());
        let last = no_request(&self.paging, self.epoch() + self.last_time, self.sequence);
        let drain = self.controller.drain(&last)?;
        if self.controller.is_overflowed() {
            return Err(self.does_not_fit(std::iter::empty()));
        }
        if let Some(queue) = &mut queue {
            queue.drain(&drain, self.controller.orders())?;
        }
        let tape = tape.flatten().and_then(|tape| tape.followed_by(&[drain], self.controller.orders()));
        let completed = queue.as_ref().map_or(self.measured, |queue| queue.completed);
        let mut counts = self.controller.audit(completed)?;
        // An aged drive's cache was as full when measuring began, so emptying it is no part of the workload.
        // That fails only if the ageing had idle time to empty it in, and the run has had none.
        let was_emptied = |before: &Counts| {
            self.controller.empties_cache_from(Nanos::ZERO) < Nanos::NEVER
                && 2 * before.inherited_pages < counts.cache.drained
        };
        if let Some(before) = before_drain.filter(|before| !was_emptied(before)) {
            counts.forget_drain(before);
        }
        Ok((counts, queue, tape))
    }

    /// The queue, unless it is on another thread or there is no timing.
    pub fn queue(&mut self) -> Option<&mut Queue> {
        self.timing.as_mut()?.queue()
    }

    /// Serves a request that comes from no feed.
    pub fn submit_alone(&mut self, request: &Request, arrival: Arrival) -> Result<()> {
        self.submit(request, arrival)?;
        if self.controller.is_overflowed() { Err(self.does_not_fit(std::iter::empty())) } else { Ok(()) }
    }

    fn replay_one(&mut self, mut feed: Feed, progress: Progress<'_>) -> Result<Fed> {
        while let Some(batch) = feed.next() {
            let is_measured = batch.is_measured;
            if is_measured && self.measured == 0 {
                self.controller.reset_counts();
                self.past_end = 0;
            }
            if let Some(served) = self.submit_batch(&batch.requests, is_measured)? {
                let rest = std::iter::from_fn(|| feed.next())
                    .take_while(|later| later.pass == 0)
                    .flat_map(|later| later.requests);
                return Err(self.does_not_fit(batch.requests[served..].iter().cloned().chain(rest)));
            }
            progress(batch.requests.len() as u64, batch.progress);
            if self.timing.as_ref().is_some_and(|timing| timing.has_failed) {
                break;
            }
        }
        feed.finish()
    }

    /// If the drive overflows, it stops and says how many it has served.
    #[inline(never)]
    fn submit_batch(&mut self, requests: &[Request], is_measured: bool) -> Result<Option<usize>> {
        for (chunk, coming) in requests.chunks(PREFETCHED).enumerate() {
            self.controller.prefetch(coming.iter().map(|request| self.paging.page_at(request.volume, request.offset)));
            for (index, request) in coming.iter().enumerate() {
                self.submit(request, Arrival::new(request, 0, is_measured))?;
                if self.controller.is_overflowed() {
                    return Ok(Some(chunk * PREFETCHED + index + 1));
                }
            }
        }
        Ok(None)
    }

    fn replay_tenants(&mut self, feeds: Vec<Feed>, progress: Progress<'_>) -> Result<Vec<Fed>> {
        let count = feeds.len();
        let mut streams: Vec<_> = (0..).zip(feeds).map(|(index, feed)| TenantStream::new(feed, index, count)).collect();
        let (mut arrivals, mut is_measured, alone) = (Vec::new(), false, self.alone);
        loop {
            let active = streams.iter_mut().enumerate().filter(|&(index, _)| alone.is_none_or(|alone| alone == index));
            let read = active.map(|(_, stream)| stream.refill()).sum::<Result<u64>>()?;
            if read > 0 {
                progress(read, streams.iter().map(|stream| Some(stream.progress? / count as f64)).sum());
            }
            arrivals.clear();
            arrivals.extend(
                streams.iter().map(|stream| stream.next_arrival().filter(|_| stream.is_measured == is_measured)),
            );
            let Some((tenant, _)) = self.choose_tenant(&arrivals)? else {
                if std::mem::replace(&mut is_measured, true) {
                    break;
                }
                // Every warm-up is over, and all measured parts begin together.
                let now = self.queue().map_or(Nanos::ZERO, |queue| queue.clock.now());
                let start = streams.iter().filter_map(TenantStream::next_arrival).fold(now, Nanos::max);
                streams.iter_mut().for_each(|stream| stream.delay = start - stream.next_arrival().unwrap_or(start));
                self.queue().map(|queue| queue.restart_paces(start)).transpose()?;
                self.controller.reset_counts();
                self.past_end = 0;
                continue;
            };
            let Some(mut request) = streams[tenant].waiting.pop_front() else { break };
            request.time += streams[tenant].delay;
            let arrival = Arrival::new(&request, tenant as u8, is_measured);
            // A request may have been overtaken, and policies need a clock that does not go back.
            request.time = request.time.max(self.last_time);
            self.submit(&request, arrival)?;
            if self.controller.is_overflowed() {
                let rest = streams.iter_mut().flat_map(|stream| {
                    std::iter::from_fn(|| stream.refill().ok().and_then(|_| stream.waiting.pop_front()))
                });
                return Err(self.does_not_fit(rest));
            }
        }
        streams.into_iter().map(|stream| stream.feed.finish()).collect()
    }

    /// Given when each tenant's next request is due, whose enters next and when; `None` when all are done.
    pub(super) fn choose_tenant(&mut self, due: &[Option<Nanos>]) -> Result<Option<(usize, Nanos)>> {
        let idle_since = self.epoch() + self.last_time;
        let Some(timing) = &mut self.timing else { return Ok(None) };
        let nothing = || no_request(&self.paging, idle_since, self.sequence);
        let tenant = timing.choose_tenant(due, &mut self.controller, nothing)?;
        Ok(tenant.zip(timing.queue().map(|queue| queue.clock.now())))
    }

    fn command(&self, request: &Request) -> Command {
        self.paging.command(request, self.sequence).later_by(self.epoch())
    }

    #[inline(always)]
    fn submit(&mut self, request: &Request, arrival: Arrival) -> Result<()> {
        if request.offset + request.length > self.layout.capacity_bytes() {
            self.note_past_end(request)?;
        }
        let mut command = self.command(request);
        command.tenant = arrival.tenant;
        command.stream = if self.streams_are_tenants { arrival.tenant } else { command.stream };
        self.sequence += 1;
        self.measured += u64::from(arrival.is_measured);
        let idle_since = self.epoch() + std::mem::replace(&mut self.last_time, request.time);
        let Some(timing) = &mut self.timing else { return self.controller.serve(&command).map(drop) };
        timing.prepare(&arrival, &mut self.controller, || no_request(&self.paging, idle_since, command.sequence))?;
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
        let mut written = self.controller.written(granule(&self.layout));
        let most = fullest(&self.layout, &mut written, rest.map(|request| self.command(&request)));
        let (logical, blocks) = (self.layout.space.logical_pages, self.layout.geometry.blocks_per_plane);
        if most <= logical && self.layout.space.map_pages > 0 {
            return Error::input(
                "the trace's addresses are spread so widely that their translation pages do not fit; raise \
                 flash.blocks_per_plane, or set host.out_of_range = wrap",
            );
        }
        if most <= logical {
            return Error::input(
                "the trace touches more of the address map than its limit of 3 billion entries; shorten it",
            );
        }
        Error::input(format!(
            "the trace's data does not fit: it needs a capacity of {} ({} pages), and the drive has {}; raise \
             flash.blocks_per_plane to about {}, choose fewer volumes with --volume, or set host.out_of_range = wrap",
            Bytes(most.saturating_mul(self.layout.geometry.unit_bytes)).rounded(),
            grouped(most),
            Bytes(self.layout.capacity_bytes()).rounded(),
            (u128::from(blocks) * u128::from(most)).div_ceil(logical.into()) + 1
        ))
    }

    /// For a drive that is expected to lack the addresses: one fitted to the trace, or one that is only a cache.
    pub fn forget_past_end(&mut self) {
        self.past_end = 0;
    }

    /// What happened to addresses that the drive does not have.
    pub fn range_notes(&self, counts: &Counts, volumes: u64) -> Vec<Note> {
        let wraps = self.out_of_range == OutOfRange::Wrap;
        let fate = match wraps {
            true => Fact::new("wrapped", "they were wrapped around, so distinct addresses may have become one"),
            false => Fact::new("kept", "their addresses were kept distinct, since the data fits"),
        };
        let notes = [
            (self.past_end > 0).then(|| {
                note!(
                    note_kind::PAST_END,
                    "{requests} requests reach past the drive's {capacity_bytes}; {fate}",
                    requests = Fact::count(self.past_end),
                    capacity_bytes = Bytes(self.layout.capacity_bytes()),
                    fate
                )
            }),
            (wraps && volumes > 1).then(|| {
                note!(
                    "volumes-merged",
                    "host.out_of_range = wrap put all {volumes} volumes into one address space, as SSDsim does",
                    volumes
                )
            }),
            (counts.ftl.displaced > 0 && !self.layout.space.is_scaled).then(|| {
                note!(
                    note_kind::DISPLACED,
                    "{pages} preconditioned pages gave up their space to addresses that the drive does not have",
                    pages = Fact::count(counts.ftl.displaced)
                )
            }),
        ];
        notes.into_iter().flatten().collect()
    }
}

/// What a policy sees while the drive is idle or draining.
fn no_request(paging: &Paging, time: Nanos, sequence: u64) -> Command {
    paging.command(&Request::new(time, Op::Flush, 0, 0), sequence)
}
