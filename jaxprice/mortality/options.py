"""The keys that say how a model is fitted and projected."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..spec import Positive, Scale, Spec, Whole
from .structures import Link


class Closure(Spec):
    """Coale-Kisker: the death rate reaches `rate` at `age`, and nobody lives a year past that age."""

    age: Annotated[Whole, Field(ge=1, le=149)] = 110
    rate: Annotated[Positive, Field(le=10)] = 0.7

    def weights(self, last: int, ages: np.ndarray) -> np.ndarray:
        """ln m at `ages` past the `last` known one is these [3, ages] times (ln m(last), ln m(last − 1), 1)."""
        j, n = ages - last, max(self.age - last, 1)
        bend = j * (j + 1) / (n * (n + 1))
        slope = j - n * bend
        return np.array([1 - bend + slope, -slope, bend * np.log(self.rate)])


class FitOptions(Spec):
    link: Link | None = None
    closure: Closure = Field(default_factory=Closure)
    scale: Scale = 1
