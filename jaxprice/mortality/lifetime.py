"""Mortality that is known: tables and laws. Only each life's own time of death is random."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import in_float64, light
from jaxprice.vocabulary.flows import years_left
from jaxprice.vocabulary.lives import Life, Person, Sex
from jaxprice.vocabulary.protocols import DistortsSurvival
from jaxprice_kernels.lifetimes.survival import Lives
from jaxprice_kernels.measures.rules import BEST_ESTIMATE, Rule
from jaxprice_kernels.numerics.quadrature import gauss_legendre, yearly_cuts
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Shift, no_shift

from .base import Mortality

if TYPE_CHECKING:
    import pandas as pd


MAX_POINTS = 30_000_000


def _adjusted(lives: Lives, rule: Rule, shift: Shift, lam: Any, yearly: Any) -> Any:
    on = None if lam is None else "lifetime" if yearly is None else "yearly"
    return lives.under(rule, on, shift, np.zeros(1, int))(np.zeros(1) if lam is None else lam)[0, 0]  # type: ignore[arg-type]


class Lifetime(Mortality):
    @abstractmethod
    def hazards(self, life: Life) -> np.ndarray:
        """The hazard over each year of age, from the one that the life is in. It is infinite where q is 1."""

    @property
    def within_year(self) -> str:
        return "uniform"

    def _parts(self, life: Life, year: np.ndarray, part: np.ndarray) -> np.ndarray:
        """How far into their years some times are, on the scale that `within_year` interpolates on."""
        return part

    def force(self, life: Life, times: np.ndarray) -> np.ndarray:
        """The force of mortality after these times, taken as constant within each year of age."""
        hazards = np.append(self.hazards(life), np.inf)
        return hazards[np.minimum(life.age % 1 + times, len(hazards) - 1).astype(int)]

    def horizon(self, life: Life) -> float:
        if life.population is not None:
            raise JaxpriceError(f"population = {life.population!r}, but a table or a law has only one; remove it")
        return round(len(self.hazards(life)) - life.age % 1, 12)

    def lives(self, items: list[tuple[list[Life], np.ndarray]]) -> Lives:
        """The kernels' view of each item's lives at its times, which rise from 0. Padding lets deals share code."""
        width = 32 * -(-max(len(times) for _, times in items) // 32)
        years = 32 * (int(max(times[-1] for _, times in items) + 1) // 32 + 1)
        shape = len(items), max(len(lives) for lives, _ in items)
        if shape[0] * shape[1] * max(width, years) > MAX_POINTS:
            raise JaxpriceError(f"the deal has more than {MAX_POINTS:,} dates of payment in all; split it")
        hazard, age = np.zeros((*shape, years)), np.zeros((*shape, years), int)
        year, part, alive = (np.zeros((*shape, width), kind) for kind in (int, float, bool))
        alive[..., 0] = True
        for item, (lives, times) in enumerate(items):
            for slot, life in enumerate(lives):
                own, seen = self.hazards(life)[:years], times[times < self.horizon(life)]
                if life.crude:
                    own = np.where(own < 1, -np.log1p(-np.where(own < 1, own, 0)), np.inf)
                whole, rest = np.divmod((life.age % 1 + seen).round(11), 1)
                at = item, slot, slice(len(seen))
                year[at], part[at], alive[at] = whole, self._parts(life, whole.astype(int), rest), True
                hazard[item, slot, : len(own)] = own
                age[item, slot] = np.minimum(int(life.age) + np.arange(years), SHIFT_AGES - 1)
        return Lives(hazard, age, year, part, alive, self.within_year)

    @in_float64
    def curve(self, life: Life, times: Any, principle: DistortsSurvival | None = None) -> np.ndarray:
        """Survival to any times, in any order."""
        grid, place = np.unique(np.append(times, 0), return_inverse=True)
        lives = self.lives([([life], np.minimum(grid, self.horizon(life)))])
        distortion = principle.survival_distortion() if principle else None
        if distortion is None:
            return light(_adjusted)(lives, BEST_ESTIMATE, no_shift(), None, None)[place[:-1]]
        lam, yearly = np.array([distortion.lam], float), True if distortion.on == "yearly" else None
        return light(_adjusted)(lives, distortion.rule, no_shift(), lam, yearly)[place[:-1]]

    def survival(
        self, age: float, years: Any, *, sex: Sex | None = None, principle: DistortsSurvival | None = None
    ) -> Any:
        """The probability that a life of this age lasts `years`, which may be an array."""
        times = np.asarray(years)
        if times.dtype.kind not in "iuf" or not ((times >= 0) & (times <= 1000)).all():
            raise JaxpriceError("years should be numbers from 0 to 1000")
        found = self.curve(Person(age=age, sex=sex).life, times.astype(float), principle).reshape(times.shape)
        return found if found.ndim else float(found)

    def life_expectancy(self, age: float, *, sex: Sex | None = None, curtate: bool = False) -> float:
        """The years that a life of this age can expect; with `curtate`, the whole years."""
        life = Person(age=age, sex=sex).life
        years = years_left(self, life, None)
        if curtate:
            return float(self.curve(life, np.arange(1, np.ceil(years - 1e-3) + 1)).sum())
        times, weights = gauss_legendre(yearly_cuts(years, [-life.age]), order=16)
        return float(weights @ self.curve(life, times))

    def to_frame(
        self, age: int, *, sex: Sex | None = None, principle: DistortsSurvival | None = None
    ) -> "pd.DataFrame":
        """The table of a life now aged `age`, risk-adjusted if a principle is given. `LifeTable` reads it back."""
        import pandas as pd

        life = Person(age=age, sex=sex).life
        if life.age % 1:
            raise JaxpriceError(f"a table starts at a whole age, not {age:g}; round it")
        survival = self.curve(life, np.arange(min(self.horizon(life), 151 - life.age) + 1), principle)
        alive = survival[:-1][survival[:-1] > 0]
        q = 1 - survival[1 : len(alive) + 1] / alive
        return pd.DataFrame({"age": int(age) + np.arange(len(q)), "qx": np.maximum(q, 0), "lx": alive})
