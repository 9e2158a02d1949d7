//! Keeps requests as they come, in the native format and out of memory.

use std::fs::File;
use std::io::{self, Seek, Write};

use super::format::native::{Encoder, Header};
use crate::request::Request;

pub(crate) struct Recorder {
    /// It has no name, so it goes even if the process is killed.
    file: File,
    encoder: Encoder,
    volumes: [String; 1],
    pub requests: u64,
    /// The first failure to write, after which nothing more is kept.
    failure: Option<io::Error>,
}

impl Recorder {
    pub fn new() -> io::Result<Self> {
        let mut file = tempfile::tempfile()?;
        let encoder = Encoder::begin(&mut file, &Header { has_times: true, synthetic: None })?;
        Ok(Self { file, encoder, volumes: ["0".into()], requests: 0, failure: None })
    }

    /// Takes requests on volume 0, in time order. A failure is reported when the record is wanted.
    pub fn put(&mut self, request: &Request) {
        self.requests += 1;
        if self.failure.is_none() {
            self.failure = self.encoder.put(&mut self.file, request, &self.volumes).err();
        }
    }

    /// Writes the requests so far as a whole trace. More can be added afterwards.
    pub fn copy_to(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if let Some(cause) = &self.failure {
            return Err(io::Error::other(format!("the requests could not be kept in TMPDIR: {cause}")));
        }
        let copied = self.file.rewind().and_then(|()| io::copy(&mut self.file, out));
        self.failure = self.file.seek(io::SeekFrom::End(0)).err();
        copied?;
        self.encoder.clone().end(out)
    }
}
