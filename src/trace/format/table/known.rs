//! The formats that are only tables. Each is its name, its aliases, a summary, and one or more layouts.

use super::layout::Role::*;
use super::layout::{Layout, Ops};
use super::rows::{Rows, SECOND, UNIX_SECONDS, WINDOWS_TICKS};
use crate::base::SECTOR_BYTES as SECTOR;
use crate::trace::format::{Format, Kind};

macro_rules! formats {
    ($($constant:ident $name:literal $aliases:tt $summary:literal $({ $($field:ident: $value:expr),* $(,)? })+)*) => {$(
        pub(in crate::trace::format) const $constant: Format = Format {
            name: $name,
            aliases: &$aliases,
            summary: $summary,
            kind: Kind::Table(&[$(Layout { $($field: $value,)* ..Layout::PLAIN }),+]),
        };
    )*};
}

formats! {
    BLKREPLAY "blkreplay" ["load"] "blkreplay's loads: seconds ; sector ; sectors ; R or W, and two times of the replay" {
        columns: &[Time, Offset, Size, Op, Ignored, Ignored], units: [SECOND, SECTOR, SECTOR],
        header: "start|origstart sector length op replaydelay|replaydelay0", open_ended: true, is_log: true,
        is_plausible: |rows| {
            let has_nine_decimals = rows.share(0, |time| time.iter().rev().nth(9) == Some(&b'.')) >= 0.5;
            has_nine_decimals && rows.delimiter == b';' && rows.width() == 6
        },
    }
    WISCSEE "wiscsee" [] "WiscSee's events: pid, D or C, read, write or discard, offset B, size B, seconds, wait, sync" {
        columns: &[Ignored, Event, Op, Offset, Size, Time, Ignored, Ignored], units: [SECOND, 1, 1],
        has_negative_offsets: true, is_plausible: |rows| rows.spells(7, "true false na"),
    } {
        columns: &[Ignored, Op, Offset, Size, Time, Ignored, Ignored], units: [SECOND, 1, 1],
        has_negative_offsets: true, is_plausible: |rows| rows.spells(6, "true false na"),
    }
    IOSNOOP "iosnoop" [] "perf-tools' iosnoop: seconds with -s or -t, command, pid, flags, device, sector, size B, latency" {
        columns: &[Time, Name, Ignored, Op, Volume, Offset, Size, Ignored], units: [SECOND, SECTOR, 1],
        latency: Some((7, MILLISECOND)),
        header: "starts comm pid type dev block bytes latms", is_log: true, is_plausible: |_| false,
    } {
        columns: &[Time, Name, Ignored, Op, Volume, Offset, Size, Ignored], units: [SECOND, SECTOR, 1],
        latency: Some((7, MILLISECOND)), has_completion_times: true,
        header: "ends comm pid type dev block bytes latms", is_log: true, is_plausible: |_| false,
    } {
        columns: &[Name, Ignored, Op, Volume, Offset, Size, Ignored], units: [SECOND, SECTOR, 1],
        latency: Some((6, MILLISECOND)),
        header: "comm pid type dev block bytes latms", is_log: true, is_plausible: |_| false,
    }
    DISKMON "diskmon" [] "Sysinternals DiskMon: row, seconds, duration, disk, Read or Write, sector, sectors" {
        columns: &[Ignored, Time, Ignored, Volume, Op, Offset, Size], units: [SECOND, SECTOR, SECTOR],
        latency: Some((2, SECOND)),
        is_plausible: |rows| {
            let has_times = !rows.is_aligned(1, 1) && rows.mostly(2, |duration| duration < 10);
            let is_numbered = rows.distinct(0) == rows.fields.len() && rows.falls(0) < 0.1 && rows.is_aligned(0, 1);
            is_numbered && has_times && rows.names_devices(3) && rows.spells(4, "read write")
        },
    }
    THESIOS "thesios" [] "Google's Thesios CSV: requests to a storage server, cache hits too; each file is a volume" {
        columns: &[Volume, Offset, Op, Size, Time], units: [SECOND, 1, 1],
        header: "filename fileoffset optype requestiosizebytes starttime", is_plausible: |_| false,
    }
    MSR "msr" ["msrc", "msr-cambridge"]
    "MSR Cambridge CSV: 100 ns ticks, host, disk, Read or Write, offset B, size B, response time" {
        columns: &[Time, Host, Volume, Op, Offset, Size, Ignored], units: [100, 1, 1], latency: Some((6, 100)),
        header: "timestamp hostname disknumber type offset size",
        is_plausible: |rows| has_ticks(rows) || rows.names_devices(2) && rows.mostly_bytes(4) && rows.mostly_bytes(5),
    } {
        columns: &[Time, Op, Offset, Size], units: [100, 1, 1], is_plausible: has_ticks,
    }
    SYSTOR "systor" ["systor17"] "SYSTOR'17 CSV: seconds, response time, R or W, LUN, offset B, size B" {
        columns: &[Time, Ignored, Op, Volume, Offset, Size], units: [SECOND, 1, 1], ops: Ops::WordsOrBlank,
        header: "timestamp response iotype lun offset size", latency: Some((1, SECOND)),
        is_plausible: |rows| {
            let is_seconds = has_dates(rows) || rows.mostly_fractional(0);
            is_seconds && rows.names_devices(3) && rows.mostly_bytes(4) && rows.mostly_bytes(5)
        },
    }
    CLOUDPHYSICS "cloudphysics" ["cloudphysics-csv"]
    "CloudPhysics CSV: version, seconds or microseconds, SCSI operation code in hex, size B, sector" {
        columns: &[Ignored, Time, Op, Size, Offset], units: [SECOND, SECTOR, 1], ops: Ops::Scsi,
        header: "version time op size lbn", finer_time_unit: Some(1_000),
        is_plausible: |rows| rows.mostly(0, |version| matches!(version, 1 | 2)) && rows.mostly_bytes(3),
    }
    ALIBABA "alibaba" [] "Alibaba 2020 CSV: device, R or W, offset B, length B, microseconds" {
        columns: &[Volume, Op, Offset, Size, Time], units: [1_000, 1, 1],
        header: "deviceid opcode offset length timestamp",
        is_plausible: |rows| {
            let is_counter = rows.fields.len() > 3 && rows.distinct(0) == rows.fields.len() && rows.falls(0) == 0.0;
            rows.names_devices(0) && !is_counter && rows.mostly_bytes(2) && rows.mostly_bytes(3)
        },
    }
    SPC "spc" ["umass"] "UMass and SPC: unit (ASU), sector, size B, r or w, seconds, and any further columns" {
        columns: &[Volume, Offset, Size, Op, Time], units: [SECOND, SECTOR, 1],
        header: "asu lba size opcode timestamp", open_ended: true,
        is_plausible: |rows| rows.names_devices(0) && rows.mostly(0, |_| true) && rows.mostly_bytes(2),
    }
    FIU "fiu" [] "FIU: nanoseconds, pid, process, sector, sectors, R or W, major, minor, hash" {
        columns: &[Time, Ignored, Name, Offset, Size, Op, Major, Volume, Ignored], units: [1, SECTOR, SECTOR],
        open_ended: true,
        is_plausible: |rows| rows.mostly(4, |size| size <= 1 << 16) && rows.mostly(6, |major| major < 4096),
    }
    TENCENT "tencent" ["cbs"] "Tencent CBS CSV: seconds, sector, sectors, 1 for a write, volume" {
        columns: &[Time, Offset, Size, Op, Volume], units: [SECOND, SECTOR, SECTOR], ops: Ops::OneWrites,
        header: "timestamp offset size iotype volumeid",
        is_plausible: |rows| has_dates(rows) && !rows.mostly_fractional(0) && rows.mostly(2, |size| size <= 1 << 16),
    }
    REPLAYER "replayer" ["linnos", "flashnet"]
    "the log of IODA's, LinnOS's and FlashNet's replayer: milliseconds, latency in us, 1 for a read, size B, offset B" {
        // The first time is when a request was due, and the sixth column has when it was issued.
        columns: &[Ignored, Ignored, Op, Size, Offset, Time], units: [MILLISECOND, 1, 1], ops: Ops::ZeroWrites,
        header: "tsrecord latency iotype size offset tssubmit", latency: Some((1, 1_000)), open_ended: true,
        is_plausible: |rows| is_replayed(rows) && rows.width() > 5 && rows.mostly_fractional(5),
    } {
        columns: &[Time, Ignored, Op, Size, Offset], units: [MILLISECOND, 1, 1], ops: Ops::ZeroWrites,
        header: "tsrecord latency iotype size offset", latency: Some((1, 1_000)), open_ended: true,
        is_plausible: is_replayed,
    }
    SSDSIM "ssdsim" ["mqsim", "ascii"]
    "SSDsim and MQSim ascii: nanoseconds, device, sector, sectors, 0 for a write and 1 for a read" {
        columns: &[Time, Volume, Offset, Size, Op], units: [1, SECTOR, SECTOR], ops: Ops::ZeroWrites,
        is_plausible: |rows| !rows.mostly_fractional(0) && has_devices_and_sizes(rows),
    }
    DISKSIM "disksim" []
    "DiskSim ascii: milliseconds with a fraction, device, sector, sectors, flags with bit 0 for a read" {
        columns: &[Time, Volume, Offset, Size, Op], units: [1_000_000, SECTOR, SECTOR], ops: Ops::ReadFlag,
        is_plausible: |rows| {
            let has_flags = rows.share(4, |flags| flags.len() <= 3 || flags[0] == b'0' || flags.contains(&b'.')) >= 0.5;
            rows.mostly_fractional(0) && has_devices_and_sizes(rows) && has_flags
        },
    }
}

