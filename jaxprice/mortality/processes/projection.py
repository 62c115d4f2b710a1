"""The processes of a fitted model: their parameters, those of its refits, and the central death rates they give."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self, cast

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.mortality.fitting.fits import Fits
from jaxprice.runtime.compute import in_float64
from jaxprice_kernels.numerics.tree import Array, namespace_of
from jaxprice_kernels.projection import central
from jaxprice_kernels.projection.predictor import Dynamics

from .bootstrap import Refits, bootstrap
from .dynamics import dynamics_of, stacked

_YEARS_AT_ONCE = 128
HIGHEST_FOR_KANNISTO = 0.8
"""logit m needs m < 1 on every path, so the central rates must leave some room."""


class Processes:
    """The time series that project some `fits`.

    `as_fitted` are their parameters at the end of the fitted years, `notes` any warnings on those, and `resample` gives
    the bootstrap for a seed. `calendar` and `dynamics` start after any years that were set aside for a pandemic,
    through which k follows its drift.
    """

    def __init__(self, fits: Fits, as_fitted: Dynamics, notes: list[str], resample: Callable[[int], Refits]) -> None:
        self.fits, self.notes, self._resample = fits, notes, resample
        self._refits_by_seed: dict[int, Refits] = {}
        self._last_year = int(fits.grids[0].years[-1])
        options, self.calendar = fits.options, fits.calendar
        self.closing = options.closure.after(self.calendar.first_age, self.calendar.last_age)
        if options.excess is not None:
            start_year = options.start_year or self._last_year + 1
            self.calendar = self.calendar._replace(origin=self._last_year, start_year=start_year)
        self._set(as_fitted)
        if self.closing.kannisto:
            self._check_kannisto()

    @classmethod
    def random_walk(cls, fits: Fits) -> Self:
        """One random walk with drift for all the populations' period factors, and an AR(1) for each cohort term."""
        return cls(fits, *dynamics_of(fits.chosen), resample=partial(bootstrap, fits.populations))

    def _set(self, as_fitted: Dynamics) -> None:
        self.as_fitted, self.dynamics = as_fitted, self._after_the_data(as_fitted)
        self._rates: list[Array] = []
        self.excess: Array = np.zeros(len(self.fits.grids))  # of each population, in the last year of the data
        if self.fits.options.excess is not None:
            expected = self._at_fitted_ages(1)[..., 0]
            by_population = [_excess(grid, rates) for grid, rates in zip(self.fits.grids, expected, strict=True)]
            self.excess = namespace_of(expected).stack(by_population)

    def _check_kannisto(self) -> None:
        rates = self._at_fitted_ages(years=self.closing.age - self.calendar.first_age)
        edge = rates[:, self.closing.edge_ages - self.calendar.first_age]
        if edge.max() > HIGHEST_FOR_KANNISTO:
            raise JaxpriceError(
                f"Kannisto's closure needs death rates well under 1, but at its ages they reach {edge.max():.2f}; "
                "give it younger `ages`, or end the fit's earlier"
            )

    def _after_the_data(self, dynamics: Dynamics) -> Dynamics:
        if self.fits.options.excess is None:
            return dynamics
        return central.drifted_until(dynamics, self.fits.calendar, self._last_year)[0]

    def with_estimates(self, as_fitted: Dynamics) -> Self:
        """The processes with other parameters, which JAX may be tracing."""
        other = copy.copy(self)
        other._set(as_fitted)
        return other

    def with_drift(self, multiplier: float) -> Self:
        """The processes whose central rates have their drift times the `multiplier`, from the end of the data on."""
        other = copy.copy(self)
        other.dynamics = replace(self.dynamics, period_process=self.dynamics.period_process.with_drift(multiplier))
        other._rates = []
        return other

    @in_float64
    def refits(self, seed: int) -> Refits | None:
        """The bootstrap from this `seed`, if one is asked for. It waits until it is needed; the latest is stored."""
        if self.fits.options.bootstrap and seed not in self._refits_by_seed:
            self._refits_by_seed.clear()
            self._refits_by_seed[seed] = self._resample(seed)
        return self._refits_by_seed.get(seed)

    def all_sets(self, seed: int) -> Dynamics:
        """The `dynamics` of the estimates, which are set 0, and then of each refit from this `seed`."""
        refits = self.refits(seed)
        return self._after_the_data(stacked([self.as_fitted, refits.dynamics])) if refits else self.dynamics

    def _at_fitted_ages(self, years: int) -> Array:
        return central.central_rates(self.dynamics, self.calendar, max(years, 1))

    def central_rates(self, population: int, years: int) -> np.ndarray:
        """A population's death rates [ages, at least `years`] without shocks, from the calendar's origin.

        They are closed at the oldest ages, and are times the `scale` and what is left of any pandemic's excess.
        """
        if not self._rates or self._rates[0].shape[-1] < years:
            years += _YEARS_AT_ONCE
            with np.errstate(all="ignore"):  # years that nobody asks for may run out of range
                closed = [self.closing.closed(rates) for rates in self._at_fitted_ages(years)]
            calendar_years = self.calendar.origin + np.arange(years)
            self._rates = [rates * self.multipliers(place, calendar_years) for place, rates in enumerate(closed)]
        return cast(np.ndarray, self._rates[population])  # JAX's while the parameters are traced

    def multipliers(self, population: np.ndarray | int, year: np.ndarray) -> Array:
        """The factor on the closed rates of each `population` and calendar `year`. With no excess it is []."""
        scale, excess = np.array(self.fits.options.scale, float), self.fits.options.excess
        if excess is None:
            return scale
        return scale * (1 + self.excess[population]) ** 0.5 ** ((year - self._last_year) / excess.half_life)

    def rates_after_the_data(self, population: int) -> np.ndarray:
        """A population's own central rates [fitted ages, years], for as long as anyone can live."""
        skipped = self._last_year + 1 - self.calendar.origin
        return np.asarray(self._at_fitted_ages(skipped + _YEARS_AT_ONCE))[population, :, skipped:]


def _excess(data: MortalityData, expected: Array) -> Array:
    """The last year's deaths over those at the `expected` rates [ages], less 1."""
    if data.exposure is None:
        raise JaxpriceError("an excess of deaths needs exposures, but the data hold rates only; use `exclude_years`")
    deaths = data.exposure[:, -1] @ data.rates[:, -1]
    if not deaths:
        raise JaxpriceError(f"{data.years[-1]} has no deaths to measure an excess by; end `years` before it")
    return deaths / (data.exposure[:, -1] @ expected) - 1
