"""Turns what users pass into the plain text and lists that the native part takes."""

import json
import os
from collections.abc import Iterable, Mapping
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
