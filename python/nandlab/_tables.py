"""Arrays and frames as a trace: as buffers if they leave nothing to interpret, else as text, for a file's own rules."""

import csv
import io
from collections.abc import Mapping
from datetime import datetime, timezone
from typing import Any

from ._errors import InputError

_ROWS_AT_ONCE = 1 << 16
# From here on a float of each width no longer holds every whole number.
_EXACT_BELOW = {2: 2**11, 4: 2**24}
_SECTOR = 512
# The names of a plain table's times, offsets and sizes, with their units in nanoseconds or bytes.
_PLAIN = (
    {"time_ns": 1, "time_us": 10**3, "time_ms": 10**6, "time_s": 10**9},
    {"offset": 1, "lba": _SECTOR},
    {"size": 1, "sectors": _SECTOR},
)
# The reading options that say nothing of the columns.
_SELECTING = {"from", "until", "skip", "limit", "time_scale"}


def is_table(value: object) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "__array__")


def _array(column: Any, name: object) -> Any:
    import numpy

    if numpy.ma.is_masked(column):
        raise InputError(f"column {name} has masked values; drop or fill those rows")
    if getattr(getattr(column, "dtype", None), "tz", None):
        return numpy.asarray(column, dtype="M8[ns]")
    array = numpy.asarray(column)
    if array.dtype.kind == "O" and array.size and all(isinstance(value, datetime) for value in array):
        plain = [value.astimezone(timezone.utc).replace(tzinfo=None) if value.tzinfo else value for value in array]
        return numpy.array(plain, dtype="M8[us]")
    return array


def _names(table: Any) -> list[Any]:
    """Those of a dict or a pandas frame, a pyarrow table, a polars frame, or a structured array."""
    if hasattr(table, "keys"):
        return list(table.keys())
    holders = ((table, "column_names"), (table, "columns"), (getattr(table, "dtype", None), "names"))
    return list(next((getattr(holder, key) for holder, key in holders if hasattr(holder, key)), None) or [])


def _columns(table: Any) -> tuple[list[str] | None, list[Any]]:
    """The names of the columns if they have any, and the columns."""
    import numpy

    # A frame's named index is one of its columns, and most often the time.
    if hasattr(table, "reset_index") and any(name not in (None, *table.keys()) for name in table.index.names):
        table = table.reset_index()
    names = _names(table)
    if names:
        columns = [_array(table[name], name) for name in names]
    else:
        rows = numpy.ma.asarray(table)
        columns = [_array(column, at) for at, column in enumerate(rows.T)] if rows.ndim == 2 else []
    if not columns or any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise InputError("a trace needs columns of one length: a frame, a dict, or a structured or 2-D array")
    has_names = names and all(isinstance(name, str) for name in names)
    return (names if has_names else None), columns


def _is_coarse(column: Any) -> bool:
    """Whether it rises as times do, in floats too narrow to hold the usual step to within a hundredth."""
    import numpy

    if column.dtype.itemsize >= 8 or len(column) < 2 or (column % 1 == 0).all():
        return False
    steps = numpy.diff(column.astype("float64"))
    rises = (steps > 0).sum() > 4 * (steps < 0).sum()
    return bool(rises and numpy.spacing(abs(column).max()) > steps.mean() / 100)


def _plain(column: Any, name: str) -> Any:
    """A column whose values print as a trace would have them."""
    import numpy

    kind = column.dtype.kind
    if kind in "mM":
        # The unit goes with each value, since only the reader knows which column is the time.
        return numpy.char.add(column.astype(f"{kind}8[ns]").astype("int64").astype(str), "ns")
    if kind == "f":
        if not numpy.isfinite(column).all():
            raise InputError(f"column {name} has missing values; drop or fill those rows")
        if (abs(column) >= _EXACT_BELOW.get(column.dtype.itemsize, 2**53)).any() or _is_coarse(column):
            raise InputError(f"column {name} has lost digits as {column.dtype}; load it as integers or float64")
        return column.astype("int64") if (column % 1 == 0).all() else numpy.char.mod("%.9f", column)
    return column.astype("uint8") if kind == "b" else column.astype(str) if kind == "S" else column


def as_buffers(table: Any, reading: Mapping[str, Any]) -> tuple[bytes, ...] | None:
    """Times, offsets, sizes and write flags; None unless the table is just those, as whole numbers in plain range."""
    names, columns = _columns(table)
    named = dict(zip(names or [], columns, strict=False))
    writes = named.pop("is_write", None)
    if writes is None or len(columns) != 4 or not len(writes) or not set(reading) <= _SELECTING:
        return None
    if writes.dtype.kind not in "biu" or writes.min() < 0 or writes.max() > 1:
        return None
    buffers = []
    for units in _PLAIN:
        name = next((name for name in units if name in named), None)
        if name is None or named[name].dtype.kind not in "iu":
            return None
        column, unit = named[name], units[name]
        if column.min() < 0 or int(column.max()) * unit >= 2**62:
            return None
        column = column.astype("int64", copy=False)
        # Bytes that are no whole sectors could be sectors.
        if name in ("offset", "size") and (column & (_SECTOR - 1)).any():
            return None
        buffers.append((column if unit == 1 else column * unit).tobytes())
    return (*buffers, writes.astype("uint8").tobytes())


def as_text(table: Any, reading: dict[str, Any]) -> bytes:
    """Adds to `reading` what the table itself settles."""
    names, columns = _columns(table)
    is_described = "columns" in reading or "format" in reading
    if names is None and not is_described:
        raise InputError('an array without names needs a description, such as columns="time,op,offset,size"')
    if names and not is_described:
        named = list(zip(names, columns, strict=True))
        # Beside a time that has its unit in its name, dates and durations are of something else.
        if any(name in _PLAIN[0] and column.dtype.kind in "iuf" for name, column in named):
            named = [(name, column) for name, column in named if column.dtype.kind not in "mM"]
        names, columns = [name for name, _ in named], [column for _, column in named]
    columns = [_plain(column, names[at] if names else str(at)) for at, column in enumerate(columns)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if names and not is_described:
        reading["format"] = "csv"
        # Text at the start of a row could be taken for a comment.
        order = sorted(range(len(names)), key=lambda at: columns[at].dtype.kind not in "iu")
        writer.writerow(names[at] for at in order)
        columns = [columns[at] for at in order]
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        writer.writerows(zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in columns), strict=True))
    return text.getvalue().encode()
