use super::ssdsim::has_devices_and_sizes;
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
        is_plausible: |rows| {
            rows.mostly_fractional(0)
                && has_devices_and_sizes(rows)
                && rows.share(4, |flags| flags.len() <= 3 || flags[0] == b'0' || flags.contains(&b'.')) >= 0.5
        },
        ..Layout::SECTORS
    }]),
};
