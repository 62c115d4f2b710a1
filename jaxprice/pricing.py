"""The main job: simulate once, then calibrate and price under each principle."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from . import __version__, runtime
from .contracts.base import Contract
from .discount import Discount, FlatRate
from .engine import rows
from .engine.base import Job
from .engine.comparison import Comparison
from .engine.sensitivities import sensitivities_of
from .errors import JaxpriceError, warn
from .mortality.base import Mortality
from .principles import Principles
from .quotes import Quotes, market_of
from .result import FORMAT, Columns, Result
from .simulation import Simulation

MAX_CONTRACTS = 2000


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
    quotes: Quotes,
    simulation: Simulation | None,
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
    kinds = Counter(contract.kind for contract in contracts if contract.name is None)
    names = [
        one.name if one.name is not None else one.kind if kinds[one.kind] == 1 else f"{one.kind}-{number}"
        for number, one in enumerate(contracts, 1)
    ]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise JaxpriceError(f"two contracts have the name {twice[0]!r}; rename one")
    curve = discount if isinstance(discount, Discount) else FlatRate(rate=discount)
    simulation = simulation or Simulation()
    return Job(contracts, names, market, mortality.using(simulation), curve.using(simulation), simulation)


def run_record(mortality: Mortality, clock: Clock, **more: Any) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": __version__,
        "mortality": mortality.describe(),
        **more,
        "device": runtime.device().platform,
        "seconds": dict(clock),
    }


def evaluate(job: Job, principle: Principles, clock: Clock, *, sensitivities: bool = False) -> dict[str, Any]:
    """The record of a result."""
    mortality, simulation = job.mortality, job.simulation
    with clock.stage("prepare"):
        comparison = Comparison(job, job.principles(principle))
    with clock.stage("simulate"):
        real = comparison.real_world()
    calibration, prices = Columns(), []
    notes = [*(note for source in job.sources for note in source.notes), *rows.negative_premiums(job, real.best)]
    with clock.stage("price"):
        outcomes = comparison.solve(real)
    for name, outcome in outcomes.items():
        if isinstance(outcome, JaxpriceError):
            quoted, priced = rows.failed_rows(job, real, name, str(outcome))
            notes.append(f"{name} is not priced: {outcome}")
        else:
            with clock.stage("price"):
                quoted, priced = rows.calibration_columns(outcome), rows.price_rows(outcome, real)
            notes += outcome.notes
            for item, row in enumerate(priced if sensitivities else []):
                with clock.stage("sensitivities"):
                    row["sensitivities"] = sensitivities_of(outcome, item)
        calibration.blocks.append(quoted)
        prices += priced
    run = run_record(
        mortality,
        clock,
        seed=simulation.seed,
        paths=comparison.paths,
        sampler=simulation.sampler,
        on=comparison.acts_on(),
        checksums={name: digest for one in job.sources for name, digest in one.checksums.items()}
        | dict(job.discount.checksums()),
    )
    return {"fit": mortality.summary(), "calibration": calibration, "prices": prices, "warnings": notes, "run": run}


@runtime.in_float64
def price(
    contracts: Contract | Sequence[Contract] = (),
    *,
    mortality: Mortality,
    discount: float | Discount,
    principle: Principles = None,
    quotes: Quotes = (),
    simulation: Simulation | None = None,
    sensitivities: bool = False,
    device: str | None = None,
) -> Result:
    """Price contracts on one set of paths.

    `discount` is a yearly effective rate, or a curve. λ is given in the principle, or solved from the quotes.
    With neither a principle nor a quote, the price is the best estimate; with a quote, the default is Wang.
    """
    with runtime.on_device(device):
        job = job_of(contracts, mortality, discount, quotes, simulation)
        record = evaluate(job, principle, Clock(), sensitivities=sensitivities)
    warn(record["warnings"])
    return Result(record)
