#!/usr/bin/env python3
"""Fits the `tie` of each Req-block stand-in to what the paper's Figures 2 and 3 say of its traces under LRU.

It runs no other policy, and prints the rows of FITTED in src/trace/synth/stand_in.rs.
"""

import argparse
import json
import math
import subprocess

# Small requests' share of the pages inserted: "less than 20%" on two traces, and a minority on the others.
INSERTS = {"hm_1": 0.19, "lun_1": 0.33, "usr_0": 0.33, "src1_2": 0.33, "ts_0": 0.33, "proj_0": 0.19}
# "About 80%", and on those two "more than 80%".
SMALL_HITS = 0.8
BOUNDED = ("hm_1", "proj_0")
# The middle of 22.0% to 37.2%.
LARGE_PAGES_HIT = 0.296
# As `reproduce` runs them.
REQUESTS = 400_000
STEPS = 14

Three = tuple[float, float, float]


def spelt(tie: Three) -> str:
    return "/".join(f"{number:.3f}".rstrip("0").rstrip(".") for number in tie)


def statistics(nandlab: str, trace: str, tie: Three) -> Three:
    workload = f"synth:req-block/{trace}:requests={REQUESTS}:tie={spelt(tie)}"
    flags = ["--device", "req-block", "--cache", "16MiB", "--no-timing", "--measure", "sizes", "--json"]
    result = json.loads(subprocess.run([nandlab, "run", workload, *flags], check=True, capture_output=True).stdout)
    mean = sum(result["pages"].values()) / result["requests"]["total"]
    sizes = result["measurements"]["by_request_size"]

    def small_share(key: str) -> float:
        return float(sum(size[key] for size in sizes if size["pages"] <= mean) / sum(size[key] for size in sizes))

    return small_share("hits"), small_share("inserts"), result["measurements"]["large_pages_hit_share"]


def log_odds(share: float) -> float:
    return math.log(share / (1 - share))


def fit(nandlab: str, trace: str) -> tuple[Three, Three]:
    """Moves each number against the error that it sways most, and keeps the best try."""
    tie, tries = (0.4, 1.0, 0.2), []
    for _ in range(STEPS):
        found = statistics(nandlab, trace, tie)
        wanted = (SMALL_HITS, INSERTS[trace], LARGE_PAGES_HIT)
        if trace in BOUNDED:
            wanted = (max(SMALL_HITS + 0.01, found[0]), min(INSERTS[trace], found[1]), LARGE_PAGES_HIT)
        tries.append((max(abs(ours - theirs) for ours, theirs in zip(found, wanted, strict=True)), tie, found))
        if tries[-1][0] < 0.005:
            break
        hits, inserts, large = (log_odds(theirs) - log_odds(ours) for ours, theirs in zip(found, wanted, strict=True))
        small = 1 / (1 + math.exp(-log_odds(tie[0]) - 0.6 * hits - 0.2 * inserts))
        skew, again = tie[1] + 0.15 * (hits - inserts), tie[2] + 0.12 * large
        tie = (min(max(small, 0.1), 0.7), min(max(skew, 0), 10), min(max(again, 0), 0.4))
    return min(tries)[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nandlab", default="nandlab", help="the binary, if it is not on the path")
    nandlab = parser.parse_args().nandlab
    for trace in INSERTS:
        tie, (hits, inserts, large) = fit(nandlab, trace)
        print(f'("{trace}", "{spelt(tie)}"), // {hits:.1%}, {inserts:.1%}, {large:.1%}', flush=True)


if __name__ == "__main__":
    main()
