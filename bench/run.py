#!/usr/bin/env python3
"""Measures nandlab's speed and memory, beside peers if their paths are given. Linux only."""

import argparse
import os
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import peers
from adaptive import adaptive
from agreement import agreement, compare
from measure import ROOT, Bench, Cost, RunFailed, best_of, measure, report
from wear import wear

from live import live

DEVICE = ("--device", "req-block", "--json")
AGED = ("--set", "ftl.precondition=steady")


def against(name: str, peer: Cost, ours: Cost) -> None:
    ratios = f"{peer.seconds / ours.seconds:.1f} times our time, {peer.megabytes / ours.megabytes:.0f} times our memory"
    report(name, f"{peer}: {ratios}")


def replay(bench: Bench) -> None:
    """cloudphysics x 10 as text, req-block device, 16 MiB, full timing"""
    trace = bench.ascii("cloudphysics", times=10)
    lru = bench.nandlab("run", trace, *DEVICE, "--cache", "16MiB")
    pages = sum(lru.json()["pages"].values())
    report("lru", f"{lru}: {pages / lru.seconds / 1e6:.1f} M pages a second")
    report("lru, --no-timing", bench.nandlab("run", trace, *DEVICE, "--cache", "16MiB", "--no-timing"))
    req_block = bench.nandlab("run", trace, *DEVICE, "--cache", "16MiB", "--policy", "req-block")
    report("req-block", f"{req_block}: {req_block.seconds / lru.seconds:.2f} times lru's time")
    floor = best_of(bench.runs, lambda: measure([bench.binary.parent / "examples" / "floor", trace]))
    if floor.json()["pages"] != pages:
        raise RunFailed("the floor looked up another number of pages")
    alone = bench.nandlab("run", trace, *DEVICE, "--cache", "16MiB", one_core=True)
    report(
        "the floor: reading, and a hash lookup for each page",
        f"{floor}: lru takes {lru.seconds / floor.seconds:.1f} times that",
    )
    report("lru on one core", f"{alone}: {alone.seconds / floor.seconds:.1f} times the floor")
    explained = bench.nandlab("run", trace, *DEVICE, "--cache", "16MiB", "--explain")
    report("lru, --explain", f"{explained}: {explained.seconds / lru.seconds:.2f} times lru's time")
    default = bench.nandlab("run", trace, "--json", "--cache", "16MiB")
    report("the default drive", f"{default}: {default.seconds / lru.seconds:.2f} times lru's time")
    aged = bench.nandlab("run", trace, "--json", "--cache", "16MiB", *AGED)
    report("the default drive, aged", f"{aged}: {aged.seconds / default.seconds:.2f} times a new one's time")
    stats = bench.nandlab("trace", "stats", trace, "--json")
    report("trace stats", f"{stats}: {stats.seconds / lru.seconds:.2f} times lru's time")
    if bench.ssdsim:
        against("SSDsim, LRU", peers.ssdsim(bench.ssdsim, trace, peers.Drive(cache_bytes=16 << 20)).cost, lru)


def split_into_pages(trace: Path, out: Path) -> Path:
    with out.open("w") as split:
        for time, volume, first, sectors, is_read in map(str.split, trace.read_text().splitlines()):
            starts = range(int(first), int(first) + int(sectors), 8)
            split.writelines(f"{time} {volume} {start} 8 {is_read}\n" for start in starts)
    return out


def instructions(bench: Bench) -> None:
    """for each page of cloudphysics as text, with LRU at 16 MiB on one core, as callgrind counts them"""
    if not shutil.which("valgrind"):
        return report("skipped", "it needs valgrind")
    counts = bench.scratch / "callgrind.out"
    command: list[str | Path] = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={counts}", bench.binary, "run"]
    command += ["--cache", "16MiB", "--json"]
    drives = {"req-block": DEVICE[:2], "default": (), "default, aged": AGED}
    for part in ("cache.prefetch=stream", "ftl.mapping=dftl", "ftl.placement=lifetime"):
        drives[f"default, aged, {part}"] = (*AGED, "--set", part)
    trace = bench.ascii("cloudphysics")
    runs: dict[str, tuple[str | Path, ...]] = {name: (trace, *flags) for name, flags in drives.items()}
    runs["default, requests of one page"] = (split_into_pages(trace, bench.scratch / "pages.ascii"),)
    for name, arguments in runs.items():
        pages = sum(measure([*command, *arguments], one_core=True, limit_s=900).json()["pages"].values())
        report(name, f"{int(counts.read_text().rpartition('summary:')[2].split()[0]) / pages:,.0f}")


