"""The `nandlab` command, and its use in a process of its own."""

import os
import re
import signal
import subprocess
import sys
import warnings

from . import _native
from ._errors import Note, from_native, in_python_terms

# It ends its standard error with the kind of any error. The package's folder is named, since the caller may have
# found it in any way, and the working folder is left out.
_CHILD = """
import sys
sys.path[0] = sys.argv.pop(1)
from nandlab._program import _execute
code, kind = _execute()
print(kind, file=sys.stderr)
sys.exit(code)
"""


def _execute() -> tuple[int, str]:
    # The program has its own way with Ctrl-C.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(os.path.abspath(sys.argv[0]), sys.argv[1:])


def main() -> int:
    return _execute()[0]


def call(*words: str) -> str:
    """Returns what the command prints. Its notes become warnings, and its error an exception."""
    home = os.path.dirname(os.path.dirname(__file__))
    command = [sys.executable, "-c", _CHILD, home, *words]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace")
    said, _, kind = done.stderr.removesuffix("\n").rpartition("\n")
    notes, *errors = re.split(r"^error: ", said, maxsplit=1, flags=re.MULTILINE)
    for note in notes.splitlines():
        warnings.warn(in_python_terms(note.removeprefix("note: ")), Note, stacklevel=3)
    if done.returncode != 0:
        raise from_native(kind, errors[0] if errors else f"it ended with {done.returncode}: {done.stderr}")
    return done.stdout
