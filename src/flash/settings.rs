use crate::base::{Bytes, Nanos, Rate};
use crate::config::settings::{NO_FLASH, NO_SLC, NO_TIMING, Value, choice, settings};

choice! {
    Scheduler {
        Fcfs = "fcfs",
        ReadFirst = "read-first",
    }
}

choice! {
    Suspend {
        None = "none",
        Erase = "erase",
        Program = "program",
        Both = "both",
    }
}

choice! {
    Cell {
        Slc = "slc",
        Mlc = "mlc",
        Tlc = "tlc",
        Qlc = "qlc",
    }
}

impl Cell {
    pub fn bits(self) -> u32 {
        self as u32 + 1
    }
}

/// A time for each type of page, or none.
#[derive(Debug, Clone, Default, PartialEq, PartialOrd)]
pub(crate) struct TimesByType(pub Vec<Nanos>);

impl std::fmt::Display for TimesByType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let times: Vec<String> = self.0.iter().map(Nanos::to_string).collect();
        f.write_str(&if times.is_empty() { "none".into() } else { times.join("/") })
    }
}

impl Value for TimesByType {
    fn parse(text: &str) -> Result<Self, String> {
        let times = text.split('/').filter(|_| !text.eq_ignore_ascii_case("none"));
        times
            .map(|time| crate::config::settings::parse_within(time, Some(OPERATION_TIMES)))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    fn choices() -> &'static [&'static str] {
        &["none", "TIME/TIME/…"]
    }
}

const OPERATION_TIMES: std::ops::RangeInclusive<Nanos> = Nanos::ZERO..=Nanos::seconds(1);

settings! {
    FlashSettings in "flash" {
        /// Buses, each shared by its chips.
        channels: u32 = 8, 1..=1024;
        /// Chips on each channel.
        chips_per_channel: u32 = 2, 1..=1024;
        /// Dies in each chip. A die does one operation at a time.
        dies_per_chip: u32 = 1, 1..=1024;
        /// Planes in each die. Each has its own free blocks and collects by itself.
        planes_per_die: u32 = 1, 1..=1024;
        /// Erase blocks in each plane.
        blocks_per_plane: u32 = 2048, 3..=1 << 26;
        /// Pages in each block.
        pages_per_block: u32 = 64, 1..=1 << 16;
        /// Bytes in a flash page; a power of two. One over 32KiB needs a smaller `ftl.mapping_unit`.
        page_size: Bytes = Bytes::kib(4), Bytes(512)..=Bytes::kib(128);
        /// Array time of a page read.
        read: Nanos = Nanos::micros(75), OPERATION_TIMES;
        /// Array time of a page program.
        program: Nanos = Nanos::micros(2000), OPERATION_TIMES;
        /// Array time of a block erase.
        erase: Nanos = Nanos::micros(15_000), OPERATION_TIMES;
        /// Transfer rate of a channel; 100MB/s is 10 ns a byte.
        bus_rate: Rate = Rate(100_000_000), Rate(1_000_000)..=Rate(1_000_000_000_000);
        /// The order in which a die takes its waiting operations.
        scheduler: Scheduler = Scheduler::ReadFirst;
        /// With `read-first`, the most reads that a die serves in a row while other work waits.
        read_burst: u32 = 64, 1..=1_000_000;
        /// The kind of cell, which says how many types of page there are and how much an SLC block holds.
        cell: Cell = Cell::Tlc;
        /// In place of `flash.read`, a time for each type of page from the lowest bit up. Types alternate through a block.
        read_by_type: TimesByType = TimesByType::default();
        /// The same for `flash.program`.
        program_by_type: TimesByType = TimesByType::default();
        /// Array time of a read in the SLC region.
        slc_read: Nanos = Nanos::micros(25), OPERATION_TIMES;
        /// Array time of a program in the SLC region.
        slc_program: Nanos = Nanos::micros(200), OPERATION_TIMES;
        /// Whether the dies of one chip can work at the same time.
        die_interleave: bool = true;
        /// Whether a die does reads, or programs, at the same page offset of several planes as one operation.
        multi_plane: bool = false;
        /// Whether a copy within a plane stays off the bus.
        copyback: bool = false;
        /// What a die suspends to serve a read; needs `read-first`.
        suspend: Suspend = Suspend::None;
        /// The time that suspending takes.
        suspend_time: Nanos = Nanos::micros(20), OPERATION_TIMES;
        /// Program and erase cycles that a block lasts, for the projected lifetime.
        pe_limit: u32 = 3000, 1..=100_000_000;
        /// Milliwatts of a plane that is reading, programming or erasing.
        array_mw: f64 = 82.5, 0.0..=1e6;
        /// Milliwatts of a channel that is transferring.
        bus_mw: f64 = 16.5, 0.0..=1e6;
        /// Milliwatts that each die draws all the time.
        standby_mw: f64 = 0.165, 0.0..=1e6;
        /// Whether reads of one flash page that wait together share a sensing.
        shared_sensing: bool = false;
        /// Whether a die begins its next operation while it transfers a read from its cache register.
        cache_read: bool = false;
        /// The most reads that a die serves in one suspension; 0 for no limit.
        suspend_reads: u32 = 0, 0..=1_000_000;
        /// How long a program or an erase runs, after it begins or resumes, before it can be suspended.
        suspend_gap: Nanos = Nanos::ZERO, OPERATION_TIMES;
        /// The cycles that a block lasts in the SLC region, for the projected lifetime; 0 for `flash.pe_limit`.
        slc_pe_limit: u32 = 0, 0..=100_000_000;
    }
    idle(flash, run) {
        all_but [channels, chips_per_channel, dies_per_chip, planes_per_die, blocks_per_plane, pages_per_block, page_size,
            die_interleave] if !run.has_flash => NO_FLASH;
        only [scheduler, read_burst, die_interleave, multi_plane, suspend, suspend_time, standby_mw, shared_sensing,
            cache_read, suspend_reads, suspend_gap] if !run.is_timed => NO_TIMING;
        only [read, program, erase, bus_rate, read_by_type, program_by_type, slc_read, slc_program]
            if !run.is_timed => "timing is off, so it enters only the energy estimate";
        only [read] if !flash.read_by_type.0.is_empty() => "flash.read_by_type is set";
        only [program] if !flash.program_by_type.0.is_empty() => "flash.program_by_type is set";
        only [cell] if flash.read_by_type.0.is_empty() && flash.program_by_type.0.is_empty() && !run.has_slc
            => "there are no times by type of page, and no SLC region";
        only [slc_read, slc_program, slc_pe_limit] if !run.has_slc => NO_SLC;
        only [read_burst] if flash.scheduler != Scheduler::ReadFirst => "flash.scheduler is not read-first";
        only [suspend_time, suspend_reads, suspend_gap] if flash.suspend == Suspend::None => "flash.suspend is none";
        only [multi_plane] if flash.multi_plane && flash.planes_per_die == 1 => "a die has one plane";
        only [die_interleave] if !flash.die_interleave && flash.dies_per_chip == 1 => "a chip has one die";
    }
}

