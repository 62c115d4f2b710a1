"""A jump index under many scenarios. Its sums are of losses, which no rate changes."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.passes import add_up
from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.securities.catastrophe import Exceedance, JumpJob

from .shifts import Shifts


def exceedances(job: JumpJob, shifts: Shifts, extent: Array, task: Array) -> tuple[None, Exceedance]:
    """Simulate one `task` [3] under each mortality in turn: no total, and the states [mortalities, 1, ...]."""

    def under(mortality: Array) -> Exceedance:
        return add_up(job.block_sums, draws=job.draws, task=task, shift=shifts.at(mortality, 0))

    by_mortality = lax.map(under, jnp.arange(len(shifts.mortality)))
    return None, jax.tree.map(lambda sums: sums[:, None], by_mortality)
