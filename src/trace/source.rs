//! From a file to the bytes of the trace inside it: decompression and text encodings.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use bzip2::bufread::BzDecoder;
use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::GzDecoder;
use liblzma::{bufread::XzDecoder, stream as xz};

use super::stream::{Counted, Gauge, Stream};
use crate::files::encoding_of;

/// How much of a trace detection sees.
const HEAD_BYTES: u64 = 256 << 10;
/// Of compression around one file, and of archives inside each other.
pub(super) const MOST_LAYERS: usize = 4;
/// The largest decompression window, as a power of two: 2 GiB, what `zstd --long=31` needs.
const WINDOW_LOG_LIMIT: u32 = 31;

/// The ending of a name that says how the file is compressed.
pub(super) fn packing_of(path: &Path) -> Option<&str> {
    path.extension()?.to_str().filter(|ending| ["gz", "zst", "xz", "bz2"].contains(ending))
}

/// A decompressor whose errors say what they mean for the user.
pub(super) struct Decompressed<R>(pub R, pub &'static str);

impl<R: Read> Read for Decompressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|cause| {
            let text = cause.to_string();
            // A layer beneath has explained itself.
            io::Error::other(if text.starts_with("it") {
                text
            } else if text.contains("memory") {
                format!("its {} window is over the limit of 2 GiB; compress it again with a smaller one", self.1)
            } else {
                format!("its {} data is cut off or damaged ({text}); fetch or compress it again", self.1)
            })
        })
    }
}

/// Compressed streams one after another, which tapes and `dd` pad with zeros.
struct Concatenated<D> {
    decoder: Option<D>,
    begin: fn(BufReader<Stream>) -> D,
    end: fn(D) -> BufReader<Stream>,
}

impl<D> Concatenated<D> {
    fn new(stream: Stream, begin: fn(BufReader<Stream>) -> D, end: fn(D) -> BufReader<Stream>) -> Self {
        Self { decoder: Some(begin(BufReader::with_capacity(32 << 10, stream))), begin, end }
    }
}

impl<D: Read> Read for Concatenated<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = self.decoder.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = decoder.read(buffer)? {
                return Ok(count);
            }
            let Some(mut rest) = self.decoder.take().map(self.end) else { break };
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            self.decoder = (!rest.fill_buf()?.is_empty()).then(|| (self.begin)(rest));
        }
        Ok(0)
    }
}

pub(super) fn too_deep() -> io::Error {
    io::Error::other(format!("it is packed more than {MOST_LAYERS} layers deep; unpack it first"))
}

#[derive(Clone, Copy)]
pub(super) enum Archive {
    Tar,
    Zip,
}

/// An old archive, and one that begins with a label, has no mark but its first header's checksum.
fn is_tar(head: &[u8]) -> bool {
    let is_summed = |block: &[u8]| {
        let mut header = tar::Header::from_byte_slice(block).clone();
        let stated = header.cksum().ok();
        header.set_cksum();
        block.contains(&0) && stated == header.cksum().ok()
    };
    matches!(head.get(257..265), Some([b'u', b's', b't', b'a', b'r', 0, ..] | b"ustar  \0"))
        || head.get(..512).is_some_and(is_summed)
}

/// A stream whose first bytes can be looked at.
pub(super) struct Content {
    pub head: Vec<u8>,
    rest: Stream,
    pub was_compressed: bool,
}

impl Content {
    fn peek(mut stream: Stream) -> io::Result<Self> {
        let mut head = Vec::new();
        stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        Ok(Self { head, rest: stream, was_compressed: false })
    }

    /// Unwraps every layer of compression that the content shows.
    pub fn open(file: Stream, gauge: &Gauge) -> io::Result<Self> {
        let mut content = Self::peek(Box::new(Counted(file, gauge.clone())))?;
        for _ in 0..=MOST_LAYERS {
            content = match content.head.as_slice() {
                [0x1f, 0x8b, ..] => Self::inflate(
                    Concatenated::new(content.into_stream(), GzDecoder::new, GzDecoder::into_inner),
                    "gzip",
                )?,
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    let mut decoder = zstd::Decoder::new(content.into_stream())?;
                    decoder.window_log_max(WINDOW_LOG_LIMIT.min(usize::BITS - 2))?;
                    Self::inflate(decoder, "zstd")?
                }
                [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                    let state = xz::Stream::new_stream_decoder(1 << WINDOW_LOG_LIMIT, xz::CONCATENATED)?;
                    Self::inflate(XzDecoder::new_stream(BufReader::new(content.into_stream()), state), "xz")?
                }
                [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::inflate(
                    Concatenated::new(content.into_stream(), BzDecoder::new, BzDecoder::into_inner),
                    "bzip2",
                )?,
                _ => return Ok(content),
            };
        }
        Err(too_deep())
    }

    pub fn archive(&self) -> Option<Archive> {
        match self.head.as_slice() {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Archive::Zip),
            head => is_tar(head).then_some(Archive::Tar),
        }
    }

    fn inflate(decoder: impl Read + Send + 'static, name: &'static str) -> io::Result<Self> {
        Ok(Self { was_compressed: true, ..Self::peek(Box::new(Decompressed(decoder, name)))? })
    }

    /// Turns UTF-16 into UTF-8. Other text passes as it is, since only its ASCII matters.
    pub fn into_text(self) -> io::Result<Self> {
        let encoding = encoding_of(&self.head);
        if encoding == UTF_8 {
            return Ok(self);
        }
        Self::peek(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(self.into_stream())))
    }

    /// The head without a line that its end may have cut.
    pub fn whole_lines(&self) -> &[u8] {
        let cut = memchr::memrchr2(b'\n', b'\r', &self.head).filter(|_| self.head.len() as u64 == HEAD_BYTES);
        &self.head[..cut.unwrap_or(self.head.len())]
    }

    pub fn into_stream(self) -> Stream {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}
