"""Contracts say what is paid, when, and on what condition. They know nothing of the model behind it."""

from typing import Any

from jaxprice.contracts.annuity import Annuity, Pension
from jaxprice.contracts.base import Contract
from jaxprice.contracts.bonds import LongevityBond, SurvivorBond
from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.contracts.forwards import LongevitySwap, QForward, SForward
from jaxprice.contracts.insurance import Insurance
from jaxprice.contracts.multistate import MultiStatePolicy
from jaxprice.contracts.portfolio import Portfolio
from jaxprice.contracts.swap import MortalitySwap
from jaxprice.tools.spec import pick

_CLASSES = (
    *(Annuity, Pension, Insurance, MultiStatePolicy, Portfolio),
    *(SForward, QForward, LongevitySwap, SurvivorBond, LongevityBond, CatastropheBond, MortalitySwap),
)
KINDS: dict[str, type[Contract]] = {kind.kind: kind for kind in _CLASSES}


def contract_from(keys: dict[str, Any]) -> Contract:
    keys = dict(keys)
    return pick("kind", keys.pop("kind", None), KINDS)(**keys)
