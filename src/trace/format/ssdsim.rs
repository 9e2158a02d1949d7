use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "ssdsim",
    aliases: &["mqsim", "ascii"],
    summary: "SSDsim and MQSim ascii: nanoseconds, device, sector, sectors, 0 for a write and 1 for a read",
    kind: Kind::Table(&[Layout {
        columns: &[Time, Volume, Offset, Size, Op],
        ops: Ops::ZeroWrites,
        is_plausible: |rows| !rows.mostly_fractional(0) && has_devices_and_sizes(rows),
        ..Layout::SECTORS
    }]),
};

/// Sizes that look like bytes pass, so that their unit is asked for.
pub(super) fn has_devices_and_sizes(rows: &Rows<'_>) -> bool {
    let is_size = |size: u64| size <= 1 << 16 || size.is_multiple_of(SECTOR_BYTES);
    // Rows that all begin at sector 0, 1 or 2 with 512 sectors or more have an operation there.
    let has_code_for_sector =
        rows.mostly(2, |sector| sector <= 2) && rows.mostly(3, |size| size >= 512) && rows.distinct(1) > 1;
    rows.names_devices(1) && rows.mostly(1, |_| true) && rows.mostly(3, is_size) && !has_code_for_sector
}
