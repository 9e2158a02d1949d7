//! What crosses from the controller to the clock at one time.

use super::queue::{Arrival, Queue};
use crate::base::Result;
use crate::drive::Job;
use crate::flash::Order;

/// Requests and their orders, in sequence.
#[derive(Default)]
pub(super) struct Parcel {
    pub arrivals: Vec<Arrival>,
    pub jobs: Vec<Job>,
    pub orders: Vec<Order>,
}

impl Parcel {
    /// Takes all that `later` has.
    pub fn append(&mut self, later: &mut Self) {
        self.arrivals.append(&mut later.arrivals);
        self.jobs.append(&mut later.jobs);
        self.orders.append(&mut later.orders);
    }

    /// Leaves it empty.
    #[inline(never)]
    pub fn play(&mut self, queue: &mut Queue) -> Result<()> {
        let mut orders = self.orders.as_slice();
        for (arrival, job) in self.arrivals.iter().zip(&self.jobs) {
            queue.await_turn(arrival)?;
            queue.issue(arrival, job, orders.split_off(..job.ordered.orders).unwrap_or_default())?;
        }
        self.arrivals.clear();
        self.jobs.clear();
        self.orders.clear();
        Ok(())
    }
}
