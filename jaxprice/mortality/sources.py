"""Which kind of mortality a deal's [mortality] describes."""

from collections.abc import Callable
from typing import Any

from jaxprice.tools.errors import JaxpriceError, about, choices, quoted
from jaxprice.tools.spec import Spec

from .base import Mortality
from .jump import JumpSource
from .laws import law_from
from .lifetime import Lifetime
from .populations import fitted_from
from .states import MultiState
from .table import LifeTable


class _States(Spec):
    states: Any
    transition: list[dict[str, Any]]
    scale: Any = 1


def _multi_state(keys: dict[str, Any]) -> MultiState:
    given, rates = _States(**keys), {}
    for number, one in enumerate(map(dict, given.transition), 1):
        with about(f"transition {number}"):
            move = one.pop("from", None), one.pop("to", None)
            if not all(isinstance(state, str) for state in move) or move in rates:
                raise JaxpriceError("it needs `from` and `to`, each a state, and no other transition between those")
            rates[move] = one["rate"] if set(one) == {"rate"} else known_from(one)
    return MultiState(given.states, rates, scale=given.scale)


def _model(keys: dict[str, Any]) -> Mortality:
    return JumpSource(**keys).build() if keys["model"] == "jump" else fitted_from(keys)


_KINDS: dict[str, Callable[[dict[str, Any]], Mortality]] = {
    "model": _model,
    "table": lambda keys: LifeTable(**keys),
    "law": law_from,
    "states": _multi_state,
}


def mortality_from(keys: dict[str, Any]) -> Mortality:
    kinds = [kind for kind in _KINDS if kind in keys]
    if len(kinds) == 1:
        return _KINDS[kinds[0]](keys)
    for key in keys:
        if not kinds and (near := choices(key, _KINDS, 0.75)).startswith("did"):
            raise JaxpriceError(f"unknown key {quoted(key)}; {near}")
    raise JaxpriceError(f"give exactly one of the keys {', '.join(_KINDS)}")


def known_from(keys: dict[str, Any]) -> Lifetime:
    """A table or a law."""
    mortality = mortality_from(keys) if {"table", "law"} & set(keys) else None
    if not isinstance(mortality, Lifetime):
        raise JaxpriceError("give a `law` or a `table`")
    return mortality
