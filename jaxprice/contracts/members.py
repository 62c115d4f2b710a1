"""The members of a book, as columns. Those who differ only in age, sex and payment share their terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np

from jaxprice.tools.errors import JaxpriceError, about, quoted
from jaxprice.tools.reading.reads import Read
from jaxprice.tools.reading.record_keys import lacks_column
from jaxprice.tools.reading.records import Records, records_of
from jaxprice.tools.reading.sources import Reading, read_frame
from jaxprice.vocabulary.lives import Person
from jaxprice.vocabulary.protocols import Lifespans

from .annuity import Annuity, Status
from .unheeded import check_unheeded, notes_on_unused

MAX_MEMBERS = 1_000_000
MAX_TERMS = 5000
MAX_LIVES = 50_000

NOBODY = -1
"""Stands for the partner of a member who has none."""

_FIRST_LIFE = ("age", "sex", "population")
_SECOND_LIFE = ("population", "second_age", "second_sex")
_NOT_BY_MEMBER = ("name", "calibrated_to", "premium_term", "premium_frequency", "expenses", "agreed_premium")
MEMBER_KEYS = [key for key in Annuity.key_names() if key not in _NOT_BY_MEMBER]


class Kinds(NamedTuple):
    """The different annuities of a book, payments aside."""

    example: np.ndarray  # [kinds]: one member of each
    of_member: np.ndarray  # [members]: each one's kind


@dataclass(frozen=True, eq=False)
class Members:
    terms: list[Annuity]  # of 1 a year; their lives are placeholders
    people: list[Person]
    places: list[str]  # where each of the people first stands in the file
    term: np.ndarray  # [members]: each one's place among the terms
    first: np.ndarray  # [members]: each one's place among the people
    second: np.ndarray  # [members]: likewise for the partner, or NOBODY
    payments: np.ndarray  # [members], a year
    notes: tuple[str, ...]
    reads: tuple[Read, ...]

    @property
    def shares(self) -> np.ndarray:
        """Each member's part of the book's payments."""
        return self.payments / self.payments.sum()

    @cached_property
    def kinds(self) -> Kinds:
        base = len(self.people) + 1
        code = (self.term * base + self.first) * base + (self.second - NOBODY)
        _, example, of_member = np.unique(code, return_index=True, return_inverse=True)
        return Kinds(example, of_member)

    def annuity(self, member: int) -> Annuity:
        """A member's annuity, of 1 a year."""
        first = self.people[self.first[member]]
        second = None if self.second[member] == NOBODY else self.people[self.second[member]]
        return self.terms[self.term[member]].model_copy(update=dict(first) | {"second": second})

    def check_covered(self, mortality: Lifespans) -> None:
        """Refuse, by its line, a life that the mortality does not cover."""
        for person, place in zip(self.people, self.places, strict=True):
            hint = " (round_ages = true would round its age)" if person.age % 1 else ""
            with about(place + hint):
                mortality.horizon(person.life)


class _People:
    """Numbers the different lives in a file, as it meets them."""

    def __init__(self, records: Records, round_ages: bool) -> None:
        self._records = records
        self._round_ages = round_ages
        self.numbers: dict[Person, int] = {}
        self.places: list[str] = []

    def read(self, columns: tuple[str, ...], defaults: Mapping[str, object], *, optional: bool) -> np.ndarray:
        """The number of the life that these columns describe, for each row."""

        def number(row: dict[str, Any], line: int) -> int:
            keys = {**defaults, **row.pop("second", {}), **row}
            if optional and "age" not in keys:
                return NOBODY
            person = Person(**keys)
            if self._round_ages:
                person = person.model_copy(update={"age": float(int(person.age + 0.5))})
            if person not in self.numbers:
                self.numbers[person] = len(self.numbers)
                self.places.append(self._records.frame.at(line))
            return self.numbers[person]

        other_columns = set(self._records.keys) - set(columns)
        numbers, of_row = self._records.distinct(other_columns, number, MAX_LIVES)
        return np.array(numbers)[of_row]


