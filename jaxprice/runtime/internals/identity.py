"""Text that names a kernel, and what is static in its arguments, in the same words in every process.

Two things with the same description compile to the same program, as long as our source and the libraries are the same.
So a function is described only if it was written in jaxprice or in JAX, and then together with all that it holds: the
arguments of a `functools.partial`, and the variables of a closure. Anything else, above all a user's own function,
may do something different tomorrow under the same name. It is `Foreign`, and its executable is never cached.

To wrap a kernel and have the result cached, write `functools.partial(module_level_function, kernel, 256, "words")`.
What it holds must be hashable: numbers, text, tuples, frozen dataclasses, meshes and other kernels, but no array. Such
a partial may be made afresh for each call. A kernel must read no setting that can change, other than JAX's own.
"""

import dataclasses
import enum
import functools
import hashlib
import os
import sys
import time
from collections.abc import Hashable, Iterable
from pathlib import Path
from types import CodeType, EllipsisType, FunctionType, MethodType, NoneType

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding
from jax.tree_util import PyTreeDef

import jaxprice_kernels

SOURCE_FOLDERS = (Path(__file__).parents[2], Path(jaxprice_kernels.__file__).parent)

_IMPORTED_AT = time.time()
_TRUSTED_PACKAGES = ("jaxprice", "jaxprice_kernels", "jax")
_PLAIN = (NoneType, EllipsisType, bool, int, float, complex, str, bytes, range)
_JITTED = type(jax.numpy.log)


class Foreign(Exception):
    """The thing's behaviour does not follow from our source."""


def source_digest() -> str:
    """The SHA-256 of all our source. A file that changed under the running process raises `Foreign`.

    After such a change nobody knows which code the process runs.
    """
    now = time.time()
    files = _source_files()
    if not files or any(_IMPORTED_AT < os.stat(file).st_ctime <= now for file in files):
        raise Foreign("the source is missing, or has changed since it was imported")
    return _digest_of(files)


@functools.cache
def _source_files() -> tuple[str, ...]:
    walked = (step for folder in SOURCE_FOLDERS for step in os.walk(folder))
    return tuple(sorted(os.path.join(at, name) for at, _, names in walked for name in names if name.endswith(".py")))


@functools.cache
def _digest_of(files: tuple[str, ...]) -> str:
    digest = hashlib.sha256()
    for name in files:
        with open(name, "rb") as file:
            digest.update(hashlib.sha256(file.read()).digest())
    return digest.hexdigest()


def comparable(thing: object) -> Hashable:
    """A stand-in for use within one process, by which two partials of the same things are equal."""
    if type(thing) is functools.partial:
        keywords = tuple(sorted(thing.keywords.items()))
        return functools.partial, comparable(thing.func), comparable(thing.args), comparable(keywords)
    if isinstance(thing, tuple):
        return type(thing), *map(comparable, thing)
    return type(thing), thing  # 1 and 1.0 are equal, but compile differently


def described(thing: object) -> str:
    """Text that identifies the thing in every process. Raises `Foreign` where no text pins it down."""
    try:
        return _described(thing)
    except RecursionError:
        raise Foreign("a function that holds itself") from None


def _described(thing: object) -> str:
    kind = type(thing)
    if kind in _PLAIN or isinstance(thing, np.dtype | np.number | np.bool_):
        return repr(thing)
    if isinstance(thing, type):
        return _name_of_class(thing)
    return f"{_name_of_class(kind)}({_listed(_parts(thing))})"


def _listed(things: Iterable[object]) -> str:
    return ", ".join(map(_described, things))


def _parts(thing: object) -> Iterable[object]:
    """All that tells a thing from others of its class."""
    match thing:
        case tuple() | list():
            return thing
        case dict():
            return thing.items()
        case frozenset():
            return sorted(map(_described, thing))
        case slice():
            return thing.start, thing.stop, thing.step
        case enum.Enum():
            return (thing.name,)
        case functools.partial():
            return thing.func, thing.args, sorted(thing.keywords.items())
        case MethodType():
            return thing.__func__, thing.__self__
        case FunctionType():
            return _parts_of_function(thing)
        case CodeType():
            names = thing.co_names, thing.co_varnames
            return thing.co_qualname, thing.co_firstlineno, thing.co_code, names, thing.co_consts
        case PyTreeDef():
            return thing.node_data(), thing.children()
        case jax.Device():
            return thing.platform, thing.id
        case NamedSharding():
            return thing.mesh, thing.spec, thing.memory_kind
        case Sharding() if len(thing.device_set) == 1:
            return *thing.device_set, thing.memory_kind
        case Mesh():
            return thing.axis_names, thing.axis_types, thing.devices.tolist()
        case PartitionSpec():
            return (repr(thing),)
    if type(thing) is _JITTED:
        return (vars(thing)["__wrapped__"],)
    if dataclasses.is_dataclass(thing):
        return [getattr(thing, field.name) for field in dataclasses.fields(thing)]
    raise Foreign(type(thing))


def _parts_of_function(function: FunctionType) -> Iterable[object]:
    """Its globals say where it was written. Its `__module__` does not, since `functools.wraps` copies that."""
    module = str(function.__globals__.get("__name__"))
    if not _is_trusted(module) or function.__globals__ is not _globals_of(module):
        raise Foreign(function)
    try:
        held = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable that has no value yet
        raise Foreign(function) from None
    return module, function.__code__, function.__defaults__, function.__kwdefaults__, held


def _globals_of(module: str) -> dict[str, object]:
    return getattr(sys.modules.get(module), "__dict__", {})


def _is_trusted(module: str) -> bool:
    return module.partition(".")[0] in _TRUSTED_PACKAGES


def _name_of_class(kind: type) -> str:
    module, name = kind.__module__, kind.__qualname__
    is_standard = module.partition(".")[0] in ("builtins", "functools", "numpy", "jaxlib")
    if is_standard or (_is_trusted(module) and _globals_of(module).get(name) is kind):
        return f"{module}.{name}"
    raise Foreign(kind)
