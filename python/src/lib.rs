//! The native part of the Python package. It takes what `nandlab/__init__.py` has prepared, and returns JSON.

mod answers;
mod arguments;
mod cache_parts;
mod drive_view;
mod ftl_parts;
mod job;
mod object;
mod perform;
mod registry;
mod stepped;
mod views;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use nandlab::{Comparison, Registry, Run, Stop, Study, cli};
    use pyo3::prelude::*;

    use crate::arguments::{Options, Source};
    #[pymodule_export]
    use crate::drive_view::DriveView;
    use crate::job::Job;
    use crate::perform::perform;
    use crate::registry::{Described, register};
    #[pymodule_export]
    use crate::stepped::Drive;
    #[pymodule_export]
    use crate::views::{
        Block, Completed, FlashBlock, Map, Origin, Page, Random, Region, Request, Room, Stored, Victim,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The first trace leads, and the others are tenants.
    #[pyfunction]
    fn run(py: Python<'_>, traces: (Source, Vec<Source>), options: Options, parts: Vec<Described>) -> PyResult<String> {
        perform(py, parts, move |registry, stop| {
            let (first, tenants) = traces;
            let run = options.run(first.trace(stop)?, &registry)?;
            Source::traces(tenants, stop)?.into_iter().fold(run, Run::tenant).execute()
        })
    }

    /// The cache sizes, and each setting with its values.
    type Axes = (Vec<String>, Vec<(String, Vec<String>)>);

    /// What `compare` and `find` both take.
    #[derive(FromPyObject)]
    struct Grid((Source, Vec<Source>), Axes, Options);

    impl Grid {
        /// It has no policies yet.
        fn comparison(self, registry: &Registry, stop: &Stop) -> nandlab::Result<Comparison> {
            let Self((first, others), (caches, settings), options) = self;
            let traces = Source::traces(std::iter::once(first).chain(others), stop)?;
            let comparison = Comparison::new(options.run(traces[0].clone(), registry)?).traces(traces);
            let comparison = if caches.is_empty() { comparison } else { comparison.caches(caches) };
            settings.iter().try_fold(comparison, |all, (key, values)| all.vary(key, values))
        }
    }

    /// Their names, and whether `optimal` is added.
    type Policies = (Vec<String>, bool);

    #[pyfunction]
    fn compare(
        py: Python<'_>,
        grid: Grid,
        policies: Policies,
        out: Option<PathBuf>,
        parts: Vec<Described>,
    ) -> PyResult<String> {
        perform(py, parts, move |registry, stop| {
            let comparison = grid.comparison(&registry, stop)?.policies(policies.0);
            let comparison = if policies.1 { comparison.with_optimum() } else { comparison };
            cli::embedded::compare(&comparison, out.as_deref())
        })
    }

    #[pyfunction]
    fn find(
        py: Python<'_>,
        grid: Grid,
        policies: Policies,
        search: cli::embedded::Search,
        out: Option<PathBuf>,
        parts: Vec<Described>,
    ) -> PyResult<String> {
        perform(py, parts, move |registry, stop| {
            cli::embedded::find(grid.comparison(&registry, stop)?, policies, search, out.as_deref())
        })
    }

    #[pyfunction]
    fn advise(
        py: Python<'_>,
        trace: Source,
        schemes: (Vec<String>, Vec<String>),
        latency: Option<String>,
        options: Options,
        parts: Vec<Described>,
    ) -> PyResult<String> {
        perform(py, parts, move |registry, stop| {
            cli::embedded::advise(
                options.run(trace.trace(stop)?, &registry)?,
                &schemes.0,
                &schemes.1,
                latency.as_deref(),
            )
        })
    }

    #[pyfunction]
    fn options() -> String {
        cli::embedded::options().to_string()
    }

    #[pyfunction]
    fn kinds() -> Vec<(&'static str, Option<&'static str>)> {
        cli::embedded::kinds()
    }

    #[pyfunction]
    fn built_in_parts() -> Vec<(String, &'static str)> {
        cli::embedded::built_in_parts()
    }

    #[pyfunction]
    fn column(key: &str) -> (String, f64) {
        cli::embedded::column(key)
    }

    #[pyfunction]
    fn stored_notes(py: Python<'_>, folder: PathBuf) -> PyResult<String> {
        perform(py, Vec::new(), move |_, _| cli::embedded::stored_notes(&folder))
    }

    fn load_plugins(files: &[PathBuf], registry: &mut Registry) -> Result<(), String> {
        let parts = Python::attach(|py| {
            let loaded = py.import("nandlab._plugins").and_then(|plugins| plugins.call_method1("load", (files,)));
            loaded.and_then(|parts| parts.extract()).map_err(|error: PyErr| error.value(py).to_string())
        });
        register(parts?, &Job::of_command_line(), registry).map_err(|error| error.to_string())
    }

    /// Takes over the process and its signals. Returns the exit code, and the kind of any error.
    #[pyfunction]
    fn command_line(py: Python<'_>, program: Vec<OsString>, words: Vec<OsString>) -> (u8, String) {
        cli::embedded::act_as(program, words, load_plugins);
        let outcome = py.detach(|| cli::execute(Registry::default()));
        let kind = outcome.as_ref().err().map(|error| format!("{:?}", error.kind()));
        (cli::exit_code(outcome), kind.unwrap_or_default())
    }

    #[pyfunction]
    fn sweep_file(py: Python<'_>, path: PathBuf, out: PathBuf, parts: Vec<Described>) -> PyResult<String> {
        perform(py, parts, move |registry, stop| Study::load_with(path, &registry)?.stop_on(stop).execute(out))
    }

    #[pyfunction]
    fn sweep(
        py: Python<'_>,
        traces: Vec<Source>,
        toml: String,
        out: PathBuf,
        parts: Vec<Described>,
    ) -> PyResult<String> {
        perform(py, parts, move |registry, stop| {
            Study::new(Source::traces(traces, stop)?, &toml, registry)?.stop_on(stop).execute(out)
        })
    }

    #[pyfunction]
    fn trace_stats(py: Python<'_>, trace: Source) -> PyResult<String> {
        perform(py, Vec::new(), move |_, stop| trace.trace(stop)?.stats())
    }
}
