"""The disk cache of executables, from which a later process loads kernels that it neither traces nor compiles.

JAX's persistent compilation cache would not do. Its key is the lowered program, so it saves compiling, but every
process still traces and lowers each kernel. Our key comes from the source, the machine and the arguments' shapes, and
needs no trace. On two cores that took a repeated `jaxprice price longevity-swap` from 4.4 s to 1.9 s.
"""

import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import jax
from jax.experimental import serialize_executable
from platformdirs import user_cache_path

from jaxprice.checking.errors import JaxpriceError
from jaxprice_kernels.numerics.tree import PyTree

from . import lapack
from .store import Store, is_private

store: Store | None = None
"""Where kernels are cached, once `keep_compiled` has been called."""


def keep_compiled(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Cache compiled kernels on disk from now on, and load those that are there, as the command does.

    Args:
        folder: Where to cache them. By default it is `jaxprice` in your cache folder, or in JAX's if you have set one.
            The files are programs, so the folder must be yours and closed to all others (mode 700). A missing one is
            made so, and one that you name is refused if it is open to others.

    Returns:
        The folder, or None if it cannot be used, which costs only the time to compile.

    >>> import jaxprice as jp
    >>> folder = jp.keep_compiled()
    """
    global store
    if not isinstance(folder, str | os.PathLike | None):
        raise JaxpriceError(f"folder = {folder!r}: should be a path, or None for the usual folder")
    store = None
    try:
        path = (_usual_folder() if folder is None else Path(folder)).expanduser().resolve()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError, ValueError):  # the last two: no home, or no valid name
        return None
    if is_private(status):
        store = Store(path)
        return path
    if folder is not None:
        raise JaxpriceError(
            f"{path} is open to other users, who could put programs in it; name a new folder, or one of your own "
            "with mode 700"
        )
    return None


def _usual_folder() -> Path:
    of_jax = jax.config.values["jax_compilation_cache_dir"]
    if of_jax and "://" not in of_jax:
        return Path(of_jax, "jaxprice")
    return user_cache_path("jaxprice", appauthor=False)


class Entry(NamedTuple):
    """A compiled kernel as the disk cache holds it."""

    results: PyTree  # their shapes, so that nobody has to trace the kernel to learn them
    platform: str
    device_ids: list[int]
    program: bytes

    def load(self, arguments_tree: jax.tree_util.PyTreeDef) -> jax.stages.Compiled:
        by_id = {device.id: device for device in jax.devices(self.platform)}
        return serialize_executable.deserialize_and_load(
            self.program,
            arguments_tree,
            jax.tree.structure(self.results),
            backend=self.platform,
            execution_devices=[by_id[number] for number in self.device_ids],
        )


def find(key: str) -> Entry | None:
    """The entry that is cached under this key, or None if there is none that can be read."""
    content = store.read(key) if store else None
    if content is None:
        return None
    with suppress(Exception):  # whatever is wrong with an entry, compiling mends it
        tree, shapes, platform, device_ids, program = pickle.loads(content)
        if b"lapack_" in program:
            lapack.connect()
        results = tree.unflatten([jax.ShapeDtypeStruct(*shape) for shape in shapes])
        return Entry(results, platform=platform, device_ids=device_ids, program=program)
    return None


def save(key: str, compiled: jax.stages.Compiled) -> None:
    """Cache the executable under this key, if it can be serialised."""
    with suppress(Exception):  # JAX cannot serialise everything, and says so in many ways
        executable = compiled.runtime_executable()
        assert executable is not None
        devices = executable.local_devices()
        program, _, tree = serialize_executable.serialize(compiled)
        shapes = [(result.shape, result.dtype) for result in jax.tree.leaves(compiled.out_info)]
        content = pickle.dumps((tree, shapes, devices[0].platform, [device.id for device in devices], program))
        if store:
            store.write(key, content)
