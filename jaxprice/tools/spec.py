"""The base of every object that a deal file can hold, so that each key is defined and checked once."""

import datetime
import os
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from .errors import JaxpriceError, choices, quoted

S = TypeVar("S", bound="Spec")


def _numeric(value: object) -> object:
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"should be a number, not {quoted(value)}")
    return value


def _ordered(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError(f"should be [first, last], but {pair[0]} is after {pair[1]}")
    return pair


def _fraction(rate: float) -> float:
    if not -0.5 < rate < 1:
        raise ValueError(f"{rate:g} should lie between -0.5 and 1: rates are fractions, so write 0.03 for 3%")
    return rate


Number = Annotated[float, BeforeValidator(_numeric)]
Whole = Annotated[int, BeforeValidator(_numeric)]
Positive = Annotated[Number, Field(gt=0, le=1e30)]
NonNegative = Annotated[Number, Field(ge=0, le=1e30)]
Scale = Annotated[Number, Field(gt=0, le=100)]
Share = Annotated[Number, Field(ge=0, le=1)]
Rate = Annotated[Number, AfterValidator(_fraction)]
Age = Annotated[Number, Field(ge=0, le=150)]
Years = Annotated[Number, Field(ge=0, le=200)]
Term = Annotated[Whole, Field(ge=1, le=200)]
Year = Annotated[Whole, Field(ge=0, le=9999)]
Range = Annotated[tuple[Year, Year], AfterValidator(_ordered)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


class Spec(BaseModel):
    """An immutable set of checked keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        validate_by_name=True,
        defer_build=True,
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise JaxpriceError(_explain(type(self), error)) from None

    @classmethod
    def key_names(cls) -> list[str]:
        """The keys as a deal file spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    def subset(self, other: type[S]) -> S:
        """The keys that this shares with another class, as one of that class."""
        return other(**{name: getattr(self, name) for name in self.model_fields_set if name in other.model_fields})


def _explain(cls: type[Spec], error: ValidationError) -> str:
    # A misspelt key also leaves the right one missing: the misspelling is the cause.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = str(problem["loc"][0]) if problem["loc"] else ""
    if problem["type"] == "extra_forbidden":
        return f"unknown key {quoted(key)}; {choices(key, cls.key_names())}"
    if problem["type"] == "missing":
        return f"{key} is missing" if len(problem["loc"]) == 1 else f"{key} has too few values"
    if problem["type"] == "value_error":
        return ": ".join(filter(None, [key, str(problem["ctx"]["error"])]))
    message = problem["msg"].removeprefix("Input ").replace("valid tuple", "list").replace("Tuple", "it")
    return f"{key} = {quoted(problem['input'])}: {message[0].lower()}{message[1:]}"


def pick(key: str, value: object, known: Mapping[str, Any]) -> Any:
    """The entry of a registry that a key names."""
    if value is None:
        raise JaxpriceError(f"{key} is missing; choose from {', '.join(known)}")
    if not isinstance(value, str) or value not in known:
        raise JaxpriceError(f"unknown {key} {quoted(value)}; {choices(value, known)}")
    return known[value]


def as_typed(number: float) -> float:
    """65 for 65.0, so that results show ages as people write them."""
    return int(number) if float(number).is_integer() else float(number)


def as_keys(value: Any) -> Any:
    """What JSON and TOML can hold. Objects become the keys that they were given, and anything else its name."""
    if isinstance(value, Spec):
        given = {
            field.alias or name: getattr(value, name)
            for name, field in type(value).model_fields.items()
            if name in value.model_fields_set
        }
        value = {"kind": getattr(value, "kind", None)} | given
    if isinstance(value, dict):
        return {str(key): as_keys(one) for key, one in value.items() if one is not None}
    if isinstance(value, list | tuple):
        return [as_keys(one) for one in value if one is not None]
    if isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, datetime.date | os.PathLike) else f"<{type(value).__name__}>"
