"""Every public name. The package offers these, and nothing else is promised to last."""

from jaxprice.analysis.hedge import Hedge
from jaxprice.analysis.scenarios import Scenarios
from jaxprice.checking.errors import JaxpriceError, JaxpriceWarning
from jaxprice.contracts.annuity import Annuity, Pension
from jaxprice.contracts.bonds import LongevityBond, SurvivorBond
from jaxprice.contracts.book_swap import BookSwap
from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.contracts.forwards import LongevitySwap, QForward, SForward
from jaxprice.contracts.insurance import Insurance
from jaxprice.contracts.multistate import MultiStatePolicy
from jaxprice.contracts.options import LongevityOption
from jaxprice.contracts.payoff import Payoff
from jaxprice.contracts.portfolio import Portfolio
from jaxprice.contracts.quotes import Quote
from jaxprice.discount.base import FlatRate
from jaxprice.discount.curves import Curve
from jaxprice.discount.short_rates import BlackKarasinski, Vasicek
from jaxprice.engines.core.capital import Capital
from jaxprice.front.contracts import MortalitySwap
from jaxprice.front.deal import Deal, read_deal
from jaxprice.front.fit import fit
from jaxprice.front.functional import pricing_function
from jaxprice.front.lives import simulate_lives
from jaxprice.front.pricing import price
from jaxprice.front.quotes import read_quotes
from jaxprice.front.simulate import simulate
from jaxprice.mortality.data.grids import MortalityData, read_mortality
from jaxprice.mortality.data.indices import read_index
from jaxprice.mortality.fitting.structures import AgePeriodCohort
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.models.fitted import FittedModel
from jaxprice.mortality.models.populations import Populations
from jaxprice.mortality.states import MultiState
from jaxprice.mortality.tables.laws import K2013, Gompertz, Makeham
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.output.result import Result, read_result
from jaxprice.principles.custom import Distortion
from jaxprice.principles.principle import Principle, Wang
from jaxprice.runtime.internals.disk_cache import keep_compiled
from jaxprice.vocabulary.simulation import Simulation

__all__ = [
    "K2013",
    "AgePeriodCohort",
    "Annuity",
    "BlackKarasinski",
    "BookSwap",
    "Capital",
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
    "LongevityOption",
    "LongevitySwap",
    "Makeham",
    "MortalityData",
    "MortalitySwap",
    "MultiState",
    "MultiStatePolicy",
    "Payoff",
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
    "keep_compiled",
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
