"""Multi-state models: Kolmogorov's forward equation and Thiele's equation, on a grid of steps.

Rates of transition are given at the NODES of each step, as [steps, nodes, from, to].
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.measures.rules import Loading, OfLambda, Rule
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.special import root
from jaxprice_kernels.numerics.tree import Array, Shift, pytree

from .radau import WEIGHTS, stages


def _generator(rates: Array) -> Array:
    """The `rates` [..., from, to], with minus each state's rate of leaving on the diagonal."""
    return rates - rates.sum(-1, keepdims=True) * jnp.eye(rates.shape[-1])


@jax.jit
def probabilities(rates: Array, width: Array) -> Array:
    """The transition probabilities P [steps, from, to] from now to the end of each step.

    They solve Kolmogorov's forward equation P′ = P · generator. The `rates` of transition are [steps, nodes, from, to],
    and `width` [steps] is in years.
    """

    def step(before: jax.Array, move: Array) -> tuple[jax.Array, Array]:
        after = before @ move
        return after, after

    moves = stages(_generator(rates), width)[:, -1]
    _, after_each = lax.scan(step, jnp.eye(rates.shape[-1]), moves)
    return after_each


@pytree
class Moments:
    """The valuer of a present value of which only the mean and the variance are known."""

    mean: Array  # []
    variance: Array  # []

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        """The price [] as a function of λ []: the mean, plus under a `Loading` λ times the rule's spread.

        The spread is the standard deviation or the variance. Any other rule gives the mean.
        """
        if not isinstance(rule, Loading):
            return lambda lam: self.mean + jnp.zeros_like(lam)
        two_points = self.mean + root(self.variance) * jnp.array([-1, 1])  # with the same mean and variance
        centre, spread = rule.statistics(jnp.full(2, 0.5), two_points)
        return lambda lam: centre + lam * spread


class Solved(NamedTuple):
    """A multi-state policy's moments, expected cash flows, reserves and state probabilities."""

    mean: Array  # [], of the present value
    variance: Array  # []
    running: Array  # [steps, nodes]: expected payments made continuously or on transitions
    due: Array  # [steps + 1]: expected payments at the steps' ends, and now
    reserves: Array  # [steps + 1, states]
    probabilities: Array  # [steps + 1, states]

    @property
    def moments(self) -> Moments:
        """The mean and the variance of the present value, as a valuer."""
        return Moments(self.mean, self.variance)


def _carry_forward(moves: Array, start: Array, due: Array) -> tuple[Array, Array]:
    """Each state's probability, and the expected present value so far on the way to it; both [steps, nodes, states].

    `moves` [steps, nodes, 2 × states, 2 × states] carry the two, side by side, from a step's start to its nodes.
    `start` [states] holds the probabilities now, and `due` [steps + 1, states] is discounted.
    """
    n = len(start)

    def step(before: jax.Array, this_step: tuple[Array, Array]) -> tuple[jax.Array, Array]:
        move, due_at_end = this_step
        at_nodes = before @ move
        return at_nodes[-1].at[n:].add(at_nodes[-1, :n] * due_at_end), at_nodes

    _, carried = lax.scan(step, jnp.concatenate([start, start * due[0]]), (moves, due[1:]))
    return carried[..., :n], carried[..., n:]


def _carry_back(moves: Array, due: Array) -> Array:
    """Thiele's equation: what is still to come in each state, discounted to now [steps + 1, states].

    The arguments are those of `_carry_forward`.
    """
    n = due.shape[1]

    def step(later: Array, this_step: tuple[Array, Array]) -> tuple[Array, Array]:
        move, due_at_start = this_step
        value = due_at_start + move[:n, n:].sum(1) + move[:n, :n] @ later
        return value, value

    _, values = lax.scan(step, due[-1], (moves[:, -1], due[:-1]), reverse=True)
    return jnp.vstack([values, due[-1]])


@pytree
class Policy:
    """The valuer of one multi-state policy on a grid of steps. Steps of no width change nothing, and may pad it."""

    rates: Array  # [steps, nodes, from, to]
    age: Array  # [steps]
    width: Array  # [steps]
    start: Array  # [states]: the probability of each now
    annuity: Array  # [states], paid continuously
    lump: Array  # [from, to], paid on a transition
    due: Array  # [steps + 1, states], paid now and at the end of each step
    at_nodes: Discounting  # [steps, nodes]
    at_ends: Discounting  # [steps + 1]

    def _shifted_rates(self, shift: Shift) -> Array:
        """[steps, nodes, from, to]. The shift's `mortality` multiplies the rates into the states that nobody leaves."""
        absorbing = jnp.sum(self.rates, axis=(0, 1, 3)) == 0
        return self.rates * jnp.where(absorbing, shift.mortality[self.age][:, None, None, None], 1)

    def solve(self, shift: Shift) -> Solved:
        """The policy's moments, expected cash flows and state probabilities, and its reserves by Thiele's equation.

        Each state's probability p is carried forward, with the expected present value y so far on the way to it. With
        the generator G and the discounted rates of payment E, p′ = p·G and y′ = p·E + y·G. The present value's square
        grows by 2 · (value so far) · payment + payment² with each payment, which gives the variance.
        """
        rates = self._shifted_rates(shift)
        generator = _generator(rates)
        v_nodes = self.at_nodes.factors(shift)
        v_ends = self.at_ends.factors(shift)
        paying = jnp.diag(self.annuity) + rates * self.lump
        earning = v_nodes[..., None, None] * paying
        due = v_ends[:, None] * self.due

        moves = stages(jnp.block([[generator, earning], [jnp.zeros_like(generator), generator]]), self.width)
        p, so_far = _carry_forward(moves, self.start, due)
        to_come = _carry_back(moves, due)
        mean = self.start @ to_come[0]

        weight = self.width[:, None] * WEIGHTS
        squared_lumps = p * v_nodes[..., None] ** 2 * jnp.sum(rates * self.lump**2, axis=-1)
        within_steps = 2 * so_far * earning.sum(-1) + squared_lumps
        at_ends = 2 * so_far[:, -1] * due[1:] + p[:, -1] * due[1:] ** 2
        mean_square = jnp.sum(weight * within_steps.sum(-1)) + at_ends.sum() + self.start @ due[0] ** 2
        chances = jnp.vstack([self.start, p[:, -1]])
        return Solved(
            mean=mean,
            variance=mean_square - mean**2,
            running=weight * jnp.sum(p * paying.sum(-1), axis=-1),
            due=jnp.sum(chances * self.due, axis=1),
            reserves=to_come / v_ends[:, None],
            probabilities=chances,
        )

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        """The policy's price [] under a `rule` as a function of λ [], from its present value's mean and variance."""
        return self.solve(shift).moments.bind(rule, state, shift)
