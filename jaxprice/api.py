"""Every public name. The package offers these, and nothing else is promised to last."""

from .contracts.annuity import Annuity
from .contracts.forwards import LongevitySwap, QForward, SForward
from .deal import Deal, read_deal
from .discount import FlatRate
from .errors import JaxpriceError, JaxpriceWarning
from .functional import pricing_function
from .mortality.fitted import FittedModel, fit
from .pricing import price
from .principles import Distortion, Principle, Wang
from .quotes import Quote
from .reading.grids import MortalityData, read_mortality
from .result import Result, read_result
from .simulation import Simulation

__all__ = [
    "Annuity",
    "Deal",
    "Distortion",
    "FittedModel",
    "FlatRate",
    "JaxpriceError",
    "JaxpriceWarning",
    "LongevitySwap",
    "MortalityData",
    "Principle",
    "QForward",
    "Quote",
    "Result",
    "SForward",
    "Simulation",
    "Wang",
    "fit",
    "price",
    "pricing_function",
    "read_deal",
    "read_mortality",
    "read_result",
]
