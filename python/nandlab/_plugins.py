"""Finds the parts in a file or among classes, and describes them to the native part."""

import contextlib
import dataclasses
import difflib
import hashlib
import inspect
import os
import re
import sys
import types
import typing
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from . import _files_read, _native
from ._arguments import listed, path, text
from ._errors import InputError, MissingFileError, Note, SettingsError, told
from ._kept_state import KeptState
from ._parts import Needs, Part, Policy

Scheme: TypeAlias = str | Callable[[int], Policy]
Plugin: TypeAlias = str | os.PathLike[str] | type[Part]

_FORMS: dict[str, Callable[[str], object]] = {"bool": "true".__eq__, "int": int, "float": float, "str": str}


@dataclass
class Parameter:
    name: str
    form: str
    default: str
    choices: list[str]
    read: Callable[[str], object]


@dataclass
class Described:
    kind: str
    name: str
    summary: str
    parameters: list[Parameter]
    keeps_headroom: bool
    takes_setup: bool
    origin: tuple[str, str, str] | None
    make: Callable[[Any, dict[str, str]], tuple[dict[str, Callable[..., object]], Needs]]


@dataclass
class _Source:
    """The file that a class was loaded from."""

    origin: tuple[str, str, str]
    """Its path, its hash, and a hash that also covers the modules beside it."""
    module: types.ModuleType
    files: _files_read.FilesRead


def _signature(of: Callable[..., object]) -> inspect.Signature:
    """With the annotations that can be evaluated. One may name what only a type checker imports."""
    if sys.version_info >= (3, 14):
        import annotationlib

        signature = inspect.signature(of, annotation_format=annotationlib.Format.FORWARDREF)
    else:
        signature = inspect.signature(of)
    names = getattr(inspect.getattr_static(of, "__init__") if isinstance(of, type) else of, "__globals__", {})

    def evaluated(argument: inspect.Parameter) -> inspect.Parameter:
        with contextlib.suppress(NameError, AttributeError, SyntaxError, TypeError):
            if isinstance(argument.annotation, str):
                return argument.replace(annotation=eval(argument.annotation, dict(names)))
        return argument

    return signature.replace(parameters=[evaluated(argument) for argument in signature.parameters.values()])


def _warn(message: str) -> None:
    warnings.warn(message, Note, stacklevel=2)


def _kebab(name: str) -> str:
    return "-".join(re.findall(r"[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+", name, re.ASCII)).lower()


# The setting that names a part of each kind, and the kind of each base class.
_SETTINGS = dict(_native.kinds())
_KINDS = {base: _kebab(base.__name__) for base in Part.__subclasses__()}


def _hook_names(base: type) -> list[str]:
    return [name for name, _ in inspect.getmembers(base, inspect.isfunction) if not name.startswith("_")]


def _takes(method: Callable[..., object], count: int) -> bool:
    try:
        _signature(method).bind(*range(count))
    except TypeError:
        return False
    return True


def _hooks(part: object, base: type[Part]) -> dict[str, Any]:
    """The methods that it has of its own. One that cannot take a hook's arguments is a helper of the same name."""
    hooks: dict[str, Any] = {}
    for name in _hook_names(base):
        usual, own = getattr(base, name), getattr(part, name, None)
        if own is None or getattr(own, "__func__", None) is usual:
            if name in base.__abstractmethods__:
                raise TypeError(f"a {_KINDS[base]} needs the method {name}; see nandlab.{base.__name__}")
        elif not callable(own):
            hooks |= {name: lambda name=name: getattr(part, name)} if name == "metadata_bytes" else {}
        elif name in base.__abstractmethods__ or _takes(own, usual.__code__.co_argcount - 1):
            hooks[name] = own
        else:
            _warn(f"{type(part).__name__}.{name} is never called, since the hook is {name}{inspect.signature(usual)}")
    if "evict" in hooks and not _takes(hooks["evict"], 0):
        hooks["evict_in"] = hooks["evict"]
    for name in {"lists", "figures"} & hooks.keys():
        hooks[name] = lambda method=hooks[name]: list(dict(method()).items())
    return hooks


