"""The functions that mirror the commands."""

import csv
import hashlib
import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _native, _program
from ._arguments import Path, Size, Trace, dotted, listed, path, sources, split, text, toml
from ._errors import Note, SettingsError, in_python_terms
from ._options import Grid, refuse_misspelt, showing_options, take_options
from ._plugins import Described, Plugin, Scheme, load, name_schemes
from ._results import Found, Record, Records, Result, Results, TraceStats, import_pandas

if TYPE_CHECKING:
    import pandas


def _say_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(in_python_terms(note), Note, stacklevel=3)


@showing_options("SingleRun")
def run(
    trace: Trace,
    *tenants: Trace,
    device: Path | None = None,
    policy: Scheme = "lru",
    cache: Size | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
    **options: Any,
) -> Result:
    """Replays a trace, or several as tenants, through one drive.

    `options` takes the command line's other flags: those below, and those for reading, such as `volume` or `limit`.
    """
    names, parts = name_schemes([policy], plugins)
    chosen = take_options("SingleRun", options, device=device, set=set, policy=names[0], cache=cache)
    refuse_misspelt(run, options)
    first, *others = sources([trace, *tenants], options)
    result = Result(json.loads(_native.run((first, others), chosen, parts)))
    _say_notes(result.notes)
    return result


def latencies(trace: Trace, *tenants: Trace, **options: Any) -> "pandas.DataFrame":
    """The latency log of `run` with the same arguments: a row for each request, with its parts under `explain=True`."""
    read_csv = import_pandas().read_csv
    with tempfile.TemporaryDirectory() as scratch:
        log = os.path.join(scratch, "latencies.csv")
        run(trace, *tenants, latency_log=log, **options)
        frame: pandas.DataFrame = read_csv(log)
    return frame


@showing_options("Replay")
def compare(
    traces: Trace | Iterable[Trace],
    *,
    device: Path | None = None,
    policy: Scheme | Iterable[Scheme] | None = None,
    cache: Size | Iterable[Size] | None = None,
    optimal: bool = False,
    out: Path | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
    **options: Any,
) -> Results:
    """Runs every trace with every cache size and policy on all cores, and returns the results in that order.

    A list in `set` or for `time_scale` is an axis too. The policies are lru, fifo and req-block unless you say; with
    such a list, lru. A policy's parameter takes a list, as in "req-block:delta=2,5,8".
    With `out` it writes the report, the figures and the tables into that folder.
    """
    grid = _grid(compare, traces, device, cache, set, options)
    _, (_, axes), _ = grid
    policy = ("lru" if axes else "lru,fifo,req-block") if policy is None else policy
    names, parts = _policies(policy, plugins)
    results, notes = json.loads(_native.compare(grid, (names, optimal), None if out is None else path(out), parts))
    _say_notes(notes)
    return Results(map(Result, results))


@showing_options("Replay")
def find(
    traces: Trace | Iterable[Trace],
    *,
    most: str | None = None,
    least: str | None = None,
    while_: str | Iterable[str],
    between: str | tuple[Any, Any] | None = None,
    device: Path | None = None,
    policy: Scheme | Iterable[Scheme] | None = None,
    cache: Size | Iterable[Size] | None = None,
    optimal: bool = False,
    out: Path | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
    **options: Any,
) -> Records:
    """Searches for the `most` or the `least` on one axis that keeps every condition of `while_` true.

    The axis is "load", a numeric setting, or "PART:PARAMETER". A condition is as in "latency_us.read.p99<=2ms".
    It takes the arguments of `compare`, and returns a record for each row, with its `value`, `result` and `tried`.
    """
    axis = most if least is None else least
    if axis is None or most is not None and least is not None:
        raise TypeError("find() needs one of `most` and `least`")
    grid = _grid(find, traces, device, cache, set, options)
    names, parts = name_schemes([], plugins) if policy is None else _policies(policy, plugins)
    ends = None if between is None else "..".join(map(text, listed(between)))
    search = (axis, least is None, listed(while_), ends)
    rows, notes = json.loads(_native.find(grid, (names, optimal), search, None if out is None else path(out), parts))
    _say_notes(notes)
    return Records(map(Found, rows))


