//! Lin et al., ICPP 2022.

use super::prelude::*;

const OURS: &str = "req-block";
const BY_REQUESTS: &str = "req-block:age=requests";
const BPLRU: &str = "bplru:one-block=true";

const fn over_rivals(place: &'static str, metric: Metric<'static>, [lru, bplru, vbbms]: [f64; 3]) -> [Claim; 4] {
    [
        against(place, metric, [OURS, "lru"], Change(lru)),
        against(place, metric, [OURS, BPLRU], Change(bplru)),
        against(place, metric, [OURS, "vbbms"], Change(vbbms)),
        against(place, metric, [BY_REQUESTS, "lru"], Change(lru)),
    ]
}

pub(super) const PAPER: Paper = Paper {
    name: "req-block",
    experiments: &[
        experiment("main", 400_000, include_str!("req-block-main.toml")).also_with_background(),
        experiment("delta", 400_000, include_str!("req-block-delta.toml")),
    ],
    short_names: &[("vbbms:promote=false", "vbbms")],
    figures: &[
        of_one("Figure 2", "lru", RequestSizes),
        of_one("Figure 3", "lru", Bars(LARGE_HITS)),
        figure("Figure 7", &["delta"], Relative(HITS, "req-block:delta=1")),
        figure("Figure 7", &["delta"], Relative(LATENCY, "req-block:delta=1")),
        figure("Figure 8", MAIN, Relative(LATENCY, "lru")),
        figure(WITH_BACKGROUND, BACKGROUND, Relative(LATENCY, "lru")),
        figure("Figure 9", MAIN, Relative(HITS, OURS)),
        figure("Figure 10", MAIN, Bars(BATCH)),
        figure("Figure 11", MAIN, Relative(PROGRAMS, "lru")),
        figure("Figure 12", MAIN, Bars(METADATA)),
        of_one("Figure 13", OURS, Lists),
    ],
    claims: &[
        &[
            claim("Figure 2", SMALL_REQUESTS_HITS, "lru", Level(80.0)).within("16MiB").describing_traces(),
            claim("Figure 2", SMALL_REQUESTS_INSERTS, "lru", Between(0.0, 50.0)).within("16MiB").describing_traces(),
            claim("Figure 3", LARGE_HITS, "lru", Between(22.0, 37.2)).within("16MiB").describing_traces(),
            against("Figure 7", HITS, ["req-block:delta=5", "req-block:delta=1"], Higher).of("delta"),
        ],
        &over_rivals("Figure 8", LATENCY, [-23.8, -11.3, -7.7]),
        &over_rivals("Figure 9", HITS, [42.9, 23.6, 4.1]),
        &[against("Figure 10", BATCH, [OURS, BPLRU], Lower), against("Figure 10", BATCH, [OURS, "vbbms"], Higher)],
        &over_rivals("Figure 11", PROGRAMS, [-8.6, -4.3, -1.1]),
        &[
            claim("Figure 12", METADATA_SHARE, OURS, Level(0.41)),
            claim("Figure 12", METADATA_SHARE, "lru", Level(0.29)),
            claim("Figure 12", METADATA_SHARE, BPLRU, Level(0.32)),
            claim("Figure 12", METADATA_SHARE, "vbbms", Level(0.53)),
            claim("Figure 13", SRL_IS_LARGEST, OURS, Between(50.0, 100.0)),
            claim("Figure 13", DRL_IS_SMALLEST, OURS, Between(50.0, 100.0)),
        ],
    ],
    remarks: &[
        "vbbms is a reconstruction from a partial description, and runs without promotion, as the paper describes it.",
        "The stand-ins are fitted to Figures 2 and 3, so those are no test on them. No other figure was fitted.",
        "Metadata is the most that a run needed, where the paper has an average.",
    ],
};
