"""Follows the files that a plugin reads, so that a sweep runs its points again when one of them changes."""

import hashlib
import importlib.util
import os
import sys
import sysconfig
import threading
from collections.abc import Iterable
from types import FrameType
from typing import Any

_LIBRARIES = (sysconfig.get_path("stdlib"), os.path.dirname(os.path.abspath(__file__)), "/proc", "/sys", "/dev")
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
_hashing = threading.local()


def _is_library(file: str) -> bool:
    path = os.path.abspath(file)
    return path.startswith(tuple(folder + os.sep for folder in _LIBRARIES)) or bool(
        _PACKAGE_FOLDERS & set(path.split(os.sep))
    )


def _sha256(file: str) -> str | None:
    # Reading a pipe would take its content from the part.
    if not os.path.isfile(file):
        return None
    _hashing.is_on, digest = True, hashlib.sha256()
    try:
        with open(file, "rb") as content:
            while chunk := content.read(1 << 20):
                digest.update(chunk)
    except OSError:
        return None
    finally:
        _hashing.is_on = False
    return digest.hexdigest()


def _version(file: str) -> tuple[int, int, int] | None:
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


class FilesRead:
    """Those of one plugin. It outlives a load, since a module beside the plugin reads its files only once."""

    def __init__(self, plugin: str) -> None:
        self.plugin = plugin
        self.sources = {plugin}
        """Code in these files is the plugin's."""
        self._hashes: dict[str, set[str | None]] = {}
        self._versions: dict[str, tuple[int, int, int] | None] = {}
        self._written: set[str] = set()

    def begin_load(self) -> None:
        self._versions.clear()

    def add(self, file: str) -> None:
        """A file that changes between two reads has both hashes, and so no point that lists it is reused."""
        version = _version(file)
        if file not in self._versions:
            self._hashes[file] = set()
        elif self._versions[file] == version:
            return
        self._versions[file] = version
        self._hashes[file].add(_sha256(file))

    def add_written(self, file: str) -> None:
        self._written.add(os.path.abspath(file))

    def add_named(self, values: Iterable[object]) -> None:
        """A library that is not written in Python opens its files unseen, so any value that names one counts."""
        for name in (str(value) for value in values if isinstance(value, str | os.PathLike)):
            for file in (name, os.path.join(os.path.dirname(self.plugin), name)):
                if os.path.isfile(file) and not _is_library(file):
                    self.add(file)

    def listed(self) -> list[tuple[str, str | None]]:
        """Without those that it has written itself. If there are any, the plugin is listed too, for its place."""
        read = [
            (file, hashes) for file, hashes in list(self._hashes.items()) if os.path.abspath(file) not in self._written
        ]
        pairs = [(file, sha256) for file, hashes in read for sha256 in list(hashes)]
        return [*pairs, (self.plugin, _sha256(self.plugin))] if pairs else []


_by_plugin: dict[str, FilesRead] = {}


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int) or getattr(_hashing, "is_on", False):
        return
    callers = set()
    frame: FrameType | None = sys._getframe()
    while frame:
        callers.add(frame.f_code.co_filename)
        frame = frame.f_back
    readers = [files for files in list(_by_plugin.values()) if files.sources & callers]
    file, flags = os.fsdecode(arguments[0]), arguments[2]
    if not readers or _is_library(file):
        return
    is_compiled = os.path.basename(os.path.dirname(file)) == "__pycache__" and file.endswith(".pyc")
    for files in readers:
        if flags & (os.O_WRONLY | os.O_TRUNC | os.O_CREAT):
            files.add_written(file)
        else:
            files.add(importlib.util.source_from_cache(file) if is_compiled else file)


def follow(plugin: str) -> FilesRead:
    """Call before each load of the plugin, which is an absolute path."""
    if not _by_plugin:
        sys.addaudithook(_hear)
    files = _by_plugin.setdefault(plugin, FilesRead(plugin))
    files.begin_load()
    return files
