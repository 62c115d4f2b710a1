"""The three-stage Radau IIA method for linear equations Y′ = Y·G.

It has order five and is L-stable, so rates of thousands a year do no harm.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxprice_kernels.numerics.tree import Array

NODES = np.array([0.4 - 0.1 * 6**0.5, 0.4 + 0.1 * 6**0.5, 1.0])
"""Where G is needed, as shares of a step. The last is the step's end."""

_POWERS = NODES[:, None] ** np.arange(3)
_BUTCHER = (_POWERS * NODES[:, None] / np.arange(1, 4)) @ np.linalg.inv(_POWERS)

WEIGHTS = _BUTCHER[-1]
"""The integral of f over a step is its width times Σ WEIGHTS · f(NODES)."""


def stages(generator: Array, width: Array) -> Array:
    """Solve Y′ = Y·G over each step from Y = I at its start, and return Y at the step's `NODES` [steps, nodes, n, n].

    The `generator` G [steps, nodes, n, n] is given at those nodes, and `width` [steps] is each step's length. With
    Butcher's matrix A, the stages solve Yᵢ = I + width · Σⱼ Aᵢⱼ Yⱼ Gⱼ.
    """
    steps, _, n, _ = generator.shape
    coupling = jnp.einsum("s,ij,sjab->sibja", width, _BUTCHER, generator).reshape(steps, 3 * n, 3 * n)
    identities = jnp.tile(jnp.eye(n), (3, 1))
    # One step at a time. On a CPU, LAPACK shares a batch among XLA's threads and waits for them, so two batches at
    # once can each hold a thread and wait for ever for the other's.
    solved = lax.map(lambda matrix: jnp.linalg.solve(matrix, identities), jnp.eye(3 * n) - coupling)
    return solved.reshape(steps, 3, n, n).swapaxes(-1, -2)
