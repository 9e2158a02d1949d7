//! Splits each request's time in the drive along the chain of waits that ended last.
//!
//! Work is ready at the moment that the last thing it needs ends. So the pieces of work that woke one another cover a
//! request's time without a gap, back to its issue. Each is kept as a span while an unfinished request could reach it.

use std::collections::VecDeque;

use super::activity::{Occupation, Period};
use super::breakdown::{Breakdown, Component};
use super::intervals::Intervals;
use crate::base::{Nanos, Op};
use crate::collections::Slab;
use crate::flash::die::{Group, Queued};
use crate::flash::operation::{Purpose, Role};
use crate::flash::waiting::Trail;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Waits {
    pub parts: Breakdown,
    /// The last die in its chain.
    pub die: Option<u16>,
}

/// Work that has just got the last thing that it needed.
pub(in crate::flash) struct Woken {
    pub trail: Trail,
    pub by_grant: bool,
}

/// What woke some work.
#[derive(Clone, Copy, Default)]
struct Waker {
    /// Spans are numbered from 1.
    span: u64,
    /// Through a cache slot or a flush.
    is_write_back: bool,
}

#[derive(Clone, Copy, Default)]
struct Unfinished {
    request: u64,
    ready: Nanos,
    waker: Waker,
    /// A read from the cache register ends later than this.
    left_die: Nanos,
}

#[derive(Clone, Copy)]
enum Place {
    Die(u16),
    Station(Component),
}

/// Ended work, with its wait in line.
#[derive(Clone, Copy)]
struct Span {
    work: Unfinished,
    end: Nanos,
    place: Place,
    /// The time on and behind collection in the whole chain up to its end.
    collected: Nanos,
    leap: Leap,
}

/// An earlier span of a chain. The distances are skew binary, so a search takes logarithmic time however long the backlog.
#[derive(Clone, Copy)]
struct Leap {
    span: u64,
    distance: u64,
}

/// One of a request's own operations.
struct Served {
    occupation: Occupation,
    end: Nanos,
}

struct Request {
    op: Op,
    issued: Nanos,
    is_finished: bool,
    operations: Vec<Served>,
}

pub(in crate::flash) struct Chains {
    /// By trail.
    unfinished: Slab<Unfinished>,
    spans: VecDeque<Span>,
    first_span: u64,
    /// From the oldest that is unfinished.
    requests: VecDeque<Request>,
    first_request: u64,
    spare_lists: Vec<Vec<Served>>,
    /// When each die was held by collection or waited for the bus behind it, and when collection had each channel.
    on_dies: Vec<Intervals>,
    on_channels: Vec<Intervals>,
    pub explained: VecDeque<Waits>,
}

fn is_write_back(purpose: Purpose) -> bool {
    matches!(purpose, Purpose::Flush | Purpose::Padding)
}

impl Chains {
    pub fn new(dies: usize, channels: usize) -> Self {
        Self {
            unfinished: Slab::default(),
            spans: VecDeque::new(),
            first_span: 1,
            requests: VecDeque::new(),
            first_request: 0,
            spare_lists: Vec::new(),
            on_dies: vec![Intervals::default(); dies],
            on_channels: vec![Intervals::default(); channels],
            explained: VecDeque::new(),
        }
    }

    pub fn oldest_issue(&self) -> Option<Nanos> {
        self.requests.front().map(|request| request.issued)
    }

    fn span(&self, number: u64) -> Option<&Span> {
        self.spans.get(number.checked_sub(self.first_span)? as usize)
    }

    fn request(&mut self, number: u64) -> Option<&mut Request> {
        self.requests.get_mut(number.checked_sub(self.first_request)? as usize)
    }

    pub fn issue(&mut self, op: Op, now: Nanos) -> Trail {
        let operations = self.spare_lists.pop().unwrap_or_default();
        self.requests.push_back(Request { op, issued: now, is_finished: false, operations });
        self.begin_trail(now)
    }

    /// For work of the latest request.
    pub fn begin_trail(&mut self, now: Nanos) -> Trail {
        let request = self.first_request + self.requests.len() as u64 - 1;
        self.unfinished.insert(Unfinished { request, ready: now, ..Unfinished::default() })
    }

