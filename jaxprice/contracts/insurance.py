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
    """Term, whole-life or endowment insurance: it pays `benefit` at the end of the year of death.

    Its best estimate is benefit · Σ v(t) · (S(t − 1) − S(t)) over t = 1 to term, plus endowment · v(term) · S(term),
    where v is the discount factor and S the probability of survival. The row of the result adds the level yearly
    `premium`, and `reserves` by policy year.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        benefit (1): The sum assured on death.
        term: Whole years of cover; by default the whole of life.
        endowment (0): The amount paid at the end of the term to a life that is alive then.
        premium_term: Years of premiums; by default the term.
        premium_frequency (1): Premiums a year, paid in advance while the life lasts.
        expenses: {"initial": an amount, "yearly": an amount a year, "share": a fraction of each premium}.
        agreed_premium: The yearly premium that the reserves assume, in place of the one that is solved.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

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
