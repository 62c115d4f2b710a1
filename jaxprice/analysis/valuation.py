"""The main job: simulate once, calibrate and price under each principle, and gather the result's record."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, tagged, unless_quieted
from jaxprice.contracts.portfolio import Book
from jaxprice.engines.core.capital import Capital
from jaxprice.engines.core.job import Job
from jaxprice.mortality.base import Mortality
from jaxprice.principles.choice import Principles
from jaxprice.reading.reads import Read, checksums_of
from jaxprice.runtime import compute
from jaxprice.runtime.internals.hosts import check_same
from jaxprice.version import FORMAT, __version__
from jaxprice.vocabulary.rows import (
    CalibrationColumns,
    HedgeResult,
    MemberColumns,
    OptionalParts,
    PriceRow,
    ReadRow,
    Record,
    RunFacts,
)

from . import rows
from .books import add_book_fields, member_columns
from .capital.figures import CapitalFigures, check_capital
from .hedge import Hedge, find_hedge, notes_on_hedge, plan_hedge
from .risk import books_of, check_tails
from .runs import Clock, Run, run_job
from .scenarios import Scenarios, scenario_rows
from .sensitivities import sensitivities_of
from .warnings import notes_on, notes_on_multipliers


class Evaluated(NamedTuple):
    """All that a result is made from."""

    record: Record
    members: Callable[[], list[MemberColumns]] | None  # worked out only if they are asked for; None without a portfolio


def evaluate(
    job: Job,
    principle: Principles,
    clock: Clock,
    *,
    sensitivities: bool = False,
    scenarios: Scenarios | None = None,
    hedge: Hedge | None = None,
    capital: Capital | None = None,
) -> Evaluated:
    """Run the `job` under each principle, add the analyses that are asked for, and gather the result's record."""
    check_same(sorted(checksums_of(job.reads).values()), job.simulation, job.mortality, job.names, job.market.price)
    # Whatever can be refused is refused before the paths are simulated.
    if scenarios is not None:
        scenarios.shifts(job)
    if hedge is not None:
        job = replace(job, hedge=plan_hedge(hedge, job))
    if capital is not None:
        check_capital(capital, job)
        job = replace(job, capital=capital)
    check_tails(job)

    run = run_job(job, job.principles(principle), clock)
    calibration, prices, on_slopes = _rows(run, clock, sensitivities)
    notes = notes_on(run) + on_slopes
    parts: OptionalParts = {}
    with clock.stage("risk"):
        hedged = _risk_and_hedge(run, prices)
    if hedged is not None:
        parts["hedge"] = hedged
        notes += notes_on_hedge(hedged)
    if capital is not None:
        with clock.stage("capital"):
            notes += _add_capital(CapitalFigures(run.engine, capital), job, prices, hedged)
    if scenarios is not None:
        with clock.stage("scenarios"):
            parts["scenarios"] = scenario_rows(scenarios, run)
        notes += notes_on_multipliers("the scenarios' mortality", [max(scenarios.mortality)])
        flagged = sum("error" in row or "warning" in row for row in parts["scenarios"])
        if flagged:
            notes.append(tagged("scenarios", f"{flagged} row(s) of the scenarios carry an error or a warning"))
    for solution in run.solutions:
        parts |= solution.pricer.parts(solution, run.real, run.plan.real_sample)
    if job.contracts and (distributions := run.engine.distributions(run.real, run.plan.real_sample, run.solutions[0])):
        parts["distributions"] = distributions
    facts = _facts(job, run)
    if facts.get("tolerance_met") is False:
        notes.append(
            tagged(
                "tolerance",
                f"the tolerance {job.simulation.tolerance:g} was not met: the standard error is {run.worst_error:.2g} "
                f'after {facts["paths"]:,} paths; allow more `paths` or refits, or set precision = "double"',
            )
        )
    record: Record = {
        "fit": job.mortality.summary(),
        "calibration": calibration,
        "prices": prices,
        **parts,
        "warnings": unless_quieted(notes),
        "run": with_machine(facts, clock),
    }
    return Evaluated(record, partial(member_columns, run) if books_of(job) else None)


