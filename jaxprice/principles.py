"""What is charged for risk."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field, model_validator

from jaxprice_kernels import principles as rules
from jaxprice_kernels.principles import Rule

from .errors import JaxpriceError
from .spec import Number, Spec, pick

BEST_ESTIMATE = "best-estimate"

RULES: dict[str, Rule] = {"wang": rules.WANG, BEST_ESTIMATE: rules.BEST_ESTIMATE}


class Principle(Spec):
    """A premium principle by name. Leave `lam` out to have it solved from quotes."""

    name: str = "wang"
    lam: Number | None = Field(None, alias="lambda")
    on: Literal["quote", "contract"] | None = None

    def __init__(self, /, name: str = "wang", lam: float | None = None, **keys: Any) -> None:
        super().__init__(name=name, **({} if lam is None else {"lam": lam}), **keys)

    @property
    def rule(self) -> Rule:
        return pick("name", self.name, RULES)

    @property
    def neutral(self) -> bool:
        return self.name == BEST_ESTIMATE

    @model_validator(mode="after")
    def _check(self) -> "Principle":
        _ = self.rule
        return self


class Wang(Principle):
    """Wang's transform, Φ(Φ⁻¹(s) + λ)."""

    def __init__(self, /, lam: float | None = None, **keys: Any) -> None:
        super().__init__("wang", lam, **keys)


def principles_of(given: Principle | str | Sequence[Principle | str] | None, has_quotes: bool) -> list[Principle]:
    if given is None:
        given = "wang" if has_quotes else BEST_ESTIMATE
    principles = [given] if isinstance(given, Principle | str) else list(given)
    chosen = [one if isinstance(one, Principle) else Principle(one) for one in principles]
    for principle in chosen:
        if not principle.neutral and (principle.lam is None) != has_quotes:
            cure = (
                "both a lambda and a quote to solve it from; remove one"
                if has_quotes
                else "no λ; give lambda or a quote"
            )
            raise JaxpriceError(f"the principle {principle.name} has {cure}")
    return chosen


def principles_from(keys: dict[str, Any]) -> list[Principle]:
    return [Principle(**keys)]
