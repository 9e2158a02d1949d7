use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "tencent",
    aliases: &["cbs"],
    summary: "Tencent CBS CSV: seconds, sector, sectors, 1 for a write, volume",
    kind: Kind::Table(&[Layout {
        columns: &[Time, Offset, Size, Op, Volume],
        header: &["timestamp", "offset", "size", "iotype", "volumeid"],
        time_unit: SECOND,
        ops: Ops::OneWrites,
        is_plausible: |rows| {
            rows.mostly(0, |time| UNIX_SECONDS.contains(&time)) && rows.mostly(2, |size| size <= 1 << 16)
        },
        ..Layout::SECTORS
    }]),
};
