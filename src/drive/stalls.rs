//! When the firmware stands still: while the drive wakes from sleep, and in its pauses.

use crate::base::{Nanos, Op};
use crate::frontend::ControllerSettings;

pub(super) struct Stalls {
    firmware: ControllerSettings,
    /// Since when the drive has had nothing to do, if it has nothing now.
    pub quiet_since: Option<Nanos>,
    written_since_pause: u64,
}

impl Stalls {
    pub fn new(firmware: &ControllerSettings) -> Option<Box<Self>> {
        let stalls = || Self { firmware: firmware.clone(), quiet_since: None, written_since_pause: 0 };
        firmware.stalls().then(|| Box::new(stalls()))
    }

    /// The stall that a request of so many `bytes` brings about by entering the drive `now`.
    pub fn caused_by(&mut self, op: Op, bytes: u64, now: Nanos) -> Nanos {
        let ControllerSettings { sleep_after, wake, pause_every, pause, .. } = self.firmware;
        let is_asleep = self.quiet_since.take().is_some_and(|since| now - since >= sleep_after);
        let mut stall = if is_asleep && self.firmware.sleeps() { wake } else { Nanos::ZERO };
        if op == Op::Write && self.firmware.pauses() {
            self.written_since_pause += bytes;
            stall += pause * (self.written_since_pause / pause_every.0);
            self.written_since_pause %= pause_every.0;
        }
        stall
    }
}
