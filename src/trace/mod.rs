//! Block traces: reading them in any format, describing, converting and synthesising them.

mod export;
pub(crate) mod format;
mod lines;
mod number;
mod options;
mod order;
mod reader;
mod recorder;
mod reuse;
mod sink;
mod source;
mod spool;
mod stats;
pub(crate) mod synth;
mod tar;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use export::Target;
pub(crate) use reader::{Reader, Report};
pub use reader::{TraceInfo, VolumeSummary};
pub(crate) use recorder::Recorder;
pub(crate) use spool::Pass;
pub use stats::{MissRatioPoint, SizeClass, TraceStats};

use crate::error::{Error, Result};
use crate::request::Request;
use options::Options;
use source::{Gauge, Stream};

const SYNTHETIC_PREFIX: &str = "synth:";

#[derive(Debug, Clone)]
enum Origin {
    File(PathBuf),
    StandardInput,
    /// A copy of a pipe, for reading it more than once.
    Spooled(Arc<tempfile::TempPath>),
    Memory(Arc<[Request]>),
    Synthetic(String),
}

/// A trace, and how to read it. Nothing is read until it is used, and then as a stream.
#[derive(Debug, Clone)]
pub struct Trace {
    name: String,
    origin: Origin,
    options: Options,
    /// Its requests, if they have been parsed for many runs.
    spool: Option<Arc<spool::Spool>>,
}

impl Trace {
    /// A trace as the command line names it: a file in any known format, `-` for standard input,
    /// or `synth:WORKLOAD` for a synthetic one.
    pub fn new(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let name = path.to_string_lossy().into_owned();
        let origin = match name.strip_prefix(SYNTHETIC_PREFIX) {
            Some(workload) if !path.exists() => Origin::Synthetic(workload.into()),
            _ if name == "-" => Origin::StandardInput,
            _ => Origin::File(path.into()),
        };
        Self { name, origin, options: Options::default(), spool: None }
    }

    /// A trace as a file in `folder` names it.
    pub(crate) fn within(folder: &Path, name: &str) -> Result<Self> {
        match Self::new(name) {
            Self { origin: Origin::StandardInput, .. } => {
                Err(Error::settings("a study cannot read standard input; name a file"))
            }
            Self { origin: Origin::File(_), .. } => {
                Ok(Self { origin: Origin::File(folder.join(name)), ..Self::new(name) })
            }
            synthetic => Ok(synthetic),
        }
    }

    pub(crate) fn renamed(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// A trace held in memory. It is checked and ordered just as a file is.
    pub fn from_requests(name: &str, requests: impl Into<Arc<[Request]>>) -> Self {
        Self { name: name.into(), origin: Origin::Memory(requests.into()), options: Options::default(), spool: None }
    }

    /// Sets a reading option by the name of its command-line flag, such as `("volume", "8,16")`,
    /// `("time-unit", "ms")` or `("skip-bad-lines", "true")`.
    pub fn with(mut self, option: &str, value: &str) -> Result<Self> {
        self.options.set(option, value)?;
        Ok(self)
    }

    /// The name that results give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Reads all requests into memory, in time order and from time zero.
    pub fn requests(&self) -> Result<Vec<Request>> {
        let (mut reader, mut requests) = (self.open()?, Vec::new());
        while let Some(batch) = reader.next_batch()? {
            requests.extend(batch);
        }
        Ok(requests)
    }

    pub(crate) fn is_standard_input(&self) -> bool {
        matches!(self.origin, Origin::StandardInput)
    }

    /// Whether writing to `path` would destroy this trace.
    pub(crate) fn is_stored_at(&self, path: &Path) -> bool {
        matches!(&self.origin, Origin::File(own) if crate::files::same_file(own, path))
    }

    /// The same trace in a form that can be opened again and again.
    pub(crate) fn rereadable(&self) -> Result<Self> {
        let mut pipe: Stream = match &self.origin {
            _ if self.spool.is_some() => return Ok(self.clone()),
            Origin::StandardInput => Box::new(io::stdin()),
            Origin::File(path) if path.metadata().is_ok_and(|file| !file.is_file()) => Box::new(self.open_file(path)?),
            _ => return Ok(self.clone()),
        };
        let copy = Self::temporary(&self.name, |file| io::copy(&mut pipe, file).map(drop))?;
        Ok(Self { origin: copy.origin, ..self.clone() })
    }

    /// A trace in a temporary file that `write` fills.
    pub(crate) fn temporary(name: &str, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<Self> {
        let file = tempfile::NamedTempFile::new().and_then(|mut file| write(file.as_file_mut()).map(|()| file));
        let file =
            file.map_err(|cause| Error::output(format!("a temporary copy of {name} (TMPDIR says where)"), cause))?;
        Ok(Self { name: name.into(), origin: Origin::Spooled(Arc::new(file.into_temp_path())), ..Self::new("-") })
    }

    fn open_file(&self, path: &Path) -> Result<File> {
        let opened = if path.is_dir() { Err(io::Error::other("it is a folder")) } else { File::open(path) };
        opened.map_err(|cause| Error::input(format!("cannot read the trace {}: {cause}; check the path", self.name)))
    }

    pub(crate) fn open(&self) -> Result<Reader> {
        let gauge = Gauge::default();
        let mut file_bytes = None;
        let mut from_file = |path: &Path| {
            let path = format::blktrace::resolve_base_name(path);
            let file = self.open_file(&path)?;
            file_bytes = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
            Ok::<_, Error>(format::open(Box::new(file), Some(&path), &self.options, &gauge))
        };
        let opened = match &self.origin {
            Origin::File(path) => from_file(path)?,
            Origin::Spooled(path) => from_file(path)?,
            Origin::StandardInput => format::open(Box::new(io::stdin()), None, &self.options, &gauge),
            Origin::Memory(requests) => self.refuse_file_options().map(|()| format::memory::open(requests.clone())),
            Origin::Synthetic(workload) => self.refuse_file_options().and_then(|()| synth::open(workload)),
        };
        Reader::new(&self.name, opened.map_err(|error| error.at(&self.name))?, &self.options, gauge, file_bytes)
    }

    fn refuse_file_options(&self) -> Result<()> {
        match self.options.for_tables_only().or(self.options.format.as_ref().map(|_| "format")) {
            Some(option) => Err(Error::settings(format!("--{option} is for files; leave it out"))),
            None => Ok(()),
        }
    }
}
