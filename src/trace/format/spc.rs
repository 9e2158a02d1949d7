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
        is_plausible: |rows| rows.mostly(0, |unit| unit < 100_000) && rows.mostly(2, |size| size % SECTOR_BYTES == 0),
        ..Layout::BYTES
    }]),
};