def _payments(records: Records, defaults: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Yearly payments, and the period that each was given for, as a number in a year."""
    frame = records.frame
    records.check_none_missed(*Annuity.size_keys)
    for key in Annuity.size_keys:
        if records.unit(key).for_each is not None:
            column = frame.called(records.keys[key])
            raise JaxpriceError(
                f"{frame.name}: column {column} holds a ratio, not a {key}; give the amounts themselves"
            )
    yearly = records.amounts("payment", defaults.pop("payment", None))
    monthly = records.amounts("monthly_payment", defaults.pop("monthly_payment", None))
    if np.isnan(yearly).all() and np.isnan(monthly).all():
        raise lacks_column(frame, "payments")
    records.require(
        np.isnan(yearly) != np.isnan(monthly), "a member needs a payment or a monthly_payment, and not both"
    )
    payments = np.fmax(yearly, 12 * monthly)
    records.require(payments < 1e30, "the payment is past the limit of 1e30")
    if not payments.any():
        raise JaxpriceError(f"{frame.name}: every payment is 0; check the column")
    return payments, np.where(np.isnan(yearly), 12, records.unit("payment").periods)


def _terms(
    records: Records, defaults: dict[str, Any], partnered: np.ndarray, periods: np.ndarray
) -> tuple[list[Annuity], np.ndarray]:
    """The different sets of terms, and each member's place among them."""
    # A default for the survivor's share says nothing of a member who has no partner.
    single_defaults = {key: value for key, value in defaults.items() if key not in ("status", "reversion")}

    # An empty `reversion` has the annuity's default, but whoever left "Spouse %" empty hardly meant 100%.
    needs_share = "reversion" in records.keys and not records.has_own_name("reversion")

    def annuity(row: dict[str, Any], line: int) -> Annuity:
        keys = (defaults if partnered[line] else single_defaults) | row
        if needs_share and partnered[line] and "reversion" not in keys and keys.get("status") != "joint":
            raise JaxpriceError("the partner's share is empty; fill it in, or set `reversion` for all such members")
        if periods[line] == 12:
            keys["monthly_payment"] = 1 / 12
        elif periods[line] != 1 and keys.get("timing") != "continuous":
            keys.setdefault("frequency", int(periods[line]))
        return Annuity(**keys, age=0, second=Person(age=0) if partnered[line] else None)

    not_terms = [*_FIRST_LIFE, *_SECOND_LIFE, *Annuity.size_keys]
    return records.distinct(not_terms, annuity, MAX_TERMS, 2 * periods + partnered)


def _check_status(records: Records) -> None:
    """An administrator's "Status" says who is a pensioner or a widow, and not how a pension on two lives is paid."""
    values = records.coded("status").values if "status" in records.keys else []
    if strays := [value for value in values if value not in (None, *get_args(Status))]:
        frame, column = records.frame, records.keys["status"]
        raise JaxpriceError(
            f"{frame.name}: column {frame.described(column)} has {quoted(strays[0])}, but a status is last-survivor or "
            f'joint; set columns = {{ label = "{frame.letter(column)}" }} to price every row, or pick some with `where`'
        )


def read_members(file: object, reading: Reading, defaults: Mapping[str, Any], *, round_ages: bool) -> Members:
    """A member from each row. `defaults` are an annuity's keys, for the cells that are empty."""
    frame = read_frame(file, reading)
    if len(frame.lines) > MAX_MEMBERS:
        raise JaxpriceError(f"{frame.name} is past the limit of {MAX_MEMBERS:,} members; merge those who are alike")
    records = records_of(frame, MEMBER_KEYS)
    _check_status(records)
    remaining = dict(defaults)
    payments, periods = _payments(records, remaining)

    if "age" not in records.keys and "age" not in remaining:
        raise lacks_column(frame, "ages")
    check_unheeded(records, defaults)
    first_defaults = {key: remaining.pop(key) for key in _FIRST_LIFE if key in remaining}
    second_defaults = {"population": first_defaults.get("population"), **remaining.pop("second", {})}
    people = _People(records, round_ages)
    first = people.read(_FIRST_LIFE, first_defaults, optional=False)
    second = people.read(_SECOND_LIFE, second_defaults, optional=True)
    terms, term = _terms(records, remaining, second != NOBODY, periods)

    return Members(
        terms=terms,
        people=list(people.numbers),
        places=people.places,
        term=term,
        first=first,
        second=second,
        payments=payments,
        notes=(*records.notes, *notes_on_unused(records, MEMBER_KEYS)),
        reads=(records.read("members"),),
    )
