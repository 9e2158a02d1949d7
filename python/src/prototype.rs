//! A policy that is a Python object. It deals in page numbers, and never sees a slot.

use nandlab::policy::{Context, Lpn, Policy, Registry, Slot, Spec, Verdict, Victims};
use nandlab::{Op, Result};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;

use crate::job::Job;

/// Each one's name, and what makes it for a capacity.
pub type Prototypes = Vec<(String, Py<PyAny>)>;

/// The request that the drive is serving.
#[pyclass(module = "nandlab", frozen, get_all)]
pub struct Request {
    time_ns: u64,
    is_write: bool,
    sequence: u64,
    first_page: u64,
    pages: u64,
    bytes: u64,
}

pub fn registry(prototypes: Prototypes, job: &Job) -> Result<Registry> {
    let mut registry = Registry::default();
    for (name, factory) in prototypes {
        let job = job.clone();
        registry.register(Spec::policy(&name, move |setup| Prototype::new(&factory, setup.shape.resident, &job)))?;
    }
    Ok(registry)
}

struct Prototype {
    /// `None` if it could not be made.
    object: Option<Py<PyAny>>,
    has_admit: bool,
    job: Job,
    /// By slot.
    pages: Vec<Lpn>,
    request: Option<Py<Request>>,
}

impl Prototype {
    fn new(factory: &Py<PyAny>, capacity: usize, job: &Job) -> Self {
        let made = Python::attach(|py| {
            let object = factory.bind(py).call1((capacity,))?;
            for method in ["insert", "hit", "evict", "remove"] {
                if !object.hasattr(method)? {
                    return Err(PyTypeError::new_err(format!(
                        "a policy needs the method {method}; see nandlab.Policy"
                    )));
                }
            }
            Ok((object.hasattr("admit")?, object.unbind()))
        });
        let (has_admit, object) = made.map_err(|error| job.fail(error)).ok().unzip();
        Self { object, has_admit: has_admit == Some(true), job: job.clone(), pages: Vec::new(), request: None }
    }

    /// After an exception or Ctrl-C nothing more is called, and the run ends at its next eviction or batch.
    fn call<T>(&self, call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Option<T> {
        let object = self.object.as_ref().filter(|_| !self.job.stop.is_requested())?;
        Python::attach(|py| call(object.bind(py)).map_err(|error| self.job.fail(error)).ok())
    }
}

impl Policy for Prototype {
    fn begin(&mut self, context: &Context<'_>) {
        let command = context.command;
        let request = Request {
            time_ns: command.time.0,
            is_write: command.op == Op::Write,
            sequence: command.sequence,
            first_page: command.first_page.0,
            pages: command.pages,
            bytes: command.bytes,
        };
        self.request = self.call(|object| Py::new(object.py(), request));
    }

    fn miss(&mut self, page: Lpn, _: &Context<'_>) -> Verdict {
        let admits = |object: &Bound<'_, PyAny>| {
            object.call_method1(intern!(object.py(), "admit"), (page.0, &self.request))?.extract()
        };
        if self.has_admit && self.call(admits) == Some(false) { Verdict::Bypass } else { Verdict::Insert }
    }

    fn insert(&mut self, slot: Slot, page: Lpn, _: &Context<'_>) {
        self.pages.resize(self.pages.len().max(slot.index() + 1), page);
        self.pages[slot.index()] = page;
        self.call(|object| object.call_method1(intern!(object.py(), "insert"), (page.0, &self.request)).map(drop));
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        let page = self.pages[slot.index()];
        self.call(|object| object.call_method1(intern!(object.py(), "hit"), (page.0, &self.request)).map(drop));
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        let slots = self.call(|object| {
            let answer = object.call_method0(intern!(object.py(), "evict"))?;
            let pages = answer
                .extract()
                .map(|page| vec![page])
                .or_else(|_| answer.try_iter()?.map(|page| page?.extract()).collect());
            let pages: Vec<u64> = pages.map_err(|_: PyErr| {
                PyTypeError::new_err(format!("evict must return a page or a list of pages, not {answer:?}"))
            })?;
            let not_held =
                |page| PyValueError::new_err(format!("evict returned page {page}, which the policy does not hold"));
            pages.into_iter().map(|page| context.slot_of(Lpn(page)).ok_or_else(|| not_held(page))).collect()
        });
        victims.extend::<Vec<Slot>>(slots.unwrap_or_default());
    }

    fn remove(&mut self, slot: Slot) {
        let page = self.pages[slot.index()];
        self.call(|object| object.call_method1(intern!(object.py(), "remove"), (page.0,)).map(drop));
    }

    fn rename(&mut self, _: Lpn, new: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        if let Some(slot) = slot {
            self.remove(slot);
            self.insert(slot, new, context);
        }
    }
}
