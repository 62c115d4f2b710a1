"""Term, whole-life and endowment insurance."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from jaxprice.checking.spec import NonNegative, Term
from jaxprice.vocabulary.flows import years_left

from .base import Flow, Lifespans
from .funded import Funded, Premiums


class Insurance(Funded):
    """Pays `benefit` at the end of the year of death, and `endowment` to a life that outlasts the term.

    >>> import jaxprice as jp
    >>> cover = jp.Insurance(age=60, term=10, benefit=100_000)
    >>> print(jp.price(cover, mortality=jp.LifeTable("soa:887"), discount=0.03).prices.premium[0].round())
    943.0
    """

    kind = "insurance"
    size_keys = ("benefit", "endowment")

    benefit: NonNegative = 1
    term: Term | None = None
    endowment: NonNegative = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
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

    def premiums(self) -> Premiums:
        return self._premiums_for(self.premium_term or self.term)

    def flows(self, mortality: Lifespans) -> list[Flow]:
        ends = np.arange(1, math.ceil(years_left(mortality, self.life, self.term) - 1e-9) + 1)
        benefit = self.benefit / self.size
        # To die in a year is to be alive at its start, and not at its end.
        flows = [Flow.of(ends, benefit, self.life, seen=ends - 1), Flow.of(ends, -benefit, self.life)]
        if self.endowment and self.term:
            flows.append(Flow.of(self.term, self.endowment / self.size, self.life))
        return flows
