"""The members of a book, as columns. Those who differ only in age, sex and payment share their terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError, listed
from jaxprice.tools.reading.records import Records, records_of
from jaxprice.tools.reading.sources import Reading, read_frame
from jaxprice.vocabulary.lives import Person

from .annuity import Annuity

MAX_MEMBERS = 1_000_000
MAX_TERMS = 5000
MAX_LIVES = 50_000

_WHO = ("age", "sex", "population", "second_age", "second_sex")
_FUNDING = ("name", "calibrated_to", "premium_term", "premium_frequency", "expenses", "agreed_premium")
KEYS = [key for key in Annuity.key_names() if key not in _FUNDING]


@dataclass(frozen=True, eq=False)
class Members:
    terms: list[Annuity]  # of 1 a year; their lives are placeholders
    people: list[Person]
    places: list[str]  # where each of the people first stands in the file
    # For each member:
    term: np.ndarray
    first: np.ndarray
    second: np.ndarray  # −1 for none
    payments: np.ndarray
    notes: tuple[str, ...]
    checksums: dict[str, str]

    @cached_property
    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """One member of each distinct annuity, and each member's place among those."""
        count = len(self.people) + 1
        return np.unique(
            (self.term * count + self.first) * count + self.second + 1, return_index=True, return_inverse=True
        )[1:]

    def annuity(self, member: int) -> Annuity:
        """Of 1 a year."""
        second = self.people[self.second[member]] if self.second[member] >= 0 else None
        return self.terms[self.term[member]].model_copy(
            update=dict(self.people[self.first[member]]) | {"second": second}
        )


def _payments(records: Records, defaults: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Yearly payments, and which were given by the month."""
    yearly, monthly = (records.amounts(key, defaults.pop(key, None)) for key in Annuity.size_keys)
    if np.isnan(yearly).all() and np.isnan(monthly).all():
        raise JaxpriceError(
            f"{records.frame.name} has no payments among {listed(records.frame.header)}; name a column payment"
        )
    records.require(
        np.isnan(yearly) != np.isnan(monthly), "a member needs a payment or a monthly_payment, and not both"
    )
    payments = np.fmax(yearly, 12 * monthly)
    records.require(payments < 1e30, "the payment is past the limit of 1e30")
    if not payments.any():
        raise JaxpriceError(f"{records.frame.name}: every payment is 0; check the column")
    return payments, np.isnan(yearly)


def read_members(file: Any, reading: Reading, defaults: dict[str, Any], round_ages: bool) -> Members:
    frame, defaults = read_frame(file, reading), dict(defaults)
    if len(frame.lines) > MAX_MEMBERS:
        raise JaxpriceError(f"{frame.name} is past the limit of {MAX_MEMBERS:,} members; merge those who are alike")
    records = records_of(frame, KEYS)
    payments, monthly = _payments(records, defaults)
    own = {key: defaults.pop(key) for key in _WHO if key in defaults}
    partner = dict(defaults.pop("second", None) or {})
    numbers: dict[Person, int] = {}
    places = []

    def people(keys: tuple[str, ...], given: dict[str, Any], optional: bool) -> np.ndarray:
        def build(row: dict[str, Any], line: int) -> int:
            row = given | row.pop("second", {}) | row
            if optional and "age" not in row:
                return -1
            person = Person(**row)
            person = person.model_copy(update={"age": float(int(person.age + 0.5))}) if round_ages else person
            if person not in numbers:
                numbers[person] = len(numbers)
                places.append(frame.at(line))
            return numbers[person]

        found, place = records.distinct(set(records.keys) - set(keys), build, MAX_LIVES)
        return np.array(found)[place]

    first = people(_WHO[:3], own, False)
    second = people(_WHO[2:], {key: own[key] for key in own if key == "population"} | partner, True)

    def terms(row: dict[str, Any], line: int) -> Annuity:
        keys: dict[str, Any] = defaults | row | ({"monthly_payment": 1 / 12} if monthly[line] else {})
        if second[line] >= 0:
            return Annuity(**keys, age=0, second=Person(age=0))
        # A default for the survivor's share says nothing of a member who has no partner.
        return Annuity(**{key: x for key, x in keys.items() if key in row or key not in ("status", "reversion")}, age=0)

    found, term = records.distinct([*_WHO, *Annuity.size_keys], terms, MAX_TERMS, 2 * (second >= 0) + monthly)
    notes = records.notes + [f"{frame.name}: no price depends on the column(s) {listed(records.labels)}"] * bool(
        records.labels
    )
    return Members(found, list(numbers), places, term, first, second, payments, tuple(notes), frame.checksums)
