"""The closure: Coale and Kisker's death rates for the ages past the last known one.

ln m goes on as a parabola in age. With j years past the last known age, and n years from it to the closing age,

    ln m(last + j) = ln m(last) + j·k + s·j(j + 1)/2,   where k = ln m(last) − ln m(last − 1),

and s is such that m(last + n) is the closing rate. This is numpy, since its shapes depend on the data.
"""

import numpy as np


def coale_kisker_weights(ages: np.ndarray, *, last_age: int, closing_age: int, closing_rate: float) -> np.ndarray:
    """Weights [3, ages] such that ln m at `ages` is (ln m(last), ln m(last − 1), 1) @ weights."""
    j = ages - last_age
    n = max(closing_age - last_age, 1)
    bend = j * (j + 1) / (n * (n + 1))
    slope = j - n * bend
    return np.array([1 - bend + slope, -slope, bend * np.log(closing_rate)])


def closed_table(q: np.ndarray, *, last_age: int, closing_age: int, closing_rate: float) -> np.ndarray:
    """A table's q [ages], followed by 1 − exp(−m) for each age up to `closing_age`, and then by a q of 1."""
    ages = np.arange(last_age + 1, closing_age + 1)
    weights = coale_kisker_weights(ages, last_age=last_age, closing_age=closing_age, closing_rate=closing_rate)
    known_rates = -np.log1p(-q[[-1, -2]])
    rates = np.exp(np.append(np.log(known_rates), 1) @ weights)
    return np.concatenate([q, -np.expm1(-rates), [1]])
