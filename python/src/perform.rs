//! Runs work on threads of its own, while the calling thread lets go of the GIL and watches for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use nandlab::Stop;
use nandlab::policy::Registry;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::Serialize;

use crate::job::Job;
use crate::prototype::{self, Prototypes};

const POLL: Duration = Duration::from_millis(50);
/// How long stopped work gets to remove its unfinished files. One that waits for a pipe is left behind.
const GRACE: Duration = Duration::from_secs(1);

/// The outcome of `work` as JSON.
pub fn perform<T: Serialize>(
    py: Python<'_>,
    prototypes: Prototypes,
    work: impl FnOnce(Registry, &Stop) -> nandlab::Result<T> + Send + 'static,
) -> PyResult<String> {
    let (job, pool, (sender, mut receiver)) = (Job::default(), pool(!prototypes.is_empty())?, channel());
    let registry = prototype::registry(prototypes, &job).map_err(|error| exception(py, &error))?;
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
            })?,
            outcome => break outcome,
        }
    };
    if let Some(error) = job.take_failure() {
        return Err(error);
    }
    match outcome {
        Ok(Ok(Ok(Ok(json)))) => Ok(json),
        Ok(Ok(Err(error))) => Err(exception(py, &error)),
        _ => Err(PyRuntimeError::new_err("it crashed; this is a bug in nandlab")),
    }
}

/// Each call has its own pool, since a forked process would wait for ever on the threads of a shared one.
fn pool(calls_python: bool) -> PyResult<ThreadPool> {
    let pool = if calls_python {
        // More threads would only fight for the GIL. Attaching once keeps this one known to Python between calls.
        let attached = |thread: rayon::ThreadBuilder| {
            std::thread::Builder::new().spawn(|| Python::attach(|py| py.detach(|| thread.run()))).map(drop)
        };
        ThreadPoolBuilder::new().num_threads(1).spawn_handler(attached).build()
    } else {
        ThreadPoolBuilder::new().build()
    };
    pool.map_err(|cause| PyRuntimeError::new_err(format!("cannot start a thread: {cause}")))
}

fn exception(py: Python<'_>, error: &nandlab::Error) -> PyErr {
    let arguments = (format!("{:?}", error.kind()), error.to_string());
    let made = py.import("nandlab._errors").and_then(|errors| errors.call_method1("from_native", arguments));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
