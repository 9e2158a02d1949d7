use crate::settings::{choice, settings};

choice! {
    Pacing {
        Timed = "timed",
        ClosedLoop = "closed-loop",
    }
}

choice! {
    OutOfRange {
        Keep = "keep",
        Wrap = "wrap",
        Error = "error",
    }
}

choice! {
    FileSystem {
        None = "none",
        Lfs = "lfs",
    }
}

settings! {
    HostSettings in "host" {
        /// The most requests in the drive at once. Later ones wait in the host, and that wait counts as latency.
        queue_depth: u32 = 32, 1..=1 << 20;
        /// Whether requests arrive at the trace's times, or each as soon as the queue has room.
        replay: Pacing = Pacing::Timed;
        /// Addresses past the drive's end: kept distinct while the data fits, wrapped around as SSDsim does, or refused.
        out_of_range: OutOfRange = OutOfRange::Keep;
        /// What lies between the trace and the drive: nothing, or a log-structured file system.
        filesystem: FileSystem = FileSystem::None;
    }
}
