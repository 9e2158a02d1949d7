//! What passes between a run and its parts, whatever their kind.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crate::base::{Error, Nanos, Op};

/// A request that has completed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Completed {
    /// Its position in the run, from 0.
    pub sequence: u64,
    /// What it asked.
    pub op: Op,
    /// Whose it was.
    pub tenant: u8,
    /// When it completed.
    pub time: Nanos,
    /// The time since it arrived.
    pub latency: Nanos,
}

#[derive(Debug, Default)]
struct Shared {
    now: AtomicU64,
    /// Which part failed first, and why.
    fault: OnceLock<(Arc<str>, String)>,
}

/// A part's line to its run. A part may keep a clone.
#[derive(Debug, Clone, Default)]
pub struct Handle {
    shared: Arc<Shared>,
    part: Arc<str>,
}

impl Handle {
    /// The simulated time. It stays at zero unless a part has asked for [`Needs::timing`](crate::policy::Needs::timing).
    pub fn now(&self) -> Nanos {
        Nanos(self.shared.now.load(Relaxed))
    }

    /// Ends the run with an error that names the part and the request. Until that request is over, the part is still called.
    pub fn fail(&self, cause: impl Into<String>) {
        self.shared.fault.get_or_init(|| (self.part.clone(), cause.into()));
    }

    pub(super) fn of_part(&self, part: String) -> Self {
        Self { shared: self.shared.clone(), part: part.into() }
    }

    pub(crate) fn set_time(&self, now: Nanos) {
        self.shared.now.store(now.0, Relaxed);
    }

    pub(crate) fn has_fault(&self) -> bool {
        self.shared.fault.get().is_some()
    }

    /// The first failure, if there has been one. `when` is as in "in request 3".
    pub(crate) fn fault(&self, when: &str) -> Option<Error> {
        self.shared.fault.get().map(|(part, cause)| Error::simulation(format!("the {part} failed {when}: {cause}")))
    }
}
