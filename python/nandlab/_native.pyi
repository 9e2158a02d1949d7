from collections.abc import Callable
from typing import TypeAlias, final

from ._arguments import Simulation, Source

_Prototypes: TypeAlias = list[tuple[str, Callable[[int], object]]]

VERSION: str

@final
class Request:
    """The request that the drive is serving. Pages are mapping units."""

    @property
    def time_ns(self) -> int: ...
    @property
    def is_write(self) -> bool: ...
    @property
    def sequence(self) -> int: ...
    @property
    def first_page(self) -> int: ...
    @property
    def pages(self) -> int: ...
    @property
    def bytes(self) -> int: ...

def run(
    traces: tuple[Source, list[Source]],
    scheme: tuple[str, str | None],
    latency_log: str | None,
    simulation: Simulation,
    prototypes: _Prototypes,
) -> str: ...
def compare(
    traces: tuple[Source, list[Source]],
    schemes: tuple[list[str], list[str]],
    optimal: bool,
    out: str | None,
    simulation: Simulation,
    prototypes: _Prototypes,
) -> str: ...
def advise(
    trace: Source, schemes: tuple[list[str], list[str]], simulation: Simulation, prototypes: _Prototypes
) -> str: ...
def command_line(script: str, words: list[str]) -> tuple[int, str]: ...
def sweep_file(path: str, out: str) -> str: ...
def sweep(traces: list[Source], toml: str, out: str, prototypes: _Prototypes) -> str: ...
def trace_stats(trace: Source) -> str: ...
