"""Policies on a multi-state model."""

import itertools
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.spec import Age, Number, Spec, Years
from jaxprice.vocabulary.flows import Flow, Valued
from jaxprice.vocabulary.lives import Sex

from .base import Contract, Frequency

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality

Amount = Annotated[Number, Field(ge=-1e30, le=1e30)]


class LumpSum(Spec):
    """Paid at the moment of a transition."""

    source: str = Field(alias="from")
    to: str
    amount: Amount


class MultiStatePolicy(Contract):
    """Pays `annuity[state]` a year while in a state, `endowment[state]` at the end, and `lump_sum`s on transitions.

    Premiums are negative amounts. Annuities are continuous unless a `frequency` is given, and then paid in
    advance. `premium_states` asks for the level premium that, paid in those states, meets the price; the reserves then
    allow for it.
    `history` lists the (age, state) of each move of one life, and asks for the reserve along that history.
    """

    kind = "multistate"

    age: Age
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
    def _check(self) -> "MultiStatePolicy":
        if not (self.annuity or self.endowment or self.lump_sum):
            raise ValueError("the policy pays nothing; give annuity, endowment or lump_sum")
        ages = [self.age, *(age for age, _ in self.history or ())]
        if any(before >= after for before, after in itertools.pairwise(ages)):
            raise ValueError(f"the ages in history should rise from above age = {self.age:g}; reorder them")
        return self

    @property
    def size(self) -> float:
        return 1.0

    def flows(self, mortality: "Mortality") -> list[Flow]:
        raise JaxpriceError(
            "a multistate policy needs a multi-state model; give the mortality `states` and transitions"
        )

    def report(self, valued: Valued) -> dict[str, Any]:
        fields = dict(valued.figures)
        if (annuities := fields.pop("premium_annuities", None)) is None:
            return fields
        if not annuities[self.state][0] > 0:
            raise JaxpriceError(f"premium_states are never reached from {self.state!r}; name other states")
        premium, reserves = valued.price / annuities[self.state][0], fields["reserves"]
        net = {state: (np.array(reserves[state]) - premium * np.array(annuities[state])).tolist() for state in reserves}
        return fields | {"premium": premium, "reserves": net}
