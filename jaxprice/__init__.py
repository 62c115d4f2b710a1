"""Price longevity and mortality risk by Monte Carlo, on JAX."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxprice.tools.version import __version__ as __version__

if TYPE_CHECKING:
    from jaxprice.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # The names load on first use, so that `jaxprice --help` does not wait for JAX.
    if name == "__all__" or name[0].isupper() or name in ("fit", "price", "simulate") or "_" in name.strip("_"):
        api = import_module(".api", __name__)
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'jaxprice' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
