"""Tables on a terminal of 80 columns, and in a pipe."""

import contextlib
import fcntl
import os
import struct
import subprocess
import termios

import pytest

TRACE = "synth:mixed:requests=3000"
COMPARE = f"compare {TRACE} --cache 1% --optimal --explain"


def on_terminal(command):
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
    with subprocess.Popen(command, stdout=theirs) as process:
        os.close(theirs)
        text = b""
        # Linux ends a closed terminal with an error.
        with contextlib.suppress(OSError):
            while part := os.read(ours, 4096):
                text += part
    os.close(ours)
    assert process.returncode == 0
    return text.decode()


@pytest.mark.parametrize(
    "words", [COMPARE, f"run {TRACE} --measure all", f"advise {TRACE} --cache 1%,2%", "list", "list policies req-block"]
)
def test_nothing_is_wider_than_the_terminal(nandlab, words):
    # A heading has the user's own names, and is no table.
    lines = [line for line in on_terminal([nandlab, *words.split()]).splitlines() if not line.startswith(TRACE)]
    assert len(lines) > 5 and max(map(len, lines)) <= 80


def test_a_terminal_loses_the_lesser_columns_and_a_pipe_none(nandlab):
    narrow = on_terminal([nandlab, *COMPARE.split()]).splitlines()[1]
    piped = subprocess.check_output([nandlab, *COMPARE.split()], text=True).splitlines()[1]
    assert all(title in narrow for title in ("hit ratio", "programs", "mean latency"))
    assert "p99" not in narrow and "p99" in piped
