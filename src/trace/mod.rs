//! Block traces: reading them in any format, describing, converting and synthesising them.

mod appended;
mod export;
pub(crate) mod format;
mod lines;
mod number;
mod options;
mod order;
mod reader;
mod recorder;
mod reuse;
mod samples;
mod sink;
mod source;
mod spool;
mod stats;
mod stream;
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

use crate::base::{Error, Request, Result, Stop};
use crate::files::temporary::Temporary;
use options::Options;
use stream::{Gauge, Stream};

#[derive(Debug, Clone)]
enum Origin {
    File(PathBuf),
    StandardInput,
    /// A copy of a pipe, for reading it more than once.
    Spooled(Arc<Temporary>),
    /// What a file would hold.
    Content(Arc<[u8]>),
    Sample(String),
    Memory(Arc<[Request]>),
    Synthetic(String),
}

/// A trace, and how to read it. Nothing is read until it is used, and then as a stream.
///
/// ```
/// let trace = nandlab::Trace::new("sample:ext4-zipf").with("limit", "1000")?;
/// assert_eq!(trace.stats()?.requests.total, 1000);
/// # Ok::<(), nandlab::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Trace {
    name: String,
    origin: Origin,
    options: Options,
    /// Its requests, if they have been parsed for many runs.
    spool: Option<Arc<spool::Spool>>,
    pub(crate) stop: Stop,
}

impl Trace {
    /// A trace as the command line names it: a file in any known format, `-` for standard input,
    /// `synth:WORKLOAD` for a synthetic one, or `sample:ext4-zipf` or `sample:f2fs-zipf` for a built-in capture.
    pub fn new(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let name = path.to_string_lossy();
        let origin = match name.split_once(':') {
            Some(("synth", workload)) if !path.exists() => Origin::Synthetic(workload.into()),
            Some(("sample", sample)) if !path.exists() => Origin::Sample(sample.into()),
            _ if name == "-" => Origin::StandardInput,
            _ => Origin::File(path.into()),
        };
        Self::of(&name, origin)
    }

    fn of(name: &str, origin: Origin) -> Self {
        Self { name: name.into(), origin, options: Options::default(), spool: None, stop: Stop::default() }
    }

    /// A trace as a file in `folder` names it.
    pub(crate) fn within(folder: &Path, name: &str) -> Result<Self> {
        let trace = Self::new(name);
        match trace.origin {
            Origin::StandardInput => Err(Error::settings("a study cannot read standard input; name a file")),
            Origin::File(_) => Ok(Self::of(name, Origin::File(folder.join(name)))),
            _ => Ok(trace),
        }
    }

    pub(crate) fn renamed(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// A trace held in memory. It is checked and ordered just as a file is.
    pub fn from_requests(name: &str, requests: impl Into<Arc<[Request]>>) -> Self {
        Self::of(name, Origin::Memory(requests.into()))
    }

    /// The content of a trace file, in any known format.
    ///
    /// ```
    /// let table = "time_us,op,offset,size\n0,write,0,4096\n5,read,0,4096\n";
    /// assert_eq!(nandlab::Trace::from_bytes("table", table.as_bytes()).requests()?.len(), 2);
    /// # Ok::<(), nandlab::Error>(())
    /// ```
    pub fn from_bytes(name: &str, content: impl Into<Arc<[u8]>>) -> Self {
        Self::of(name, Origin::Content(content.into()))
    }

    /// Lets `stop` end whatever reads this trace.
    pub fn stop_on(self, stop: &Stop) -> Self {
        Self { stop: stop.clone(), ..self }
    }

    /// Sets a reading option by the name of its command-line flag, such as `("volume", "8,16")`,
    /// `("time-unit", "ms")` or `("skip-bad-lines", "true")`.
    pub fn with(mut self, option: &str, value: &str) -> Result<Self> {
        self.options.set(option, value)?;
        let format = self.options.format.as_deref().map(format::find);
        format.transpose().map_err(|cause| options::refused(option, value, cause))?;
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
        let is_it = |own: &Path| crate::files::same_file(own, path);
        match &self.origin {
            Origin::File(own) => {
                let first = format::blktrace::resolve_base_name(own);
                is_it(&first) || format::blktrace::siblings(&first).iter().any(|part| is_it(part))
            }
            Origin::StandardInput => path.is_file() && is_it(Path::new("/dev/stdin")),
            _ => false,
        }
    }

    /// Whether a regular file begins with requests in a known format.
    pub(crate) fn is_in_file(path: &Path) -> bool {
        Self::of("", Origin::File(path.into())).open().and_then(|mut reader| reader.next_batch()).is_ok()
    }

    /// Finds what can be found without reading it through. A pipe is left alone, as it can be read only once.
    pub(crate) fn check_opens(&self) -> Result<()> {
        match &self.origin {
            Origin::StandardInput => Ok(()),
            Origin::File(path) if path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) => Ok(()),
            _ => self.open()?.has_times().map(drop),
        }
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
        let made =
            Temporary::create(&std::env::temp_dir(), true).and_then(|(mut file, path)| write(&mut file).map(|()| path));
        let path =
            made.map_err(|cause| Error::output(format!("a temporary copy of {name} (TMPDIR says where)"), cause))?;
        Ok(Self::of(name, Origin::Spooled(Arc::new(path))))
    }

    fn open_file(&self, path: &Path) -> Result<File> {
        let opened = if path.is_dir() { Err(io::Error::other("it is a folder")) } else { File::open(path) };
        opened.map_err(|cause| Error::input(format!("cannot read the trace {}: {cause}; check the path", self.name)))
    }

    pub(crate) fn open(&self) -> Result<Reader> {
        let (gauge, mut trace) = (Gauge::default(), self.clone());
        let mut file_bytes = None;
        let mut from_file = |path: &Path| {
            let path = format::blktrace::resolve_base_name(path);
            let file = self.open_file(&path)?;
            file_bytes = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
            Ok::<_, Error>(format::open(Box::new(file), &self.name, Some(&path), &self.options, &gauge))
        };
        let opened = match &self.origin {
            Origin::File(path) => from_file(path)?,
            Origin::Spooled(temporary) => from_file(temporary.path())?,
            Origin::Content(content) => {
                format::open(Box::new(io::Cursor::new(content.clone())), &self.name, None, &self.options, &gauge)
            }
            Origin::Sample(name) => samples::find(name).and_then(|sample| {
                if self.options.volumes.is_empty() {
                    trace.options.volumes.push(sample.volume.into());
                }
                format::open(Box::new(sample.content), &self.name, None, &self.options, &gauge)
            }),
            Origin::StandardInput => format::open(Box::new(io::stdin()), &self.name, None, &self.options, &gauge),
            Origin::Memory(requests) => self.refuse_file_options().map(|()| format::memory::open(requests.clone())),
            Origin::Synthetic(workload) => self.refuse_file_options().and_then(|()| synth::open(workload)),
        };
        Reader::new(trace, opened.map_err(|error| error.at(&self.name))?, gauge, file_bytes)
    }

    fn refuse_file_options(&self) -> Result<()> {
        match self.options.for_tables_only().or(self.options.format.as_ref().map(|_| "format")) {
            Some(option) => Err(Error::settings(format!("--{option} is for files; leave it out"))),
            None => Ok(()),
        }
    }
}
