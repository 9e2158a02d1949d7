//! What the threads of one call share.

use std::sync::{Arc, Mutex, PoisonError};

use nandlab::Stop;
use nandlab::part::Handle;
use pyo3::prelude::*;

#[derive(Clone, Default)]
pub struct Job {
    pub stop: Stop,
    /// On the command line an exception fails only its own run, as any other error does.
    goes_on: bool,
    /// The first exception of a part in Python.
    failure: Arc<Mutex<Option<PyErr>>>,
}

impl Job {
    pub fn of_command_line() -> Self {
        Self { goes_on: true, ..Self::default() }
    }

    pub fn fail(&self, error: PyErr, run: &Handle) {
        let told = Python::attach(|py| {
            py.import("nandlab._errors")?.call_method1("told", (error.value(py), error.traceback(py)))?.extract()
        });
        run.fail(told.unwrap_or_else(|_: PyErr| error.to_string()));
        if !self.goes_on {
            self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
            self.stop.request();
        }
    }

    /// What to raise for an error of nandlab's: the part's own exception, if one is behind it.
    pub fn exception(&self, py: Python<'_>, error: &nandlab::Error) -> PyErr {
        let own = self.failure.lock().unwrap_or_else(PoisonError::into_inner).take();
        let arguments = (format!("{:?}", error.kind()), error.to_string(), own.map(|own| own.into_value(py)));
        let made = py.import("nandlab._errors").and_then(|errors| errors.call_method1("from_native", arguments));
        made.map_or_else(|failure| failure, PyErr::from_value)
    }
}
