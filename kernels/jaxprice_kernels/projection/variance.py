"""How much of a present value's variance comes from not knowing the parameters."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxprice_kernels.numerics.tree import Array, Shift
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.legs import Paths

from .rates import FittedRates


@jax.jit
def conditional_means(
    unrotated: FittedRates, paths: Paths, ledger: Ledger, shift: Shift, inner: Array, place: Array, drifts: Array
) -> Array:
    """E(present value − central value | a set of parameters, an error in the drift) [batches × draws, items].

    The `paths` were prepared from the `unrotated` kernel. `place` [batches, draws] picks the sets, and `drifts`
    [batches, draws, factors] are normal. All of them share the
    `inner` draws [dims, paths] and their mirror images, so that the noise of those cancels between them.
    """
    model = unrotated.predictor  # so the drift's error has draws of its own
    paths = replace(paths, rates=unrotated.linked())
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
        values = paths.departures(z, shift, path_place).T @ weights.T
        return values.reshape(draws, inner_paths, -1).mean(1)

    return lax.map(means_of, (place, drifts)).reshape(place.size, -1)


def between_and_within(means: np.ndarray, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance [items] of the `means` [draws, items] between the models, and within them.

    `model` [draws] says which model each draw's parameters came from.
    """
    within = np.zeros(means.shape[1])
    for number in np.unique(model):
        within += np.mean(model == number) * means[model == number].var(0)
    return np.maximum(means.var(0) - within, 0), within
