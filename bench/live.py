"""The live drive under fio."""

import json
import subprocess
import time
from pathlib import Path
from typing import Any

from measure import Bench, RunFailed, measure, report


def fio(server: list[str | Path], socket: Path, *work: str) -> tuple[Any, str]:
    """fio's figures for three seconds of 4 KiB requests, and what the server printed."""
    socket.unlink(missing_ok=True)
    with subprocess.Popen(server, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            while not socket.exists():
                if process.poll() is not None:
                    raise RunFailed(f"{server[0]} did not start")
                time.sleep(0.05)
            job = ["--name=bench", "--ioengine=nbd", f"--uri=nbd+unix:///?socket={socket}", "--bs=4k", "--size=256M"]
            out = measure(["fio", *job, *work, "--time_based", "--runtime=3", "--output-format=json"]).output
        finally:
            process.terminate()
        return json.loads(out[out.index("{") :])["jobs"][0], process.communicate()[0]


def live(bench: Bench) -> None:
    """fio's nbd engine on a Unix socket, beside nbdkit memory"""
    socket = bench.scratch / "socket"
    ours: list[str | Path] = [bench.binary, "serve", "--socket", socket, "--device", "req-block", "--json"]
    job, out = fio([*ours, "--policy", "none"], socket, "--rw=randwrite", "--lat_percentiles=1")
    result, seen = json.loads(out), job["write"]["lat_ns"]["percentile"]["50.000000"] / 1e3
    model, lateness = result["latency_us"]["write"]["p50"], result["runtime"]["live"]["lateness_us"]
    report("median write, depth 1, no cache", f"{seen:.0f} us, the model's {model:.0f} us: {seen / model - 1:+.1%}")
    report("lateness", f"p50 {lateness['p50']:.1f} us, p99 {lateness['p99']:.1f} us")
    servers: list[list[str | Path]] = [[*ours, "--no-delay"], ["nbdkit", "-f", "-U", socket, "memory", "1G"]]
    for work in ("randwrite", "randread", "randrw"):
        jobs = [[fio(server, socket, f"--rw={work}", "--iodepth=32")[0] for server in servers] for _ in range(2)]
        iops, theirs = (
            max(job["read"]["iops"] + job["write"]["iops"] for job in each) for each in zip(*jobs, strict=True)
        )
        report(f"{work}, depth 32, --no-delay", f"{iops:,.0f} IOPS, nbdkit {theirs:,.0f}: {iops / theirs:.2f} times")
