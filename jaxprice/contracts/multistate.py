"""Policies on a multi-state model."""

import itertools
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Age, Number, Spec, Years
from jaxprice.vocabulary.lives import Aged, Sex

from .base import Contract, Frequency

Amount = Annotated[Number, Field(ge=-1e30, le=1e30)]


class LumpSum(Spec):
    """Paid at the moment of a transition."""

    source: str = Field(alias="from")
    to: str
    amount: Amount


class MultiStatePolicy(Contract, Aged):
    """A policy on a `MultiState` model, which pays by the state that a life is in and by its moves between states.

    The row of the result adds `reserves` and `probabilities`, each by state and policy year. A negative amount is a
    premium.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex: "male", "female" or "total", where the model's tables or laws depend on it.
        state: The state that the life is in now.
        term: Years of cover.
        annuity: {state: amount a year}, paid while in that state.
        endowment: {state: amount}, paid at the end of the term to a life in that state.
        lump_sum: A list of {"from": state, "to": state, "amount": amount}, paid at the moment of that move.
        frequency: Instalments a year of the annuities, in advance. By default they are paid continuously.
        premium_states: The states in which a level premium is paid. The row then adds the yearly `premium` that meets
            the price, and the reserves allow for it.
        history: The (age, new state) of each move of one life. The row then adds `history_reserves`, the value at each
            policy year of what is still to be paid along that history.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> model = jp.MultiState(["well", "ill", "dead"], {("well", "ill"): 0.02, ("ill", "dead"): 0.1})
    >>> policy = jp.MultiStatePolicy(age=60, term=10, state="well", annuity={"ill": 20_000})
    >>> print(jp.price(policy, mortality=model, discount=0.03).prices.price[0].round())
    11398.0
    """

    kind = "multistate"

    sex: Sex | None = None
    term: Annotated[Years, Field(gt=0)]
    state: str
    annuity: dict[str, Amount] = Field(default_factory=dict)
    endowment: dict[str, Amount] = Field(default_factory=dict)
    lump_sum: tuple[LumpSum, ...] = ()
    frequency: Frequency | None = None
    premium_states: tuple[str, ...] = ()
    history: tuple[tuple[Age, str], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.annuity or self.endowment or self.lump_sum):
            raise ValueError("the policy pays nothing; give annuity, endowment or lump_sum")
        return self

    def _check_age(self) -> None:
        ages = [self.age, *(age for age, _ in self.history or ())]
        if any(before >= after for before, after in itertools.pairwise(ages)):
            raise JaxpriceError(f"the ages in history should rise from above age = {self.age:g}; reorder them")

    @property
    def size(self) -> float:
        return 1.0

    @property
    def due_dates(self) -> np.ndarray:
        """The times in years at which annuities fall due; none if they are continuous."""
        if self.frequency is None:
            return np.zeros(0)
        return (np.arange(np.ceil(self.term * self.frequency - 1e-9)) / self.frequency).round(11)

    @property
    def policy_years(self) -> np.ndarray:
        """The times in years at which each policy year starts, and then the end of the term."""
        return np.unique(np.append(np.arange(self.term), self.term)).round(11)

    def premium_policy(self) -> Self:
        """The policy that pays 1 a year in the `premium_states`, and nothing else."""
        paying = dict.fromkeys(self.premium_states, 1)
        return self.model_copy(update={"annuity": paying, "endowment": {}, "lump_sum": ()})
