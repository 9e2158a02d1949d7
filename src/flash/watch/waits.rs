//! Splits each request's time in the drive along the chain of waits that ended last.
//!
//! A task is ready at the moment that the last thing it needs ends. So the tasks that woke one another cover a request's
//! time without a gap, back to its issue. Each is kept as a span for as long as an unfinished request could reach it.

use std::collections::VecDeque;

use super::breakdown::{Breakdown, Component};
use super::intervals::Intervals;
use super::operation::Operation;
use crate::base::{Nanos, Op};
use crate::flash::tasks::TaskId;
use crate::flash::work::{Flag, Kind, Purpose, Station, Work};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Waits {
    pub parts: Breakdown,
    /// The last die in its chain.
    pub die: Option<u16>,
}

/// What woke a task.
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

/// An ended task, with its wait in line.
#[derive(Clone, Copy)]
struct Span {
    task: Unfinished,
    end: Nanos,
    place: Place,
    /// The time on and behind collection in the whole chain up to its end.
    collected: Nanos,
    /// An earlier span of its chain, and how far back that is. The distances are skew binary, so a search takes
    /// logarithmic time however long the backlog.
    leap: (u64, u64),
}

struct Request {
    op: Op,
    issued: Nanos,
    is_finished: bool,
    /// Its own operations, each with its end.
    operations: Vec<(Operation, Nanos)>,
}

pub(super) struct Chains {
    /// Indexed as the timeline's tasks are.
    tasks: Vec<Unfinished>,
    spans: VecDeque<Span>,
    first_span: u64,
    /// From the oldest that is unfinished.
    requests: VecDeque<Request>,
    first_request: u64,
    spare_lists: Vec<Vec<(Operation, Nanos)>>,
    /// When each die was held by collection or waited for the bus behind it, and when collection had each channel.
    on_dies: Vec<Intervals>,
    on_channels: Vec<Intervals>,
    pub explained: VecDeque<Waits>,
}

fn is_write_back(work: &Work) -> bool {
    matches!(work.purpose(), Purpose::Flush | Purpose::Padding)
}

fn overlap(one: (Nanos, Nanos), other: (Nanos, Nanos)) -> (Nanos, Nanos) {
    let from = one.0.max(other.0);
    (from, one.1.min(other.1).max(from))
}

impl Chains {
    pub fn new(dies: usize, channels: usize) -> Self {
        let (spans, requests, first_request, spare_lists, explained) = Default::default();
        let [on_dies, on_channels] = [dies, channels].map(|count| vec![Intervals::default(); count]);
        let (tasks, first_span) = (vec![Unfinished::default()], 1);
        Self { tasks, spans, first_span, requests, first_request, spare_lists, on_dies, on_channels, explained }
    }

    pub fn oldest_issue(&self) -> Option<Nanos> {
        self.requests.front().map(|request| request.issued)
    }

    fn task(&mut self, id: TaskId) -> &mut Unfinished {
        let mask = self.tasks.len() - 1;
        &mut self.tasks[id as usize & mask]
    }

    fn span(&self, number: u64) -> Option<&Span> {
        self.spans.get(number.checked_sub(self.first_span)? as usize)
    }

    fn request(&mut self, number: u64) -> Option<&mut Request> {
        self.requests.get_mut(number.checked_sub(self.first_request)? as usize)
    }

    pub fn issue(&mut self, op: Op, ids: impl Iterator<Item = TaskId>, capacity: usize, now: Nanos) {
        while self.tasks.len() < capacity {
            self.tasks.extend_from_within(..);
        }
        let request = self.first_request + self.requests.len() as u64;
        ids.for_each(|id| *self.task(id) = Unfinished { request, ready: now, ..Unfinished::default() });
        let operations = self.spare_lists.pop().unwrap_or_default();
        self.requests.push_back(Request { op, issued: now, is_finished: false, operations });
    }

    pub fn wake_without_slot(&mut self, woken: impl Iterator<Item = TaskId>, now: Nanos) {
        woken.for_each(|id| self.wake(id, Waker { span: 0, is_write_back: true }, now));
    }

    fn wake(&mut self, id: TaskId, waker: Waker, now: Nanos) {
        let task = self.task(id);
        (task.ready, task.waker) = (now, waker);
    }

    pub fn transfer(&mut self, operation: &Operation, from: Nanos, to: Nanos) {
        if operation.is_collection() {
            let horizon = self.oldest_issue().unwrap_or(operation.from);
            self.on_channels[operation.channel as usize].push(from, to, horizon);
        }
    }

    /// `members` are the operation's tasks with their work.
    pub fn release(&mut self, operation: &Operation, members: impl Iterator<Item = (TaskId, Work)>, now: Nanos) {
        let (horizon, on_die) = (self.oldest_issue().unwrap_or(now), &mut self.on_dies[usize::from(operation.die)]);
        if operation.is_collection() {
            on_die.push(operation.from, now, horizon);
        } else {
            let behind =
                self.on_channels[operation.channel as usize].pieces(operation.on_bus.0, operation.on_bus.1.min(now));
            behind.for_each(|(from, to)| on_die.push(from, to, horizon));
        }
        for (id, work) in members {
            self.task(id).left_die = now;
            let is_own = matches!(work.purpose(), Purpose::Host | Purpose::Map) && !work.has(Flag::FreesSlot);
            let request = self.task(id).request;
            if let Some(request) = self.request(request).filter(|_| is_own && !operation.is_collection())
                && request.operations.last().is_none_or(|&(last, end)| (last.die, end) != (operation.die, now))
            {
                request.operations.push((*operation, now));
            }
        }
    }

