use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "spc",
    aliases: &["umass"],
    summary: "UMass and SPC: unit (ASU), sector, size B, r or w, seconds, and any further columns",
    kind: Kind::Table(&[Layout {
        columns: &[Volume, Offset, Size, Op, Time],
        header: &["asu", "lba", "size", "opcode", "timestamp"],
        open_ended: true,
        time_unit: SECOND,
        fractional_times: true,
        offset_unit: SECTOR_BYTES,
        is_plausible: |rows| rows.names_devices(0) && rows.mostly(0, |_| true) && rows.mostly_bytes(2),
        ..Layout::BYTES
    }]),
};
