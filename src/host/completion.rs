//! A measured request that has completed, for all that records it.

use crate::base::{Nanos, Op};
use crate::flash::Waits;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Completion {
    /// Its place among the measured requests.
    pub index: u64,
    pub op: Op,
    pub length: u64,
    pub arrival: Nanos,
    pub issued: Nanos,
    pub time: Nanos,
    /// If the run explains its latency.
    pub waits: Option<Waits>,
}

impl Completion {
    pub fn latency(&self) -> Nanos {
        self.time - self.arrival
    }
}
