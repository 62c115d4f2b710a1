"""Which kind of mortality a deal's [mortality] describes. A new kind is one entry of `KINDS`."""

from collections.abc import Callable, Mapping
from typing import Any

from jaxprice.checking.errors import JaxpriceError, about, choices, quoted
from jaxprice.checking.spec import Spec

from .base import Mortality
from .jump import JUMP, JumpSource
from .models.keys import fitted_from
from .states import MultiState, Rate
from .tables.laws import law_from
from .tables.lifetime import Lifetime
from .tables.table import table_from


def _model_from(keys: Mapping[str, Any]) -> Mortality:
    return JumpSource(**keys).build() if keys["model"] == JUMP else fitted_from(keys)


class _StatesSource(Spec):
    """A deal's [mortality], for a multi-state model. `MultiState` checks the values."""

    states: Any
    transition: list[dict[str, Any]]
    scale: Any = 1

    def build(self) -> MultiState:
        rates: dict[tuple[str, str], Rate] = {}
        for number, transition in enumerate(self.transition, 1):
            with about(f"transition {number}"):
                keys = dict(transition)
                source = keys.pop("from", None)
                to = keys.pop("to", None)
                if not isinstance(source, str) or not isinstance(to, str) or (source, to) in rates:
                    raise JaxpriceError("it needs `from` and `to`, each a state, and no other transition between those")
                rates[source, to] = keys["rate"] if set(keys) == {"rate"} else known_from(keys)
        return MultiState(self.states, rates, scale=self.scale)


def _states_from(keys: Mapping[str, Any]) -> MultiState:
    return _StatesSource(**keys).build()


KINDS: dict[str, Callable[[Mapping[str, object]], Mortality]] = {
    "model": _model_from,
    "table": table_from,
    "law": law_from,
    "states": _states_from,
}
"""The key that marks each kind of mortality, and the function that builds it from all the keys."""


def mortality_from(keys: Mapping[str, object]) -> Mortality:
    """A deal's [mortality]."""
    kinds = [kind for kind in KINDS if kind in keys]
    if len(kinds) == 1:
        return KINDS[kinds[0]](keys)
    if not kinds:
        _refuse_misspelt_kind(keys)
    raise JaxpriceError(f"give exactly one of the keys {', '.join(KINDS)}")


def _refuse_misspelt_kind(keys: Mapping[str, object]) -> None:
    for key in keys:
        suggestion = choices(key, KINDS, likeness=0.75)
        if suggestion.startswith("did you mean"):
            raise JaxpriceError(f"unknown key {quoted(key)}; {suggestion}")


def known_from(keys: Mapping[str, object]) -> Lifetime:
    """A table or a law."""
    if "table" in keys or "law" in keys:
        mortality = mortality_from(keys)
        if isinstance(mortality, Lifetime):
            return mortality
    raise JaxpriceError("give a `law` or a `table`")
