//! SHA-256 of what is too long to hold in memory.

use std::io::{self, BufReader, Read, Write};

use sha2::{Digest, Sha256};

const CHUNK_BYTES: usize = 1 << 20;

/// Passes bytes on, and sums them.
pub(crate) struct Summing<W>(pub W, pub Sha256);

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub(crate) fn sha256_of(content: impl Read) -> io::Result<[u8; 32]> {
    let mut summed = Summing(io::sink(), Sha256::new());
    io::copy(&mut BufReader::with_capacity(CHUNK_BYTES, content), &mut summed)?;
    Ok(summed.1.finalize().into())
}
