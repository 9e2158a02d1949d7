"""A drive that a program steps by itself."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from . import _native
from ._arguments import Path, Size, text
from ._options import showing_options, take_options
from ._plugins import Plugin, Scheme, name_schemes
from ._results import Result


class Drive:
    """Takes one request at a time. Given a trace's requests, it has the result that `run` has."""

    @showing_options("Drive")
    def __init__(
        self,
        device: Path | None = None,
        *,
        policy: Scheme = "lru",
        cache: Size | None = None,
        set: Mapping[str, Any] | None = None,
        plugins: Plugin | Iterable[Plugin] = (),
        **options: Any,
    ) -> None:
        names, parts = name_schemes([policy], plugins)
        chosen = take_options("Drive", options, device=device, set=set)
        for key in options:
            raise TypeError(f"Drive() has no argument `{key}`")
        size = [] if cache is None else [("cache", text(cache))]
        self._drive = _native.Drive([*chosen, ("policy", names[0]), *size], parts)

    @property
    def now_ns(self) -> int:
        """The latest time that it has been given or has reported. No request can arrive before it."""
        return self._drive.now_ns()

    @property
    def capacity_bytes(self) -> int:
        return self._drive.capacity_bytes()

    def submit(
        self,
        op: Literal["read", "write", "trim", "flush"],
        offset: int = 0,
        size: int = 0,
        time_ns: int | None = None,
        *,
        fua: bool = False,
        stream: int = 0,
    ) -> int:
        """Returns the request's sequence number. Offset and size are in bytes, and by default it arrives now."""
        return self._drive.submit(op, (self.now_ns if time_ns is None else time_ns, offset, size), fua, stream)

    def advance(self, time_ns: int) -> list[_native.Completed]:
        """Lets the time pass until then, and returns in order the requests that have completed."""
        return self._drive.advance(time_ns)

    def next_completion(self) -> _native.Completed | None:
        """Lets the time pass until the next request completes, and returns that; None if none is left."""
        return self._drive.next_completion()

    def finish(self) -> Result:
        """Waits for every request, writes the cache out, and audits."""
        return Result(json.loads(self._drive.finish()))
