"""Connect JAX to SciPy's LAPACK, which its kernels call on a CPU.

JAX does so as it lowers a kernel. One from the disk cache is never lowered, and would crash the process without this.
"""

import functools
import os
import sys
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec

import jaxlib.lapack
import numpy as np

_NEEDED = ("scipy.linalg.cython_blas", "scipy.linalg.cython_lapack")


@functools.cache
def connect() -> None:
    """JAX needs two small modules of `scipy.linalg`. The whole package would take a tenth of a repeated run to import.

    So they are loaded by themselves, and unlisted afterwards, which leaves a later import of the package as it would
    have been. If that fails, JAX imports them in the usual way.
    """
    try:
        with suppress(Exception):
            _load_without_package()
        jaxlib.lapack.prepare_lapack_call("potrf_ffi", np.dtype(float))  # type: ignore[no-untyped-call]
    finally:
        _unlist_if_without_package()


def _load_without_package() -> None:
    scipy = find_spec("scipy")
    # On Windows, only importing SciPy tells the system where its libraries are.
    if scipy is None or "scipy.linalg" in sys.modules or os.name == "nt":
        return
    folders = [os.path.join(folder, "linalg") for folder in scipy.submodule_search_locations or ()]
    for name in _NEEDED:
        spec = PathFinder.find_spec(name, folders)
        if spec is None or spec.loader is None:
            return
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[name] = module


def _unlist_if_without_package() -> None:
    if "scipy.linalg" not in sys.modules:
        for name in _NEEDED:
            sys.modules.pop(name, None)
