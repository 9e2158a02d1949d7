//! What passes between a run and its parts, whatever their kind.

use std::any::{Any, TypeId};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use super::files_read::FileRead;
use super::kind::Kind;
use crate::base::{Error, Nanos, Op};

const LONGEST_CHARGE: Nanos = Nanos::seconds(10);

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

type Values = Mutex<BTreeMap<TypeId, Arc<dyn Any + Send + Sync>>>;

/// Keeps what a run's parts share. The handle cannot, since a part that is shared has a handle, and would never be freed.
pub(crate) struct SharedValues(#[expect(dead_code, reason = "it is only kept alive")] Arc<Values>);

#[derive(Debug, Default)]
struct Shared {
    now: AtomicU64,
    /// Which part failed first, and why.
    fault: OnceLock<(Arc<str>, String)>,
    /// A bit for each kind of part that has asked to see the drive.
    viewers: AtomicU32,
    may_charge: AtomicBool,
    has_shown_times: AtomicBool,
    /// The nanoseconds that parts have charged and no core has been given yet, and all that they have charged.
    unpaid: AtomicU64,
    charged: AtomicU64,
    values: Weak<Values>,
    files: Mutex<BTreeSet<FileRead>>,
    /// Each with its part.
    warnings: Mutex<BTreeSet<(Arc<str>, String)>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A part's line to its run. A part may keep a clone.
#[derive(Debug, Clone, Default)]
pub struct Handle {
    shared: Arc<Shared>,
    part: Arc<str>,
}

/// Takes the time that a part's decisions would cost the firmware. [`Setup::charge`](crate::part::Setup::charge) gives one.
#[derive(Debug, Clone)]
pub struct Charge(Handle);

impl Charge {
    /// This decision took so long, up to 10 s. A core spends that time on the request before the request's work begins.
    pub fn add(&self, time: Nanos) {
        if time > LONGEST_CHARGE {
            return self.0.fail(format!("it charged {time} for one decision, over the limit of {LONGEST_CHARGE}"));
        }
        self.0.shared.unpaid.fetch_add(time.0, Relaxed);
        self.0.shared.charged.fetch_add(time.0, Relaxed);
    }
}

impl Handle {
    /// Its parts share values if they are built while the second is kept.
    pub(crate) fn of_new_run() -> (Self, SharedValues) {
        let values = Arc::default();
        let shared = Shared { values: Arc::downgrade(&values), ..Shared::default() };
        (Self { shared: Arc::new(shared), part: Arc::default() }, SharedValues(values))
    }

    /// The simulated time. It stays at zero unless a part has asked for [`Needs::timing`](crate::policy::Needs::timing).
    pub fn now(&self) -> Nanos {
        Nanos(self.shared.now.load(Relaxed))
    }

    /// Ends the run with an error that names the part and the request. Until that request is over, the part is still called.
    pub fn fail(&self, cause: impl Into<String>) {
        self.shared.fault.get_or_init(|| (self.part.clone(), cause.into()));
    }

    /// Call before the part reads a file, such as a model's weights. A sweep runs the point again when that changes.
    pub fn depends_on(&self, file: impl AsRef<Path>) {
        locked(&self.shared.files).insert(FileRead::now(file.as_ref()));
    }

    /// For the Python package: the same for a file that had this hash when it was read.
    #[doc(hidden)]
    pub fn has_read(&self, file: String, sha256: Option<String>) {
        locked(&self.shared.files).insert(FileRead { file, sha256 });
    }

    /// For the Python package: adds a note about the part to the result.
    #[doc(hidden)]
    pub fn warn(&self, warning: String) {
        locked(&self.shared.warnings).insert((self.part.clone(), warning));
    }

    /// The part looks at when requests arrive, so it may decide otherwise at another load. Any part but a built-in one
    /// or the Python package's is taken to.
    #[doc(hidden)]
    pub fn has_read_times(&self) {
        self.shared.has_shown_times.store(true, Relaxed);
    }

    pub(crate) fn has_shown_times(&self) -> bool {
        self.shared.has_shown_times.load(Relaxed)
    }

    pub(crate) fn files_read(&self) -> Vec<FileRead> {
        locked(&self.shared.files).iter().cloned().collect()
    }

    /// Each with its part, as in "policy `mine`".
    pub(crate) fn warnings(&self) -> Vec<(Arc<str>, String)> {
        locked(&self.shared.warnings).iter().cloned().collect()
    }

    pub(super) fn shared_value<T: Default + Send + 'static>(&self) -> Arc<Mutex<T>> {
        let values = self.shared.values.upgrade().unwrap_or_default();
        let mut values = locked(&values);
        let value = values.entry(TypeId::of::<T>()).or_insert_with(|| Arc::new(Mutex::new(T::default())));
        value.clone().downcast().expect("a value is kept under its own type")
    }

    pub(super) fn allow_charges(&self) -> Charge {
        self.shared.may_charge.store(true, Relaxed);
        Charge(self.clone())
    }

    pub(crate) fn may_charge(&self) -> bool {
        self.shared.may_charge.load(Relaxed)
    }

    /// What has been charged since the last call.
    pub(crate) fn take_unpaid(&self) -> Nanos {
        Nanos(self.shared.unpaid.swap(0, Relaxed))
    }

    /// All that has been charged since the counts were reset.
    pub(crate) fn charged(&self) -> Nanos {
        Nanos(self.shared.charged.load(Relaxed))
    }

    pub(crate) fn reset_charged(&self) {
        self.shared.charged.store(0, Relaxed);
    }

    pub(crate) fn add_viewer(&self, kind: Kind) {
        self.shared.viewers.fetch_or(1 << kind as u32, Relaxed);
    }

    /// Whether a part of any of these kinds has asked to see the drive.
    pub(crate) fn has_viewer(&self, kinds: &[Kind]) -> bool {
        kinds.iter().any(|&kind| self.shared.viewers.load(Relaxed) & (1 << kind as u32) != 0)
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
