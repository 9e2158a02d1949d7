"""Turns what users pass into the plain text and lists that the native part takes."""

import difflib
import json
import operator
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from ._errors import SettingsError
from ._tables import as_buffers, as_text, is_table


class _Array(Protocol):
    def __array__(self) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
Trace: TypeAlias = Path | _Array | Mapping[str, Any]
Size: TypeAlias = str | int


def text(value: object) -> str:
    """A value as the command line would have it."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def path(value: Path) -> str:
    """No shell is there to expand a `~`."""
    return os.path.expanduser(os.fsdecode(value))


def refuse_misspelt(function: Callable[..., object], reading: Iterable[str]) -> None:
    """A mistyped keyword lands among the reading options, whose error would suggest one of those."""
    for key in reading:
        for meant in difflib.get_close_matches(key, function.__kwdefaults__ or {}, n=1, cutoff=0.75):
            raise TypeError(f"{function.__name__}() has no argument `{key}`; did you mean `{meant}`?")


def listed(values: Any) -> list[Any]:
    """One value stands for a list of one."""
    is_many = isinstance(values, Iterable) and not isinstance(values, str | bytes | type)
    return list(values) if is_many else [values]


def split(values: Any) -> list[Any]:
    """The same, where commas separate too."""
    return [part for value in listed(values) for part in (value.split(",") if isinstance(value, str) else [value])]


def dotted(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def toml(values: Mapping[str, Any]) -> str:
    def quoted(value: object) -> str:
        return json.dumps(text(value), ensure_ascii=False)

    def spelt(value: Any) -> str:
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{quoted(key)} = {spelt(own)}" for key, own in value.items()) + "}"
        parts = listed(value)
        if len(parts) == 1 and not isinstance(parts[0], Mapping | list | tuple):
            return quoted(parts[0])
        return f"[{', '.join(map(spelt, parts))}]"

    return "".join(f"{quoted(key)} = {spelt(value)}\n" for key, value in values.items())


@dataclass
class Source:
    path: str
    content: bytes | None
    buffers: tuple[bytes, ...] | None
    reading: list[tuple[str, str]]


def sources(traces: Any, reading: Mapping[str, Any]) -> list[Source]:
    """One trace or many. Tables are called `array`, or by their place among several."""
    traces = [traces] if is_table(traces) else listed(traces)
    if not traces:
        raise SettingsError("there is no trace; give at least one")

    def source(trace: Any, name: str) -> Source:
        options = {key.removesuffix("_"): value for key, value in reading.items() if value is not None}
        buffers = as_buffers(trace, options) if is_table(trace) else None
        content = as_text(trace, options) if is_table(trace) and buffers is None else None
        if not is_table(trace) and not isinstance(trace, str | os.PathLike):
            raise TypeError(f"a trace is a path, an array or a frame, not {type(trace).__name__}")
        repeated = [(key, text(value)) for key in ("member", "volume") for value in listed(options.pop(key, []))]
        others = [(key, ",".join(map(text, listed(value)))) for key, value in options.items()]
        return Source(name if is_table(trace) else path(trace), content, buffers, others + repeated)

    return [source(trace, f"array {at}" if len(traces) > 1 else "array") for at, trace in enumerate(traces, 1)]


def _whole(name: str, value: int, bits: int) -> int:
    if not 0 <= operator.index(value) < 1 << bits:
        raise SettingsError(f"{name}={value} is out of range; give a whole number from 0 to {(1 << bits) - 1}")
    return operator.index(value)


class Simulation:
    def __init__(
        self,
        device: Path | None,
        settings: Mapping[str, Any] | None,
        passes: tuple[int | str, int],
        timing: bool,
        check: bool,
        measure: str | Iterable[str],
        seed: int,
        **switches: bool,
    ) -> None:
        if not isinstance(settings, Mapping | None):
            raise TypeError(f'set is a dict such as {{"ftl.gc": "fifo"}}, not {settings!r}')
        self.device = None if device is None else path(device)
        self.settings = [(key, text(value)) for key, value in dotted(settings or {}).items()]
        self.warmup = passes[0] if isinstance(passes[0], str) else str(_whole("warmup", passes[0], 32))
        self.repeat = _whole("repeat", passes[1], 32)
        self.timing, self.check, self.measure, self.seed = timing, check, split(measure), _whole("seed", seed, 64)
        self.explain, self.fit_drive = switches["explain"], switches["fit_drive"]
        self.cache_only = switches["cache_only"]
        self.timeline: str | None = None
        self.timeline_window: str | None = None
