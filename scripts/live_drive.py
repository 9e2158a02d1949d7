"""Starts `nandlab serve`, and puts a file system on it."""

import json
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Drive:
    uri: str
    pid: int
    # Filled in when the server has ended.
    result: Any = field(default=None)


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@contextmanager
def serve(nandlab: str | Path, *flags: str | Path) -> Iterator[Drive]:
    command: list[str | Path] = [nandlab, "serve", "--json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        assert server.stderr
        greeting = server.stderr.readline()
        if not greeting.startswith("serving: "):
            raise RuntimeError(greeting + server.stderr.read())
        drive = Drive(greeting.split()[-1], server.pid)
        try:
            yield drive
        finally:
            server.send_signal(signal.SIGTERM)
            out, errors = server.communicate()
    if server.returncode != 0:
        raise RuntimeError(errors)
    drive.result = json.loads(out)


def why_no_mounting() -> str | None:
    if missing := [tool for tool in ("nbdfuse", "fusermount3", "losetup", "mkfs.ext4") if not shutil.which(tool)]:
        return f"{', '.join(missing)} not found; install libnbd-bin, fuse3 and e2fsprogs"
    if not all(os.access(device, os.W_OK) for device in ("/dev/fuse", "/dev/loop-control")) or os.geteuid() != 0:
        return "it needs root, FUSE and loop devices"
    return None


@contextmanager
def block_device(uri: str, folder: Path) -> Iterator[str]:
    """The drive as a loop device, by way of a file that nbdfuse makes in `folder`."""
    file, ready = folder / "fuse" / "nbd", folder / "nbdfuse.pid"
    file.parent.mkdir()
    with ExitStack() as undo:
        fuse = undo.enter_context(subprocess.Popen(["nbdfuse", "--pidfile", ready, file.parent, uri]))
        while not ready.exists():
            if fuse.poll() is not None:
                raise RuntimeError("nbdfuse could not connect")
            time.sleep(0.01)
        # The kernel lets go of a loop device's file a moment after it is detached.
        undo.callback(run, "fusermount3", "-u", "-z", file.parent)
        # Without direct I/O a second page cache would cut every request into pages.
        device = run("losetup", "--find", "--show", "--direct-io=on", file).strip()
        undo.callback(run, "losetup", "--detach", device)
        yield device


@contextmanager
def mounted(device: str, place: Path) -> Iterator[Path]:
    place.mkdir(exist_ok=True)
    run("mount", "-o", "discard", device, place)
    try:
        yield place
    finally:
        run("umount", place)
