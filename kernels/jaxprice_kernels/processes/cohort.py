"""The time series of the cohort term g, by year of birth."""

import numpy as np

from jaxprice_kernels.numerics.tree import Array, Scalar, namespace_of, pytree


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
        """E g [..., count] of the next `count` cohorts after one whose value is `g` [...], by steps with z = 0."""
        later = [g]
        for _ in range(count):
            later.append(self.step(later[-1], z=0))
        return namespace_of(later[-1]).stack(later[1:], axis=-1)

    def response(self, lag: np.ndarray) -> Array:
        """sd · coefficientˡᵃᵍ: what a z of 1 adds to the cohort `lag` later, or 0 if `lag` is negative."""
        return (lag >= 0) * self.sd * self.coefficient ** np.maximum(lag, 0)
