//! How busy each die is, for a controller that looks.

use super::backlog::is_for_collection;
use super::die::{Die, State};
use super::order::Order;
use super::{Flash, Timeline};
use crate::base::Nanos;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DieStatus {
    /// How long it needs for the work that it has, if the bus is free when it asks.
    pub backlog: Nanos,
    pub is_collecting: bool,
}

impl DieStatus {
    fn of(die: &Die, now: Nanos) -> Self {
        let (begun, is_copying) = match die.state {
            State::Idle => (Nanos::ZERO, false),
            _ => (
                die.busy_until.max(now) - now + die.time_left.unwrap_or_default(),
                is_for_collection(&die.current.leader.operation),
            ),
        };
        let is_collecting = die.collecting > 0 || die.backlog.for_collection > 0 || is_copying;
        Self { backlog: begun + die.backlog.time, is_collecting }
    }
}

impl Flash {
    /// Takes a look at the dies, which must have had every order so far.
    pub fn observe(&mut self, timeline: &Timeline) {
        self.status.clear();
        self.status.extend(timeline.dies.iter().map(|die| DieStatus::of(die, timeline.now())));
        self.seen_orders = self.orders.pending.len();
    }

    pub fn is_observed(&self) -> bool {
        !self.status.is_empty()
    }

    /// Adds the orders since the last look to what it showed.
    pub fn refresh_status(&mut self) {
        for order in self.orders.pending.iter().skip(self.seen_orders) {
            let (operation, time) = match order {
                Order::Operation { operation, .. }
                | Order::HostRead { read: operation, .. }
                | Order::WriteBack { program: operation, .. } => (operation, self.durations.of(operation)),
                Order::Moves { first, left } => (first, self.durations.of_moves(first, *left)),
                _ => continue,
            };
            let status = &mut self.status[usize::from(operation.site.die)];
            status.backlog += time;
            status.is_collecting |= is_for_collection(operation);
        }
        self.seen_orders = self.orders.pending.len();
    }

    pub fn status(&self, die: u32) -> DieStatus {
        self.status.get(die as usize).copied().unwrap_or_default()
    }
}