    /// Each of the `woken` comes with whether a grant woke it.
    pub fn end(
        &mut self,
        id: TaskId,
        work: &Work,
        die_of_plane: &[u16],
        woken: impl Iterator<Item = (TaskId, bool)>,
        now: Nanos,
    ) {
        let (own, mut woken) = (*self.task(id), woken.peekable());
        let waker = match work.kind {
            Kind::Request => return self.finish(&own, now),
            _ if woken.peek().is_none() => return,
            Kind::Join => Waker { is_write_back: own.waker.is_write_back || is_write_back(work), ..own.waker },
            Kind::Step => {
                let part = match work.station() {
                    Station::Core | Station::Delay => Component::Controller,
                    Station::Receive | Station::Send => Component::Link,
                    Station::Cache | Station::CacheDelay => Component::Cache,
                };
                Waker { span: self.keep(own, Place::Station(part), now), is_write_back: false }
            }
            _ => {
                let span = self.keep(own, Place::Die(die_of_plane[usize::from(work.plane())]), now);
                Waker { span, is_write_back: is_write_back(work) }
            }
        };
        woken.for_each(|(id, by_grant)| {
            self.wake(id, Waker { is_write_back: waker.is_write_back || by_grant, ..waker }, now)
        });
    }

    fn keep(&mut self, task: Unfinished, place: Place, end: Nanos) -> u64 {
        let horizon = self.oldest_issue().unwrap_or(end);
        while self.spans.front().is_some_and(|oldest| oldest.end <= horizon) {
            self.spans.pop_front();
            self.first_span += 1;
        }
        let mut span = Span { task, end, place, collected: Nanos::ZERO, leap: (task.waker.span, 1) };
        span.collected = self.collection_in(&span, task.ready);
        if let Some(prior) = self.span(task.waker.span) {
            span.collected += prior.collected;
            if let Some(far) = self.span(prior.leap.0).filter(|far| far.leap.1 == prior.leap.1) {
                span.leap = (far.leap.0, 2 * far.leap.1 + 1);
            }
        }
        self.spans.push_back(span);
        self.first_span + self.spans.len() as u64 - 1
    }

    fn collection_in(&self, span: &Span, since: Nanos) -> Nanos {
        match span.place {
            Place::Die(die) => self.on_dies[usize::from(die)].within(span.task.ready.max(since), span.task.left_die),
            Place::Station(_) => Nanos::ZERO,
        }
    }

    /// The time on and behind collection in the chain that ends with `last`, from `since` on.
    fn collection_in_chain(&self, last: &Span, since: Nanos) -> Nanos {
        let (mut first, recent) = (last, |number| self.span(number).filter(|span| span.end > since));
        while let Some(earlier) = recent(first.leap.0).or_else(|| recent(first.task.waker.span)) {
            first = earlier;
        }
        last.collected - first.collected + self.collection_in(first, since)
    }

    fn finish(&mut self, task: &Unfinished, now: Nanos) {
        let index = (task.request - self.first_request) as usize;
        let waits = self.explain(task, &self.requests[index], now);
        self.explained.push_back(waits);
        self.requests[index].is_finished = true;
        let finished = self.requests.iter().take_while(|request| request.is_finished).count();
        self.first_request += finished as u64;
        for Request { mut operations, .. } in self.requests.drain(..finished) {
            operations.clear();
            self.spare_lists.push(operations);
        }
    }

    fn explain(&self, task: &Unfinished, request: &Request, now: Nanos) -> Waits {
        let Waits { mut parts, mut die } = Waits::default();
        let (mut waker, mut reached, mut is_write_back) = (task.waker, now, request.op == Op::Flush);
        let mut rest = Component::WriteBack;
        while let Some(span) = self.span(waker.span).filter(|_| reached > request.issued) {
            is_write_back |= waker.is_write_back;
            let waiting = match span.place {
                Place::Station(part) if span.task.request == task.request || !is_write_back => part,
                Place::Die(_) if !is_write_back => Component::DieQueue,
                _ => Component::WriteBack,
            };
            if let Place::Die(index) = span.place {
                die.get_or_insert(index);
            }
            if span.task.request != task.request {
                let collected = self.collection_in_chain(span, request.issued);
                parts[Component::Collection] += collected;
                (reached, rest) = (reached - collected, waiting);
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
            parts[waiting] += span.end - span.task.ready - claimed;
            (waker, reached) = (span.task.waker, span.task.ready);
        }
        // What is left was spent on other requests' work, or on a slot that came free with no work at all.
        parts[rest] += reached - request.issued;
        Waits { parts, die }
    }

    /// The time on the channel and in the array of all the request's operations during one of its spans.
    fn own_work(&self, request: &Request, span: &Span, die: u16) -> [Nanos; 2] {
        let (mut channel, mut flash) = (span.end - span.task.left_die, Nanos::ZERO);
        let ended_by = |time| request.operations.partition_point(|&(_, end)| end <= time);
        for (operation, end) in &request.operations[ended_by(span.task.ready)..ended_by(span.task.left_die)] {
            if operation.die == die {
                let held = overlap((operation.from, *end), (span.task.ready, span.task.left_die));
                let (from, to) = overlap(held, operation.on_bus);
                channel += to - from - self.on_dies[usize::from(die)].within(from, to);
                flash += held.1 - held.0 - (to - from);
            }
        }
        [channel, flash]
    }
}
