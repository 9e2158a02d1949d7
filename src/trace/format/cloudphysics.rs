use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "cloudphysics",
    aliases: &["cloudphysics-csv"],
    summary: "CloudPhysics CSV: version, seconds or microseconds, SCSI operation code in hex, size B, sector",
    kind: Kind::Table(&[Layout {
        columns: &[Ignored, Time, Op, Size, Offset],
        header: &["version", "time", "op", "size", "lbn"],
        time_unit: SECOND,
        finer_time_unit: Some(1_000),
        fractional_times: true,
        offset_unit: SECTOR_BYTES,
        ops: Ops::Scsi,
        is_plausible: |rows| rows.mostly(0, |version| matches!(version, 1 | 2)) && rows.mostly_bytes(3),
        ..Layout::BYTES
    }]),
};
