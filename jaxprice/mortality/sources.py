"""Which kind of mortality a deal's [mortality] describes."""

from typing import Any

from .base import Mortality
from .fitted import FittedSource


def mortality_from(keys: dict[str, Any]) -> Mortality:
    return FittedSource(**keys).build()
