"""The base of every object that a deal file can hold, so that each key is defined and checked once."""

import datetime
import inspect
import os
from collections.abc import Mapping
from typing import Annotated, Protocol, TypeVar, overload, runtime_checkable

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from .errors import JaxpriceError, choices, quoted

OtherSpec = TypeVar("OtherSpec", bound="Spec")
Entry = TypeVar("Entry")


def _numeric(value: object) -> object:
    """Refuse a boolean or text as a number. Left alone, pydantic would read true as 1 and "65" as 65."""
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"should be a number, not {quoted(value)}")
    return value


def _ordered(pair: tuple[int, int]) -> tuple[int, int]:
    first, last = pair
    if first > last:
        raise ValueError(f"should be [first, last], but {first} is after {last}")
    return pair


def _fraction(rate: float) -> float:
    if not -0.5 < rate < 1:
        raise ValueError(f"{rate:g} should lie between -0.5 and 1: rates are fractions, so write 0.03 for 3%")
    return rate


def _multiplier(scale: float) -> float:
    if scale > 100:
        raise ValueError(
            f"{scale:g} is past the limit of 100: it is a multiplier, so write {scale / 100:g} for {scale:g}%"
        )
    return scale


Number = Annotated[float, BeforeValidator(_numeric)]
Whole = Annotated[int, BeforeValidator(_numeric)]
Positive = Annotated[Number, Field(gt=0, le=1e30)]
NonNegative = Annotated[Number, Field(ge=0, le=1e30)]
Scale = Annotated[Number, Field(gt=0), AfterValidator(_multiplier)]
Share = Annotated[Number, Field(ge=0, le=1)]
Rate = Annotated[Number, AfterValidator(_fraction)]
Age = Annotated[Number, Field(ge=0, le=150)]
Years = Annotated[Number, Field(ge=0, le=200)]
Term = Annotated[Whole, Field(ge=1, le=200)]
Year = Annotated[Whole, Field(ge=0, le=9999)]
Range = Annotated[tuple[Year, Year], AfterValidator(_ordered)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


class _SignatureOnDemand:
    """Lets `help` list a class's keys. pydantic does so only once it has built the class, which waits for first use."""

    def __get__(self, instance: object, owner: type[BaseModel]) -> inspect.Signature:
        if instance is not None:
            raise AttributeError("only the class has a signature")
        owner.model_rebuild(force=True)  # which puts pydantic's signature in place of this one
        return owner.__signature__


class Spec(BaseModel):
    """An immutable set of checked keys. A subclass declares each key as a field, with its type and its default."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        validate_by_name=True,
        defer_build=True,
    )

    def __init__(self, /, **keys: object) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise JaxpriceError(_explain(error, type(self).key_names())) from None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: object) -> None:
        cls.__signature__ = _SignatureOnDemand()  # type: ignore[assignment]

    @classmethod
    def key_names(cls) -> list[str]:
        """The keys as a deal file spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    def subset(self, other: type[OtherSpec]) -> OtherSpec:
        """The keys that this shares with another class, as one of that class."""
        values = vars(self)
        return other(**{name: values[name] for name in self.model_fields_set if name in other.model_fields})


def _explain(error: ValidationError, known_keys: list[str]) -> str:
    """One of the problems that pydantic found, in the words of a deal file."""
    problems = error.errors()
    # A misspelt key also leaves the right one missing: the misspelling is the cause.
    unknown_keys = [problem for problem in problems if problem["type"] == "extra_forbidden"]
    problem = (unknown_keys or problems)[0]
    location = problem["loc"]
    key = str(location[0]) if location else ""
    if unknown_keys:
        return f"unknown key {quoted(key)}; {choices(key, known_keys)}"
    if problem["type"] == "missing":
        return f"{key} is missing" if len(location) == 1 else f"{key} has too few values"
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
        return f"{key}: {reason}" if key else reason
    if problem["type"] == "model_type":
        return f"{key} = {quoted(problem['input'])}: should be a table of keys, as in {key} = {{ key = value }}"
    message = problem["msg"].removeprefix("Input ").replace("valid tuple", "list").replace("Tuple", "it")
    return f"{key} = {quoted(problem['input'])}: {message[0].lower()}{message[1:]}"


def pick(key: str, value: object, known: Mapping[str, Entry]) -> Entry:
    """The entry of a registry that a key names."""
    if value is None:
        raise JaxpriceError(f"{key} is missing; choose from {', '.join(known)}")
    if not isinstance(value, str) or value not in known:
        raise JaxpriceError(f"unknown {key} {quoted(value)}; {choices(value, known)}")
    return known[value]


def as_typed(number: float) -> float:
    """65 for 65.0, so that results show ages as people write them."""
    return int(number) if float(number).is_integer() else float(number)


@runtime_checkable
class _HasKind(Protocol):
    """An object whose class a deal file names by the key `kind`."""

    kind: str


def _stated_keys(spec: Spec) -> dict[str, object]:
    """The keys that the user set, as a deal file spells them."""
    keys: dict[str, object] = {"kind": spec.kind} if isinstance(spec, _HasKind) else {}
    values = vars(spec)
    for name, field in type(spec).model_fields.items():
        if name in spec.model_fields_set:
            keys[field.alias or name] = values[name]
    return keys


@overload
def as_keys(value: Spec | dict[str, Entry]) -> dict[str, object]: ...
@overload
def as_keys(value: object) -> object: ...
def as_keys(value: object) -> object:
    """What JSON and TOML can hold. Objects become the keys that they were given, and anything else its name."""
    if isinstance(value, Spec):
        value = _stated_keys(value)
    # TOML has no way to write None.
    if isinstance(value, dict):
        return {str(key): as_keys(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [as_keys(entry) for entry in value if entry is not None]
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, datetime.date | os.PathLike):
        return str(value)
    return f"<{type(value).__name__}>"
