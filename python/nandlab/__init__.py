"""Simulates an SSD and the cache inside it. The functions and their arguments mirror the command line.

>>> import nandlab
>>> nandlab.run("sample:ext4-zipf", device="req-block", policy="lru", cache="16MiB").flash.programs
16268
"""

from ._commands import advise, calibrate, compare, latencies, reproduce, run, sweep, trace_stats
from ._errors import Error, InputError, MissingFileError, Note, OutputError, SettingsError, SimulationError
from ._native import VERSION as _VERSION
from ._native import Request
from ._policy import Policy
from ._results import Record, Records, Result, Results, TraceStats

__version__ = _VERSION
__all__ = [
    "Error",
    "InputError",
    "MissingFileError",
    "Note",
    "OutputError",
    "Policy",
    "Record",
    "Records",
    "Request",
    "Result",
    "Results",
    "SettingsError",
    "SimulationError",
    "TraceStats",
    "advise",
    "calibrate",
    "compare",
    "latencies",
    "reproduce",
    "run",
    "sweep",
    "trace_stats",
]

# Pickles and tracebacks name the public place, so that the files behind it can change.
for _name in __all__:
    if _name != "Request":
        globals()[_name].__module__ = __name__
