//! Turns the classes that `nandlab/_plugins.py` has described into specs.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, PoisonError};

use nandlab::part::{FlashSetup, FlashShape, FreesAhead, Parameter, Setup, Shape, Spec};
use nandlab::{Registry, Result};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::cache_parts::{PyAdmission, PyPolicy, PyPrefetcher};
use crate::drive_view::{Charge, Clock, DriveView};
use crate::ftl_parts::{PyCollector, PyMapCache, PyPlacer, PySlcManager};
use crate::job::Job;
use crate::object::{Object, interned};

#[derive(FromPyObject)]
struct Declared {
    name: String,
    /// `int`, `float`, `bool`, `str` or `choice`.
    form: String,
    default: String,
    /// The default is the first.
    choices: Vec<String>,
}

#[derive(FromPyObject)]
pub struct Described {
    kind: String,
    name: String,
    summary: String,
    parameters: Vec<Declared>,
    keeps_headroom: bool,
    /// A policy that does not, pays nothing for what is in it.
    takes_setup: bool,
    /// Its file, that file's hash, and a hash that also covers the modules beside it.
    origin: Option<(String, String, String)>,
    make: Py<PyAny>,
}

impl Declared {
    fn parameter(&self) -> Parameter {
        let (name, default) = (interned(&self.name), &self.default);
        match self.form.as_str() {
            "bool" => Parameter::switch(name, default == "true", ""),
            "choice" => {
                Parameter::choice(name, self.choices.iter().map(|word| interned(word)).collect::<Vec<_>>().leak(), "")
            }
            "int" | "float" => Parameter::unbounded(name, default, self.form == "int"),
            _ => Parameter::text(name, default, "text", |_| Ok(()), ""),
        }
    }
}

struct Maker {
    described: Described,
    job: Job,
}

/// The fields of a shape, as keywords.
macro_rules! keywords {
    ($type:ident of $shape:expr => $($field:ident)+) => {
        |keywords: &Bound<'_, PyDict>| {
            let $type { $($field,)+ .. } = $shape;
            $(keywords.set_item(stringify!($field), $field)?;)+
            Ok(())
        }
    };
}

fn shared_dict<S>(py: Python<'_>, setup: &Setup<'_, S>) -> Py<PyDict> {
    let shared = setup.shared::<Option<Py<PyDict>>>();
    let mut dict = shared.lock().unwrap_or_else(PoisonError::into_inner);
    dict.get_or_insert_with(|| PyDict::new(py).unbind()).clone_ref(py)
}

impl Maker {
    /// `fill` gives the keywords of the Python class of that name.
    fn make<S>(&self, setup: &Setup<'_, S>, class: &str, fill: impl Fn(&Bound<'_, PyDict>) -> PyResult<()>) -> Object {
        let names = self.described.parameters.iter().map(|parameter| parameter.name.as_str());
        let values: HashMap<&str, &str> = names.map(|name| (name, setup.choice(name))).collect();
        let made = Python::attach(|py| {
            let keywords = PyDict::new(py);
            fill(&keywords)?;
            keywords.set_item("now_ns", Clock(setup.run.clone()))?;
            keywords.set_item("shared", shared_dict(py, setup))?;
            if self.described.takes_setup {
                keywords.set_item("drive", DriveView(setup.drive()))?;
                keywords.set_item("charge", Charge(setup.charge()))?;
            }
            let setup = py.import("nandlab._parts")?.getattr(class)?.call((), Some(&keywords))?;
            self.described.make.bind(py).call1((setup, values))?.extract()
        });
        let mut object = Object::new(made, &self.job, &setup.run);
        // Each plane has a collector of its own, and one review is enough.
        let built = setup.shared::<HashSet<String>>();
        if !built.lock().unwrap_or_else(PoisonError::into_inner).insert(self.described.kind.clone()) {
            object.skip_review();
        }
        object
    }

    fn for_cache(&self, setup: &Setup<'_>) -> Object {
        let fill = keywords!(Shape of setup.shape =>
            slots resident page_bytes pages_per_block dies channels drive_pages maps_blocks is_protected seed read_ahead);
        self.make(setup, "Setup", fill)
    }

    fn for_ftl(&self, setup: &FlashSetup<'_>) -> Object {
        let fill = keywords!(FlashShape of setup.shape =>
            page_bytes pages_per_block flash_pages streams seed gc_choices map_bytes entries_per_page);
        self.make(setup, "FlashSetup", fill)
    }
}

fn spec(described: Described, job: &Job) -> Spec {
    let maker = Arc::new(Maker { described, job: job.clone() });
    let (own, Described { kind, name, summary, parameters, keeps_headroom, origin, .. }) =
        (maker.clone(), &maker.described);
    let spec = match kind.as_str() {
        "policy" => Spec::policy(name, move |setup| PyPolicy::new(own.for_cache(setup))),
        "admission" => Spec::admission(name, move |setup| PyAdmission::new(own.for_cache(setup))),
        "prefetcher" => Spec::prefetcher(name, move |setup| PyPrefetcher::new(own.for_cache(setup))),
        "map-cache" => Spec::map_cache(name, move |setup| PyMapCache::new(own.for_ftl(setup))),
        "placer" => Spec::placer(name, move |setup| PyPlacer::new(own.for_ftl(setup))),
        "collector" => Spec::collector(name, move |setup| PyCollector::new(own.for_ftl(setup))),
        "slc-manager" => Spec::slc_manager(name, move |setup| PySlcManager::new(own.for_ftl(setup))),
        other => unreachable!("the kind {other} has a class and no adapter"),
    };
    // Taking the GIL for each call would cost more than most calls do.
    let mut spec =
        spec.summary(summary).around_replay(|replay| Python::attach(|_| replay())).telling_of_reading_times();
    if *keeps_headroom {
        spec = spec.frees_ahead(FreesAhead::Headroom);
    }
    if let Some((file, sha256, version)) = origin.clone() {
        spec = spec.loaded_from(file, sha256).version(&version);
    }
    parameters.iter().fold(spec, |spec, declared| spec.parameter(declared.parameter()))
}

pub fn register(parts: Vec<Described>, job: &Job, registry: &mut Registry) -> Result<()> {
    parts.into_iter().try_for_each(|described| registry.register(spec(described, job)))
}
