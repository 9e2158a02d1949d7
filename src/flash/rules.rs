//! The settings by which dies choose, combine and suspend their operations.

use super::operation::{Kind, Operation, Role};
use super::settings::{FlashSettings, Scheduler, Suspend};
use crate::base::Nanos;

/// Names one of a die's queues.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Line {
    /// Reads that may overtake other work.
    Urgent,
    Normal,
    /// Preemptible collection, which waits for the other two.
    Background,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Rules {
    pub reads_overtake: bool,
    pub read_burst: u32,
    pub multi_plane: bool,
    pub shared_sensing: bool,
    /// Either of those two.
    pub combines: bool,
    pub cache_read: bool,
    pub suspends_programs: bool,
    pub suspends_erases: bool,
    pub suspend_time: Nanos,
    pub suspend_reads: Option<u32>,
    pub suspend_gap: Nanos,
    /// With preemptible collection, how many collections a die may owe before it must do them.
    pub most_deferred: Option<u32>,
    pub planes_per_die: u32,
}

impl Rules {
    pub fn new(settings: &FlashSettings, most_deferred: Option<u32>) -> Self {
        Self {
            reads_overtake: settings.scheduler == Scheduler::ReadFirst,
            read_burst: settings.read_burst,
            multi_plane: settings.multi_plane,
            shared_sensing: settings.shared_sensing,
            combines: settings.multi_plane || settings.shared_sensing,
            cache_read: settings.cache_read,
            suspends_programs: matches!(settings.suspend, Suspend::Program | Suspend::Both),
            suspends_erases: matches!(settings.suspend, Suspend::Erase | Suspend::Both),
            suspend_time: settings.suspend_time,
            suspend_reads: Some(settings.suspend_reads).filter(|&reads| reads > 0),
            suspend_gap: settings.suspend_gap,
            most_deferred,
            planes_per_die: settings.planes_per_die,
        }
    }

    #[inline(always)]
    pub fn line_for_reads(&self) -> Line {
        if self.reads_overtake { Line::Urgent } else { Line::Normal }
    }

    #[inline(always)]
    pub fn line_for(&self, operation: &Operation) -> Line {
        match operation.kind {
            Kind::Read if operation.role != Role::ForCopies => self.line_for_reads(),
            Kind::Read | Kind::Program => Line::Normal,
            _ if self.most_deferred.is_some() => Line::Background,
            _ => Line::Normal,
        }
    }
}
