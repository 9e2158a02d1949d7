"""The functions that mirror the commands."""

import csv
import json
import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _native, _program
from ._arguments import Path, Simulation, Size, Trace, listed, path, refuse_misspelt, sources, split, text, toml
from ._errors import Note, SettingsError, in_python_terms
from ._policy import Scheme, name_schemes
from ._results import Record, Records, Result, Results, TraceStats, import_pandas

if TYPE_CHECKING:
    import pandas


def _say_notes(records: Iterable[Record]) -> None:
    for note in dict.fromkeys(note for record in records for note in record.notes):
        warnings.warn(in_python_terms(note), Note, stacklevel=3)


def run(
    trace: Trace,
    *tenants: Trace,
    device: Path | None = None,
    policy: Scheme = "lru",
    cache: Size | None = None,
    set: Mapping[str, Any] | None = None,
    repeat: int = 1,
    warmup: int | str = 0,
    timing: bool = True,
    check: bool = False,
    explain: bool = False,
    fit_drive: bool = False,
    cache_only: bool = False,
    measure: str | Iterable[str] = (),
    seed: int = 1,
    latency_log: Path | None = None,
    timeline: Path | None = None,
    timeline_window: str | None = None,
    **reading: Any,
) -> Result:
    """Replays a trace, or several as tenants, through one drive. `reading` takes flags such as `volume` or `limit`."""
    refuse_misspelt(run, reading)
    (first, *others), (names, classes) = sources([trace, *tenants], reading), name_schemes([policy])
    switches = {"explain": explain, "fit_drive": fit_drive, "cache_only": cache_only}
    simulation = Simulation(device, set, (warmup, repeat), timing, check, measure, seed, **switches)
    simulation.timeline, simulation.timeline_window = None if timeline is None else path(timeline), timeline_window
    size = None if cache is None else text(cache)
    log = None if latency_log is None else path(latency_log)
    result = Result(json.loads(_native.run((first, others), (names[0], size), log, simulation, classes)))
    _say_notes([result])
    return result


def latencies(trace: Trace, *tenants: Trace, **options: Any) -> "pandas.DataFrame":
    """The latency log of `run` with the same arguments: a row for each request, with its parts under `explain=True`."""
    read_csv = import_pandas().read_csv
    with tempfile.TemporaryDirectory() as scratch:
        log = os.path.join(scratch, "latencies.csv")
        run(trace, *tenants, latency_log=log, **options)
        frame: pandas.DataFrame = read_csv(log)
    return frame


def compare(
    traces: Trace | Iterable[Trace],
    *,
    device: Path | None = None,
    policy: Scheme | Iterable[Scheme] = "lru,fifo,req-block",
    cache: Size | Iterable[Size] | None = None,
    optimal: bool = False,
    out: Path | None = None,
    set: Mapping[str, Any] | None = None,
    repeat: int = 1,
    warmup: int | str = 0,
    timing: bool = True,
    check: bool = False,
    explain: bool = False,
    fit_drive: bool = False,
    cache_only: bool = False,
    measure: str | Iterable[str] = (),
    seed: int = 1,
    **reading: Any,
) -> Results:
    """Runs every trace with every cache size and policy on all cores, and returns the results in that order.

    With `out` it writes the report, the figures and the tables into that folder.
    """
    refuse_misspelt(compare, reading)
    (first, *others), (names, classes) = sources(traces, reading), name_schemes(split(policy))
    sizes = [] if cache is None else [text(size) for size in split(cache)]
    if not names or cache is not None and not sizes:
        raise SettingsError(f"{'cache' if names else 'policy'} is empty; give at least one")
    switches = {"explain": explain, "fit_drive": fit_drive, "cache_only": cache_only}
    simulation = Simulation(device, set, (warmup, repeat), timing, check, measure, seed, **switches)
    found = _native.compare(
        (first, others), (names, sizes), optimal, None if out is None else path(out), simulation, classes
    )
    results = Results(map(Result, json.loads(found)))
    _say_notes(results)
    return results


def advise(
    trace: Trace,
    *,
    device: Path | None = None,
    policy: Scheme | Iterable[Scheme] = (),
    cache: Size | Iterable[Size] = (),
    set: Mapping[str, Any] | None = None,
    repeat: int = 1,
    warmup: int | str = 0,
    timing: bool = True,
    check: bool = False,
    fit_drive: bool = False,
    seed: int = 1,
    **reading: Any,
) -> Record:
    """Which policy and cache size to use. Without `policy` or `cache` it tries the usual ones."""
    refuse_misspelt(advise, reading)
    names, classes = name_schemes(split(policy))
    switches = {"explain": False, "fit_drive": fit_drive, "cache_only": False}
    simulation = Simulation(device, set, (warmup, repeat), timing, check, (), seed, **switches)
    sizes = [text(size) for size in split(cache)]
    advice = Record(json.loads(_native.advise(sources([trace], reading)[0], (names, sizes), simulation, classes)))
    _say_notes([advice])
    return advice


def calibrate(results: Path | Iterable[Path], out: Path, *, device: Path | None = None) -> str:
    """Fits a device to fio's JSON results, writes it to `out`, and returns the text that shows how well it fits."""
    files = [path(file) for file in listed(results)]
    if not files:
        raise SettingsError("results is empty; give at least one of fio's JSON files")
    base = [] if device is None else [f"--device={path(device)}"]
    return _program.call("calibrate", f"--out={path(out)}", *base, "--", *files)


def reproduce(paper: str, out: Path, *, traces: Path | None = None, quick: bool = False) -> Records:
    """Runs a paper's experiments, writes their report into `out`, and returns the rows of its `claims.csv`."""
    flags = [*([] if traces is None else [f"--traces={path(traces)}"]), *(["--quick"] if quick else [])]
    _program.call("reproduce", f"--out={path(out)}", *flags, "--", paper)
    with open(os.path.join(path(out), "claims.csv"), encoding="utf-8", newline="") as file:
        return Records(Record({key: _cell(cell) for key, cell in row.items()}) for row in csv.DictReader(file))


def _cell(cell: str) -> float | str | None:
    try:
        return float(cell)
    except ValueError:
        return cell or None


def sweep(study: Path | Mapping[str, Any], out: Path | None = None) -> Results:
    """Runs a study file, or a dict with the same keys. With `out` it resumes, and writes its report there."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = path(scratch if out is None else out)
        found = _sweep(dict(study), folder) if isinstance(study, Mapping) else _native.sweep_file(path(study), folder)
    results = Results(map(Result, json.loads(found)))
    _say_notes(results)
    return results


def _sweep(study: dict[str, Any], folder: str) -> str:
    traces = sources(study.pop("traces", []), study.pop("reading", {}))
    study["policies"], classes = name_schemes(split(study.get("policies", "lru")))
    return _native.sweep(traces, toml(study), folder, classes)


def trace_stats(trace: Trace, **reading: Any) -> TraceStats:
    """Describes a trace: requests, sizes, footprint, sequentiality and LRU's miss-ratio curve."""
    stats = TraceStats(json.loads(_native.trace_stats(sources([trace], reading)[0])))
    _say_notes([stats])
    return stats
