"""Mortality that is known: tables and laws. Only each life's own time of death is random."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.base import Mortality
from jaxprice.runtime.compute import in_float64, light
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.flows import years_left
from jaxprice.vocabulary.lives import Life, Person, Sex
from jaxprice.vocabulary.protocols import DistortsSurvival
from jaxprice_kernels.lifetimes import tables
from jaxprice_kernels.lifetimes.survival import Lives
from jaxprice_kernels.numerics.quadrature import gauss_legendre, yearly_cuts
from jaxprice_kernels.numerics.tree import SHIFT_AGES, no_shift

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 30_000_000
_YEARLY_TIMES, _MONTHLY_TIMES = 256, 2048
"""Enough for a whole life of yearly payments, and of monthly ones."""

Interpolation = Literal["uniform", "constant", "balducci"]
"""How deaths are spread within a year of age."""


class Lifetime(Mortality):
    """A subclass defines `hazards` and `describe`. Survival to any time follows from those."""

    has_death_rates = True

    @abstractmethod
    def hazards(self, life: Life) -> np.ndarray:
        """The hazard over each year of age, from the one that the life is in. It is infinite where q is 1."""

    @property
    def within_year(self) -> Interpolation:
        return "uniform"

    def _parts(self, life: Life, year: np.ndarray, part: np.ndarray) -> np.ndarray:
        """How far into their years some times are, on the scale that `within_year` interpolates on."""
        return part

    def constant_from(self, life: Life) -> float:
        """The age from which the force is constant within each year, whatever `within_year` says."""
        return math.inf

    def has_uniform_deaths(self, life: Life) -> bool:
        return self.within_year == "uniform" and self.constant_from(life) == math.inf

    def _check_population(self, life: Life) -> None:
        if life.population is not None:
            raise JaxpriceError(f"population = {life.population!r}, but the mortality has no `populations`; remove it")

    def horizon(self, life: Life) -> float:
        self._check_population(life)
        return round(len(self.hazards(life)) - life.age % 1, 12)

    def force(self, life: Life, times: np.ndarray) -> np.ndarray:
        """The force of mortality after these times, taken as constant within each year of age."""
        hazards = np.append(self.hazards(life), np.inf)
        return hazards[np.minimum(life.age % 1 + times, len(hazards) - 1).astype(int)]

    def lives(self, items: list[tuple[list[Life], np.ndarray]], rows: int = 1) -> Lives:
        """What the kernels need of each item, which is some lives and the times, rising from 0, that they are seen at.

        Sizes are rounded up, so that deals share compiled code, unless the kernels will make many `rows` of them.
        """
        rows = max(rows, len(items))
        longest = max((times for _, times in items), key=len)
        is_frequent = (longest[3:] - longest[:-3] < 1).any()  # a short monthly term then shares a long one's size
        sizes = [_MONTHLY_TIMES] if is_frequent else [_YEARLY_TIMES, _MONTHLY_TIMES]
        time_count = shared_size(len(longest), sizes, rows=rows)
        year_count = shared_size(int(max(times[-1] for _, times in items)) + 2, [_YEARLY_TIMES], rows=rows)
        shape = (len(items), max(len(lives) for lives, _ in items))
        if math.prod(shape) * max(time_count, year_count) > MAX_POINTS:
            raise JaxpriceError(f"the deal has more than {MAX_POINTS:,} dates of payment in all; split it")

        hazard = np.zeros((*shape, year_count))
        age_now = np.zeros((*shape, 1), int)
        constant_from = np.full((*shape, 1), math.inf)
        year = np.zeros((*shape, time_count), int)
        part = np.zeros((*shape, time_count))
        alive = np.zeros((*shape, time_count), bool)
        alive[..., 0] = True
        for item, (lives, times) in enumerate(items):
            for slot, life in enumerate(lives):
                hazards = self.hazards(life)[:year_count]
                # A crude life survives a year with probability 1 − m, so m stands where q would.
                hazard[item, slot, : len(hazards)] = tables.hazards_of(hazards) if life.crude else hazards
                age_now[item, slot] = int(life.age)
                constant_from[item, slot] = self.constant_from(life)
                years, parts = self._years_and_parts(life, times)
                year[item, slot, : len(years)] = years
                part[item, slot, : len(years)] = parts
                alive[item, slot, : len(years)] = True
        return Lives(
            hazard=hazard,
            age=np.minimum(age_now + np.arange(year_count), SHIFT_AGES - 1),
            year=year,
            part=part,
            constant=alive & (age_now + year >= constant_from),
            alive=alive,
            method=self.within_year,
        )

    def _years_and_parts(self, life: Life, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the times that the life may reach: the year of age that each falls in, from 0, and how far into it."""
        since_birthday = life.age % 1 + times[times < self.horizon(life)]
        since_birthday = since_birthday.round(11)
        years = since_birthday.astype(int)
        return years, self._parts(life, years, since_birthday - years)

    @in_float64
    def curve(self, life: Life, times: ArrayLike, principle: DistortsSurvival | None = None) -> np.ndarray:
        """One life's survival [times] to any `times` in any order, risk-adjusted if a `principle` is given."""
        rising, place = np.unique(np.append(times, 0), return_inverse=True)
        lives = self.lives([([life], np.minimum(rising, self.horizon(life)))])
        distortion = principle.survival_distortion() if principle else None
        if distortion is None:
            survival = light(tables.stated_survival)(lives, no_shift())
        else:
            kernel = tables.survival_distorted_yearly if distortion.on == "yearly" else tables.survival_distorted_whole
            survival = light(kernel)(lives, distortion.rule, no_shift(), np.array([distortion.lam], float))
        return np.asarray(survival)[place[:-1]]

    @overload
    def survival(
        self, age: float, years: float, *, sex: Sex | None = None, principle: DistortsSurvival | None = None
    ) -> float: ...

    @overload
    def survival(
        self,
        age: float,
        years: Sequence[float] | np.ndarray,
        *,
        sex: Sex | None = None,
        principle: DistortsSurvival | None = None,
    ) -> np.ndarray: ...

    def survival(
        self, age: float, years: ArrayLike, *, sex: Sex | None = None, principle: DistortsSurvival | None = None
    ) -> float | np.ndarray:
        """The probability that a life of this `age` and `sex` lasts `years`: a number, or an array like `years`.

        With a `principle`, which is a distortion with its λ, the probability is risk-adjusted.

        >>> import jaxprice as jp
        >>> table = jp.LifeTable("soa:887")
        >>> table.survival(65, [10, 20]).round(4).tolist()
        [0.8442, 0.53]
        >>> round(table.survival(65, 20, principle=jp.Wang(0.2)), 4)
        0.6084
        """
        times = np.asarray(years)
        if times.dtype.kind not in "iuf" or not ((times >= 0) & (times <= 1000)).all():
            raise JaxpriceError("years should be numbers from 0 to 1000")
        survival = self.curve(Person(age=age, sex=sex).life, times.astype(float), principle).reshape(times.shape)
        return survival if survival.ndim else float(survival)

    def life_expectancy(self, age: float, *, sex: Sex | None = None, curtate: bool = False) -> float:
        """The years that a life of this age can expect; with `curtate`, the whole years.

        >>> import jaxprice as jp
        >>> round(jp.LifeTable("soa:887").life_expectancy(65, curtate=True), 2)
        19.95
        """
        life = Person(age=age, sex=sex).life
        years = years_left(self, life, None)
        if curtate:
            return float(self.curve(life, np.arange(1, np.ceil(years - 1e-3) + 1)).sum())
        times, weights = gauss_legendre(yearly_cuts(years, [-life.age]), order=16)
        return float(weights @ self.curve(life, times))

    def to_frame(
        self, age: float, *, sex: Sex | None = None, principle: DistortsSurvival | None = None
    ) -> "pd.DataFrame":
        """The table of a life now aged `age`, risk-adjusted if a principle is given. `LifeTable` reads it back.

        >>> import jaxprice as jp
        >>> jp.LifeTable("soa:887").to_frame(65).head(2).round(4)
           age      qx      lx
        0   65  0.0099  1.0000
        1   66  0.0110  0.9901
        """
        life = Person(age=age, sex=sex).life
        if life.age % 1:
            raise JaxpriceError(f"a table starts at a whole age, not {age:g}; round it")
        return self.frame_of(life, principle)

    def frame_of(self, life: Life, principle: DistortsSurvival | None) -> "pd.DataFrame":
        """The life's table from its next birthday, or from today if that is one."""
        import pandas as pd

        first = math.ceil(life.age)
        wait = first - life.age
        years = round(min(self.horizon(life) - wait, 151 - first))  # no table that is read may go past age 150
        q, alive = tables.table_of(self.curve(life, wait + np.arange(years + 1), principle))
        return pd.DataFrame({"age": first + np.arange(len(q)), "qx": q, "lx": alive})
