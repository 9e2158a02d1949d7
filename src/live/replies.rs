//! The replies that are waiting: for the model to time them, for the disk, or for their time to come.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::protocol::Fault;
use crate::base::Nanos;
use crate::collections::Slab;

#[derive(Debug, Clone, Copy)]
pub(super) struct Waiting {
    pub client: u64,
    /// Where the client holds its bytes.
    pub index: u32,
    pub arrived: Nanos,
    /// When the model wants it to leave, if it has a say.
    pub due: Option<Nanos>,
    pub fault: Option<Fault>,
    /// Requests to the model, and syncs, that it still waits for.
    unmet: u32,
}

#[derive(Default)]
pub(super) struct Replies {
    waiting: Slab<Waiting>,
    by_request: HashMap<u64, u32>,
    /// Those that wait only for their time.
    timetable: BinaryHeap<Reverse<(Nanos, u32)>>,
}

impl Replies {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Adds a reply that waits for the model's `requests`, and perhaps for a sync. Returns its ticket.
    pub fn add(&mut self, client: u64, index: u32, arrived: Nanos, requests: std::ops::Range<u64>, syncs: bool) -> u32 {
        let unmet = 1 + (requests.end - requests.start) as u32 + u32::from(syncs);
        let ticket = self.waiting.insert(Waiting { client, index, arrived, due: None, fault: None, unmet });
        self.by_request.extend(requests.map(|request| (request, ticket)));
        self.meet(ticket);
        ticket
    }

    pub fn awaits_model(&self) -> bool {
        !self.by_request.is_empty()
    }

    pub fn timed(&mut self, request: u64, due: Nanos) {
        if let Some(ticket) = self.by_request.remove(&request) {
            self.waiting[ticket].due = self.waiting[ticket].due.max(Some(due));
            self.meet(ticket);
        }
    }

    pub fn synced(&mut self, ticket: u32, fault: Option<Fault>) {
        self.waiting[ticket].fault = fault;
        self.meet(ticket);
    }

    /// Stops waiting for the model.
    pub fn hurry(&mut self) {
        std::mem::take(&mut self.by_request).into_values().for_each(|ticket| self.meet(ticket));
    }

    fn meet(&mut self, ticket: u32) {
        let reply = &mut self.waiting[ticket];
        reply.unmet -= 1;
        if reply.unmet == 0 {
            self.timetable.push(Reverse((reply.due.unwrap_or(reply.arrived), ticket)));
        }
    }

    pub fn next_due(&self) -> Nanos {
        self.timetable.peek().map_or(Nanos::NEVER, |&Reverse((due, _))| due)
    }

    /// Takes out a reply whose time has come.
    pub fn take_due(&mut self, now: Nanos) -> Option<Waiting> {
        let &Reverse((_, ticket)) = self.timetable.peek().filter(|&&Reverse((due, _))| due <= now)?;
        self.timetable.pop();
        self.waiting.release(ticket);
        Some(self.waiting[ticket])
    }
}