impl FlashSettings {
    /// How many planes of a die can share an operation.
    pub fn planes_together(&self) -> u32 {
        if self.multi_plane { self.planes_per_die } else { 1 }
    }

    /// The size of a mapping unit, given `ftl.mapping_unit`.
    pub fn unit_for(&self, mapping_unit: Bytes) -> Bytes {
        if mapping_unit.0 == 0 { self.page_size } else { mapping_unit.min(self.page_size) }
    }

    /// Refuses settings that contradict each other.
    pub fn validate(&self, unit: Bytes) -> Result<(), String> {
        let bits = self.cell.bits() as usize;
        if let Some((name, _)) = [("read", &self.read_by_type), ("program", &self.program_by_type)]
            .iter()
            .find(|(_, times)| ![0, bits].contains(&times.0.len()))
        {
            return Err(format!(
                "flash.{name}_by_type needs {bits} times for flash.cell = {}; change one of them",
                self.cell
            ));
        }
        if self.suspend != Suspend::None && self.scheduler != Scheduler::ReadFirst {
            return Err("flash.suspend needs flash.scheduler = read-first, since no read overtakes under fcfs".into());
        }
        if self.copyback && unit < self.page_size {
            return Err("flash.copyback needs ftl.mapping_unit = 0, since it cannot repack the units of a page".into());
        }
        if let Some((name, size)) = [("flash.page_size", self.page_size), ("ftl.mapping_unit", unit)]
            .iter()
            .find(|(_, size)| !size.0.is_power_of_two() || size.0 < 512)
        {
            return Err(format!("{name} = {size} must be a power of two from 512B up, such as 4KiB"));
        }
        if unit > Bytes::kib(32) || unit.0 * 64 < self.page_size.0 {
            return Err(format!(
                "pages of {} need an ftl.mapping_unit of at most 32KiB and at least a 64th of a page",
                self.page_size
            ));
        }
        Ok(())
    }
}
