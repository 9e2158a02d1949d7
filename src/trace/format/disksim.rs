use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "disksim",
    aliases: &[],
    summary: "DiskSim ascii: milliseconds with a fraction, device, sector, sectors, flags with bit 0 for a read",
    kind: Kind::Table(&[Layout {
        columns: &[Time, Volume, Offset, Size, Op],
        time_unit: 1_000_000,
        fractional_times: true,
        ops: Ops::ReadFlag,
        is_plausible: |rows| rows.mostly_fractional(0),
        ..Layout::SECTORS
    }]),
};
