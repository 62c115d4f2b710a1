"""The main job: simulate once, then calibrate and price under each principle."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Quote, Quotes, market_of
from jaxprice.discount.base import Discount, FlatRate
from jaxprice.engines import rows
from jaxprice.engines.base import RealWorld
from jaxprice.engines.comparison import Comparison
from jaxprice.engines.job import Job
from jaxprice.engines.plans import Solution
from jaxprice.engines.risk import Hedge, analyse, check_paths, doubts
from jaxprice.engines.scenarios import Scenarios, scenario_rows
from jaxprice.engines.sensitivities import sensitivities_of
from jaxprice.mortality.base import Mortality
from jaxprice.output.result import FORMAT, Result
from jaxprice.principles.principle import Principles
from jaxprice.tools import runtime
from jaxprice.tools.errors import JaxpriceError, warn
from jaxprice.tools.sharding import check_same
from jaxprice.tools.spec import as_keys
from jaxprice.tools.version import __version__
from jaxprice.vocabulary.rows import CalibrationColumns
from jaxprice.vocabulary.simulation import Simulation

MAX_CONTRACTS = 2000
MOST_FOR_TOLERANCE = 10**8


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
        "devices": len(runtime.devices()),
        "seconds": dict(clock),
    }


@dataclass(frozen=True, eq=False)
class Run:
    comparison: Comparison
    real: RealWorld
    outcomes: dict[str, Solution | JaxpriceError]

    @property
    def solutions(self) -> list[Solution]:
        return [outcome for outcome in self.outcomes.values() if isinstance(outcome, Solution)]

    @property
    def worst_error(self) -> float:
        """Of the prices, or of λ if there is no contract."""
        sizes = [contract.size for contract in self.comparison.engine.job.contracts]
        return max(float(max(one.errors.prices * sizes if sizes else one.errors.lam)) for one in self.solutions)


def _run(job: Job, principle: Principles, clock: Clock) -> Run:
    with clock.stage("prepare"):
        comparison = Comparison(job, job.principles(principle))
    with clock.stage("simulate"):
        real = comparison.real_world()
    with clock.stage("price"):
        return Run(comparison, real, comparison.solve(real))


def _to_tolerance(job: Job, principle: Principles, clock: Clock, tolerance: float) -> Run:
    """Ever longer runs, until one is good enough, is the longest allowed, or gains nothing on the last."""
    most = job.simulation.paths if "paths" in job.simulation.model_fields_set else MOST_FOR_TOLERANCE
    paths, before = min(2**15, most), math.inf
    while True:
        simulation = job.simulation.model_copy(update={"paths": paths})
        few, run = paths < min(2**20, most), None
        with suppress(*[JaxpriceError] * few):  # a quote may be beyond the reach of a few paths only
            run = _run(replace(job, simulation=simulation, discount=job.discount.using(simulation)), principle, clock)
        if run is None or (few and any(isinstance(one, JaxpriceError) or one.notes for one in run.outcomes.values())):
            paths, before = min(2**20, most), math.inf
            continue
        error = run.worst_error
        if error <= tolerance or paths >= most or error > 0.9 * before:
            return run
        growth = min(max(1.3 * min(error / tolerance, 10) ** (2 if simulation.sampler == "random" else 1.3), 2), 32)
        paths, before = min(int(paths * growth), most), error if growth > 8 else math.inf


def evaluate(
    job: Job,
    principle: Principles,
    clock: Clock,
    *,
    sensitivities: bool = False,
    scenarios: Scenarios | None = None,
    hedge: Hedge | None = None,
) -> dict[str, Any]:
    """The record of a result."""
    mortality, simulation, tolerance = job.mortality, job.simulation, job.simulation.tolerance
    checksums = {name: digest for one in job.sources for name, digest in one.checksums.items()}
    checksums |= job.discount.checksums()
    check_same(sorted(checksums.values()), simulation, mortality, job.names, job.market.price)
    if scenarios is not None:
        scenarios.shifts(job)
    check_paths(job, hedge)
    run = _run(job, principle, clock) if tolerance is None else _to_tolerance(job, principle, clock, tolerance)
    notes = [*(note for source in job.sources for note in source.notes), *rows.negative_premiums(job, run.real.best)]
    notes += mortality.notes_for(job.sexes)
    record: dict[str, Any] = {"fit": mortality.summary(), "calibration": CalibrationColumns(), "prices": []}
    for name, outcome in run.outcomes.items():
        if isinstance(outcome, JaxpriceError):
            quoted, priced = rows.failed_rows(job, run.real, name, str(outcome))
            notes.append(f"{name} is not priced: {outcome}")
        else:
            with clock.stage("price"):
                quoted, priced = rows.calibration_columns(outcome), rows.price_rows(outcome, run.real)
            notes += outcome.notes
            for item, row in enumerate(priced if sensitivities else []):
                with clock.stage("sensitivities"):
                    row["sensitivities"] = sensitivities_of(outcome, item)
        record["calibration"].blocks.append(quoted)
        record["prices"] += priced
    with clock.stage("risk"):
        record |= analyse(run.comparison.engine, hedge, record["prices"])
    notes += doubts(record.get("hedge"))
    if scenarios is not None:
        with clock.stage("scenarios"):
            record["scenarios"] = scenario_rows(scenarios, run.comparison, run.solutions)
        if doubtful := sum("error" in row or "warning" in row for row in record["scenarios"]):
            notes.append(f"{doubtful} row(s) of the scenarios carry an error or a warning")
    facts: dict[str, Any] = {"seed": simulation.seed, "paths": run.comparison.paths, "sampler": simulation.sampler}
    if tolerance is not None:
        facts["tolerance_met"] = run.worst_error <= tolerance
        if not facts["tolerance_met"]:
            notes.append(
                f"the tolerance {tolerance:g} was not met: the standard error is {run.worst_error:.2g} after "
                f'{facts["paths"]:,} paths; allow more `paths` or refits, or set precision = "double"'
            )
    facts |= {"discount": job.discount.describe(), "on": run.comparison.acts_on(), "checksums": checksums}
    return record | {"warnings": notes, "run": run_record(mortality, clock, **facts)}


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
    scenarios: Scenarios | None = None,
    hedge: Hedge | None = None,
    device: str | None = None,
) -> Result:
    """Price contracts on one set of paths.

    `discount` is a yearly effective rate, or a curve. λ is given in the principle, or solved from the quotes.
    With neither a principle nor a quote, the price is the best estimate; with a quote, the default is Wang.
    """
    if not isinstance(scenarios, Scenarios | None) or not isinstance(hedge, Hedge | None):
        raise JaxpriceError("scenarios should be Scenarios(...), and hedge should be Hedge(...)")
    with runtime.on_device(device):
        job = job_of(contracts, mortality, discount, quotes, simulation)
        record = evaluate(job, principle, Clock(), sensitivities=sensitivities, scenarios=scenarios, hedge=hedge)
    single = [one for one in (quotes if isinstance(quotes, Sequence) else [quotes]) if isinstance(one, Quote)]
    terms = {
        "simulation": job.simulation,
        "principle": job.principles(principle),
        "contract": job.contracts,
        "quote": single,
    }
    record["run"]["terms"] = as_keys(terms | {"scenarios": scenarios, "hedge": hedge})
    warn(record["warnings"])
    return Result(record, job, job.principles(principle))
