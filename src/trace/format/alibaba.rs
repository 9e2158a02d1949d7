use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "alibaba",
    aliases: &[],
    summary: "Alibaba 2020 CSV: device, R or W, offset B, length B, microseconds",
    kind: Kind::Table(&[Layout {
        columns: &[Volume, Op, Offset, Size, Time],
        header: &["deviceid", "opcode", "offset", "length", "timestamp"],
        time_unit: 1_000,
        is_plausible: |rows| {
            rows.mostly(0, |device| device < 100_000) && rows.mostly(3, |size| size % SECTOR_BYTES == 0)
        },
        ..Layout::BYTES
    }]),
};
