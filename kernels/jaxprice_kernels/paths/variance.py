"""How much of a present value's variance comes from not knowing the parameters."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.tree import Array, Shift

from .ledger import Ledger
from .legs import Paths
from .projection import Stepped


@jax.jit
def conditional_means(paths: Paths, ledger: Ledger, shift: Shift, inner: Array, place: Array, drifts: Array) -> Array:
    """E(present value − central value | a set of parameters, an error in the drift) [batches × draws, items].

    `place` [batches, draws] picks the sets, and `drifts` [batches, draws, factors] are normal. All of them share
    the `inner` draws [dims, paths] and their mirror images, so that the noise of those cancels between them.
    """
    assert isinstance(paths.model, Stepped)
    model = replace(paths.model, rotation=None, shared=range(0))  # so the drift's error has draws of its own
    unrotated = replace(paths, model=model)
    weights = ledger.weights(shift).on_legs
    inner = jnp.concatenate([inner, -inner], axis=1)
    inner_paths = inner.shape[1]
    _, draws, factors = drifts.shape

    def means_of(batch: tuple[Array, Array]) -> Array:
        batch_place, batch_drifts = batch
        z = jnp.tile(inner, draws)
        path_place = jnp.repeat(batch_place, inner_paths, axis=0)
        if model.drift_error is not None:
            path_drifts = jnp.repeat(batch_drifts, inner_paths, axis=0)
            z = z.at[model.normals - factors : model.normals].set(path_drifts.T.astype(z.dtype))
        values = unrotated.departures(z, shift, path_place).T @ weights.T
        return values.reshape(draws, inner_paths, -1).mean(1)

    return lax.map(means_of, (place, drifts)).reshape(place.size, -1)
