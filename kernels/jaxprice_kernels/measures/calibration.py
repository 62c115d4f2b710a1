"""Solve λ from quotes, price with it, and measure the error that simulation leaves in both.

`pooled` is a simulation's sums over all its paths, and `state` is their summary, which valuers read. Both, and the
simulation's `job`, are None where nothing is simulated.
"""

from typing import Protocol, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxprice_kernels.numerics.descent import minimise
from jaxprice_kernels.numerics.passes import Summarises
from jaxprice_kernels.numerics.roots import Root, implicit, newton, newton_system, with_slope
from jaxprice_kernels.numerics.tree import Array, PyTree, Shift, pytree, static

from .rules import OfLambda, Rule
from .valuers import Valuer

Sums = TypeVar("Sums")
Summary = TypeVar("Summary")

_MOST_AT_ONCE = 2**23
"""Numbers in one array of answers that are worked out side by side."""

TOLERANCE = 1e-13
"""The share of its size by which a quote may be missed."""


class State(Protocol):
    """The summary of a simulation's sums. Every array in it adds up across replicates."""

    @property
    def paths(self) -> Array:
        """How many paths it sums over: [], or [replicates] where the states of all replicates are stacked."""

    def coarse(self) -> Self:
        """This state at half the resolution of its bins or nodes, in the same shapes, to measure their error by."""


class Anchored(Protocol):
    """A state whose paths were weighted at one λ, the anchor, and that holds only near it."""

    def anchored_at(self) -> Array:
        """That λ [quotes]."""


@pytree
class Problem:
    """Contracts to price under one rule, and the quotes that fix its λ."""

    contracts: Valuer | None
    quotes: Valuer | None  # None if λ is given
    targets: Array  # [quotes]: what is quoted
    lam: Array  # [1 or quotes]: λ if it is given, else where the solver starts
    mix: Array | None  # [contracts, quotes]: each contract's λ as a mix of the quotes'; None if they share one
    rule: Rule
    premiums: Valuer | None  # of 1 a year for each quote; None if all are single prices
    yearly: Array | None  # [quotes]: which are yearly premiums; read only if there are `premiums`
    method: str = static()  # each: a λ for each quote by itself; joint: one for all; exact: a vector that meets all

    def quoted(self, state: State | None, shift: Shift) -> OfLambda:
        """λ [1 or quotes] -> what the quotes would be at λ, less what they are [quotes].

        A yearly premium is the price over that of an annuity of 1 a year.
        """
        assert self.quotes is not None
        price = self.quotes.bind(self.rule, state, shift)
        if self.premiums is None:
            return lambda lam: price(lam) - self.targets
        yearly = self.yearly
        assert yearly is not None
        annuity = self.premiums.bind(self.rule, state, shift)
        return lambda lam: price(lam) / jnp.where(yearly, annuity(lam), 1) - self.targets

    def calibrate(self, state: PyTree, shift: Shift) -> Root:
        """The λ, shaped like `lam`, at which `quoted` is 0 or least in its squares, with the misses [quotes].

        It is differentiable in everything that it was solved from.
        """
        if self.quotes is None:
            return Root(self.lam, jnp.ones(self.lam.shape, bool), jnp.zeros(0))
        miss = self.quoted(state, shift)
        tolerance = TOLERANCE * jnp.abs(self.targets)
        if self.method == "exact":
            return _meet_all(miss, state, tolerance)
        if self.method == "joint":
            return self._come_nearest(miss, tolerance)
        return self._solve(miss, tolerance)

    def _solve(self, equation: OfLambda, tolerance: Array) -> Root:
        """The λ, shaped like `lam` and within the rule's bounds, at which each element of the `equation` is 0."""
        root, slope = newton(equation, start=self.lam, low=self.rule.low, high=self.rule.high, tolerance=tolerance)
        return root._replace(x=implicit(equation, root.x, slope))

    def _come_nearest(self, miss: OfLambda, tolerance: Array) -> Root:
        """The one λ [1] at which Σ miss² over the [quotes] is least, and so Σ miss · miss′ is 0."""

        def half_gradient(lam: Array) -> Array:
            misses, slopes = with_slope(miss, lam)
            return jnp.sum(misses * slopes, keepdims=True)

        _, slopes = with_slope(miss, self.lam)
        tolerance = jnp.sum(tolerance * jnp.abs(slopes))
        root, slope = newton(half_gradient, start=self.lam, low=self.rule.low, high=self.rule.high, tolerance=tolerance)
        return Root(implicit(half_gradient, root.x, slope), root.found, miss(root.x))

    def contracts_lambda(self, lam: Array) -> Array:
        """The contracts' λ [contracts], mix @ λ, from the solved one [quotes]; or that itself if they share it."""
        return lam if self.mix is None else self.mix @ lam

    def prices(self, state: State | None, shift: Shift, lam: Array) -> Array:
        """The prices [contracts] at the solved λ [1 or quotes]."""
        if self.contracts is None:
            return jnp.zeros(0)
        return self.contracts.bind(self.rule, state, shift)(self.contracts_lambda(lam))


def _meet_all(miss: OfLambda, state: Anchored, tolerance: Array) -> Root:
    """The vector λ [quotes] that meets all quotes at once. The simulation has already brought its anchor close."""
    return newton_system(miss, lax.stop_gradient(state.anchored_at()), 1e4 * tolerance)


