use crate::settings::{choice, settings};
use crate::units::{Bytes, Nanos, Rate};

choice! {
    Scheduler {
        Fcfs = "fcfs",
        ReadFirst = "read-first",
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
        /// Bytes in a page; a power of two.
        page_size: Bytes = Bytes::kib(4), Bytes(512)..=Bytes::kib(32);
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
    }
}
