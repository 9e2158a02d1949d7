use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "ssdsim",
    aliases: &["mqsim", "ascii"],
    summary: "SSDsim and MQSim ascii: nanoseconds, device, sector, sectors, 0 for a write and 1 for a read",
    kind: Kind::Table(&[Layout {
        columns: &[Time, Volume, Offset, Size, Op],
        ops: Ops::ZeroWrites,
        is_plausible: |rows| !rows.mostly_fractional(0),
        ..Layout::SECTORS
    }]),
};
