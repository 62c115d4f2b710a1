"""The function `price`."""

from collections.abc import Sequence

from jaxprice.analysis.hedge import Hedge
from jaxprice.analysis.runs import Clock
from jaxprice.analysis.scenarios import Scenarios
from jaxprice.analysis.valuation import evaluate
from jaxprice.checking.errors import JaxpriceError, Tag, quieted, warn
from jaxprice.checking.spec import as_keys
from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Quote, Quotes
from jaxprice.discount.base import Discount
from jaxprice.engines.core.capital import Capital
from jaxprice.mortality.base import Mortality
from jaxprice.output.result import Result
from jaxprice.principles.choice import Principles
from jaxprice.runtime import compute
from jaxprice.vocabulary.dates import DateLike
from jaxprice.vocabulary.simulation import Simulation

from .jobs import job_of, result_of


@compute.in_float64
def price(
    contracts: Contract | Sequence[Contract] = (),
    *,
    mortality: Mortality,
    discount: float | Discount,
    principle: Principles = None,
    quotes: Quotes = (),
    simulation: Simulation | None = None,
    valuation_date: DateLike | None = None,
    sensitivities: bool = False,
    scenarios: Scenarios | None = None,
    hedge: Hedge | None = None,
    capital: Capital | None = None,
    quiet: Sequence[Tag] = (),
    device: str | None = None,
) -> Result:
    """Price contracts on one set of paths, with λ given or solved from market quotes.

    Args:
        contracts: One contract or a list. With none, only λ is solved.
        mortality: A fitted model, a table, a law, a multi-state model or a jump index.
        discount: A yearly effective rate, as 0.03, or a curve or a model of rates.
        principle: A `Principle`, its name, or a list of those, which then share the paths. With neither a principle
            nor a quote, the price is the best estimate; with a quote, the default is Wang's transform.
        quotes: A `Quote`, a list of them, or what `read_quotes` returns. λ is solved from them.
        simulation: The number of paths and their seed; by default `Simulation()`.
        valuation_date: As "2025-12-31". It gives dates of birth their ages, and places the mortality in time.
        sensitivities (False): Whether to add each price's derivatives.
        scenarios, hedge, capital: A `Scenarios`, a `Hedge` or a `Capital`, each of which adds to the result.
        quiet: The tags of warnings to leave out.
        device: "cpu" or "gpu"; by default JAX's own choice.

    Returns:
        A `Result`. Its `prices` have a row for each contract under each principle, and its `calibration` one for each
        quote.

    >>> import jaxprice as jp
    >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
    >>> quote = jp.Quote(jp.Annuity(age=65), price=17.0)
    >>> result = jp.price([jp.LongevitySwap(age=65, term=25)], mortality=model, discount=0.017, quotes=[quote])
    >>> print(result.calibration["lambda"][0].round(3), result.prices.price[0].round(3))
    0.351 15.139
    """
    if not isinstance(scenarios, Scenarios | None) or not isinstance(hedge, Hedge | None):
        raise JaxpriceError("scenarios should be Scenarios(...), and hedge should be Hedge(...)")
    if not isinstance(capital, Capital | None):
        raise JaxpriceError("capital should be Capital(...)")
    with compute.on_device(device), quieted(quiet):
        job = job_of(
            contracts,
            mortality=mortality,
            discount=discount,
            quotes=quotes,
            simulation=simulation,
            valuation_date=valuation_date,
        )
        evaluated = evaluate(
            job, principle, Clock(), sensitivities=sensitivities, scenarios=scenarios, hedge=hedge, capital=capital
        )
    record = evaluated.record
    listed_quotes = quotes if isinstance(quotes, Sequence) else [quotes]
    record["run"]["terms"] = as_keys(
        {
            "valuation_date": None if valuation_date is None else str(job.date),
            "simulation": job.simulation,
            "principle": job.principles(principle),
            "contract": list(contracts) if isinstance(contracts, Sequence) else [contracts],
            "quote": [quote for quote in listed_quotes if isinstance(quote, Quote)],
            "scenarios": scenarios,
            "hedge": hedge,
            "capital": capital,
        }
    )
    warn(record["warnings"])
    return result_of(evaluated, job)
