//! Sha et al., DATE 2022.

use super::prelude::*;

const SINGLY: &str = "vs-batch";
const IN_BATCHES: &str = "vs-batch:batch=channels";

const fn over_rivals(place: &'static str, metric: Metric<'static>, [lru, vbbms, co_active]: [f64; 3]) -> [Claim; 6] {
    [
        against(place, metric, [SINGLY, "lru"], Change(lru)),
        against(place, metric, [SINGLY, "vbbms"], Change(vbbms)),
        against(place, metric, [SINGLY, "co-active"], Change(co_active)),
        against(place, metric, [IN_BATCHES, "lru"], Change(lru)),
        against(place, metric, [IN_BATCHES, "vbbms"], Change(vbbms)),
        against(place, metric, [IN_BATCHES, "co-active"], Change(co_active)),
    ]
}

pub(super) const PAPER: Paper = Paper {
    name: "vs-batch",
    experiments: &[
        experiment("main", 600_000, include_str!("vs-batch-main.toml")).also_with_background(),
        experiment("time", 600_000, include_str!("vs-batch-time.toml")),
    ],
    short_names: &[("vbbms:promote=false:random-block=6:sequential-block=8", "vbbms")],
    figures: &[
        of_one("Figure 1", "lru", Bars(THRASHING)),
        of_one("Figure 1", "lru", Bars(THRASHING_SHARE)),
        figure("Figure 4", MAIN, Bars(UNEJECTING)),
        figure("Figure 4 in cache hits", MAIN, Bars(HITS)),
        figure("Figure 5", MAIN, Relative(THRASHING, "lru")),
        figure("Figure 6", MAIN, Relative(LATENCY, "lru")),
        figure(WITH_BACKGROUND, BACKGROUND, Relative(LATENCY, "lru")),
        figure("Figure 7", &["time"], Bars(POLICY_TIME)),
    ],
    claims: &[
        &over_rivals("Figure 4", UNEJECTING, [15.9, 2.8, 5.1]),
        &over_rivals("Figure 4", HITS, [15.9, 2.8, 5.1]),
        &over_rivals("Figure 5", THRASHING, [-23.1; 3]),
        &over_rivals("Figure 6", LATENCY, [-27.9, -10.7, -22.1]),
    ],
    remarks: &[
        "vs-batch, vbbms and co-active are reconstructions from partial descriptions.",
        "The paper's body evicts one page, and its abstract a batch of no given size. Ours is a page for each channel.",
        "The paper's hit is a write taken without ejecting other data, which a batch's freed slots give too. We count that in pages, and the usual hit ratio beside it.",
        "vbbms runs without promotion, and with blocks of 6 and 8 pages: our guess at the paper's larger ones.",
        "The paper gives one figure for thrashing, against its rivals together.",
        "Figure 7 is time on the computer that ran it, not on a drive's processor.",
    ],
};
