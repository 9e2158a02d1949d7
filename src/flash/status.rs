//! How busy each die is, for a controller that looks.

use super::tasks::NO_TASK;
use super::work::Kind;
use super::{Flash, Timeline};
use crate::base::Nanos;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DieStatus {
    /// How long it needs for the work that it has, if the bus is free when it asks.
    pub backlog: Nanos,
    pub is_collecting: bool,
}

impl Flash {
    /// Takes a look at the dies, which must have had every order so far.
    pub fn observe(&mut self, timeline: &Timeline) {
        self.status.clear();
        self.status.extend(timeline.dies.iter().map(|die| DieStatus {
            backlog: match die.current {
                NO_TASK => Nanos::ZERO,
                _ => die.busy_until.max(timeline.now) - timeline.now + die.waiting,
            },
            is_collecting: die.collecting > 0,
        }));
        self.seen_orders = self.orders.pending.len();
    }

    /// Adds the orders since the last look to what it showed.
    pub fn refresh_status(&mut self) {
        if !self.status.is_empty() {
            self.add_orders_to_status();
        }
    }

    #[inline(never)]
    fn add_orders_to_status(&mut self) {
        let unseen = self.orders.pending.iter().skip(self.seen_orders).map(|order| &order.work);
        for work in unseen.filter(|work| !matches!(work.kind, Kind::Step | Kind::Join)) {
            let status = &mut self.status[usize::from(self.dies[usize::from(work.plane())])];
            status.backlog += self.durations.of_all(work);
            status.is_collecting |= work.kind == Kind::Erase;
        }
        self.seen_orders = self.orders.pending.len();
    }

    pub fn status(&self, die: u32) -> DieStatus {
        self.status.get(die as usize).copied().unwrap_or_default()
    }
}
