"""Finds what a part keeps outside itself, in its class or its module, where the next run would see it."""

import hashlib
import inspect
import pickle
from collections.abc import Iterable, Iterator, Mapping


class _Digest:
    def __init__(self) -> None:
        self.sha256 = hashlib.sha256()

    def write(self, data: bytes) -> None:
        self.sha256.update(data)


def _fingerprint(value: object) -> str:
    digest = _Digest()
    pickler = pickle.Pickler(digest, protocol=4)
    # Its memo would make the bytes depend on who else refers to an object.
    pickler.fast = True
    try:
        pickler.dump(value)
    except Exception:
        return repr(value)
    return digest.sha256.hexdigest()


def _is_data(name: str, value: object) -> bool:
    is_code = inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value)
    return not (name.startswith(("__", "_abc_")) or is_code or inspect.isdatadescriptor(value))


class KeptState:
    """The attributes of some classes, and the globals of a plugin's module, as they were when it was loaded."""

    def __init__(self, classes: Iterable[type], module_globals: Mapping[str, object]) -> None:
        self._spaces = [("", module_globals), *((f"{cls.__name__}.", vars(cls)) for cls in classes)]
        self._first = dict(self._fingerprints())

    def _fingerprints(self) -> Iterator[tuple[str, str]]:
        for prefix, space in self._spaces:
            yield from (
                (prefix + name, _fingerprint(value)) for name, value in list(space.items()) if _is_data(name, value)
            )

    def warnings(self) -> list[str]:
        changed = [f"`{name}`" for name, fingerprint in self._fingerprints() if self._first.get(name) != fingerprint]
        warning = (
            f"keeps state in {', '.join(changed)}, which outlives a run, so other runs in this process start from it; "
            "keep it in `self`, or in `setup.shared`"
        )
        return [warning] if changed else []
