#!/usr/bin/env python3
"""Runs two nandlab binaries on a seeded crossing of presets, mappings and parts, and reports where they differ.

A change that should only make the simulator faster must leave every count as it was.
"""

import argparse
import json
import random
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PRESETS = ["tlc", "tlc", "tlc", "qlc", "req-block", "vs-batch", "cac", "procache"]
POLICIES = "none lru lru lru adaptive req-block vs-batch replace-block bplru fab vbbms cflru".split()
POLICIES += "co-active ecr gcar arc s3-fifo size+lru procache+lru optimal".split()
WORKLOADS = [
    "stress:rate=2000:burst=8",
    "mixed:rate=300:burst=40",
    "uniform:reads=0.3:rate=4000",
    "zipf:reads=0.5:size=64KiB:rate=200:burst=10",
]
# Small enough that a short run collects.
SHRUNKEN = {
    "flash.channels": "2",
    "flash.chips_per_channel": "2",
    "flash.blocks_per_plane": "96",
    "flash.pages_per_block": "12",
    "ftl.spare": "0.3",
    "ftl.gc_threshold": "0.03",
    "ftl.slc_size": "0",
    "ftl.slc_max": "0",
}
# Each is drawn with its chance, and then has one of its values.
SETTINGS: dict[str, tuple[float, str]] = {
    "ftl.precondition": (0.7, "steady steady full"),
    "ftl.mapping": (0.3, "dftl dftl dftl s-ftl leaftl bast fast block"),
    "ftl.map_cache": (0.8, "4KiB 64KiB"),
    "ftl.placement": (0.25, "dac sepbit lifetime oracle"),
    "ftl.gc": (0.3, "fifo cost-benefit d-choices"),
    "ftl.gc_unit": (0.25, "block superblock die"),
    "ftl.invalidate": (0.1, "on-write"),
    "cache.dirty_limit": (0.1, "64KiB"),
    "cache.idle_writeback": (0.15, "100us 10ms"),
    "controller.sleep_after": (0.3, "1ms"),
    "controller.wake": (0.5, "500us"),
    "controller.pause_every": (0.3, "256KiB"),
    "controller.pause": (0.5, "2ms"),
    "controller.dram": (0.1, "1MiB"),
    "ftl.gc_stream": (0.2, "shared separate"),
    "ftl.gc_preemptible": (0.06, "true"),
    "ftl.gc_idle_threshold": (0.1, "0.1"),
    "ftl.allocation": (0.08, "static"),
    "ftl.wear_leveling": (0.15, "dynamic static"),
    "ftl.wear_gap": (1, "2"),
    "ftl.slc_size": (0.15, "1MiB"),
    "ftl.slc_manager": (0.3, "small-or-hot"),
    "ftl.slc_full": (0.3, "direct"),
    "flash.planes_per_die": (0.4, "1 2 3 4"),
    "flash.dies_per_chip": (0.15, "2"),
    "flash.die_interleave": (0.1, "false"),
    "flash.multi_plane": (0.25, "true false"),
    "flash.shared_sensing": (0.2, "true false"),
    "flash.cache_read": (0.15, "true"),
    "flash.scheduler": (0.1, "fcfs"),
    "flash.suspend": (0.2, "none both erase program"),
    "cache.size": (1, "64KiB 512KiB 2MiB"),
    "cache.protected": (0.2, "false"),
    "cache.reads": (0.2, "allocate"),
    "cache.writeback": (0.3, "background on-demand"),
    "cache.prefetch": (0.15, "stream mithril"),
    "cache.lanes": (0.1, "4"),
    "controller.write_delay": (0.1, "5us"),
    "host.link_rate": (0.15, "0B/s 500MB/s"),
    "host.replay": (0.3, "closed-loop"),
    "host.out_of_range": (1, "wrap"),
}
TOLERANCE = 0.001
# Keys that differ between two builds in any case.
VARYING = ("note", "nandlab", "runtime")


@dataclass
class Outcome:
    arguments: list[str]
    was_refused: bool
    changed_counts: list[str]
    latency_change: float
    is_identical: bool


def draw(seed: int, requests: int) -> list[str]:
    chance = random.Random(seed)
    settings = dict(SHRUNKEN) if chance.random() < 0.8 else {}
    for key, (share, values) in SETTINGS.items():
        if chance.random() < share:
            settings[key] = chance.choice(values.split())
    workload = f"synth:{chance.choice(WORKLOADS)}:requests={requests}:footprint=48MiB:seed={seed}"
    arguments = ["run", workload, "--json", "--device", chance.choice(PRESETS), "--policy", chance.choice(POLICIES)]
    arguments += ["--explain"] if chance.random() < 0.3 else []
    return arguments + [f"--set={key}={value}" for key, value in settings.items()]


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{path}.{key}".lstrip("."))
    else:
        yield path, value


def figures(binary: Path, arguments: list[str]) -> dict[str, Any] | None:
    """`None` if the settings are refused."""
    done = subprocess.run([binary.absolute(), *arguments], capture_output=True, check=False)
    if done.returncode != 0:
        return None
    return {key: value for key, value in leaves(json.loads(done.stdout)) if not key.startswith(VARYING)}


def compare(old: Path, new: Path, arguments: list[str]) -> Outcome:
    before, after = figures(old, arguments), figures(new, arguments)
    if before is None or after is None:
        return Outcome(arguments, True, [] if before == after else ["only one of them runs"], 0, before == after)
    changed = [key for key, value in before.items() if after.get(key) != value]
    counts = [key for key in changed if key.startswith(("cache", "ftl", "flash", "wear", "pages"))]
    counts = [f"{key} {before[key]} -> {after.get(key)}" for key in counts if isinstance(before[key], int)]
    latency_change = abs(after["latency_us.all.mean"] / before["latency_us.all.mean"] - 1)
    return Outcome(arguments, False, counts, latency_change, not changed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--requests", type=int, default=6000)
    parser.add_argument("--seed", type=int, default=1, help="that of the first run")
    options = parser.parse_args()
    cases = [draw(seed, options.requests) for seed in range(options.seed, options.seed + options.runs)]
    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(lambda arguments: compare(options.old, options.new, arguments), cases))
    differing = [outcome for outcome in outcomes if outcome.changed_counts or outcome.latency_change > TOLERANCE]
    for outcome in differing:
        print(f"latency {outcome.latency_change:.3%}; {', '.join(outcome.changed_counts[:3]) or 'the same counts'}")
        print("   ", " ".join(outcome.arguments))
    ran = [outcome for outcome in outcomes if not outcome.was_refused]
    print(
        f"{len(ran)} ran: {sum(outcome.is_identical for outcome in ran)} are identical, "
        f"{sum(not outcome.changed_counts for outcome in ran)} have the same counts, and "
        f"{sum(outcome.latency_change <= TOLERANCE for outcome in ran)} a mean latency within {TOLERANCE:.1%}"
    )
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
