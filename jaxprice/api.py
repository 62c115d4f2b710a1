"""Every public name. The package offers these, and nothing else is promised to last."""

from .contracts.annuity import Annuity, Pension
from .contracts.bonds import LongevityBond, SurvivorBond
from .contracts.catastrophe import CatastropheBond
from .contracts.forwards import LongevitySwap, QForward, SForward
from .contracts.insurance import Insurance
from .contracts.multistate import MultiStatePolicy
from .contracts.portfolio import Portfolio
from .contracts.swap import MortalitySwap
from .deal import Deal, read_deal
from .discount import BlackKarasinski, Curve, FlatRate, Vasicek
from .engine.risk import Hedge
from .engine.scenarios import Scenarios
from .errors import JaxpriceError, JaxpriceWarning
from .functional import pricing_function
from .lives import simulate_lives
from .mortality.fits import fit
from .mortality.fitted import FittedModel
from .mortality.jump import JumpIndex
from .mortality.laws import K2013, Gompertz, Makeham
from .mortality.populations import Populations
from .mortality.states import MultiState
from .mortality.structures import AgePeriodCohort
from .mortality.table import LifeTable
from .pricing import price
from .principles import Distortion, Principle, Wang
from .quotes import Quote, read_quotes
from .reading.grids import MortalityData, read_mortality
from .reading.indices import read_index
from .result import Result, read_result
from .simulation import Simulation
from .streaming import simulate

__all__ = [
    "K2013",
    "AgePeriodCohort",
    "Annuity",
    "BlackKarasinski",
    "CatastropheBond",
    "Curve",
    "Deal",
    "Distortion",
    "FittedModel",
    "FlatRate",
    "Gompertz",
    "Hedge",
    "Insurance",
    "JaxpriceError",
    "JaxpriceWarning",
    "JumpIndex",
    "LifeTable",
    "LongevityBond",
    "LongevitySwap",
    "Makeham",
    "MortalityData",
    "MortalitySwap",
    "MultiState",
    "MultiStatePolicy",
    "Pension",
    "Populations",
    "Portfolio",
    "Principle",
    "QForward",
    "Quote",
    "Result",
    "SForward",
    "Scenarios",
    "Simulation",
    "SurvivorBond",
    "Vasicek",
    "Wang",
    "fit",
    "price",
    "pricing_function",
    "read_deal",
    "read_index",
    "read_mortality",
    "read_quotes",
    "read_result",
    "simulate",
    "simulate_lives",
]
