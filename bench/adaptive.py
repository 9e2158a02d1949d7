"""The figures of docs/adaptive.md."""

import statistics
from pathlib import Path
from typing import Any

from measure import Bench, RunFailed, measure, report

SIZES = "1MiB,4MiB,16MiB,64MiB"
EVERY_SIZE = "1MiB,2MiB,4MiB,8MiB,16MiB,32MiB,64MiB,128MiB,256MiB,512MiB,1GiB"
TUNED_ON = (
    "aligned/cloudphysics.ascii.xz",
    "aligned/nexus.ascii.xz",
    "formats/prxy_0_20k.csv",
    "formats/rsrch_1.csv",
    "formats/hm_1_part_write.csv",
)
# These were in view while tuning too, or are forms of those above.
LONG = ("flashsim", "rocksdb", "android", "pcmark", "pagecache-a", "pagecache-d")
ALSO_SEEN = (
    *LONG,
    "pagecache-b",
    "server-hour",
    "diskmon",
    "cloudphysics",
    "nexus.",
    "nexus-",
    "financial1",
    "ext4-zipf",
    "fiu",
    "wdev_1",
)
# The same capture as another file.
REPEATS = ("ext4-files.blkparse.txt",)
BOLD = "adaptive:risk=1"
RIVALS = (BOLD, "req-block", "sieve", "arc", "lirs", "s3-fifo")
ABLATIONS = tuple(f"adaptive:{part}=false" for part in ("size", "stream", "region", "history", "guard", "headroom"))
PAPERS = ("req-block", "vs-batch", "procache", "cac", "replace-block")
READING = {
    "msr_ms_bytes.trace": "--format ssdsim --time-unit ms --offset-unit bytes --size-unit bytes",
    "web_3_spreadsheet.txt": (
        "--columns time,op,offset,size --time-unit 100ns --offset-unit bytes --size-unit bytes --accept-rounded"
    ),
}

Case = dict[str, Any]


def cases(bench: Bench, trace: Path, policies: tuple[str, ...], sizes: str, *flags: str) -> list[Case]:
    """For each size, the results by policy."""
    grid = ("--device", "req-block", "--policy", ",".join(policies), "--cache", sizes, "--json")
    results = measure(
        [bench.binary, "compare", trace, *grid, *flags, *READING.get(trace.name, "").split()], limit_s=900
    ).json()
    return [dict(zip(policies, results[at:], strict=False)) for at in range(0, len(results), len(policies))]


def write_stream(bench: Bench, trace: Path) -> Path:
    whole, writes = bench.make(f"{trace.name}.ascii", "convert", trace), bench.scratch / f"{trace.name}.writes"
    with whole.open() as lines:
        writes.write_text("".join(line for line in lines if line.endswith(" 0\n")))
    return writes


def programs(result: Any) -> int:
    """On this device, new, each page that the cache lets through is one program."""
    return int(result["cache"]["written_back"] + result["cache"]["bypassed"])


def gaps_closed(found: list[Case], policy: str) -> list[float]:
    counts = ([programs(case[name]) for name in ("lru", "optimal", policy)] for case in found)
    return [(lru - ours) / (lru - best) for lru, best, ours in counts if lru >= 1.015 * best > 0]


def mean_latency(found: list[Case], policy: str) -> str:
    return f"{statistics.geometric_mean(case[policy]['latency_us']['all']['mean'] for case in found):.0f} us"


def excess(case: Case, policy: str) -> float:
    ours, lru = (programs(case[name]) for name in (policy, "lru"))
    return float((ours - lru) / max(lru, 1))


def adaptive(bench: Bench) -> None:
    """gap closed between LRU and the optimum, and mean latency, on the req-block device at 1 to 64 MiB"""
    if not bench.traces:
        return report("skipped", "it needs --traces")
    tuned_on, schemes = [bench.traces / name for name in TUNED_ON], ("adaptive", *RIVALS, *ABLATIONS)
    streams = {
        path.name: cases(bench, write_stream(bench, path), ("lru", "optimal", *schemes), SIZES) for path in tuned_on
    }
    found = [case for each in streams.values() for case in each]
    for scheme in ("lru", *schemes):
        by_trace = " ".join(f"{statistics.mean(gaps_closed(each, scheme)):.2f}" for each in streams.values())
        gap = statistics.mean(gaps_closed(found, scheme))
        report(f"write streams, {scheme}", f"gap {gap:.3f} ({by_trace}), {mean_latency(found, scheme)}")
    rivals, sizes = ("adaptive", *RIVALS), f"{SIZES},256MiB"
    paths = [bench.traces / f"long/{name}.ascii.xz" for name in LONG]
    long = [case for path in paths for case in cases(bench, path, ("lru", "optimal", *rivals), sizes, "--cache-only")]
    report("long traces", ", ".join(f"{each} {statistics.mean(gaps_closed(long, each)):.3f}" for each in rivals))
    for writeback in ("on-demand", "background"):
        policies, setting = ("adaptive", "lru", *PAPERS), f"--set=cache.writeback={writeback}"
        found = [case for path in tuned_on for case in cases(bench, path, policies, SIZES, setting)]
        report(f"whole traces, {writeback}", ", ".join(f"{each} {mean_latency(found, each)}" for each in policies))
    every_trace(bench, bench.traces)


def every_trace(bench: Bench, traces: Path) -> None:
    schemes, aside = ("adaptive", BOLD, "arc", "lirs", "s3-fifo"), []
    for path in sorted(traces.glob("*/*")):
        is_aside = f"{path.parent.name}/{path.name}" not in TUNED_ON and not path.name.startswith(ALSO_SEEN)
        policies = ("lru", "optimal", *schemes) if is_aside else ("lru", "adaptive", BOLD)
        try:
            found = cases(bench, path, policies, EVERY_SIZE, "--cache-only")
        except RunFailed as failure:
            report(path.name, failure)
            continue
        aside += found if is_aside and path.name not in REPEATS else []
        gaps = " ".join(f"{gap:.2f}" for gap in gaps_closed(found, "adaptive")) if is_aside else ""
        bold = max(excess(case, BOLD) for case in found)
        worst, size = max((excess(case, "adaptive"), case["lru"]["settings"]["cache.size"]) for case in found)
        report(
            path.name + (", kept aside" if is_aside else ""),
            f"at worst {worst:+.2%} over lru, at {size}; at any risk {bold:+.2%}; gaps {gaps or '-'}",
        )
    for scheme in schemes:
        closed, worst = gaps_closed(aside, scheme), max(excess(case, scheme) for case in aside)
        report(
            f"kept aside, {scheme}", f"gap {statistics.mean(closed):.3f} in {len(closed)} cases, at worst {worst:+.2%}"
        )
