"""How a contract takes its λ from several quotes. The shapes depend on the quotes, so this runs on the host."""

import numpy as np


def shares_by_age(quoted_ages: np.ndarray, age: float) -> np.ndarray:
    """The weights [quotes] with which a contract on a life of this `age` averages the quotes' values of λ.

    They interpolate linearly between the `quoted_ages` [quotes], and are flat outside. Quotes of one age count equally.
    """
    ages, rank, count = np.unique(quoted_ages, return_inverse=True, return_counts=True)
    position = np.interp(age, ages, np.arange(len(ages)))
    return np.maximum(1 - np.abs(rank - position), 0) / count[rank]
