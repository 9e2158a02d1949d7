//! nandlab's own format, which keeps everything.
//!
//! Numbers are little-endian. A file is the bytes `89 4E 4C 54 0D 0A 1A 0A`, a 32-bit version, and frames. A frame
//! is a kind byte, the payload's 32-bit length, a CRC-32 of the kind and the payload, and the payload.
//!
//! | kind | payload |
//! | --- | --- |
//! | `H` | first: JSON with `has_times` and `synthetic`, and from version 3 `has_streams` |
//! | `V` | the name of the next volume, counting from 0 |
//! | `R` | requests |
//! | `E` | last: the 64-bit count of requests |
//!
//! A request is a flag byte and LEB128 numbers. The flags are the operation in bits 0 and 1 (read, write, trim, flush),
//! FUA (2), pre-flush (3), a change of volume (4), bytes in place of sectors as the unit (5), old addresses (6), and a
//! change of stream (7).
//! The numbers are the nanoseconds since the last request, the volume and the stream if they change, and except for a flush the zigzag
//! distance from the last request's end and the length. Old addresses follow, one for each 4 KiB: the sector plus 1, or
//! 0 for none. In version 3 the last number is the recorded latency in nanoseconds, or 0 for none.
//!
//! A file has the lowest version that can hold it: 3 with latencies, 2 with streams, and otherwise 1.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use super::{Clock, Format, Input, Kind, Opened, Records, Sink, bytes_at, unreadable};
use crate::base::{BLOCK_BYTES, Error, Nanos, Op, Request, Result, SECTOR_BYTES};
use crate::trace::stream::{Stream, read_fully};

pub(super) const FORMAT: Format = Format {
    name: "native",
    aliases: &["nandlab", "nlt"],
    summary: "nandlab's own compact binary format, written by `trace convert`",
    kind: Kind::Binary { recognises: |head| head.starts_with(MAGIC), open },
};

const MAGIC: &[u8; 8] = b"\x89NLT\r\n\x1a\n";
const WITH_STREAMS: u32 = 2;
const WITH_LATENCIES: u32 = 3;
const VERSION: u32 = WITH_LATENCIES;
const FRAME_LIMIT: u32 = 16 << 20;
const FRAME_TARGET: usize = 64 << 10;

mod frame {
    pub const HEADER: u8 = b'H';
    pub const VOLUME: u8 = b'V';
    pub const REQUESTS: u8 = b'R';
    pub const END: u8 = b'E';
}

pub(in crate::trace) const OPS: [Op; 4] = [Op::Read, Op::Write, Op::Trim, Op::Flush];

mod flag {
    pub const OP: u8 = 3;
    pub const FUA: u8 = 1 << 2;
    pub const PREFLUSH: u8 = 1 << 3;
    pub const NEW_VOLUME: u8 = 1 << 4;
    pub const IN_BYTES: u8 = 1 << 5;
    pub const OLD_OFFSETS: u8 = 1 << 6;
    pub const NEW_STREAM: u8 = 1 << 7;
}

#[derive(Default, Serialize, Deserialize)]
pub(in crate::trace) struct Header {
    pub has_times: bool,
    pub synthetic: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_streams: bool,
    /// The version says this.
    #[serde(skip)]
    pub has_latencies: bool,
}

/// What a request is stored relative to.
#[derive(Clone, Default)]
struct Previous {
    time: u64,
    end: u64,
    volume: u16,
    stream: u8,
}

fn checksum(kind: u8, payload: &[u8]) -> u32 {
    let mut sum = flate2::Crc::new();
    sum.update(&[kind]);
    sum.update(payload);
    sum.sum()
}

