//! Keeps requests as they come, in the native format and out of memory.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use super::Trace;
use super::format::native::{Encoder, Header};
use crate::base::{Error, Request};

/// A file whose end is in memory once its disk takes no more, so that a write never fails.
struct Overflowing {
    /// It has no name, so it goes even if the process is killed.
    file: File,
    failure: Option<io::Error>,
    rest: Vec<u8>,
}

impl Write for Overflowing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.failure.is_none() {
            match self.file.write(bytes) {
                Err(cause) if cause.kind() != io::ErrorKind::Interrupted => self.failure = Some(cause),
                outcome => return outcome,
            }
        }
        self.rest.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) struct Recorder {
    kept: Overflowing,
    encoder: Encoder,
    volumes: [String; 1],
    pub requests: u64,
}

impl Recorder {
    pub fn new() -> io::Result<Self> {
        let mut kept = Overflowing { file: tempfile::tempfile()?, failure: None, rest: Vec::new() };
        let encoder = Encoder::begin(&mut kept, Header { has_times: true, ..Header::default() })?;
        Ok(Self { kept, encoder, volumes: ["0".into()], requests: 0 })
    }

    /// Takes requests on volume 0, in time order.
    pub fn put(&mut self, request: &Request) {
        self.requests += 1;
        self.encoder.put(&mut self.kept, request, &self.volumes).expect("what the file refuses is kept in memory");
    }

    pub fn warning(&self) -> Option<String> {
        let cause = self.kept.failure.as_ref()?;
        Some(format!(
            "TMPDIR takes no more of the requests for --snapshot or --record: {cause}; the rest are kept in memory, at \
             about 10 bytes each, and will still be saved"
        ))
    }

    /// Writes the requests so far as a whole trace. More can be added afterwards.
    pub fn copy_to(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let Overflowing { file, failure, rest } = &mut self.kept;
        let copied = file.rewind().and_then(|()| io::copy(&mut (&*file).chain(rest.as_slice()), out));
        *failure = failure.take().or(file.seek(io::SeekFrom::End(0)).err());
        copied?;
        self.encoder.clone().end(out)
    }

    /// The requests so far: in a temporary file if there is room for one, or else in memory.
    pub fn trace(&mut self, name: &str) -> Result<Trace, Error> {
        Trace::temporary(name, |file| self.copy_to(file)).or_else(|error| {
            let mut bytes = Vec::new();
            self.copy_to(&mut bytes).map_or(Err(error), |()| Ok(Trace::from_bytes(name, bytes)))
        })
    }
}
