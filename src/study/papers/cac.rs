//! Tian's correlation-aware caching.

use super::prelude::*;

const BOTH: &[&str] = &["lfs", "in-place"];
const SIZES: &[&str] = &["sizes", "sizes-in-place"];
const LRU: [&str; 2] = ["cac+lru", "lru"];
const ARC: [&str; 2] = ["cac+arc", "arc"];

/// In place, under the file system, and there with CAC.
const fn hits(
    metric: Metric<'static>,
    [cac, policy]: [&'static str; 2],
    [ext4, f2fs, restored]: [f64; 3],
) -> [Claim; 5] {
    [
        claim("Figure 3", metric, policy, Level(ext4)).of("in-place").describing_traces(),
        claim("Figure 3", metric, policy, Level(f2fs)).of("lfs").describing_traces(),
        claim("Figure 7", metric, cac, Level(restored)).of("lfs").describing_traces(),
        against("Figure 3", metric, [policy; 2], Change(100.0 * (f2fs / ext4 - 1.0)))
            .of("lfs")
            .with_rival_of("in-place"),
        // The paper has them "essentially recover".
        against("Figure 7", metric, [cac, policy], Between(-5.0, 5.0)).of("lfs").with_rival_of("in-place"),
    ]
}

/// Against the policy alone under the file system, and in place.
const fn latency(metric: Metric<'static>, pair: [&'static str; 2], [f2fs, ext4]: [f64; 2]) -> [Claim; 2] {
    [
        against("Figure 8", metric, pair, Change(f2fs)).of("lfs"),
        against("Figure 8", metric, pair, Change(ext4)).of("lfs").with_rival_of("in-place").describing_traces(),
    ]
}

pub(super) const PAPER: Paper = Paper {
    name: "cac",
    experiments: &[
        experiment("lfs", 400_000, include_str!("cac-lfs.toml")).also_with_background(),
        experiment("in-place", 400_000, include_str!("cac-in-place.toml")).also_with_background(),
        experiment("sizes", 400_000, include_str!("cac-sizes.toml")),
        experiment("sizes-in-place", 400_000, include_str!("cac-sizes-in-place.toml")),
        experiment("atomic", 400_000, include_str!("cac-atomic.toml")),
    ],
    short_names: &[],
    figures: &[
        figure("Figures 3 and 7", BOTH, Bars(READ_HITS)),
        figure("Figures 3 and 7", BOTH, Bars(WRITE_HITS)),
        figure("Figures 4 and 8", BOTH, Relative(READ_LATENCY, "none")),
        figure("Figures 4 and 8", BOTH, Relative(WRITE_LATENCY, "none")),
        figure(WITH_BACKGROUND, BACKGROUND, Relative(WRITE_LATENCY, "lru")),
        figure("Figures 5 and 9", BOTH, Relative(WRITE_BACKS, "lru")),
        figure("Figure 10", SIZES, OverSize(READ_HITS)),
        figure("Figure 10", SIZES, OverSize(WRITE_HITS)),
        figure("Atomic mode", &["atomic"], Bars(WRITE_HITS)),
        figure("Atomic mode", &["atomic"], Relative(WRITE_BACKS, "lru")),
    ],
    claims: &[
        &hits(WRITE_HITS, LRU, [93.0, 3.8, 92.7]),
        &hits(WRITE_HITS, ARC, [93.3, 3.9, 93.0]),
        &hits(READ_HITS, LRU, [23.3, 8.1, 23.1]),
        &hits(READ_HITS, ARC, [25.6, 8.1, 25.5]),
        &[against("Figure 4", READ_LATENCY, ["none"; 2], Change(-30.5))
            .of("lfs")
            .with_rival_of("in-place")
            .describing_traces()],
        &latency(READ_LATENCY, LRU, [-14.5, -27.2]),
        &latency(READ_LATENCY, ARC, [-18.4, -25.0]),
        &latency(WRITE_LATENCY, LRU, [-92.4, -7.5]),
        &latency(WRITE_LATENCY, ARC, [-92.8, -8.0]),
        &[
            against("Figure 9", WRITE_BACKS, LRU, Change(-90.8)).of("lfs"),
            against("Figure 9", WRITE_BACKS, ARC, Change(-97.8)).of("lfs"),
            against("Section 4.3", WRITE_BACKS, ["cac:atomic=true+lru", "lru"], Lower).of("atomic"),
        ],
    ],
    remarks: &[
        "The stand-ins have the paper's update shares, and most fit the cache, so their write hits are high by construction.",
        "The paper replayed the traces on real F2FS and ext4. Here our model of a log-structured file system stands for F2FS, and the traces as they are, marked in-place, for ext4.",
        "Latency against ext4 describes the requests that the two file systems issued. The model splits reads of scattered data, so its latency for a request cannot be set against the trace's.",
        "The paper describes the atomic mode and does not measure it.",
    ],
};
