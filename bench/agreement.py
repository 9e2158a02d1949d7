"""The comparisons with SSDsim and MQSim in docs/validation.md."""

from typing import Any

import peers
from measure import Bench, report

SSDSIM_DEPTH = 64
# MQSim never completes a write that meets its own page being copied by collection.
MOST_UNSERVED = 0.001


def compare(what: str, ours: float, theirs: float) -> None:
    report(what, f"{ours:,.0f} against {theirs:,.0f}: {ours / theirs - 1:+.2%}")


def run(bench: Bench, *arguments: str) -> Any:
    return bench.nandlab("run", *arguments, "--device", "req-block", "--json").json()


def agreement(bench: Bench) -> None:
    """our counts and mean latency in us against SSDsim's with its LRU, and MQSim's with greedy collection"""
    if not bench.ssdsim and not bench.mqsim:
        report("skipped", "it needs --ssdsim or --mqsim")
    if bench.ssdsim:
        trace = bench.ascii("cloudphysics")
        ours = run(bench, str(trace), "--cache=16MiB", f"--set=host.queue_depth={SSDSIM_DEPTH}")
        theirs = peers.ssdsim(bench.ssdsim, trace, peers.Drive(cache_bytes=16 << 20, ssdsim_depth=SSDSIM_DEPTH))
        compare("cloudphysics, LRU 16 MiB: write hits", ours["cache"]["write_hits"], theirs.write_hits)
        compare("  latency", ours["latency_us"]["all"]["mean"], theirs.mean_latency_us)
    if bench.mqsim:
        drive = peers.Drive(blocks_per_plane=512)
        settings = (
            f"--set=flash.blocks_per_plane={drive.blocks_per_plane}",
            f"--set=host.queue_depth={peers.QUEUE_DEPTH}",
            "--set=ftl.allocation=static",
            "--set=ftl.gc_stream=separate",
        )
        for rate in (50, 200, 1000):
            workload = f"uniform:requests=1500000:footprint=1600MiB:rate={rate}"
            trace = bench.make(f"uniform-{rate}.ascii", "synth", workload)
            ours = run(bench, str(trace), "--policy=none", *settings)
            theirs = peers.mqsim(bench.mqsim, trace, drive, may_lose=MOST_UNSERVED)
            compare(f"{rate} synthetic writes a second: erases", ours["flash"]["erases"], theirs.erases)
            compare("  latency", ours["latency_us"]["all"]["mean"], theirs.mean_latency_us)
            report("  writes that MQSim left unserved", theirs.unserved)
