"""The keys that say how a model is fitted and projected."""

from typing import Annotated

from pydantic import Field

from ..spec import Positive, Spec, Whole
from .structures import Link


class Closure(Spec):
    """Coale-Kisker: the death rate reaches `rate` at `age`, and nobody lives a year past that age."""

    age: Annotated[Whole, Field(ge=1, le=149)] = 110
    rate: Annotated[Positive, Field(le=10)] = 0.7


class FitOptions(Spec):
    link: Link | None = None
    closure: Closure = Field(default_factory=Closure)
    scale: Annotated[Positive, Field(le=100)] = 1
