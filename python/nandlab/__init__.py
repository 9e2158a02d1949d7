"""Simulates an SSD and the cache inside it. The functions and their arguments mirror the command line.

>>> import nandlab
>>> nandlab.run("sample:ext4-zipf", device="req-block", policy="lru", cache="16MiB").flash.programs
16268
"""

from ._commands import advise, calibrate, compare, find, latencies, report, reproduce, run, sweep, trace_stats
from ._drive import Drive
from ._errors import Error, InputError, MissingFileError, Note, OutputError, SettingsError, SimulationError
from ._native import VERSION as _VERSION
from ._native import (
    Block,
    Completed,
    DriveView,
    FlashBlock,
    Map,
    Origin,
    Page,
    Random,
    Region,
    Request,
    Room,
    Stored,
    Victim,
)
from ._parts import (
    Admission,
    Batch,
    Collector,
    Decision,
    FlashSetup,
    FoldOccasion,
    MapCache,
    Needs,
    Padding,
    Placement,
    Placer,
    Policy,
    Prefetcher,
    Setup,
    SlcManager,
    Verdict,
)
from ._results import Record, Records, Result, Results, TraceStats

__version__ = _VERSION
__all__ = [
    "Admission",
    "Batch",
    "Block",
    "Collector",
    "Completed",
    "Decision",
    "Drive",
    "DriveView",
    "Error",
    "FlashBlock",
    "FlashSetup",
    "FoldOccasion",
    "InputError",
    "Map",
    "MapCache",
    "MissingFileError",
    "Needs",
    "Note",
    "Origin",
    "OutputError",
    "Padding",
    "Page",
    "Placement",
    "Placer",
    "Policy",
    "Prefetcher",
    "Random",
    "Record",
    "Records",
    "Region",
    "Request",
    "Result",
    "Results",
    "Room",
    "SettingsError",
    "Setup",
    "SimulationError",
    "SlcManager",
    "Stored",
    "TraceStats",
    "Verdict",
    "Victim",
    "advise",
    "calibrate",
    "compare",
    "find",
    "latencies",
    "report",
    "reproduce",
    "run",
    "sweep",
    "trace_stats",
]

# Pickles and tracebacks name the public place, so that the files behind it can change.
for _name in __all__:
    if globals()[_name].__module__ != __name__:
        globals()[_name].__module__ = __name__
