//! What the threads of one call share.

use std::sync::{Arc, Mutex, PoisonError};

use nandlab::Stop;
use pyo3::PyErr;

#[derive(Clone, Default)]
pub struct Job {
    pub stop: Stop,
    /// The first exception of a policy in Python.
    failure: Arc<Mutex<Option<PyErr>>>,
}

impl Job {
    pub fn fail(&self, error: PyErr) {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.stop.request();
    }

    pub fn take_failure(&self) -> Option<PyErr> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