def plugin(bench: Bench) -> None:
    """cloudphysics x 3 on the default drive with 16 MiB: LRU in Python against the built-in one"""
    trace, copies = bench.ascii("cloudphysics", times=3), ROOT / "python" / "examples" / "copies.py"
    built_in = bench.nandlab("run", trace, "--json", "--cache", "16MiB")
    own = bench.nandlab("run", trace, "--json", "--cache", "16MiB", "--plugin", copies, "--policy", "copy-of-lru")
    report("in Python", f"{own}: {own.seconds / built_in.seconds:.1f} times the built-in one's {built_in}")


def uncached(bench: Bench) -> None:
    """no cache, static allocation, 512 in flight"""
    settings = ("--policy", "none", "--set", "ftl.allocation=static", "--set", f"host.queue_depth={peers.QUEUE_DEPTH}")
    for name in ("cloudphysics", "nexus"):
        trace = bench.ascii(name)
        ours = bench.nandlab("run", trace, *DEVICE, *settings)
        latency = ours.json()["latency_us"]["all"]["mean"]
        report(name, f"{ours}: mean latency {latency:.0f} us")
        if bench.mqsim:
            theirs = peers.mqsim(bench.mqsim, trace, peers.Drive())
            against(f"{name}, MQSim", theirs.cost, ours)
            compare(f"{name}, mean latency in us", latency, theirs.mean_latency_us)


def collection(bench: Bench) -> None:
    """1.5 M synthetic uniform 4 KiB writes, 3.6 times what a 2 GiB req-block drive holds, LRU 1 MiB"""
    drive = peers.Drive(blocks_per_plane=512, cache_bytes=1 << 20)
    trace = bench.make("uniform.ascii", "synth", "uniform:requests=1500000:footprint=1600MiB:rate=1000")
    # SSDsim never ends if a request is in flight at the end of the file, and divides by the number of reads.
    # So the trace ends with a read, and then a write that hits, on an idle drive.
    with trace.open("a") as out:
        out.writelines(f"{seconds * 10**9} 0 0 8 {is_read}\n" for seconds, is_read in ((5000, 1), (5001, 0), (5002, 0)))
    ours = bench.nandlab(
        "run", trace, *DEVICE, "--cache", "1MiB", "--set", f"flash.blocks_per_plane={drive.blocks_per_plane}"
    )
    report("nandlab", f"{ours}: write amplification {ours.json()['write_amplification']:.2f}")
    runs: dict[str, Callable[[Path], Cost]] = {
        "SSDsim": lambda binary: peers.ssdsim(binary, trace, drive).cost,
        "MQSim": lambda binary: peers.mqsim(binary, trace, drive).cost,
    }
    for (name, run), binary in zip(runs.items(), (bench.ssdsim, bench.mqsim), strict=True):
        try:
            if binary:
                against(name, run(binary), ours)
        except RunFailed as failure:
            report(name, failure)


