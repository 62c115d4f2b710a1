"""From a user's arguments to a job, and from a job's record to a result."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Quotes, market_of
from jaxprice.discount.base import Discount, FlatRate
from jaxprice.engines.job import Job
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.states import MultiState
from jaxprice.output.result import Result
from jaxprice.tools.errors import JaxpriceError
from jaxprice.vocabulary.lives import Person
from jaxprice.vocabulary.rows import Record
from jaxprice.vocabulary.simulation import Simulation

from .charts import mortality_charts

MAX_CONTRACTS = 2000


def _names_of(contracts: list[Contract]) -> list[str]:
    """A contract without a name is called by its kind, with its number if there are several such."""
    unnamed = Counter(contract.kind for contract in contracts if contract.name is None)
    names = []
    for number, contract in enumerate(contracts, 1):
        if contract.name is not None:
            names.append(contract.name)
        else:
            names.append(contract.kind if unnamed[contract.kind] == 1 else f"{contract.kind}-{number}")
    for name, count in Counter(names).items():
        if count > 1:
            raise JaxpriceError(f"two contracts have the name {name!r}; rename one")
    return names


def job_of(
    contracts: Contract | Sequence[Contract],
    *,
    mortality: Mortality,
    discount: float | Discount,
    quotes: Quotes = (),
    simulation: Simulation | None = None,
) -> Job:
    contracts = list(contracts) if isinstance(contracts, Sequence) else [contracts]
    if not all(isinstance(contract, Contract) for contract in contracts):
        raise JaxpriceError("contracts should be a list of contracts, such as [Annuity(age=65)]")
    if not isinstance(mortality, Mortality):
        raise JaxpriceError("mortality should be a fitted model, a table or a law, such as fit(data, 'lc')")
    if simulation is not None and not isinstance(simulation, Simulation):
        raise JaxpriceError("simulation should be a Simulation, such as Simulation(paths=100_000)")
    market = market_of(quotes)
    if not contracts and not len(market):
        raise JaxpriceError("there is nothing to price; add a contract or a quote")
    if len(contracts) > MAX_CONTRACTS:
        raise JaxpriceError(f"{len(contracts)} contracts are past the limit of {MAX_CONTRACTS}; use a portfolio")
    names = _names_of(contracts)
    curve = discount if isinstance(discount, Discount) else FlatRate(rate=discount)
    simulation = simulation or Simulation()
    return Job(
        contracts=contracts,
        names=names,
        market=market,
        mortality=mortality.using(simulation),
        discount=curve.using(simulation),
        simulation=simulation,
    )


def result_of(record: Record, job: Job) -> Result:
    """The result also shows the mortality, for the deal's lives. A multi-state policy's row already does."""
    if isinstance(job.mortality, MultiState):
        return Result(record)
    lives = list(dict.fromkeys(item.life for item in job.items if isinstance(item, Person)))
    return Result(record, partial(mortality_charts, job.mortality, lives))
