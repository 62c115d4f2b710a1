"""What a payment at a later time is worth."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PrivateAttr

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import sweep
from jaxprice.tools.reading.sources import is_path
from jaxprice.tools.runtime import elementwise, in_float64, light
from jaxprice.tools.spec import Number, Rate, Spec, pick
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.securities import rates

from .reading import CurveSource


class Discount(Spec):
    """`inflation` is what `indexed` contracts grow with: a yearly rate, or a curve of break-even rates."""

    inflation: Any = None

    def model_post_init(self, context: Any) -> None:
        if self.inflation is not None and not isinstance(self.inflation, Discount):
            keys = self.inflation if isinstance(self.inflation, dict) else {"rate": self.inflation}
            try:
                self.__dict__["inflation"] = discount_from(keys)
            except JaxpriceError as error:
                raise JaxpriceError(f"inflation: {error}") from None

    @abstractmethod
    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        """Yearly effective zero rates."""

    def factors(self, times: Any) -> np.ndarray:
        """The value now of 1 paid at each of these times, in years."""
        times = np.asarray(times, float)
        return (1 + self.zero_rates(times)) ** -times

    def describe(self) -> str:
        keys = {key: value for key, value in self if value is not None and key in self.model_fields_set}
        said = {key: x.describe() if isinstance(x, Discount) else str(x) for key, x in keys.items()}
        return f"{type(self).__name__}({', '.join(f'{key} = {text}' for key, text in said.items())})"

    def discounting(self, times: np.ndarray, indexed: Any) -> Discounting:
        growth = np.zeros(times.shape)
        if np.any(indexed):
            if self.inflation is None:
                raise JaxpriceError("a contract is indexed, but the discount has no `inflation`; set it")
            growth = indexed * times * np.log1p(self.inflation.zero_rates(times))
        return Discounting(times, self.zero_rates(times), growth)

    def using(self, simulation: Simulation) -> "Discount":
        """The same, with the paths and the seed of a run."""
        return self

    def replicates(self) -> list["Discount"]:
        """For a simulated curve: the curve without each of its independent replicates in turn."""
        return []

    def checksums(self) -> Mapping[str, str]:
        return {} if self.inflation is None else self.inflation.checksums()


class FlatRate(Discount):
    """One yearly effective rate."""

    rate: Rate

    def describe(self) -> str:
        return f"{100 * self.rate:g}% a year" + (
            f", with inflation of {self.inflation.describe()}" if self.inflation else ""
        )

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return np.full(np.shape(times), self.rate)


class Interpolated(Discount):
    """Continuous zero rates, linear between their terms and flat outside."""

    _terms: np.ndarray = PrivateAttr()
    _zero: np.ndarray = PrivateAttr()

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return np.expm1(np.interp(times, self._terms, self._zero))


class Curve(Interpolated, CurveSource):
    """Zero rates or par yields from a file, a DataFrame, or a mapping from terms in years to rates."""

    _sums: Mapping[str, str] = PrivateAttr()

    def __init__(self, /, curve: Any = None, **keys: Any) -> None:
        Spec.__init__(self, curve=curve, **keys)

    @in_float64
    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        read = self.read()
        self._terms, self._sums = read.terms, read.checksums
        if read.quoted == "par":
            self._terms = np.arange(1, math.ceil(2 * read.terms[-1] - 1e-9) + 1) / 2
            self._zero = light(rates.bootstrap_par)(read.terms, read.rates, self._terms)
        else:
            self._zero = read.rates if self.compounding == "continuous" else np.log1p(read.rates)
        if not np.isfinite(self._zero).all():
            term = self._terms[np.isfinite(self._zero).argmin()]
            raise JaxpriceError(f"the par yields give no positive discount factor at {term:g} years; check them")

    def describe(self) -> str:
        source = f" from {self.curve}" if is_path(self.curve) else ""
        picks = "".join(
            f", {x}" for x in (self.sheet, self.column, self.date, self.inflation and "with inflation") if x
        )
        return f"a curve{source}{picks}: {100 * self.zero_rates(np.array(10.0)):.3g}% a year at 10 years"

    def checksums(self) -> Mapping[str, str]:
        return {**super().checksums(), **self._sums}


class ShortRate(Discount):
    """A short rate that reverts to a mean. It is independent of mortality, so only its expected curve counts."""

    rate: Rate
    mean: Rate
    reversion: Annotated[Number, Field(ge=0, le=10)]
    volatility: Annotated[Number, Field(ge=0, le=1)]

    def _model(self) -> np.ndarray:
        return np.array([self.rate, self.mean, self.reversion, self.volatility])


class Vasicek(ShortRate):
    """dr = reversion · (mean − r) dt + volatility · dW, in closed form."""

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return np.expm1(elementwise(rates.vasicek, self._model(), times))


class BlackKarasinski(ShortRate):
    """d ln r = reversion · (ln mean − ln r) dt + volatility · dW, simulated with the run's paths and seed."""

    rate: Annotated[Rate, Field(gt=0)]
    mean: Annotated[Rate, Field(gt=0)]
    _simulation: Simulation = PrivateAttr(default_factory=Simulation)
    _sums: np.ndarray = PrivateAttr(default_factory=lambda: np.zeros((0, 0)))  # [replicates, steps]

    def using(self, simulation: Simulation) -> Discount:
        copy = self.model_copy()
        if simulation != self._simulation:
            copy._simulation, copy._sums = simulation, np.zeros((0, 0))
        return copy

    def _curve(self, factors: np.ndarray) -> Discount:
        curve, terms = Interpolated(), rates.STEP * np.arange(1, len(factors) + 1)
        curve._terms, curve._zero = np.r_[0, terms], np.r_[self.rate, -np.log(np.maximum(factors, 1e-300)) / terms]
        return curve

    @in_float64
    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        steps = 64 * max(math.ceil(np.max(times, initial=0) / rates.STEP / 64), 1)
        if steps > self._sums.shape[1]:  # a longer run repeats the shorter one's draws, so earlier answers stand
            simulation = self._simulation.model_copy(update={"sampler": "random"})
            extent = simulation.extent - [0, simulation.extent[1] // 2]
            sums = sweep(rates.black_karasinski, (self._model(), simulation.draws(steps, "rates")), extent)[1]
            self._sums = sums / extent[1]
        return self._curve(self._sums.mean(0)).zero_rates(times)

    def replicates(self) -> list[Discount]:
        return [self._curve((self._sums.sum(0) - own) / (len(self._sums) - 1)) for own in self._sums]


def discount_from(keys: dict[str, Any]) -> Discount:
    keys = dict(keys)
    if "model" in keys:
        return pick("model", keys.pop("model"), {"vasicek": Vasicek, "black-karasinski": BlackKarasinski})(**keys)
    if "curve" in keys and "rate" in keys:
        raise JaxpriceError("give rate or curve, not both")
    return Curve(**keys) if "curve" in keys else FlatRate(**keys)
