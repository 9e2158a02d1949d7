use crate::base::{Bytes, Nanos};
use crate::config::settings::{choice, settings};

choice! {
    Discard {
        None = "none",
        Segments = "segments",
        Blocks = "blocks",
    }
}

settings! {
    LfsSettings in "lfs" {
        /// The file system's size; 0 for the whole drive. A smaller one cleans sooner.
        size: Bytes = Bytes(0), Bytes(0)..=Bytes(1 << 50);
        /// The unit of allocation and cleaning; a whole number of 4 KiB blocks.
        segment: Bytes = Bytes::mib(2), Bytes::kib(16)..=Bytes::mib(256);
        /// Writes up to this size go to the hot log, and larger ones to the warm one.
        hot_write: Bytes = Bytes::kib(64), Bytes(0)..=Bytes::mib(1024);
        /// A sync of at most this much data updates it in place; 0 for never.
        in_place_sync: Bytes = Bytes::kib(32), Bytes(0)..=Bytes::mib(16);
        /// The time between checkpoints.
        checkpoint: Nanos = Nanos::seconds(60), Nanos::micros(1)..=Nanos::seconds(365 * 86_400);
        /// What each checkpoint discards: nothing, the segments that have become empty, or every stale block.
        discard: Discard = Discard::None;
    }
    idle(_lfs, run) {
        all_but [] if !run.has_lfs => "host.filesystem is not lfs";
    }
}
