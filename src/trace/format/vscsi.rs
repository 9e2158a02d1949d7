//! CloudPhysics' binary traces, from VMware's vscsiStats.

use super::{Format, Input, Kind, Opened, Records, Sink, bytes_at, unreadable};
use crate::base::{Nanos, Op, Request, Result, SECTOR_BYTES};
use crate::trace::stream::{Stream, read_fully};

pub(super) const FORMAT: Format = Format {
    name: "vscsi",
    aliases: &[],
    summary: "CloudPhysics binary records, versions 1 and 2",
    kind: Kind::Binary { recognises: |head| version_of(head).is_some(), open },
};

/// Where a version's fields are. Both have the sector at 16 and microseconds at 24.
struct Version {
    number: u8,
    record_bytes: usize,
    length_at: usize,
    /// The version's high byte follows three bytes later.
    op_at: usize,
}

const VERSIONS: [Version; 2] = [
    Version { number: 1, record_bytes: 32, length_at: 4, op_at: 12 },
    Version { number: 2, record_bytes: 40, length_at: 8, op_at: 0 },
];

impl Version {
    fn fits(&self, record: &[u8]) -> bool {
        record[self.op_at + 1] == 0 && record[self.op_at + 3] == self.number
    }
}

fn version_of(head: &[u8]) -> Option<&'static Version> {
    VERSIONS
        .iter()
        .find(|v| head.len() >= v.record_bytes && head.chunks_exact(v.record_bytes).take(16).all(|r| v.fits(r)))
}

/// The commands that move or flush data. UNMAP keeps its ranges in data that traces lack.
pub(super) fn scsi_op(code: u16) -> Option<Op> {
    match code {
        0x08 | 0x28 | 0xa8 | 0x88 => Some(Op::Read),
        0x0a | 0x2a | 0xaa | 0x8a | 0x2e | 0xae | 0x8e => Some(Op::Write),
        0x35 | 0x91 => Some(Op::Flush),
        _ => None,
    }
}

struct Vscsi {
    stream: Stream,
    version: &'static Version,
    records_read: u64,
}

fn open(input: Input<'_>) -> Result<Opened> {
    let version = version_of(&input.content.head).unwrap_or(&VERSIONS[0]);
    let stream = input.content.into_stream();
    Ok(Opened::new(FORMAT.name, Box::new(Vscsi { stream, version, records_read: 0 })))
}

impl Vscsi {
    fn parse(&self, record: &[u8], sink: &mut Sink) -> Result<(), String> {
        if record.len() < self.version.record_bytes {
            return Err("the file ends inside it".into());
        }
        if !self.version.fits(record) {
            return Err(format!("it is not a version {} vscsi record", self.version.number));
        }
        let Some(op) = scsi_op(record[self.version.op_at].into()) else {
            sink.foreign += 1;
            return Ok(());
        };
        let time = u64::from_le_bytes(bytes_at(record, 24)).saturating_mul(1_000);
        let offset = u64::from_le_bytes(bytes_at(record, 16)).saturating_mul(SECTOR_BYTES);
        let length = u32::from_le_bytes(bytes_at(record, self.version.length_at));
        sink.push(b"0", Request::new(Nanos(time), op, offset, length.into()))
    }
}

impl Records for Vscsi {
    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let mut chunk = vec![0; 2048 * self.version.record_bytes];
        let count = read_fully(&mut self.stream, &mut chunk).map_err(unreadable)?;
        for record in chunk[..count].chunks(self.version.record_bytes) {
            self.records_read += 1;
            if let Err(cause) = self.parse(record, sink) {
                sink.reject(format!("record {}: {cause}", self.records_read))?;
            }
        }
        Ok(count == chunk.len())
    }
}
