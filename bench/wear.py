"""The figures of docs/wear.md."""

import itertools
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
POLICIES = ("lru", "req-block", "arc", "s3-fifo", "adaptive")
COLLECTORS = ("greedy", "cost-benefit")


def run(bench: Bench, trace: Path | str, *flags: str, **settings: object) -> Any:
    """On the default drive, fitted to the trace and aged by it."""
    changes = [f"--set={key.replace('_', '.', 1)}={value}" for key, value in settings.items()]
    aged = ("--fit-drive", "--set=ftl.precondition=workload", "--no-timing")
    return measure([bench.binary, "run", trace, *aged, "--json", *flags, *changes]).json()


def amplifications(bench: Bench, trace: Path | str) -> list[float]:
    """With no placement and with each, without a cache. Each has the better collector."""

    def least(placement: str) -> float:
        results = (run(bench, trace, "--policy=none", ftl_placement=placement, ftl_gc=gc) for gc in COLLECTORS)
        return min(float(result["write_amplification"]) for result in results)

    return [least(placement) for placement in ("none", *PLACEMENTS)]


def programs(bench: Bench, trace: Path | str, policy: str, placement: str) -> int:
    """With the better collector, and a cache of 1% of the data but at least 1 MiB."""
    data = measure([bench.binary, "trace", "stats", trace, "--json"]).json()["written_footprint_bytes"]
    flags = ("--cache=1%" if data >= 100 << 20 else "--cache=1MiB", f"--policy={policy}")
    return min(
        int(run(bench, trace, *flags, ftl_placement=placement, ftl_gc=gc)["flash"]["programs"]) for gc in COLLECTORS
    )


def wear(bench: Bench) -> None:
    """on a fitted and aged drive: amplification with no placement, dac, sepbit, lifetime and oracle; then programs"""
    if not bench.traces:
        return report("skipped", "it needs --traces")
    paths = {name: name if ":" in name else bench.traces / name for name in (*TUNED_ON, *KEPT_ASIDE)}
    for names in (TUNED_ON, KEPT_ASIDE):
        rows = [amplifications(bench, paths[name]) for name in names]
        for name, row in zip(names, rows, strict=True):
            report(name, " ".join(f"{value:.3f}" for value in row))
        saved = ([(one - value) / (one - 1) for value in others] for one, *others in rows if one > 1.02)
        report(
            "mean share of the copies saved",
            " ".join(f"{statistics.mean(each):.3f}" for each in zip(*saved, strict=True)),
        )
    for pair in itertools.product(POLICIES, ("none", *PLACEMENTS[:3])):
        counts = [programs(bench, paths[name], *pair) for name in TUNED_ON]
        report(" with ".join(pair), f"geometric mean {statistics.geometric_mean(counts):.0f} of {counts}")