    pub fn branch_trail(&mut self, trail: Trail) -> Trail {
        self.unfinished.insert(self.unfinished[trail])
    }

    fn end_trail(&mut self, trail: Trail) -> Unfinished {
        self.unfinished.release(trail);
        self.unfinished[trail]
    }

    fn wake(&mut self, woken: impl Iterator<Item = Woken>, waker: Waker, now: Nanos) {
        for Woken { trail, by_grant } in woken {
            let work = &mut self.unfinished[trail];
            work.ready = now;
            work.waker = Waker { is_write_back: waker.is_write_back || by_grant, ..waker };
        }
    }

    pub fn wake_without_slot(&mut self, woken: impl Iterator<Item = Woken>, now: Nanos) {
        self.wake(woken, Waker { span: 0, is_write_back: true }, now);
    }

    pub fn transfer(&mut self, occupation: &Occupation, on_bus: Period) {
        if occupation.is_collection() {
            let horizon = self.oldest_issue().unwrap_or(occupation.from);
            self.on_channels[occupation.channel as usize].push(on_bus.from, on_bus.to, horizon);
        }
    }

    pub fn release(&mut self, occupation: &Occupation, group: &Group, now: Nanos) {
        let horizon = self.oldest_issue().unwrap_or(now);
        let on_die = &mut self.on_dies[usize::from(occupation.die)];
        if occupation.is_collection() {
            on_die.push(occupation.from, now, horizon);
        } else {
            let Period { from, to } = occupation.on_bus;
            let behind = self.on_channels[occupation.channel as usize].pieces(from, to.min(now));
            behind.for_each(|(from, to)| on_die.push(from, to, horizon));
        }
        for &Queued { operation, trail, .. } in group.members() {
            self.unfinished[trail].left_die = now;
            let frees_slot = matches!(operation.role, Role::FreesSlot | Role::FreesUngranted);
            let is_own = matches!(operation.purpose, Purpose::Host | Purpose::Map) && !frees_slot;
            let is_known = |last: &Served| last.occupation.die == occupation.die && last.end == now;
            if let Some(request) = self.request(self.unfinished[trail].request)
                && is_own
                && !occupation.is_collection()
                && !request.operations.last().is_some_and(is_known)
            {
                request.operations.push(Served { occupation: *occupation, end: now });
            }
        }
    }

    pub fn end_operation(&mut self, ended: &Queued, woken: impl Iterator<Item = Woken>, now: Nanos) {
        let work = self.end_trail(ended.trail);
        let mut woken = woken.peekable();
        if woken.peek().is_some() {
            let span = self.keep(work, Place::Die(ended.operation.site.die), now);
            self.wake(woken, Waker { span, is_write_back: is_write_back(ended.operation.purpose) }, now);
        }
    }

    pub fn end_join(&mut self, trail: Trail, purpose: Purpose, woken: impl Iterator<Item = Woken>, now: Nanos) {
        let waker = self.end_trail(trail).waker;
        self.wake(woken, Waker { is_write_back: waker.is_write_back || is_write_back(purpose), ..waker }, now);
    }

    /// A burst has left a station. That step wakes the burst's own next one too.
    pub fn end_step(&mut self, trail: Trail, part: Component, woken: impl Iterator<Item = Woken>, now: Nanos) {
        let span = self.keep(self.unfinished[trail], Place::Station(part), now);
        self.wake(woken.chain([Woken { trail, by_grant: false }]), Waker { span, is_write_back: false }, now);
    }

    fn keep(&mut self, work: Unfinished, place: Place, end: Nanos) -> u64 {
        let horizon = self.oldest_issue().unwrap_or(end);
        while self.spans.front().is_some_and(|oldest| oldest.end <= horizon) {
            self.spans.pop_front();
            self.first_span += 1;
        }
        let leap = Leap { span: work.waker.span, distance: 1 };
        let mut span = Span { work, end, place, collected: Nanos::ZERO, leap };
        span.collected = self.collection_in(&span, work.ready);
        if let Some(prior) = self.span(work.waker.span) {
            span.collected += prior.collected;
            if let Some(far) = self.span(prior.leap.span).filter(|far| far.leap.distance == prior.leap.distance) {
                span.leap = Leap { span: far.leap.span, distance: 2 * far.leap.distance + 1 };
            }
        }
        self.spans.push_back(span);
        self.first_span + self.spans.len() as u64 - 1
    }

