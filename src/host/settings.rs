use crate::base::Rate;
use crate::config::settings::{NO_TIMING, choice, settings};

choice! {
    Pacing {
        Timed = "timed",
        ClosedLoop = "closed-loop",
        Dependent = "dependent",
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
        /// The most requests of a trace in the drive at once. Later ones wait in the host, and that wait counts as latency.
        queue_depth: u32 = 32, 1..=1 << 20;
        /// Whether requests arrive at the trace's times, each as soon as the queue has room, or after as many completions as when they were recorded.
        replay: Pacing = Pacing::Timed;
        /// Addresses past the drive's end: kept distinct while the data fits, wrapped around as SSDsim does, or refused.
        out_of_range: OutOfRange = OutOfRange::Keep;
        /// What lies between the trace and the drive: nothing, or a log-structured file system.
        filesystem: FileSystem = FileSystem::None;
        /// The link's rate in each direction, such as 3.9GB/s; 0B/s for a link that takes no time.
        link_rate: Rate = Rate(0), Rate(0)..=Rate(1_000_000_000_000);
    }
    idle(host, run) {
        only [queue_depth, replay, link_rate] if !run.is_timed => NO_TIMING;
        only [queue_depth, replay] if run.has_jobs => "the job file sets each job's depth and pace";
    }
}
