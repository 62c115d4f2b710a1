"""Term, whole-life and endowment insurance."""

import math
from typing import TYPE_CHECKING

import numpy as np
from pydantic import model_validator

from jaxprice.tools.spec import NonNegative, Term
from jaxprice.vocabulary.flows import Flow, years_left

from .base import Contract
from .funded import Funded

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality


class Insurance(Funded):
    """Pays `benefit` at the end of the year of death, and `endowment` to a life that outlasts the term."""

    kind = "insurance"
    size_keys = ("benefit", "endowment")

    benefit: NonNegative = 1
    term: Term | None = None
    endowment: NonNegative = 0

    @model_validator(mode="after")
    def _check(self) -> "Insurance":
        if not self.size:
            raise ValueError("benefit and endowment are both 0; set one")
        if self.endowment and not self.term:
            raise ValueError("an endowment needs a term; set it")
        if self.term and (self.premium_term or 0) > self.term:
            raise ValueError(f"premium_term = {self.premium_term:g} is longer than term = {self.term}; shorten it")
        return self

    @property
    def size(self) -> float:
        return self.benefit or self.endowment

    def premiums(self) -> Contract:
        return self._premium_annuity(self.premium_term or self.term)

    def flows(self, mortality: "Mortality") -> list[Flow]:
        ends = np.arange(1, math.ceil(years_left(mortality, self.life, self.term) - 1e-9) + 1)
        share = self.benefit / self.size
        deaths = [Flow.of(ends, share, self.life, seen=ends - 1), Flow.of(ends, -share, self.life)]
        return deaths + ([Flow.of(self.term, self.endowment / self.size, self.life)] if self.endowment else [])
