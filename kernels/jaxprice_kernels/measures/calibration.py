"""Solve λ from quotes, price with it, and measure the error that simulation leaves in both."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.descent import minimise
from jaxprice_kernels.numerics.roots import Root, chebyshev, implicit, interpolate, newton, newton_system, with_slope
from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static

from .rules import OfLambda, Rule

TOLERANCE = 1e-13


@pytree
class Problem:
    """Contracts to price under one rule, and the quotes that fix its λ."""

    contracts: Any  # a valuer, or None
    quotes: Any  # a valuer, or None if λ is given
    targets: Leaf  # [quotes]
    lam: Leaf  # λ if it is given, else where the solver starts
    mix: Leaf  # [contracts, quotes]: each contract's λ as a mix of the quotes'; None if they share one
    rule: Rule
    premiums: Any  # a valuer of 1 a year for each quote, or None if all are single prices
    yearly: Leaf  # [quotes]: which are yearly premiums
    method: str = static()  # each: a λ for each quote by itself; joint: one for all; exact: a vector that meets all

    def quoted(self, state: Any, shift: Shift) -> OfLambda:
        """What the quotes would be at λ, less what they are."""
        price = self.quotes.bind(self.rule, state, shift)
        if self.premiums is None:
            return lambda lam: price(lam) - self.targets
        annuity = self.premiums.bind(self.rule, state, shift)
        return lambda lam: price(lam) / jnp.where(self.yearly, annuity(lam), 1) - self.targets

    def calibrate(self, state: Any, shift: Shift) -> Root:
        """λ, differentiable in everything that it was solved from."""
        if self.quotes is None:
            return Root(self.lam, jnp.ones(self.lam.shape, bool), jnp.zeros(0))
        miss = self.quoted(state, shift)
        tolerance = TOLERANCE * jnp.abs(self.targets)
        if self.method == "exact":
            return newton_system(miss, lax.stop_gradient(state.anchor / state.paths), 1e4 * tolerance)
        if self.method == "joint":
            tolerance = jnp.sum(tolerance * jnp.abs(with_slope(miss, self.lam)[1]))
            root, slope = newton(_half_gradient(miss), self.lam, self.rule.low, self.rule.high, tolerance)
            return Root(implicit(_half_gradient(miss), root.x, slope), root.found, miss(root.x))
        root, slope = newton(miss, self.lam, self.rule.low, self.rule.high, tolerance)
        return root._replace(x=implicit(miss, root.x, slope))

    def spread(self, lam: Array) -> Array:
        """The contracts' λ, from the solved one."""
        return lam if self.mix is None else self.mix @ lam

    def prices(self, state: Any, shift: Shift, lam: Array) -> Array:
        if self.contracts is None:
            return jnp.zeros(0)
        return self.contracts.bind(self.rule, state, shift)(self.spread(lam))


def _half_gradient(miss: OfLambda) -> OfLambda:
    """Of the sum of squared misses."""
    return lambda lam: jnp.sum(jnp.multiply(*with_slope(miss, lam)), keepdims=True)


def state_of(book: Any, pooled: Any, shift: Shift) -> Any:
    """What valuers read, from a simulation's sums."""
    return None if book is None else book.summarise(pooled, shift)


@jax.jit
def least_squares(problem: Problem, book: Any, pooled: Any, shift: Shift) -> Array:
    """The one λ that comes nearest to all quotes. Newton's method then polishes it, for each replicate too."""
    miss, rule = problem.quoted(state_of(book, pooled, shift), shift), problem.rule
    curvature = jnp.sum(with_slope(miss, problem.lam)[1] ** 2)

    def loss(lam: Array) -> Array:
        return jnp.where((lam[0] > rule.low) & (lam[0] < rule.high), jnp.sum(miss(lam) ** 2) / curvature, jnp.nan)

    lam = minimise(loss, problem.lam, 1e-6, 100)
    return jnp.where(jnp.isfinite(loss(lam)), lam, problem.lam)


GUIDES = 24


@jax.jit
def warm_start(guides: Problem, index: Array, targets: Array, shift: Shift) -> Array:
    """Nearly exact λ for many quotes on few contracts, where `guides` quotes each contract GUIDES times.

    λ is a smooth function of a contract's price, so it is solved at a few prices and interpolated.
    """
    count = len(guides.targets) // GUIDES
    low, high = jnp.full(count, jnp.inf).at[index].min(targets), jnp.zeros(count).at[index].max(targets)
    middle, half = (high + low) / 2, (high - low) / 2
    root = replace(guides, targets=(middle[:, None] + half[:, None] * chebyshev(GUIDES)).ravel()).calibrate(None, shift)
    lam = interpolate(root.x.reshape(count, -1), index, ratio(targets - middle[index], half[index]))
    usable = root.found.reshape(count, -1).all(1)[index] & (lam > guides.rule.low) & (lam < guides.rule.high)
    return jnp.where(usable, lam, guides.rule.neutral)


@pytree
class Answer:
    lam: Leaf
    found: Leaf
    residuals: Leaf
    prices: Leaf


@jax.jit
def answer(problem: Problem, state: Any, shift: Shift) -> Answer:
    """Calibrate, then price."""
    lam, found, residuals = problem.calibrate(state, shift)
    return Answer(lam, found, residuals, problem.prices(state, shift, lam))


@jax.jit
def quote_slopes(problem: Problem, shift: Shift, lam: Array) -> Array:
    """How each quoted value moves with its λ, where nothing is simulated."""
    return with_slope(problem.quoted(None, shift), lam)[1]


@jax.jit
def answer_at_start(problem: Problem, shift: Shift) -> Answer:
    """The answer if the starting λ already meets the quotes, which costs one evaluation and no slope."""
    residuals = problem.quoted(None, shift)(problem.lam)
    found = jnp.abs(residuals) <= TOLERANCE * problem.targets
    return Answer(problem.lam, found, residuals, problem.prices(None, shift, problem.lam))


@jax.jit
def answer_from_sums(problem: Problem, book: Any, pooled: Any, shift: Shift) -> Answer:
    return answer(problem, state_of(book, pooled, shift), shift)


@jax.jit
def answer_with_error(problem: Problem, replicates: Any, shift: Shift) -> tuple[Answer, Answer]:
    """The answer on all replicates together, and its standard errors.

    The jackknife repeats the whole calibration without each replicate in turn, so the error of a price
    includes what λ passes on. The error of binning, which falls with the square of the bins' width, is added.
    """
    total = jax.tree.map(lambda x: x.sum(0), replicates)
    n = len(replicates.paths)

    def variant(index: Array) -> Answer:
        left = jax.tree.map(lambda whole, x: whole - (index < n) * x[index % n], total, replicates)
        state = lax.cond(index == n, lambda: total.coarse(), lambda: left)
        result: Answer = answer(problem, state, shift)
        return result

    answers = lax.map(variant, jnp.arange(n + 2))

    def error(x: Array) -> Array:
        return jnp.sqrt((n - 1) * x[:n].var(0) + ((x[n] - x[-1]) / 3) ** 2)

    errors = Answer(error(answers.lam), answers.found.all(0), error(answers.residuals), error(answers.prices))
    return jax.tree.map(lambda x: x[-1], answers), errors