def cache_only(bench: Bench) -> None:
    """the writes of cloudphysics x 10 as a binary trace, 16 MiB, --cache-only"""
    text, page_numbers = bench.ascii("cloudphysics-writes", times=10), bench.scratch / "page-numbers"
    trace = bench.make("writes.nlt", "convert", text)
    if bench.libcachesim:
        peers.write_page_numbers(text, page_numbers)
    for policy, their_name in (("lru", "LRU"), ("arc", "ARC"), ("s3-fifo", "S3FIFO")):
        ours = bench.nandlab("run", trace, *DEVICE, "--cache", "16MiB", "--policy", policy, "--cache-only")
        pages, misses = ours.json()["pages"]["written"], 1 - ours.json()["cache"]["hit_ratio"]
        report(policy, f"{ours}: {pages / ours.seconds / 1e6:.1f} M pages a second, miss ratio {misses:.4f}")
        if bench.libcachesim:
            seconds, misses = peers.libcachesim(bench.libcachesim, their_name, page_numbers, 4096)
            rate = f"{pages / seconds / 1e6:.1f} M pages a second, miss ratio {misses:.4f}"
            report(f"{policy}, libCacheSim", f"{rate}: {seconds / ours.seconds:.1f} times our time")


def scaling(bench: Bench) -> None:
    """cloudphysics x 88 and x 880 (100 M requests), aged default drive, LRU 16 MiB, full timing"""
    trace = bench.make("once.nlt", "convert", bench.ascii("cloudphysics"))
    command: list[str | Path] = [bench.binary, "run", trace, "--json", "--cache", "16MiB", *AGED]
    # The machine's speed drifts over minutes, so short runs come on both sides of the long one.
    costs = [measure([*command, f"--repeat={times}"], limit_s=900) for times in (88, 88, 88, 880, 88, 88, 88)]
    long = costs.pop(3)
    short = statistics.mean(cost.seconds for cost in costs)
    report("x 88, the mean of six", f"{short:.2f} s, {costs[0].megabytes:.0f} MB")
    report("x 880", f"{long}: {long.seconds / short:.1f} times the time")


def parsing(bench: Bench) -> None:
    """reading a synthetic trace to its end, on one core"""
    for name, lines in (("short.csv", 1_000_000), ("long.csv", 10_000_000), ("long.nlt", 10_000_000)):
        trace = bench.make(name, "synth", f"mixed:requests={lines}:footprint=100GiB")
        last = ("--skip", str(lines - 1), "--json")
        cost = bench.nandlab("trace", "stats", trace, *last, one_core=True)
        report(f"{cost.json()['format']}, {lines:,} requests", f"{cost}: {lines / cost.seconds / 1e6:.1f} M a second")
        trace.unlink()


def large(bench: Bench) -> None:
    """a 16 TiB drive, and a 128 GiB one aged to its steady state, under synthetic uniform writes"""
    huge = ("--json", "--set", "flash.blocks_per_plane=18000")
    for name, requests in (("16 TiB, one request", 1), ("16 TiB, 100,000 requests", 100_000)):
        report(name, bench.nandlab("run", f"synth:uniform:requests={requests}:footprint=16TiB", *huge))
    aged = (*DEVICE, "--policy", "none", "--no-timing", "--set", "ftl.precondition=steady")
    opened = bench.nandlab("run", "synth:uniform:requests=1", *aged)
    report("128 GiB, steady", opened)
    writes = f"synth:uniform:footprint={opened.json()['ftl']['capacity_bytes']}B:requests="
    for requests in (100_000, 30_000_000):
        cost = measure([bench.binary, "run", f"{writes}{requests}", *aged])
        report(f"{requests:,} writes", f"{cost}: write amplification {cost.json()['write_amplification']:.3f}")


def scattered(bench: Bench) -> None:
    """synthetic uniform writes all over aged drives: the default one, and one of 61 TB"""

    def writes(requests: int, footprint: str, setting: str) -> Cost:
        workload = f"synth:uniform:requests={requests}:footprint={footprint}"
        return measure([bench.binary, "run", workload, "--json", *AGED, "--set", setting])

    for mapping in ("page", "dftl", "s-ftl", "leaftl"):
        report(f"0.5 M, {mapping}", writes(500_000, "953GiB", f"ftl.mapping={mapping}"))
    report("5 M", writes(5_000_000, "953GiB", "ftl.mapping=page"))
    report("5 M, lifetime", writes(5_000_000, "953GiB", "ftl.placement=lifetime"))
    report("2 M, 61 TB", writes(2_000_000, "55TiB", "flash.blocks_per_plane=63200"))


