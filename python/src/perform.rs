//! Runs work on threads of its own, while the calling thread lets go of the GIL and watches for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use nandlab::{Registry, Stop};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::ThreadPoolBuilder;
use serde::Serialize;

use crate::job::Job;
use crate::registry::{Described, register};

const POLL: Duration = Duration::from_millis(50);
/// How long stopped work gets to remove its unfinished files. One that waits for a pipe is left behind.
const GRACE: Duration = Duration::from_secs(1);

/// The outcome of `work` as JSON.
pub fn perform<T: Serialize>(
    py: Python<'_>,
    parts: Vec<Described>,
    work: impl FnOnce(Registry, &Stop) -> nandlab::Result<T> + Send + 'static,
) -> PyResult<String> {
    let (job, mut registry, (sender, mut receiver)) = (Job::default(), Registry::default(), channel());
    register(parts, &job, &mut registry).map_err(|error| job.exception(py, &error))?;
    // Each call has its own pool, since a forked process would wait for ever on the threads of a shared one.
    let pool = ThreadPoolBuilder::new().build();
    let pool = pool.map_err(|cause| PyRuntimeError::new_err(format!("cannot start a thread: {cause}")))?;
    let stop = job.stop.clone();
    pool.spawn(move || {
        let json = || work(registry, &stop).map(|outcome| serde_json::to_string(&outcome));
        let _ = sender.send(catch_unwind(AssertUnwindSafe(json)));
    });
    let mut wait = |time| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(time))
    };
    let outcome = loop {
        match wait(POLL) {
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| {
                job.stop.request();
                let _ = wait(GRACE);
                // Another Ctrl-C meanwhile means the same, and would interrupt whoever handles the first.
                let _ = py.check_signals();
            })?,
            outcome => break outcome,
        }
    };
    match outcome {
        Ok(Ok(Ok(Ok(json)))) => Ok(json),
        Ok(Ok(Err(error))) => Err(job.exception(py, &error)),
        _ => Err(PyRuntimeError::new_err("it crashed; this is a bug in nandlab")),
    }
}
