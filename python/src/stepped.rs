//! A drive that Python steps.

use std::sync::{Mutex, PoisonError};

use nandlab::{Nanos, Op, Registry, Request, Trace};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arguments::Options;
use crate::job::Job;
use crate::registry::{Described, register};
use crate::views::{Completed, op_name};

#[pyclass(frozen)]
pub struct Drive {
    /// `None` once it has been finished.
    drive: Mutex<Option<nandlab::Drive>>,
    job: Job,
}

impl Drive {
    fn with<T>(&self, step: impl FnOnce(&mut Option<nandlab::Drive>) -> Option<T>) -> PyResult<T> {
        let mut drive = match self.drive.try_lock() {
            Err(std::sync::TryLockError::WouldBlock) => {
                return Err(PyValueError::new_err("the drive is in use by another call"));
            }
            Err(std::sync::TryLockError::Poisoned(drive)) => PoisonError::into_inner(drive),
            Ok(drive) => drive,
        };
        step(&mut drive).ok_or_else(|| PyValueError::new_err("the drive has been finished; make a new one"))
    }
}

#[pymethods]
impl Drive {
    #[new]
    fn new(py: Python<'_>, options: Options, parts: Vec<Described>) -> PyResult<Self> {
        let (job, mut registry) = (Job::default(), Registry::default());
        let drive = register(parts, &job, &mut registry)
            .and_then(|()| options.run(Trace::from_requests("stepped", []), &registry))
            .and_then(nandlab::Drive::new);
        Ok(Self { drive: Mutex::new(Some(drive.map_err(|error| job.exception(py, &error))?)), job })
    }

    fn now_ns(&self) -> PyResult<u64> {
        self.with(|drive| Some(drive.as_ref()?.now().0))
    }

    fn capacity_bytes(&self) -> PyResult<u64> {
        self.with(|drive| Some(drive.as_ref()?.capacity_bytes()))
    }

    fn submit(&self, py: Python<'_>, op: &str, numbers: (u64, u64, u64), fua: bool, stream: u8) -> PyResult<u64> {
        let known = [Op::Read, Op::Write, Op::Trim, Op::Flush].into_iter().find(|&known| op_name(known) == op);
        let op = known.ok_or_else(|| PyValueError::new_err(format!("op is read, write, trim or flush, not {op:?}")))?;
        let mut request = Request::new(Nanos(numbers.0), op, numbers.1, numbers.2);
        (request.fua, request.stream) = (fua, stream);
        self.with(|drive| Some(drive.as_mut()?.submit(&request)))?.map_err(|error| self.job.exception(py, &error))
    }

    fn advance(&self, time_ns: u64) -> PyResult<Vec<Completed>> {
        self.with(|drive| Some(drive.as_mut()?.advance(Nanos(time_ns)).iter().map(Completed::from).collect()))
    }

    fn next_completion(&self) -> PyResult<Option<Completed>> {
        self.with(|drive| Some(drive.as_mut()?.next_completion().as_ref().map(Completed::from)))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<String> {
        let result = self.with(Option::take)?.finish().map_err(|error| self.job.exception(py, &error))?;
        Ok(serde_json::to_string(&result).unwrap_or_default())
    }
}