def _needs(hooks: Mapping[str, Any]) -> Needs:
    needs = hooks.get("needs", Needs)()
    if not isinstance(needs, Needs):
        raise TypeError(f"needs must return a nandlab.Needs, not {needs!r}")
    require, prefer, forbid = (
        {key: text(value) for key, value in settings.items()}
        for settings in (needs.require, needs.prefer, needs.forbid)
    )
    timing, foresight = needs.timing or "completed" in hooks, needs.foresight or "foresee" in hooks
    return dataclasses.replace(needs, require=require, prefer=prefer, forbid=forbid, timing=timing, foresight=foresight)


def _warn_of_near_misses(cls: type, base: type[Part]) -> None:
    unused = [name for name in _hook_names(base) if getattr(cls, name, None) in (None, getattr(base, name))]
    for name in sorted(set(_hook_names(cls)) - set(_hook_names(base))):
        for meant in difflib.get_close_matches(name.lower().removeprefix("on_"), unused, n=1, cutoff=0.75):
            _warn(f"{cls.__name__}.{name} is no method that nandlab calls; did you mean `{meant}`?")


def _parameter(cls: type, argument: inspect.Parameter) -> Parameter:
    default, place = argument.default, f"the parameter `{argument.name}` of {cls.__name__}"
    if default is argument.empty:
        raise SettingsError(f"{place} has no default; give it one")
    annotation = argument.annotation
    if typing.get_origin(annotation) is typing.Literal and default in typing.get_args(annotation):
        values = {text(value).lower(): value for value in (default, *typing.get_args(annotation))}
        return Parameter(argument.name, "choice", text(default), list(values), values.__getitem__)
    named = [getattr(form, "__name__", "") for form in (*typing.get_args(annotation), annotation, type(default))]
    form = next((name for name in named if name in _FORMS), None)
    if form is None:
        raise SettingsError(f"{place} is no int, float, bool or str; annotate it as one of those")
    read, may_be_none = _FORMS[form], default is None or form != "str"
    shown = "none" if default is None else text(default)
    return Parameter(argument.name, form, shown, [], lambda of: None if may_be_none and of == "none" else read(of))


def _files_of_methods(classes: list[type]) -> set[str]:
    methods = (method for cls in classes for method in vars(cls).values() if inspect.isfunction(method))
    return {method.__code__.co_filename for method in methods}


def _describe(
    factory: Callable[..., object],
    base: type[Part],
    name: str,
    parameters: list[Parameter],
    source: _Source | None,
) -> Described:
    cls = getattr(factory, "func", factory)
    classes = [of for of in getattr(cls, "__mro__", ()) if of not in (*_KINDS, *Part.__mro__)]
    state = KeptState(classes, vars(source.module) if source else {})
    if source:
        source.files.sources.update(_files_of_methods(classes))

    def review() -> object:
        return state.warnings(), source.files.listed() if source else []

    def make(setup: Any, texts: dict[str, str]) -> tuple[dict[str, Any], Needs]:
        values = {parameter.name: parameter.read(texts[parameter.name]) for parameter in parameters}
        if source:
            source.files.add_named(values.values())
        hooks = _hooks(factory(setup.resident if base is Policy else setup, **values), base)
        hooks.get("configure", id)(setup)
        return hooks | {"_review": review}, _needs(hooks)

    if isinstance(cls, type):
        _warn_of_near_misses(cls, base)
    summary = " ".join((cls.__doc__ or "").strip().split("\n\n")[0].split())
    keeps_headroom = bool(getattr(cls, "keeps_headroom", False))
    takes_setup = base is not Policy or getattr(cls, "configure", None) is not Policy.configure
    return Described(
        _KINDS[base], name, summary, parameters, keeps_headroom, takes_setup, source.origin if source else None, make
    )


