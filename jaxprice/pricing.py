"""The main job: simulate once, then calibrate and price under each principle."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from jaxprice_kernels.tree import no_shift

from . import __version__, runtime
from .contracts.base import Contract, Setting
from .discount import Discount, FlatRate
from .engine import plans, rows
from .engine.base import Job
from .errors import JaxpriceError, warn
from .mortality.base import Mortality
from .principles import Principle, principles_of
from .quotes import Market, Quote
from .result import FORMAT, Result
from .simulation import Simulation

MAX_CONTRACTS = 2000

Principles = Principle | str | Sequence[Principle | str] | None


class Clock(dict[str, float]):
    """Seconds spent in each stage, compilation included."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self[name] = round(self.get(name, 0) + time.perf_counter() - began, 4)


def job_of(
    contracts: Contract | Sequence[Contract],
    mortality: Mortality,
    discount: float | Discount,
    quotes: Quote | Sequence[Quote],
    simulation: Simulation | None,
) -> Job:
    contracts = list(contracts) if isinstance(contracts, Sequence) else [contracts]
    if not all(isinstance(contract, Contract) for contract in contracts):
        raise JaxpriceError("contracts should be a list of contracts, such as [Annuity(age=65)]")
    if not isinstance(mortality, Mortality):
        raise JaxpriceError("mortality should be a fitted model, a table or a law, such as fit(data, 'lc')")
    if simulation is not None and not isinstance(simulation, Simulation):
        raise JaxpriceError("simulation should be a Simulation, such as Simulation(paths=100_000)")
    market = Market.of(quotes if isinstance(quotes, Sequence) else [quotes])
    if not contracts and not len(market):
        raise JaxpriceError("there is nothing to price; add a contract or a quote")
    if len(contracts) > MAX_CONTRACTS:
        raise JaxpriceError(f"{len(contracts)} contracts are past the limit of {MAX_CONTRACTS}; use a portfolio")
    kinds = Counter(contract.kind for contract in contracts if contract.name is None)
    names = [
        one.name if one.name is not None else one.kind if kinds[one.kind] == 1 else f"{one.kind}-{number}"
        for number, one in enumerate(contracts, 1)
    ]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise JaxpriceError(f"two contracts have the name {twice[0]!r}; rename one")
    curve = discount if isinstance(discount, Discount) else FlatRate(rate=discount)
    return Job(contracts, names, market, Setting(mortality, curve), simulation or Simulation())


def run_record(mortality: Mortality, clock: Clock, **more: Any) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": __version__,
        "mortality": mortality.describe(),
        **more,
        "device": runtime.device().platform,
        "seconds": dict(clock),
    }


def evaluate(job: Job, principle: Principles, clock: Clock) -> dict[str, Any]:
    """The record of a result."""
    mortality, shift = job.setting.mortality, no_shift()
    principles = principles_of(principle, len(job.market) > 0)
    with clock.stage("prepare"):
        engine = mortality.engine(job)
        planned = [plans.plan(engine, one) for one in principles]
    with clock.stage("simulate"):
        sample = engine.sample(shift)
    calibration, prices, notes = [], [], list(mortality.notes)
    with clock.stage("price"):
        real_world = engine.real_world(sample, shift)
        for plan in planned:
            solution = plans.solve(plan, sample, shift)
            calibration += rows.calibration_rows(solution)
            prices += rows.price_rows(solution, real_world)
            notes += solution.notes
        notes += rows.negative_premiums(job, real_world[0])
    simulation = job.simulation
    paths = 0 if sample.replicates is None else int(simulation.extent.prod())
    run = run_record(
        mortality,
        clock,
        seed=simulation.seed,
        paths=paths,
        sampler=simulation.sampler,
        checksums=dict(mortality.checksums),
    )
    return {"fit": mortality.summary(), "calibration": calibration, "prices": prices, "warnings": notes, "run": run}


@runtime.in_float64
def price(
    contracts: Contract | Sequence[Contract] = (),
    *,
    mortality: Mortality,
    discount: float | Discount,
    principle: Principles = None,
    quotes: Quote | Sequence[Quote] = (),
    simulation: Simulation | None = None,
    device: str | None = None,
) -> Result:
    """Price contracts on one set of paths.

    `discount` is a yearly effective rate, or a curve. λ is given in the principle, or solved from the quotes.
    With neither a principle nor a quote, the price is the best estimate; with a quote, the default is Wang.
    """
    with runtime.on_device(device):
        record = evaluate(job_of(contracts, mortality, discount, quotes, simulation), principle, Clock())
    warn(record["warnings"])
    return Result(record)
