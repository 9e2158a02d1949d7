//! Runs that follow each other in one trace, each with a clock of its own.

use super::sink::Sink;
use crate::base::{Nanos, note};

#[derive(Clone, Default)]
pub(super) struct Appended {
    shift: u64,
    last: Option<u64>,
    is_new: bool,
}

impl Appended {
    pub fn begin_run(&mut self) {
        self.is_new = true;
    }

    /// A run that would begin before the last one's end begins at that end.
    pub fn place(&mut self, time: u64, sink: &mut Sink) -> Nanos {
        if std::mem::take(&mut self.is_new)
            && let Some(last) = self.last.filter(|&last| last > time.saturating_add(self.shift))
        {
            self.shift = last - time;
            sink.note_once(note!(
                "appended-runs",
                "it holds several runs whose clocks begin again; each was put after the one before"
            ));
        }
        Nanos(*self.last.insert(time.saturating_add(self.shift)))
    }
}
