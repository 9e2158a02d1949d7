"""A run's options as keywords. The native part declares them, so none is named here but `set`."""

import difflib
import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar

from . import _native
from ._arguments import Source, dotted, listed, path, text

Scope: TypeAlias = Literal["Drive", "Replay", "SingleRun"]
Pairs: TypeAlias = list[tuple[str, str]]
# The traces, the cache sizes with each setting's values, and the options.
Grid: TypeAlias = tuple[tuple[Source, list[Source]], tuple[list[str], list[tuple[str, list[str]]]], Pairs]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Each takes the options of those before it too.
_SCOPES: list[Scope] = ["Drive", "Replay", "SingleRun"]


@dataclass
class _Option:
    name: str
    form: str
    scope: Scope
    default: Any
    help: str

    def texts(self, value: Any) -> list[str]:
        if self.name == "set":
            if not isinstance(value, Mapping):
                raise TypeError(f'set is a dict such as {{"ftl.gc": "fifo"}}, not {value!r}')
            return [f"{key}={text(own)}" for key, own in dotted(value).items()]
        if self.form == "many":
            return list(map(text, listed(value)))
        return [path(value) if self.form == "path" else text(value)]

    def described(self) -> str:
        return f"{self.name}{'=False' if self.form == 'off-switch' else ''}: {self.help}"


_OPTIONS = [_Option(**option) for option in json.loads(_native.options())]


def _within(scope: Scope) -> list[_Option]:
    return [option for option in _OPTIONS if _SCOPES.index(option.scope) <= _SCOPES.index(scope)]


def take_options(scope: Scope, keywords: dict[str, Any], **own: Any) -> Pairs:
    """Takes a run's options out of `keywords`, and returns them with one's `own`. None stands for the default."""
    given = [(option, keywords.pop(option.name, own.get(option.name))) for option in _within(scope)]
    return [(option.name, word) for option, value in given if value is not None for word in option.texts(value)]


def refuse_misspelt(function: Callable[..., object], keywords: Mapping[str, Any]) -> None:
    """A mistyped keyword lands among the reading options, whose error would suggest one of those."""
    known = [of.name for of in inspect.signature(function).parameters.values() if of.kind is of.KEYWORD_ONLY]
    for key in keywords:
        for meant in difflib.get_close_matches(key, known, n=1, cutoff=0.75):
            raise TypeError(f"{function.__name__}() has no argument `{key}`; did you mean `{meant}`?")


def showing_options(scope: Scope) -> Callable[[_Function], _Function]:
    """Puts the options that a function's last parameter takes into its signature and its help."""

    def show(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        added = [option for option in _within(scope) if option.name not in signature.parameters]
        keywords = [inspect.Parameter(of.name, inspect.Parameter.KEYWORD_ONLY, default=of.default) for of in added]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords, rest])
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *(option.described() for option in added)])
        return function

    return show
