"""The rates and mortalities of a grid."""

from dataclasses import replace

import jax

from jaxprice_kernels.numerics.tree import Array, PyTree, Shift, no_shift, pytree


@pytree
class Shifts:
    """Each of these mortalities is paired with each of these rates."""

    rate: Array  # [rates]: added to every zero rate
    mortality: Array  # [mortalities]: multiplies the force of mortality at every age

    def at(self, mortality: Array | int, rate: Array | int) -> Shift:
        """The shift of one pair, from its two places."""
        stated = no_shift()
        return replace(stated, rate=self.rate[rate], mortality=self.mortality[mortality] * stated.mortality)


def replicates_at(states: PyTree, mortality: Array | int, rate: Array | int) -> PyTree:
    """One pair's state for each replicate [replicates, ...], from `states` [replicates, mortalities, rates, ...]."""
    return jax.tree.map(lambda sums: sums[:, mortality % sums.shape[1], rate % sums.shape[2]], states)
