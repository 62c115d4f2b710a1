"""Models of the short rate. It is independent of mortality, so only its expected discount factors count."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, PrivateAttr

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.checking.spec import Number, Rate
from jaxprice.runtime.compute import in_float64
from jaxprice.runtime.parallel import sweep
from jaxprice.runtime.shared_sizes import LONG_RUN, in_pieces
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.securities import rates

from .base import Discount, PaymentValues
from .curves import interpolated_rates

_SHARE_THAT_MATTERS = 0.001
_SHARED_STEPS = 320
"""Draws are made for a multiple of this many steps, which are 80 years, so that deals share compiled code."""
_LARGEST_LOG_INDEX = 300  # the square of a present value must still be a float


class ShortRate(Discount):
    """A short rate that starts at `rate` and reverts to a `mean`."""

    rate: Rate
    mean: Rate
    reversion: Annotated[Number, Field(ge=0, le=10)]
    volatility: Annotated[Number, Field(ge=0, le=1)]

    def _parameters(self) -> np.ndarray:
        return np.array([self.rate, self.mean, self.reversion, self.volatility])


class Vasicek(ShortRate):
    """Vasicek's model of the short rate, as a discount: dr = reversion · (mean − r) dt + volatility · dW.

    The discount factor is E exp(−∫ r dt), in closed form. Rates are independent of mortality.

    Args:
        rate: Today's short rate, continuously compounded, as a fraction.
        mean: The level that it reverts to, as a fraction.
        reversion: The speed of that reversion, a year.
        volatility: Of the rate itself: 0.01 is one percentage point over a year.
        inflation: What `indexed` contracts grow with: a yearly rate, a curve, a `Vasicek` model, or the keys of one.

    >>> import jaxprice as jp
    >>> jp.Vasicek(rate=0.02, mean=0.04, reversion=0.2, volatility=0.01).factors([1, 10]).round(4).tolist()
    [0.9784, 0.7343]
    """

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return np.expm1(in_pieces(rates.vasicek, self._parameters(), times))

    def log_index(self, times: np.ndarray) -> np.ndarray:
        growth = in_pieces(rates.vasicek_growth, self._parameters(), times)
        if np.any(growth > _LARGEST_LOG_INDEX):
            raise JaxpriceError(
                f"the mean price index is too large to compute at {times[growth > _LARGEST_LOG_INDEX].min():g} years; "
                "lower `volatility` (0.01 is one point a year) or raise `reversion`"
            )
        return growth

    def notes_as_discount(self, payments: PaymentValues) -> list[str]:
        """A warning if the discount factors rise with the term, where enough of the payments' value lies.

        Rates are normal, so at long terms the few paths far below zero can come to dominate the mean factor.
        """
        if self.rate <= 0:
            return []
        last = payments.times[payments.values > 0].max()
        grid = np.linspace(0, last, math.ceil(last / rates.STEP) + 1)
        factors = self.factors(grid)
        rises = np.diff(factors) > 0
        if not rises.any():
            return []
        turn = int(rises.argmax())
        share = payments.share_after(grid[turn])
        if share < _SHARE_THAT_MATTERS:
            return []
        text = (
            f"the discount factors rise with the term, from {factors[turn]:.3g} at {grid[turn]:.3g} years to "
            f"{factors[-1]:.3g} at {last:.3g}, though rates start at {100 * self.rate:g}%, and {share:.1%} of the "
            "value lies there; lower `volatility`, or raise `reversion` or `mean`"
        )
        return [tagged("discount", text)]


class BlackKarasinski(ShortRate):
    """Black and Karasinski's short rate, as a discount: d ln r = reversion · (ln mean − ln r) dt + volatility · dW.

    The discount factor is E exp(−∫ r dt), simulated in quarterly steps with the run's number of paths and seed. Its
    error joins a price's standard error. Rates are independent of mortality.

    Args:
        rate: Today's short rate, continuously compounded, as a fraction above 0.
        mean: The rate whose log ln r reverts to, as a fraction above 0.
        reversion: The speed of that reversion, a year.
        volatility: Of the log of the rate: 0.25 is about a quarter of the rate over a year.
        inflation: What `indexed` contracts grow with: a yearly rate, a curve, a `Vasicek` model, or the keys of one.

    >>> import jaxprice as jp
    >>> rates = jp.BlackKarasinski(rate=0.02, mean=0.04, reversion=0.2, volatility=0.25)
    >>> rates.using(jp.Simulation(paths=4096)).factors([1, 5]).round(2).tolist()
    [0.98, 0.87]
    """

    rate: Annotated[Rate, Field(gt=0)]
    mean: Annotated[Rate, Field(gt=0)]
    _simulation: Simulation = PrivateAttr(default_factory=Simulation)
    _factors: np.ndarray = PrivateAttr(default_factory=lambda: np.zeros((0, 0)))  # means [replicates, steps] so far

    def using(self, simulation: Simulation) -> Discount:
        copy = self.model_copy()
        if simulation != self._simulation:
            copy._simulation = simulation
            copy._factors = np.zeros((0, 0))
        return copy

    @in_float64
    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        # Steps come in runs of 64, so that a slightly later time seldom needs another simulation.
        steps = 64 * max(math.ceil(np.max(times, initial=0) / rates.STEP / 64), 1)
        if steps > self._factors.shape[1]:  # a longer run repeats the shorter one's draws, so earlier answers stand
            self._factors = self._simulate(steps)
        return self._curve(self._factors.mean(axis=0)).zero_rates(times)

    def log_index(self, times: np.ndarray) -> np.ndarray:
        """Refused unless the volatility is 0: E exp(∫ r dt) is infinite for a lognormal r, whatever a sample shows."""
        if self.volatility > 0:
            raise JaxpriceError(
                "under black-karasinski the mean of the price index is infinite, so an indexed payment has no price; "
                'set `model` to "vasicek", or give a rate or a curve'
            )
        return super().log_index(times)

    def replicates(self) -> list[Discount]:
        total = self._factors.sum(axis=0)
        others = len(self._factors) - 1
        return [self._curve((total - left_out) / others) for left_out in self._factors]

    def _simulate(self, steps: int) -> np.ndarray:
        """Each replicate's mean discount factor after each step."""
        simulation = self._simulation.model_copy(update={"sampler": "random"})
        replicates, paths = simulation.extent
        pairs = paths - paths // 2  # the kernel follows each draw and its mirror image
        dims = steps if simulation.paths > LONG_RUN else _SHARED_STEPS * math.ceil(steps / _SHARED_STEPS)
        arguments = (self._parameters(), steps, simulation.draws(dims, "rates"))
        _, sums = sweep(rates.black_karasinski, arguments, np.array([replicates, pairs]))
        return np.asarray(sums)[:, :steps] / pairs

    def _curve(self, factors: np.ndarray) -> Discount:
        terms = rates.STEP * np.arange(1, len(factors) + 1)
        continuous = -np.log(np.maximum(factors, 1e-300)) / terms
        return _SimulatedCurve(terms=np.append(0, terms), continuous=np.append(self.rate, continuous))


class _SimulatedCurve(Discount):
    terms: np.ndarray
    continuous: np.ndarray  # the zero rate at each term

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return interpolated_rates(times, self.terms, self.continuous)
