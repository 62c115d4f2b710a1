"""The time series of the cohort term g, by year of birth."""

import numpy as np

from jaxprice_kernels.numerics.tree import Array, Scalar, namespace_of, pytree


def geometric_sum(factor: Array, terms: Array) -> Array:
    """1 + factor + ... + factorⁿ⁻¹ for each whole n of `terms`, which broadcasts against `factor`."""
    where = namespace_of(factor, terms).where
    return where(factor == 1, terms, (1 - factor**terms) / where(factor == 1, 1, 1 - factor))


@pytree
class Autoregression:
    """The AR(1) g(c + 1) = constant + coefficient · g(c) + sd · z, for a standard normal z. All have one shape."""

    constant: Array
    coefficient: Array
    sd: Array

    def step(self, g: Array, z: Scalar) -> Array:
        """The next cohort's g, from this one's and its noise `z`, which broadcast against the parameters."""
        return self.constant + self.coefficient * g + self.sd * z

    def mean(self, g: Array, count: int) -> Array:
        """E g [..., count] of the next `count` cohorts after one whose value is `g` [...]."""
        later, coefficient = np.arange(1, count + 1), self.coefficient[..., None]
        return self.constant[..., None] * geometric_sum(coefficient, later) + g[..., None] * coefficient**later

    def response(self, lag: np.ndarray) -> Array:
        """sd · coefficientˡᵃᵍ: what a z of 1 adds to the cohort `lag` later, or 0 if `lag` is negative."""
        return (lag >= 0) * self.sd * self.coefficient ** np.maximum(lag, 0)
