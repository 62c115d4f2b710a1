"""The randomness of a book's own deaths, given the rates."""

from dataclasses import replace

import jax
import numpy as np

from jaxprice.contracts.members import Members
from jaxprice.contracts.quotes import market_of
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.tools.runtime import hot, light
from jaxprice.vocabulary.flows import joined, years_left
from jaxprice_kernels.lifetimes import policies as lifetimes
from jaxprice_kernels.lifetimes.books import SCORES, noise_quantiles
from jaxprice_kernels.numerics.tree import no_shift

from .job import Job
from .lifetimes import LifetimeEngine, lives_of

LARGEST = 64
"""Members whose whole distribution is used. The others, each smaller than all of those, add up to a normal."""
MOST_KINDS = 1024
"""Past this many kinds of annuity, their variance is estimated from a systematic sample of them."""
_LATTICE = (np.arange(4181) * np.array([[1], [2584]]) % 4181 + 0.5) / 4181  # Fibonacci's


def engine_of(members: Members, chosen: np.ndarray, job: Job, table: Lifetime) -> LifetimeEngine:
    """With the annuities of the `chosen` members, of 1 a year, as its quotes' contracts."""
    market = replace(market_of([]), contracts=[members.annuity(member) for member in chosen])
    return LifetimeEngine(table, replace(job, contracts=[], names=[], market=market, mortality=table))


def lifetimes_of(engine: LifetimeEngine, item: int, uniforms: np.ndarray) -> np.ndarray:
    """[lives, draws], by inverse transform."""
    found = []
    for life, own in zip(lives_of(engine.job.flows[item]), uniforms, strict=False):
        end = years_left(engine.mortality, life, None)
        grid = np.unique(np.clip(np.arange(256 * (end + 1) + 1) / 256 - life.age % 1, 0, end - 1e-9))
        grid = np.pad(grid, (0, -len(grid) % 2**14), "edge")
        found.append(hot(lifetimes.draw_lifetimes)(own, grid, engine.mortality.curve(life, grid)))
    return np.array(found)


def individual_risk(members: Members, job: Job, table: Lifetime) -> tuple[np.ndarray, float]:
    """Quantiles of the book's present value less its mean, per unit of size; and the duration of their scale."""
    (one, kind), shares = members.kinds, members.payments / members.payments.sum()
    squares = np.bincount(kind, shares**2)
    if len(one) > MOST_KINDS:
        picks = np.searchsorted(np.cumsum(squares), (np.arange(MOST_KINDS) + 0.5) / MOST_KINDS * squares.sum())
        one, squares = one[picks], np.full(MOST_KINDS, squares.sum() / MOST_KINDS)
    largest = np.argsort(-shares, kind="stable")[:LARGEST]
    largest = largest[shares[largest] ** 2 > 1e-4 * squares.sum()]
    engine = engine_of(members, np.r_[one, largest], job, table)
    policies = engine.policies(np.arange(len(engine.job.items)), None)
    now, shifted = (
        squares @ hot(lifetimes.moments)(policies, replace(no_shift(), rate=np.array(rate)))[1][: len(one)] ** 2
        for rate in (0.0, 1e-5)
    )
    if not now > 1e-24:
        return 0 * SCORES, 0.0
    outcomes = np.zeros((LARGEST, _LATTICE.shape[1]))
    for row, member in enumerate(largest):
        outcomes[row] = shares[member] * present_values(
            engine, policies, len(one) + row, lifetimes_of(engine, len(one) + row, _LATTICE)
        )
    return light(noise_quantiles)(outcomes, now), float(np.log(now / shifted) / 2e-5)


def present_values(engine: LifetimeEngine, policies: lifetimes.Policies, item: int, lives: np.ndarray) -> np.ndarray:
    """What an item pays per unit of size, if its lives last that long."""
    times = np.unique(np.append(joined(engine.job.flows[item], "seen"), 0))
    times = np.pad(times, (0, policies.lives.year.shape[2] - len(times)), constant_values=np.inf)
    own = jax.tree.map(lambda x: x[item : item + 1], policies)
    return np.asarray(hot(lifetimes.realised)(own, no_shift(), times, lives))
