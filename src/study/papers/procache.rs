//! Baek, Cho and Choi, PLoS ONE 2017.

use super::prelude::*;

const OVER_BASELINE: [&str; 2] = ["procache", "none"];
const ONLINE: &str = "procache:p=0.5:cutoff=64KiB";
const OFFLINE: &str = "optimal:next=any";

const fn under(mapping: &'static str) -> [Claim; 4] {
    [
        against("Figure 10", ELAPSED, OVER_BASELINE, Change(-7.57)).within(mapping),
        against("Figure 10", ELAPSED, ["procache", "refcount"], Change(-1.97)).within(mapping),
        against("Figure 11", PROGRAMS, OVER_BASELINE, Change(-19.3)).within(mapping),
        against("Figure 11", ERASES, OVER_BASELINE, Change(-14.0)).within(mapping),
    ]
}

pub(super) const PAPER: Paper = Paper {
    name: "procache",
    experiments: &[
        experiment("main", 40_000, include_str!("procache-desktop.toml")).matching("procache", "refcount"),
        experiment("steps", 40_000, include_str!("procache-steps.toml")).in_steps(),
        experiment("warmup", 20_000, include_str!("procache-warmup.toml")).on_own_traces_only(),
        experiment("warmup-long", 400_000, include_str!("procache-warmup-long.toml")),
        experiment("p", 400_000, include_str!("procache-p.toml")),
        experiment("cutoff", 400_000, include_str!("procache-cutoff.toml")),
        experiment("tuning", 40_000, include_str!("procache-tuning.toml")).on_own_traces_only(),
    ],
    short_names: &[("refcount:threshold=3", "refcount")],
    figures: &[
        figure("Figures 3 and 6", &["warmup"], OverSize(REQUEST_HITS)),
        figure("Figures 3 and 6", &["warmup-long"], OverSize(REQUEST_HITS)),
        figure("Figure 4", &["p"], OverSize(REQUEST_HITS)),
        figure("Figure 5", &["cutoff"], OverSize(REQUEST_HITS)),
        figure("Figure 8", &["tuning"], OverSize(SMALL_HITS)),
        figure("Figure 9", &["tuning"], OverSize(REQUEST_HITS)),
        figure("Figure 10", MAIN, Relative(ELAPSED, "none")),
        figure("Figure 10 by step", &["steps"], Relative(ELAPSED, "none")),
        figure("Figure 11", MAIN, Relative(PROGRAMS, "none")),
        figure("Figure 11", MAIN, Relative(ERASES, "none")),
        figure("Admission", MAIN, Bars(ADMITTED)),
    ],
    claims: &[
        &[
            claim("Figure 3", REQUEST_HITS, OFFLINE, Between(80.0, 100.0)).of("warmup-long").describing_traces(),
            against("Figure 3", REQUEST_HITS, [OFFLINE, ONLINE], Higher).of("warmup-long"),
            against("Figure 4", REQUEST_HITS, ["procache:p=1:cutoff=64KiB", "procache:p=0.1:cutoff=64KiB"], Higher)
                .of("p"),
        ],
        &under("ftl.mapping=page"),
        &under("ftl.mapping=block"),
        &under("ftl.mapping=bast"),
        &under("ftl.mapping=fast"),
        &[
            against("Figure 10", ELAPSED, OVER_BASELINE, Lower).of("steps").within("compile"),
            against("Figure 10", ELAPSED, OVER_BASELINE, Lower).of("steps").within("download"),
        ],
    ],
    remarks: &[
        "The paper ran its desktop workload live on an emulator. Ours is synthetic, a twentieth of the size, and replayed.",
        "The emulator had page, block and hybrid FTLs, and the paper does not say which it used.",
        "The paper calls its baseline pure LRU, but gives it more flash in place of a cache. Ours is always none; lru is shown beside it.",
        "refcount is a reconstruction. Each case takes the threshold at which it admits most nearly as many pages as procache; the last figure shows how nearly.",
        "The steps are timed in the second round, a request at a time, so that they do not overlap.",
        "The stand-ins for its two traces do not tie a write's size to its popularity, since the paper gives no figure for that. Large writes therefore drop hot pages, and the hit ratios are low.",
        "Figure 2 describes a trace and not a result, and is not produced.",
    ],
};
