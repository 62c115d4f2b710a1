"""Price longevity and mortality risk by Monte Carlo, on JAX."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from jaxprice.version import __version__ as __version__

if TYPE_CHECKING:
    from jaxprice.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """The names of api.py load on first use, so that `jaxprice --help` does not wait for JAX."""
        could_be_public = name.isidentifier() and not name.startswith("_") and not find_spec(f"jaxprice.{name}")
        if name == "__all__" or could_be_public:
            api = import_module("jaxprice.api")
            if name == "__all__" or name in api.__all__:
                globals()[name] = getattr(api, name)
                return globals()[name]
        raise AttributeError(f"module 'jaxprice' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