def _facts(job: Job, run: Run) -> RunFacts:
    simulation = job.simulation
    facts = first_facts(job.mortality)
    if job.date is not None:
        facts["valuation_date"] = str(job.date)
    facts["seed"] = simulation.seed
    facts["paths"] = run.paths
    facts["sampler"] = simulation.sampler
    if simulation.tolerance is not None:
        facts["tolerance_met"] = run.worst_error <= simulation.tolerance
    facts["discount"] = job.discount.describe()
    charging = [plan for plan in run.plan.usable if not plan.principle.neutral]
    facts["on"] = {plan.principle.name: plan.pricer.acts_on(plan.principle) for plan in charging}
    return with_files(facts, job.reads)


def first_facts(mortality: Mortality) -> RunFacts:
    """What every result's `run` starts with."""
    return {"format": FORMAT, "version": __version__, **mortality.facts()}


def with_files(facts: RunFacts, reads: Sequence[Read]) -> RunFacts:
    """The `facts` of a run, with what was read from each file, and the files' checksums."""
    distinct = dict.fromkeys(reads)
    listed: list[ReadRow] = [
        {"file": read.file, "what": read.what, "where": read.where, "unit": read.unit} for read in distinct
    ]
    return {**facts, "checksums": checksums_of(reads), "read": listed}


def with_machine(facts: RunFacts, clock: Clock) -> RunFacts:
    """The `facts` of a run, with its devices and the seconds of each stage."""
    return {**facts, "device": compute.device().platform, "devices": len(compute.devices()), "seconds": dict(clock)}


def _rows(run: Run, clock: Clock, sensitivities: bool) -> tuple[CalibrationColumns, list[PriceRow], list[str]]:
    """The rows of the calibration and of the prices under every principle, and any warnings on the sensitivities."""
    job = run.job
    calibration = CalibrationColumns()
    prices, notes = [], []
    for name, outcome in run.outcomes.items():
        if isinstance(outcome, JaxpriceError):
            calibration.blocks.append(rows.failed_columns(job, name, str(outcome)))
            prices += rows.failed_rows(job, run.real, name, str(outcome))
            continue
        with clock.stage("price"):
            calibration.blocks.append(rows.calibration_columns(outcome))
            priced = rows.price_rows(outcome, run.real)
        if sensitivities:
            for item, row in enumerate(priced):
                with clock.stage("sensitivities"):
                    row["sensitivities"], on_slopes = sensitivities_of(outcome, item)
                notes += on_slopes
        prices += priced
    return calibration, prices, notes


def _risk_and_hedge(run: Run, prices: list[PriceRow]) -> HedgeResult | None:
    """Add each book's risk to its rows of `prices`, and find the hedge. One sample of paths serves both."""
    engine, job = run.engine, run.job
    books, hedge = [item for item, _ in job.of_kind(Book) if item < len(job.contracts)], job.hedge
    if not (books or hedge):
        return None
    hedge_items = [hedge.hedged, *hedge.instruments] if hedge else []
    sampled = engine.present_values(books, hedge_items)
    add_book_fields(run, prices, sampled.books if sampled else {})
    return find_hedge(hedge, run, sampled.others) if hedge and sampled else None


def _add_capital(figures: CapitalFigures, job: Job, prices: list[PriceRow], hedged: HedgeResult | None) -> list[str]:
    """Add `capital`, which no principle changes, to the rows of `prices` and to the hedge. Returns its warnings."""
    by_name = {name: figures.of(item) for item, name in enumerate(job.names)}
    for row in prices:
        row["capital"] = by_name[row["contract"]]
    if hedged is not None and job.hedge is not None:
        hedged["capital"] = figures.hedged(job.hedge, [holding["units"] for holding in hedged["instruments"]])
    return figures.notes
