"""How much of a present value's variance comes from not knowing the parameters."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.tree import Shift

from .ledger import Ledger
from .legs import Paths
from .projection import Stepped


@jax.jit
def conditional_means(paths: Paths, ledger: Ledger, shift: Shift, inner: Array, place: Array, drifts: Array) -> Array:
    """Each item's mean [draws, items] given a set of parameters and an error in the drift.

    `place` [batches, draws] picks the sets, and `drifts` [batches, draws, factors] are normal. All of them share
    the `inner` draws [dims, paths], so that the noise of those cancels between them.
    """
    assert isinstance(paths.model, Stepped)
    model, weights = replace(paths.model, rotation=None), ledger.weights(shift)[0]
    inner = jnp.concatenate([inner, -inner], axis=1)

    def means(given: tuple[Array, Array]) -> Array:
        z, (place, drifts) = jnp.tile(inner, len(given[0])), (jnp.repeat(x, inner.shape[1], axis=0) for x in given)
        if model.drift_error is not None:
            z = z.at[model.normals - drifts.shape[1] : model.normals].set(drifts.T.astype(z.dtype))
        values = replace(paths, model=model).departures(z, shift, place).T @ weights.T
        return values.reshape(len(given[0]), inner.shape[1], -1).mean(1)

    return lax.map(means, (place, drifts)).reshape(place.size, -1)