def _grid(
    function: Callable[..., object],
    traces: Trace | Iterable[Trace],
    device: Path | None,
    cache: Size | Iterable[Size] | None,
    set: Mapping[str, Any] | None,
    options: dict[str, Any],
) -> Grid:
    given = dotted(set) if isinstance(set, Mapping) else {}
    axes = {key: list(map(text, split(values))) for key, values in given.items() if len(split(values)) != 1}
    set = {key: split(values)[0] for key, values in given.items() if key not in axes} if given else set
    if len(split(options.get("time_scale"))) > 1:
        axes["time_scale"] = list(map(text, split(options.pop("time_scale"))))
    chosen = take_options("Replay", options, device=device, set=set)
    refuse_misspelt(function, options)
    first, *others = sources(traces, options)
    sizes = [] if cache is None else [text(size) for size in split(cache)]
    if cache is not None and not sizes:
        raise SettingsError("cache is empty; give at least one")
    return (first, others), (sizes, list(axes.items())), chosen


def _policies(
    policy: Scheme | Iterable[Scheme], plugins: Plugin | Iterable[Plugin]
) -> tuple[list[str], list[Described]]:
    names, parts = name_schemes(split(policy), plugins)
    if not names:
        raise SettingsError("policy is empty; give at least one")
    return names, parts


@showing_options("Replay")
def advise(
    trace: Trace,
    *,
    device: Path | None = None,
    policy: Scheme | Iterable[Scheme] = (),
    cache: Size | Iterable[Size] = (),
    latency: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
    **options: Any,
) -> Record:
    """Which policy and cache size to use, and how long the drive will last.

    Without `policy` or `cache` it tries the usual ones. `latency` is a percentile to judge by, such as "read.p99".
    """
    chosen = take_options("Replay", options, device=device, set=set)
    refuse_misspelt(advise, options)
    names, parts = name_schemes(split(policy), plugins)
    sizes = [text(size) for size in split(cache)]
    advice = Record(json.loads(_native.advise(sources([trace], options)[0], (names, sizes), latency, chosen, parts)))
    _say_notes(advice.notes)
    return advice


def calibrate(results: Path | Iterable[Path], out: Path, *, device: Path | None = None, aged: bool = False) -> str:
    """Fits a device to fio's JSON results or a data sheet, writes it to `out`, and returns text that shows the fit.

    `aged` says that the drive had been filled and overwritten at random before it was measured.
    """
    files = [path(file) for file in listed(results)]
    if not files:
        raise SettingsError("results is empty; give a data sheet, or at least one of fio's JSON files")
    base = [] if device is None else [f"--device={path(device)}"]
    return _program.call("calibrate", f"--out={path(out)}", *base, *["--aged"] * aged, "--", *files)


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


