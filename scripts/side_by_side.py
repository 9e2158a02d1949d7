#!/usr/bin/env python3
"""Prints the papers' schemes and their rivals against LRU, on your traces and the default drive, aged.

A change is a geometric mean over the traces. Beside one of latency is the cause that moved it most.
With --idle it prints what cache.idle_writeback leaves of each paper's gain, on that paper's drive.
"""

import argparse
import json
import math
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean
from typing import Any

SCHEMES = (
    *("req-block", "bplru", "vbbms", "vs-batch", "vs-batch:batch=8"),
    *("procache", "refcount:threshold=9", "cflru", "arc", "adaptive"),
)
WRITE_BACKS = ("background", "on-demand")
# On this drive replace-block copies over a thousand pages for each that the host writes.
SHORT_RUN = 4000
IDLE_TIMES = ("0ns", "1s", "10ms")
# Each paper's scheme where it gains: the scheme, its rival, the drive, the cache, and further settings.
PAPERS = (
    ("req-block", "lru", "req-block", "16MiB", ""),
    ("vs-batch:batch=channels", "lru", "vs-batch", "32MiB", ""),
    ("procache", "none", "procache", "50MiB", ""),
    ("cac+lru", "lru", "cac", "128MiB", 'host.filesystem = "lfs"'),
    ("replace-block", "lru", "req-block", "16MiB", 'ftl.mapping = "bast"\nftl.precondition = "full"'),
)

Result = dict[str, Any]
Pairs = list[tuple[Result, Result]]


def sweep(nandlab: str, traces: list[Path], schemes: tuple[str, ...], limit: int, setting: str) -> list[Result]:
    study = f"""
        policies = {json.dumps(["lru", *schemes])}
        caches = ["16MiB"]
        explain = true
        reading.limit = {limit}
        [set]
        ftl.precondition = "steady"
        cache.writeback = {json.dumps(WRITE_BACKS)}
        {setting}
    """
    return run_study(nandlab, traces, study)


def run_study(nandlab: str, traces: list[Path], study: str) -> list[Result]:
    study = f"traces = {json.dumps([str(trace.resolve()) for trace in traces], ensure_ascii=False)}{study}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(study, encoding="utf-8")
        done = subprocess.run(
            [nandlab, "sweep", folder / "study.toml", "--out", folder], capture_output=True, text=True
        )
        if done.returncode != 0:
            raise SystemExit(done.stderr)
        return list(json.loads((folder / "results.json").read_bytes())["results"])


def beside_lru(results: list[Result], scheme: str, write_back: str) -> Pairs:
    def of(policy: str) -> list[Result]:
        return [run for run in results if (run["policy"], run["settings"]["cache.writeback"]) == (policy, write_back)]

    return list(zip(of(scheme), of("lru"), strict=True))


def change(figures: list[tuple[float, float]]) -> str:
    ratios = [ours / base for ours, base in figures if ours > 0 and base > 0]
    return f"{100 * (geometric_mean(ratios) - 1):+,.1f}" if ratios else "-"


def latency(pairs: Pairs) -> str:
    moved: dict[str, float] = defaultdict(float)
    means = []
    for pair in pairs:
        ours, base = (run["explain"]["cause_us"] for run in pair)
        own, other = sum(ours.values()), sum(base.values())
        means.append((own, other))
        # So weighted, the parts add up to the logarithm of the ratio.
        weight = 1 / other if math.isclose(own, other) else math.log(own / other) / (own - other)
        for part in ours:
            moved[part] += (ours[part] - base[part]) * weight
    direction = sum(moved.values())
    return f"{change(means)} `{max(moved, key=lambda part: moved[part] * direction)}`"


def show(results: list[Result], scheme: str, remark: str = "") -> None:
    background, on_demand = (beside_lru(results, scheme, write_back) for write_back in WRITE_BACKS)
    programs = change([(ours["flash"]["programs"], lru["flash"]["programs"]) for ours, lru in background])
    batch = geometric_mean(ours["cache"]["pages_per_eviction"] or 1 for ours, _ in on_demand)
    saturated = sum(bool(ours["saturated"]) for ours, _ in background)
    cells = (f"`{scheme}`{remark}", programs, latency(background), latency(on_demand), f"{batch:.1f}")
    print(f"| {' | '.join(cells)} | {saturated} of {len(background)} |", flush=True)


def show_idle(nandlab: str, traces: list[Path], limit: int) -> None:
    print("| scheme | against | figure | never | after 1 s | after 10 ms |\n" + "| --- " * 6 + "|")
    for scheme, rival, device, cache, settings in PAPERS:
        study = f"""
            devices = "{device}"
            policies = {json.dumps([rival, scheme])}
            caches = ["{cache}"]
            reading.limit = {limit}
            [set]
            cache.idle_writeback = {json.dumps(IDLE_TIMES)}
            {settings}
        """
        results = run_study(nandlab, traces, study)
        ours, theirs = ([run for run in results if run["policy"] == policy] for policy in (scheme, rival))
        pairs = list(zip(ours, theirs, strict=True))
        by_time = [[pair for pair in pairs if pair[0]["settings"]["cache.idle_writeback"] == t] for t in IDLE_TIMES]
        programs = [change([(a["flash"]["programs"], b["flash"]["programs"]) for a, b in of]) for of in by_time]
        means = [[tuple(run["latency_us"]["all"]["mean"] for run in pair) for pair in of] for of in by_time]
        for figure, cells in (("programs", programs), ("latency", [change(of) for of in means])):
            print(f"| `{scheme}` | `{rival}` | {figure} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="+", type=Path, metavar="TRACE")
    parser.add_argument("--nandlab", default="nandlab", help="the binary, if it is not on the path")
    parser.add_argument("--limit", type=int, default=40_000, help="the most requests of each trace")
    parser.add_argument("--idle", action="store_true", help="show what writing out an idle cache leaves of each gain")
    arguments = parser.parse_args()
    nandlab, traces, limit = arguments.nandlab, arguments.traces, arguments.limit
    if arguments.idle:
        show_idle(nandlab, traces, limit)
        return
    print(
        "| scheme | programs | latency | with on-demand write-back | pages an eviction | saturated |\n"
        + "| --- " * 6
        + "|"
    )
    results = sweep(nandlab, traces, SCHEMES, limit, "")
    for scheme in SCHEMES:
        show(results, scheme)
    # Co-Active needs static allocation, so LRU gets it too.
    show(sweep(nandlab, traces, ("co-active",), limit, 'ftl.allocation = "static"'), "co-active", ", both static")
    show(sweep(nandlab, traces, ("cac+lru",), limit, 'host.filesystem = "lfs"'), "cac+lru", ", both under `lfs`")
    short = sweep(nandlab, traces[:1], ("replace-block",), min(limit, SHORT_RUN), "")
    show(short, "replace-block", ", on the first trace's start")


if __name__ == "__main__":
    main()
