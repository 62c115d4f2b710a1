"""Small figures beside a price, in plain numpy: compiling them, or sending them to a GPU, would take far longer."""

from typing import NamedTuple

import numpy as np

_MOST_STEPS = 100


class YieldLoading(NamedTuple):
    """A price's loading for risk, as a continuous yearly rate δ at which the expected payments grow."""

    rate: float  # δ
    slope: float  # d(ln price)/dδ


def loading_rate(price: float, present_values: np.ndarray, times: np.ndarray) -> YieldLoading | None:
    """The δ from −10 to 10 at which Σ present_values · exp(δ · times) = price, or None if there is none.

    `present_values` and `times` are [payments], and no present value is negative. The log of that sum is convex in δ,
    so Newton's method needs no bracket.
    """
    paid = present_values > 0
    if not (price > 0 and paid.any()):
        return None
    logs, times = np.log(present_values[paid]) - np.log(price), times[paid]
    rate = 0.0
    for _ in range(_MOST_STEPS):
        exponents = logs + rate * times
        miss = float(np.logaddexp.reduce(exponents))
        slope = float(np.exp(exponents - miss) @ times)
        if slope == 0:
            return None
        if abs(miss) < 1e-13:
            return YieldLoading(rate, slope) if abs(rate) < 10 else None
        rate -= miss / slope
    return None


def values_to_come(
    times: np.ndarray, alive: np.ndarray, *, paid: np.ndarray, seen: np.ndarray, value: np.ndarray, chance: np.ndarray
) -> np.ndarray:
    """Prospective reserves in today's money [times]: the value of the payments from each time on, given survival to it.

    That is Σ value · P(payment | alive), where `alive` [times] is survival to the times. Each of the [payments] is made
    at the time `paid` if the life is alive at the time `seen`; `value` is it discounted, and `chance` its probability.
    """
    return np.array(
        [
            np.where(seen > time, chance / survival, 1) @ (value * (paid >= time))
            for time, survival in zip(times, alive, strict=True)
        ]
    )
