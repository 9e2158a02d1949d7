//! What column names say about meaning and units.

use super::layout::{Ops, Role, SECOND};
use crate::base::SECTOR_BYTES;

/// One column's name, understood.
#[derive(Debug, Clone)]
pub(super) struct Column {
    /// Its letters and digits, in lower case.
    pub key: String,
    pub role: Role,
    /// In nanoseconds or bytes.
    pub unit: Option<u64>,
    pub ops: Option<Ops>,
}

const TIME_UNITS: [(&[&str], u64); 4] = [
    (&["ns", "nsec", "nanos", "nanoseconds"], 1),
    (&["us", "µs", "μs", "usec", "micros", "microseconds"], 1_000),
    (&["ms", "msec", "millis", "milliseconds"], 1_000_000),
    (&["s", "sec", "secs", "seconds"], SECOND),
];

const SPACE_UNITS: [(&[&str], u64); 3] =
    [(&["b", "byte", "bytes"], 1), (&["sector", "sectors"], SECTOR_BYTES), (&["kb", "kib"], 1024)];

/// Names, and the unit that each implies.
const NAMES: [(Role, &[&str], Option<u64>); 10] = [
    (Role::Time, &["time", "timestamp", "ts", "t", "arrival", "arrivaltime", "issuetime", "starttime"], None),
    (
        Role::Op,
        &["op", "operation", "opcode", "optype", "type", "iotype", "rw", "readwrite", "direction", "action"],
        None,
    ),
    (Role::Offset, &["offset", "address", "addr", "position", "start"], None),
    (Role::Offset, &["lba", "lbn", "lsn", "slba", "sector", "startsector", "startlba"], Some(SECTOR_BYTES)),
    (Role::Size, &["size", "length", "len", "iosize", "requestsize", "count"], None),
    (Role::Size, &["sectors", "nsectors", "nrsectors", "numsectors", "sectorcount"], Some(SECTOR_BYTES)),
    (Role::Size, &["bytes", "nbytes", "bytecount"], Some(1)),
    (
        Role::Volume,
        &[
            "volume",
            "volumeid",
            "device",
            "deviceid",
            "devicenumber",
            "dev",
            "disk",
            "diskid",
            "disknumber",
            "lun",
            "asu",
        ],
        None,
    ),
    (Role::Stream, &["stream", "streamid", "plid"], None),
    (Role::Host, &["host", "hostname"], None),
];

impl Column {
    pub fn new(name: &[u8]) -> Self {
        let key: String =
            String::from_utf8_lossy(name).to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
        let ops = match key.as_str() {
            "iswrite" | "write" => Some(Ops::OneWrites),
            "isread" | "read" => Some(Ops::ZeroWrites),
            _ => None,
        };
        let (role, unit) =
            if ops.is_some() { (Role::Op, None) } else { meaning(&key).unwrap_or((Role::Ignored, None)) };
        Self { key, role, unit, ops }
    }
}

/// A known name, alone or with a unit before or after it.
fn meaning(key: &str) -> Option<(Role, Option<u64>)> {
    let exact = NAMES.iter().find(|(_, names, _)| names.contains(&key)).map(|&(role, _, unit)| (role, unit));
    let unit_in = |units: &[(&[&str], u64)], text: &str| {
        let text = text.strip_prefix("in").unwrap_or(text);
        units.iter().find(|(names, _)| names.contains(&text)).map(|&(_, unit)| unit)
    };
    let with_unit = |&(role, names, _): &(Role, &[&str], Option<u64>)| {
        let units: &[_] = match role {
            Role::Time => &TIME_UNITS,
            Role::Offset | Role::Size => &SPACE_UNITS,
            _ => return None,
        };
        let mut rests = names.iter().flat_map(|name| [key.strip_prefix(name), key.strip_suffix(name)]).flatten();
        Some((role, Some(rests.find_map(|rest| unit_in(units, rest))?)))
    };
    exact.or_else(|| NAMES.iter().find_map(with_unit)).or_else(|| Some((Role::Time, Some(unit_in(&TIME_UNITS, key)?))))
}