def state_of(job: Summarises[Sums, Summary] | None, pooled: Sums, shift: Shift) -> Summary | None:
    """The state that valuers read, from the `pooled` sums of a simulation's `job`; None if there is no job."""
    return None if job is None else job.summarise(pooled, shift)


@jax.jit
def least_squares(problem: Problem, job: Summarises[Sums, State] | None, pooled: Sums, shift: Shift) -> Array:
    """The one λ [1] that minimises Σ (price − quote)², from the `pooled` sums of a simulation's `job`."""
    return nearest(problem, state_of(job, pooled, shift), shift)


def nearest(problem: Problem, state: State | None, shift: Shift) -> Array:
    """The one λ [1] that minimises Σ (price − quote)². Newton's method then polishes it, for each replicate too."""
    rule = problem.rule
    miss = problem.quoted(state, shift)
    _, slopes = with_slope(miss, problem.lam)
    curvature = jnp.sum(slopes**2)

    def loss(lam: Array) -> Array:
        allowed = (lam[0] > rule.low) & (lam[0] < rule.high)
        return jnp.where(allowed, jnp.sum(miss(lam) ** 2) / curvature, jnp.nan)

    lam = minimise(loss, start=problem.lam, tolerance=1e-6, steps=100)
    return jnp.where(jnp.isfinite(loss(lam)), lam, problem.lam)


@pytree
class Answer:
    """A calibration, and the prices that follow from it."""

    lam: Array  # [1 or quotes]
    found: Array  # whether the solver succeeded, for each λ
    residuals: Array  # [quotes]: what they would be at λ, less what they are
    prices: Array  # [contracts]


@jax.jit
def answer(problem: Problem, state: State | None, shift: Shift) -> Answer:
    """Solve the `problem`'s λ from its quotes, on a simulation's `state` under a `shift`, and price its contracts.

    The answer is differentiable in all three, through λ by the implicit function theorem.
    """
    root = problem.calibrate(state, shift)
    return Answer(lam=root.x, found=root.found, residuals=root.miss, prices=problem.prices(state, shift, root.x))


@jax.jit
def quote_slopes(problem: Problem, shift: Shift, lam: Array) -> Array:
    """d(quoted value)/dλ [quotes] at `lam` [1 or quotes], where nothing is simulated."""
    _, slopes = with_slope(problem.quoted(None, shift), lam)
    return slopes


@jax.jit
def answer_from_sums(problem: Problem, job: Summarises[Sums, State] | None, pooled: Sums, shift: Shift) -> Answer:
    """Solve the `problem`'s λ and price its contracts, from the `pooled` sums of a simulation's `job`."""
    return answer(problem, state_of(job, pooled, shift), shift)


@jax.jit
def prices_at(
    valuer: Valuer, rule: Rule, job: Summarises[Sums, State], pooled: Sums, shift: Shift, lam: Array
) -> Array:
    """The prices [items] at a known λ, from a simulation's sums."""
    return valuer.bind(rule, job.summarise(pooled, shift), shift)(lam)


def answers_at_once(problem: Problem, state_size: int) -> int:
    """How many answers may be worked out side by side, each on a state of `state_size` numbers.

    At worst each quote, and each contract with a λ of its own, reads the whole state.
    """
    readers = max(len(problem.targets), 1 if problem.mix is None else len(problem.mix))
    return _MOST_AT_ONCE // (readers * state_size)


@jax.jit
def jackknife(problem: Problem, replicates: State, shift: Shift) -> Answer:
    """Answers [n + 2, ...]: without each of n `replicates` [n, ...] in turn, on all in coarser bins, and on all.

    Each repeats the whole calibration, so the spread of a price includes what λ passes on.
    """
    total: State = jax.tree.map(lambda stacked: stacked.sum(0), replicates)

    def variants(stacked: Array, coarse: Array, whole: Array) -> Array:
        return jnp.concatenate([whole - stacked, coarse[None], whole[None]])

    def answer_on(state: State) -> Answer:
        return answer(problem, state, shift)

    states = jax.tree.map(variants, replicates, total.coarse(), total)
    # Side by side they compile to half as much code as in a loop, and a GPU takes each step once for all of them.
    if answers_at_once(problem, size_of(states)):
        return jax.vmap(answer_on)(states)
    return lax.map(answer_on, states)


def size_of(arrays: PyTree) -> int:
    """How many numbers a nest of `arrays` holds."""
    return sum(np.size(array) for array in jax.tree.leaves(arrays))


def with_error(answers: Answer) -> tuple[Answer, Answer]:
    """The answer on all replicates and its standard errors, from those of `jackknife`, in numpy's arrays or JAX's.

    The error of binning, which falls with the square of the bins' width, is added to the jackknife's:

        error² = (n − 1) · variance(answers with one replicate left out) + ((coarse answer − answer) / 3)²
    """

    def error(variants: Array) -> Array:
        left_out, coarse, whole = variants[:-2], variants[-2], variants[-1]
        return ((len(left_out) - 1) * left_out.var(0) + ((coarse - whole) / 3) ** 2) ** 0.5

    errors = Answer(
        lam=error(answers.lam),
        found=answers.found.sum(0) == len(answers.found),
        residuals=error(answers.residuals),
        prices=error(answers.prices),
    )
    return jax.tree.map(lambda variants: variants[-1], answers), errors


@jax.jit
def answer_with_error(problem: Problem, replicates: State, shift: Shift) -> tuple[Answer, Answer]:
    """The answer on n `replicates` [n, ...] together, and its standard errors in the same shapes."""
    return with_error(jackknife(problem, replicates, shift))
