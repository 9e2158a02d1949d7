//! Pandithurai and Kennady, who give directions and no figures.

use super::prelude::*;

const OURS: &str = "replace-block";
const MAPPINGS: &[&str] = &["mappings"];

const fn on_aged_drive(rival: &'static str) -> [Claim; 4] {
    [
        against("Conclusion", HITS, [OURS, rival], Higher),
        against("Conclusion", PROGRAMS, [OURS, rival], Lower),
        against("Conclusion", COPIES, [OURS, rival], Lower),
        against("Conclusion", ERASES, [OURS, rival], Lower),
    ]
}

const fn under(mapping: &'static str) -> [Claim; 3] {
    [
        against("Conclusion", PROGRAMS, [OURS, "lru"], Lower).of("mappings").within(mapping),
        against("Conclusion", ERASES, [OURS, "lru"], Lower).of("mappings").within(mapping),
        against("Conclusion", ERASES, [OURS, "bplru"], Lower).of("mappings").within(mapping),
    ]
}

pub(super) const PAPER: Paper = Paper {
    name: OURS,
    experiments: &[
        experiment("main", 400_000, include_str!("replace-block-main.toml")).writing_little(),
        experiment("full", 100_000, include_str!("replace-block-full.toml")).writing_little(),
        experiment("mappings", 100_000, include_str!("replace-block-mappings.toml")).writing_little(),
    ],
    short_names: &[],
    figures: &[
        figure("Aged page map", MAIN, Bars(HITS)),
        figure("Aged page map", MAIN, Relative(PROGRAMS, "lru")),
        figure("Aged page map", MAIN, Relative(COPIES, "lru")),
        figure("Aged page map", MAIN, Relative(ERASES, "lru")),
        figure("Filled in order", MAPPINGS, Relative(PROGRAMS, "lru")),
        figure("Filled in order", MAPPINGS, Relative(ERASES, "lru")),
    ],
    claims: &[
        &on_aged_drive("lru"),
        &on_aged_drive("cflru"),
        &on_aged_drive("bplru"),
        &[against("Conclusion", PROGRAMS, [OURS, "lru"], Lower).of("full")],
        &under("ftl.mapping=page"),
        &under("ftl.mapping=block"),
        &under("ftl.mapping=bast"),
        &under("ftl.mapping=fast"),
    ],
    remarks: &[
        "The paper gives no figures, traces or FTL, and replace-block is a reconstruction from its loose description.",
        "Claims with nothing in brackets are on a page map aged by random writes, the scheme's worst case. The others are on a drive filled in order: the page map marked full never has to collect, and ftl.mapping=page has only 13 MiB to spare, the scheme's best case.",
        "Copies are those of garbage collection and of padding.",
    ],
};
