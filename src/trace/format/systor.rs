use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "systor",
    aliases: &["systor17"],
    summary: "SYSTOR'17 CSV: seconds, response time, R or W, LUN, offset B, size B",
    kind: Kind::Table(&[Layout {
        columns: &[Time, Ignored, Op, Volume, Offset, Size],
        header: &["timestamp", "response", "iotype", "lun", "offset", "size"],
        time_unit: SECOND,
        fractional_times: true,
        ops: Ops::WordsOrBlank,
        is_plausible: |rows| {
            let is_seconds = rows.mostly(0, |time| UNIX_SECONDS.contains(&time)) || rows.mostly_fractional(0);
            is_seconds && rows.names_devices(3) && rows.mostly_bytes(4) && rows.mostly_bytes(5)
        },
        ..Layout::BYTES
    }]),
};
