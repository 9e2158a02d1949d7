//! What each paper shows and says.

use super::Plot::{Bars, Lists, OverSize, Relative, RequestSizes};
use super::{BACKGROUND, Claim, Figure, Paper, Plot};
use crate::study::metric::*;

const fn figure(name: &'static str, studies: &'static [&'static str], plot: Plot) -> Figure {
    Figure { name, studies, policy: None, plot }
}

const fn of_one(name: &'static str, policy: &'static str, plot: Plot) -> Figure {
    Figure { name, studies: MAIN, policy: Some(policy), plot }
}

const fn change(metric: Metric, policy: &'static str, rival: &'static str, percent: f64) -> Claim {
    Claim { metric, policy, rival: Some(rival), claimed: Some(percent) }
}

const fn level(metric: Metric, policy: &'static str, claimed: f64) -> Claim {
    Claim { metric, policy, rival: None, claimed: Some(claimed) }
}

const fn unquantified(metric: Metric, rival: &'static str) -> Claim {
    Claim { metric, policy: "replace-block", rival: Some(rival), claimed: None }
}

const MAIN: &[&str] = &["main"];
const BPLRU: &str = "bplru:one-block=true";
const WITH_BACKGROUND: &str = "With background write-back";

const REQ_BLOCK: Paper = Paper {
    name: "req-block",
    requests: 400_000,
    studies: &[("main", include_str!("req-block-main.toml")), ("delta", include_str!("req-block-delta.toml"))],
    figures: &[
        of_one("Figure 2", "lru", RequestSizes),
        of_one("Figure 3", "lru", Bars(LARGE_HITS)),
        figure("Figure 7", &["delta"], Relative(HITS, "req-block:delta=1")),
        figure("Figure 7", &["delta"], Relative(LATENCY, "req-block:delta=1")),
        figure("Figure 8", MAIN, Relative(LATENCY, "lru")),
        figure(WITH_BACKGROUND, &[BACKGROUND], Relative(LATENCY, "lru")),
        figure("Figure 9", MAIN, Relative(HITS, "req-block")),
        figure("Figure 10", MAIN, Bars(BATCH)),
        figure("Figure 11", MAIN, Relative(PROGRAMS, "lru")),
        figure("Figure 12", MAIN, Bars(METADATA)),
        of_one("Figure 13", "req-block", Lists),
    ],
    claims: &[
        change(HITS, "req-block", "lru", 42.9),
        change(HITS, "req-block", BPLRU, 23.6),
        change(HITS, "req-block", "vbbms", 4.1),
        change(LATENCY, "req-block", "lru", -23.8),
        change(LATENCY, "req-block", BPLRU, -11.3),
        change(LATENCY, "req-block", "vbbms", -7.7),
        change(PROGRAMS, "req-block", "lru", -8.6),
        change(PROGRAMS, "req-block", BPLRU, -4.3),
        change(PROGRAMS, "req-block", "vbbms", -1.1),
    ],
    remarks: &[
        "vbbms is a reconstruction from a partial description.",
        "A stand-in does not tie a request's size to its popularity, which is the effect that Req-block exploits.",
    ],
};

const VS_BATCH: Paper = Paper {
    name: "vs-batch",
    requests: 600_000,
    studies: &[("main", include_str!("vs-batch-main.toml")), ("time", include_str!("vs-batch-time.toml"))],
    figures: &[
        of_one("Figure 1", "lru", Bars(THRASHING)),
        of_one("Figure 1", "lru", Bars(THRASHING_SHARE)),
        figure("Figure 4", MAIN, Bars(HITS)),
        figure("Figure 5", MAIN, Relative(THRASHING, "lru")),
        figure("Figure 6", MAIN, Relative(LATENCY, "lru")),
        figure(WITH_BACKGROUND, &[BACKGROUND], Relative(LATENCY, "lru")),
        figure("Figure 7", &["time"], Bars(POLICY_TIME)),
    ],
    claims: &[
        change(HITS, "vs-batch", "lru", 15.9),
        change(HITS, "vs-batch", "vbbms", 2.8),
        change(HITS, "vs-batch", "co-active", 5.1),
        change(LATENCY, "vs-batch", "lru", -27.9),
        change(LATENCY, "vs-batch", "vbbms", -10.7),
        change(LATENCY, "vs-batch", "co-active", -22.1),
        change(THRASHING, "vs-batch", "lru", -23.1),
    ],
    remarks: &[
        "vbbms and co-active are reconstructions from partial descriptions.",
        "The paper gives one figure for thrashing, against its rivals together.",
        "Figure 7 is time on the computer that ran it, not on a drive's processor.",
    ],
};

const PROCACHE: Paper = Paper {
    name: "procache",
    requests: 400_000,
    studies: &[
        ("main", include_str!("procache-desktop.toml")),
        ("warmup", include_str!("procache-warmup.toml")),
        ("p", include_str!("procache-p.toml")),
        ("cutoff", include_str!("procache-cutoff.toml")),
        ("tuning", include_str!("procache-tuning.toml")),
    ],
    figures: &[
        figure("Figures 3 and 6", &["warmup"], OverSize(REQUEST_HITS)),
        figure("Figure 4", &["p"], OverSize(REQUEST_HITS)),
        figure("Figure 5", &["cutoff"], OverSize(REQUEST_HITS)),
        figure("Figure 8", &["tuning"], OverSize(SMALL_HITS)),
        figure("Figure 9", &["tuning"], OverSize(REQUEST_HITS)),
        figure("Figure 10", MAIN, Relative(ELAPSED, "none")),
        figure(WITH_BACKGROUND, &[BACKGROUND], Relative(ELAPSED, "none")),
        figure("Figure 11", MAIN, Relative(PROGRAMS, "none")),
        figure("Figure 11", MAIN, Relative(ERASES, "none")),
    ],
    claims: &[
        change(ELAPSED, "procache", "none", -7.57),
        change(ELAPSED, "procache", "refcount", -1.97),
        change(PROGRAMS, "procache", "none", -19.3),
        change(ERASES, "procache", "none", -14.0),
    ],
    remarks: &[
        "The paper ran its desktop workload live on an emulator. Ours is synthetic, and replayed on a page-mapped drive.",
        "refcount is a reconstruction from a partial description.",
        "Figure 2 describes a trace and not a result, and is not produced.",
    ],
};

const BOTH: &[&str] = &["lfs", "in-place"];

const CAC: Paper = Paper {
    name: "cac",
    requests: 400_000,
    studies: &[
        ("lfs", include_str!("cac-lfs.toml")),
        ("in-place", include_str!("cac-in-place.toml")),
        ("sizes", include_str!("cac-sizes.toml")),
    ],
    figures: &[
        figure("Figures 3 and 7", BOTH, Bars(READ_HITS)),
        figure("Figures 3 and 7", BOTH, Bars(WRITE_HITS)),
        figure("Figures 4 and 8", BOTH, Relative(READ_LATENCY, "lru (lfs)")),
        figure("Figures 4 and 8", BOTH, Relative(WRITE_LATENCY, "lru (lfs)")),
        figure(WITH_BACKGROUND, &[BACKGROUND], Relative(WRITE_LATENCY, "lru")),
        figure("Figures 5 and 9", BOTH, Relative(WRITE_BACKS, "lru (lfs)")),
        figure("Figure 10", &["sizes"], OverSize(READ_HITS)),
        figure("Figure 10", &["sizes"], OverSize(WRITE_HITS)),
    ],
    claims: &[
        level(WRITE_HITS, "lru", 3.8),
        level(WRITE_HITS, "cac+lru", 92.7),
        level(READ_HITS, "lru", 8.1),
        level(READ_HITS, "cac+lru", 23.1),
        change(READ_LATENCY, "cac+lru", "lru", -14.5),
        change(WRITE_LATENCY, "cac+lru", "lru", -92.4),
        change(WRITE_BACKS, "cac+lru", "lru", -90.8),
        change(WRITE_BACKS, "cac+arc", "arc", -97.8),
    ],
    remarks: &[
        "The stand-ins have the paper's update shares, and most fit the cache, so their write hits are high by construction.",
        "The paper replayed the traces on real F2FS and ext4. Here our model of a log-structured file system stands for F2FS, and the traces as they are for ext4.",
    ],
};

const REPLACE_BLOCK: Paper = Paper {
    name: "replace-block",
    requests: 400_000,
    studies: &[("main", include_str!("replace-block-main.toml"))],
    figures: &[
        figure("Hits", MAIN, Bars(HITS)),
        figure("Copies", MAIN, Relative(COPIES, "lru")),
        figure("Erases", MAIN, Relative(ERASES, "lru")),
    ],
    claims: &[
        unquantified(HITS, "lru"),
        unquantified(HITS, "cflru"),
        unquantified(HITS, "bplru"),
        unquantified(COPIES, "lru"),
        unquantified(COPIES, "cflru"),
        unquantified(COPIES, "bplru"),
        unquantified(ERASES, "lru"),
        unquantified(ERASES, "cflru"),
        unquantified(ERASES, "bplru"),
    ],
    remarks: &[
        "The paper gives no figures, and replace-block is a reconstruction from its loose description.",
        "Copies are those of collection and of padding.",
    ],
};

pub(crate) const PAPERS: [Paper; 5] = [REQ_BLOCK, VS_BATCH, PROCACHE, CAC, REPLACE_BLOCK];
