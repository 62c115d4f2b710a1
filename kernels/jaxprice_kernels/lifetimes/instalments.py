"""An annuity's payments at even steps. This is numpy, since their number depends on the terms."""

from typing import NamedTuple

import numpy as np


class Instalments(NamedTuple):
    """An annuity's schedule of payments. Payment k falls (k + offset) / per_year years after payments start."""

    per_year: int
    offset: float  # 0 in advance, 1 in arrears
    on_survival: np.ndarray  # [payments]: paid to a life that lasts until then
    guaranteed: np.ndarray  # [payments]: paid if it lasts until payments start

    @property
    def times(self) -> np.ndarray:
        """The time of each payment [payments], in years after payments start."""
        return (np.arange(len(self.guaranteed)) + self.offset) / self.per_year


def woolhouse(exact: Instalments) -> Instalments:
    """Woolhouse's two-term approximation: replace the `exact` instalments by yearly payments in advance.

    Each instalment is shared between the ends of its year, which keeps its value if discounted survival E is linear
    within the year. So m level ones in advance, of 1 in all, are worth E(j) − (m − 1) / 2m · (E(j) − E(j + 1)).
    """
    year = np.arange(len(exact.guaranteed)) // exact.per_year
    part = exact.times - year

    def at_year_ends(amounts: np.ndarray) -> np.ndarray:
        return np.bincount(np.append(year, year + 1), np.append((1 - part) * amounts, part * amounts))

    return Instalments(1, 0.0, on_survival=at_year_ends(exact.on_survival), guaranteed=at_year_ends(exact.guaranteed))
