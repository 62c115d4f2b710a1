"""Multi-state models: Kolmogorov's forward equation, Thiele's equation, and simulated histories.

The equations are solved by the three-stage Radau IIA method. It has order five and is L-stable, so rates of
thousands a year do no harm.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxprice_kernels.measures.rules import Loading, OfLambda, Rule
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.draws import uniforms
from jaxprice_kernels.numerics.special import root
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree

NODES = np.array([0.4 - 0.1 * 6**0.5, 0.4 + 0.1 * 6**0.5, 1.0])
_POWERS = NODES[:, None] ** np.arange(3)
_BUTCHER = (_POWERS * NODES[:, None] / np.arange(1, 4)) @ np.linalg.inv(_POWERS)


def _stages(generator: Array, width: Array) -> Array:
    """Solve Y′ = Y·G over each step from Y = I. G and the result are [steps, nodes, n, n]."""
    steps, _, n, _ = generator.shape
    system = jnp.eye(3 * n) - jnp.einsum("s,ij,sjab->sibja", width, _BUTCHER, generator).reshape(steps, 3 * n, 3 * n)
    solved = jnp.linalg.solve(system, jnp.broadcast_to(jnp.tile(jnp.eye(n), (3, 1)), (steps, 3 * n, n)))
    return solved.reshape(steps, 3, n, n).swapaxes(-1, -2)


def _generator(rates: Array) -> Array:
    return rates - rates.sum(-1, keepdims=True) * jnp.eye(rates.shape[-1])


@jax.jit
def probabilities(rates: Array, width: Array) -> Array:
    """From each state now to each state after every step [steps, from, to]."""

    def step(before: Array, move: Array) -> tuple[Array, Array]:
        return before @ move, before @ move

    return lax.scan(step, jnp.eye(rates.shape[-1]), _stages(_generator(rates), width)[:, -1])[1]


class Solved(NamedTuple):
    mean: Array
    variance: Array
    running: Array  # [steps, nodes]: expected payments made continuously or on transitions
    due: Array  # [steps + 1]: expected payments at the steps' ends, and now
    reserves: Array  # [steps + 1, states]


@pytree
class Policy:
    """One policy on a grid of steps."""

    rates: Leaf  # [steps, nodes, from, to]
    age: Leaf  # [steps]
    width: Leaf  # [steps]
    start: Leaf  # [states]
    annuity: Leaf  # [states], paid continuously
    lump: Leaf  # [from, to]
    due: Leaf  # [steps + 1, states], paid now and at the end of each step
    at_nodes: Discounting  # [steps, nodes]
    at_ends: Discounting  # [steps + 1]

    def solve(self, shift: Shift) -> Solved:
        """Carry forward each state's probability, and the expected present value so far on the way to it."""
        n = len(self.start)
        # `mortality` multiplies the rates into the states that nobody leaves.
        absorbing = jnp.sum(self.rates, axis=(0, 1, 3)) == 0
        rates = self.rates * jnp.where(absorbing, shift.mortality[self.age][:, None, None, None], 1)
        v, ends, generator = self.at_nodes.factors(shift), self.at_ends.factors(shift), _generator(rates)
        paying, due = jnp.diag(self.annuity) + rates * self.lump, ends[:, None] * self.due
        earning = v[..., None, None] * paying
        stages = _stages(jnp.block([[generator, earning], [0 * generator, generator]]), self.width)

        def forward(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            inside = state @ given[0]
            return inside[-1].at[n:].add(inside[-1, :n] * given[1]), inside

        def backward(later: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            now = given[1] + given[0][:n, n:].sum(1) + given[0][:n, :n] @ later
            return now, now

        inside = lax.scan(forward, jnp.concatenate([self.start, self.start * due[0]]), (stages, due[1:]))[1]
        p, so_far, weight = inside[..., :n], inside[..., n:], self.width[:, None] * _BUTCHER[-1]
        rising = 2 * so_far * earning.sum(-1) + p * v[..., None] ** 2 * jnp.sum(rates * self.lump**2, axis=-1)
        jumps = 2 * so_far[:, -1] * due[1:] + p[:, -1] * due[1:] ** 2
        square = jnp.sum(weight * rising.sum(-1)) + jumps.sum() + self.start @ due[0] ** 2
        values = jnp.vstack([lax.scan(backward, due[-1], (stages[:, -1], due[:-1]), reverse=True)[1], due[-1]])
        mean, at_ends = self.start @ values[0], jnp.sum(jnp.vstack([self.start, p[:, -1]]) * self.due, axis=1)
        running = weight * jnp.sum(p * paying.sum(-1), axis=-1)
        return Solved(mean, square - mean**2, running, at_ends, values / ends[:, None])

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        solved = self.solve(shift)
        centre, spread = solved.mean, jnp.zeros(())
        if isinstance(rule, Loading):  # two points with the same mean and variance
            centre, spread = rule.statistics(jnp.full(2, 0.5), centre + root(solved.variance) * jnp.array([-1, 1]))
        return lambda lam: centre + lam * spread


@jax.jit
def next_jump(
    key: Array, number: Array, life: Array, now: Array, state: Array, times: Array, rates: Array
) -> tuple[Array, Array]:
    """When each life next leaves its state (infinite if not before the last of the `times`), and for which.

    `rates` [steps, from, to] are constant within each step.
    """
    leaving = rates.sum(-1)
    hazard = jnp.vstack([0 * leaving[0], jnp.cumsum(leaving * jnp.diff(times)[:, None], axis=0)])
    step = jnp.clip(jnp.searchsorted(times, now, side="right") - 1, 0, len(rates) - 1)
    target = hazard[step, state] + leaving[step, state] * (now - times[step]) - jnp.log(uniforms(key, 2 * number, life))

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) // 2
        short = hazard[middle, state] < target
        return jnp.where(short, middle, bracket[0]), jnp.where(short, bracket[1], middle)

    step = lax.fori_loop(0, len(rates).bit_length(), halve, (step, jnp.full_like(step, len(rates))))[0]
    when = times[step] + (target - hazard[step, state]) / leaving[step, state]
    level = uniforms(key, 2 * number + 1, life) * leaving[step, state]
    to = jnp.sum(jnp.cumsum(rates[step, state], axis=1)[:, :-1] < level[:, None], axis=1)
    return jnp.where(target < hazard[-1, state], when, jnp.inf), to
