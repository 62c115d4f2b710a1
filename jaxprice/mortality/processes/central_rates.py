"""A fitted model's death rates without shocks: closed at the oldest ages, and with any pandemic's excess."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.mortality.fitting.options import FitOptions
from jaxprice_kernels.paths import restarting
from jaxprice_kernels.paths.cells import Calendar
from jaxprice_kernels.paths.projection import Dynamics

_YEARS_AT_ONCE = 128
HIGHEST_FOR_KANNISTO = 0.8
"""logit m needs m < 1 on every path, so the central rates must leave some room."""


class Central:
    """`calendar` and `dynamics` start after any years that were set aside, through which k follows its drift."""

    def __init__(self, dynamics: Dynamics, calendar: Calendar, options: FitOptions, grids: list[MortalityData]) -> None:
        self._options, self._as_fitted, self._last_year = options, calendar, int(grids[0].years[-1])
        self.closing = options.closure.after(calendar.first_age, calendar.last_age)
        self.dynamics, self.calendar = self.restarted(dynamics), calendar
        self.excess = np.zeros(len(grids))  # of each population, in the last year of the data
        self._rates = np.zeros((0, 0, 0))
        if options.excess is not None:
            start_year = options.start_year or self._last_year + 1
            self.calendar = calendar._replace(origin=self._last_year, start_year=start_year)
            expected = self._fitted_ages(1)[..., 0]
            self.excess = np.array([_excess(grid, rates) for grid, rates in zip(grids, expected, strict=True)])
        if self.closing.kannisto:
            rates = self._fitted_ages(years=self.closing.age - calendar.first_age)
            edge = rates[:, self.closing.edge_ages - calendar.first_age]
            if edge.max() > HIGHEST_FOR_KANNISTO:
                raise JaxpriceError(
                    f"Kannisto's closure needs death rates well under 1, but at its ages they reach {edge.max():.2f}; "
                    "give it younger `ages`, or end the fit's earlier"
                )

    def restarted(self, dynamics: Dynamics) -> Dynamics:
        """From those of the fit."""
        if self._options.excess is None:
            return dynamics
        return restarting.drifted_until(dynamics, self._as_fitted, self._last_year)[0]

    def with_drift(self, multiplier: float) -> Self:
        other = copy.copy(self)
        other.dynamics = replace(self.dynamics, drift=multiplier * self.dynamics.drift)
        other._rates = np.zeros((0, 0, 0))
        return other

    def multipliers(self, population: np.ndarray | int, year: np.ndarray) -> np.ndarray:
        """Of the closed rates in these calendar years. Without an excess it is one number."""
        scale, excess = np.array(self._options.scale, float), self._options.excess
        if excess is None:
            return scale
        return scale * (1 + self.excess[population]) ** 0.5 ** ((year - self._last_year) / excess.half_life)

    def _fitted_ages(self, years: int) -> np.ndarray:
        return restarting.central_rates(self.dynamics, self.calendar, max(years, 1))

    def rates(self, population: int, years: int) -> np.ndarray:
        """[ages, at least `years`], from the year that the trend starts from."""
        if self._rates.shape[-1] < years:
            ahead = self.calendar.origin + np.arange(years + _YEARS_AT_ONCE)
            with np.errstate(all="ignore"):  # years that nobody asks for may run out of range
                closed = [self.closing.closed(rates) for rates in self._fitted_ages(len(ahead))]
            self._rates = np.array([rates * self.multipliers(place, ahead) for place, rates in enumerate(closed)])
        return self._rates[population]

    def after_the_data(self, population: int) -> np.ndarray:
        """The model's own rates [fitted ages, years], for as long as anyone can live."""
        skipped = self._last_year + 1 - self.calendar.origin
        return self._fitted_ages(skipped + _YEARS_AT_ONCE)[population, :, skipped:]


def _excess(data: MortalityData, expected: np.ndarray) -> float:
    """The last year's deaths over those at the `expected` rates [ages], less 1."""
    if data.exposure is None:
        raise JaxpriceError("an excess of deaths needs exposures, but the data hold rates only; use `exclude_years`")
    deaths = data.exposure[:, -1] @ data.rates[:, -1]
    if not deaths:
        raise JaxpriceError(f"{data.years[-1]} has no deaths to measure an excess by; end `years` before it")
    return float(deaths / (data.exposure[:, -1] @ expected) - 1)
