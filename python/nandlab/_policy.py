"""Policies as Python classes."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TypeAlias

from ._native import Request


class Policy(ABC):
    """Orders the cached pages and names victims; the cache does the rest. Pass the class as `policy`.

    An optional method `admit(page, request)` is asked on each miss, and sends the page past the cache with False.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity

    @abstractmethod
    def insert(self, page: int, request: Request) -> None:
        """The page has entered the cache, or was read or written again after background write-back took it."""

    @abstractmethod
    def hit(self, page: int, request: Request) -> None:
        """A cached page was read or written."""

    @abstractmethod
    def evict(self) -> int | Iterable[int]:
        """Forgets and returns a page, or a batch of them. It is also called to drain the cache at the end."""

    @abstractmethod
    def remove(self, page: int) -> None:
        """Forgets a page that was not chosen, as after a trim."""


Scheme: TypeAlias = str | Callable[[int], Policy]


def name_schemes(schemes: Iterable[Scheme]) -> tuple[list[str], list[tuple[str, Callable[[int], object]]]]:
    """Each scheme's text, and the classes among them. Those get names that no built-in stage has."""
    names: list[str] = []
    classes: list[tuple[str, Callable[[int], object]]] = []
    for scheme in schemes:
        if isinstance(scheme, str):
            names.append(scheme)
            continue
        if not callable(scheme):
            raise TypeError(f"a policy is a name or a class, not {scheme!r}")
        own = getattr(getattr(scheme, "func", scheme), "__name__", "policy")
        name = base = "-".join(["py", *re.findall(r"[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+", own, re.ASCII)]).lower()
        count = 1
        while name in dict(classes):
            count += 1
            name = f"{base}-{count}"
        names.append(name)
        classes.append((name, scheme))
    return names, classes