def sweep(
    study: Path | Mapping[str, Any],
    out: Path | None = None,
    *,
    plugins: Plugin | Iterable[Plugin] = (),
    slurm: bool = False,
    shard: str | tuple[int, int] | None = None,
    tasks: int | None = None,
    sbatch: str | Iterable[str] = (),
) -> Results:
    """Runs a study file, or a dict with the same keys. With `out` it resumes, and writes its report there.

    With `slurm` it runs as a job array. A `shard` such as "2/8" runs, and returns, only that part of the points.
    """
    flags = [*["--slurm"] * slurm, *(f"--sbatch={word}" for word in listed(sbatch))]
    flags += [] if tasks is None else [f"--tasks={tasks}"]
    flags += [] if shard is None else [f"--shard={'/'.join(map(text, listed(shard)))}"]
    plugins, keys = listed(plugins), study if isinstance(study, Mapping) else {}
    is_path = (isinstance(value, str | os.PathLike) for value in [*plugins, *listed(keys.get("policies", []))])
    is_portable = _names_files(keys.get("traces", [])) and all(is_path)
    if flags and (out is None or not is_portable):
        raise SettingsError("slurm and shard need `out`, and traces and parts that are files; give plugins as paths")
    with tempfile.TemporaryDirectory() as scratch:
        folder = path(scratch if out is None else out)
        # The command gives each core a process of its own.
        if is_portable and (flags or plugins):
            flags += [f"--plugin={path(file)}" for file in plugins]
            found = _program.call("sweep", "--json", f"--out={folder}", *flags, *_study_words(study, folder))
        elif isinstance(study, Mapping):
            found = _sweep(dict(study), folder, plugins)
        else:
            found = _native.sweep_file(path(study), folder, load(plugins))
        results = Results(map(Result, json.loads(found)))
        # A shard leaves no outline of the study to name the rows by.
        own = (note for result in results for note in result.notes)
        _say_notes(own if shard is not None else json.loads(_native.stored_notes(folder)))
    return results


def _names_files(traces: Any) -> bool:
    """Whether a study file could have them: paths, tables with a path, and lists of those."""
    if isinstance(traces, Mapping):
        return "path" in traces
    return isinstance(traces, str | os.PathLike) or isinstance(traces, list | tuple) and all(map(_names_files, traces))


def _as_in_a_file(study: Mapping[str, Any]) -> dict[str, Any]:
    def options(given: Mapping[str, Any]) -> dict[str, Any]:
        return {key.removesuffix("_"): value for key, value in given.items() if value is not None}

    def trace(given: Any) -> Any:
        if isinstance(given, Mapping):
            return options(given) | {"path": trace(given["path"])}
        return list(map(trace, given)) if isinstance(given, list | tuple) else path(given)

    traces = study.get("traces", [])
    lists = {"traces": trace([traces] if isinstance(traces, Mapping) else listed(traces))}
    lists |= {"policies": split(study["policies"])} if "policies" in study else {}
    return {"title": "study", **study, **lists, "reading": options(study.get("reading", {}))}


def _study_words(study: Path | Mapping[str, Any], folder: str) -> list[str]:
    """A dict becomes a file in `folder`, where a cluster's nodes see it."""
    if not isinstance(study, Mapping):
        return ["--", path(study)]
    content = toml(_as_in_a_file(study)).encode()
    file = os.path.join(folder, f"study-{hashlib.sha256(content).hexdigest()[:12]}.toml")
    os.makedirs(folder, exist_ok=True)
    # Other shards may be reading it.
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".", delete=False) as written:
        written.write(content)
    os.replace(written.name, file)
    return ["--relative-to=.", "--", file]


def _sweep(study: dict[str, Any], folder: str, plugins: Iterable[Plugin]) -> str:
    names, parts = name_schemes(split(study.get("policies", [])), plugins)
    study |= {"policies": names} if "policies" in study else {}
    if _names_files(study.get("traces")) and study["traces"]:
        return _native.sweep([], toml(_as_in_a_file(study)), folder, parts)
    traces = sources(study.pop("traces", []), study.pop("reading", {}))
    return _native.sweep(traces, toml(study), folder, parts)


def report(out: Path, *, study: Path | None = None) -> None:
    """Draws the report and the figures of the results in `out` again, as the file `study` says if you give one."""
    _program.call("report", *([] if study is None else [f"--study={path(study)}"]), "--", path(out))


def trace_stats(trace: Trace, **reading: Any) -> TraceStats:
    """Describes a trace: requests, sizes, footprint, sequentiality and LRU's miss-ratio curve."""
    stats = TraceStats(json.loads(_native.trace_stats(sources([trace], reading)[0])))
    _say_notes(stats.notes)
    return stats
