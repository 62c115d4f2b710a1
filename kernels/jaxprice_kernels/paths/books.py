"""A book of members on simulated paths: its trend risk on a grid of lives, and its individual risk.

A member's survival on a path is S · (1 + D), where S is its own central survival and D a small departure. A *node* is a
life that the paths follow. Let H be the central cumulative hazard, and y = D / H a node's departure for each unit of
it. A member between two nodes, with shares θ, is taken to have 1 + D = Π (1 + D_node)^(θ · H / H_node): its own hazard
moves in the same proportion as theirs. To second order that is

    D = H · Σ θ y  +  ½ H (H − Σ θ H_node) · y²,    and for two lives together,    D₁ + D₂ + H₁ H₂ · y₁ y₂.

So the book's value is linear in a few *drivers*: each node's y, and the products of y for some pairs of nodes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.lifetimes.books import SCORES
from jaxprice_kernels.lifetimes.member_values import Adjustment, Chunk, PolicyValues, Timetable, Values, policy_values
from jaxprice_kernels.measures.rules import BEST_ESTIMATE
from jaxprice_kernels.numerics.tree import Array, no_shift, pytree


class OnGrid(NamedTuple):
    """Where each member lies on the grid: the numbers of its drivers. The last axis of each array is the members."""

    nodes: Array  # [lives, 2, members]: the nodes on either side of each life
    share: Array  # [lives, 2, members]: their θ
    square: Array  # [lives, members]: the pair for each life's y²
    couple: Array  # [members]: the pair for y₁ y₂


class _Exposure(NamedTuple):
    """A member's value departs by Σ if_alive · factor · driver, over whole years k, both sides and seven drivers."""

    driver: Array  # [7, members]
    factor: Array  # [7, members, k]
    if_alive: Array  # [members, sides, k]: the instalments of the year before k that count at k, and of the year after


def _exposure(values: PolicyValues, chunk: Chunk, grid: OnGrid, node_hazard: Array) -> _Exposure:
    """`node_hazard` is [drivers, k], for k from 1."""
    years = values.years
    alive, hazard = (by_year.transpose(1, 2, 0) for by_year in (years.alive, years.hazard))  # [lives, members, k]
    year_after = jnp.pad(years.if_alive[1:, 0], ((0, 1), (0, 0)))
    if_alive = jnp.stack([years.if_alive[:, 1].T, year_after.T], axis=1)

    on_one, on_both = chunk.shares[:2, :, None], chunk.shares[2, :, None]
    linear = alive * (on_one + on_both * alive[::-1]) * hazard
    of_nodes = jnp.sum(grid.share[..., None] * node_hazard[grid.nodes], axis=1)
    factors = [
        (grid.share[..., None] * linear[:, None]).reshape(4, *linear.shape[1:]),
        linear * (hazard - of_nodes) / 2,
        (on_both * (alive * hazard).prod(0))[None],
    ]
    drivers = [grid.nodes.reshape(4, -1), grid.square, grid.couple[None]]
    return _Exposure(jnp.concatenate(drivers), jnp.concatenate(factors), if_alive)


def _central_values(timetable: Timetable, chunk: Chunk, logs: Array) -> PolicyValues:
    return policy_values(timetable, chunk, logs, Adjustment(BEST_ESTIMATE, jnp.zeros(()), None), no_shift())


@jax.jit
def book_exposure(timetable: Timetable, node_hazard: Array, members: tuple[Chunk, OnGrid]) -> tuple[Values, Array]:
    """The members' values on the central projection, and their sum's exposure to each driver [drivers, sides, k].

    On a path, the book's value departs from the central one by Σ exposure · driver. k runs over whole years from 1, and
    the two sides are the payments of the year before k and of the year after. `node_hazard` [drivers, k] is each node's
    central cumulative hazard H. The arrays of `members` have a first axis over chunks.
    """
    logs = timetable.curve.log_factors(no_shift())

    def add(total: jax.Array, chunk_on_grid: tuple[Chunk, OnGrid]) -> tuple[jax.Array, Values]:
        values = _central_values(timetable, chunk_on_grid[0], logs)
        exposure = _exposure(values, *chunk_on_grid, node_hazard)
        return total.at[exposure.driver].add(exposure.factor[:, :, None] * exposure.if_alive), Values.of(values)

    total, values = lax.scan(add, jnp.zeros((len(node_hazard), 2, timetable.years)), members)
    return values.summed(), total


@jax.jit
def member_departures(timetable: Timetable, node_hazard: Array, drivers: Array, members: tuple[Chunk, OnGrid]) -> Array:
    """The departure of each member's value from its central one [chunks, cases, members], for given drivers.

    It is Σ the member's exposure · driver, for each case of the `drivers` [drivers, cases, sides, k]. `node_hazard`
    [drivers, k] is each node's central cumulative hazard H. The arrays of `members` have a first axis over chunks.
    """
    logs = timetable.curve.log_factors(no_shift())

    def of_chunk(chunk_on_grid: tuple[Chunk, OnGrid]) -> Array:
        exposure = _exposure(_central_values(timetable, chunk_on_grid[0], logs), *chunk_on_grid, node_hazard)
        weights = exposure.factor[:, :, None] * exposure.if_alive
        return jnp.sum(weights[:, :, None] * drivers[exposure.driver], axis=(0, 3, 4)).T

    return lax.map(of_chunk, members)


@pytree
class Noise:
    """A book's individual risk as one derived leg, which has mean 0 and is independent of the death rates."""

    quantiles: Array  # at the normal SCORES

    @property
    def dims(self) -> int:
        """The number of its own draws that one path needs: 1."""
        return 1

    def central(self, centre: Array) -> Array:
        """The leg's value [1] on the central projection, which is 0."""
        return jnp.zeros(1)

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """The leg on each path [1, paths]: its quantile at Φ(z), for standard normal draws z [1, paths]."""
        return jnp.interp(z.astype(float), SCORES, self.quantiles)
