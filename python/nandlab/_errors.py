"""Exceptions and warnings."""

import os
import re
import shlex
import traceback
from types import TracebackType


class Error(Exception):
    """Any failure that nandlab reports."""


class SettingsError(Error, ValueError):
    """An argument, setting or scheme cannot be used."""


class InputError(Error, ValueError):
    """A trace or another input cannot be read, or does not fit the drive."""


class MissingFileError(InputError, FileNotFoundError):
    """An input file is not there."""


class OutputError(Error, OSError):
    """A result cannot be written."""


class SimulationError(Error, RuntimeError):
    """An audit or the data check failed, or a part broke its contract."""


class Note(UserWarning):
    """Something that a reader of a result's numbers should know."""


_KINDS: dict[str, type[Error]] = {"Settings": SettingsError, "Input": InputError, "Output": OutputError}
_FLAG = re.compile(r"(?<![^ (])--(no-timing|set [\w.]+=\w+(?:[-.]\w+)*|[a-z]+(?:-[a-z]+)*)")
_FLAG_AND_NUMBER = re.compile(r"(?<![^ (])--([a-z]+(?:-[a-z]+)*) (-?\d+(?:\.\d+)?)([KMGT]iB)?(?![\w%]|[.,]\d)")
_COMMAND = re.compile(r"(?<=    )nandlab trace stats (.+)")


def _as_call(command: re.Match[str]) -> str:
    try:
        trace, *flags = shlex.split(command[1])
    except ValueError:
        return command[0]
    keywords = (f"{flag[2:].replace('-', '_')}={value!r}" for flag, value in zip(flags[::2], flags[1::2], strict=False))
    return f"nandlab.trace_stats({trace!r}, {', '.join(keywords)})"


def in_python_terms(message: str) -> str:
    """Turns the flags that a message suggests into keyword arguments."""

    def keyword(flag: re.Match[str]) -> str:
        if flag[1].startswith("set "):
            return 'set={{"{}": "{}"}}'.format(*flag[1].removeprefix("set ").split("="))
        return "timing=False" if flag[1] == "no-timing" else f"`{flag[1].replace('-', '_')}`"

    def assignment(flag: re.Match[str]) -> str:
        value = f'"{flag[2]}{flag[3]}"' if flag[3] else flag[2]
        return f"{flag[1].replace('-', '_')}={value}"

    return _FLAG.sub(keyword, _FLAG_AND_NUMBER.sub(assignment, _COMMAND.sub(_as_call, message)))


def told(error: BaseException, frames: TracebackType | None) -> str:
    """An exception as Python would print it, without the frames of this package."""
    while frames and os.path.dirname(frames.tb_frame.f_code.co_filename) == os.path.dirname(__file__):
        frames = frames.tb_next
    return ("\n" if frames else "") + "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def from_native(kind: str, message: str, own: BaseException | None = None) -> BaseException:
    """`own` is the exception of a part, which is raised as it is, with a note of where it happened."""
    if own is not None:
        places = re.findall(r"the [\w-]+ `[\w-]+` failed[^:]*", message)[:1]
        vars(own)["__notes__"] = [*getattr(own, "__notes__", ()), *places]
        return own
    is_missing = kind == "Input" and "(os error 2)" in message
    return (MissingFileError if is_missing else _KINDS.get(kind, SimulationError))(in_python_terms(message))
