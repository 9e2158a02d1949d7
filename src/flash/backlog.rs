//! The work that a die has been ordered to do and has not begun. It is kept only for a controller that looks.

use super::durations::Durations;
use super::operation::Operation;
use crate::base::Nanos;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Backlog {
    pub time: Nanos,
    /// The operations for which [`is_for_collection`] holds.
    pub for_collection: u32,
}

/// Whether it is part of collection. A run of moves is left out, since its erase tells of it.
pub(super) fn is_for_collection(operation: &Operation) -> bool {
    operation.purpose.is_collection() && !operation.kind.is_move()
}

impl Backlog {
    #[cold]
    pub fn add(&mut self, operation: &Operation, durations: &Durations) {
        self.time += durations.of(operation);
        self.for_collection += u32::from(is_for_collection(operation));
    }

    #[cold]
    pub fn remove(&mut self, operation: &Operation, durations: &Durations) {
        self.time = self.time - durations.of(operation);
        self.for_collection -= u32::from(is_for_collection(operation));
    }
}
