"""Solve λ from quotes, price with it, and measure the error that simulation leaves in both."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .principles import OfLambda, Rule
from .roots import Root, implicit, newton
from .tree import Leaf, Shift, pytree, static


@pytree
class Problem:
    """Contracts to price under one rule, and the quotes that fix its λ."""

    contracts: Any  # a valuer, or None
    quotes: Any  # a valuer, or None if λ is given
    targets: Leaf  # [quotes]
    lam: Leaf  # λ if it is given, else where the solver starts
    rule: Rule = static()

    def quoted(self, state: Any, shift: Shift) -> OfLambda:
        """What the quotes would be at λ, less what they are."""
        price = self.quotes.bind(self.rule, state, shift)
        return lambda lam: price(lam) - self.targets

    def calibrate(self, state: Any, shift: Shift) -> Root:
        """λ, differentiable in everything that it was solved from."""
        if self.quotes is None:
            return Root(self.lam, jnp.ones(self.lam.shape, bool))
        miss = self.quoted(state, shift)
        root, slope = newton(miss, self.lam, self.rule.low, self.rule.high, 1e-13 * jnp.abs(self.targets))
        return Root(implicit(miss, root.x, slope), root.found)

    def prices(self, state: Any, shift: Shift, lam: Array) -> Array:
        if self.contracts is None:
            return jnp.zeros(0)
        price: Array = self.contracts.bind(self.rule, state, shift)(lam)
        return price


@pytree
class Answer:
    lam: Leaf
    found: Leaf
    residuals: Leaf
    prices: Leaf


@jax.jit
def answer(problem: Problem, state: Any, shift: Shift) -> Answer:
    """Calibrate, then price."""
    lam, found = problem.calibrate(state, shift)
    residuals = jnp.zeros(0) if problem.quotes is None else problem.quoted(state, shift)(lam)
    return Answer(lam, found, residuals, problem.prices(state, shift, lam))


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
