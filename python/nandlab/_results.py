"""Results as objects. They hold the command line's JSON, so every key of it is an attribute."""

import html
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

from . import _native
from ._arguments import dotted

if TYPE_CHECKING:
    import pandas


def _wrapped(value: Any) -> Any:
    if isinstance(value, list):
        return [_wrapped(item) for item in value]
    return Record(value) if isinstance(value, dict) else value


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("a frame needs pandas; run `pip install pandas`") from error
    return pandas


def _frame(records: Iterable["Record"]) -> "pandas.DataFrame":
    frame: pandas.DataFrame = import_pandas().DataFrame([dotted(record.to_dict()) for record in records])
    return frame


_MOST_ROWS = 200
# What a notebook shows of a run: each key, with its title unless it is a metric's.
_HEADLINES = {
    "trace": "trace",
    "policy": "policy",
    "settings.cache.size": "cache",
    "cache.hit_ratio": None,
    "latency_us.all.mean": None,
    "latency_us.all.p99": None,
    "saturated": "saturated",
    "flash.programs": None,
    "write_amplification": None,
    "explain.against_baseline": "against the baseline",
}


def _headline(key: str, value: Any) -> tuple[str, Any]:
    if title := _HEADLINES[key]:
        return title, value
    title, scale = _native.column(key)
    return title, value if value is None or scale == 1 else value * scale


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(value) if all(isinstance(item, str) for item in value) else f"{len(value)} entries"
    if isinstance(value, float) and abs(value) < 1000:
        return f"{value:.4g}"
    return f"{round(value):,}" if type(value) in (int, float) else "" if value is None else str(value)


def _html(rows: list[dict[str, Any]], count: int) -> str:
    """The first rows of `count`, without the columns that are empty."""
    titles = [title for title in (rows[0] if rows else ()) if any(row.get(title) is not None for row in rows)]

    def line(tag: str, cells: Iterable[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(_shown(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", map(row.get, titles)) for row in rows)
    rest = f"<p>and {count - len(rows)} more; to_frame() has all</p>" if count > len(rows) else ""
    return f"<table><thead>{line('th', titles)}</thead><tbody>{body}</tbody></table>{rest}"


class Record(Mapping[str, Any]):
    """Read-only values, as `record.key` or `record["key"]`."""

    __slots__ = ("_values",)

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values

    def __getitem__(self, key: str) -> Any:
        return _wrapped(self._values[key])

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._values:
            raise AttributeError(key if key.startswith("_") else f"there is no {key}, only {', '.join(self)}")
        return self[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __reduce__(self) -> tuple[type["Record"], tuple[dict[str, Any]]]:
        return type(self), (self._values,)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self.items())})"

    def _repr_html_(self) -> str:
        rows = [{"key": key, "value": value} for key, value in dotted(self._values).items() if value is not None]
        return _html(rows, len(rows))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return deepcopy(self._values)

    def to_frame(self) -> "pandas.DataFrame":
        """One row, with a column under the dotted key of each value."""
        return _frame([self])


class Result(Record):
    """One run."""

    __slots__ = ()
    trace: str
    policy: str
    device: str
    requests: Record
    pages: Record
    host_bytes: Record
    cache: Record
    ftl: Record
    flash: Record
    wear: Record
    ageing: Record | None
    write_amplification: float | None
    saturated: bool | None
    settings: Record
    seed: int
    notes: list[str]
    note_facts: list[Record]

    def __repr__(self) -> str:
        latency = f", mean latency {self.latency_us.all.mean:.6g} us" if self.latency_us else ""
        programs = f", {self.flash.programs} programs" if self.flash else ""
        figures = f"{self.cache.hit_ratio or 0:.2%} hits{programs}{latency}"
        return f"<Result of {self.policy} with {self.settings['cache.size']} on {self.trace}: {figures}>"

    def _repr_html_(self) -> str:
        return Results([self])._repr_html_()


class Found(Record):
    """One row of a search."""

    __slots__ = ()

    def __getitem__(self, key: str) -> Any:
        return Result(self._values[key]) if key == "result" else super().__getitem__(key)


class TraceStats(Record):
    """What a trace contains."""

    __slots__ = ()
    trace: str
    format: str
    requests: Record
    bytes: Record
    footprint_bytes: int
    miss_ratio_curve: list[Record]
    notes: list[str]


class Records(list[Record]):
    """The rows of a table."""

    def _repr_html_(self) -> str:
        return _html([dotted(record.to_dict()) for record in self[:_MOST_ROWS]], len(self))

    def to_frame(self) -> "pandas.DataFrame":
        """The same rows."""
        return _frame(self)


class Results(list[Result]):
    """Many runs. A slice is a `Results` too, and `Results(...)` makes one of any others."""

    @overload
    def __getitem__(self, index: SupportsIndex) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> "Results": ...

    def __getitem__(self, index: SupportsIndex | slice) -> "Result | Results":
        return Results(super().__getitem__(index)) if isinstance(index, slice) else super().__getitem__(index)

    def _repr_html_(self) -> str:
        runs = [dotted(result.to_dict()) for result in self[:_MOST_ROWS]]
        return _html([dict(_headline(key, run.get(key)) for key in _HEADLINES) for run in runs], len(self))

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each run, with a column under the dotted key of each value."""
        return _frame(self)
