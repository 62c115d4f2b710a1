"""Data resampled around a fit, for the bootstrap."""

import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics import counts
from jaxprice_kernels.numerics.bits import threefry, words_of
from jaxprice_kernels.numerics.special import normal_from_bits
from jaxprice_kernels.numerics.tree import Array, pytree, static

from .deviance import poisson_deviance
from .terms import force, linked

_NO_DEATHS = -1.41421
"""−√2, the deviance residual of a cell without deaths whose mean is 1. None is lower."""


@pytree
class Resampler:
    """Makes the bootstrap's samples of the data around a fit. Sample i is a function of the key and i alone."""

    key: Array  # uint32 [2]
    observed: Array  # [ages, years]: deaths, or rates if there is no exposure
    exposure: Array | None  # [ages, years], central
    fitted: Array  # [ages, years]: rates
    counter: Array  # uint32 [ages, years]: each cell's place in the grid without padding, so that padding moves no draw
    used: Array | None  # the flat places of the cells with weight, then padding, if residuals are resampled; else None
    used_count: Array  # []: how many cells have weight
    link: str = static()

    def sample(self, index: Array) -> Array:
        """The bootstrap sample numbered `index` []: deaths or rates [ages, years], like those `observed`.

        Each cell is a Poisson count whose mean is its observed deaths; or, if residuals are resampled, the fit plus the
        residual of a random cell.
        """
        bits = threefry(words_of(self.key), index.astype(jnp.uint32), self.counter).left
        if self.used is None:
            return counts.poisson(normal_from_bits(bits, "float32").astype(float), self.observed)
        picked = self.used[(bits * (self.used_count / 2**32)).astype(int)]
        if self.exposure is None:
            return self._rates(picked)
        return self._deaths(picked, mean=self.exposure * self.fitted)

    def _rates(self, picked: Array) -> Array:
        """Rates whose residuals in η are those of the `picked` cells; both [ages, years]."""
        eta = linked(self.fitted, self.link)
        residuals = linked(self.observed, self.link) - eta
        return force(eta + residuals.ravel()[picked], self.link)

    def _deaths(self, picked: Array, mean: Array) -> Array:
        """Deaths whose deviance residuals from the `mean` are those of the `picked` cells; all [ages, years]."""
        deviance = poisson_deviance(self.observed, mean)
        residuals = jnp.sign(self.observed - mean) * jnp.sqrt(jnp.maximum(deviance, 0))
        return mean * _with_residual(residuals.ravel()[picked] / jnp.sqrt(mean))


def _with_residual(r: Array) -> Array:
    """The x with sign(x − 1)·sqrt(2(x ln x − x + 1)) = r, by Newton's method on ln x; 0 if none is that low."""
    # Near 0 the formula loses its digits and a series serves. There, and below the range, Newton gets a harmless 1.
    target = jnp.where((jnp.abs(r) < 1e-3) | (r < _NO_DEATHS), 1, r)

    def step(_: int, log_x: Array) -> Array:
        residual = jnp.sign(log_x) * jnp.sqrt(2 * (log_x * jnp.exp(log_x) - jnp.expm1(log_x)))
        return log_x - (residual - target) * residual / (log_x * jnp.exp(log_x))

    log_x = lax.fori_loop(0, 12, step, jnp.log(jnp.maximum(1 + target + target**2 / 6, 0.03)))
    return jnp.where(r < _NO_DEATHS, 0, jnp.where(jnp.abs(r) < 1e-3, 1 + r + r * r / 6, jnp.exp(log_x)))