const MILLISECOND: u64 = 1_000_000;

/// DiskSim's layout has the same kinds of number, but few devices in the second column and a code in the last.
fn is_replayed(rows: &Rows<'_>) -> bool {
    let has_sizes = rows.mostly_bytes(3) && rows.mostly(3, |size| (1..=1 << 30).contains(&size));
    let has_offsets = rows.mostly_bytes(4) && rows.mostly(4, |offset| offset > 0);
    rows.mostly_fractional(0)
        && rows.mostly(1, |micros| micros > 2)
        && rows.spells(2, "0 1")
        && has_sizes
        && has_offsets
}

fn has_ticks(rows: &Rows<'_>) -> bool {
    rows.mostly(0, |time| WINDOWS_TICKS.contains(&time))
}

fn has_dates(rows: &Rows<'_>) -> bool {
    rows.mostly(0, |time| UNIX_SECONDS.contains(&time))
}

/// Sizes that look like bytes pass, so that their unit is asked for.
fn has_devices_and_sizes(rows: &Rows<'_>) -> bool {
    let is_size = |size: u64| size <= 1 << 16 || size.is_multiple_of(SECTOR);
    // Rows that all begin at sector 0, 1 or 2 with 512 sectors or more have an operation there.
    let has_code_for_sector =
        rows.mostly(2, |sector| sector <= 2) && rows.mostly(3, |size| size >= 512) && rows.distinct(1) > 1;
    rows.names_devices(1) && rows.mostly(1, |_| true) && rows.mostly(3, is_size) && !has_code_for_sector
}
