//! Bytes on their way from a file.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub(super) type Stream = Box<dyn Read + Send>;

/// How far a reader has come in its file.
#[derive(Clone, Default)]
pub(super) struct Gauge {
    bytes_read: Arc<AtomicU64>,
}

impl Gauge {
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }
}

pub(super) struct Counted(pub Stream, pub Gauge);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.bytes_read.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// Fills `buffer` unless the stream ends first, and returns how much it got.
pub(super) fn read_fully(stream: &mut impl Read, mut buffer: &mut [u8]) -> io::Result<usize> {
    io::copy(&mut stream.take(buffer.len() as u64), &mut buffer).map(|count| count as usize)
}