def sweep(bench: Bench) -> None:
    """2 traces x 4 policies x 3 sizes, on one core and on all"""
    study = bench.scratch / "study.toml"
    traces = [bench.ascii(name, times=3).name for name in ("cloudphysics", "nexus")]
    policies, sizes = ["lru", "fifo", "req-block", "arc"], ["4MiB", "16MiB", "64MiB"]
    study.write_text(f"traces = {traces}\npolicies = {policies}\ncaches = {sizes}\ndevices = 'req-block'\n")

    def afresh(one_core: bool) -> Cost:
        with tempfile.TemporaryDirectory() as out:
            return measure([bench.binary, "sweep", study, "--out", out], one_core=one_core)

    one, every = best_of(bench.runs, lambda: afresh(True)), best_of(bench.runs, lambda: afresh(False))
    report("one core", one)
    report(f"{len(os.sched_getaffinity(0))} cores", f"{every}: {one.seconds / every.seconds:.2f} times as fast")


def policies(bench: Bench) -> None:
    """ns a page, full timing on one core: cloudphysics x 3 at 16 MiB, then a synthetic mix at 16 MiB and 1 GiB"""
    real = bench.make("real.nlt", "convert", bench.ascii("cloudphysics", times=3))
    # The real trace's writes fit in 1 GiB, so that a large cache would evict nothing.
    mix = bench.make("large.nlt", "synth", "mixed:requests=1000000:footprint=16GiB:skew=0.9:rate=200:burst=16")

    def nanos(policy: str, trace: Path, size: str) -> float:
        cost = bench.nandlab("run", trace, *DEVICE, "--policy", policy, "--cache", size, one_core=True)
        return cost.seconds * 1e9 / int(sum(cost.json()["pages"].values()))

    lru: list[float] = []
    for entry in bench.nandlab("list", "policies", "--json").json()[1:]:
        times = [nanos(entry["name"], *work) for work in ((real, "16MiB"), (mix, "16MiB"), (mix, "1GiB"))]
        lru = lru or times
        cells = "  ".join(f"{time:4.0f} ({time / base:.1f} x lru)" for time, base in zip(times, lru, strict=True))
        report(entry["name"], f"{cells}  grows {times[2] / times[1]:.1f} x")


REPLAY = (replay, instructions, plugin, uncached, collection, cache_only)
SCALE = (scaling, parsing, large, scattered, sweep, policies, live)
BENCHMARKS: dict[str, Callable[[Bench], None]] = {
    each.__name__: each for each in (*REPLAY, *SCALE, adaptive, wear, agreement)
}


def main() -> None:
    def path(text: str) -> Path:
        # Following a link would take Python out of its virtual environment.
        if not Path(text).exists():
            raise argparse.ArgumentTypeError(f"there is no {text}")
        return Path(text).absolute()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--ssdsim", type=path, help="a built SSDsim binary")
    parser.add_argument("--mqsim", type=path, help="a built MQSim binary")
    parser.add_argument("--libcachesim", type=path, help="a Python that has the package libcachesim")
    parser.add_argument("--traces", type=path, default=os.environ.get("NANDLAB_TRACES"), help="the folder of aligned/")
    parser.add_argument("--runs", type=int, default=5, help="take the fastest of this many runs of nandlab")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    subprocess.run(
        ["cargo", "build", "--release", "--quiet", "--bin", "nandlab", "--example", "floor"], cwd=ROOT, check=True
    )
    if not arguments.traces:
        print("No --traces or NANDLAB_TRACES: a synthetic trace stands in for each real one.")
    binary = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "nandlab"
    with tempfile.TemporaryDirectory() as scratch:
        given = (arguments.ssdsim, arguments.mqsim, arguments.libcachesim)
        bench = Bench(binary, Path(scratch), arguments.traces, *given, arguments.runs)
        for name in arguments.names or BENCHMARKS:
            print(f"{name}: {BENCHMARKS[name].__doc__}")
            try:
                BENCHMARKS[name](bench)
            except RunFailed as failure:
                raise SystemExit(f"failed: {failure}") from None


if __name__ == "__main__":
    main()
