use super::table::prelude::*;

pub(super) const FORMAT: Format = Format {
    name: "fiu",
    aliases: &[],
    summary: "FIU: nanoseconds, pid, process, sector, sectors, R or W, major, minor, hash",
    kind: Kind::Table(&[Layout {
        columns: &[Time, Ignored, Name, Offset, Size, Op, Major, Volume, Ignored],
        open_ended: true,
        is_plausible: |rows| rows.mostly(4, |size| size <= 1 << 16) && rows.mostly(6, |major| major < 4096),
        ..Layout::SECTORS
    }]),
};
