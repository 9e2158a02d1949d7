"""The `nandlab` command, and its use in a process of its own."""

import os
import re
import signal
import subprocess
import sys
import warnings

from . import _native
from ._errors import Note, from_native, in_python_terms

_HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
# The package's folder is named, since the caller may have found it in any way, and the working folder is left out.
_START = "import sys; sys.path[0] = sys.argv.pop(1); from nandlab._program import main; sys.exit(main())"
# The same, but it ends its standard error with the kind of any error.
_CHILD = """
import sys
sys.path[0] = sys.argv.pop(1)
from nandlab._program import _execute
code, kind = _execute()
print(kind, file=sys.stderr)
sys.exit(code)
"""


def _show(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object, **__: object
) -> None:
    place = "" if issubclass(category, Note) else f"{filename}: line {lineno}: "
    print(f"warning: {place}{message}", file=sys.stderr)


def _execute() -> tuple[int, str]:
    # The program has its own way with Ctrl-C.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    warnings.showwarning = _show
    program = [sys.executable, "-c", _START, _HOME]
    return _native.command_line(program, sys.argv[1:])


def main() -> int:
    # The program that cargo installs asks this before it hands a command over.
    if sys.argv[1:] == ["--python-version"]:
        print(_native.VERSION)
        return 0
    return _execute()[0]


def call(*words: str) -> str:
    """Returns what the command prints. Its notes become warnings, and its error an exception."""
    command = [sys.executable, "-c", _CHILD, _HOME, *words]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace")
    said, _, kind = done.stderr.removesuffix("\n").rpartition("\n")
    notes, *errors = re.split(r"^error: ", said, maxsplit=1, flags=re.MULTILINE)
    for note in (line for line in notes.splitlines() if not line.startswith("slurm: ")):
        warnings.warn(in_python_terms(re.sub("^(note|warning): ", "", note)), Note, stacklevel=3)
    if done.returncode != 0:
        raise from_native(kind, errors[0] if errors else f"it ended with {done.returncode}: {done.stderr}")
    return done.stdout