    fn collection_in(&self, span: &Span, since: Nanos) -> Nanos {
        match span.place {
            Place::Die(die) => self.on_dies[usize::from(die)].within(span.work.ready.max(since), span.work.left_die),
            Place::Station(_) => Nanos::ZERO,
        }
    }

    /// The time on and behind collection in the chain that ends with `last`, from `since` on.
    fn collection_in_chain(&self, last: &Span, since: Nanos) -> Nanos {
        let recent = |number| self.span(number).filter(|span| span.end > since);
        let mut first = last;
        while let Some(earlier) = recent(first.leap.span).or_else(|| recent(first.work.waker.span)) {
            first = earlier;
        }
        last.collected - first.collected + self.collection_in(first, since)
    }

    /// The request with this trail has finished.
    pub fn finish(&mut self, trail: Trail, now: Nanos) {
        let own = self.end_trail(trail);
        let index = (own.request - self.first_request) as usize;
        let waits = self.explain(&own, &self.requests[index], now);
        self.explained.push_back(waits);
        self.requests[index].is_finished = true;
        let finished = self.requests.iter().take_while(|request| request.is_finished).count();
        self.first_request += finished as u64;
        for Request { mut operations, .. } in self.requests.drain(..finished) {
            operations.clear();
            self.spare_lists.push(operations);
        }
    }

    fn explain(&self, own: &Unfinished, request: &Request, now: Nanos) -> Waits {
        let Waits { mut parts, mut die } = Waits::default();
        let mut waker = own.waker;
        let mut reached = now;
        let mut is_write_back = request.op == Op::Flush;
        let mut rest = Component::WriteBack;
        while let Some(span) = self.span(waker.span).filter(|_| reached > request.issued) {
            is_write_back |= waker.is_write_back;
            let waiting = match span.place {
                Place::Station(part) if span.work.request == own.request || !is_write_back => part,
                Place::Die(_) if !is_write_back => Component::DieQueue,
                _ => Component::WriteBack,
            };
            if let Place::Die(index) = span.place {
                die.get_or_insert(index);
            }
            if span.work.request != own.request {
                let collected = self.collection_in_chain(span, request.issued);
                parts[Component::Collection] += collected;
                reached = reached - collected;
                rest = waiting;
                break;
            }
            let mut claimed = self.collection_in(span, request.issued);
            parts[Component::Collection] += claimed;
            if let (Place::Die(index), Component::DieQueue) = (span.place, waiting) {
                let [channel, flash] = self.own_work(request, span, index);
                parts[Component::Channel] += channel;
                parts[Component::Flash] += flash;
                claimed += channel + flash;
            }
            parts[waiting] += span.end - span.work.ready - claimed;
            waker = span.work.waker;
            reached = span.work.ready;
        }
        // What is left was spent on other requests' work, or on a slot that came free with no work at all.
        parts[rest] += reached - request.issued;
        Waits { parts, die }
    }

    /// The time on the channel and in the array of all the request's operations during one of its spans.
    fn own_work(&self, request: &Request, span: &Span, die: u16) -> [Nanos; 2] {
        let at_die = Period { from: span.work.ready, to: span.work.left_die };
        let mut channel = span.end - at_die.to;
        let mut flash = Nanos::ZERO;
        let ended_by = |time| request.operations.partition_point(|served| served.end <= time);
        for Served { occupation, end } in &request.operations[ended_by(at_die.from)..ended_by(at_die.to)] {
            if occupation.die == die {
                let held = Period { from: occupation.from, to: *end }.overlap(at_die);
                let on_bus = held.overlap(occupation.on_bus);
                channel += on_bus.length() - self.on_dies[usize::from(die)].within(on_bus.from, on_bus.to);
                flash += held.length() - on_bus.length();
            }
        }
        [channel, flash]
    }
}
