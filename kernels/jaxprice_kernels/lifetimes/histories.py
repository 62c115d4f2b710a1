"""What a multi-state policy pays along one given history. The shapes depend on it, so this runs on the host."""

import numpy as np

from jaxprice_kernels.numerics.quadrature import gauss_legendre


def continuous_instalments(years: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights for 1 a year until the last of the `years`, in pieces between those and the times `moved`."""
    return gauss_legendre(np.unique(np.minimum(np.append(years, moved), years[-1])), order=8)


def values_from(years: np.ndarray, factors: np.ndarray, paid: np.ndarray, present_values: np.ndarray) -> np.ndarray:
    """At each of the `years`, whose discount `factors` are given: Σ present values paid then or later / factor."""
    return (paid >= years[:, None]) @ present_values / factors
