"""Runs whole processes, and prints what they cost."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
TIME_LIMIT_S = 120


class RunFailed(Exception):
    """A program ended in a way that makes its time meaningless."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: str

    def json(self) -> Any:
        return json.loads(self.output)

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def measure(
    command: Sequence[str | Path],
    *,
    folder: Path | None = None,
    typed: str = "",
    success: int = 0,
    one_core: bool = False,
    limit_s: int = TIME_LIMIT_S,
) -> Cost:
    """The wall time and peak memory of one process, which is given `typed` as its input."""
    cores = os.sched_getaffinity(0)
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        given.write(typed.encode())
        given.seek(0)
        # A child starts with its parent's peak memory, so forget ours.
        Path("/proc/self/clear_refs").write_text("5")
        os.sched_setaffinity(0, {min(cores)} if one_core else cores)
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdin=given, stdout=out, stderr=errors)
        os.sched_setaffinity(0, cores)
        watchdog = threading.Timer(limit_s, process.kill)
        watchdog.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        watchdog.cancel()
        out.seek(0)
        errors.seek(0)
        if process.returncode != success:
            last_words = errors.read().decode(errors="replace").strip()[-300:]
            raise RunFailed(
                f"{Path(command[0]).name} ended with {process.returncode} after {seconds:.0f} s {last_words}"
            )
        return Cost(seconds, usage.ru_maxrss * 1024 / 1e6, out.read().decode(errors="replace"))


def best_of(times: int, run: Callable[[], Cost]) -> Cost:
    """Other load only ever slows a run down, so the fastest is the truest."""
    return min((run() for _ in range(times)), key=lambda cost: cost.seconds)


@dataclass(frozen=True)
class Bench:
    """What every benchmark is given."""

    binary: Path
    scratch: Path
    traces: Path | None
    ssdsim: Path | None
    mqsim: Path | None
    libcachesim: Path | None
    runs: int

    def nandlab(self, *arguments: str | Path, one_core: bool = False) -> Cost:
        return best_of(self.runs, lambda: measure([self.binary, *arguments], one_core=one_core))

    def make(self, name: str, *arguments: str | Path) -> Path:
        """A scratch file that `nandlab trace` writes."""
        path = self.scratch / name
        if not path.exists():
            measure([self.binary, "trace", *arguments, path])
        return path

    def ascii(self, name: str, times: int = 1) -> Path:
        """An aligned trace as plain text, `times` in a row; a synthetic one if there are no traces."""
        if self.traces:
            once = self.make(f"{name}.ascii", "convert", self.traces / "aligned" / f"{name}.ascii.xz")
        else:
            once = self.make(f"{name}.ascii", "synth", "mixed:requests=114000:footprint=8GiB:rate=500:burst=50")
        path = self.scratch / f"{name}-{times}.ascii"
        if not path.exists():
            with once.open() as lines:
                period = max(int(line.split(" ", 1)[0]) for line in lines) + 1_000_000
            with path.open("w") as out:
                for repeat in range(times):
                    with once.open() as lines:
                        for stamp, rest in (line.split(" ", 1) for line in lines):
                            out.write(f"{int(stamp) + repeat * period} {rest}")
        return path


def report(what: str, figures: object) -> None:
    print(f"  {what:<58} {figures}")
    sys.stdout.flush()
