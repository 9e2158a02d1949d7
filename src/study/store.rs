//! A point's result in its file. A sweep keeps only the figures in memory, and reads the bulk again when it is needed.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::base::{Error, Result};
use crate::files::write_whole;
use crate::run::RunResult;

/// A result without the wall-clock time, which would make two sweeps differ.
pub(super) fn repeatable(result: &RunResult) -> Value {
    let mut json = result.to_json();
    if let Some(runtime) = json["runtime"].as_object_mut() {
        runtime.shift_remove("wall_s");
    }
    json
}

pub(super) fn save(result: &RunResult, path: &Path) -> Result<()> {
    write_whole(path, repeatable(result).to_string())
}

/// All that reads results goes through this, so that the code for it is generated once.
pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> io::Result<T> {
    Ok(serde_json::from_reader(BufReader::new(File::open(path)?))?)
}

pub(super) fn load(path: &Path) -> Result<RunResult> {
    let read = read_json(path);
    read.map_err(|cause| Error::input(format!("cannot read {}: {cause}; run the sweep again", path.display())))
}

/// Leaves out the settings and the series, which are in the file at `path`.
pub(super) fn without_bulk(mut result: RunResult, path: PathBuf) -> RunResult {
    (result.settings, result.series, result.wear.distribution) = Default::default();
    for latencies in result.latency_us.iter_mut().chain(&mut result.recorded_us) {
        (latencies.quantiles, latencies.read_quantiles, latencies.write_quantiles) = Default::default();
    }
    if let Some(explain) = &mut result.explain {
        explain.slowest = None;
    }
    RunResult { bulk_at: Some(path), ..result }
}

/// The same result with all that [`without_bulk`] may have left out.
pub(crate) fn whole(result: &RunResult) -> Result<RunResult> {
    let Some(path) = &result.bulk_at else { return Ok(result.clone()) };
    let RunResult { trace, plugins, optimum, notes, note_facts, runtime, .. } = result.clone();
    Ok(RunResult { trace, plugins, optimum, notes, note_facts, runtime, ..load(path)? })
}
