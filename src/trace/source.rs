//! From a file to the bytes of the trace inside it: decompression, tar and text encodings.

use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use liblzma::{bufread::XzDecoder, stream as xz};

use super::stream::{Counted, Gauge, Stream};
use super::tar::{self, FirstMember};
use crate::files::encoding_of;

/// How much of a trace detection sees.
const HEAD_BYTES: u64 = 256 << 10;
/// As in `.tar` holding `.csv.gz`, with one to spare.
const MOST_LAYERS: usize = 4;
/// The largest decompression window, as a power of two: 2 GiB, what `zstd --long=31` needs.
const WINDOW_LOG_LIMIT: u32 = 31;

/// The ending of a name that says how the file is compressed.
pub(super) fn packing_of(path: &Path) -> Option<&str> {
    path.extension()?.to_str().filter(|ending| ["gz", "zst", "xz", "bz2"].contains(ending))
}

/// A decompressor whose errors say what they mean for the user.
struct Decompressed<R>(R, &'static str);

impl<R: Read> Read for Decompressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|cause| {
            let text = cause.to_string();
            io::Error::other(if text.contains("memory") {
                format!("its {} window is over the limit of 2 GiB; compress it again with a smaller one", self.1)
            } else {
                format!("its {} data is cut off or damaged ({text}); fetch or compress it again", self.1)
            })
        })
    }
}

/// A stream whose first bytes can be looked at.
pub(super) struct Content {
    pub head: Vec<u8>,
    rest: Stream,
}

impl Content {
    fn peek(mut stream: Stream) -> io::Result<Self> {
        let mut head = Vec::new();
        stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        Ok(Self { head, rest: stream })
    }

    /// Unwraps every layer that the content shows.
    pub fn open(file: Stream, gauge: &Gauge) -> io::Result<Self> {
        let mut content = Self::peek(Box::new(Counted(file, gauge.clone())))?;
        for _ in 0..=MOST_LAYERS {
            content = match content.head.as_slice() {
                [0x1f, 0x8b, ..] => Self::inflate(flate2::read::MultiGzDecoder::new(content.into_stream()), "gzip")?,
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    let mut decoder = zstd::Decoder::new(content.into_stream())?;
                    decoder.window_log_max(WINDOW_LOG_LIMIT.min(usize::BITS - 2))?;
                    Self::inflate(decoder, "zstd")?
                }
                [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                    let state = xz::Stream::new_stream_decoder(1 << WINDOW_LOG_LIMIT, xz::CONCATENATED)?;
                    Self::inflate(XzDecoder::new_stream(BufReader::new(content.into_stream()), state), "xz")?
                }
                [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                    Self::inflate(bzip2::read::MultiBzDecoder::new(content.into_stream()), "bzip2")?
                }
                [b'P', b'K', 3, 4, ..] => {
                    return Err(io::Error::other(
                        "it is a zip archive or a workbook; unpack it, or save the sheet as CSV",
                    ));
                }
                head if tar::is_header(head) => {
                    Self::peek(Box::new(FirstMember::open(content.into_stream(), gauge.clone())?))?
                }
                _ => return Ok(content),
            };
        }
        Err(io::Error::other(format!("it is packed more than {MOST_LAYERS} layers deep; unpack it first")))
    }

    fn inflate(decoder: impl Read + Send + 'static, name: &'static str) -> io::Result<Self> {
        Self::peek(Box::new(Decompressed(decoder, name)))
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
