"""The warnings of a valuation: on how its parts meet, and on what came out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from jaxprice.checking.errors import JaxpriceError, tag_of, tagged
from jaxprice.contracts.base import OnALife
from jaxprice.contracts.pools import PoolFlow
from jaxprice.contracts.portfolio import Portfolio
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.values import Payments
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.vocabulary.flows import joined
from jaxprice_kernels.numerics.tree import no_shift

from .runs import Run

LARGEST_MULTIPLIER = 10
"""Even impaired lives are seldom rated higher."""
FEW_DEATHS = 30
"""Below this expected count, a binomial is too skewed for the normal approximation."""


def notes_on_inputs(job: Job) -> list[str]:
    """The warnings that can be given before anything is valued."""
    notes = [note for source in job.sources for note in source.notes]
    for source in job.sources:
        if isinstance(source, Mortality):
            notes += notes_on_multipliers("scale", source.multipliers)
    lives = job.lives
    of_books = [book.members.lives.scale.max() for _, book in job.of_kind(Portfolio)]
    notes += notes_on_multipliers("a life's scale", [max([life.scale for life in lives] + of_books, default=1)])
    notes += job.mortality.notes_on_projection(job.discount.factors)
    return notes + job.mortality.notes_for(lives)


def notes_on_multipliers(key: str, multipliers: Iterable[float]) -> list[str]:
    """A warning for each of the `multipliers`, given under this `key`, that looks like a percentage."""
    return [
        tagged(
            "scale",
            f"{key} = {multiplier:g} makes mortality {multiplier:g} times as heavy; if {multiplier:g}% is meant, "
            f"write {multiplier / 100:g}",
        )
        for multiplier in multipliers
        if multiplier > LARGEST_MULTIPLIER
    ]


def notes_on(run: Run) -> list[str]:
    """All the warnings on a run: on its inputs, its quotes, its contracts and each principle's solution."""
    job = run.job
    notes = notes_on_inputs(job) + _negative_premiums(job, run.real.best)
    notes += _on_contracts(run.engine, run.real.payments)
    for name, outcome in run.outcomes.items():
        if isinstance(outcome, JaxpriceError):
            notes.append(tagged("not-priced", f"{name} is not priced: {outcome}"))
        else:
            notes += outcome.notes
    return notes


def _negative_premiums(job: Job, best: np.ndarray) -> list[str]:
    market = job.market
    sign = np.array([contract.risk_sign for contract in market.contracts])[market.index]
    below = sign * (market.targets - job.quoted_values(best)) < -1e-9 * market.targets
    if not below.any():
        return []
    which = "the quote implies" if len(market) == 1 else f"{below.sum()} of the {len(market)} quotes imply"
    text = f"{which} a negative risk premium: after expenses, the risk is taken on for less than its best estimate"
    return [tagged("negative-premium", text)]


def _on_contracts(engine: Engine, payments: list[Payments]) -> list[str]:
    """The warnings on the contracts. Each kind is given for the first that raises it, and the others are counted."""
    by_tag: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for item, paid in enumerate(payments):
        for note in _on_contract(engine, item, paid):
            by_tag[tag_of(note)][item].append(note)
    notes = []
    for by_item in by_tag.values():
        first, *others = by_item
        label = engine.job.label(first) + (f", like {len(others)} more" if others else "")
        notes += [f"{label}: {note}" for note in by_item[first]]
    return notes


def _on_contract(engine: Engine, item: int, payments: Payments) -> Iterator[str]:
    job, flow = engine.job, joined(payments.flows)
    present_values = flow.amount * payments.expected * job.factors(flow.paid, item, no_shift())
    yield from job.discount.notes_for(flow.paid, present_values, indexed=bool(job.indexed[item]))
    if isinstance(contract := job.contracts[item], OnALife):
        # What falls due at one time is netted: a death benefit comes as two large flows of opposite sign.
        times, places = np.unique(flow.paid, return_inverse=True)
        life = contract.life
        yield from job.mortality.notes_on_value(life, life.age + times, np.bincount(places, present_values))
    if isinstance(contract, Portfolio):
        yield from engine.books[item].notes()
    for pool in payments.flows:
        if isinstance(pool, PoolFlow) and pool.method == "normal":
            yield from _few_deaths(cast(Lifetime, pool.table or engine.central_table(no_shift())), pool)


def _few_deaths(table: Lifetime, pool: PoolFlow) -> Iterator[str]:
    dead = pool.count * (1 - table.curve(pool.lives[0], pool.seen))
    deaths = np.diff(dead, prepend=0) if pool.deaths else dead
    few = deaths < FEW_DEATHS
    if few.any():
        yield tagged(
            "normal-counts",
            f"the normal approximation is used on {pool.count:,} lives aged {pool.lives[0].age:g}, but in "
            f"{few.sum()} of the {len(few)} years it counts under {FEW_DEATHS} expected deaths (as few as "
            f'{deaths.min():.2g}), where a year\'s option can be several per cent out; set method = "exact"',
        )