fn put_varint(bytes: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Stores a signed difference so that small ones of either sign stay short.
fn put_difference(bytes: &mut Vec<u8>, from: u64, to: u64) {
    let difference = to.wrapping_sub(from) as i64;
    put_varint(bytes, ((difference << 1) ^ (difference >> 63)) as u64);
}

fn take_difference(bytes: &mut &[u8], from: u64) -> Option<u64> {
    let zigzag = take_varint(bytes)?;
    Some(from.wrapping_add((zigzag >> 1) ^ (zigzag & 1).wrapping_neg()))
}

#[derive(Clone, Default)]
pub(in crate::trace) struct Encoder {
    payload: Vec<u8>,
    previous: Previous,
    has_latencies: bool,
    volumes_written: usize,
    requests: u64,
}

fn write_frame(out: &mut dyn Write, kind: u8, payload: &[u8]) -> io::Result<()> {
    out.write_all(&[kind])?;
    out.write_all(&(payload.len() as u32).to_le_bytes())?;
    out.write_all(&checksum(kind, payload).to_le_bytes())?;
    out.write_all(payload)
}

impl Encoder {
    pub fn begin(out: &mut dyn Write, header: Header) -> io::Result<Self> {
        let Header { has_streams, has_latencies, .. } = header;
        let version = match (has_latencies, has_streams) {
            (true, _) => WITH_LATENCIES,
            (false, true) => WITH_STREAMS,
            (false, false) => 1,
        };
        out.write_all(MAGIC)?;
        out.write_all(&version.to_le_bytes())?;
        let header = Header { has_streams: has_streams && version != WITH_STREAMS, ..header };
        write_frame(out, frame::HEADER, &serde_json::to_vec(&header)?)?;
        Ok(Self { has_latencies, ..Self::default() })
    }

    /// Takes requests in time order. `volumes` names all volumes so far, by number.
    pub fn put(&mut self, out: &mut dyn Write, request: &Request, volumes: &[String]) -> io::Result<()> {
        for name in &volumes[self.volumes_written..] {
            write_frame(out, frame::VOLUME, name.as_bytes())?;
        }
        self.volumes_written = volumes.len();
        let in_bytes = !(request.offset | request.length).is_multiple_of(SECTOR_BYTES);
        let (unit, new_volume) = (if in_bytes { 1 } else { SECTOR_BYTES }, request.volume != self.previous.volume);
        let flags = [
            (request.fua, flag::FUA),
            (request.preflush, flag::PREFLUSH),
            (new_volume, flag::NEW_VOLUME),
            (in_bytes, flag::IN_BYTES),
            (request.old_offsets.is_some(), flag::OLD_OFFSETS),
            (request.stream != self.previous.stream, flag::NEW_STREAM),
        ];
        let op = OPS.iter().position(|&op| op == request.op).unwrap_or_default() as u8;
        self.payload.push(flags.iter().fold(op, |all, &(is_set, flag)| if is_set { all | flag } else { all }));
        put_varint(&mut self.payload, request.time.0 - self.previous.time);
        if new_volume {
            put_varint(&mut self.payload, request.volume.into());
        }
        if request.stream != std::mem::replace(&mut self.previous.stream, request.stream) {
            put_varint(&mut self.payload, request.stream.into());
        }
        if request.op != Op::Flush {
            put_difference(&mut self.payload, self.previous.end / unit, request.offset / unit);
            put_varint(&mut self.payload, request.length / unit);
            self.previous.end = request.offset + request.length;
        }
        for old in request.old_offsets.iter().flat_map(|offsets| offsets.iter()) {
            put_varint(&mut self.payload, old.map_or(0, |old| old / SECTOR_BYTES + 1));
        }
        if self.has_latencies {
            put_varint(&mut self.payload, request.recorded_latency().unwrap_or_default().0);
        }
        (self.previous.time, self.previous.volume) = (request.time.0, request.volume);
        self.requests += 1;
        if self.payload.len() >= FRAME_TARGET { self.end_frame(out) } else { Ok(()) }
    }

    fn end_frame(&mut self, out: &mut dyn Write) -> io::Result<()> {
        write_frame(out, frame::REQUESTS, &self.payload)?;
        self.payload.clear();
        Ok(())
    }

    pub fn end(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.end_frame(out)?;
        write_frame(out, frame::END, &self.requests.to_le_bytes())
    }
}

struct Decoder {
    stream: Stream,
    payload: Vec<u8>,
    previous: Previous,
    has_latencies: bool,
    volumes: Vec<Vec<u8>>,
    requests: u64,
}

fn damaged(how: &str) -> Error {
    Error::input(format!("it is cut off or damaged ({how}); convert the original again"))
}

fn open(input: Input<'_>) -> Result<Opened> {
    let mut stream = input.content.into_stream();
    let mut start = [0; MAGIC.len() + 4];
    if read_fully(&mut stream, &mut start).map_err(unreadable)? < start.len() || !start.starts_with(MAGIC) {
        return Err(Error::input("it does not begin as a native trace does; check --format"));
    }
    let version = u32::from_le_bytes(bytes_at(&start, MAGIC.len()));
    if !(1..=VERSION).contains(&version) {
        return Err(Error::input(format!(
            "it is a native trace of version {version}, and this nandlab reads {VERSION}; upgrade nandlab"
        )));
    }
    let has_latencies = version >= WITH_LATENCIES;
    let mut decoder = Decoder {
        stream,
        payload: Vec::new(),
        previous: Previous::default(),
        has_latencies,
        volumes: Vec::new(),
        requests: 0,
    };
    let is_header = decoder.next_frame()? == frame::HEADER;
    let header = serde_json::from_slice(&decoder.payload).ok().filter(|_| is_header);
    let Header { has_times, synthetic, has_streams, .. } = header.ok_or_else(|| damaged("no header"))?;
    let clock = if has_times { Clock::Known } else { Clock::Absent };
    Ok(Opened {
        clock,
        synthetic,
        is_ordered: true,
        has_streams: has_streams || version == WITH_STREAMS,
        has_latencies,
        ..Opened::new(FORMAT.name, Box::new(decoder))
    })
}

impl Decoder {
    fn next_frame(&mut self) -> Result<u8> {
        let mut head = [0; 9];
        let is_whole = read_fully(&mut self.stream, &mut head).map_err(unreadable)? == head.len();
        let (kind, length, sum) =
            (head[0], u32::from_le_bytes(bytes_at(&head, 1)), u32::from_le_bytes(bytes_at(&head, 5)));
        self.payload.clear();
        self.stream.by_ref().take(length.min(FRAME_LIMIT).into()).read_to_end(&mut self.payload).map_err(unreadable)?;
        match is_whole && self.payload.len() == length as usize {
            true if sum == checksum(kind, &self.payload) => Ok(kind),
            true => Err(damaged("a checksum differs")),
            false => Err(damaged("its end is missing")),
        }
    }
}

fn take_request(bytes: &mut &[u8], previous: &mut Previous, has_latency: bool) -> Option<Request> {
    let flags = *bytes.split_off_first()?;
    previous.time = previous.time.checked_add(take_varint(bytes)?).filter(|&time| time <= Nanos::HORIZON.0)?;
    if flags & flag::NEW_VOLUME != 0 {
        previous.volume = take_varint(bytes)?.try_into().ok()?;
    }
    if flags & flag::NEW_STREAM != 0 {
        previous.stream = take_varint(bytes)?.try_into().ok()?;
    }
    let mut request = Request::new(Nanos(previous.time), OPS[usize::from(flags & flag::OP)], 0, 0);
    request.stream = previous.stream;
    if request.op != Op::Flush {
        let unit = if flags & flag::IN_BYTES != 0 { 1 } else { SECTOR_BYTES };
        request.offset = take_difference(bytes, previous.end / unit)?.checked_mul(unit)?;
        request.length = take_varint(bytes)?.checked_mul(unit)?;
        previous.end = request.offset.checked_add(request.length)?;
    }
    if flags & flag::OLD_OFFSETS != 0 {
        let old = |_| Some(take_varint(bytes)?.checked_sub(1).map(|sector| sector.saturating_mul(SECTOR_BYTES)));
        request.old_offsets = Some((0..request.length / BLOCK_BYTES).map(old).collect::<Option<_>>()?);
    }
    (request.fua, request.preflush) = (flags & flag::FUA != 0, flags & flag::PREFLUSH != 0);
    Some(if has_latency { request.with_recorded_latency(Nanos(take_varint(bytes)?)) } else { request })
}

impl Records for Decoder {
    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        match self.next_frame()? {
            frame::VOLUME => {
                // Numbering each now keeps the numbers of the trace that this was made from.
                sink.volumes.number(&self.payload).map_err(Error::input)?;
                self.volumes.push(self.payload.clone());
            }
            frame::REQUESTS => {
                let mut bytes = self.payload.as_slice();
                while !bytes.is_empty() {
                    let request = take_request(&mut bytes, &mut self.previous, self.has_latencies)
                        .ok_or_else(|| damaged("a request is malformed"))?;
                    let volume = self
                        .volumes
                        .get(usize::from(self.previous.volume))
                        .ok_or_else(|| damaged("a volume has no name"))?;
                    sink.push(volume, request).map_err(|cause| damaged(&cause))?;
                    self.requests += 1;
                }
            }
            frame::END if self.payload != self.requests.to_le_bytes() => return Err(damaged("requests are missing")),
            frame::END if read_fully(&mut self.stream, &mut [0]).map_err(unreadable)? > 0 => {
                return Err(damaged("data follows its end"));
            }
            frame::END => return Ok(false),
            _ => return Err(damaged("a frame is of no known kind")),
        }
        Ok(true)
    }
}