def _of_class(cls: type, source: _Source | None) -> Described:
    bases = [base for base in _KINDS if issubclass(cls, base)]
    if len(bases) != 1:
        raise SettingsError(f"{cls.__name__} must have one base among {', '.join(base.__name__ for base in _KINDS)}")
    named = [
        of for of in list(_signature(cls).parameters.values())[1:] if of.kind not in (of.VAR_KEYWORD, of.VAR_POSITIONAL)
    ]
    described = _describe(cls, bases[0], _kebab(cls.__name__), [_parameter(cls, of) for of in named], source)
    if (described.name, described.kind) in _native.built_in_parts():
        _warn(f"{cls.__name__} takes the place of the built-in `{described.name}`; rename it to compare the two")
    return described


def _beside(folder: Path) -> list[bytes]:
    """The sources of the modules that have been imported from a plugin's folder."""
    sources = []
    for name, module in sorted(sys.modules.items()):
        file, package = getattr(module, "__file__", None), name.partition(".")[0]
        if file and package != "nandlab" and folder / package in (Path(file).with_suffix(""), *Path(file).parents):
            sources.append(Path(file).read_bytes())
    return sources


def _of_file(file: str) -> list[Described]:
    try:
        source = Path(file).read_bytes()
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else InputError
        raise kind(f"cannot read the plugin {file}: {error.strerror}; check the path") from None
    sha256, folder = hashlib.sha256(source).hexdigest(), Path(file).resolve().parent
    module = sys.modules[f"plugin_{sha256[:12]}"] = types.ModuleType(f"plugin_{sha256[:12]}")
    module.__file__ = os.path.abspath(file)
    files = _files_read.follow(module.__file__)
    sys.path.extend({str(folder)} - set(sys.path))
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"the plugin {file} failed as it was loaded: {told(error, error.__traceback__)}") from None
    origin = (file, sha256, hashlib.sha256(b"\0".join([source, *_beside(folder)])).hexdigest())
    files.add_named(value for name, value in vars(module).items() if not name.startswith("__"))
    found = [of for of in vars(module).values() if isinstance(of, type) and issubclass(of, Part)]
    own = [cls for cls in dict.fromkeys(found) if cls.__module__ == module.__name__ and cls.__name__[0] != "_"]
    # An unfinished class is an error when it is used, unless it is only a base for others.
    usable = [cls for cls in own if not (inspect.isabstract(cls) and cls.__subclasses__())]
    parts = [_of_class(cls, _Source(origin, module, files)) for cls in usable]
    if not parts:
        raise InputError(f"the plugin {file} has no class with a base such as nandlab.Policy; `nandlab new` writes one")
    return parts


def load(plugins: Plugin | Iterable[Plugin]) -> list[Described]:
    """The parts of files, and classes under the names that a file would give them."""
    given = dict.fromkeys(of if isinstance(of, type) else path(of) for of in listed(plugins))
    parts = [part for of in given for part in ([_of_class(of, None)] if isinstance(of, type) else _of_file(of))]
    keys = [(part.name, _SETTINGS[part.kind]) for part in parts]
    for name, _ in {key for key in keys if keys.count(key) > 1}:
        raise SettingsError(f"two classes of the plugins are called `{name}`; rename one")
    return parts


def name_schemes(schemes: Iterable[Scheme], plugins: Plugin | Iterable[Plugin]) -> tuple[list[str], list[Described]]:
    """Each scheme's text, and all parts. A class among the schemes gets a name that no built-in stage has."""
    names, parts = [], load(plugins)
    for scheme in schemes:
        if isinstance(scheme, str):
            names.append(scheme)
            continue
        if not callable(scheme):
            raise TypeError(f"a policy is a name or a class, not {scheme!r}")
        name = base = _kebab("py " + getattr(getattr(scheme, "func", scheme), "__name__", "policy"))
        count = 1
        while any(part.name == name for part in parts):
            count += 1
            name = f"{base}-{count}"
        names.append(name)
        parts.append(_describe(scheme, Policy, name, [], None))
    return names, parts
