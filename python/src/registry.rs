//! Turns the classes that `nandlab/_plugins.py` has described into specs.

use std::collections::HashMap;
use std::sync::Arc;

use nandlab::part::{Arguments, FlashSetup, FlashShape, FreesAhead, Handle, Parameter, Setup, Shape, Spec};
use nandlab::{Registry, Result};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::cache_parts::{PyAdmission, PyPolicy, PyPrefetcher};
use crate::ftl_parts::{PyCollector, PyMapCache, PyPlacer};
use crate::job::Job;
use crate::object::{Object, interned};
use crate::views::Clock;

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
    /// Its file, that file's hash, and a hash that also covers the modules beside it.
    origin: Option<(String, String, String)>,
    make: Py<PyAny>,
}

impl Declared {
    fn parameter(&self) -> Parameter {
        fn check<T: std::str::FromStr>(text: &str, what: &str) -> Result<(), String> {
            (text == "none" || text.parse::<T>().is_ok()).then_some(()).ok_or_else(|| format!("expected {what}"))
        }
        let (name, default) = (interned(&self.name), &self.default);
        match self.form.as_str() {
            "bool" => Parameter::switch(name, default == "true", ""),
            "choice" => {
                Parameter::choice(name, self.choices.iter().map(|word| interned(word)).collect::<Vec<_>>().leak(), "")
            }
            "int" => Parameter::text(name, default, "a whole number", |text| check::<i128>(text, "a whole number"), ""),
            "float" => Parameter::text(name, default, "a number", |text| check::<f64>(text, "a number"), ""),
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

impl Maker {
    /// `fill` gives the keywords of the Python class of that name.
    fn make(
        &self,
        arguments: &Arguments,
        run: &Handle,
        class: &str,
        fill: impl Fn(&Bound<'_, PyDict>) -> PyResult<()>,
    ) -> Object {
        let names = self.described.parameters.iter().map(|parameter| parameter.name.as_str());
        let values: HashMap<&str, &str> = names.map(|name| (name, arguments.choice(name))).collect();
        let made = Python::attach(|py| {
            let setup = PyDict::new(py);
            fill(&setup)?;
            setup.set_item("now_ns", Clock(run.clone()))?;
            let setup = py.import("nandlab._parts")?.getattr(class)?.call((), Some(&setup))?;
            self.described.make.bind(py).call1((setup, values))?.extract()
        });
        Object::new(made, &self.job, run)
    }

    fn for_cache(&self, setup: &Setup<'_>) -> Object {
        let fill = keywords!(Shape of setup.shape =>
            slots resident page_bytes pages_per_block dies channels drive_pages maps_blocks is_protected seed read_ahead);
        self.make(setup, &setup.run, "Setup", fill)
    }

    fn for_ftl(&self, setup: &FlashSetup<'_>) -> Object {
        let fill = keywords!(FlashShape of setup.shape => pages_per_block flash_pages streams seed gc_choices map_bytes entries_per_page);
        self.make(setup, &setup.run, "FlashSetup", fill)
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
        other => unreachable!("the kind {other} has a class and no adapter"),
    };
    // Taking the GIL for each call would cost more than most calls do.
    let mut spec = spec.summary(summary).around_replay(|replay| Python::attach(|_| replay()));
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
