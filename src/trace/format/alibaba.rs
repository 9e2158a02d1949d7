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
            let is_counter = rows.0.len() > 3 && rows.distinct(0) == rows.0.len() && rows.falls(0) == 0.0;
            rows.names_devices(0) && !is_counter && rows.mostly_bytes(2) && rows.mostly_bytes(3)
        },
        ..Layout::BYTES
    }]),
};
