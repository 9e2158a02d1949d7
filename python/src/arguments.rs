//! Traces and runs as the Python side describes them.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use nandlab::{Nanos, Op, Registry, Request, Result, Run, Stop, Trace};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

type Pairs = Vec<(String, String)>;

#[derive(FromPyObject)]
pub struct Source {
    /// With `content` or `buffers`, only a name.
    path: PathBuf,
    content: Option<PyBackedBytes>,
    /// Each request's time in nanoseconds, offset and length in bytes as native `u64`s, and 1 or 0 for a write or a read.
    buffers: Option<(PyBackedBytes, PyBackedBytes, PyBackedBytes, PyBackedBytes)>,
    reading: Pairs,
}

fn requests(numbers: [&[u8]; 3], writes: &[u8]) -> Arc<[Request]> {
    let [times, offsets, lengths] =
        numbers.map(|bytes| bytes.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word)));
    let request = |(((time, offset), length), &write): (((u64, u64), u64), &u8)| {
        Request::new(Nanos(time), if write == 1 { Op::Write } else { Op::Read }, offset, length)
    };
    times.zip(offsets).zip(lengths).zip(writes).map(request).collect()
}

impl Source {
    pub fn trace(self, stop: &Stop) -> Result<Trace> {
        let name = self.path.to_string_lossy();
        let trace = match (self.content, self.buffers) {
            (Some(content), _) => Trace::from_bytes(&name, &*content),
            (_, Some((times, offsets, lengths, writes))) => {
                Trace::from_requests(&name, requests([&times, &offsets, &lengths], &writes))
            }
            _ => Trace::new(&self.path),
        };
        self.reading.iter().try_fold(trace.stop_on(stop), |trace, (option, value)| trace.with(option, value))
    }

    pub fn traces(sources: impl IntoIterator<Item = Self>, stop: &Stop) -> Result<Vec<Trace>> {
        sources.into_iter().map(|source| source.trace(stop)).collect()
    }
}

/// A run's options by name, in the order in which they are applied.
#[derive(FromPyObject)]
pub struct Options(Vec<(String, OsString)>);

impl Options {
    pub fn run(&self, trace: Trace, registry: &Registry) -> Result<Run> {
        self.0.iter().try_fold(Run::new(trace).registry(registry.clone()), |run, (name, value)| run.with(name, value))
    }
}
