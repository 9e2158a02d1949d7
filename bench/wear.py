"""The figures of docs/wear.md."""

import itertools
import math
import statistics
from pathlib import Path
from typing import Any

from measure import Bench, measure, report

TUNED_ON = (
    "aligned/nexus.ascii.xz",
    "long/flashsim.ascii.xz",
    "long/android.ascii.xz",
    "long/pagecache-a.ascii.xz",
    "formats/financial1.ascii",
    "sample:ext4-zipf",
    "formats/prxy_0_20k.csv",
)
KEPT_ASIDE = (
    "aligned/cloudphysics.ascii.xz",
    "formats/hm_1_part_write.csv",
    "formats/rsrch_1.csv",
    "formats/linux-mysql.load.gz",
    "formats/nexus5-booting.txt.xz",
    "formats/wiscsee-sqlite.txt.xz",
)
PLACEMENTS = ("dac", "sepbit", "lifetime", "oracle")
PUBLISHED_POLICIES = ("lru", "arc", "lirs", "s3-fifo", "req-block")
COLLECTORS = ("greedy", "cost-benefit")


def run(bench: Bench, trace: Path | str, *flags: str, **settings: object) -> Any:
    changes = [f"--set={key.replace('_', '.', 1)}={value}" for key, value in settings.items()]
    return measure([bench.binary, "run", trace, "--no-timing", "--json", *flags, *changes]).json()


def on_one_plane(bench: Bench, trace: Path | str) -> list[float]:
    """The amplification with one stream, and with each placement. The plane has 10% spare, and ten blocks more."""
    pages = measure([bench.binary, "trace", "stats", trace, "--json"]).json()["written_footprint_bytes"] // 4096
    blocks = math.ceil(pages / 0.9 / 64) + 10
    drive = {"flash_channels": 1, "flash_chips_per_channel": 1, "flash_blocks_per_plane": blocks, "ftl_gc_threshold": 0}
    flags = ("--device=req-block", "--policy=none", f"--set=ftl.spare={1 - (pages + 1) / (blocks * 64):.7f}")
    cases = [("none", "greedy"), *((placement, "cost-benefit") for placement in PLACEMENTS)]
    results = (run(bench, trace, *flags, **drive, ftl_placement=name, ftl_gc=gc) for name, gc in cases)
    return [result["write_amplification"] for result in results]


def programs(bench: Bench, trace: Path | str, policy: str, placement: str) -> int:
    """With the better collector."""
    flags = ("--fit-drive", "--cache=4MiB", f"--policy={policy}")
    return min(
        int(run(bench, trace, *flags, ftl_placement=placement, ftl_gc=gc)["flash"]["programs"]) for gc in COLLECTORS
    )


def wear(bench: Bench) -> None:
    """write amplification with one stream, dac, sepbit, lifetime and oracle; then programs on a fitted default drive"""
    if not bench.traces:
        return report("skipped", "it needs --traces")
    paths = {name: name if ":" in name else bench.traces / name for name in (*TUNED_ON, *KEPT_ASIDE)}
    for names in (TUNED_ON, KEPT_ASIDE):
        rows = [on_one_plane(bench, paths[name]) for name in names]
        for name, row in zip(names, rows, strict=True):
            report(name, " ".join(f"{value:.3f}" for value in row))
        saved = ([(one - value) / (one - 1) for value in others] for one, *others in rows if one > 1.02)
        report(
            "mean share of the copies saved",
            " ".join(f"{statistics.mean(each):.3f}" for each in zip(*saved, strict=True)),
        )
    ours = [("adaptive", "lifetime"), ("adaptive:risk=1", "lifetime")]
    pairs = [("lru", "none"), *itertools.product(PUBLISHED_POLICIES, PLACEMENTS[:2]), *ours]
    for pair in pairs:
        counts = [programs(bench, paths[name], *pair) for name in TUNED_ON]
        report(" with ".join(pair), f"geometric mean {statistics.geometric_mean(counts):.0f} of {counts}")
