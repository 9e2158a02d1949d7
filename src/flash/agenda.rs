//! The next event of each die, and the earliest of them all.

use crate::units::Nanos;

/// A tournament tree. A die has at most one event ahead, so a change is a fixed walk without the
/// unpredictable branches of a heap. Ties go to the lower die.
pub(super) struct Agenda {
    /// Time in the high half, die in the low. Node `n` holds the least of `2n` and `2n + 1`.
    nodes: Vec<u128>,
}

impl Agenda {
    pub fn new(dies: u32) -> Self {
        Self { nodes: vec![u128::MAX; 2 * dies.next_power_of_two() as usize] }
    }

    /// The earliest event's time and die; the time is `NEVER` when all dies are idle.
    #[inline]
    pub fn first(&self) -> (Nanos, u32) {
        (Nanos((self.nodes[1] >> 64) as u64), self.nodes[1] as u32)
    }

    #[inline]
    pub fn time_of(&self, die: u32) -> Nanos {
        Nanos((self.nodes[self.nodes.len() / 2 + die as usize] >> 64) as u64)
    }

    #[inline]
    pub fn set(&mut self, die: u32, time: Nanos) {
        let mut node = self.nodes.len() / 2 + die as usize;
        let mut least = (u128::from(time.0) << 64) | u128::from(die);
        while node > 1 {
            self.nodes[node] = least;
            least = least.min(self.nodes[node ^ 1]);
            node /= 2;
        }
        self.nodes[1] = least;
    }
}
