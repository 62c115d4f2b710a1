"""From a user's arguments to a job, and from a job's record to a result."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import cast

from jaxprice.analysis.valuation import Evaluated
from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.base import Contract, needs_date
from jaxprice.contracts.book_swap import BookSwap
from jaxprice.contracts.portfolio import Portfolio
from jaxprice.contracts.quotes import Quotes, market_of
from jaxprice.discount.base import Discount, FlatRate
from jaxprice.engines.core.job import Job
from jaxprice.mortality.base import Mortality
from jaxprice.output.result import Result
from jaxprice.vocabulary.dates import DateLike, ValuationDate
from jaxprice.vocabulary.lives import Person
from jaxprice.vocabulary.simulation import Simulation

from .charts import charts_beside_prices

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


class _Dating:
    """Gives contracts the valuation date. Each is dated once, so that a book and the swaps on it share its members."""

    def __init__(self, date: ValuationDate | None, named: dict[str, Contract], select_period: int) -> None:
        self._date, self._select_period = date, select_period
        self._portfolios = {name: contract for name, contract in named.items() if isinstance(contract, Portfolio)}
        self._dated: dict[int, Contract] = {}

    def __call__(self, contract: Contract, label: str) -> Contract:
        if id(contract) not in self._dated:
            with about(label):
                self._dated[id(contract)] = self._afresh(contract)
        return self._dated[id(contract)]

    def _afresh(self, contract: Contract) -> Contract:
        if isinstance(contract, BookSwap):
            portfolio = self(contract.named_among(self._portfolios), "its portfolio")
            assert isinstance(portfolio, Portfolio)
            return contract.on(portfolio)
        if isinstance(contract, Portfolio) and self._select_period:
            return contract.dated(self._date).on_select_table(self._select_period)
        return cast(Contract, contract.dated(self._date)) if needs_date(contract) else contract


def job_of(
    contracts: Contract | Sequence[Contract],
    *,
    mortality: Mortality,
    discount: float | Discount,
    quotes: Quotes = (),
    simulation: Simulation | None = None,
    valuation_date: DateLike | None = None,
) -> Job:
    """The job of `price`'s arguments, with its contracts named and dated. Refuses arguments of the wrong kind."""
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

    date = None if mortality.now is None else ValuationDate(mortality.now)
    if valuation_date is not None:
        date = ValuationDate.of(valuation_date)
    if date is not None:
        mortality = mortality.dated(date.time)
    dated = _Dating(date, dict(zip(names, contracts, strict=True)), mortality.select_period)
    contracts = [dated(contract, f"contract {name!r}") for name, contract in zip(names, contracts, strict=True)]
    market = market.with_contracts([dated(contract, f"the quoted {contract.kind}") for contract in market.contracts])

    curve = discount if isinstance(discount, Discount) else FlatRate(rate=discount)
    if date is not None:
        curve = curve.dated(date)
    simulation = simulation or Simulation()
    return Job(
        contracts=contracts,
        names=names,
        market=market,
        mortality=mortality.using(simulation),
        discount=curve.using(simulation),
        simulation=simulation,
        date=date,
    )


def result_of(evaluated: Evaluated, job: Job) -> Result:
    """The result of a job, whose charts also show the mortality, for the deal's lives."""
    record, members = evaluated
    lives = list(dict.fromkeys(item.life for item in job.items if isinstance(item, Person)))
    return Result(record, partial(charts_beside_prices, job.mortality, lives), members)
