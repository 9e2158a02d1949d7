use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "msr",
    aliases: &["msrc", "msr-cambridge"],
    summary: "MSR Cambridge CSV: 100 ns ticks, host, disk, Read or Write, offset B, size B, response time",
    kind: Kind::Table(&[FULL, SHORT]),
};

const FULL: Layout = Layout {
    columns: &[Time, Host, Volume, Op, Offset, Size, Ignored],
    header: &["timestamp", "hostname", "disknumber", "type", "offset", "size"],
    time_unit: 100,
    is_plausible: |rows| has_ticks(rows) || rows.names_devices(2) && rows.mostly_bytes(4) && rows.mostly_bytes(5),
    ..Layout::BYTES
};

/// Cut down to four columns. Only ticks since 1601 show that it is this format.
const SHORT: Layout = Layout { columns: &[Time, Op, Offset, Size], header: &[], is_plausible: has_ticks, ..FULL };

fn has_ticks(rows: &Rows<'_>) -> bool {
    rows.mostly(0, |time| (110_000_000_000_000_000..150_000_000_000_000_000).contains(&time))
}
