"""A fitted model without its shocks, as a life table."""

from dataclasses import replace
from typing import Self

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.paths.central import TableOfSource
from jaxprice.mortality.paths.source import PathSource
from jaxprice.mortality.processes.projection import Processes
from jaxprice.vocabulary.lives import Life


class CentralProjection(TableOfSource):
    """Each life follows its own cohort. Before the first projected year stand the rates of the last fitted one."""

    def __init__(self, model: PathSource, processes: Processes) -> None:
        super().__init__(model)
        self._processes = processes

    def dated(self, now: float) -> Self:
        return type(self)(self._model.dated(now), self._processes)

    def birthdays(self, life: Life, ages: np.ndarray, born: np.ndarray) -> np.ndarray:
        now = self._model.now or self._processes.calendar.start_year
        return (now + life.start - ages % 1).round(9)

    def horizon(self, life: Life) -> float:
        self._check_population(life)
        calendar, oldest = self._processes.calendar, self._processes.closing.age
        if life.age < calendar.first_age:
            raise JaxpriceError(
                f"age {life.age:g} is below the fitted ages {calendar.first_age}-{calendar.last_age}; "
                "widen the fit's `ages`, or give a `basis`"
            )
        if life.age >= oldest + 1:
            raise JaxpriceError(f"age {life.age:g} is past the closure's last age, {oldest}; raise closure.age")
        return round(oldest + 1 - life.age, 12)

    def generation(self, life: Life, year: int) -> np.ndarray:
        calendar = self._processes.calendar
        lived = np.arange(self.horizon(replace(life, age=int(life.age))), dtype=int)
        steps = np.maximum(year + lived - calendar.origin, 0)
        rates = self._processes.central_rates(self._model.population_of(life), years=int(steps[-1]) + 1)
        return rates[int(life.age) - calendar.first_age + lived, steps]
