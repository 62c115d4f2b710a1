"""Contracts say what is paid, when, and on what condition. They know nothing of the model behind it."""

from typing import Any

from ..spec import pick
from .annuity import Annuity, Pension
from .base import Contract
from .bonds import LongevityBond, SurvivorBond
from .catastrophe import CatastropheBond
from .forwards import LongevitySwap, QForward, SForward
from .insurance import Insurance
from .multistate import MultiStatePolicy
from .portfolio import Portfolio
from .swap import MortalitySwap

_CLASSES = (
    *(Annuity, Pension, Insurance, MultiStatePolicy, Portfolio),
    *(SForward, QForward, LongevitySwap, SurvivorBond, LongevityBond, CatastropheBond, MortalitySwap),
)
KINDS: dict[str, type[Contract]] = {kind.kind: kind for kind in _CLASSES}


def contract_from(keys: dict[str, Any]) -> Contract:
    keys = dict(keys)
    return pick("kind", keys.pop("kind", None), KINDS)(**keys)
