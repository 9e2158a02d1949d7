//! The native part of the Python package. It takes what `nandlab/__init__.py` has prepared, and returns JSON.

mod arguments;
mod job;
mod perform;
mod prototype;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use nandlab::{Comparison, Study, cli};
    use pyo3::prelude::*;

    use crate::arguments::{Simulation, Source};
    use crate::perform::perform;
    use crate::prototype::Prototypes;
    #[pymodule_export]
    use crate::prototype::Request;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The first trace leads, and the others are tenants.
    #[pyfunction]
    fn run(
        py: Python<'_>,
        traces: (Source, Vec<Source>),
        scheme: (String, Option<String>),
        latency_log: Option<PathBuf>,
        simulation: Simulation,
        prototypes: Prototypes,
    ) -> PyResult<String> {
        perform(py, prototypes, move |registry, stop| {
            let ((first, tenants), (policy, cache)) = (traces, scheme);
            let mut run = simulation.run(first.trace(stop)?)?.registry(registry).policy(&policy);
            for tenant in tenants {
                run = run.tenant(tenant.trace(stop)?);
            }
            run = cache.iter().fold(run, |run, size| run.cache(size));
            latency_log.into_iter().fold(run, |run, path| run.latency_log(path)).execute()
        })
    }

    #[pyfunction]
    fn compare(
        py: Python<'_>,
        traces: (Source, Vec<Source>),
        schemes: (Vec<String>, Vec<String>),
        optimal: bool,
        out: Option<PathBuf>,
        simulation: Simulation,
        prototypes: Prototypes,
    ) -> PyResult<String> {
        perform(py, prototypes, move |registry, stop| {
            let ((first, others), (policies, caches)) = (traces, schemes);
            let traces = Source::traces(std::iter::once(first).chain(others), stop)?;
            let base = simulation.run(traces[0].clone())?.registry(registry);
            let comparison = Comparison::new(base).traces(traces).policies(policies);
            let comparison = if caches.is_empty() { comparison } else { comparison.caches(caches) };
            let comparison = if optimal { comparison.with_optimum() } else { comparison };
            out.map_or_else(|| comparison.execute(), |folder| comparison.execute_into(folder))
        })
    }

    #[pyfunction]
    fn advise(
        py: Python<'_>,
        trace: Source,
        schemes: (Vec<String>, Vec<String>),
        simulation: Simulation,
        prototypes: Prototypes,
    ) -> PyResult<String> {
        perform(py, prototypes, move |registry, stop| {
            cli::embedded::advise(simulation.run(trace.trace(stop)?)?.registry(registry), &schemes.0, &schemes.1)
        })
    }

    /// Takes over the process and its signals. Returns the exit code, and the kind of any error.
    #[pyfunction]
    fn command_line(py: Python<'_>, script: PathBuf, words: Vec<OsString>) -> (u8, String) {
        cli::embedded::act_as(script, words);
        let outcome = py.detach(cli::execute);
        let kind = outcome.as_ref().err().map(|error| format!("{:?}", error.kind()));
        (cli::exit_code(outcome), kind.unwrap_or_default())
    }

    #[pyfunction]
    fn sweep_file(py: Python<'_>, path: PathBuf, out: PathBuf) -> PyResult<String> {
        perform(py, Vec::new(), move |_, stop| Study::load(path)?.stop_on(stop).execute(out))
    }

    #[pyfunction]
    fn sweep(
        py: Python<'_>,
        traces: Vec<Source>,
        toml: String,
        out: PathBuf,
        prototypes: Prototypes,
    ) -> PyResult<String> {
        perform(py, prototypes, move |registry, stop| {
            Study::new(Source::traces(traces, stop)?, &toml, registry)?.execute(out)
        })
    }

    #[pyfunction]
    fn trace_stats(py: Python<'_>, trace: Source) -> PyResult<String> {
        perform(py, Vec::new(), move |_, stop| trace.trace(stop)?.stats())
    }
}
