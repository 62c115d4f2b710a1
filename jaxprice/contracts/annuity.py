"""Life annuities."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from ..spec import Positive, Rate, Whole, Years
from .base import Flow, OnALife, Setting

Frequency = Annotated[Whole, Field(ge=1, le=365)]

_OFFSETS = {"due": 0.0, "mid": 0.5, "arrears": 1.0}


class Annuity(OnALife):
    """Pays `payment` a year while the life lasts. `term` and `guarantee` count from the end of `deferral`."""

    kind = "annuity"

    payment: Positive | None = None
    monthly_payment: Positive | None = None
    frequency: Frequency | None = None
    timing: Literal["due", "mid", "arrears"] = "due"
    term: Annotated[Years, Field(gt=0)] | None = None
    deferral: Years = 0
    guarantee: Years = 0
    escalation: Rate = 0

    @model_validator(mode="after")
    def _check(self) -> "Annuity":
        if self.payment and self.monthly_payment:
            raise ValueError("give payment or monthly_payment, not both")
        if self.term and self.guarantee > self.term:
            raise ValueError(f"guarantee = {self.guarantee:g} is longer than term = {self.term:g}; shorten it")
        for key, years in (("term", self.term or 0), ("guarantee", self.guarantee)):
            if abs(years * self.per_year - round(years * self.per_year)) > 1e-3:
                raise ValueError(f"{key} = {years:g} is not a whole number of payments at frequency {self.per_year}")
        return self

    @property
    def size(self) -> float:
        return 12 * self.monthly_payment if self.monthly_payment else self.payment or 1.0

    @property
    def per_year(self) -> int:
        return self.frequency or (12 if self.monthly_payment else 1)

    def flows(self, setting: Setting) -> list[Flow]:
        horizon = setting.mortality.horizon(self.life) - self.deferral
        years = min(self.term or math.inf, max(horizon, self.guarantee))
        period = np.arange(max(1, math.ceil(years * self.per_year - 1e-3)))
        paid = self.deferral + (period + _OFFSETS[self.timing]) / self.per_year
        amount = (1 + self.escalation) ** (period // self.per_year) / self.per_year
        seen = np.where(period < round(self.guarantee * self.per_year), self.deferral, paid)
        return [Flow.of(paid, amount, self.life, seen=seen)]
